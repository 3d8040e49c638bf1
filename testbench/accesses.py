"""The bench as an AXI4-Lite master: the accesses that give a core each scene's settings and
coefficients, and those that try the promises of its port."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..fixedpoint.datapath.registers import (
    BUS_BITS,
    BUS_BYTES,
    COMMIT,
    Register,
    RegisterMap,
    strobed,
)
from .scenes import Scene

#: A line of `NAME_writes.hex`, from its lowest bit up: the fields of an `Access` and their bits.
ACCESS_LAYOUT = {
    "due": 31,
    "waits": 1,
    "wdata": BUS_BITS,
    "awaddr": BUS_BITS,
    "rdata": BUS_BITS,
    "araddr": BUS_BITS,
    "wstrb": BUS_BYTES,
    "writes": 1,
    "write_fails": 1,
    "reads": 1,
    "read_fails": 1,
    "in_jam": 1,
    "reset_after": 4,
}
#: Of a long map, so many registers are tried, the first and the last among them.
_MOST_TRIED = 24
_ALL_BYTES = (1 << BUS_BYTES) - 1


@dataclass(frozen=True)
class Access:
    """A write, a read or both at once, and the answers that they must get: `SLVERR` if they fail.

    Input beat number `due` waits for it. If it `waits`, it does so for all the beats before that.
    """

    due: int = 0
    waits: bool = False
    writes: bool = False
    awaddr: int = 0
    wdata: int = 0
    wstrb: int = _ALL_BYTES
    write_fails: bool = False
    reads: bool = False
    araddr: int = 0
    rdata: int = 0
    read_fails: bool = False
    #: It begins once the core is jammed, and any answer will do.
    in_jam: bool = False
    #: If not 0, its answer is left waiting, and the reset comes after so many clocks.
    reset_after: int = 0


def accesses_for(registers: RegisterMap, scene: Scene) -> list[Access]:
    """All of a scene's, in their order."""
    master, beats = _Master(registers), len(scene.inputs[0])
    accesses = list(master.trials()) if scene.tries_registers else []
    for beat, words in _changes(registers, scene):
        accesses += master.commit(words, beat, is_early=scene.tries_registers)
    if scene.jams and scene.cut_short:
        accesses += [replace(access, due=beats, in_jam=True) for access in master.jammed()]
    if scene.interrupts_after:
        accesses += [replace(a, due=beats) for a in master.interrupted(scene.interrupts_after)]
    return accesses


def _changes(registers: RegisterMap, scene: Scene) -> Iterator[tuple[int, dict[Register, int]]]:
    """The first beat of each frame that needs other words than the one before, and all of them."""
    stream, beats = registers.datapath.input, len(scene.inputs[0])
    columns = {word.field: raw for word, raw in zip(stream.words, scene.inputs, strict=True)}
    packets = {packet.beat: packet.words for packet in scene.packets}
    channel_beats = stream.frame // registers.datapath.channels
    held = {register: register.default for register in registers.registers[1:]}
    for beat in range(0, beats, stream.frame):
        wanted = dict(zip(registers.coefficients, packets.get(beat, ()), strict=False))
        for field, group in registers.settings.items():
            words = columns[field][beat : beat + stream.frame : channel_beats].tolist()
            wanted.update(zip(group, words, strict=False))
        if any(held[register] != word for register, word in wanted.items()):
            held = held | wanted
            yield beat, held


