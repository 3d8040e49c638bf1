"""Sums of the inputs' samples in distributed arithmetic, where there are a few clocks."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from ....fixedpoint.datapath.blocks.distributed import DistributedBlock
from ....fixedpoint.passes.distributed import can_distribute
from ....fixedpoint.passes.statements import statements_of
from ....fixedpoint.technology.cost import Cost
from ..candidates import Blocks, Candidate
from ..operations import Flow
from ..resources import Resources
from ..splitting import before_quantizing
from .parallel import pipeline


def candidates(flow: Flow, resources: Resources) -> Iterator[Candidate]:
    """The outputs are rounded by logic of their own."""
    if resources.clocks > 1 and flow.written_adders and not flow.circuit.has_feedback:
        # Each tap takes a LUT for each bit of a digit, in its line or in its table.
        digit_bits = flow.input.data[0].format.bits / resources.clocks
        least = Cost(flow.written_adders * max(digit_bits, 1))
        yield Candidate("distributed arithmetic", partial(_blocks, flow, resources), least)


def _blocks(flow: Flow, resources: Resources) -> Blocks:
    sums, *quantizing = before_quantizing(flow) or [flow]
    statements = statements_of(sums.analysis)
    if not statements or not can_distribute(statements):
        return None
    fields = resources.pipelining | {"clocks": resources.clocks}
    both = [
        sums.block(DistributedBlock, sums.exact.circuit, **fields, folds=f) for f in (True, False)
    ]
    best = min(both, key=lambda block: resources.price(block.cost))
    return [best, *(pipeline(rest, resources) for rest in quantizing)]
