"""A linear graph as a program for one adder, where there are many clocks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

from ....fixedpoint.datapath.blocks.circuit import CircuitBlock
from ....fixedpoint.datapath.blocks.shift_add import ShiftAddBlock
from ....fixedpoint.passes.horner import can_compile, digit_count, stored_words
from ....fixedpoint.passes.statements import statements_of
from ..candidates import Blocks, Candidate
from ..operations import Flow
from ..resources import Resources
from ..splitting import before_quantizing
from .parallel import pipeline

#: Narrower pieces save less in the adder than they cost in the program.
_LEAST_PIECE_BITS = 4


def candidates(flow: Flow, resources: Resources) -> Iterator[Candidate]:
    """The program also rounds the outputs if it can. Logic of their own takes fewer clocks for it,
    and has every mode of rounding."""
    if resources.clocks > flow.output.data[0].format.bits:
        yield Candidate("a shift-and-add program", partial(_blocks, flow, resources))


def _blocks(flow: Flow, resources: Resources) -> Blocks:
    if machine := _cheapest_machine(flow, resources):
        return [machine]
    if (parts := before_quantizing(flow)) and (machine := _cheapest_machine(parts[0], resources)):
        return [machine, pipeline(parts[1], resources)]
    return None


def _cheapest_machine(flow: Flow, resources: Resources) -> CircuitBlock | None:
    """Among the widths of a piece that cut some word evenly, and leave time enough."""
    statements = statements_of(flow.analysis)
    if not statements or not can_compile(statements) or digit_count(statements) > resources.clocks:
        return None
    widths = {word.bits for word in stored_words(flow.analysis, statements).values()}
    counts = range(1, max(max(widths) // _LEAST_PIECE_BITS, 1) + 1)
    even_cuts = {math.ceil(bits / count) for bits in widths for count in counts}
    best = None
    for piece_bits in sorted(even_cuts, reverse=True):
        fields = resources.pipelining | {"piece_bits": piece_bits}
        machine = flow.block(ShiftAddBlock, flow.exact.circuit, **fields)
        machine = machine.with_analysis(flow.exact.analysis)
        if machine.interval > resources.clocks or (best and piece_bits < _LEAST_PIECE_BITS):
            break
        if best is None or resources.price(machine.cost) < resources.price(best.cost):
            best = machine
    return best
