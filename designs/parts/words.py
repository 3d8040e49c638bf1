"""The real values that a word holds, and the word that holds a real value."""

from __future__ import annotations

import math
from fractions import Fraction

from ...fixedpoint.words.formats import Format, power_of_two


def real_range(word: Format) -> tuple[float, float]:
    """The lowest and the highest value."""
    return float(word.min_raw * word.lsb), float(word.max_raw * word.lsb)


def peak_of(word: Format) -> Fraction:
    """The largest magnitude."""
    return max(-word.min_raw, word.max_raw) * word.lsb


def format_for_peak(peak: Fraction | float, fraction_bits: int) -> Format:
    """The narrowest word that holds every value from -`peak` to `peak`."""
    top = math.ceil(Fraction(peak) * power_of_two(fraction_bits))
    return Format.holding(-top, top, fraction_bits)
