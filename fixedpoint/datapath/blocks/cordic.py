"""From a complex number to its length and angle, by Volder's (1959) CORDIC."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...words.formats import NATIVE_BITS, Format
from ..datapath import Block, Model
from ..streams import Beats, Field, Stream

#: Angle bits beyond one for each iteration: 2.65 for radians to turns, the rest for rounding.
_ANGLE_GUARD_BITS = 4
#: Beats computed at a time: few enough for the arrays to stay in cache.
_CHUNK = 1 << 13


@dataclass(frozen=True)
class Cordic(Block, tag="cordic"):
    """The first field, which is complex, becomes `length`, its magnitude times `gain`, and `turns`,
    its angle from -1/2 to 1/2. The other fields pass through.

    The imaginary part is doubled at each iteration, so it is never rounded and needs no shifter.
    A beat takes at most `clocks` clocks, which changes the hardware but not the result.
    """

    iterations: int
    clocks: int = 1

    @staticmethod
    def of(source: Stream, iterations: int, clocks: int = 1) -> Cordic:
        word, angle_bits = source.fields[0].format, iterations + _ANGLE_GUARD_BITS
        length = Format(max(word.bits, iterations) + 1, word.fraction_bits, signed=False)
        polar = Field("length", length), Field("turns", Format(angle_bits, angle_bits))
        output = replace(source, fields=(*polar, *source.fields[1:]))
        return Cordic(source, output, iterations, clocks)

    @property
    def gain(self) -> float:
        return math.prod(math.sqrt(1 + 4.0**-i) for i in range(self.iterations))

    @property
    def angles(self) -> list[int]:
        """The raw angle by which each iteration turns."""
        scale = 2 ** self.output.fields[1].format.bits / (2 * math.pi)
        return [round(math.atan(2.0**-i) * scale) for i in range(self.iterations)]

    @property
    def residue_bits(self) -> int:
        """The doubled imaginary part stays within twice the length, but for four LSBs of rounding
        that are doubled with it."""
        return self.output.fields[0].format.bits + 3

    @property
    def units(self) -> list[range]:
        """The iterations of each unit of hardware. One that repeats spends a clock on loading."""
        count = -(-self.iterations // max(self.clocks - 1, 1))
        each = -(-self.iterations // count)
        return [range(i, min(i + each, self.iterations)) for i in range(0, self.iterations, each)]

    @property
    def interval(self) -> Fraction:
        each = len(self.units[0])
        return Fraction(each + (each > 1))

    @property
    def adders(self) -> int:
        width = self.residue_bits - 1
        return sum(2 + (2 * unit.start < width) for unit in self.units) - (self.interval == 1)

    def error_bound(self, input_errors: list[float]) -> list[float]:
        """The angle has none: that of a short vector can be anything."""
        word = self.output.fields[0].format
        unturned = 2.0**word.bits * 4.0 ** (1 - self.iterations)
        rounding = (self.gain * (self.iterations + 6) + unturned) * float(word.lsb)
        return [rounding + self.gain * math.hypot(*input_errors[:2]), math.inf, *input_errors[2:]]

    def start(self) -> Model:
        def model(beats: Beats) -> Beats:
            polar = [np.empty(len(beats[0]), word.format.dtype) for word in self.output.words[:2]]
            for start in range(0, len(beats[0]), _CHUNK):
                part = slice(start, start + _CHUNK)
                polar[0][part], polar[1][part] = self._polar(beats[0][part], beats[1][part])
            return polar + beats[2:]

        return model

    def _polar(self, real: np.ndarray, imag: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dtype = np.int64 if self.residue_bits <= NATIVE_BITS else object
        top, half = self.residue_bits - 1, 1 << self.output.fields[1].format.bits - 1
        real, imag = real.astype(dtype), imag.astype(dtype)
        # Complements stand for negations: they are an LSB off, and need no adder.
        left = real >> top
        length, residue, turns = real ^ left, imag ^ left, half & left
        for i, angle in enumerate(self.angles):
            below = residue >> top
            sign, gained = below | 1, (residue ^ below) >> min(2 * i, top)
            residue = (residue - sign * length) << 1
            length += gained
            turns += sign * angle
        return length, ((turns + half) & (2 * half - 1)) - half
