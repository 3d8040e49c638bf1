"""The fewest adders for one constant.

Gustafsson, Dempster and Wanhammar (2002) show that every graph of up to four adders is a sum of
two smaller graphs, a product of two, or a leapfrog. A table of those settles all constants of up
to 19 bits, since none of them needs more than five.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import islice
from typing import Any

import numpy as np

from ..words.csd import csd_weight
from .operations import combine, results_of

OPTIMAL_BITS = 19

#: Fundamentals in an order in which they can be built. The last is the constant.
Chain = tuple[int, ...]


def cost_table(bits: int) -> np.ndarray:
    """At `value >> 1`, the fewest adders for each odd value of `bits` bits, or five if more."""
    return _table(next(size for size in (9, 13, 17, OPTIMAL_BITS + 1) if bits < size))


@cache
def _table(bits: int) -> np.ndarray:
    limit = 1 << bits
    table = np.full(limit // 2, 5, np.uint8)
    table[0] = 0
    classes = [np.array([1])]
    for cost in range(1, 5):
        made = [
            combine(classes[k], classes[cost - 1 - k], limit).values for k in range((cost + 1) // 2)
        ]
        made += [np.outer(classes[k], classes[cost - k]).ravel() for k in range(1, cost // 2 + 1)]
        if cost == 4:
            for first in classes[1][:, None]:
                third = np.outer(combine(first, classes[0], limit).values, classes[1]).ravel()
                made.append(combine(third[third < limit], first, limit).values)
        for values in made:
            places = values[values < limit] >> 1
            table[places] = np.minimum(table[places], cost)
        classes.append(2 * np.flatnonzero(table == cost) + 1)
    return table


@cache
def _values_costing(cost: int, bits: int) -> np.ndarray:
    return 2 * np.flatnonzero(cost_table(bits) == cost) + 1


def chains(value: int, most: int = 12) -> tuple[Chain, ...]:
    """Up to `most` ways to build an odd value: optimal ones, if it has at most 19 bits."""
    if value.bit_length() > OPTIMAL_BITS:
        return (_wide_chain(value),)
    return _some_chains(value, value.bit_length(), most)


@lru_cache(maxsize=1 << 14)
def _some_chains(value: int, bits: int, most: int) -> tuple[Chain, ...]:
    return tuple(dict.fromkeys(islice(_optimal_chains(value, bits), most))) if value > 1 else ((),)


def _joined(*parts: Chain) -> Chain:
    return tuple(dict.fromkeys(value for part in parts for value in part))


def _optimal_chains(value: int, bits: int) -> Iterator[Chain]:
    table = cost_table(bits)
    cost, limit, target = int(table[value >> 1]), 2 * len(table), np.array([value])

    def first(part: Any) -> Chain:
        return _some_chains(int(part), bits, 1)[0]

    def every(part: int) -> tuple[Chain, ...]:
        return _some_chains(int(part), bits, 1000)

    trials = np.arange(3, math.isqrt(value) + 1, 2)
    for divisor in trials[value % trials == 0].tolist():
        for factor, rest in ((divisor, value // divisor), (value // divisor, divisor)):
            if table[factor >> 1] + table[rest >> 1] == cost:
                for start in _optimal_chains(factor, bits):
                    yield _joined(start, tuple(factor * v for v in first(rest)))
    for small in reversed(range((cost + 1) // 2)):
        parts = _values_costing(small, bits)
        others, _, which = combine(target, parts, limit)
        fits = np.flatnonzero(table[others >> 1] == cost - 1 - small)
        for k in fits[np.argsort(others[fits], kind="stable")].tolist():
            yield _joined(first(parts[which[k]]), first(others[k]), (value,))
    # Leapfrogs: the last adder reads a fundamental that its other operand needs anyway.
    for small in range(1, cost - 1):
        parts = _values_costing(small, bits)
        others, _, which = combine(target, parts, limit)
        for k in np.flatnonzero(table[others >> 1] == cost - 1):
            yield from ((*c, value) for c in every(others[k]) if parts[which[k]] in c)


@lru_cache(maxsize=1 << 12)
def _wide_chain(value: int, beam: int = 24) -> Chain:
    """Take off one adder at a time, keeping the most promising rests, until the table applies."""

    def guess(rest: int) -> float:
        if rest.bit_length() <= OPTIMAL_BITS:
            return int(cost_table(OPTIMAL_BITS)[rest >> 1])
        return min(csd_weight(rest) - 1, 0.6 * csd_weight(rest) + rest.bit_length() / 20)

    tails: dict[int, Chain] = {value: (value,)}
    best: Chain | None = None
    while tails:
        rests: dict[int, Chain] = {}
        for last, tail in tails.items():
            factors = [(1 << k) + sign for k in range(2, last.bit_length()) for sign in (-1, 1)]
            below = [last // factor for factor in factors if last % factor == 0]
            for rest in (*below, *results_of(last, 1, last)):
                rests.setdefault(rest, tail)
        tails = {}
        for rest in sorted(rests, key=lambda rest: (guess(rest), rest))[:beam]:
            tail = rests[rest]
            if rest.bit_length() > OPTIMAL_BITS:
                if best is None or len(tail) + 2 < len(best):
                    tails[rest] = (rest, *tail)
            elif best is None or guess(rest) + len(tail) < len(best):
                best = _joined(chains(rest, 1)[0], tail)
    assert best is not None
    return best
