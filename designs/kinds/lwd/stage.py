"""One lattice wave stage: its coefficients, its transfer function and its graph."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import signal

from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.csd import csd_weight
from ...iir.forms import adaptor
from ...iir.pairing import factored, from_roots
from ...iir.response import allpass_sos, filtered, poles, powers_at, response

#: An allpass section's adaptor coefficients: one, or two with the outer first.
Gammas = tuple[float, ...]
Branch = tuple[Gammas, ...]

#: An adaptor's adders, besides those of its coefficient.
ADAPTOR_ADDERS = 3


def multiplier(gamma: float) -> float:
    """The α that an adaptor multiplies by (Yli-Kaakinen and Saramäki, 2011, eq. 10)."""
    return min(abs(gamma), 1 - abs(gamma))


def coefficient_adders(gamma: float) -> int:
    """One fewer than the signed powers of two in α."""
    return max(csd_weight(multiplier(gamma).as_integer_ratio()[0]) - 1, 0)


def allpass(x: Wire, branch: Branch) -> Wire:
    """One branch: sections of one or two adaptors, with a delay on each one's far port."""
    for gammas in branch:
        (outer,) = x.graph.states(1)
        x, wave = adaptor(gammas[0], x, outer)
        if len(gammas) == 2:
            (inner,) = x.graph.states(1)
            wave, inner.next = adaptor(gammas[1], wave, inner)
        outer.next = wave
    return x


def _denominator(gammas: Gammas) -> list[float]:
    return [1, -gammas[0]] if len(gammas) == 1 else [1, gammas[1] * (gammas[0] - 1), -gammas[0]]


def branch_sos(branch: Branch) -> np.ndarray:
    """A branch's transfer function."""
    return allpass_sos([_denominator(gammas) for gammas in branch] or [[1]])


def _product(polynomials: Sequence[Sequence[float] | np.ndarray]) -> np.ndarray:
    return reduce(np.convolve, polynomials, np.ones(1))


