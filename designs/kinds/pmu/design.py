"""A phasor measurement unit: from its spec to a core, which is judged on its bit-true model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ....fixedpoint import progress
from ....fixedpoint.datapath.blocks.cordic import Cordic
from ....fixedpoint.datapath.storage import Floats
from ....fixedpoint.datapath.streams import Beats
from ...design import Design, Signals
from ...files.exporting import Export
from ...fir.fixedtaps import FixedTaps
from ...measures.findings import Check, Curve, Exhibit, Limit, Plot, Table, WarningNote
from ...measures.mask import fir_response
from ...measures.plots import impulse_plot
from ...planning.assembly import datapath
from .approximation import Lowpass, lowpass_for
from .compliance import QUANTITIES, ComplianceResults, Suite, worst
from .forecast import STOPBAND_DB, forecast_for
from .quantize import TapRounder
from .rates import MAGNITUDE_RANGE, delay_samples
from .spec import PmuSpec
from .structure import estimates, estimator_blocks, length_scale, oscillator, quantized_oscillator

#: By what shares a filter that fails only through rounding is made longer.
_STRETCHES = 0.015, 0.06
#: The worst error over its limit that leaves room for rounding noise at frequencies not tried.
_SAFE_ERROR = 0.97
_SCOPE = (
    "Tested in simulation: the ten M-class tests of Duda and Zieliński (2016), every harmonic "
    "below the Nyquist frequency, the steady ROCOF error, the magnitude range, steps and the "
    "latency. This is no certification to IEEE C37.118.1."
)
#: The report's plots of errors: the test, the quantity and what is swept.
_PLOTTED = (
    (0, 0, "Frequency"),
    (0, 1, "Frequency"),
    (3, 1, "Interfering frequency"),
    (7, 0, "Modulation frequency"),
    (8, 2, "Frequency"),
)


def design(spec: PmuSpec) -> Pmu:
    """The first candidate that passes bit-true with room to spare. Failing that, the first that
    passes, or the first of all."""
    tried = []
    for candidate in _candidates(spec):
        results = candidate.results
        if results.passed and worst(results.swept) <= _SAFE_ERROR:
            return candidate
        tried.append(candidate)
        if _clips(spec) or not tried[0].ideal_results.passed:
            break
    return next((candidate for candidate in tried if candidate.results.passed), tried[0])


def _clips(spec: PmuSpec) -> bool:
    """Whether the top of the magnitude range lies beyond the input's full scale."""
    return spec.filter.amplitude * MAGNITUDE_RANGE[1] > 1


def _candidates(spec: PmuSpec) -> Iterator[Pmu]:
    """The forecast knows nothing of the signals' rounding. To leave more room for it, the taps
    get more bits, and then the filter gets longer."""
    keys, rates, bits = spec.filter, spec.rates, spec.coefficients.bits
    lowpass = lowpass_for(keys, rates)
    least = len(lowpass.taps)
    for stretch in (0, *(() if keys.length else _STRETCHES)):
        if stretch:
            length = min(least + 2 * math.ceil(stretch * least / 2), rates.longest)
            lowpass = lowpass_for(keys.model_copy(update={"length": length}), rates)
        rounder = TapRounder(forecast_for(rates), lowpass.taps, spec.coefficients.effort)
        taps = rounder.rounded(bits)[0] if bits else rounder.narrowest()
        yield realized(spec, lowpass, taps)
        if not bits:
            yield realized(spec, lowpass, rounder.rounded(taps.bits + 2)[0])


def realized(spec: PmuSpec, lowpass: Lowpass, taps: FixedTaps) -> Pmu:
    """The core for chosen taps."""
    blocks = estimator_blocks(spec, spec.rates, taps, spec.peak)
    return Pmu(spec, datapath(spec, *blocks), lowpass.taps, taps, lowpass.settings)


