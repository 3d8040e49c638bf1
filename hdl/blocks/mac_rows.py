"""Several rows of taps on the hardware of `mac.py`."""

from __future__ import annotations

from amaranth import Module, Value

from ...fixedpoint.datapath.blocks.mac_rows import MacFirRows, MacFirSwitched
from ..labels import heading
from ..registers import later
from ..rings import Ring
from .mac import MacFirComponent


class MacFirRowsComponent(MacFirComponent, block=MacFirRows):
    title = "Time-shared FIR filters on the same samples"


class MacFirSwitchedComponent(MacFirComponent, block=MacFirSwitched):
    title = "A time-shared FIR filter with several sets of taps"

    def _selector(self, m: Module, taken: Value) -> Value:
        block, given = self.block, self.inputs[self.block.parts]
        if not block.backlog:
            return later(m, given, "tap_set", enable=taken)
        heading(m, "The set of taps that came with each waiting beat")
        channels, slot_schedule = block.input.frame, block.slot_schedule
        bits = (block.backlog + channels).bit_length()
        ring = Ring(m, "tap_sets", given, 1 << bits, taken, never_collides=False)
        beats, rise = slot_schedule.frames * channels, slot_schedule.frames_per_period * channels
        return ring.now(self._sequencer.tracker(beats, rise, 1, 0, bits, "tap_set_beat"))
