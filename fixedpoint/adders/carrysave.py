"""Adder graphs of carry-save adders, after Gustafsson and Wanhammar (2011).

The input is one word, and every other fundamental is a pair of words. A carry-save adder turns
three words into two. So 3x = 2x + x is free, adding the input to a pair takes one adder, and adding
two pairs takes two. A pair cannot be shifted right, since its low bits may hold a carry.
"""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np

from ..words.csd import csd_digits, csd_weight, odd_part
from .graph import Adder, AdderGraph
from .operations import combine, one_adder_values
from .single import OPTIMAL_BITS
from .trees import csd_graph, with_trees

#: Fundamentals examined in all, and the most restarts.
_BUDGETS = {"quick": (1e5, 4), "normal": (1.5e6, 100), "max": (1.5e7, 1500)}
_ANY_DEPTH = 1000


def adder_count(graph: AdderGraph) -> int:
    """The carry-save adders in `graph`: one for each operand that is a pair."""
    return sum(odd_part(operand) > 1 for adder in graph.adders for operand in adder)


def _after(value: int, limit: int) -> Iterator[tuple[int, Adder]]:
    """What adding the input to a fundamental gives."""
    for shift in range(1, limit.bit_length()):
        for large, small in ((value << shift, 1), (1 << shift, value)):
            for adder in (Adder(large, small), Adder(large, -small), Adder(small, -large)):
                if 1 < (result := adder.left + adder.right) < limit:
                    yield result, adder


def _before(value: int, limit: int) -> list[int]:
    """The fundamentals that adding the input turns into `value`."""
    powers = [1 << shift for shift in range(1, limit.bit_length())]
    found = [odd_part(value - 1), odd_part(value + 1), *(abs(value - power) for power in powers)]
    return found + [value + power for power in powers if value + power < limit]


