"""What one adder makes of two odd numbers: the A-operation of Voronenko and Püschel (2007).

It is its own inverse: w comes from u and v just if u comes from w and v. So the same functions
give what can be built next and what a target could be built from.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..words.csd import odd_part
from .graph import Adder


class Results(NamedTuple):
    """Odd values, and for each the positions of the two operands that make it."""

    values: np.ndarray
    first: np.ndarray
    second: np.ndarray


def results_of(u: int, v: int, limit: int) -> Iterator[int]:
    """Every odd value below `limit` that one adder makes of `u` and `v`."""
    for value in (odd_part(u + v), odd_part(u - v)):
        if 0 < value < limit:
            yield value
    for shifted, other in ((2 * u, v), (2 * v, u)):
        while shifted - other < limit:
            yield abs(shifted - other)
            if shifted + other < limit:
                yield shifted + other
            shifted *= 2


def adder_for(target: int, u: int, v: int) -> Adder | None:
    """The adder that makes `target` of `u` and `v`, if there is one."""
    for plain, other in ((u, v), (v, u)):
        for sign in (1, -1):
            if odd_part(rest := target - sign * plain) == other:
                return Adder(rest, sign * plain)
    for sign in (1, -1):
        if odd_part(u + sign * v) == target:
            return Adder(u, sign * v) if u + sign * v > 0 else Adder(v, -u)
    return None


def combine(us: np.ndarray, vs: np.ndarray, limit: int) -> Results:
    """`results_of` for every pair from two arrays. `limit` is a power of two, at most 2**30."""
    shifts = np.arange(1, limit.bit_length())
    wide_u, wide_v = us[:, None] << shifts, vs[:, None] << shifts
    fits_u, fits_v = wide_u < 2 * limit, wide_v < 2 * limit
    own_u, own_v = np.nonzero(fits_u)[0], np.nonzero(fits_v)[0]
    signed = np.concatenate([vs, -vs])
    upper = np.abs(wide_u[fits_u][:, None] + signed)
    shifted = wide_v[fits_v]
    lower = np.abs(us[:, None] + np.concatenate([shifted, -shifted, signed]))
    even = lower[:, 2 * len(shifted) :]
    even[even == 0] = limit + 1
    even //= even & -even
    (i, j), (k, m) = np.nonzero(upper < limit), np.nonzero(lower < limit)
    each = np.arange(len(vs))
    return Results(
        np.concatenate([upper[i, j], lower[k, m]]),
        np.concatenate([own_u[i], k]),
        np.concatenate([j % max(len(vs), 1), np.concatenate([own_v, own_v, each, each])[m]]),
    )


@cache
def one_adder_values(limit: int) -> np.ndarray:
    """3, 5, 7, 9, 15, 17, ... below `limit`."""
    return np.array(sorted(set(results_of(1, 1, limit)) - {1}), np.int64)


def quotients(values: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The exact quotients of values by factors, and the position of each one's value."""
    rows, columns = np.nonzero(values[:, None] % factors == 0)
    return values[rows] // factors[columns], rows


def weights(values: np.ndarray) -> np.ndarray:
    """`csd_weight` of each value."""
    return np.bitwise_count(3 * values ^ values)


def votes(values: np.ndarray, voters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, and how many distinct voters name each."""
    return np.unique(np.unique(values << 16 | voters) >> 16, return_counts=True)
