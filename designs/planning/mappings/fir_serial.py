"""A FIR filter as a graph that takes a step at its lower rate, on the serial mappings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from ....fixedpoint.datapath.blocks.commutators import gather
from ....fixedpoint.datapath.datapath import Block
from ...parts.fir_lanes import direct_lanes, weighted_past
from ..candidates import Blocks, Candidate
from ..fir import Fir
from ..resources import Resources
from . import distributed, shift_add

#: A commutator has a register for each lane, so past this many a shared multiplier is smaller.
_MOST_LANES = 32


def candidates(fir: Fir, resources: Resources) -> Iterator[Candidate]:
    """A decimator gathers the inputs of one output first, and an interpolator sends the outputs of
    one input last."""
    has_sidebands = len(fir.input.fields) > 1
    is_whole_ratio = min(fir.up, fir.down) == 1 and fir.up * fir.down <= _MOST_LANES
    if fir.reload_bits or fir.input.lanes > 1 or not is_whole_ratio:
        return
    if resources.clocks * fir.down == 1 or (has_sidebands and fir.up * fir.down > 1):
        return
    before: list[Block] = []
    if fir.down > 1:
        before = [replace(gather(fir.input, fir.down), **resources.pipelining)]
        newest = fir.down - 1
        flow = fir.in_form(lambda xs: [weighted_past(xs, fir.real_taps, newest)], before[0].output)
    else:
        flow = fir.as_flow() or fir.in_form(partial(direct_lanes, taps=fir.real_taps, up=fir.up))
    after = fir.commutator(flow.output)
    for mapping in distributed, shift_add:
        for each in mapping.candidates(flow, resources.with_clocks(resources.clocks * fir.down)):
            yield Candidate(each.name, partial(_between, before, each, after), each.least)


def _between(before: Sequence[Block], candidate: Candidate, after: Sequence[Block]) -> Blocks:
    return [*before, *candidate.blocks, *after] if candidate.blocks else None
