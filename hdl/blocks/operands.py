"""The samples of a time-shared FIR filter, on their way from one multiplier to the next."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from amaranth import Module, Signal, Value

from ...fixedpoint.datapath.blocks.mac import MacFir
from ...fixedpoint.passes.supply import INPUT, DelayLine, Operand, Supplier, Window
from ..circuit.delays import Delays
from ..labels import heading, noted
from ..registers import later
from ..rings import Ring
from .sequencer import Sequencer

_TITLE = "The samples, which pass from one multiplier's memory to the next as they age"
#: In registers, a delay line is cheaper than a RAM and its addresses up to this length.
_CHEAP_REGISTERS = 3


class Sample(NamedTuple):
    """An operand's word. While `is_stale`, it is left from before the reset and stands for zero."""

    word: Value
    is_stale: Value


def plan_supplies(block: MacFir, operands: Sequence[Operand]) -> dict[int, DelayLine | Window]:
    """Where each operand gets its samples, on the block's technology."""
    technology = block.technology
    cheap = technology.shift_lut_depth or (technology.lut_ram or [_CHEAP_REGISTERS])[0]
    return Supplier(block.slot_schedule, block.input.frame, block.backlog, cheap).supplies(operands)


class SampleStore:
    """Gives `samples` for the operands, `fetch_clocks` advancing clocks after their slot.

    `lanes` are the input's words, which are taken on the clocks with `taken` high.
    """

    def __init__(
        self,
        m: Module,
        block: MacFir,
        operands: dict[str, Operand],
        sequencer: Sequencer,
        lanes: Sequence[Value],
        taken: Value,
        fetched: Value,
        advance: Value,
        fetch_clocks: int,
    ) -> None:
        self._m, self._block, self._sequencer = m, block, sequencer
        self._names, self._operands = list(operands), list(operands.values())
        self._lanes, self._taken = lanes, taken
        self._advance, self._fetch_clocks = advance, fetch_clocks
        heading(m, _TITLE)
        self._delays = Delays(m, fetched, "samples", _TITLE, block.technology)
        self._beat_numbers: dict[int, Signal] = {}
        self._held: dict[int, Value] = {}
        #: For each operand: the word that a delay line starts from, and its steps from a mask.
        self._starts: dict[int, tuple[Value, int]] = {}
        self._words: dict[int, Sample] = {}
        self._supplies = plan_supplies(block, self._operands)
        windows = [supply for supply in self._supplies.values() if isinstance(supply, Window)]
        self._address_bits = max((window.address_bits for window in windows), default=0)
        self._written = Signal(self._address_bits, name="beats_taken")
        with m.If(taken):
            m.d.sync += self._written.eq(self._written + 1)

        for number, supply in self._supplies.items():
            if isinstance(supply, DelayLine):
                self._words[number] = self._from_line(number, supply)
            else:
                self._words[number] = self._from_window(number, supply)
        self._delays.finish()
        self.samples = {name: self._words[number] for number, name in enumerate(self._names)}

    def fetched(self, value: Value, name: str) -> Value:
        """A value of a slot, at the time of that slot's samples."""
        return later(self._m, value, name, self._fetch_clocks, enable=self._advance)

    def _from_line(self, number: int, line: DelayLine) -> Sample:
        lane = self._operands[number].reads.lane
        start, age = (self._newest(lane), 0) if line.source == INPUT else self._starts[line.source]
        word = self._delays.unmasked(start, line.slots, f"{self._names[number]}_line")
        self._starts[number] = word, age + line.slots
        return Sample(word, self._delays.is_stale(age + line.slots))

    def _newest(self, lane: int) -> Value:
        if lane not in self._held:
            name = f"newest_{lane}" if len(self._lanes) > 1 else "newest"
            is_used_once = (
                len(self._block.slot_schedule) == self._block.slot_schedule.frames_per_period
            )
            enable = self._advance if is_used_once else self._taken
            word = later(self._m, self._lanes[lane], name, enable=enable)
            self._held[lane] = self.fetched(word, f"{name}_fetched")
        return self._held[lane]

    def _from_window(self, number: int, window: Window) -> Sample:
        m, name, bits = self._m, self._names[number], window.address_bits
        lane = self._lanes[self._operands[number].reads.lane]
        word, place, writes = lane, self._written, self._taken
        if window.writes is not None:
            skew = self._operands[window.source].skew
            hands_over = self._sequencer.flag(window.writes, skew, f"{name}_is_due")
            word = self._words[window.source].word
            place = self.fetched(self._beat_number(window.source)[:bits], f"{name}_next_beat")
            writes = self._delays.step & self.fetched(hands_over, f"{name}_takes")
        options = {"never_collides": self._fetch_clocks > 0, "place": place}
        ring = Ring(m, f"{name}_window", word, 1 << bits, writes, **options)

        beat = self._beat_number(number)
        stored = ring.fetched(beat, self._advance) if self._fetch_clocks else ring.now(beat)
        is_warm = noted(Signal(name=f"{name}_is_warm"), "From here on the number may wrap round")
        m.d.sync += is_warm.eq(is_warm | (beat[-2:] == 0b01))
        is_stale = self.fetched(beat[-1] & ~is_warm, f"{name}_is_stale")
        masked = Signal(len(lane), name=f"{name}_masked")
        m.d.comb += masked.eq(stored & ~is_stale.replicate(len(lane)))
        self._starts[number] = masked, 0
        return Sample(stored, is_stale)

    def _beat_number(self, number: int) -> Signal:
        """The number of the beat that an operand reads. Those before the reset are negative."""
        if number not in self._beat_numbers:
            operand, channels = self._operands[number], self._block.input.frame
            beats = operand.reads.frames * channels
            rise = self._block.slot_schedule.frames_per_period * channels
            # It moves to and fro within a quarter of its range, so its top two bits tell its age.
            swing = int(np.ptp(beats)) + rise + channels - 1
            bits = max(int(-beats.min()).bit_length() + 1, (swing - 1).bit_length() + 2)
            name = f"{self._names[number]}_beat"
            self._beat_numbers[number] = self._sequencer.tracker(
                beats, rise, 1, operand.skew, max(bits, self._widest_address(number)), name
            )
        return self._beat_numbers[number]

    def _widest_address(self, number: int) -> int:
        """Of the RAMs that an operand reads or writes."""
        return max(
            supply.address_bits
            for reader, supply in self._supplies.items()
            if isinstance(supply, Window) and number in (reader, supply.source)
        )
