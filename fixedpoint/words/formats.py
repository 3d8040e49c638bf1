"""Fixed-point formats. A *raw* word is the integer that a register holds."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

#: Raw words up to this wide live in int64 arrays, wider ones in arrays of Python integers.
NATIVE_BITS = 62


@dataclass(frozen=True)
class Format:
    """A word of `bits` bits whose value is its raw integer times 2^-fraction_bits."""

    bits: int
    fraction_bits: int = 0
    signed: bool = True

    def __post_init__(self) -> None:
        if self.bits < 1:
            raise ValueError(f"a format needs at least one bit, not {self.bits}")

    @staticmethod
    def holding(low: int, high: int, fraction_bits: int = 0, *, signed: bool = False) -> Format:
        """The narrowest format for raw words from `low` to `high`; unsigned where it can be."""
        if low >= 0 and not signed:
            return Format(max(high.bit_length(), 1), fraction_bits, signed=False)
        return Format(max(max(high, 0), max(~low, 0)).bit_length() + 1, fraction_bits)

    @property
    def min_raw(self) -> int:
        return -(1 << (self.bits - 1)) if self.signed else 0

    @property
    def max_raw(self) -> int:
        return (1 << (self.bits - self.signed)) - 1

    @property
    def lsb(self) -> Fraction:
        return power_of_two(-self.fraction_bits)

    @property
    def integer_bits(self) -> int:
        """Bits above the binary point, without the sign."""
        return self.bits - self.signed - self.fraction_bits

    @property
    def dtype(self) -> type:
        return np.int64 if self.bits <= NATIVE_BITS else object

    def real(self, raw: np.ndarray) -> np.ndarray:
        """The values of raw words, as floats."""
        return np.ldexp(np.asarray(raw).astype(float), -self.fraction_bits)

    def raw(self, values: np.ndarray) -> np.ndarray:
        """The nearest raw words to real values, saturated."""
        scaled = np.rint(np.ldexp(np.asarray(values, float), self.fraction_bits))
        if self.bits <= 53:
            return np.clip(scaled, self.min_raw, self.max_raw).astype(np.int64)
        exact = np.frompyfunc(lambda v: min(max(int(v), self.min_raw), self.max_raw), 1, 1)
        return np.asarray(exact(scaled)).astype(self.dtype)

    def __str__(self) -> str:
        sign = "signed" if self.signed else "unsigned"
        return f"{sign} {self.bits} bits, {self.fraction_bits} fractional"


def power_of_two(exponent: int) -> Fraction:
    return Fraction(1 << exponent) if exponent >= 0 else Fraction(1, 1 << -exponent)


def split_dyadic(value: Fraction | int) -> tuple[int, int]:
    """(odd, exponent) with value = odd * 2^exponent. The odd part has the sign; zero is (0, 0)."""
    numerator, denominator = value.numerator, value.denominator
    if denominator & (denominator - 1):
        raise ValueError(f"{value} has no finite binary form: quantize it first")
    if numerator == 0:
        return 0, 0
    zeros = (numerator & -numerator).bit_length() - 1
    return numerator >> zeros, zeros - denominator.bit_length() + 1


def quantized(value: float, fraction_bits: int) -> Fraction:
    """The nearest multiple of 2^-fraction_bits."""
    return round(Fraction(value) * power_of_two(fraction_bits)) * power_of_two(-fraction_bits)


def fewest_fraction_bits(values: np.ndarray) -> int:
    """The binary point that makes whole numbers of all these floats, or 0 if they are all zero."""
    mantissas, exponents = np.frexp(values[values != 0].astype(float))
    words = np.ldexp(mantissas, 53).astype(np.int64)
    return int(np.max(53 - exponents - np.log2(words & -words))) if len(words) else 0
