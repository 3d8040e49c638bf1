"""Ways to make exp(jπ·angle), each with its error. Angles are in half turns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ....fixedpoint.analysis.ranges import Analysis
from ....fixedpoint.datapath.blocks.rotator import Rotator
from ....fixedpoint.datapath.streams import Field, Stream
from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Graph, Wire
from ....fixedpoint.model.vectorized import CircuitModel
from ....fixedpoint.words.formats import Format
from ....fixedpoint.words.rounding import round_shift
from ...parts.oscillator import angle_format
from ...search.rounding import on_grid


def looked_up(index: Wire, table: np.ndarray) -> ComplexWire:
    """An entry of a table of complex binary fractions."""
    return ComplexWire(index.select(np.real(table).tolist()), index.select(np.imag(table).tolist()))


@dataclass(frozen=True)
class QuarterWave:
    """A table of the first quadrant, which the angle's top `table_bits` bits address.

    With `slope_bits`, so many further bits move the entry along its tangent: the first term of a
    Taylor series, which takes two narrow multipliers and squares the phase error.
    """

    angle_bits: int
    table_bits: int
    slope_bits: int
    fraction_bits: int
    method: Literal["quarter-wave"] = "quarter-wave"

    @property
    def name(self) -> str:
        """The value of the key `oscillator` that asks for it."""
        return "taylor" if self.slope_bits else "table"

    def __str__(self) -> str:
        corrected = " with a Taylor correction" if self.slope_bits else ""
        return f"a quarter-wave table of {len(self._exact):,} entries{corrected}"

    @property
    def _step(self) -> float:
        """Radians from one entry to the next."""
        return 2 * math.pi / 2**self.table_bits

    @cached_property
    def _exact(self) -> np.ndarray:
        """Each entry stands in the middle of the angles that it serves."""
        middle = (1 - 2.0 ** (self.table_bits - self.angle_bits)) / 2
        return np.exp(1j * self._step * (np.arange(1 << self.table_bits - 2) + middle))

    @cached_property
    def _entries(self) -> np.ndarray:
        return on_grid(self._exact, self.fraction_bits)

    @cached_property
    def _slopes(self) -> np.ndarray:
        """The change from one entry to the next."""
        return on_grid(1j * self._step * self._exact, self.fraction_bits)

    @property
    def error(self) -> float:
        """The furthest that the phasor lies from the exact one."""
        unused = math.pi * (2.0 ** -(self.table_bits + self.slope_bits) - 2.0**-self.angle_bits)
        entries = float(np.abs(self._exact - self._entries).max())
        if not self.slope_bits:
            return entries + unused
        curvature = (self._step / 2) ** 2 / 2
        slopes = float(np.abs(1j * self._step * self._exact - self._slopes).max()) / 2
        return entries + unused + curvature + slopes + math.sqrt(0.5) * 2.0**-self.fraction_bits

    def __call__(self, angle: Wire) -> ComplexWire:
        def field(above: int, bits: int) -> Wire:
            """The `bits` bits of the angle that follow its top `above`."""
            if not bits:
                return angle.graph.zero
            whole = (angle * 2 ** (above + bits - 1)).rounded(0)
            return whole.wrapped(Format(bits, signed=False))

        entry = field(2, self.table_bits - 2).named("entry")
        first = looked_up(entry, self._entries).named("table")
        if self.slope_bits:
            steps = 1 << self.slope_bits
            offset = (field(self.table_bits, self.slope_bits) - (steps - 1) / 2) / steps
            along = looked_up(entry, self._slopes).named("slope") * offset.named("offset")
            first = (first + along).rounded(self.fraction_bits, "half-up").named("corrected")
        cosine, sine, quadrant = first.real, first.imag, field(0, 2).named("quadrant")
        real = quadrant.select([cosine, -sine, -cosine, sine])
        imag = quadrant.select([sine, cosine, -sine, -cosine])
        return ComplexWire(real, imag).named("phasor")

    @cached_property
    def _analysis(self) -> Analysis:
        graph = Graph()
        phasor = self(graph.input("angle", angle_format(self.angle_bits)))
        return Analysis(graph.freeze([phasor.real, phasor.imag]))

    def phasors(self, angles: np.ndarray) -> np.ndarray:
        """What the bit-true model gives for these raw angles."""
        analysis = self._analysis
        pairs = zip(CircuitModel(analysis)([angles]), analysis.circuit.outputs, strict=True)
        real, imag = (raw * 2.0 ** -analysis.fraction_bits_of(term) for raw, term in pairs)
        return real + 1j * imag


@dataclass(frozen=True)
class CordicTurn:
    """No phasor is made: a CORDIC turns the sample itself, and so needs no multiplier. Its words
    have `word_bits` bits below the input's full scale."""

    angle_bits: int
    iterations: int
    word_bits: int
    method: Literal["cordic"] = "cordic"

    name = "cordic"

    def __str__(self) -> str:
        return f"a CORDIC of {self.iterations} iterations"

    @property
    def turn_bits(self) -> int:
        """Of the angle inside, where the rounding of each iteration's must not add up."""
        return self.iterations + self.iterations.bit_length() + 1

    def phasors(self, angles: np.ndarray) -> np.ndarray:
        """What the bit-true model makes of a full-scale sample, for these raw angles."""
        word = Format(self.word_bits + 2, self.word_bits)
        source = Stream((Field("x", word), Field("angle", angle_format(self.turn_bits))))
        rotator = Rotator.of(source, self.iterations)
        turns = round_shift(angles, self.angle_bits - self.turn_bits, "floor")
        real, imag = rotator.start()([np.full(len(angles), 1 << self.word_bits, word.dtype), turns])
        return (word.real(real) + 1j * word.real(imag)) / rotator.gain


@dataclass(frozen=True)
class Cycle:
    """One period of a fixed oscillator, which makes `turns` turns in `period` samples."""

    turns: int
    period: int
    fraction_bits: int
    method: Literal["cycle"] = "cycle"

    name = "table"

    def __str__(self) -> str:
        if self.period in (1, 2, 4):
            return "changes of sign"
        return f"a table of its period, {self.period:,} samples"

    @property
    def exact(self) -> np.ndarray:
        """The period in floating point."""
        return np.exp(
            2j * np.pi * (self.turns * np.arange(self.period) % self.period) / self.period
        )

    @property
    def entries(self) -> np.ndarray:
        """The period as it is built."""
        return on_grid(self.exact, self.fraction_bits)

    @property
    def error(self) -> float:
        """The furthest that the phasor lies from the exact one."""
        return float(np.abs(self.exact - self.entries).max()) if self.period not in (1, 2, 4) else 0


#: One that serves any angle.
Tunable = QuarterWave | CordicTurn
