"""The two parts of each complex beat, one after the other through a real filter."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value

from ...fixedpoint.datapath.blocks.inturn import MacFirInTurn
from ..labels import heading
from ..registers import later
from ..streams import BlockComponent, split


class MacFirInTurnComponent(BlockComponent, block=MacFirInTurn):
    block: MacFirInTurn
    title = "A complex FIR filter whose parts share their multipliers"
    always_ready = False

    def __init__(self, block: MacFirInTurn, stalls: bool) -> None:
        super().__init__(block, stalls)
        self._filter = BlockComponent.of(block.real, stalls)
        imaginary_slots = int(block.real.slot_schedule.places[0]) + 1
        self.latency = self._filter.latency + imaginary_slots
        self.bursts, self.burst_clocks = block.rate > 1, 2 * block.real.steps
        self.beats_before_burst = block.input.frame

    def elaborate(self, platform: object) -> Module:
        m, words = Module(), self.inputs
        m.submodules.real_filter = self._filter
        sink, source = self._filter.s_axis, self._filter.m_axis

        heading(m, "The real part goes in at once, and the imaginary part waits")
        is_waiting = Signal()
        imag = later(m, Cat(words[1::2]), "imag", enable=~is_waiting)
        m.d.comb += Value.cast(sink.payload).eq(Mux(is_waiting, imag, Cat(words[::2])))
        m.d.comb += sink.valid.eq(is_waiting | self.s_axis.valid)
        m.d.comb += self.s_axis.ready.eq(sink.ready & ~is_waiting)
        m.d.sync += is_waiting.eq(is_waiting ^ (sink.valid & sink.ready))

        heading(m, "The real part of the output waits for the imaginary part")
        has_real, part = Signal(), Value.cast(source.payload)
        real = later(m, part, "real_part", enable=~has_real)
        m.d.comb += source.ready.eq(~has_real | self.m_axis.ready if self.stalls else 1)
        words = self.block.real.output.words
        lanes = zip(split(words, real), split(words, part), strict=True)
        m.d.comb += Value.cast(self.m_axis.payload).eq(Cat(Cat(pair) for pair in lanes))
        m.d.comb += self.m_axis.valid.eq(source.valid & has_real)
        m.d.sync += has_real.eq(has_real ^ (source.valid & source.ready))
        return m
