"""The DFT of each frame as an operation: where it rounds, and what that does to its words."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.words.formats import Format
from ...search.rounding import on_grid
from ...spec.radices import radices
from .stages import BOTH_PARTS, StageChain, holding

#: The fraction bits of a partial result, from the size of the transforms that remain.
Points = Callable[[int], int]


class Bound(NamedTuple):
    """Of a stage's results, before they are rounded."""

    proof: ArguedBound
    peak: float


class Twiddles(NamedTuple):
    """Each word is rounded to `operand`, which keeps the multipliers narrow, and then turned."""

    operand: Format
    bound: Bound


class DftPass(NamedTuple):
    """Small DFTs of the words that lie `size` / `radix` apart in each run of `size`, and then their
    twiddle factors. Those round to `point`, half to even, and so do the sums of an odd radix."""

    size: int
    radix: int
    point: int
    sums: Bound
    twiddles: Twiddles | None
    #: Of the words that leave.
    peak: float


@dataclass(frozen=True)
class Dft:
    """The unscaled DFT, by decimation in frequency, of the frames that leave `source`."""

    source: StageChain
    size: int
    passes: tuple[DftPass, ...]
    #: Of the words that leave, against the exact DFT of those that come.
    proof: ArguedBound

    @staticmethod
    def of(source: StageChain, size: int, point: Points, ceiling: float = math.inf) -> Dft:
        """No exact partial result is above `ceiling`. The first passes combine words that are beats
        apart, each lane by itself, and the last the lanes of one beat."""
        words, passes, rest = _Words(source), [], size
        for radix in [*radices(size // source.lanes), *radices(source.lanes)]:
            span = rest // radix
            sums = words.summed(radix, point(span))
            words.peak = min(words.peak, ceiling + BOTH_PARTS * words.error)
            twiddles = words.twiddled(rest, radix, point(span)) if span > 1 else None
            passes.append(DftPass(rest, radix, point(span), sums, twiddles, words.peak))
            rest = span
        return Dft(source, size, tuple(passes), words.proof)


class MappedDft(NamedTuple):
    """The source's stages and then the transform's, whose `bins` leave as [beat, lane]."""

    stages: StageChain
    bins: np.ndarray


def roots(exponents: np.ndarray, size: int) -> np.ndarray:
    """Powers of exp(-2πj / size)."""
    return np.exp(-2j * np.pi * (exponents % size) / size)


def matrix_gain(matrix: np.ndarray) -> float:
    """The most by which errors in both parts of its inputs move one part of a row's sum."""
    return float((np.abs(np.real(matrix)) + np.abs(np.imag(matrix))).sum(axis=1).max())


class _Words:
    """Follows the binary point, the magnitude and the error of a frame's words, pass by pass."""

    def __init__(self, source: StageChain) -> None:
        self._source_error, self._twiddle_point = source.error, source.twiddle_point
        self.point, self.proof = source.word.fraction_bits, ArguedBound(1, 0, 0)
        self.peak = source.peak * (math.sqrt(2) if source.stream.data[0].complex else 1)

    @property
    def error(self) -> float:
        return self.proof.gain * self._source_error + self.proof.error

    def summed(self, radix: int, point: int) -> Bound:
        if radix % 2 == 0:
            return self._passed(Bound(ArguedBound(radix, 0, 0), radix * self.peak), None)
        exact = roots(np.outer(np.arange(radix), np.arange(radix)), radix)
        error = float(self._factor_errors(exact).sum(axis=1).max()) * self.peak
        proof = ArguedBound(matrix_gain(exact), error, 0)
        return self._passed(Bound(proof, radix * self.peak + error), point)

    def twiddled(self, size: int, radix: int, point: int) -> Twiddles:
        exact = roots(np.outer(np.arange(radix), np.arange(size // radix)), size)
        factor_error = float(self._factor_errors(exact).max())
        rounding_error = 2.0**-point / 2 if point < self.point else 0.0
        peak = self.peak + BOTH_PARTS * rounding_error
        operand = holding(peak, min(point, self.point))
        proof = ArguedBound(math.sqrt(2), math.sqrt(2) * rounding_error + factor_error * peak, 0)
        return Twiddles(operand, self._passed(Bound(proof, peak * (1 + factor_error)), point))

    def _factor_errors(self, exact: np.ndarray) -> np.ndarray:
        return np.abs(on_grid(exact, self._twiddle_point) - exact)

    def _passed(self, bound: Bound, point: int | None) -> Bound:
        """The words go through a stage, which rounds to `point` if it has one."""
        rounding_error = 0.0 if point is None else 2.0**-point / 2
        gain, error, _ = bound.proof
        error += gain * self.proof.error + rounding_error
        self.proof = ArguedBound(gain * self.proof.gain, error, 0)
        self.peak = bound.peak + BOTH_PARTS * rounding_error
        self.point = self.point if point is None else point
        return bound