@dataclass(frozen=True, eq=False)
class Pmu(Design, tag="pmu"):
    """`settings` are the method's keys, as they were given or chosen."""

    if TYPE_CHECKING:
        spec: PmuSpec

    float_taps: Floats
    taps: FixedTaps
    settings: dict[str, int | float | str]

    def reference(self, inputs: Signals) -> Signals:
        rates = self.spec.rates
        return estimates(rates, quantized_oscillator(rates), self.taps.values, inputs["x"])

    def ideal(self, inputs: Signals) -> Signals:
        rates = self.spec.rates
        return estimates(rates, oscillator(rates), self.float_taps, inputs["x"])

    @cached_property
    def _suite(self) -> Suite:
        return Suite(self.spec.rates, self.float_taps, self.taps.values)

    @cached_property
    def results(self) -> ComplianceResults:
        """Of the bit-true model. Channels are alike, so one stands for all."""
        progress.step("Running the compliance tests")
        spec, path = self.spec, self.datapath
        if spec.hardware.channels > 1:
            alone = spec.for_part(hardware={"channels": 1})
            path = datapath(alone, *estimator_blocks(alone, spec.rates, self.taps, spec.peak))

        def estimator(x: np.ndarray) -> Signals:
            seen = path.output.values(path.run(path.input.beats_of({"x": spec.peak * x})))
            return seen | {name: seen[name] / spec.peak for name in ("phasor", "magnitude")}

        return self._suite.run(estimator)

    @cached_property
    def ideal_results(self) -> ComplianceResults:
        """Of the float design."""
        rates = self.spec.rates
        return self._suite.run(partial(estimates, rates, oscillator(rates), self.float_taps))

    def checks(self) -> list[Check]:
        pairs = zip(self.results.figures, self.ideal_results.figures, strict=True)
        return [Check(*figure, ideal=ideal.value) for figure, ideal in pairs]

    def error_bounds_lsb(self) -> dict[str, float]:
        """None for the angle and its differences: a small phasor can point anywhere."""
        bounds, word = self.datapath.error_bounds_lsb(), self.datapath.output.data[0].format
        cordic = next(block for block in self.datapath.blocks if isinstance(block, Cordic))
        miss = abs(float(length_scale(cordic, word)) * cordic.gain - 1)
        return bounds | {"magnitude": bounds["magnitude"] + miss * 2.0**word.bits}

    def summary(self) -> str:
        rates = self.spec.rates
        return (
            f"{rates.nominal} Hz phasor measurement unit with {len(self.taps.words)} taps, "
            f"{rates.reporting} reports a second"
        )

    def notes(self) -> list[str]:
        if self.results.passed:
            return [_SCOPE]
        if _clips(self.spec):
            clipping = "The input clips at 120% of the test signals' amplitude."
            return [_SCOPE, WarningNote(f"{clipping} Lower filter.amplitude to 0.83 or less.")]
        if self.ideal_results.passed:
            cure = "Raise input.bits, output.bits, coefficients.bits or filter.length."
            return [
                _SCOPE,
                WarningNote(f"The float design passes, so rounding is the cause. {cure}"),
            ]
        shortest = self.spec.filter.method == "shortest"
        cure = "Remove filter.length." if self.spec.filter.length else "Design the core again."
        cure = cure if shortest else 'Use method = "shortest".'
        return [_SCOPE, WarningNote(f"This filter fails in floating point too. {cure}")]

    def facts(self) -> dict[str, Any]:
        rates, delay = self.spec.rates, delay_samples(len(self.taps.words))
        return {
            "taps": list(self.taps.words),
            "tap_bits": self.taps.bits,
            "tap_fraction_bits": self.taps.fraction_bits,
            "method": {"name": self.spec.filter.method} | self.settings,
            "delay_samples": delay,
            "delay_reports": delay // rates.spacing,
            "worst_error": worst(self.results.published),
            "float_worst_error": worst(self.ideal_results.published),
        }

    def exports(self) -> dict[str, Export]:
        return {"": Export(list(self.taps.words), self.taps.fraction_bits)}

    def _wandering(self, random: np.random.Generator, count: int) -> np.ndarray:
        """An off-nominal wave with a third harmonic and a little noise."""
        rates = self.spec.rates
        time = np.arange(count) / rates.sampling
        phase = 2 * np.pi * (rates.nominal + 0.7 * rates.reach) * time
        x = np.cos(phase) + 0.05 * np.cos(3 * phase) + random.uniform(-0.01, 0.01, count)
        return np.repeat(self.spec.peak * x, self.spec.hardware.channels)

    def test_signal(self, random: np.random.Generator) -> Signals:
        return {"x": self._wandering(random, 256 * self.spec.rates.spacing)}

    def stimuli(self, random: np.random.Generator) -> dict[str, Beats]:
        x = self._wandering(random, len(self.taps.words) + 16 * self.spec.rates.spacing)
        return {"a distorted off-nominal wave": self.datapath.input.beats_of({"x": x})}

    def exhibits(self) -> list[Exhibit]:
        both = ("float", self.ideal_results), ("quantized", self.results)
        rows = tuple(
            (check.name, *(f"{(v or 0) / check.limit:.4f}" for v in (check.ideal, check.achieved)))
            for check in self.checks()
        )
        steps = tuple(
            Curve(label, 1e3 * results.step[0], results.step[1]) for label, results in both
        )
        return [
            self._response_plot(),
            Table("Errors over their limits", ("Test", "Float", "Quantized"), rows, _SCOPE),
            *(self._error_plot(*plotted) for plotted in _PLOTTED),
            Plot("A step of 10% in magnitude", "Time (ms)", "Share of the step", steps),
            impulse_plot(self.float_taps, self.taps.values),
        ]

    def _response_plot(self) -> Plot:
        nyquist, curves = self.spec.nyquist, []
        for label, taps in ("float", self.float_taps), ("quantized", self.taps.values):
            response = fir_response(taps, density=16)
            curves.append(Curve(label, response.frequencies * nyquist, response.decibels))
        mask = Limit(self.spec.rates.nominal, nyquist, STOPBAND_DB)
        labels = "Low-pass filter", "Frequency (Hz)", "Gain (dB)"
        return Plot(*labels, tuple(curves), (mask,), (0, nyquist), (-160, 8))

    def _error_plot(self, test: int, quantity: int, swept: str) -> Plot:
        (name, unit), sweep = QUANTITIES[quantity], self.results.sweeps[test]
        curves = tuple(
            Curve(label, errors.points, errors.errors[:, quantity], style)
            for label, errors, style in (
                ("float", self.ideal_results.sweeps[test], "circles"),
                ("quantized", sweep, "points"),
            )
        )
        limit = Limit(sweep.points.min(), sweep.points.max(), sweep.limits[quantity] or math.inf)
        return Plot(f"{sweep.name}, {name}", f"{swept} (Hz)", f"{name} ({unit})", curves, (limit,))
