"""The register map of a core with an AXI4-Lite port: its settings and reloadable coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ..words.formats import Format
from .datapath import Datapath
from .streams import Field

BUS_BITS, BUS_BYTES = 32, 4
#: Interconnects give a slave no less than 4 KiB.
_FEWEST_ADDRESS_BITS = 12


@dataclass(frozen=True)
class Register:
    """A word at the byte address `offset`. One that is wider than the bus goes on at the next
    addresses, with its lowest bits first. `default` is the raw word after a reset."""

    name: str
    offset: int
    format: Format
    default: int = 0

    @property
    def offsets(self) -> range:
        """The address of each of its parts."""
        return range(self.offset, self.offset + BUS_BYTES * _parts(self.format), BUS_BYTES)

    def writes(self, word: int) -> list[tuple[int, int]]:
        """The addresses and the data that set it to a raw word."""
        bits = word % (1 << self.format.bits)
        return [
            (offset, (bits >> BUS_BITS * part) % (1 << BUS_BITS))
            for part, offset in enumerate(self.offsets)
        ]

    def word_of(self, bits: int) -> int:
        """The raw word that these bits stand for. Those above its width do not count."""
        return (bits - self.format.min_raw) % (1 << self.format.bits) + self.format.min_raw


COMMIT = Register("commit", 0, Format(1, 0, signed=False))


@dataclass(frozen=True)
class RegisterMap:
    """`commit`, then the settings, then the coefficients."""

    datapath: Datapath

    @cached_property
    def settings(self) -> dict[Field, list[Register]]:
        """For each setting, a register for each channel, or one for them all."""
        found: dict[Field, list[Register]] = {}
        offset = COMMIT.offsets.stop
        for field in self.datapath.input.settings:
            count = 1 if field.shared else self.datapath.channels
            found[field] = []
            for channel in range(count):
                name = f"{field.name}_{channel}" if count > 1 else field.name
                found[field].append(Register(name, offset, field.format, field.default))
                offset = found[field][-1].offsets.stop
        return found

    @cached_property
    def coefficients(self) -> list[Register]:
        """In the order of the reload stream. Their start and their stride are powers of two, so
        that some of an address's bits are a coefficient's number."""
        if self.datapath.reload is None:
            return []
        field, words = self.datapath.reload.fields[0], self.datapath.built_words
        stride = BUS_BYTES * _power_of_two(_parts(field.format))
        before = [COMMIT, *(register for group in self.settings.values() for register in group)]
        start = _power_of_two(max(stride * len(words), before[-1].offsets.stop))
        return [
            Register(f"{field.name}_{number}", start + stride * number, field.format, word)
            for number, word in zip(range(self.datapath.reload.frame), words, strict=True)
        ]

    @property
    def registers(self) -> list[Register]:
        """All of them, by address."""
        settings = [register for group in self.settings.values() for register in group]
        return [COMMIT, *settings, *self.coefficients]

    @property
    def address_bits(self) -> int:
        return max(self.registers[-1].offsets.stop.bit_length(), _FEWEST_ADDRESS_BITS)


def strobed(old: int, data: int, strobes: int) -> int:
    """A bus word after a write: only the bytes that `strobes` marks are new."""
    marked = sum(0xFF << 8 * byte for byte in range(BUS_BYTES) if strobes >> byte & 1)
    return old & ~marked | data & marked


def _parts(word: Format) -> int:
    return -(-word.bits // BUS_BITS)


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()
