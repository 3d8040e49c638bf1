"""The clocks from the last input beat that the first output needs, to that output."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..fixedpoint.datapath.blocks.circuit import CircuitBlock
from ..fixedpoint.datapath.blocks.commutators import Scatter
from ..fixedpoint.datapath.blocks.fifo import Queue
from ..fixedpoint.datapath.blocks.reorder import Reorder
from ..fixedpoint.datapath.datapath import Datapath
from .streams import BlockComponent

#: For a beat's number on some stream, the clocks by which it follows the first.
Timing = Callable[[int], int]


def latency_clocks(datapath: Datapath, blocks: Sequence[BlockComponent]) -> int:
    """Each block's own latency, and the waits for beats that another has held back."""
    working = [member for block in blocks for member in block.members]
    first = datapath.blocks[0]
    spacing = first.initiation_interval if datapath.backpressure else int(datapath.interval)
    own = sum(block.latency for block in blocks)
    return own + _queue_clocks(working, spacing) + _refill_clocks(working)


def _queue_clocks(blocks: list[BlockComponent], spacing: int) -> int:
    """Where a later block needs every channel, the last one waits in a queue behind the others.
    Input beats are `spacing` clocks apart."""
    clocks = 0
    for number, component in enumerate(blocks):
        block = component.block
        if component.bursts:
            break
        if isinstance(block, Queue) and any(later.lead > 1 for later in blocks[number:]):
            clocks += (block.input.frame - 1) * max(block.spacing - spacing, 0)
        spacing = block.output_interval(spacing)
    return clocks


def _refill_clocks(blocks: list[BlockComponent]) -> int:
    """A frame that one block has held back must fill the later ones: a clock a beat, or as slowly
    as a time-shared block on the way lets it."""
    clocks, arrived, source = 0, 1, blocks[0].block.input
    timing: Timing | None = None
    # The spectra of all channels but the last have gone ahead, to a block that waits for them all.
    ahead = source.frame - source.bands // source.lanes if source.bands else 0
    for block in blocks:
        lead = block.lead
        if lead > ahead:
            lead, ahead = lead - ahead, 0
        if timing:
            clocks += timing(max(lead - arrived, 0))
            timing, arrived = _timing_behind(block, timing), 1
        elif block.bursts:
            timing, arrived = _evenly(block.burst_clocks), block.beats_before_burst
    return clocks


def _evenly(spacing: int) -> Timing:
    return lambda beat: beat * spacing


def _timing_behind(component: BlockComponent, arrival: Timing) -> Timing:
    """The timing of a block's first output beats, from that of its input beats."""
    block, interval = component.block, int(component.block.interval)

    def taken(beat: int) -> int:
        """Counted from the beat that completes the first output."""
        first = component.lead - 1
        return max(arrival(first + beat) - arrival(first), beat * interval)

    if block.rate == 1:
        return taken
    if isinstance(block, CircuitBlock):
        steps, period = np.flatnonzero(block.gives).tolist(), len(block.gives)
        return lambda k: taken(k // len(steps) * period + steps[k % len(steps)] - steps[0])
    if isinstance(block, Scatter) and len(block.counts) == 1:
        frame, count = block.input.frame, block.counts[0] * block.input.frame
        return lambda beat: max(taken(beat // count * frame) + beat % count, beat)
    return _evenly(block.spacing if isinstance(block, Reorder) else 1)
