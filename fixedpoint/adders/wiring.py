"""From a set of fundamentals to a graph, and the register bits of a graph once pipelined."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from ..words.csd import odd_part
from .graph import AdderGraph
from .operations import adder_for, combine

Pair = tuple[int, int]
#: For each fundamental, the pairs of others that one adder makes it from.
Options = Mapping[int, list[Pair]]


def width(fundamental: int, input_bits: int) -> int:
    return input_bits + (fundamental - 1).bit_length()


def options_among(fundamentals: Iterable[int]) -> Options:
    values = sorted({1, *fundamentals})
    options: dict[int, list[Pair]] = {value: [] for value in values[1:]}
    if len(values) < 7 or values[-1] >> 28:
        for k, u in enumerate(values):
            for v in values[: k + 1]:
                for value, pairs in options.items():
                    if value != u and value != v and adder_for(value, u, v):
                        pairs.append((v, u))
        return options
    array, limit = np.array(values), 1 << values[-1].bit_length()
    present = np.zeros(limit // 2, bool)
    present[array[1:] >> 1] = True
    for start in range(0, len(array), 64):
        made, first, second = combine(array[start : start + 64], array[: start + 64], limit)
        found = present[made >> 1]
        triples = np.c_[made[found], array[second[found]], array[start + first[found]]]
        for value, v, u in triples.tolist():
            if v <= u and value != u and value != v:
                options[value].append((v, u))
    return options


def least_depths(options: Options, without: Collection[int] = ()) -> dict[int, int]:
    """The depth of every fundamental that can be built without those in `without`."""
    depths, waiting = {1: 0}, [value for value in options if value not in without]
    for depth in range(1, len(waiting) + 1):
        ready = [w for w in waiting if any(u in depths and v in depths for u, v in options[w])]
        if not ready:
            break
        depths.update(dict.fromkeys(ready, depth))
        waiting = [value for value in waiting if value not in depths]
    return depths


def wired(options: Options, depths: Mapping[int, int], targets: Collection[int]) -> AdderGraph:
    """The graph of least depth. Each adder reads, if it can, what is being carried anyway."""
    carried = dict.fromkeys(targets, max(depths[target] for target in targets))
    chosen: dict[int, Pair] = {}
    for value in sorted(depths, key=lambda value: -depths[value]):
        if value == 1 or value not in carried:
            continue
        stage = depths[value] - 1
        pairs = [p for p in options[value] if all(depths.get(v, stage + 1) <= stage for v in p)]
        chosen[value] = min(
            pairs,
            key=lambda pair, stage=stage: sum(
                max(stage - carried.get(v, depths[v] - 2), 0) * width(v, 16) for v in set(pair)
            ),
        )
        for operand in chosen[value]:
            carried[operand] = max(carried.get(operand, 0), stage)
    return graph_of(dict(reversed(chosen.items())), targets)


def graph_of(pairs: Mapping[int, Pair], targets: Collection[int]) -> AdderGraph:
    """The adders that the targets need, out of `pairs`, which are in an order of building."""
    needed = set(targets)
    for value in reversed(list(pairs)):
        if value in needed:
            needed.update(pairs[value])
    adders = (adder_for(value, *pair) for value, pair in pairs.items() if value in needed)
    return AdderGraph(tuple(adder for adder in adders if adder))


def register_bits(graph: AdderGraph, constants: Iterable[int], input_bits: int = 16) -> int:
    """With a register after every adder, and every product carried to the last stage.

    An adder is put off for as long as that saves bits.
    """
    stages, last = dict(graph.depths), graph.depth
    products = {odd_part(constant) for constant in constants}
    operands = {adder.fundamental: {odd_part(part) for part in adder} for adder in graph.adders}
    readers: dict[int, list[int]] = {value: [] for value in stages}
    for value, parts in operands.items():
        for part in parts:
            readers[part].append(value)

    def bits(value: int) -> int:
        end = last if value in products else max((stages[r] - 1 for r in readers[value]), default=0)
        return max(end - stages[value] + (value > 1), 0) * width(value, input_bits)

    for value in reversed(operands):
        latest = min((stages[reader] - 1 for reader in readers[value]), default=last)
        costs = {}
        for stage in range(latest, stages[value] - 1, -1):
            stages[value] = stage
            costs[stage] = bits(value) + sum(map(bits, operands[value]))
        stages[value] = min(costs, key=costs.__getitem__)
    return sum(map(bits, stages))
