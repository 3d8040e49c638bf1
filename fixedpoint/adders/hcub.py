"""The fewest adders for many constants: Hcub (Voronenko and Püschel, 2007), with restarts.

Targets that one adder reaches are built at once. When none is left, the search builds the value
that brings the most targets nearest. A restart keeps a random part of the best graph so far.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterator

import numpy as np

from .graph import AdderGraph
from .operations import Results, combine, one_adder_values, quotients, votes, weights
from .single import OPTIMAL_BITS, chains, cost_table
from .trees import csd_graph
from .wiring import least_depths, options_among, wired

#: The search keeps a byte for every odd value of one bit more than this.
WIDEST = 25
#: Work is counted in array elements. A call to numpy costs about this many.
_CALL = 4000
#: Targets are sampled so that one step handles about this many elements at most.
_STEP = 400_000
_ANY_DEPTH = 250


class _Growth:
    """A set of built fundamentals, and all that one more adder could make of them.

    `room` holds, for each odd value, how many levels are left for it and what follows it: 0 if it
    is out of reach, 1 if it can only be a product, and more if adders may read it.
    """

    def __init__(self, targets: Collection[int], max_depth: int | None) -> None:
        self.limit = 2 << max(targets).bit_length()
        self.max_depth = max_depth
        self.room = np.zeros(self.limit // 2, np.uint8)
        self.room[0] = min(max_depth or _ANY_DEPTH, _ANY_DEPTH) + 1
        self.built = np.zeros(0, np.int64)
        self.waiting = np.array(sorted(targets))
        self.factors = one_adder_values(self.limit)
        self.work = 0
        self.build(np.array([1]))

    def fork(self) -> _Growth:
        other = copy.copy(self)
        other.room, other.work = self.room.copy(), len(self.room) // 64
        return other

    def combine(self, us: np.ndarray, vs: np.ndarray) -> Results:
        results = combine(us, vs, self.limit)
        self.work += len(results.values) + _CALL
        return results

    def with_room(self, values: np.ndarray, levels: int) -> np.ndarray:
        return values[self.room[values >> 1] >= levels]

    def build(self, values: np.ndarray) -> None:
        """Add values that are in reach, and then every target that comes into reach."""
        while len(values):
            self.built = np.concatenate([self.built, values])
            readable, values = self.with_room(self.built, 2), self.with_room(values, 2)
            for start in range(0, len(values), 64):
                new = values[start : start + 64]
                made, first, second = self.combine(new, readable)
                room = np.minimum(self.room[new >> 1][first], self.room[readable >> 1][second])
                np.maximum.at(self.room, made >> 1, room - 1)
            reached = self.room[self.waiting >> 1] > 0
            values, self.waiting = self.waiting[reached], self.waiting[~reached]

    def finish(self, kept: list[int], random: np.random.Generator, noise: float) -> None:
        while len(self.waiting):
            if ready := [value for value in kept if self.room[value >> 1] > 1]:
                kept = [value for value in kept if value not in ready]
                self.build(np.array(ready))
                continue
            each = len(self.built) * 40
            targets = random.permutation(self.waiting)[: max(_STEP // each, 1)]
            before, owners = self._operands_for(targets, 2)
            near = self.room[before >> 1] > 1
            values, counts = self._new(*votes(before[near], owners[near]))
            if len(values):
                scores = counts + self._brought_nearer(values, counts, targets)
            else:
                values, scores = self._three_away(targets, before, owners)
            if len(values):
                scores = scores + noise * random.random(len(values)) - np.log2(values) / 400
                self.build(values[[np.argmax(scores)]])
            else:
                self._build_far(targets, before, random)

    def _new(self, values: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        new = ~np.isin(values, self.built, kind="sort")
        return values[new], counts[new]

    def _operands_for(self, targets: np.ndarray, levels: int) -> tuple[np.ndarray, np.ndarray]:
        """The values that would bring a target into reach, and which target."""
        sums = self.combine(targets, self.with_room(self.built, levels))
        parts, owners = quotients(targets, self.factors)
        return np.concatenate([sums.values, parts]), np.concatenate([sums.first, owners])

    def _brought_nearer(
        self, values: np.ndarray, counts: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        """A tie-break below 1: how many targets each value leaves two adders away."""
        bonus = np.zeros(len(values))
        if len(targets) > 1:
            best = np.argsort(-counts, kind="stable")[:48]
            made, first, second = self.combine(values[best], targets[:48])
            near = self.room[made >> 1] > 1
            which, helped = votes(first[near], second[near])
            bonus[best[which]] = helped / (len(targets[:48]) + 1)
        return bonus

    def _three_away(
        self, targets: np.ndarray, before: np.ndarray, owners: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values that would leave some targets two adders away, scored by how many."""
        successors = 2 * np.flatnonzero(self.room > 1) + 1
        self.work += len(self.room) // 64
        count = max(_STEP // (len(successors) * 60), 1)
        mine = owners < count
        before, owners = before[mine][: _STEP // 100], owners[mine]
        made, first, _ = self.combine(targets[:count], successors[: _STEP // 20])
        paired = self.room[made >> 1] > 1
        earlier, which = self._operands_for(before, 3)
        chained = self.room[earlier >> 1] > 2
        values = np.concatenate([made[paired], earlier[chained]])
        voters = np.concatenate([first[paired], owners[which[chained]]])
        values, counts = self._new(*votes(values, voters))
        return values, counts.astype(float)

    def _build_far(
        self, targets: np.ndarray, before: np.ndarray, random: np.random.Generator
    ) -> None:
        """Build from scratch the cheapest value that is, or leads to, a target."""
        if self.max_depth:
            tree = csd_graph(int(targets[np.argmin(weights(targets))]))
            steps = tree.fundamentals
        else:
            values = np.concatenate([targets, before])
            table = cost_table(min(self.limit.bit_length() - 2, OPTIMAL_BITS))
            listed = values >> 1 < len(table)
            costs = np.where(listed, table[np.where(listed, values >> 1, 0)], weights(values))
            costs = costs + (np.arange(len(values)) >= len(targets)) + random.random(len(values))
            ways = chains(int(values[np.argmin(costs)]))
            steps = ways[random.integers(len(ways))]
        if max(steps) >= self.limit:
            steps = csd_graph(int(targets[0])).fundamentals
        for value in steps:
            self.build(np.array([value]))


def _pruned(fundamentals: list[int], targets: Collection[int], max_depth: int | None) -> AdderGraph:
    """The graph, without the helpers that later fundamentals have made needless."""
    options = options_among(fundamentals)
    depths, dropped = least_depths(options), set[int]()
    helpers = [value for value in dict.fromkeys(fundamentals) if value not in targets and value > 1]
    for helper in helpers if len(helpers) * len(options) < 20_000 else ():
        trial = least_depths(options, dropped | {helper})
        if all(
            trial.get(target, _ANY_DEPTH) <= (max_depth or _ANY_DEPTH - 1) for target in targets
        ):
            depths = trial
            dropped.add(helper)
    return wired(options, depths, targets)


def graphs(
    targets: frozenset[int], max_depth: int | None = None, start: AdderGraph | None = None
) -> Iterator[tuple[AdderGraph, int]]:
    """One graph after another, each with the work it took. It ends only if the first is optimal."""
    random = np.random.default_rng(0)
    root = _Growth(targets, max_depth)
    if not len(root.waiting):
        yield _pruned(root.built.tolist(), targets, max_depth), root.work
        return
    current, stale, noise = start, 0, 0.001
    while True:
        helpers = [v for v in current.fundamentals if v not in targets] if current else []
        share = random.uniform(0.2, 0.9)
        kept = [value for value in helpers if random.random() < share and value < root.limit]
        if len(kept) == len(helpers) and kept:
            kept.pop(random.integers(len(kept)))
        growth = root.fork()
        growth.finish(kept, random, noise)
        graph = _pruned(growth.built.tolist(), targets, max_depth)
        yield graph, 2 * growth.work + 40 * len(growth.built) ** 2
        stale = 0 if current is None or len(graph.adders) < len(current.adders) else stale + 1
        if current is None or len(graph.adders) <= len(current.adders):
            current = graph
        if stale > 8 + 4 * len(helpers):
            current = None
        noise = float(random.choice([0.3, 1.0, 2.0]))
