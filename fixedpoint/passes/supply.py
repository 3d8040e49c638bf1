"""Where each operand of a folded FIR filter gets its samples.

A sample passes from operand to operand as it ages, so it is stored about once. Where one operand
repeats another's reads a fixed time later, a plain delay line joins them. Otherwise the older has
a small RAM, which is written as the newer reads each sample for the last time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .time_sharing import Reads, SlotSchedule

#: In place of an operand's number: the input.
INPUT = -1
#: A word can be read from RAM this many slots after the one that hands it over.
_HANDOVER_SLOTS = 2
#: How many of the next newer operands are tried as a source.
_NEIGHBOURS = 3


class Operand(NamedTuple):
    """`skew` is how many slots ahead of the accumulator its unit works."""

    reads: Reads
    skew: int


class DelayLine(NamedTuple):
    source: int
    slots: int


class Window(NamedTuple):
    """A RAM of 2^`address_bits` words, addressed by a sample's beat number. `writes` has the slots
    of the source's unit in which it is written; the input writes every beat as it comes."""

    source: int
    address_bits: int
    writes: np.ndarray | None = None


class Supplier:
    """`backlog` is how many beats may wait at the input. A delay line of up to `cheap_slots` is
    taken even where a RAM would have fewer words."""

    def __init__(
        self, slot_schedule: SlotSchedule, channels: int, backlog: int, cheap_slots: int
    ) -> None:
        self.slot_schedule, self.channels = slot_schedule, channels
        self.backlog, self.cheap_slots = backlog, cheap_slots
        self.period, self.frames = len(slot_schedule), slot_schedule.frames_per_period

    def supplies(self, operands: Sequence[Operand]) -> dict[int, DelayLine | Window]:
        """For each operand by its number, after the one that is its source."""
        ages = [np.mean(self.slot_schedule.frames - operand.reads.frames) for operand in operands]
        found: dict[int, DelayLine | Window] = {}
        for number in np.argsort(ages, kind="stable").tolist():
            operand = operands[number]
            alike = [k for k in found if operands[k].reads.lane == operand.reads.lane]
            sources = {k: operands[k] for k in alike[-_NEIGHBOURS:]}
            windows = [self._from_input(operand)]
            windows += filter(None, (self._handed_over(k, s, operand) for k, s in sources.items()))
            window = min(windows, key=lambda window: window.address_bits)
            if self._input_is_held:
                sources[INPUT] = Operand(
                    operand.reads._replace(frames=self.slot_schedule.frames), 0
                )
            longest = max(1 << window.address_bits, self.cheap_slots)
            lines = [
                line for k, s in sources.items() if (line := self._line(k, s, operand, longest))
            ]
            found[number] = min(lines, key=lambda line: line.slots) if lines else window
        return found

    @property
    def _input_is_held(self) -> bool:
        """Whether the input's register has the channel's newest sample in every slot."""
        takes = self.slot_schedule.new_frames[self.slot_schedule.ends_round]
        return not self.backlog and (self.channels == 1 or bool(np.all(takes == 1)))

    def _from_input(self, operand: Operand) -> Window:
        oldest = int(np.max(self.slot_schedule.frames - operand.reads.frames))
        return Window(INPUT, ((oldest + 1) * self.channels + self.backlog).bit_length())

    def _times(self, operand: Operand) -> tuple[np.ndarray, np.ndarray]:
        """Each read as a frame of the first period, and the slot in which that one is read."""
        periods, frames = np.divmod(operand.reads.frames, self.frames)
        return frames, np.arange(self.period) - periods * self.period

    def _line(
        self, number: int, source: Operand, operand: Operand, longest: int
    ) -> DelayLine | None:
        (frames, slots), (wanted, wanted_slots) = self._times(source), self._times(operand)
        round_slots = int(np.argmax(self.slot_schedule.ends_round)) + 1
        for shift in sorted((wanted_slots[0] - slots[frames == wanted[0]]).tolist()):
            delay = shift * self.channels + source.skew - operand.skew
            if 0 <= delay <= longest and (self.channels == 1 or shift % round_slots == 0):
                periods, earlier = np.divmod(np.arange(self.period) - shift, self.period)
                repeated = source.reads.frames[earlier] + periods * self.frames
                if np.array_equal(repeated, operand.reads.frames):
                    return DelayLine(number, delay)
        return None

    def _handed_over(self, number: int, source: Operand, operand: Operand) -> Window | None:
        """None unless the source reads every sample in time."""
        frames, slots = self._times(operand)
        never = np.iinfo(int).max // 2
        first, last = np.full(self.frames, never), np.full(self.frames, -never)
        np.minimum.at(first, frames, slots)
        np.maximum.at(last, frames, slots)
        wanted = np.unique(frames)

        margin = _HANDOVER_SLOTS + operand.skew - source.skew
        margin = max(margin, 1) if self.channels > 1 else margin
        offered, offered_slots = self._times(source)
        in_time = offered_slots <= first[offered] - margin
        written = np.full(self.frames, -never)
        np.maximum.at(written, offered[in_time], offered_slots[in_time])
        if np.any(written[wanted] == -never):
            return None

        # How far apart two frames can be, if one is written while the other is still needed.
        pace, slack = self.frames / self.period, abs(operand.skew - source.skew) + 1
        ahead = wanted - written[wanted] * pace
        newer = ahead.max() + (last[wanted] + slack) * pace - wanted
        distance = math.floor(max(newer.max(), np.ptp(ahead)) + 1e-9)
        writes = np.isin(np.arange(self.period), written[wanted] % self.period)
        return Window(number, max(((distance + 1) * self.channels - 1).bit_length(), 1), writes)
