"""The CORDIC of `rotator.py` on hardware that several iterations share."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from ...technology.cost import Cost
from .rotator import Rotator


@dataclass(frozen=True)
class IteratedRotator(Rotator, tag="iterated-rotator"):
    """The words of `Rotator`, for one lane. Units in a row each do up to `turns` iterations, a
    clock each, and take one more clock to load."""

    turns: int = 1

    @property
    def units(self) -> list[range]:
        starts = range(0, self.iterations, self.turns)
        return [range(start, min(start + self.turns, self.iterations)) for start in starts]

    @property
    def interval(self) -> Fraction:
        return Fraction(self.turns + 1)

    @property
    def adders(self) -> int:
        return 3 * len(self.units)

    @property
    def logic_cost(self) -> Cost:
        bits = 2 * self.output.data[0].format.bits
        levels = (self.turns - 1).bit_length() / (self.technology.lut_inputs / 2 - 1)
        adders = (bits + self.angle_bits) * (3 if self.technology.lut_inputs == 4 else 2)
        unit = Cost.registered(adders + bits * levels + self.angle_bits, bits + self.angle_bits + 6)
        return unit * len(self.units)


@dataclass(frozen=True)
class BitSerialRotator(Rotator, tag="bit-serial-rotator"):
    """The words of `Rotator`, for one lane, from three adders of one bit. The words go round in
    their registers once for each iteration, so a shift is only another place to read them at."""

    @property
    def word_bits(self) -> int:
        """Of all three registers."""
        return max(self.output.data[0].format.bits, self.angle_bits - 1, self.iterations)

    @property
    def interval(self) -> Fraction:
        return Fraction(self.iterations * self.word_bits + 2)

    @property
    def adders(self) -> int:
        return 3

    @property
    def takes_into_registers(self) -> bool:
        return True

    @property
    def logic_cost(self) -> Cost:
        counters = math.log2(self.iterations * self.word_bits)
        taps = self.technology.multiplexer(2, self.iterations)
        angles = self.technology.rom(1, self.iterations * self.word_bits)
        registers = Cost.registered(3 * self.word_bits + 2 * counters + 25, 3 * self.word_bits + 20)
        return registers + taps + angles
