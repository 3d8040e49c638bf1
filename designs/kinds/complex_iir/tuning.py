"""A bandwidth that follows a port: the coefficients for each of its settings."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ....fixedpoint.datapath.storage import Floats
from ....fixedpoint.datapath.streams import Field
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import Format
from ...iir.response import grid, poles, powers_at, stability_margins
from ...search.rounding import on_grid, shortened
from .prototype import LsPrototype

#: Of the ports that take a frequency.
FREQUENCY_UNIT = "× Nyquist"
#: A constant, or a signal that follows a setting.
Coefficient = float | Wire

_MOST_BITS = 44


@dataclass(frozen=True)
class Dial:
    """The port `name` has the settings from the raw word `first` to `last`, and holds any other
    word to the nearer of the two. A setting's `step` is its place in that row."""

    name: Literal["bandwidth", "gamma"]
    fraction_bits: int
    first: int
    last: int

    @staticmethod
    def spanning(name: Literal["bandwidth", "gamma"], low: float, high: float, bits: int) -> Dial:
        """The finest dial from `low` to `high` that has at most 2^bits settings."""
        point = math.floor(math.log2(((1 << bits) - 2) / (high - low)))
        return Dial(name, point, round(low * 2.0**point), round(high * 2.0**point))

    @property
    def field(self) -> Field:
        """The port."""
        signed, unit = (True, "") if self.name == "gamma" else (False, FREQUENCY_UNIT)
        word = Format.holding(self.first, self.last, self.fraction_bits, signed=signed)
        return Field(self.name, word, role="setting", unit=unit, limits=(self.first, self.last))

    @property
    def settings(self) -> np.ndarray:
        """The real value at each step."""
        return np.ldexp(np.arange(self.first, self.last + 1.0), -self.fraction_bits)

    def steps(self, values: np.ndarray | float) -> np.ndarray:
        """Of the settings at or below `values`."""
        raw = np.floor(np.ldexp(values, self.fraction_bits))
        return (np.clip(raw, self.first, self.last) - self.first).astype(np.int64)

    def sections(self, nominal: LsPrototype, width: float) -> np.ndarray:
        """[step, section, name] for a prototype whose bandwidth is `width`."""
        if self.name == "gamma":
            return nominal.linearized(self.settings)
        return nominal.scaled(np.tan(np.pi / 4 * self.settings) / math.tan(math.pi / 4 * width))


@dataclass(frozen=True, eq=False)
class Tuning:
    """`table` is [step, section, name]. The step `home` is where the spec is to be met."""

    dial: Dial
    home: int
    gain: float
    table: Floats

    def prototype(self, step: int) -> LsPrototype:
        """The filter at one setting."""
        return LsPrototype(self.gain, self.table[step])

    @property
    def sos(self) -> np.ndarray:
        """Every setting's transfer function: [step, section, 6]."""
        gains = np.full((len(self.table), 1), self.gain)
        values = np.hstack([gains, self.table.reshape(len(gains), -1)])
        return self.prototype(self.home).sos_for(values)

    @property
    def is_stable(self) -> np.ndarray:
        """At each step."""
        return stability_margins(self.sos).min(axis=1) > 0

    def coefficients(self, setting: Wire) -> list[list[Coefficient]]:
        """For each section, its constants and its tables."""
        dial = self.dial
        raw = setting * 2.0**dial.fraction_bits
        # The low bits tell the settings apart, so no subtraction is needed.
        bits = (dial.last - dial.first).bit_length()
        address = raw.wrapped(Format(bits, signed=False)).named("setting")
        order = np.minimum((np.arange(1 << bits) - dial.first) % (1 << bits), len(self.table) - 1)
        return [
            [
                address.select(column[order].tolist()) if np.ptp(column) else float(column[0])
                for column in columns
            ]
            for columns in self.table.transpose(1, 2, 0)
        ]

    def rounded(self, bits: np.ndarray | int) -> Tuning:
        """The gain and each column as words of `bits` bits, not counting a sign."""
        table = self.table.reshape(len(self.table), -1)
        columns = np.hstack([np.full((len(table), 1), self.gain), table])
        points = bits - np.frexp(np.abs(columns).max(axis=0))[1]
        words = on_grid(columns, points)
        return replace(self, gain=float(words[0, 0]), table=words[:, 1:].reshape(self.table.shape))

    def departure(self) -> Callable[[Tuning], float]:
        """Measures how far another tuning's response is from this one's at its worst setting, over
        the peak gain."""
        sos = self.sos
        powers = np.array(
            [powers_at(grid(poles(setting), 24 + 24 * len(setting))) for setting in sos]
        )

        def responses(sos: np.ndarray) -> np.ndarray:
            parts = (sos.reshape(len(sos), -1, 3) @ powers.view(float)).view(complex)
            return parts[:, 0::2].prod(axis=1) / parts[:, 1::2].prod(axis=1)

        wanted = responses(sos)
        peaks = np.abs(wanted).max(axis=1, keepdims=True)

        def departure(other: Tuning) -> float:
            if not other.is_stable.all():
                return math.inf
            return float((np.abs(responses(other.sos) - wanted) / peaks).max())

        return departure

    def shortest(self, accepts: Callable[[Tuning], bool]) -> Tuning | None:
        """The fewest bits that `accepts` allows: first for all columns alike, then for each."""
        least = next((n for n in range(2, _MOST_BITS) if accepts(self.rounded(n))), None)
        if least is None:
            return None
        tabled = np.flatnonzero(np.ptp(self.table, axis=0)) + 1  # Column 0 is the gain.
        bits = np.full(1 + self.table[0].size, least)
        return self.rounded(
            shortened(bits, [*tabled.tolist(), 0], lambda n: accepts(self.rounded(n)), least=1)
        )
