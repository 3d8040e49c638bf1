"""Frequency-response masking (Lim, 1986): a sharp edge anywhere in the band.

H = G(z^L)·A + (z^-D - G(z^L))·B. The stretched low-pass G and its complement cut the band into
slices with sharp edges, and the masking filters A and B pick the slices that are to pass. All three
have odd lengths, so their zero-phase responses combine by the same formula with z^-D = 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....fixedpoint import progress
from ...fir.candidates import TapSearch
from ...fir.limits import ResponseLimits
from ...fir.minimax import amplitude_basis, fit_within, mirrored
from ...fir.quantize import design_taps
from ...fir.targets import BoundedTarget
from ...measures.findings import Check
from ...measures.mask import Mask, folded
from .stage import IfirStage
from .stretches import LONGEST_MASKING_STAGE, Layout

#: The share of the mask's tolerances that the float design may use.
_FLOAT_SHARE = 0.8
#: The filters in the order in which they are quantized, and the share that may be used after each.
_QUANTIZED_SHARES = (1, 0.9), (2, 0.95), (0, 0.997)
#: Grid points for each tap of the equivalent filter: in the joint fit, and in quantizing.
_FIT_DENSITY, _CHECK_DENSITY = 3, 16
_FIT_ROUNDS, _MOST_GROWTHS = 50, 12


def masking_plans(mask: Mask, layouts: list[Layout]) -> Iterator[Masking]:
    """G, A and B in floating point, for each of the layouts that works."""
    for layout in layouts:
        progress.step(f"Designing masking filters for the stretch {layout.stretch}")
        if fit := Masking.first_guess(mask, layout).grown():
            yield fit


class _Grid(NamedTuple):
    """At each frequency, the wanted zero-phase response and the distance allowed from it."""

    frequencies: np.ndarray
    wanted: np.ndarray
    room: np.ndarray

    @staticmethod
    def of_bands(mask: Mask, points: int) -> _Grid:
        """`points` would fill the whole axis."""
        pieces = []
        for band in mask.bands:
            frequencies = np.linspace(band.low, band.high, int((band.high - band.low) * points) + 8)
            # A passband's limits are equally far from 0 dB. Stopbands count from its middle level.
            level = math.cosh(band.db * math.log(10) / 40) if band.passes else 2 - mask.ceiling
            row = frequencies, level * band.passes, level * band.tolerance
            pieces.append(np.array(np.broadcast_arrays(*row)))
        return _Grid(*np.hstack(pieces))


@dataclass(frozen=True, eq=False)
class Masking:
    """`halves` are the taps of G, A and B up to their middle ones."""

    mask: Mask
    stretch: int
    halves: tuple[np.ndarray, ...]

    @staticmethod
    def first_guess(mask: Mask, layout: Layout) -> Masking:
        """A windowed G, and the masking filters that suit it best."""
        length = layout.lengths[0]
        cutoff, time = sum(layout.edges) / 2, np.arange(length) - length // 2
        shaping = cutoff * np.sinc(cutoff * time) * np.kaiser(length, 3)
        empty = (np.zeros(n // 2 + 1) for n in layout.lengths[1:])
        start = Masking(mask, layout.stretch, (shaping[: length // 2 + 1], *empty))
        return start.fitted(free=(1, 2), rounds=2).fitted()

    @property
    def lengths(self) -> list[int]:
        return [2 * len(half) - 1 for half in self.halves]

    @property
    def _stretches(self) -> tuple[int, int, int]:
        return self.stretch, 1, 1

    def _grid(self, density: int) -> _Grid:
        shaping, *masking = self.lengths
        return _Grid.of_bands(self.mask, density * (shaping * self.stretch + max(masking)))

    def _bases(self, frequencies: np.ndarray) -> list[np.ndarray]:
        pairs = zip(self.lengths, self._stretches, strict=True)
        return [amplitude_basis(length, frequencies * stretch) for length, stretch in pairs]

    def _response(self, bases: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
        """H, and its slope against the response of each of the three filters."""
        g, a, b = (basis @ half for basis, half in zip(bases, self.halves, strict=True))
        return g * a + (1 - g) * b, [a - b, g, 1 - g]

    @cached_property
    def share(self) -> float:
        """How much of the mask's tolerances is used."""
        grid = self._grid(2 * _FIT_DENSITY)
        response, _ = self._response(self._bases(grid.frequencies))
        return float((np.abs(response - grid.wanted) / grid.room).max())

    def fitted(self, free: tuple[int, ...] = (0, 1, 2), rounds: int = _FIT_ROUNDS) -> Masking:
        """The `free` filters fitted together, by Gauss-Newton steps with Lawson's weights."""
        grid = self._grid(_FIT_DENSITY)
        bases, weights = self._bases(grid.frequencies), np.ones(len(grid.room))
        present, best, least = self, self, math.inf
        for number in range(rounds + 1):
            response, slopes = present._response(bases)
            errors = (response - grid.wanted) / grid.room
            if (worst := np.abs(errors).max()) < least:
                best, least = present, worst
            if number > 2:
                weights = weights * np.abs(errors)
                weights = np.maximum(weights / weights.max(), 1e-5)
            jacobian = np.hstack([bases[n] * (slopes[n] / grid.room)[:, None] for n in free])
            weighted = jacobian.T * weights
            gram = weighted @ jacobian
            # The damping holds each filter still where the others hide it.
            damping = 1e-5 * np.trace(gram) / len(gram) * np.eye(len(gram))
            step = np.linalg.solve(gram + damping, -weighted @ errors)
            halves = list(present.halves)
            for n in free:
                change, step = np.split(step, [len(halves[n])])
                halves[n] = halves[n] + change
            present = replace(present, halves=tuple(halves))
        return best

    def _with(self, number: int, half: np.ndarray) -> Masking:
        return replace(self, halves=(*self.halves[:number], half, *self.halves[number + 1 :]))

    def grown(self) -> Masking | None:
        """Made longer until it leaves room for quantizing, each time where that helps most."""
        fit = self
        for _ in range(_MOST_GROWTHS):
            if fit.share <= _FLOAT_SHARE:
                return fit
            padded = (np.pad(half, (len(half) // 10 + 1, 0)) for half in fit.halves)
            longer = [fit._with(number, half).fitted() for number, half in enumerate(padded)]
            fit = min(longer, key=lambda other: other.share)
        return None

    def trimmed(self) -> Masking:
        """Without the outer taps that it can spare."""
        fit = self
        for number in 2, 1, 0:
            while len(fit.halves[number]) > 1:
                shorter = fit._with(number, fit.halves[number][1:]).fitted()
                if shorter.share > _FLOAT_SHARE:
                    break
                fit = shorter
        return fit

    def quantized(self, bits: int | None, search: TapSearch | None) -> list[IfirStage]:
        """After each filter is quantized, those still in floats make up for its errors."""
        fit, stages = self, {}
        for number, share in _QUANTIZED_SHARES:
            progress.step(f"Quantizing filter {len(stages) + 1} of 3")
            _, taps = design_taps(
                fit._target(number, share), LONGEST_MASKING_STAGE, None, bits, search
            )
            ideal = mirrored(self.halves[number], self.lengths[number])
            stages[number] = IfirStage(self._stretches[number], ideal, taps)
            fit = fit._with(number, taps.values[: len(taps.words) // 2 + 1])
            if free := tuple(n for n in range(3) if n not in stages):
                fit = fit.fitted(free)
        return [stages[number] for number in range(3)]

    def _target(self, number: int, share: float) -> _NearPresent:
        """What one filter may be while the others stay as they are."""
        frequencies, wanted, room = self._grid(_CHECK_DENSITY)
        between = np.ravel([np.linspace(*gap, 66)[1:-1] for gap in self.mask.transitions])
        ceiling = 1 + (self.mask.ceiling - 1) * share
        frequencies, wanted = np.r_[frequencies, between], np.r_[wanted, 0 * between]
        allowed = np.r_[room * share, np.full(len(between), ceiling)]
        bases = self._bases(frequencies)
        response, slopes = self._response(bases)
        slope = np.where(np.abs(slopes[number]) < 1e-9, 1e-9, slopes[number])
        moves = np.sort([(wanted + sign * allowed - response) / slope for sign in (-1, 1)], axis=0)
        fall, rise = np.clip(moves, -0.5, 0.5)
        at_stage = folded(frequencies * self._stretches[number])
        present = bases[number] @ self.halves[number]
        return _NearPresent(at_stage, present, fall, rise, self.lengths[number], float(room.min()))


@dataclass(eq=False)
class _NearPresent(BoundedTarget):
    """A zero-phase response from `fall` to `rise` away from the `present` one, of `length` taps.
    The frequencies are in no order. `scale` is the smallest error that matters."""

    frequencies: np.ndarray
    present: np.ndarray
    fall: np.ndarray
    rise: np.ndarray
    length: int
    scale: float
    name = "masking"

    def __post_init__(self) -> None:
        self._bases: dict[int, np.ndarray] = {}
        self._ideals: dict[int, np.ndarray] = {}

    def estimated_length(self) -> int:
        return self.length

    def lengths(self, longest: int) -> range:
        return range(self.length, min(longest, self.length + 8) + 1, 2)

    def response_limits(self, length: int) -> ResponseLimits:
        """The tightest limit each way in each short piece of the axis."""
        order = np.argsort(self.frequencies)
        pieces = np.array_split(order, min(14 * length + 40, len(order)))
        tightest = [(p[self.fall[p].argmax()], p[self.rise[p].argmin()]) for p in pieces]
        points = order[np.isin(order, tightest)]
        lower, upper = ((self.present + move)[points] for move in (self.fall, self.rise))
        return ResponseLimits(
            length, self.frequencies[points], lower, upper, widest_scale=self.scale
        )

    def ideal(self, length: int) -> np.ndarray:
        if length not in self._ideals:
            grid = self.response_limits(length)
            found = fit_within(length, grid.frequencies, grid.lower, grid.upper, grid.scales)
            self._ideals[length] = np.zeros(length) if found is None else found
        return self._ideals[length]

    def checks(self, taps: np.ndarray, density: int = 256) -> list[Check]:
        if len(taps) not in self._bases:
            self._bases[len(taps)] = amplitude_basis(len(taps), self.frequencies)
        move = self._bases[len(taps)] @ taps[: len(taps) // 2 + 1] - self.present
        excess = np.maximum(move - self.rise, self.fall - move).max() / self.scale
        return [Check("Share of the tolerance", 1 + float(excess), 1)]

    def met_by(self, taps: np.ndarray) -> bool:
        return self.checks(taps)[0].passed
