"""Several rows of taps on the hardware of `mac.py`."""

from __future__ import annotations

from amaranth import Module, Signal, Value

from ...fixedpoint.datapath.blocks.mac_rows import MacFirRows, MacFirSwitched
from ..labels import heading
from ..memories import ram
from ..registers import later
from .mac import MacFirComponent


class MacFirRowsComponent(MacFirComponent, block=MacFirRows):
    title = "Time-shared FIR filters on the same samples"


class MacFirSwitchedComponent(MacFirComponent, block=MacFirSwitched):
    block: MacFirSwitched
    title = "A time-shared FIR filter with several sets of taps"

    def _selector(self, m: Module, taken: Value) -> Value:
        block, given = self.block, self.inputs[self.block.parts]
        if not block.backlog:
            return later(m, given, "tap_set", enable=taken)
        heading(m, "The set of taps that came with each waiting beat")
        channels, timetable = block.input.frame, block.timetable
        bits = (block.backlog + channels).bit_length()
        ring = ram(m, "tap_sets", len(given), 1 << bits, never_collides=False)
        write, read = ring.write_port(), ring.read_port(domain="comb")
        newest = Signal(bits, name="tap_sets_taken")
        with m.If(taken):
            m.d.sync += newest.eq(newest + 1)
        beats, rise = timetable.frames * channels, timetable.frames_per_period * channels
        due = self._sequencer.tracker(beats, rise, 1, 0, bits, "tap_set_beat")
        m.d.comb += [write.addr.eq(newest), write.data.eq(given), write.en.eq(taken)]
        m.d.comb += read.addr.eq(due)
        return read.data
