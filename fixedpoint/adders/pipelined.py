"""The fewest register bits for many constants, after RPAG (Kumm, Zipf, Faust and Chang, 2012).

In a pipeline a register costs as much as an adder with its register, so what counts is how many
values each stage holds. The stages are chosen from the last to the first, each as the cheapest set
that one level of adders turns into the next. A restart keeps a random part of the best so far.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..words.csd import csd_digits, odd_part
from .graph import AdderGraph
from .operations import combine, one_adder_values, quotients, votes, weights
from .wiring import Pair, graph_of, width

_CALL = 6000
#: How many of the values still to be made have a say in each choice.
_VOTERS = 96


class _Level:
    """Chooses the values of stage `depth`, from which one level of adders makes `wanted`."""

    def __init__(self, wanted: list[int], depth: int, limit: int) -> None:
        self.waiting, self.limit, self.most_digits = np.array(wanted), limit, 1 << depth
        self.wanted, self.chosen, self.work = wanted, list[int](), 0
        self.ways: dict[int, list[Pair]] = {value: [] for value in wanted}

    def choose(self, value: int) -> None:
        if value in self.chosen:
            return
        self.chosen.append(value)
        chosen = np.array(self.chosen)
        made, _, second = combine(chosen[-1:], chosen, self.limit)
        self.work += len(made) + _CALL
        for result, other in zip(made.tolist(), chosen[second].tolist(), strict=True):
            if result in self.ways:
                self.ways[result].append((value, other))
        if value in self.ways:
            self.ways[value].append((value, value))
        self.waiting = np.array([w for w in self.waiting.tolist() if not self.ways[w]], np.int64)

    def finish(self, random: np.random.Generator, noise: float, input_bits: int) -> None:
        thrift = random.uniform(0, 0.5)
        while len(self.waiting):
            targets = random.permutation(self.waiting)[:_VOTERS]
            made, first, _ = combine(targets, np.array(self.chosen, np.int64), self.limit)
            parts, owners = quotients(targets, one_adder_values(self.limit))
            values = np.concatenate([made, parts, targets])
            voters = np.concatenate([first, owners, np.arange(len(targets))])
            allowed = weights(values) <= self.most_digits
            values, counts = votes(values[allowed], voters[allowed])
            self.work += len(made) + 2 * _CALL
            if not len(values):
                digits = csd_digits(int(targets[0]))
                part = odd_part(sum(random.permutation(digits)[: self.most_digits].tolist()))
                # The top and the bottom digit together can exceed the value, and so the limit.
                self.choose(
                    part if part < self.limit else odd_part(sum(digits[: self.most_digits]))
                )
                continue
            # A value of many digits makes the stages before it dearer.
            costs = (input_bits + np.log2(values)) * weights(values).astype(float) ** thrift
            gains = (counts + noise * random.random(len(values))) / costs
            self.choose(int(values[np.argmax(gains)]))

    def prune(self) -> None:
        for value in sorted(self.chosen, reverse=True):
            left = {w: [p for p in pairs if value not in p] for w, pairs in self.ways.items()}
            if all(left.values()):
                self.ways = left
                self.chosen.remove(value)


def graphs(
    targets: frozenset[int], depth: int, input_bits: int
) -> Iterator[tuple[AdderGraph, int]]:
    """One graph of at most `depth` levels after another, each with the work that it took."""
    random = np.random.default_rng(0)
    limit = 2 << max(targets).bit_length()
    best: dict[int, list[int]] = {}
    least, stale, noise = np.inf, 0, 0.001
    while True:
        wanted, stages, share = sorted(targets), dict[int, _Level](), random.uniform(0.3, 1)
        for level in reversed(range(depth)):
            stage = stages[level] = _Level(wanted, level, limit)
            for value in best.get(level, []) if level else [1]:
                if not level or random.random() < share:
                    stage.choose(value)
            stage.finish(random, noise, input_bits)
            stage.prune()
            wanted = stage.chosen
        pairs: dict[int, Pair] = {}
        for stage in reversed(stages.values()):
            for value, ways in stage.ways.items():
                if value > 1:
                    pairs.setdefault(value, min(ways, key=sum))
        yield graph_of(pairs, targets), sum(stage.work for stage in stages.values())
        bits = sum(width(value, input_bits) for s in stages.values() for value in s.chosen)
        stale = 0 if bits < least else stale + 1
        if bits <= least:
            least, best = bits, {level: stage.chosen for level, stage in stages.items()}
        if stale > 40:
            least, best = np.inf, {}
        noise = float(random.choice([0.3, 1.0, 2.0]))
