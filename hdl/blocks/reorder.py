"""The commutator in RAM: rings that are written in order and read out of order."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value

from ...fixedpoint.datapath.blocks.reorder import Reorder
from ..labels import heading, noted
from ..memories import ram
from ..registers import Count, later, pause
from ..streams import BlockComponent, split
from .rounds import ADDRESS_CLOCKS, Rounds, age_at

#: One lane's ages, by turn and position.
_Ages = tuple[tuple[int, ...], ...]


class _Writes(NamedTuple):
    """What the rings' write ports get."""

    enable: Value
    address: Value
    payload: Value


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
        self.fill_beats, self.burst_clocks = block.first * block.channels, block.spacing
        self.always_ready = block.interval == 1
        self._bits = block.ring_bits
        self._has_blanks = block.oldest >= block.first
        self._output_clocks = int(self._has_blanks or not block.feeds_port)
        self.latency = ADDRESS_CLOCKS + 2 + self._output_clocks

    @property
    def _write_clocks(self) -> int:
        """The first writes of the round after next come while the last addresses are worked out.
        They wait as long, if those could be the words that they replace."""
        block = self.block
        is_plain = not block.rotation and block.channels == 1 and block.give >= ADDRESS_CLOCKS
        last_ages = np.array(block.ages)[..., -ADDRESS_CLOCKS:]
        oldest = int(last_ages.max()) if is_plain else block.oldest
        is_safe = oldest + block.take + ADDRESS_CLOCKS < 1 << self._bits
        return 0 if is_safe and block.take >= ADDRESS_CLOCKS else ADDRESS_CLOCKS

    def elaborate(self, platform: object) -> Module:
        m, block = Module(), self.block
        self._advance = advance = self.advance_signal()
        taking, reading = self.s_axis.valid & self.s_axis.ready, Signal(name="reading")
        rounds = Rounds(m, block, self._bits, taking, reading)
        m.d.comb += self.s_axis.ready.eq(advance & rounds.has_room)
        waits = pause(m, block.spacing, reading, advance, "read")
        m.d.comb += reading.eq(advance & rounds.has_round & ~waits)
        writes = self._writes(m, taking, rounds.write_address)
        lanes = self._rings(m, writes, self._reads(m, rounds, reading))
        valid = later(m, reading, "has_beat", self.latency - 1, enable=advance, reset=True)
        self.send(m, split(block.output.words, Cat(lanes)), valid, advance)
        return m

    def _later(self, m: Module, value: Value, name: str, clocks: int = 1) -> Value:
        if isinstance(value, Const):
            return value
        return later(m, value, name, clocks, enable=self._advance)

    def _writes(self, m: Module, taking: Value, address: Value) -> _Writes:
        clocks = self._write_clocks
        enable = later(m, taking, "writes", clocks, enable=self._advance, reset=True)
        return _Writes(
            enable & self._advance,
            self._later(m, address, "write_address", clocks),
            self._later(m, Value.cast(self.s_axis.payload), "write_beat", clocks),
        )

    def _reads(self, m: Module, rounds: Rounds, reading: Value) -> dict[_Ages, _Reads]:
        """An address for each different table of ages."""
        block, reads = self.block, {}
        heading(m, "Reading: the addresses")
        turn = Count(m, len(block.ages[0]), reading & rounds.ends, "turn")
        position = rounds.position(block.give, rounds.ends & turn.last, "position")
        newest = self._later(m, rounds.newest, "round_newest")
        lapped = self._later(m, rounds.lapped, "round_lapped")
        channel = self._later(m, rounds.channel, "address_channel", ADDRESS_CLOCKS)
        for number, ages in enumerate(dict.fromkeys(block.ages)):
            age = age_at(m, np.array(ages), turn.value, position, f"ages_{number}")
            wanted = newest - self._later(m, age, f"age_{number}")
            address = self._later(m, wanted[: self._bits], f"address_{number}")
            was_blank: Value = Const(0)
            if self._has_blanks:
                blank = noted(Signal(name=f"blank_{number}"), "Nothing has been written there yet")
                m.d.comb += blank.eq(wanted[-1] & ~lapped)
                was_blank = self._later(m, blank, f"was_blank_{number}", 2)
            reads[ages] = _Reads(rounds.with_channel(address, channel), was_blank)
        return reads

    def _rings(self, m: Module, writes: _Writes, reads: dict[_Ages, _Reads]) -> list[Value]:
        """The output lanes. Input lanes that are read alike share a RAM."""
        block, count = self.block, self.block.input.lanes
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
