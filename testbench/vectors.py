"""Beats as the lines of a vector file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from random import Random

import numpy as np

from ..fixedpoint.datapath.datapath import Datapath
from ..fixedpoint.datapath.ports import Port, payload_ports
from ..fixedpoint.datapath.streams import Beats, Stream, Word
from ..fixedpoint.words.rounding import fit

#: In untidy input, the share of the beats whose `tlast` is wrong.
_WRONG_MARKS = 0.1


@dataclass(frozen=True)
class Bus:
    """The ports of one beat side by side, the first lowest: a line of a vector file.

    `beat` is as on the ports. `offsets` are what each of its words has above the model's.
    """

    beat: Stream
    is_input: bool
    offsets: tuple[int, ...]

    @staticmethod
    def of(datapath: Datapath, is_input: bool) -> Bus:
        modelled = datapath.input if is_input else datapath.output
        coded = datapath.input_on_ports if is_input else datapath.output_on_ports
        pairs = zip(coded.words, modelled.words, strict=True)
        return Bus(coded, is_input, tuple(c.format.min_raw - m.format.min_raw for c, m in pairs))

    @cached_property
    def _offset_of(self) -> dict[Word, int]:
        return dict(zip(self.beat.words, self.offsets, strict=True))

    @cached_property
    def ports(self) -> list[tuple[Port, int]]:
        """Each port, and the position of its lowest bit."""
        ports = payload_ports(self.beat, self.is_input)
        return list(zip(ports, accumulate((port.bits for port in ports), initial=0), strict=False))

    @property
    def bits(self) -> int:
        return sum(port.bits for port, _ in self.ports)

    def pack(self, beats: Beats, first: int = 0) -> list[int]:
        """`first` is the number of the first beat, from a reset."""
        arrays = dict(zip(self.beat.words, beats, strict=True))
        lines = np.zeros(len(beats[0]), np.int64 if self.bits < 63 else object)
        for port, base in self.ports:
            for word in port.words:
                raw = arrays[word].astype(lines.dtype) + self._offset_of[word]
                raw &= (1 << word.port_bits) - 1
                lines |= raw << (base + word.offset)
            if not port.words:
                lines[-(first + 1) % self.beat.packet_beats :: self.beat.packet_beats] |= 1 << base
        return lines.tolist()

    def untidied(self, lines: list[int]) -> list[int]:
        """With junk in the padding, and now and then a wrong `tlast` where frames are counted."""
        random, padding, marks = Random(0), 0, 0
        for port, base in self.ports:
            marks |= (not port.words) << base
            for word in port.words:
                padding |= ((1 << word.port_bits) - (1 << word.format.bits)) << base + word.offset
        return [
            line
            ^ (random.getrandbits(self.bits) & padding)
            ^ marks * (random.random() < _WRONG_MARKS)
            for line in lines
        ]

    def framing_errors(self, lines: list[int]) -> list[bool]:
        """For each beat from a reset, whether its `tlast` disagrees with the count. An image's
        `tuser` starts the count again."""
        bases = {port.name.rpartition("_")[2]: base for port, base in self.ports}
        errors, place, length = [], 0, self.beat.line_beats
        for line in lines:
            if self.beat.image and line >> bases["tuser"] & 1:
                place = 0
            errors.append(line >> bases["tlast"] & 1 != (place == length - 1))
            place = (place + 1) % length
        return errors

    def unpack(self, lines: list[int]) -> Beats:
        packed = np.array(lines, object)
        arrays = {
            word: fit(packed >> (base + word.offset), word.format, "wrap")
            for port, base in self.ports
            for word in port.words
        }
        return [
            (arrays[word] - offset).astype(word.format.dtype)
            for word, offset in self._offset_of.items()
        ]

    def differences(self, expected: int, seen: str) -> list[str]:
        """The words in which a line, given in binary digits, is not what was expected."""
        found = []
        for port, base in self.ports:
            parts = [(w.name, base + w.offset, w.port_bits, w.format.signed) for w in port.words]
            for name, low, bits, signed in parts or [(port.name, base, 1, False)]:
                wanted, got = (
                    _number(digits[::-1][low : low + bits][::-1], signed)
                    for digits in (f"{expected:0{self.bits}b}", seen)
                )
                if wanted != got:
                    found.append(f"{name} should be {wanted}, but is {got}")
        return found


def packed(layout: Mapping[str, int], values: Mapping[str, int]) -> int:
    """The line in which each value has its bits of the `layout`, the first lowest."""
    return sum(values[name] % (1 << bits) << low for name, (low, bits) in places(layout).items())


def places(layout: Mapping[str, int]) -> dict[str, tuple[int, int]]:
    """The lowest bit and the width of each field."""
    lows = accumulate(layout.values(), initial=0)
    return {name: (low, bits) for (name, bits), low in zip(layout.items(), lows, strict=False)}


def _number(digits: str, signed: bool) -> str:
    if set(digits) - {"0", "1"}:
        return f"X ({digits})"
    return str(int(digits, 2) - ((signed and digits[0] == "1") << len(digits)))
