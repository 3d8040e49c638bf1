"""The commutator in RAM: rings that are written in order and read out of order."""

from __future__ import annotations

from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value, unsigned

from ...fixedpoint.datapath.blocks.reorder import Reorder, bit_reversed
from ..circuit.arithmetic import selected
from ..labels import heading, noted
from ..memories import looked_up, ram
from ..registers import Count, later, pause
from ..streams import BlockComponent, split

#: One lane's ages, by turn and position.
_Ages = tuple[tuple[int, ...], ...]
#: A read's address takes this long to work out.
_ADDRESS_CLOCKS = 2


class _Writes(NamedTuple):
    """What the rings' write ports get."""

    enable: Value
    address: Value
    payload: Value


class _Place(NamedTuple):
    """Where the reading stands. `newest` is the round's newest address, which has `lapped` the
    ring once every word is written."""

    turn: Value
    position: Value
    channel: Value
    newest: Value
    lapped: Value


class _Reads(NamedTuple):
    """One address stream. A reset cannot clear RAM, so what lies before the first beat is blank."""

    address: Value
    was_blank: Value


class ReorderComponent(BlockComponent, block=Reorder):
    block: Reorder
    title = "A commutator in RAM"
    bursts = True

    def __init__(self, block: Reorder, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.lead, self.burst_clocks = block.first * block.channels, block.spacing
        self.always_ready = block.interval == 1
        #: A ring holds all that one round reads, and the next round's new beats.
        self._bits = (block.oldest + block.take).bit_length()
        self._has_blanks = block.oldest >= block.first
        self._output_clocks = int(self._has_blanks or not block.feeds_port)
        self.latency = _ADDRESS_CLOCKS + 2 + self._output_clocks

    @property
    def _write_clocks(self) -> int:
        """The first writes of the round after next come while the last addresses are worked out.
        They wait as long, if those could be the words that they replace."""
        block = self.block
        is_plain = not block.rotation and block.channels == 1 and block.give >= _ADDRESS_CLOCKS
        last_ages = np.array(block.ages)[..., -_ADDRESS_CLOCKS:]
        oldest = int(last_ages.max()) if is_plain else block.oldest
        is_safe = oldest + block.take + _ADDRESS_CLOCKS < 1 << self._bits
        return 0 if is_safe and block.take >= _ADDRESS_CLOCKS else _ADDRESS_CLOCKS

    def elaborate(self, platform: object) -> Module:
        m, block = Module(), self.block
        self._advance = advance = self.advance_signal()
        heading(m, "The rounds that are written and not yet read")
        rounds, reading = Signal(2, name="rounds"), Signal(name="reading")
        taking = self.s_axis.valid & self.s_axis.ready
        m.d.comb += self.s_axis.ready.eq(advance & ~rounds[1])
        m.d.comb += reading.eq(
            advance & rounds.any() & ~pause(m, block.spacing, reading, advance, "read")
        )
        writes, completes = self._writes(m, taking)
        place, ends = self._place(m, reading)
        m.d.sync += rounds.eq(rounds + (taking & completes) - (reading & ends))

        lanes = self._rings(m, writes, place)
        valid = later(m, reading, "has_beat", self.latency - 1, enable=advance, reset=True)
        self.send(m, split(block.output.words, Cat(lanes)), valid, advance)
        return m

    def _later(self, m: Module, value: Value, name: str, clocks: int = 1) -> Value:
        if isinstance(value, Const):
            return value
        return later(m, value, name, clocks, enable=self._advance)

    def _with_channel(self, address: Value, channel: Value) -> Value:
        return Cat(address, channel) if self.block.channels > 1 else address

    def _writes(self, m: Module, taking: Value) -> tuple[_Writes, Value]:
        """Also whether the next beat completes a round."""
        block, beats = self.block, self.block.take * self.block.channels
        heading(m, "Writing, in order")
        missing = Signal(range(max(beats, 2)), init=self.lead - 1, name="missing")
        completes = Signal(init=self.lead == 1, name="completes")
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
            m.d.sync += missing.eq(Mux(completes, beats - 1, missing - 1))
            m.d.sync += completes.eq(Mux(completes, beats == 1, missing == 1))
        clocks = self._write_clocks
        enable = later(m, taking, "writes", clocks, enable=self._advance, reset=True)
        address = self._with_channel(written, channel.value)
        return _Writes(
            enable & self._advance,
            self._later(m, address, "write_address", clocks),
            self._later(m, Value.cast(self.s_axis.payload), "write_beat", clocks),
        ), completes

    def _place(self, m: Module, reading: Value) -> tuple[_Place, Value]:
        """Also whether the next read ends a round."""
        block = self.block
        heading(m, "Reading: the place in the round")
        if block.interleaves:
            channel = Count(m, block.channels, reading, "read_channel")
            moves = reading & channel.last
            beat = Count(m, block.give, moves, "read_beat")
        else:
            moves = reading
            beat = Count(m, block.give, moves, "read_beat")
            channel = Count(m, block.channels, reading & beat.last, "read_channel")
        ends = beat.last & channel.last
        turn = Count(m, len(block.ages[0]), reading & ends, "turn")
        newest = Signal(self._bits, init=block.first - 1, name="newest")
        lapped = Signal(name="lapped")
        with m.If(reading & ends):
            following = newest + block.take
            m.d.sync += [newest.eq(following), lapped.eq(lapped | following[self._bits])]
        position = beat.value
        if block.rotation:
            position = self._rotated(m, moves, jumps=ends & turn.last)
        return _Place(turn.value, position, channel.value, newest, lapped), ends

    def _rotated(self, m: Module, moves: Value, jumps: Value) -> Value:
        """A position that goes round by itself, and skips `rotation` more between two laps."""
        give = self.block.give
        position = Signal(range(give), name="position")

        def ahead(steps: int) -> Value:
            if give.bit_count() == 1 or not steps:
                return position + steps
            return Mux(position >= give - steps, position - (give - steps), position + steps)

        with m.If(moves):
            m.d.sync += position.eq(Mux(jumps, ahead((self.block.rotation + 1) % give), ahead(1)))
        return position

    def _reads(self, m: Module, place: _Place) -> dict[_Ages, _Reads]:
        """An address for each different table of ages."""
        block, reads = self.block, {}
        heading(m, "Reading: the addresses")
        newest = self._later(m, place.newest, "round_newest")
        lapped = self._later(m, place.lapped, "round_lapped")
        channel = self._later(m, place.channel, "address_channel", _ADDRESS_CLOCKS)
        for number, ages in enumerate(dict.fromkeys(block.ages)):
            age = _age(m, np.array(ages), place, f"ages_{number}")
            wanted = newest - self._later(m, age, f"age_{number}")
            address = self._later(m, wanted[: self._bits], f"address_{number}")
            was_blank: Value = Const(0)
            if self._has_blanks:
                blank = noted(Signal(name=f"blank_{number}"), "Nothing has been written there yet")
                m.d.comb += blank.eq(wanted[-1] & ~lapped)
                was_blank = self._later(m, blank, f"was_blank_{number}", 2)
            reads[ages] = _Reads(self._with_channel(address, channel), was_blank)
        return reads

    def _rings(self, m: Module, writes: _Writes, place: _Place) -> list[Value]:
        """The output lanes. Input lanes that are read alike share a RAM."""
        block, reads, count = self.block, self._reads(m, place), self.block.input.lanes
        width = len(writes.payload) // count
        alike: dict[tuple[_Ages, ...], list[int]] = defaultdict(list)
        for lane in range(count):
            alike[block.ages[lane::count]].append(lane)

        heading(m, "The rings, and the beat that leaves")
        outputs: dict[int, Value] = {}
        for number, (readers, lanes) in enumerate(alike.items()):
            words = Cat(writes.payload.word_select(lane, width) for lane in lanes)
            depth = block.channels << self._bits
            ring = ram(m, f"ring_{number}", len(words), depth, never_collides=True)
            write = ring.write_port()
            m.d.comb += [write.en.eq(writes.enable), write.addr.eq(writes.address)]
            m.d.comb += write.data.eq(words)
            for reader, ages in enumerate(readers):
                read = ring.read_port()
                m.d.comb += [read.addr.eq(reads[ages].address), read.en.eq(self._advance)]
                masked = Mux(reads[ages].was_blank, 0, read.data)
                beat = self._later(m, masked, f"beat_{number}_{reader}", self._output_clocks)
                for slot, lane in enumerate(lanes):
                    outputs[reader * count + lane] = beat.word_select(slot, width)
        return [outputs[lane] for lane in sorted(outputs)]


def _age(m: Module, ages: np.ndarray, place: _Place, name: str) -> Value:
    """`ages[turn][position]`. A count up or down, bit-reversed or not, needs no table."""
    bits, (turns, give) = max(int(ages.max()).bit_length(), 1), ages.shape
    for reverses, shift, sign in product((False, True), range(bits), (-1, 1)):
        counts = bit_reversed(ages, bits) if reverses else ages
        ramps = counts[:, :1] + sign * (np.arange(give) << shift)
        if np.array_equal(counts, ramps % (1 << bits)):
            starts = {int(start): Const(int(start), bits) for start in counts[:, 0]}
            start = selected(place.turn, [starts[start] for start in counts[:, 0]])
            steps = place.position.shift_left(shift)
            count = (start + steps if sign > 0 else start - steps)[:bits]
            return count[::-1] if reverses else count
    if turns == 1:
        return looked_up(m, ages[0].tolist(), place.position, unsigned(bits), name)
    rows = np.pad(ages, ((0, 0), (0, (1 << len(place.position)) - give)))
    index = Cat(place.position, place.turn)
    return looked_up(m, rows.ravel().tolist(), index, unsigned(bits), name)
