"""A linear graph as a program for one multiply-accumulator, or a few, with its states in RAM."""

from __future__ import annotations

from collections.abc import Iterator

from ....fixedpoint.datapath.blocks.sequenced import SequencedBlock
from ....fixedpoint.passes.microprogram import plan
from ..candidates import Blocks, Candidate
from ..operations import Flow
from ..resources import Resources


def candidates(flow: Flow, resources: Resources) -> Iterator[Candidate]:
    def make() -> Blocks:
        if not plan(flow.analysis, resources.clocks):
            return None
        fields = resources.pipelining | {"clocks": resources.clocks}
        return [flow.block(SequencedBlock, flow.exact.circuit, **fields)]

    if resources.clocks > 1 and flow.constants:
        yield Candidate("a multiply-accumulate program", make, multiplies_constants=True)
