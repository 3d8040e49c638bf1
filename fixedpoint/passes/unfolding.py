"""Unfolding (Parhi and Messerschmitt, 1991): one step of the new circuit does several of the old.

Each node is copied for each lane. A delay of one sample skews to the lane before, or from the first
lane to the last one of the step before. No word changes, and no loop gets any faster.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from ..graph.circuit import Circuit, Counter, Input, Term
from ..graph.notation import Graph, State, Wire
from ..words.formats import Format

#: Stands for the format of a wire that is only a placeholder.
_ANY_FORMAT = Format(1)


def unfold(circuit: Circuit, inputs: Sequence[Sequence[Wire]]) -> list[list[Wire]]:
    """Copy `circuit` into the graph of `inputs`. These, and the outputs, are by lane and then by
    word, with the earliest sample in the first lane."""
    graph, lanes = inputs[0][0].graph, len(inputs)
    #: By (node, lane). A node that is read before it is copied has a state to stand in for it.
    wires: dict[tuple[int, int], Wire] = {}
    awaited: dict[tuple[int, int], State] = {}

    def edge(term: Term, lane: int) -> Term:
        steps, source_lane = divmod(lane - term.delay, lanes)
        source = term.node, source_lane
        if source not in wires:
            wires[source] = awaited[source] = graph.states(1, delay=0)[0]
        found = wires[source].term
        return Term(found.node, found.delay - steps, found.coefficient * term.coefficient)

    for lane in range(lanes):
        for index, node in enumerate(circuit.nodes):
            if isinstance(node, Input):
                wire = inputs[lane][index]
            elif isinstance(node, Counter):
                wire = _counter_in_lane(graph, node, lane, lanes)
            else:
                name = f"{node.name}_lane_{lane}" if node.name and lanes > 1 else node.name
                operands = tuple(edge(term, lane) for term in node.operands)
                wire = graph.add(replace(node, operands=operands, name=name))
            wires[index, lane] = Wire(graph, wire.operand())
            if (index, lane) in awaited:
                awaited[index, lane].next = wires[index, lane]
    return [[Wire(graph, edge(term, lane)) for term in circuit.outputs] for lane in range(lanes)]


def _counter_in_lane(graph: Graph, counter: Counter, lane: int, lanes: int) -> Wire:
    """The counter's value for sample number `lanes * step + lane`."""
    if counter.every % lanes == 0:
        return graph.counter(counter.period, every=counter.every // lanes)
    if counter.every == 1 and counter.period % lanes == 0:
        return lanes * graph.counter(counter.period // lanes) + lane
    steps = math.lcm(counter.every * counter.period, lanes) // lanes
    samples = range(lane, steps * lanes, lanes)
    return graph.cycle([sample // counter.every % counter.period for sample in samples])


def circuit_of(structure: Callable[[Wire], Wire]) -> Circuit:
    """A structure by itself, for `unfold` to copy."""
    graph = Graph()
    return graph.freeze([structure(graph.input("x", _ANY_FORMAT))])


def in_lanes(structure: Callable[[Wire], Wire], xs: Sequence[Wire]) -> list[Wire]:
    """A structure for one sample a step, on several."""
    if len(xs) == 1:
        return [structure(xs[0])]
    return [y for (y,) in unfold(circuit_of(structure), [[x] for x in xs])]


def stretched(structure: Callable[[Wire], Wire], x: Wire, stride: int) -> Wire:
    """A structure with each of its delays `stride` times as long: H(z) becomes H(z^stride)."""
    if stride == 1:
        return structure(x)
    [[y]] = unfold(circuit_of(structure).interleaved(stride), [[x]])
    return y


def kept_lanes(gives: Sequence[bool], lanes: int) -> list[list[int]]:
    """For each step of one period, the lanes whose samples the repeating pattern `gives` keeps."""
    firsts = range(0, math.lcm(len(gives), lanes), lanes)
    return [[k for k in range(lanes) if gives[(first + k) % len(gives)]] for first in firsts]


def decimated(ys: Sequence[Wire], gives: Sequence[bool]) -> list[Wire]:
    """The lanes that hold the samples which `gives` keeps, on the steps that have any."""
    steps = kept_lanes(gives, len(ys))
    usual = next(filter(None, steps))
    lanes = zip(*(kept or usual for kept in steps), strict=True)
    return [ys[0].graph.cycle([ys[lane] for lane in turns]) for turns in lanes]
