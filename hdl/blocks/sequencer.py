"""The control of a time-shared FIR filter: which slot it is in, and all that follows from that."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import stream

from ...fixedpoint.passes.time_sharing import SlotSchedule
from ...fixedpoint.words.formats import Format
from ..labels import noted
from ..memories import looked_up
from ..streams import shape_of

#: A longer table is looked up a slot early, and so comes out of a register.
_LONGEST_DIRECT_TABLE = 64


class Sequencer:
    """Steps through a slot schedule, a slot on each clock with `step` high.

    A unit with a *skew* is that many slots further on. A *place* is a slot's number and, with
    channels, a lowest bit that marks the last channel.
    """

    def __init__(
        self, m: Module, slot_schedule: SlotSchedule, channels: int, most_skew: int
    ) -> None:
        self._m, self._slot_schedule, self._channels = m, slot_schedule, channels
        self.step = Signal(name="slot_passes")
        self._is_long = len(slot_schedule) * min(channels, 2) > _LONGEST_DIRECT_TABLE
        self._round_slots = int(np.argmax(slot_schedule.ends_round)) + 1
        self._flags: dict[tuple[int, bytes], Value] = {}
        foremost = most_skew + self._is_long
        self._places = {foremost: self._counter(foremost)}
        for skew in reversed(range(foremost)):
            self._places[skew] = self._follower(self._places[skew + 1], skew)

    def _start(self, skew: int) -> tuple[int, int, int]:
        """The period, the slot and the channel that a unit is in after a reset."""
        if self._channels == 1:
            return *divmod(skew, len(self._slot_schedule)), 0
        turns, offset = divmod(skew, self._round_slots)
        rounds, channel = divmod(turns, self._channels)
        return *divmod(rounds * self._round_slots + offset, len(self._slot_schedule)), channel

    def _first_place(self, skew: int) -> int:
        _, slot, channel = self._start(skew)
        return slot if self._channels == 1 else 2 * slot + (channel == self._channels - 1)

    def _counter(self, skew: int) -> Value:
        m, count = self._m, len(self._slot_schedule)
        _, first_slot, first_channel = self._start(skew)
        slot = Signal(range(count), init=first_slot, name=f"slot_ahead_{skew}" if skew else "slot")
        following = slot + 1 if count.bit_count() == 1 else Mux(slot == count - 1, 0, slot + 1)
        if self._channels == 1:
            with m.If(self.step):
                m.d.sync += slot.eq(following)
            return slot
        channel = Signal(range(self._channels), init=first_channel)
        is_last = Signal(init=first_channel == self._channels - 1, name="is_last_channel")
        ends = self._slot_schedule.ends_round.astype(int).tolist()
        ends_round = looked_up(m, ends, slot, Shape(1), "round_ends")
        with m.If(self.step):
            m.d.sync += slot.eq(
                Mux(ends_round & ~is_last, slot - (self._round_slots - 1), following)
            )
        with m.If(self.step & ends_round):
            m.d.sync += channel.eq(Mux(is_last, 0, channel + 1))
            m.d.sync += is_last.eq(channel == self._channels - 2)
        return Cat(is_last, slot)

    def _follower(self, ahead: Value, skew: int) -> Value:
        name = f"slot_ahead_{skew}" if skew else "slot"
        place = Signal(len(ahead), init=self._first_place(skew), name=name)
        with self._m.If(self.step):
            self._m.d.sync += place.eq(ahead)
        return place

    def slot(self, skew: int) -> Value:
        """The number of the slot that a unit is in."""
        return self._places[skew][self._channels > 1 :]

    def flag(self, values: np.ndarray, skew: int, name: str) -> Value:
        """One of `values` for each slot."""
        key = skew, values.astype(bool).tobytes()
        if key not in self._flags:
            by_place = np.repeat(values.astype(int), min(self._channels, 2))
            self._flags[key] = self._by_place(by_place.tolist(), skew, name)
        return self._flags[key]

    def _by_place(self, words: Sequence[int], skew: int, name: str) -> Value:
        m, shape = self._m, shape_of(Format.holding(min(words), max(words)))
        if len(set(words)) == 1:
            return Const(words[0], shape)
        word = Signal(shape, name=name, init=words[self._first_place(skew)] * self._is_long)
        if not self._is_long:
            m.d.comb += word.eq(looked_up(m, words, self._places[skew], shape, f"{name}_by_slot"))
            return word
        following = looked_up(m, words, self._places[skew + 1], shape, f"{name}_by_slot")
        with m.If(self.step):
            m.d.sync += word.eq(following)
        return word

    def needed_beats(self) -> Value:
        """The beats that must come between this slot and the next."""
        frames, ends = self._slot_schedule.new_frames, self._slot_schedule.ends_round
        if self._channels == 1:
            return self._by_place(frames.tolist(), 0, "beats_needed")
        to_next_channel = ends & (np.roll(frames, self._round_slots) > 0)
        to_next_round = np.where(frames > 0, (frames - 1) * self._channels + 1, 0)
        words = np.c_[to_next_channel, to_next_round].ravel().tolist()
        return self._by_place(words, 0, "beats_needed")

    def _stride(self, values: np.ndarray, rise: int, spread: int, skew: int, name: str) -> Value:
        """How far a `tracker` moves from one slot to the next."""
        onwards = np.diff(values, append=values[0] + rise)
        if self._channels == 1:
            return self._by_place(onwards.tolist(), skew, name)
        ends = self._slot_schedule.ends_round
        back = np.roll(values, self._round_slots - 1) - values + spread
        to_next_channel = np.where(ends, back, onwards)
        to_next_round = onwards - ends * spread * (self._channels - 1)
        return self._by_place(np.c_[to_next_channel, to_next_round].ravel().tolist(), skew, name)

    def tracker(
        self, values: np.ndarray, rise: int, spread: int, skew: int, bits: int, name: str
    ) -> Signal:
        """A register that holds, modulo 2^bits, one of `values` in each slot, plus `rise` for each
        period and `spread` for each channel."""
        period, slot, channel = self._start(skew)
        start = Const(int(values[slot]) + period * rise + channel * spread, signed(bits))
        number = Signal(signed(bits), init=start.value, name=name)
        stride = self._stride(values, rise, spread, skew, f"{name}_stride")
        with self._m.If(self.step):
            self._m.d.sync += number.eq(number + stride)
        return number


class Intake(NamedTuple):
    """How the input's beats meet the sequencer's slots."""

    #: Whether the beats that this slot needs have come.
    is_running: Value
    #: The beats that the sequencer passes on this clock, and those beyond its need after it.
    used: Value
    next_waiting: Value


def paced_intake(
    m: Module, sequencer: Sequencer, backlog: int, port: stream.Interface, advance: Value
) -> Intake:
    """Run the sequencer when its beats have come, and hold `port` back when `backlog` more wait."""
    needed, step, taken = sequencer.needed_beats(), sequencer.step, port.valid & port.ready
    if backlog:
        shape = Shape.cast(range(-(1 << len(needed)), backlog + 1))
        waiting = noted(Signal(shape, init=-1, name="waiting"), "Beats beyond this slot's need")
        used = Mux(step, needed, 0)
        intake = Intake(~waiting[-1], used, waiting + taken - used)
        m.d.sync += waiting.eq(intake.next_waiting)
        m.d.comb += port.ready.eq(advance & (waiting != backlog))
    else:
        is_running = Signal()
        goes_on = is_running & ~needed
        will_run = Mux(advance, port.valid | goes_on, is_running)
        intake = Intake(is_running, step & needed, (~will_run).as_signed())
        m.d.sync += is_running.eq(will_run)
        m.d.comb += port.ready.eq(advance & ~goes_on)
    m.d.comb += step.eq(intake.is_running & advance)
    return intake
