"""Recursions with a finite impulse response (Mokeev, 2011), and the mixer in front of them.

Each states `error`, the most by which its coefficients make it stray from direct convolution with
its `taps` for inputs up to `peak`. The rounding of its signals comes on top.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import Format, quantized
from ...parts.words import format_for_peak, peak_of

#: Above √2: errors in both parts of a complex number move it by up to so many times as much.
_BOTH_PARTS = 1.42


def bits_for(error: float) -> int:
    """The fraction bits at which rounding to nearest errs by at most `error`."""
    return math.ceil(-math.log2(2 * error))


def table(x: Wire, values: np.ndarray, fraction_bits: int) -> Wire:
    """The rounded `values`, one for each step and over and over, in the graph of `x`."""
    return x.graph.cycle([quantized(value, fraction_bits) for value in values.tolist()])


def harmonic_taps(weights: np.ndarray, length: int) -> np.ndarray:
    """Re sum of weights[m] exp(2πj m (k + ½) / length)."""
    angles = 2 * np.pi * np.outer(np.arange(length) + 0.5, np.arange(len(weights))) / length
    return np.real(np.exp(1j * angles) @ weights)


def damped_taps(inputs: np.ndarray, poles: np.ndarray, length: int) -> np.ndarray:
    """Re sum of inputs[m] poles[m]^k."""
    return np.real(poles ** np.arange(length)[:, None] @ inputs)


@dataclass(frozen=True)
class Harmonics:
    """Comb, multiply by a table, accumulate, and turn back.

    Plain resonators would drift. Here each sample leaves an accumulator with the very table word
    that it came in with, so the accumulators are exact.
    """

    weights: np.ndarray
    length: int
    source: Format
    error: float

    def __call__(self, x: Wire) -> Wire:
        peak = float(peak_of(self.source))
        used = np.flatnonzero(self.weights).tolist()
        # Half of the error is the tables', and half the rounding's; each has two parts a term.
        share, reach = self.error / (4 * len(used)), peak * self.length
        comb, parts = (x - x.delayed(self.length)).named("comb"), []
        for m in used:
            weight = complex(self.weights[m])
            if m == 0:
                total = self._accumulated(comb, reach, self.source.fraction_bits, "sum")
                parts.append(total * quantized(weight.real, bits_for(4 * share / reach)))
                continue
            angles = 2 * np.pi * m * np.arange(self.length) / self.length
            back = weight * np.exp(1j * (angles + np.pi * m / self.length))
            table_bits = max(bits_for(share / (_BOTH_PARTS * reach * abs(weight))), 2)
            return_bits = bits_for(share / (_BOTH_PARTS * reach))
            for name, wave, part in ("cos", np.cos, np.real), ("sin", np.sin, np.imag):
                turned = comb * table(x, wave(angles), table_bits)
                point = self.source.fraction_bits + table_bits
                total = self._accumulated(turned, reach, point, f"{name}_{m}")
                total = total.rounded(bits_for(share / abs(weight) / 2.1))
                parts.append(total * table(x, part(back), return_bits))
        return x.graph.total(parts)

    @staticmethod
    def _accumulated(x: Wire, reach: float, fraction_bits: int, name: str) -> Wire:
        if x.is_zero:
            return x
        (total,) = x.graph.states(1)
        total.next = (total + x).wrapped(format_for_peak(reach, fraction_bits)).named(name)
        return total.next


@dataclass(frozen=True)
class Damped:
    """y = a x[k] - b x[k - N] + d y[k - 1] for each component, of which the real part is summed.

    b comes from the quantized a and d, at the precision that leaves a tail within `error`.
    """

    inputs: np.ndarray
    poles: np.ndarray
    length: int
    source: Format
    error: float

    def __call__(self, x: Wire) -> Wire:
        peak = float(peak_of(self.source))
        old, parts = x.delayed(self.length), []
        components = zip(self.inputs.tolist(), self.poles.tolist(), strict=True)
        for number, (a, d) in enumerate(components):
            # An error in b or in a state dies away by |d| a sample.
            share = self.error / (2 * len(self.poles)) * (1 - abs(d)) / _BOTH_PARTS
            b, bits = a * d**self.length, bits_for(share / peak)
            leaving = ComplexWire(quantized(b.real, bits) * old, quantized(b.imag, bits) * old)
            real, imag = x.graph.states(2)
            y = ComplexWire.of(x) * complex(a) - leaving + ComplexWire(real, imag) * complex(d)
            y = y.rounded(bits_for(share / 2)).named(f"component_{number}")
            real.next, imag.next = y.real, y.imag
            parts.append(y.real)
        return x.graph.total(parts)


def mixer(x: Wire | ComplexWire, turn: Fraction, fraction_bits: int) -> ComplexWire:
    """Moves the frequency of `turn` cycles a sample to zero. A real input is doubled, so that a
    cosine's amplitude becomes the magnitude."""
    z = ComplexWire.of(x)
    gain = 2 if z.imag.is_zero else 1
    phasors = np.exp(-2j * np.pi * float(turn) * np.arange(turn.denominator)) * gain
    parts = (table(z.real, part(phasors), fraction_bits) for part in (np.real, np.imag))
    return z * ComplexWire(*parts)
