"""Frames that leave as often as their count says."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ...fixedpoint.datapath.blocks.repeat import Repeat
from ..labels import heading
from ..registers import later
from ..rings import TwoFrames
from ..streams import BlockComponent, split
from .sync import gathered, raised_once


class RepeatComponent(BlockComponent, block=Repeat):
    block: Repeat
    title = "A rate that follows a setting: each frame leaves as often as its count says"

    def __init__(self, block: Repeat, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.bursts = block.most_copies > 1
        self.always_ready = not self.bursts
        self.fill_beats = block.input.frame if self.bursts else 1
        self.latency = 3 if self.fill_beats > 1 else 1

    def elaborate(self, platform: object) -> Module:
        m, block, advance = Module(), self.block, self.advance_signal()
        words = self.inputs
        count = words.pop(block.count_word)
        route = (
            self._dropped
            if not self.bursts
            else self._held
            if self.fill_beats == 1
            else self._banked
        )
        others = [word for k, word in enumerate(block.input.words) if k != block.count_word]
        plain = sum(word.field.role not in ("user", "last") for word in others)
        taking, sidebands = self.s_axis.valid & self.s_axis.ready, others[plain:]
        if sidebands:
            words[plain:] = gathered(
                m, sidebands, words[plain:], block.flag_bits, taking, count.any()
            )
        self._is_last_copy: Value = Const(1)
        beat, copy, valid = route(m, Cat(words), count, advance)
        outputs = split(others, beat)
        outputs[plain:] = raised_once(
            sidebands, outputs[plain:], block.flag_bits, copy == 0, self._is_last_copy
        )
        outputs.insert(block.count_word, copy)
        self.send(m, outputs, valid, advance)
        return m

    def _dropped(
        self, m: Module, payload: Value, count: Value, advance: Value
    ) -> tuple[Value, Value, Value]:
        """At most one copy: a beat passes or it does not."""
        heading(m, "The beat, if it is kept")
        m.d.comb += self.s_axis.ready.eq(advance)
        valid = later(m, self.s_axis.valid & count.any(), "is_kept", enable=advance, reset=True)
        return later(m, payload, "beat", enable=advance), Const(0), valid

    def _held(
        self, m: Module, payload: Value, count: Value, advance: Value
    ) -> tuple[Value, Value, Value]:
        """One channel: the beat stays in a register."""
        heading(m, "The beat, and how many copies of it are left")
        beat = Signal(len(payload), reset_less=True)
        left = Signal(len(count), reset_less=True)
        copy = Signal(range(self.block.most_copies), reset_less=True)
        valid = Signal()
        self._is_last_copy = is_last = Signal(init=1, name="is_last")
        m.d.comb += self.s_axis.ready.eq(advance & is_last)
        with m.If(advance & is_last):
            m.d.sync += [beat.eq(payload), left.eq(count), copy.eq(0)]
            m.d.sync += valid.eq(self.s_axis.valid & count.any())
            m.d.sync += is_last.eq(~self.s_axis.valid | ~count[1:].any())
        with m.Elif(advance):
            m.d.sync += [left.eq(left - 1), copy.eq(copy + 1), is_last.eq(left == 2)]
        return beat, copy, valid

    def _banked(
        self, m: Module, payload: Value, count: Value, advance: Value
    ) -> tuple[Value, Value, Value]:
        """Several channels: one frame is written to RAM while the one before it is read."""
        heading(m, "Two frames in RAM, and their counts")
        counts = [Signal(len(count), name=f"count_{bank}", reset_less=True) for bank in range(2)]
        copy = Signal(range(self.block.most_copies))
        taking = self.s_axis.valid & self.s_axis.ready
        frames = TwoFrames(m, payload, self.block.input.frame, taking, advance)
        is_last_copy = copy + 1 == Mux(frames.read_bank, counts[1], counts[0])
        m.d.comb += self.s_axis.ready.eq(frames.has_room)
        m.d.comb += frames.filled.eq(frames.ends_writing & count.any())
        m.d.comb += frames.emptied.eq(frames.ends_reading & is_last_copy)
        for bank, kept in enumerate(counts):
            with m.If(taking & (frames.write_bank == bank)):
                m.d.sync += kept.eq(count)
        with m.If(frames.ends_reading):
            m.d.sync += copy.eq(Mux(frames.emptied, 0, copy + 1))

        heading(m, "The beat that leaves")
        return (
            later(m, frames.word, "beat", enable=advance),
            later(m, copy, "copy_number", 2, enable=advance),
            later(m, frames.reads, "has_beat", 2, enable=advance, reset=True),
        )