@cache
def cost_table(bits: int) -> np.ndarray:
    """At `value >> 1`, the fewest adders for each odd value of `bits` bits, or six if more."""
    limit, one = 2 << bits, np.array([1])
    free = one_adder_values(limit)
    factors = {2: free, 4: np.unique(combine(free, one, limit).values)}
    table = np.full(limit // 2, 6, np.uint8)
    table[0] = table[free >> 1] = 0
    classes = [free]
    for cost in range(1, 6):
        last = classes[-1]
        made = [np.abs(last[:, None] + sign * (2 << np.arange(bits + 1))) for sign in (1, -1)]
        made += [(last[:, None] << np.arange(1, bits)) + sign for sign in (1, -1)]
        made += [np.outer(classes[cost - k], factors[k]) for k in factors if k <= cost]
        for values in made:
            places = values[values < limit] >> 1
            table[places] = np.minimum(table[places], cost)
        classes.append(2 * np.flatnonzero(table == cost) + 1)
    return table


def _single(value: int, bits: int) -> list[Adder]:
    """The adders for one constant: the fewest, if it has at most 19 bits."""
    table, limit = cost_table(min(bits, OPTIMAL_BITS)), 2 << max(bits, value.bit_length())

    def cost(part: int) -> int:
        return int(table[part >> 1]) if part >> 1 < len(table) else max(csd_weight(part) - 2, 6)

    if csd_weight(value) <= 2:
        return list(csd_graph(value).adders)
    below = _before(value, limit)
    part = min(below, key=lambda part: (cost(part), csd_weight(part), part))
    ways = [(cost(part) + 1, part, [dict(_after(part, limit))[value]])]
    trials = np.arange(3, min(value, 1 << 12), 2).tolist()
    divisors = {d for k in trials if value % k == 0 for d in (k, value // k)}
    for factor in sorted(d for d in divisors if csd_weight(d) <= 3):
        part = value // factor
        steps = [Adder(a.left * part, a.right * part) for a in csd_graph(factor).adders]
        ways.append((cost(part) + 2 * len(steps), part, steps))
    _, part, steps = min(ways)
    return _single(part, bits) + steps


class _Growth:
    """Built fundamentals, and those that adding the input to one of them would give."""

    def __init__(self, targets: frozenset[int], max_depth: int) -> None:
        self.bits, self.max_depth = max(targets).bit_length(), max_depth
        self.limit, self.waiting, self.work = 2 << self.bits, set(targets), 0
        self.adders: dict[int, Adder] = {}
        self.depths = {1: 0}
        self.near: dict[int, tuple[int, Adder]] = {}
        for free, adder in _after(1, self.limit):
            self.build(adder, free)

    def build(self, adder: Adder, value: int = 0) -> None:
        """Add a fundamental, and then every target that comes within one adder."""
        queue = [(value or adder.fundamental, adder)]
        for value, adder in queue:
            depth = 1 + max(self.depths[odd_part(operand)] for operand in adder)
            if depth >= self.depths.get(value, _ANY_DEPTH):
                continue
            self.adders[value], self.depths[value] = adder, depth
            self.waiting.discard(value)
            self.work += 4 * self.bits
            for result, step in _after(value, self.limit) if depth < self.max_depth else ():
                if depth + 1 < self.near.get(result, (_ANY_DEPTH,))[0]:
                    self.near[result] = depth + 1, step
                    if result in self.waiting and csd_weight(result) > 2:
                        queue.append((result, step))

    def _is_near(self, value: int, levels: int) -> bool:
        fits = value in self.near and self.near[value][0] + levels <= self.max_depth
        return fits and value not in self.depths

    def _of_two_pairs(self, value: int, levels: int) -> Adder | None:
        self.work += len(self.depths)
        deepest = self.max_depth - levels - 1
        for other, depth in self.depths.items():
            for part in (other, -other) if depth <= deepest else ():
                if self.depths.get(odd_part(value - part), _ANY_DEPTH + 1) <= deepest:
                    return Adder(value - part, part)
        return None

    def step(self, chance: random.Random, noise: float) -> None:
        """Build the helper that serves most targets or, failing that, the nearest target."""
        targets = sorted(self.waiting)
        targets = chance.sample(targets, min(len(targets), 2 + 8000 // len(self.depths)))
        before = [part for t in targets for part in dict.fromkeys(_before(t, self.limit))]
        self.work += len(before)
        votes = Counter(part for part in before if self._is_near(part, 1))
        if votes:
            helper = max(votes, key=lambda part: votes[part] + noise * chance.random())
            return self.build(self.near[helper][1])
        for target in targets:
            if adder := self._of_two_pairs(target, 0):
                return self.build(adder)
        before = before[:400]
        self.work += 2 * self.bits * len(before)
        votes = Counter(p for b in before for p in _before(b, self.limit) if self._is_near(p, 2))
        if votes:
            helper = max(votes, key=lambda part: votes[part] + 4 * noise * chance.random())
            return self.build(self.near[helper][1])
        for part in before[: 40_000 // len(self.depths)]:
            if part not in self.depths and (adder := self._of_two_pairs(part, 1)):
                return self.build(adder)
        target = min(targets, key=csd_weight)
        alone = AdderGraph(tuple(_single(target, self.bits)))
        for adder in (alone if alone.depth <= self.max_depth else csd_graph(target)).adders:
            self.build(adder)
        return None

    def graph(self, targets: frozenset[int]) -> AdderGraph:
        needed, order = set(targets), sorted(self.adders, key=self.depths.__getitem__)
        for value in reversed(order):
            if value in needed:
                needed.update(map(odd_part, self.adders[value]))
        return AdderGraph(tuple(self.adders[value] for value in order if value in needed))


def best_graph(targets: frozenset[int], effort: str, max_depth: int | None) -> AdderGraph:
    """`targets` are odd and above 1, and `max_depth` allows them."""
    deepest, options = max_depth or _ANY_DEPTH, []
    if len(targets) == 1:
        options.append(AdderGraph(tuple(_single(max(targets), max(targets).bit_length()))))
    elif max(targets).bit_length() > 24:  # Here sharing pieces beats long chains of single steps.
        options.append(with_trees(AdderGraph(), map(csd_digits, sorted(targets))))
    floor = sum(csd_weight(target) > 2 for target in targets)
    (work, tries), chance = _BUDGETS[effort], random.Random(0)
    for attempt in range(min(tries, 2 * len(targets) ** 2)):
        growth = _Growth(targets, deepest)
        while growth.waiting:
            growth.step(chance, (0.5, 1.2, 2.0)[attempt % 3])
        options.append(growth.graph(targets))
        work -= growth.work
        if work <= 0 or adder_count(options[-1]) == floor:
            break
    allowed = (graph for graph in options if graph.depth <= deepest)
    return min(allowed, key=lambda graph: (adder_count(graph), graph.depth, len(graph.adders)))
