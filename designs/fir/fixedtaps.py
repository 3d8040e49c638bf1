"""Integer taps with a binary point."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...fixedpoint.words.formats import Format, fewest_fraction_bits, power_of_two
from ..files.exporting import Export


@dataclass(frozen=True)
class FixedTaps:
    """Integer taps and their binary point."""

    words: tuple[int, ...]
    fraction_bits: int

    @staticmethod
    def of(values: np.ndarray) -> FixedTaps:
        """Binary fractions as they are, with the fewest fraction bits that hold them all."""
        point = fewest_fraction_bits(values)
        return FixedTaps(tuple(map(int, np.ldexp(values, point).tolist())), point)

    @property
    def bits(self) -> int:
        """The word length of the widest tap, sign included."""
        return Format.holding(min(self.words), max(self.words), signed=True).bits

    @property
    def values(self) -> np.ndarray:
        """The real values, as floats."""
        return np.ldexp(np.array(self.words, float), -self.fraction_bits)

    def stretched(self, stretch: int) -> FixedTaps:
        """With `stretch` - 1 zeros between neighbours."""
        words = [0] * ((len(self.words) - 1) * stretch + 1)
        words[::stretch] = self.words
        return FixedTaps(tuple(words), self.fraction_bits)

    def shifted(self, places: int) -> FixedTaps:
        """The same words, with 2^places times the gain."""
        return FixedTaps(self.words, self.fraction_bits - places)

    def facts(self) -> dict[str, object]:
        """The entries for these taps in report.json."""
        word = {"bits": self.bits, "fraction_bits": self.fraction_bits}
        return {"taps": list(self.words), "coefficients": word}

    def export(self, ideal: np.ndarray) -> Export:
        """For other tools, with the float taps that these stand for if they are as many."""
        return Export(
            [*self.words],
            self.fraction_bits,
            ideal=ideal if len(ideal) == len(self.words) else None,
        )

    @property
    def exact(self) -> list[Fraction]:
        """The real values, as fractions."""
        return [word * power_of_two(-self.fraction_bits) for word in self.words]
