"""exp(jπ·angle) at run time, from small tables. Angles and frequencies are in half turns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...fixedpoint.graph.complexwire import ComplexWire
from ...fixedpoint.graph.notation import Wire
from ...fixedpoint.words.formats import Format
from ..search.rounding import on_grid

#: The address bits of the first table, which fills a block RAM, and of each further one.
_COARSE_BITS, _FINE_BITS = 10, 8


def angle_format(bits: int) -> Format:
    """From -1 to 1, so that overflow is a whole turn."""
    return Format(bits, bits - 1)


@dataclass(frozen=True)
class Oscillator:
    """The top bits of an angle of `angle_bits` bits look up a coarse phasor. Each further group
    of bits turns it by a small angle, which takes narrow multipliers. `offset` joins the angle.
    """

    angle_bits: int
    fraction_bits: int
    offset: float = 0.0

    @cached_property
    def _groups(self) -> list[tuple[int, int]]:
        """Each table's address bits, and the angle's bits down to its last."""
        used = min(self.angle_bits, self.fraction_bits + 2)
        ends = [*range(_COARSE_BITS, used, _FINE_BITS), used]
        return list(zip(np.diff([0, *ends]).tolist(), ends, strict=True))

    @cached_property
    def _tables(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Exact and quantized. A fine table holds its phasors less one."""
        tables = []
        for bits, end in self._groups:
            index, step = np.arange(1 << bits), 2.0 ** (1 - end)
            if not tables:
                # Each entry stands in the middle of the angles that it serves.
                middle = (step - 2.0 ** (1 - self.angle_bits)) / 2
                exact = np.exp(1j * np.pi * (index * step + middle + self.offset))
                tables.append((exact, on_grid(exact, self.fraction_bits)))
                continue
            exact = np.expm1(1j * np.pi * (index - index.mean()) * step)
            straight = np.abs(np.real(exact)).max() < 2.0**-self.fraction_bits
            kept = 1j * np.imag(exact) if straight else exact
            tables.append((exact, on_grid(kept, self.fraction_bits + 2)))
        return tables

    @property
    def error(self) -> float:
        """The furthest that the phasor lies from the exact one."""
        tables = sum(float(np.abs(exact - quantized).max()) for exact, quantized in self._tables)
        roundings = (len(self._tables) - 1) * math.sqrt(0.5) * 2.0**-self.fraction_bits
        unused = math.pi * (2.0 ** -self._groups[-1][1] - 2.0**-self.angle_bits)
        # The margin covers the products of these errors with each other and with the fine turns.
        return 1.01 * (tables + roundings + unused)

    def __call__(self, angle: Wire, table_delay: int = 0) -> ComplexWire:
        """`table_delay` puts registers after the tables, which lets RAM hold them in a loop."""
        found = []
        for number, (bits, end) in enumerate(self._groups):
            index = (angle * 2 ** (end - 1)).rounded(0).wrapped(Format(bits, signed=False))
            table = self._tables[number][1]
            parts = (index.select(part(table).tolist()) for part in (np.real, np.imag))
            entry = ComplexWire(*parts).named("fine" if number else "coarse")
            found.append(entry.delayed(table_delay))
        phasor, *turns = found
        for turn in turns:
            phasor = phasor + (phasor * turn).rounded(self.fraction_bits, "half-up")
        return phasor.named("phasor")
