"""From float taps to integers: by plain rounding, or at the fewest bits that meet a target."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...fixedpoint import progress
from ...fixedpoint.errors import UnmetSpec
from ...fixedpoint.formats import Format, power_of_two
from ..mask import fir_response
from .targets import Target

#: Float taps hold no more than this.
_MOST_BITS = 53
#: How many bits more than a slightly longer filter the shortest one may need.
_SPARE_BITS = 3


@dataclass(frozen=True)
class FixedTaps:
    """Integer taps and their binary point."""

    words: tuple[int, ...]
    fraction_bits: int

    @property
    def bits(self) -> int:
        return Format.holding(min(self.words), max(self.words), signed=True).bits

    @property
    def values(self) -> np.ndarray:
        return np.ldexp(np.array(self.words, float), -self.fraction_bits)

    @property
    def exact(self) -> list[Fraction]:
        return [word * power_of_two(-self.fraction_bits) for word in self.words]


def rounded_taps(taps: np.ndarray, bits: int, fraction_bits: int | None = None) -> FixedTaps:
    """The nearest taps of `bits` bits, by default with all the fraction bits that then fit."""
    if fraction_bits is None:
        fraction_bits = bits - math.frexp(float(np.abs(taps).max()))[1]
        while (found := rounded_taps(taps, bits, fraction_bits)).bits > bits:
            fraction_bits -= 1
        return found
    return FixedTaps(tuple(map(int, np.rint(np.ldexp(taps, fraction_bits)))), fraction_bits)


def integer_taps(words: Sequence[int], fraction_bits: int | None = None) -> FixedTaps:
    """Integers as given. By default their binary point brings the peak gain nearest to 1."""
    if fraction_bits is None:
        peak = fir_response(words, density=16).magnitudes.max()
        fraction_bits = math.floor(math.log2(peak / 1.5)) + 1
    return FixedTaps(tuple(words), fraction_bits)


def fewest_bits(target: Target, ideal: np.ndarray, bits: int | None = None) -> FixedTaps | None:
    """The narrowest rounding of `ideal` that meets the target, within `bits` if they are given."""
    for width in range(2, min(bits or _MOST_BITS, _MOST_BITS) + 1):
        taps = rounded_taps(ideal, width)
        if target.met_by(taps.values):
            return taps
    return None


def design_taps(
    target: Target, longest: int, length: int | None, bits: int | None
) -> tuple[np.ndarray, FixedTaps]:
    """The float and the integer taps of the shortest filter that meets the target when quantized.

    A length that leaves almost no margin would need very wide taps, and is passed over.
    """
    progress.step("Finding the shortest length")
    if length is not None:
        lengths = [length]
    elif (first := target.shortest_length(longest)) is None:
        raise UnmetSpec(
            f"No filter of up to {longest} taps was found that meets the spec. "
            "Widen the transition bands, or ask for less attenuation."
        )
    else:
        later = [n for n in target.lengths(min(longest, first + first // 2 + 16)) if n >= first]
        lengths = later[:4] + later[4 :: max(len(later) // 12, 1)]
    found: list[tuple[np.ndarray, FixedTaps]] = []
    for count in lengths:
        progress.step(f"Quantizing {count} taps")
        ideal = target.ideal(count)
        if target.met_by(ideal) and (taps := fewest_bits(target, ideal, bits)):
            found.append((ideal, taps))
        if len(found) >= (1 if bits else 3):
            break
    if not found:
        raise UnmetSpec(_shortfall(target, longest, lengths[min(3, len(lengths) - 1)], bits))
    least = min(taps.bits for _, taps in found)
    return next(pair for pair in found if pair[1].bits <= least + _SPARE_BITS)


def _shortfall(target: Target, longest: int, length: int, bits: int | None) -> str:
    """By how much the given length and bits miss the target, and what would meet it."""
    ideal = target.ideal(length)
    taps = rounded_taps(ideal, bits).values if bits else ideal
    missed = "; ".join(str(check) for check in target.checks(taps) if not check.passed)
    given = f"{length} taps" + (f" of {bits} bits" if bits else "")
    enough = fewest_bits(target, ideal) if target.met_by(ideal) else None
    if enough is None and target.shortest_length(longest) not in (None, length):
        enough = design_taps(target, longest, None, None)[1]
    cure = "Widen the transition bands, or ask for less attenuation."
    if enough:
        cure = f"{len(enough.words)} taps of {enough.bits} bits would meet it."
    return f"The spec cannot be met with {given}. {missed}. {cure}"
