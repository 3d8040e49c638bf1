"""From float arrays to integer ones."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ....fixedpoint.errors import UnmetSpec
from ....fixedpoint.words.formats import Format
from ...fir.quantize import rounded_taps, unity_point
from .recursions import Ratio
from .responses import pole_radius, response
from .spec import ImageSpec

#: How far quantizing may move a designed response, anywhere on the plane, for a peak gain of 1.
TOLERANCE = 0.005
_MOST_BITS = 48


@dataclass(frozen=True)
class FixedKernel:
    """Rows of integers, and their binary point."""

    words: tuple[tuple[int, ...], ...]
    fraction_bits: int

    @staticmethod
    def of(words: Iterable[Iterable[float]], fraction_bits: int) -> FixedKernel:
        """From any rows of whole numbers."""
        return FixedKernel(tuple(tuple(map(int, row)) for row in words), fraction_bits)

    @property
    def array(self) -> np.ndarray:
        """The words, as Python integers of any size."""
        return np.array(self.words, object)

    @property
    def values(self) -> np.ndarray:
        """The real values."""
        return np.ldexp(self.array.astype(float), -self.fraction_bits)

    @property
    def bits(self) -> int:
        """The word length of the widest tap, sign included."""
        return Format.holding(self.array.min(), self.array.max(), signed=True).bits


def rounded(kernel: np.ndarray, bits: int, fraction_bits: int | None = None) -> FixedKernel:
    """The nearest kernel of `bits` bits, by default with all the fraction bits that then fit."""
    taps = rounded_taps(kernel.ravel(), bits, fraction_bits)
    return FixedKernel.of(np.array(taps.words, object).reshape(kernel.shape), taps.fraction_bits)


def integer_kernel(words: Sequence[Sequence[float]], fraction_bits: int | None) -> FixedKernel:
    """Integers as given. By default their binary point brings the peak gain nearest to 1."""
    if fraction_bits is None:
        peak = np.abs(response(np.array(words, float))).max()
        fraction_bits = unity_point(peak)
    return FixedKernel.of(words, fraction_bits)


def separably_rounded(kernel: np.ndarray, bits: int) -> FixedKernel:
    """A separable kernel stays so: its column and its row are rounded, to `bits` bits each."""
    i, j = np.unravel_index(np.abs(kernel).argmax(), kernel.shape)
    column, row = kernel[:, j] / kernel[i, j], kernel[i]
    plain = rounded(kernel, bits)
    is_separable = np.allclose(np.outer(column, row), kernel, rtol=0, atol=abs(row[j]) * 2.0**-bits)
    if min(kernel.shape) == 1 or not is_separable or np.array_equal(plain.values, kernel):
        return plain
    down, across = rounded(column[:, None], bits), rounded(row[None], bits)
    return FixedKernel.of(down.array * across.array, down.fraction_bits + across.fraction_bits)


def fewest_bits(kernel: np.ndarray, accepts: Callable[[np.ndarray], bool]) -> FixedKernel:
    """The narrowest rounding that `accepts` allows, or else the widest."""
    options = (rounded(kernel, bits) for bits in range(2, _MOST_BITS))
    return next((fixed for fixed in options if accepts(fixed.values)), rounded(kernel, _MOST_BITS))


def quantized_ratio(ratio: Ratio, bits: int | None) -> tuple[FixedKernel, FixedKernel]:
    """A stable recursion: of `bits` bits, or else the narrowest that keeps its response."""
    b, a = ratio
    ideal = response(b) / response(a)

    def is_close(numerator: np.ndarray, below: np.ndarray) -> bool:
        error = np.abs(response(numerator) - ideal * below)
        return bool(np.all(error <= TOLERANCE * np.abs(ideal).max() * np.abs(below)))

    def is_stable(denominator: FixedKernel) -> bool:
        return denominator.values[0, 0] == 1 and pole_radius(denominator.values) < 1 - 1e-9

    if bits and is_stable(rounded(a, bits)):
        return rounded(b, bits), rounded(a, bits)
    for width in range(2, _MOST_BITS):
        denominator = rounded(a, width)
        below = response(denominator.values)
        if is_close(rounded(b, width).values, below) and is_stable(denominator):
            if bits:
                raise UnmetSpec(
                    f"coefficients.bits: with {bits} bits the recursion is unstable. "
                    f"{width} bits keep it stable, and keep its response."
                )
            return fewest_bits(b, lambda b, below=below: is_close(b, below)), denominator
    raise UnmetSpec(
        f"The recursion is too near instability for {_MOST_BITS} bits. Make it less selective."
    )


def quantized_kernel(spec: ImageSpec, ideal: np.ndarray) -> FixedKernel:
    """A designed kernel, by default at the fewest bits that keep its response."""
    if spec.coefficients.bits:
        return rounded(ideal, spec.coefficients.bits)
    return fewest_bits(
        ideal, lambda kernel: bool(np.abs(response(kernel - ideal)).max() <= TOLERANCE)
    )
