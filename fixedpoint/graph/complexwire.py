"""Complex signals, as pairs of real wires."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ..words.rounding import Rounding
from .notation import Number, Wire


@dataclass(frozen=True)
class ComplexWire:
    """A complex signal. Products with 1, j and other constants with a zero part cost nothing."""

    real: Wire
    imag: Wire

    __array_ufunc__ = None

    @staticmethod
    def of(signal: Wire | ComplexWire) -> ComplexWire:
        return signal if isinstance(signal, ComplexWire) else ComplexWire(signal, signal.graph.zero)

    def each(self, structure: Callable[[Wire], Wire]) -> ComplexWire:
        """A real structure applied to both parts."""
        return ComplexWire(structure(self.real), structure(self.imag))

    def __add__(self, other: ComplexWire) -> ComplexWire:
        return ComplexWire(self.real + other.real, self.imag + other.imag)

    def __neg__(self) -> ComplexWire:
        return ComplexWire(-self.real, -self.imag)

    def __sub__(self, other: ComplexWire) -> ComplexWire:
        return self + -other

    def __mul__(self, other: ComplexWire | Wire | Number | complex) -> ComplexWire:
        if isinstance(other, ComplexWire | complex):
            a, b = other.real, other.imag
            return ComplexWire(self.real * a - self.imag * b, self.real * b + self.imag * a)
        return ComplexWire(self.real * other, self.imag * other)

    __rmul__ = __mul__

    def conjugate(self) -> ComplexWire:
        return ComplexWire(self.real, -self.imag)

    def delayed(self, steps: int = 1) -> ComplexWire:
        return self.each(lambda part: part.delayed(steps))

    def rounded(self, fraction_bits: int | None = None, mode: Rounding = "floor") -> ComplexWire:
        return self.each(lambda part: part.rounded(fraction_bits, mode))

    def named(self, name: str) -> ComplexWire:
        return ComplexWire(self.real.named(f"{name}_re"), self.imag.named(f"{name}_im"))
