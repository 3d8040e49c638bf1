"""A CIC filter whose rate change is a setting: its tables, its reference and its report."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ....fixedpoint.datapath.storage import Floats
from ....fixedpoint.errors import UnmetSpec
from ...design import Design, Signals
from ...fir.boxcars import boxcar_magnitude, boxcars
from ...measures.findings import Check, Curve, Exhibit, Plot, with_ideal
from ...measures.mask import Magnitude, Response, decibels
from ...measures.plots import magnitude_plots
from ...planning.assembly import datapath
from ...search.rounding import on_grid
from .spec import CicSpec
from .varying import VaryingCic

GAIN_ERROR_DB = 0.05
_MOST_TAP_PAIRS, _MOST_FRACTION_BITS = 12, 48
#: Of each tolerance, the float taps leave the rest to their rounding.
_FLOAT_SHARE = 0.8
#: Across the passband, and closer towards its edge, where the droop is steepest.
_POINTS = np.sin(np.linspace(0, np.pi / 2, 33))


def design_ranged(spec: CicSpec) -> RangedCic:
    """The fewest taps, and then the fewest bits, that are flat enough at every factor."""
    droops = _Droops(spec)
    fitted = (droops.fitted(pairs) for pairs in range(_MOST_TAP_PAIRS + 1))
    ideal = next((taps for taps in fitted if droops.is_met(taps, _FLOAT_SHARE)), None)
    if ideal is None:
        raise UnmetSpec(
            f"filter.passband: {2 * _MOST_TAP_PAIRS + 1} taps cannot flatten it at every ratio. "
            "Narrow it, or raise filter.ripple_db."
        )
    if spec.coefficients.bits:
        point = spec.coefficients.bits - 1 - math.frexp(float(np.abs(ideal).max()))[1]
    else:
        points = range(1, _MOST_FRACTION_BITS)
        point = next(bits for bits in points if droops.is_met(on_grid(ideal, bits), 0.9))
    taps = on_grid(ideal, point)
    if not taps.any(axis=1).all():
        raise UnmetSpec("coefficients.bits: the taps of some ratio round to zero. Raise it.")
    return RangedCic(spec, datapath(spec, *VaryingCic(spec, taps, point).blocks()), ideal, taps)


class _Droops:
    """The gain of the integrators and combs, for each factor and each point of the passband."""

    def __init__(self, spec: CicSpec) -> None:
        assert spec.filter.factor_range
        (low, high), mask = spec.filter.factor_range, spec.mask
        self.ripple_db = mask.passbands[0].db if mask else None
        self.is_by_shifts = spec.coefficients.gain == "shifts"
        #: In units of the low rate's Nyquist frequency.
        self.frequencies = _POINTS * (mask.passbands[0].high * spec.factor if mask else 0)
        specs, stages = map(spec.at_factor, range(low, high + 1)), spec.filter.stages
        self.gains = np.array(
            [
                s.gain * boxcar_magnitude(self.frequencies / s.factor, s.length, stages)
                for s in specs
            ]
        )
        #: What the taps are to make of the gain at DC.
        self.wanted = self.gains[:, 0] if self.is_by_shifts else np.ones(len(self.gains))

    def fitted(self, pairs: int) -> np.ndarray:
        """Symmetric taps for each factor: exact at DC, and elsewhere by least squares."""
        bends = 2 * np.cos(np.pi * np.outer(self.frequencies, np.arange(1, pairs + 1))) - 2
        rows = []
        for gains, wanted in zip(self.gains, self.wanted, strict=True):
            droop = gains / gains[0]
            sides = np.linalg.lstsq(bends * droop[:, None], 1 - droop, rcond=None)[0]
            rows.append(np.r_[sides[::-1], 1 - 2 * sides.sum(), sides] * (wanted / gains[0]))
        return np.array(rows)

    def levels_db(self, taps: np.ndarray) -> np.ndarray:
        """[factor, point], of the whole filter."""
        lags = np.arange(taps.shape[1])
        return decibels(
            np.abs(taps @ np.exp(-1j * np.pi * np.outer(lags, self.frequencies))) * self.gains
        )

    def checks(self, taps: np.ndarray) -> list[Check]:
        """Each at its worst factor."""
        levels = self.levels_db(taps) - decibels(self.wanted)[:, None]
        checks = [Check("Gain error at DC", float(np.abs(levels[:, 0]).max()), GAIN_ERROR_DB, "dB")]
        if self.ripple_db:
            checks += [
                Check("Passband ripple", float(np.ptp(levels, axis=1).max()), self.ripple_db, "dB"),
                Check("Passband gain error", float(np.abs(levels).max()), self.ripple_db / 2, "dB"),
            ]
        return checks

    def is_met(self, taps: np.ndarray, share: float) -> bool:
        """Within that share of each limit."""
        return all(check.achieved <= share * check.limit for check in self.checks(taps))


@dataclass(frozen=True, eq=False)
class RangedCic(Design, tag="cic-range"):
    """The taps are the compensator's, a row for each factor: one tap where only the gain is set."""

    if TYPE_CHECKING:
        spec: CicSpec

    ideal_taps: Floats
    taps: Floats

    @property
    def _ends(self) -> tuple[int, int]:
        assert self.spec.filter.factor_range
        return self.spec.filter.factor_range

    def _factors(self, ratios: np.ndarray | float) -> np.ndarray:
        return np.clip(np.asarray(ratios, int) // self.spec.filter.ratio_step, *self._ends)

    def _sums(self, factor: int) -> np.ndarray:
        """The impulse response of the integrators and the combs, at the high rate."""
        spec = self.spec.at_factor(factor)
        return boxcars(spec.length, spec.filter.stages) / 2**spec.growth

    def _instants(self, inputs: Signals) -> tuple[np.ndarray, np.ndarray]:
        """The input samples on which a decimator has an output, and the factor of each."""
        wanted, step = self._factors(inputs["ratio"]), self.spec.filter.ratio_step
        instants, factors, now = [], [], 0
        while now < len(inputs["x"]):
            factors.append(factors[-1] if len(factors) % step else int(wanted[now]))
            instants.append(now)
            now += factors[-1]
        return np.array(instants, int), np.array(factors, int)

    def _decimated(self, taps: np.ndarray, inputs: Signals) -> np.ndarray:
        """Each output as if its ratio had always held."""
        x, (instants, factors) = inputs["x"], self._instants(inputs)
        y = np.zeros(len(instants), np.result_type(x, float))
        for factor in np.unique(factors).tolist():
            stretched = scipy.signal.upfirdn([1], taps[factor - self._ends[0]], factor)
            whole = scipy.signal.oaconvolve(self._sums(factor), stretched)
            y[factors == factor] = scipy.signal.oaconvolve(whole, x)[instants[factors == factor]]
        return y

    def _interpolated(self, taps: np.ndarray, inputs: Signals) -> np.ndarray:
        """After the compensator, each run of one ratio starts from silence."""
        x, factors = inputs["x"], self._factors(inputs["ratio"])
        rows = taps[factors - self._ends[0]]
        x = sum(tap * np.pad(x, (lag, 0))[: len(x)] for lag, tap in enumerate(rows.T))
        starts = [0, *(np.flatnonzero(np.diff(factors)) + 1).tolist(), len(factors)]
        runs = []
        for start, stop in pairwise(starts):
            factor, run = int(factors[start]), np.r_[np.asarray(x)[start:stop], 0]
            runs.append(
                scipy.signal.upfirdn(self._sums(factor), run, factor)[: (stop - start) * factor]
            )
        return np.concatenate(runs)

    def _filtered(self, taps: np.ndarray, inputs: Signals) -> Signals:
        respond = self._decimated if self.spec.filter.decimates else self._interpolated
        return {"y": respond(taps, inputs)}

    def reference(self, inputs: Signals) -> Signals:
        return self._filtered(self.taps, inputs)

    def ideal(self, inputs: Signals) -> Signals:
        return self._filtered(self.ideal_taps, inputs)

    def origins(self, inputs: Signals) -> np.ndarray:
        if self.spec.filter.decimates:
            return self._instants(inputs)[0]
        return np.repeat(np.arange(len(inputs["x"])), self._factors(inputs["ratio"]))

    def outputs_per_input(self, settings: Mapping[str, float]) -> float:
        factor = int(self._factors(settings["ratio"])) if "ratio" in settings else self.spec.factor
        return 1 / factor if self.spec.filter.decimates else factor

    def bound_needs_held_settings(self) -> bool:
        return self.spec.filter.decimates

    def at_ratio(self, ratio: int) -> RangedCic:
        """With `ratio` as the nominal value that the responses are given for."""
        return replace(self, spec=self.spec.at_factor(int(self._factors(ratio))))

    def magnitudes(self) -> tuple[Magnitude, Magnitude]:
        spec, keys = self.spec, self.spec.filter

        def of(table: np.ndarray) -> Magnitude:
            taps = table[spec.factor - self._ends[0]] * spec.gain
            return lambda f: (
                np.abs(np.polyval(taps, np.exp(1j * np.pi * f * keys.decimate)))
                * boxcar_magnitude(f / keys.interpolate, spec.length, keys.stages)
            )

        return of(self.ideal_taps), of(self.taps)

    def summary(self) -> str:
        keys, (low, high) = self.spec.filter, self._ends
        compensator = f" and a {self.taps.shape[1]}-tap compensator" if self.spec.mask else ""
        verb = "decimating" if keys.decimates else "interpolating"
        return f"{keys.stages}-stage CIC filter{compensator}, {verb} by {low} to {high}"

    def checks(self) -> list[Check]:
        droops = _Droops(self.spec)
        return with_ideal(droops.checks(self.taps), droops.checks(self.ideal_taps))

    def idle_keys(self) -> dict[str, str]:
        idle = {
            "coefficients.fraction_bits": "it is for given taps, and these are designed",
            "coefficients.effort": "the taps are tables, for which nothing is searched",
        }
        if self.spec.coefficients.gain == "free":
            idle["coefficients.gain"] = 'the gain is 1 at every ratio. "shifts" saves its product'
        return idle

    def notes(self) -> list[str]:
        if self.spec.coefficients.gain != "shifts":
            return []
        lowest_db = float(_Droops(self.spec).levels_db(self.taps)[:, 0].min())
        return [
            "Shifts alone correct the gain. It is 1 where the filter's own is a power of two, and "
            f"down to {lowest_db:.2f} dB at the other ratios."
        ]

    def facts(self) -> dict[str, Any]:
        step = self.spec.filter.ratio_step
        return {"ratio_range": [end * step for end in self._ends], "ratio_step": step}

    def exhibits(self) -> list[Exhibit]:
        spec, up = self.spec, self.spec.filter.interpolate
        grid = np.unique(
            np.r_[np.linspace(0, min(8 / spec.factor, 1), 8192), np.linspace(0, 1, 4096)]
        )
        ideal, quantized = (Response(grid, magnitude(grid * up)) for magnitude in self.magnitudes())
        ratios = np.arange(self._ends[0], self._ends[1] + 1) * spec.filter.ratio_step
        gains = Curve("quantized", ratios, _Droops(spec).levels_db(self.taps)[:, 0], "points")
        return [
            *magnitude_plots(spec, ideal, quantized, spec.mask, spec.nyquist * up),
            Plot("Gain at each ratio", "Ratio", "Gain at DC (dB)", (gains,)),
        ]
