"""Blocks in a row, and beside them a ring in RAM for the settings of later blocks."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring

from ...fixedpoint.datapath.blocks.carrier import Carrier, Holder
from ...fixedpoint.datapath.blocks.fifo import Queue
from ...fixedpoint.datapath.blocks.mac import MacFir
from ...fixedpoint.datapath.datapath import block_names
from ...fixedpoint.datapath.streams import Word
from ..labels import heading
from ..registers import Count, later
from ..rings import Ring
from ..streams import BlockComponent, forward, join, split

#: Beats in skid registers, and those on their way into and out of the ring.
_SLACK = 4


class HolderComponent(BlockComponent, block=Holder):
    """The last block's beat passes a register, where it meets what has travelled beside it."""

    block: Holder
    always_ready = False

    def __init__(self, block: Holder, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.inner = [BlockComponent.of(inner, stalls) for inner in block.blocks]
        self.latency = sum(inner.latency for inner in self.inner) + 1

    @property
    def members(self) -> list[BlockComponent]:
        return [member for inner in self.inner for member in inner.members]

    def _add_blocks(self, m: Module) -> tuple[BlockComponent, BlockComponent]:
        """Returns the first and the last."""
        for name, inner in zip(block_names(self.block.blocks), self.inner, strict=True):
            m.submodules[name] = inner
        for sooner, following in pairwise(self.inner):
            forward(m, sooner.m_axis, following.s_axis)
        return self.inner[0], self.inner[-1]


class CarrierComponent(HolderComponent, block=Carrier):
    block: Carrier  # pyright: ignore[reportIncompatibleVariableOverride]
    title = "Blocks in a row, with the settings of later ones carried past them"

    @property
    def _carried(self) -> list[Word]:
        return self.block.parted(self.block.input.words)[1]

    @property
    def _channel_beats(self) -> int:
        """The beats of one channel in an input frame: one, or a spectrum's."""
        return self.block.input.frame // self.block.output.frame

    @property
    def _kept_share(self) -> Fraction:
        """Of the input frames, those whose settings some output takes."""
        return min(self.block.path.frame_rate, Fraction(1, self.block.path.hop))

    @property
    def _beats_inside(self) -> Fraction:
        """The input beats that can be in the blocks' pipelines and queues, at their full rate."""
        block = self.block
        waiting = self.latency / block.interval
        for inner, rate in zip(block.blocks, block.path.rates, strict=False):
            beats = inner.beats if isinstance(inner, Queue) else 0
            waiting += (inner.backlog if isinstance(inner, MacFir) else beats) / rate
        return waiting

    @property
    def _entries(self) -> int:
        """What the ring must have room for."""
        kept = self._kept_share / self._channel_beats
        return math.ceil(self._beats_inside * kept) + 4 * self.block.output.frame

    def elaborate(self, platform: object) -> Module:
        m, block, advance = Module(), self.block, self.advance_signal()
        first, last = self._add_blocks(m)
        if block.reload:
            wiring.connect(m, wiring.flipped(self.s_axis_reload), first.s_axis_reload)

        heading(m, "The ring of settings, and how full it is")
        inputs, settings = block.parted(self.inputs)
        bits = (self._entries + _SLACK - 1).bit_length()
        oldest, held = Signal(bits, name="oldest"), Signal(bits + 1, name="held")
        m.d.comb += Value.cast(first.s_axis.payload).eq(join(first.block.input.words, inputs))
        m.d.comb += first.s_axis.valid.eq(self.s_axis.valid & ~held[-1])
        m.d.comb += self.s_axis.ready.eq(first.s_axis.ready & ~held[-1])
        m.d.comb += last.m_axis.ready.eq(advance)

        taking, leaving = self.s_axis.valid & self.s_axis.ready, last.m_axis.valid & advance
        settings, writing = self._entry(m, settings, taking)
        is_freed = self._move_on(m, oldest, leaving)
        ring = Ring(m, "ring", Cat(settings), 1 << bits, writing, never_collides=True)
        m.d.sync += held.eq(held + writing - is_freed)

        heading(m, "The last block's beat, which meets its settings")
        beat = later(m, Value.cast(last.m_axis.payload), "beat", enable=advance)
        valid = later(m, last.m_axis.valid, "has_beat", enable=advance, reset=True)
        carried = self._leaving(m, split(self._carried, ring.fetched(oldest, advance)), advance)
        self.send(m, block.merged(split(last.block.output.words, beat), carried), valid, advance)
        return m

    def _entry(self, m: Module, words: list[Value], taking: Value) -> tuple[list[Value], Value]:
        """What goes into the ring with an input beat, and whether it does."""
        return words, taking & self._is_kept(m, taking)

    def _move_on(self, m: Module, oldest: Signal, leaving: Value) -> Value:
        """Point to the next output beat's entry. Returns whether this one's is now free."""
        is_done, ends_frame = self._is_last_use(m, leaving)
        first_channel = oldest - (self.block.output.frame - 1)
        with m.If(leaving):
            m.d.sync += oldest.eq(Mux(ends_frame & ~is_done, first_channel, oldest + 1))
        return leaving & is_done

    def _leaving(self, m: Module, words: list[Value], advance: Value) -> list[Value]:
        """What an output beat carries, from its entry."""
        return words

    def _is_kept(self, m: Module, taking: Value) -> Value:
        """Whether some output beat takes the settings of this input beat."""
        ends_channel = Count(m, self._channel_beats, taking, "in_band").last
        up, down = self._kept_share.as_integer_ratio()
        if up == down:
            return ends_channel
        until_output = Signal(range(down))
        is_kept = until_output < up
        with m.If(taking & Count(m, self.block.input.frame, taking, "in_channel").last):
            m.d.sync += until_output.eq(Mux(is_kept, until_output + (down - up), until_output - up))
        return is_kept & ends_channel

    def _is_last_use(self, m: Module, leaving: Value) -> tuple[Value, Value]:
        """Whether no later output frame takes this one's settings, and whether this one ends."""
        up, down = (self.block.path.frame_rate / self._kept_share).as_integer_ratio()
        if up == down:
            return Const(1), Const(0)
        since_input = Signal(range(up))
        is_last = since_input >= up - down
        ends_frame = Count(m, self.block.output.frame, leaving, "out_channel").last
        with m.If(leaving & ends_frame):
            m.d.sync += since_input.eq(Mux(is_last, since_input - (up - down), since_input + down))
        return is_last, ends_frame
