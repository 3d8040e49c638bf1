"""Recursive Nth-band filters (Renfors and Saramäki, 1987), designed one stage at a time.

Such a filter stops exactly the bands that would alias onto its passband, and its passband ripple
follows from its attenuation. Frequencies are in units of the highest rate's Nyquist frequency.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from ....fixedpoint import progress
from ....fixedpoint.words.csd import csd_weight
from ...measures.mask import Band, Mask
from ...search.region import Price, Region, RegionSearch
from .lattice import ROOM, Stages, cheapest_gammas, closeness
from .stage import LatticeStage, cascade_response, with_gammas

#: The most sections in one branch.
_LONGEST_BRANCH = 8


def alias_bands(factor: int, edge: float) -> list[tuple[float, float]]:
    """What a decimator by `factor` folds onto 0 to `edge`."""
    centres = 2 * np.arange(1, factor // 2 + 1) / factor
    return [(centre - edge, min(centre + edge, 1.0)) for centre in centres.tolist()]


def nth_band_mask(factor: int, edge: float, attenuation_db: float, ripple_db: float | None) -> Mask:
    """All the aliases' powers sum to 1, which ties the ripple to the attenuation."""
    if ripple_db:
        lost = -math.expm1(-ripple_db * math.log(10) / 10)
        attenuation_db = max(attenuation_db, -10 * math.log10(lost / (factor - 1)))
    lost = min((factor - 1) * 10 ** (-attenuation_db / 10), 0.5)
    ripple_db = ripple_db or max(-10.1 * math.log10(1 - lost), 1e-7)
    stopbands = (Band(*band, False, attenuation_db) for band in alias_bands(factor, edge))
    return Mask((Band(0.0, edge, True, ripple_db), *stopbands))


def stage_factors(factor: int, count: int | None) -> list[int]:
    """`count` factors, the largest first, or all the primes. Fewer if there are not so many."""
    primes = []
    for prime in range(2, factor + 1):
        while factor % prime == 0:
            primes.append(prime)
            factor //= prime
    while count and len(primes) > count:
        primes = sorted([primes[0] * primes[1], *primes[2:]])
    return primes[::-1]


@dataclass(frozen=True, eq=False)
class NextStage:
    """The stage that divides the rate by `factor` after `earlier`, whose attenuation it counts."""

    mask: Mask
    earlier: Stages
    factor: int

    def _grid(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """This stage's stopband at its input's rate, and 1 over the gain that it may have there."""
        spread = math.prod(stage.factor for stage in self.earlier)
        edge, stopband = self.mask.bands[0].high * spread, self.mask.stopbands[0]
        offsets = edge * np.sin(np.linspace(0, np.pi / 2, count))
        bands = alias_bands(self.factor, 0)
        frequencies = np.unique([low + sign * offsets for low, _ in bands for sign in (-1, 1)])
        frequencies = frequencies[frequencies <= 1]
        sources = (frequencies + 2 * np.arange(spread)[:, None]) / spread
        before = np.abs(cascade_response(self.earlier, sources.ravel())).reshape(sources.shape)
        middle = 10 ** (-self.mask.bands[0].db / 40)
        return frequencies, before.max(axis=0) / (stopband.tolerance * middle)

    def _weighted(self, stage: LatticeStage, count: int) -> WeightedStopband:
        return WeightedStopband(stage, *self._grid(count))

    def _layout(self, sizes: np.ndarray) -> LatticeStage:
        """By rising size, the poles go to each branch in turn."""
        branches = (
            tuple((-size,) for size in sizes[n :: self.factor].tolist()) for n in range(self.factor)
        )
        return LatticeStage(tuple(branches), factor=self.factor, gain=1 / self.factor)

    def float_designs(self) -> Iterator[Stages]:
        """This stage alone, with room for quantization, by rising order."""
        for count in range(self.factor - 1, _LONGEST_BRANCH * self.factor + 1):
            progress.step(f"Designing a stage by {self.factor} with {count} adaptors")
            places = np.arange(1, count + 1) / (count + 0.5)
            # Exact for a maximally flat half-band filter, and near enough for others.
            start = self._layout(np.tan(np.pi / 4 * places ** (0.6 + 0.8 / self.factor)) ** 2)
            weighted = self._weighted(start, 10 + 8 * count // self.factor)
            region = weighted.region(weighted.least_squares(np.array(start.gammas)))
            if region.worst(region.start) < 8:
                point, worst = region.centre(region.start, list(range(count)), 100)
                if worst < ROOM and np.abs(point).max() < 1:
                    yield with_gammas([start], point)

    def quantized(self, price: Price, ideal: Stages, width: int) -> Stages | None:
        """The cheapest coefficients near `ideal` that a beam of `width` finds."""
        (stage,) = ideal
        count = len(stage.gammas)
        coarse = self._weighted(stage, 12 + 12 * count // self.factor)
        region = coarse.region(np.array(stage.gammas))
        dense = self._weighted(stage, 1024)

        def accept(values: np.ndarray) -> bool:
            return bool(np.abs(values).max() < 1 and np.abs(dense(values[None])).max() < 0.9999)

        found = cheapest_gammas(RegionSearch(region, price, accept, width), count)
        return None if found is None else with_gammas(ideal, found)


class WeightedStopband:
    """A stage's stopband response over what it may be, for a batch of coefficients."""

    def __init__(self, stage: LatticeStage, frequencies: np.ndarray, weights: np.ndarray) -> None:
        self._delay = np.exp(-1j * np.pi * frequencies * stage.factor)
        turns = np.exp(-1j * np.pi * np.outer(np.arange(stage.factor), frequencies))
        self._turns = turns * weights / stage.factor
        self._ends = np.cumsum([0, *map(len, stage.branches)])

    def __call__(self, gammas: np.ndarray) -> np.ndarray:
        sections = (self._delay - gammas[..., None]) / (1 - gammas[..., None] * self._delay)
        total = np.zeros((len(gammas), len(self._delay)), complex)
        for turn, start, stop in zip(self._turns, self._ends, self._ends[1:], strict=False):
            total += turn * sections[:, start:stop].prod(axis=1)
        return total

    def least_squares(self, gammas: np.ndarray) -> np.ndarray:
        """The coefficients of least stopband energy. Each stays between -1 and 0."""

        def residuals(logits: np.ndarray) -> np.ndarray:
            return self(-special.expit(logits)[None])[0].view(float)

        found = optimize.least_squares(residuals, special.logit(-gammas), method="lm")
        return -special.expit(found.x)

    def region(self, start: np.ndarray) -> Region:
        """The coefficients near `start` that meet the stopband."""

        def errors(gammas: np.ndarray) -> np.ndarray:
            return np.hstack([np.abs(self(gammas)), closeness(gammas, start)])

        return Region(errors, start)


def with_exact_gain(stage: LatticeStage, free: bool) -> LatticeStage:
    """1/N as a binary fraction: within 0.1%, or the power of two below it if the gain is free."""
    gain = 1 / stage.factor
    if free:
        return replace(stage, gain=2.0 ** math.floor(math.log2(gain)))
    scale = 2 ** (stage.factor.bit_length() + 12)
    options = range(math.ceil(0.999 * gain * scale), math.floor(1.001 * gain * scale) + 1)
    cheapest = min(options, key=lambda word: (csd_weight(word), abs(word - gain * scale)))
    return replace(stage, gain=cheapest / scale)
