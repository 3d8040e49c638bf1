"""The bookkeeping of a ring that is written in order, and read a round at a time."""

from __future__ import annotations

from itertools import product

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value, unsigned

from ...fixedpoint.datapath.blocks.branches import Branches
from ...fixedpoint.datapath.blocks.reorder import Reorder, bit_reversed
from ..circuit.arithmetic import selected
from ..labels import heading
from ..memories import looked_up
from ..registers import Count

#: A read's address takes this long to work out.
ADDRESS_CLOCKS = 2


class Rounds:
    """For rings with `bits` of address in each channel. A beat comes in when `taking` is high, and
    the reader is done with one when `reading` is."""

    def __init__(
        self, m: Module, block: Reorder | Branches, bits: int, taking: Value, reading: Value
    ) -> None:
        self._m, self._block, self._bits = m, block, bits
        completes = self._count_writes(taking)
        self._count_reads(reading)
        heading(m, "The rounds that are written and not yet read")
        rounds = Signal(2, name="rounds")
        m.d.sync += rounds.eq(rounds + (taking & completes) - (reading & self.ends))
        self.has_round, self.has_room = rounds.any(), ~rounds[1]

    def with_channel(self, address: Value, channel: Value) -> Value:
        return Cat(address, channel) if self._block.channels > 1 else address

    def _count_writes(self, taking: Value) -> Value:
        """Returns whether the next beat completes a round."""
        m, block = self._m, self._block
        beats, fill_beats = block.take * block.channels, block.first * block.channels
        heading(m, "Writing, in order")
        written = Signal(self._bits, name="written")
        if block.interleaves and block.channels > 1:
            run = Count(m, block.take, taking, "run_beat")
            channel = Count(m, block.channels, taking & run.last, "write_channel")
            following = Mux(run.last & ~channel.last, written - (block.take - 1), written + 1)
        else:
            channel = Count(m, block.channels, taking, "write_channel")
            following = written + channel.last
        with m.If(taking):
            m.d.sync += written.eq(following)
        self.write_address = self.with_channel(written, channel.value)
        return Count(m, beats, taking, "round_beat", start=beats - fill_beats).last

    def _count_reads(self, reading: Value) -> None:
        m, block = self._m, self._block
        heading(m, "Reading: the place in the round")
        if block.interleaves:
            channel = Count(m, block.channels, reading, "read_channel")
            #: Whether the reader moves on to its next place in the round.
            self.moves = reading & channel.last
            beat = Count(m, block.give, self.moves, "read_beat")
        else:
            self.moves = reading
            beat = Count(m, block.give, self.moves, "read_beat")
            channel = Count(m, block.channels, reading & beat.last, "read_channel")
        self.beat, self.channel = beat.value, channel.value
        #: Whether the next read ends a round.
        self.ends = beat.last & channel.last
        #: The round's newest address, which has `lapped` the ring once every word is written.
        self.newest = Signal(self._bits, init=block.first - 1, name="newest")
        self.lapped = Signal(name="lapped")
        with m.If(reading & self.ends):
            following = self.newest + block.take
            m.d.sync += self.newest.eq(following)
            m.d.sync += self.lapped.eq(self.lapped | following[self._bits])

    def position(self, period: int, jumps: Value, name: str) -> Value:
        """Goes round with the reader, and skips the block's `rotation` more where it `jumps`."""
        rotation = self._block.rotation % period
        if period == 1:
            return Const(0)
        if period == self._block.give and not rotation:
            return self.beat
        position = Signal(range(period), name=name)

        def ahead(steps: int) -> Value:
            if period.bit_count() == 1 or not steps:
                return position + steps
            return Mux(position >= period - steps, position - (period - steps), position + steps)

        with self._m.If(self.moves):
            jumped = Mux(jumps, ahead((rotation + 1) % period), ahead(1)) if rotation else ahead(1)
            self._m.d.sync += position.eq(jumped)
        return position


def age_at(m: Module, ages: np.ndarray, turn: Value, position: Value, name: str) -> Value:
    """`ages[turn][position]`. A count up or down, bit-reversed or not, needs no table."""
    bits, (turns, give) = max(int(ages.max()).bit_length(), 1), ages.shape
    for reverses, shift, sign in product((False, True), range(bits), (-1, 1)):
        counts = bit_reversed(ages, bits) if reverses else ages
        ramps = counts[:, :1] + sign * (np.arange(give) << shift)
        if np.array_equal(counts, ramps % (1 << bits)):
            starts = {int(start): Const(int(start), bits) for start in counts[:, 0]}
            start = selected(turn, [starts[start] for start in counts[:, 0]])
            steps = position.shift_left(shift)
            count = (start + steps if sign > 0 else start - steps)[:bits]
            return count[::-1] if reverses else count
    if turns == 1:
        return looked_up(m, ages[0].tolist(), position, unsigned(bits), name)
    rows = np.pad(ages, ((0, 0), (0, (1 << len(position)) - give)))
    return looked_up(m, rows.ravel().tolist(), Cat(position, turn), unsigned(bits), name)
