"""The output commutator: one beat a clock."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ...fixedpoint.datapath.blocks.commutators import Scatter
from ..circuit.arithmetic import selected
from ..labels import heading
from ..rings import TwoFrames
from ..streams import BlockComponent, split


class ScatterComponent(BlockComponent, block=Scatter):
    block: Scatter
    title = "The output commutator: one lane a beat"
    always_ready = False

    def __init__(self, block: Scatter, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.fill_beats, self.bursts = block.input.frame, True
        self.latency = 3 if self.fill_beats > 1 else 1

    def elaborate(self, platform: object) -> Module:
        m, advance = Module(), self.advance_signal()
        lane, valid = (self._shifted if self.block.input.frame == 1 else self._buffered)(m, advance)
        self.send(m, split(self.block.output.words, lane), valid, advance)
        return m

    def _count(self, m: Module, moves_on: Value) -> Value:
        """The current entry of `counts`."""
        counts = self.block.counts
        if len(set(counts)) == 1:
            return Const(counts[0])
        phase = Signal(range(len(counts)))
        count = Signal(range(max(counts) + 1), init=counts[0])
        values = {value: Const(value, len(count)) for value in counts}
        with m.If(moves_on):
            m.d.sync += phase.eq(Mux(phase == len(counts) - 1, 0, phase + 1))
            m.d.sync += count.eq(selected(phase, [values[c] for c in (*counts[1:], counts[0])]))
        return count

    def _shifted(self, m: Module, advance: Value) -> tuple[Value, Value]:
        """One channel: the lanes shift down through a register."""
        payload = Value.cast(self.s_axis.payload)
        width = len(payload) // self.block.input.lanes
        heading(m, "The lanes, which shift down and leave from the lowest")
        lanes = Signal(len(payload), reset_less=True)
        left = Signal(range(max(self.block.counts) + 2))
        valid = Signal()
        last = Signal(init=1)
        count = self._count(m, self.s_axis.valid & self.s_axis.ready)
        m.d.comb += self.s_axis.ready.eq(advance & last)
        with m.If(advance & last):
            m.d.sync += [lanes.eq(payload), left.eq(count), valid.eq(self.s_axis.valid)]
            m.d.sync += last.eq(~self.s_axis.valid | (count == 1))
        with m.Elif(advance):
            m.d.sync += [lanes.eq(Cat(lanes[width:], lanes[-width:])), left.eq(left - 1)]
            m.d.sync += last.eq(left == 2)
        return lanes[:width], valid

    def _buffered(self, m: Module, advance: Value) -> tuple[Value, Value]:
        """Several channels: frames queue in RAM, and each is read once for every lane."""
        block, payload = self.block, Value.cast(self.s_axis.payload)
        frame, width = block.input.frame, len(payload) // block.input.lanes
        heading(m, "Two frames in RAM: one is written while the other is read, lane by lane")
        lane = Signal(range(max(block.counts) + 1))
        frames = TwoFrames(m, payload, frame, self.s_axis.valid & self.s_axis.ready, advance)
        is_last_lane = lane + 1 == self._count(m, frames.emptied)
        m.d.comb += [self.s_axis.ready.eq(frames.has_room), frames.filled.eq(frames.ends_writing)]
        m.d.comb += frames.emptied.eq(frames.ends_reading & is_last_lane)
        with m.If(frames.ends_reading):
            m.d.sync += lane.eq(Mux(frames.emptied, 0, lane + 1))

        options = [frames.word.word_select(k, width) for k in range(block.input.lanes)]
        options += options[-1:] * (max(block.counts) - len(options))
        lane_read = Signal.like(lane)
        chosen = Signal(width, reset_less=True)
        was_read = Signal()
        valid = Signal()
        with m.If(advance):
            m.d.sync += [lane_read.eq(lane), chosen.eq(selected(lane_read, options))]
            m.d.sync += [was_read.eq(frames.reads), valid.eq(was_read)]
        return chosen, valid
