"""The clocks from the last input beat that the first output needs, to that output."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..fixedpoint.datapath.blocks.circuit import CircuitBlock
from ..fixedpoint.datapath.blocks.commutators import Scatter
from ..fixedpoint.datapath.blocks.fifo import Queue
from ..fixedpoint.datapath.datapath import Block, Datapath
from .streams import BlockComponent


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
        if isinstance(block, Queue) and any(later.fill_beats > 1 for later in blocks[number:]):
            clocks += (block.input.frame - 1) * max(block.spacing - spacing, 0)
        spacing = block.output_interval(spacing)
    return clocks


def _refill_clocks(blocks: list[BlockComponent]) -> int:
    """A frame that one block has held back must fill the later ones: a clock a beat, or as slowly
    as a time-shared block on the way lets it."""
    clocks, arrived, source = 0, 1, blocks[0].block.input
    timing: _Timing | None = None
    # The spectra of all channels but the last have gone ahead, to a block that waits for them all.
    ahead = source.frame - source.bands // source.lanes if source.bands else 0
    for block in blocks:
        fill_beats = block.fill_beats
        if fill_beats > ahead:
            fill_beats, ahead = fill_beats - ahead, 0
        if timing:
            clocks += timing.clocks_to(max(fill_beats - arrived, 0))
            timing, arrived = timing.behind(block), 1
        elif block.bursts:
            timing, arrived = _Timing(block.burst_clocks), block.beats_before_burst
    return clocks


class _Passage(NamedTuple):
    """How one block moves beats in time. Its input beat number `first` completes its first output,
    and comes `first_clock` clocks after the very first."""

    first: int
    first_clock: int
    interval: int
    #: For an output beat: the input beat that it needs, counted from `first`, and the outputs that
    #: this input gives before it.
    source_of: Callable[[int], tuple[int, int]]
    #: The fewest clocks between outputs.
    spacing: int = 0


@dataclass(frozen=True)
class _Timing:
    """Beats that start out `spacing` clocks apart, and have then made these `passages`."""

    spacing: int
    passages: tuple[_Passage, ...] = ()

    def clocks_to(self, beat: int) -> int:
        """By how many clocks this beat follows the first. It is traced back to the start, and then
        timed on its way forward."""
        way = []
        for passage in reversed(self.passages):
            needed, turn = passage.source_of(beat)
            way.append((passage, beat, needed, turn))
            beat = passage.first + needed
        clock = beat * self.spacing
        for passage, given, needed, turn in reversed(way):
            taken = max(clock - passage.first_clock, needed * passage.interval)
            clock = max(taken + turn, given * passage.spacing)
        return clock

    def behind(self, component: BlockComponent) -> _Timing:
        """The timing of a block's first output beats, if this is that of its input beats."""
        block, first = component.block, component.fill_beats - 1
        source_of = _sources(block)
        if component.round_beats:
            (take, give), clocks = component.round_beats, component.burst_clocks
            source_of = lambda beat: (beat // give * take, beat % give * clocks)  # noqa: E731
        if source_of is None:
            return _Timing(component.burst_clocks)
        spacing = int(isinstance(block, Scatter) and block.rate != 1)
        passage = _Passage(first, self.clocks_to(first), int(block.interval), source_of, spacing)
        return _Timing(self.spacing, (*self.passages, passage))


def _sources(block: Block) -> Callable[[int], tuple[int, int]] | None:
    """None for a block that gives its beats at a pace of its own."""
    if block.rate == 1:
        return lambda beat: (beat, 0)
    if isinstance(block, CircuitBlock):
        steps, period = np.flatnonzero(block.gives).tolist(), len(block.gives)
        return lambda k: (k // len(steps) * period + steps[k % len(steps)] - steps[0], 0)
    if isinstance(block, Scatter) and len(block.counts) == 1:
        frame, count = block.input.frame, block.counts[0] * block.input.frame
        return lambda beat: (beat // count * frame, beat % count)
    return None