class _Master:
    """Knows what each address holds, from a reset on."""

    def __init__(self, registers: RegisterMap) -> None:
        self._map, self._random = registers, np.random.default_rng(0)
        held = registers.registers[1:]
        self._written = dict(part for each in held for part in each.writes(each.default))
        #: For each address, the bits that its register has there.
        self._masks = dict(part for each in held for part in each.writes(-1))
        self._coefficient_addresses = {a for each in registers.coefficients for a in each.offsets}
        self._has_new_coefficients = False

    def _junk(self) -> int:
        return int(self._random.integers(1 << BUS_BITS))

    def _write(self, address: int, data: int, strobes: int = _ALL_BYTES) -> Access:
        if address in self._written:
            merged = strobed(self._written[address], data, strobes)
            self._written[address] = merged & self._masks[address]
            self._has_new_coefficients |= address in self._coefficient_addresses
        fails = address != COMMIT.offset and address not in self._written
        return Access(writes=True, awaddr=address, wdata=data, wstrb=strobes, write_fails=fails)

    def _read(self, address: int, beside: Access | None = None) -> Access:
        fails = address != COMMIT.offset and address not in self._written
        data = self._written.get(address, 0)
        return replace(beside or Access(), reads=True, araddr=address, rdata=data, read_fails=fails)

    def trials(self) -> Iterator[Access]:
        """Defaults, byte strobes, unknown addresses, and a read beside a write. Nothing is
        committed, so none of it may reach the filter."""
        known = list(self._written)
        places = np.linspace(0, len(known) - 1, _MOST_TRIED).astype(int)
        tried = [known[place] for place in np.unique(places)]
        yield from map(self._read, [COMMIT.offset, *known])
        for address in tried:
            for strobes in _ALL_BYTES, 0, *(1 << byte for byte in range(BUS_BYTES)):
                other_bits = self._written[address] ^ (1 << BUS_BITS) - 1
                data = self._junk() if strobes == _ALL_BYTES else other_bits
                yield self._write(address, data, strobes)
                yield self._read(address)
        yield self._write(COMMIT.offset, 1, strobes=0)
        for address in self._unknown_addresses([COMMIT.offset, tried[0], tried[-1]]):
            yield self._read(tried[0], beside=self._write(address, self._junk()))
            yield self._read(address, beside=self._write(tried[-1], self._junk()))
        yield from map(self._read, known)

    def _unknown_addresses(self, near: list[int]) -> list[int]:
        """Those that differ from one of `near` in one bit, and those next to any register."""
        bits = range(BUS_BYTES.bit_length() - 1, self._map.address_bits)
        flipped = {address ^ 1 << bit for address in near for bit in bits}
        beside = {address + step for address in self._written for step in (-BUS_BYTES, BUS_BYTES)}
        return sorted((flipped | beside) - {COMMIT.offset, *self._written})[-2 * _MOST_TRIED :]

    def commit(self, words: dict[Register, int], beat: int, is_early: bool) -> list[Access]:
        """Make `words` apply from this beat, the first of a frame. An early commit comes in the
        middle of the frame before, if there is such a place."""
        parts = [part for register, word in words.items() for part in register.writes(word)]
        accesses = [self._write(a, data) for a, data in parts if self._written[a] != data]
        due = beat - 1 if is_early and beat and self._map.datapath.input.frame > 1 else beat
        any_value = self._junk() * (self._junk() % 2)
        accesses.append(replace(self._write(COMMIT.offset, any_value), waits=True))
        is_held_up, self._has_new_coefficients = self._has_new_coefficients and due < beat, False
        if not is_held_up:
            return [replace(access, due=due) for access in accesses]
        address = self._map.coefficients[0].offset
        accesses.append(replace(self._read(COMMIT.offset), rdata=1))
        accesses.append(Access(writes=True, awaddr=address, wdata=self._junk(), write_fails=True))
        applied = [self._read(COMMIT.offset), self._read(address)]
        return [
            *(replace(access, due=due) for access in accesses),
            *(replace(access, due=beat, waits=True) for access in applied),
        ]

    def jammed(self) -> Iterator[Access]:
        """More new coefficients than a jammed filter can take. The bus must not hang."""
        for register in self._map.coefficients[:1] * 3:
            yield self._write(register.offset, self._junk())
            yield self._write(COMMIT.offset, 1)

    def interrupted(self, clocks: int) -> Iterator[Access]:
        """A write, and then a commit with a read beside it, which the reset cuts off."""
        address = self._map.registers[-1].offset
        yield replace(self._write(address, self._junk()), waits=True)
        yield replace(self._read(address, self._write(COMMIT.offset, 1)), reset_after=clocks)
