"""The queue: a ring in RAM that is read at an even pace."""

from __future__ import annotations

from amaranth import Module, Mux, Signal, Value

from ...fixedpoint.datapath.blocks.fifo import Queue
from ..labels import heading
from ..registers import later
from ..rings import Ring
from ..streams import BlockComponent, split


class QueueComponent(BlockComponent, block=Queue):
    block: Queue
    title = "A queue that evens out bursts"
    latency = 3
    always_ready = False

    def elaborate(self, platform: object) -> Module:
        m, block, advance = Module(), self.block, self.advance_signal()
        payload, bits = Value.cast(self.s_axis.payload), (block.beats - 1).bit_length()
        heading(m, "The ring, and how full it is")
        oldest, held = Signal(bits, name="oldest"), Signal(bits + 1, name="held")
        rest = Signal(range(block.spacing))
        taking = self.s_axis.valid & self.s_axis.ready
        ring = Ring(m, "ring", payload, 1 << bits, taking, never_collides=True)
        is_due = held.any() & ~rest.any()
        m.d.comb += self.s_axis.ready.eq(~held[-1])
        m.d.sync += held.eq(held + taking - (is_due & advance))
        with m.If(advance):
            m.d.sync += oldest.eq(oldest + is_due)
            m.d.sync += rest.eq(Mux(is_due, block.spacing - 1, rest - rest.any()))

        heading(m, "The beat that leaves")
        beat = later(m, ring.fetched(oldest, advance), "beat", enable=advance)
        valid = later(m, is_due, "has_beat", 2, enable=advance, reset=True)
        self.send(m, split(block.output.words, beat), valid, advance)
        return m