@dataclass(frozen=True)
class LatticeStage:
    """H = gain·(A0 + sign·A1) or, where it changes the rate N times, gain·Σ z^-n An(z^N)."""

    branches: tuple[Branch, ...]
    sign: int = 1
    factor: int = 1
    gain: float = 0.5

    @property
    def gammas(self) -> list[float]:
        """Every adaptor's coefficient, branch by branch."""
        return [gamma for branch in self.branches for gammas in branch for gamma in gammas]

    def taking(self, values: Iterator[float]) -> LatticeStage:
        """This stage with the next of `values` for its coefficients."""
        branches = tuple(
            tuple(tuple(next(values) for _ in gammas) for gammas in branch)
            for branch in self.branches
        )
        return replace(self, branches=branches)

    def __call__(self, x: Wire) -> Wire:
        first, second = (allpass(x, branch) for branch in self.branches)
        return (self.gain * (first + self.sign * second)).rounded().named("stage")

    def decimated(self, lanes: Sequence[Wire]) -> Wire:
        """One output for N inputs, the earliest first."""
        total = lanes[0].graph.total(map(allpass, lanes[::-1], self.branches))
        return self.gain * total.rounded()

    def interpolated(self, x: Wire) -> list[Wire]:
        """N outputs for one input. The gain is N, as the spectrum is N times as thin."""
        return [allpass(x, branch) for branch in self.branches]

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        """The complex response at the high rate."""
        parts = [response(branch_sos(b), frequencies * self.factor) for b in self.branches]
        step = self.sign if self.factor == 1 else powers_at(frequencies)[1]
        return self.gain * np.sum([part * step**n for n, part in enumerate(parts)], axis=0)

    def filtered(self, x: np.ndarray, precise: bool = False) -> np.ndarray:
        """`x` through H(z) at the high rate, in floating point."""
        y, factor = np.zeros_like(x, np.result_type(x, float)), self.factor
        for n, branch in enumerate(self.branches):
            lag, sos = n if factor > 1 else 0, branch_sos(branch)
            for phase in range(factor):
                into = y[phase + lag :: factor]
                into += self.sign**n * filtered(sos, x[phase::factor][: len(into)], precise)
        return self.gain * y

    def zpk(self) -> tuple[np.ndarray, np.ndarray, float, int]:
        """The zeros, poles, gain and delay of H(z)."""
        roots = np.concatenate([poles(branch_sos(branch)) for branch in self.branches])
        if self.factor == 1:
            return self._lattice_zpk(roots)
        denominators = [_product([_denominator(gammas) for gammas in b]) for b in self.branches]
        numerator = np.zeros((len(self.gammas) + 1, self.factor))
        for n, denominator in enumerate(denominators):
            numerator[:, n] = _product(
                [denominator[::-1], *denominators[:n], *denominators[n + 1 :]]
            )
        zeros, gain, delay = factored(self.gain * numerator.ravel())
        return np.array(zeros), nth_roots(roots, self.factor), gain, delay

    def _lattice_zpk(self, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, int]:
        """The zeros are found in s = (z - 1)/(z + 1), where a narrow filter's do not crowd."""

        def in_s(gammas: Gammas, turn: int) -> list[float]:
            if len(gammas) == 1:
                return [turn * (1 + gammas[0]), 1 - gammas[0]]
            outer, inner = gammas
            return [(1 - outer) * (1 + inner), 2 * turn * (1 + outer), (1 - outer) * (1 - inner)]

        first, second = self.branches
        mixed = _product([*(in_s(g, -1) for g in first), *(in_s(g, 1) for g in second)])
        # The sum of the branches is the even part of this product, and their difference the odd.
        first_lost_power = 1 if self.sign > 0 else 0
        mixed[::-1][first_lost_power::2] = 0
        analog = np.roots(mixed)
        finite = analog[np.abs(analog - 1) > 1e-9]
        zeros = np.r_[(1 + finite) / (1 - finite), [-1.0] * (len(self.gammas) - len(analog))]
        delay, probes = len(analog) - len(finite), np.r_[np.abs(np.angle(roots)) / np.pi, 0.3]
        probe = probes[[np.abs(self.response(probes)).argmax()]]
        unscaled = response(from_roots(zeros, roots, 1.0, delay), probe)
        return zeros, roots, float((self.response(probe) / unscaled)[0].real), delay


def nth_roots(values: np.ndarray, count: int) -> np.ndarray:
    """Where the roots of H(z) lie in H(z^count)."""
    if count == 1:
        return values
    turns = np.exp(2j * np.pi * np.arange(count) / count)
    return np.outer(values.astype(complex) ** (1 / count), turns).ravel()


def all_gammas(stages: Sequence[LatticeStage]) -> list[float]:
    """Every adaptor's coefficient, stage by stage."""
    return [gamma for stage in stages for gamma in stage.gammas]


def with_gammas(stages: Sequence[LatticeStage], values: np.ndarray) -> tuple[LatticeStage, ...]:
    """The stages with other coefficients, in the order of `all_gammas`."""
    source = iter(values.tolist())
    return tuple(stage.taking(source) for stage in stages)


def cascade_response(stages: Sequence[LatticeStage], frequencies: np.ndarray) -> np.ndarray:
    """Of the single filter at the highest rate that equals the stages, the fastest first."""
    total = np.ones(len(frequencies), complex)
    for stage in stages:
        total, frequencies = total * stage.response(frequencies), frequencies * stage.factor
    return total


def cascade_sos(stages: Sequence[LatticeStage]) -> np.ndarray:
    """The same filter as second-order sections."""
    parts, spread = [], 1
    for stage in stages:
        zeros, roots, gain, delay = stage.zpk()
        parts.append(
            from_roots(nth_roots(zeros, spread), nth_roots(roots, spread), gain, delay * spread)
        )
        spread *= stage.factor
    return np.vstack(parts)


def stuffed(x: np.ndarray, factor: int) -> np.ndarray:
    """`x` with zeros between its samples, and its level kept."""
    return np.r_[signal.upfirdn([factor], x, factor), [0] * (factor - 1)] if len(x) else x
