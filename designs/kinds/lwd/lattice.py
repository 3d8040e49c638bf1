"""Single-rate lattice wave filters: one stage or a cascade, perhaps with nearly linear phase."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal

from ....fixedpoint import progress
from ...iir.prototypes import Classical
from ...iir.response import LEAST_POLE_DISTANCE, grid, pole_radius, poles, powers_at
from ...measures.findings import Check
from ...measures.mask import Band, Mask
from ...search.region import Price, Region, RegionSearch, roundings_apart
from .stage import (
    Branch,
    Gammas,
    LatticeStage,
    all_gammas,
    branch_sos,
    cascade_response,
    with_gammas,
)

Stages = tuple[LatticeStage, ...]
HIGHEST_ORDER = 30
#: The most of its tolerances that a float design may use.
ROOM = 0.97


def stage_from(classical: Classical, prototype: np.ndarray) -> LatticeStage:
    """An odd number of analog low-pass poles, moved to the bands, as two allpasses: by rising Q
    they go to each in turn (Gazsi, 1985)."""
    upper = [pole for pole in prototype if pole.imag > -1e-9 * abs(pole)]
    upper.sort(key=lambda pole: pole.real / abs(pole))

    def branch(analog_poles: list[complex]) -> Branch:
        real_pole = upper[0]
        groups = [[p.real] if p is real_pole else [p, p.conjugate()] for p in analog_poles]
        digital = [classical.digital((np.zeros(0), np.array(group), 1.0))[1] for group in groups]
        rows = [row for roots in digital for row in signal.zpk2sos([], roots, 1.0)]
        sections: list[Gammas] = [(-a2, -a1 / (1 + a2)) for *_, a1, a2 in rows]
        if not classical.doubles and analog_poles and analog_poles[0] is real_pole:
            sections[0] = (-rows[0][4],)
        return tuple(sections)

    branches = branch(upper[0::2]), branch(upper[1::2])
    edge = np.array([classical.mask.passbands[0].low])
    options = (LatticeStage(branches, sign) for sign in (1, -1))
    return max(options, key=lambda stage: abs(stage.response(edge)[0]))


def _poles(stages: Sequence[LatticeStage]) -> np.ndarray:
    return np.concatenate([poles(branch_sos(b)) for stage in stages for b in stage.branches])


class _Phases:
    """The branches' phases for a batch of coefficients, which give both magnitude and phase."""

    def __init__(self, stages: Sequence[LatticeStage], frequencies: np.ndarray) -> None:
        sections = [
            (number, side, len(gammas))
            for number, stage in enumerate(stages)
            for side, branch in enumerate(stage.branches)
            for gammas in branch
        ]
        numbers, sides, orders = np.array(sections).T
        self._outer, self._inner = np.cumsum(orders) - orders, np.cumsum(orders) - 1
        self._second_order = orders == 2
        self._powers = powers_at(frequencies)
        self._lag = np.outer(orders, frequencies) * np.pi / 2
        self._differences = (numbers == np.arange(len(stages))[:, None]) * (1.0 - 2 * sides)
        self._turns = np.array([[np.pi / 2 * (stage.sign < 0)] for stage in stages])

    def __call__(self, gammas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The magnitude, and the phase lag but for a constant: each [design, frequency]."""
        outer, inner = gammas[:, self._outer], gammas[:, self._inner]
        a1 = np.where(self._second_order, inner * (outer - 1), -outer)
        rows = np.stack([np.ones_like(a1), a1, -outer * self._second_order], axis=-1)
        halves = np.arctan2(rows @ np.imag(self._powers), rows @ np.real(self._powers)) + self._lag
        magnitude = np.abs(np.cos(self._differences @ halves + self._turns).prod(axis=1))
        return magnitude, halves.sum(axis=1)


def closeness(gammas: np.ndarray, start: np.ndarray) -> np.ndarray:
    """An error that passes 1 once a coefficient has gone 90% of the way from `start` to ±1."""
    return (1 - (1 - np.abs(gammas)) / (1 - np.abs(start))) / 0.9


def _anchored(phase: np.ndarray, band: Band) -> np.ndarray:
    """Less its value at 0 or at Nyquist or, in a band that has neither, less its middle."""
    if band.low == 0:
        return phase - phase[..., :1]
    if band.high == 1:
        return phase - phase[..., -1:]
    return phase - (phase.max(axis=-1, keepdims=True) + phase.min(axis=-1, keepdims=True)) / 2


class PhaseFit(NamedTuple):
    """The passband's distance from the nearest straight phase, and that line's delay."""

    frequencies: np.ndarray
    errors_degrees: np.ndarray
    delay_samples: float


def phase_fit(stages: Sequence[LatticeStage], mask: Mask) -> PhaseFit:
    """The straight line goes through the phase at 0 or at Nyquist, if the passband has one."""
    band = mask.passbands[0]
    frequencies = grid(_poles(stages), 2048, band.low, band.high)
    gammas = np.array([all_gammas(stages)])
    lag = _Phases(stages, frequencies)(gammas)[1][0]

    def misfit(delay: float) -> np.ndarray:
        rest = np.pi * frequencies * delay - lag
        return _anchored(rest, band)

    slopes = np.diff(lag) / np.diff(np.pi * frequencies)
    found = optimize.minimize_scalar(
        lambda delay: np.abs(misfit(delay)).max(),
        bounds=(slopes.min() - 1e-9, slopes.max() + 1e-9),
        options={"xatol": 1e-8},
    )
    return PhaseFit(frequencies, np.degrees(misfit(found.x)), float(found.x))


@dataclass(frozen=True)
class LatticeRequirements:
    """The magnitude's mask, and perhaps a limit on the phase."""

    mask: Mask
    phase_error_degrees: float | None = None

    def checks(self, stages: Sequence[LatticeStage]) -> list[Check]:
        """Measured on a dense grid."""
        checks = self.mask.checks(self.mask.response(lambda f: cascade_response(stages, f)))
        if self.phase_error_degrees:
            error = float(np.abs(phase_fit(stages, self.mask).errors_degrees).max())
            checks.append(Check("Phase error", error, self.phase_error_degrees, "degrees"))
        return checks

    def met_by(self, stages: Sequence[LatticeStage]) -> bool:
        """Whether the stages are stable, and pass every check."""
        radius = max(pole_radius(branch_sos(b)) for stage in stages for b in stage.branches)
        return radius < 1 - LEAST_POLE_DISTANCE and all(c.passed for c in self.checks(stages))

    def region(self, stages: Stages) -> Region:
        """Over the stages' coefficients and then, with a phase to meet, its delay."""
        mask, roots = self.mask, _poles(stages)
        count = 14 + 6 * len(roots) // len(stages) + 4 * len(stages)
        passing, stopping = (
            [grid(roots, count, band.low, band.high) for band in bands]
            for bands in (mask.passbands, mask.stopbands)
        )
        frequencies = np.concatenate([*passing, *stopping])
        ripple = min(band.db for band in mask.passbands) * np.log(10) / 20
        ceilings = np.repeat([band.tolerance for band in mask.stopbands], count)
        phases, split = _Phases(stages, frequencies), count * len(passing)
        gammas = np.array(all_gammas(stages))
        band, size = mask.passbands[0], len(gammas)

        def errors(values: np.ndarray) -> np.ndarray:
            magnitude, lag = phases(values[:, :size])
            passed = magnitude[:, :split]
            middle = (1 + passed.min(axis=1, keepdims=True)) / 2
            rows = [
                # The loss is the square of what the coefficients move in proportion.
                np.sqrt(1e-6 - np.log(passed) / ripple),
                (magnitude[:, split:] / (middle * ceilings)) ** (1 / len(stages)),
                closeness(values[:, :size], gammas),
            ]
            if self.phase_error_degrees:
                rest = lag[:, :split] - np.pi * frequencies[:split] * values[:, size:]
                rest = np.degrees(_anchored(rest, band)) / self.phase_error_degrees
                rows += [rest, -rest]
            return np.hstack(rows)

        delay = [phase_fit(stages, mask).delay_samples] if self.phase_error_degrees else []
        return Region(errors, np.r_[gammas, delay])

    def centred(self, stages: Stages) -> tuple[Stages, float]:
        """The float design with the most margin near `stages`, and its worst error."""
        region = self.region(stages)
        point, worst = region.centre(region.start, list(range(len(region.start))), 150)
        stable = np.abs(point[: len(all_gammas(stages))]).max() < 1
        return (with_gammas(stages, point), worst) if stable else (stages, np.inf)

    def float_designs(self, count: int, order: int | None) -> Iterator[Stages]:
        """Cascades of `count` stages that leave room for quantization, by rising order."""
        classical = Classical(self.mask, "elliptic", count)
        factor = 1 + classical.doubles
        degrees = [order // factor] if order else range(1, HIGHEST_ORDER // factor + 1, 2)
        # Unlike stages can do a little better than like ones.
        degrees = [n for n in degrees if classical.share(n) < (1 if count == 1 else 3)]
        for degree in degrees[:5]:
            progress.step(f"Designing stages of order {degree * factor}")
            starts = [classical.low_pass(degree)[1]]
            if self.phase_error_degrees and degree > 1:
                # The problem has many local optima.
                starts.append(Classical(self.mask, "chebyshev1", count).low_pass(degree)[1])
                starts += [_even_poles(degree, classical.selectivity**p) for p in (0.3, 0.5, 0.7)]
            found = (self._improved(_set_apart(stage_from(classical, s), count)) for s in starts)
            stages, worst = min(found, key=lambda pair: pair[1])
            if worst < ROOM and self.met_by(stages):
                yield stages

    def _improved(self, stages: Stages) -> tuple[Stages, float]:
        """The phase is straightened in steps, since it moves the poles a long way."""
        if self.phase_error_degrees:
            allowed = float(np.abs(phase_fit(stages, self.mask).errors_degrees).max())
            while (allowed := allowed / 2) > self.phase_error_degrees:
                stages = LatticeRequirements(self.mask, allowed).centred(stages)[0]
        return self.centred(self.centred(stages)[0])

    def quantized(self, price: Price, stages: Stages, width: int) -> Stages | None:
        """The cheapest coefficients near `stages` that a beam of `width` finds."""
        region, size = self.region(stages), len(all_gammas(stages))

        def accept(values: np.ndarray) -> bool:
            return self.met_by(with_gammas(stages, values))

        found = cheapest_gammas(RegionSearch(region, price, accept, width), size)
        return None if found is None else with_gammas(stages, found)


def _even_poles(degree: int, top: float) -> np.ndarray:
    """Poles evenly spaced up to `top`, whose phase is nearly straight."""
    places = np.linspace(0, 1, degree // 2 + 1)
    return top * (1j * places - 1.2 * places[1] * np.sqrt(1 - 0.96 * places**3))


def _set_apart(stage: LatticeStage, count: int) -> Stages:
    """Copies that differ a little: from equal ones, an optimizer could not tell which to move."""
    gammas = np.array(stage.gammas)
    shifts = (np.arange(count) - (count - 1) / 2) * 0.02 / count
    return tuple(stage.taking(iter((gammas + s * (1 - gammas**2)).tolist())) for s in shifts)


def cheapest_gammas(search: RegionSearch, size: int) -> np.ndarray | None:
    """The first `size` values searched or, if that fails, rounded finely enough."""
    region, wanted = search.region, range(size)
    found = search.cheapest(wanted, range(size, len(region.start)))
    if found is None:
        # Where few values are allowed, spending margin on cheap ones leaves none that fit.
        def any_allowed(gamma: float) -> float:
            return 0.0 if np.isfinite(search.price(gamma)) else np.inf

        wider = replace(search, price=any_allowed, width=max(search.width, 16))
        found = wider.cheapest(wanted, range(size, len(region.start)))
    if found is not None:
        return found
    options = roundings_apart(region, search.price, wanted, count=20)
    allowed = (v for v in options if np.isfinite([*map(search.price, v[:size].tolist())]).all())
    return next(filter(search.accept, allowed), None)
