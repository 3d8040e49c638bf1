"""Queues before the blocks that cannot follow a burst."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.datapath.blocks.fifo import Queue
from ...fixedpoint.datapath.blocks.mac import MacFir
from ...fixedpoint.datapath.blocks.soft import SoftMultipliers
from ...fixedpoint.datapath.datapath import Block, Datapath

#: A queue's reader is some clocks behind its writer.
_QUEUE_SLACK = 4
#: The blocks that take their time over every beat. Others stall their source only now and then.
_TIME_SHARED = CircuitBlock, MacFir, SoftMultipliers


class Sketch(Datapath):
    """Blocks in a row, to reckon their rates with. A later one may have settings that no block
    carries to it yet."""

    def __post_init__(self) -> None:
        pass


def with_queues(blocks: Sequence[Block], backpressure: bool) -> list[Block]:
    """A queue before each block whose beats come closer than it can take them. With back-pressure,
    the stall would lower the rate of the blocks before it."""
    path = Sketch(tuple(blocks))
    first = blocks[0].initiation_interval if backpressure else 1
    input_interval = max(math.ceil(path.interval), first)
    interval, burst = input_interval, Fraction(0)
    result: list[Block] = []
    for block, rate_after in zip(path.blocks, path.rates[1:], strict=True):
        needs_pace = not backpressure or isinstance(block.members[0], _TIME_SHARED)
        if result and interval < block.initiation_interval and needs_pace:
            beats, interval = math.ceil(burst) + _QUEUE_SLACK, block.initiation_interval
            result.append(Queue(block.input, block.input, beats, interval, target=block.target))
        result.append(block)
        interval, burst = block.output_interval(interval), burst * block.rate + block.burst
        if interval * rate_after >= input_interval:  # It never runs ahead of its mean pace.
            burst = Fraction(0)
    return result
