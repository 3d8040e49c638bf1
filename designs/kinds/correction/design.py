"""A quantized correction filter: the design, its reference and its report."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import signal

from ....fixedpoint.datapath.storage import Floats
from ...design import Design, Signals
from ...fir.fixedtaps import FixedTaps
from ...fir.quantize import rounded_taps
from ...iir.exhibits import guarantee_facts, guarantee_notes
from ...iir.quantize import quantize
from ...iir.response import grid, peak_gain, poles, response
from ...iir.sections import Cascade
from ...measures.findings import Check, Exhibit
from ...measures.mask import Response
from ...measures.plots import magnitude_plots
from ...planning.assembly import datapath, flow, on_each_part
from .approximation import THROUGH
from .exhibits import PulseTrial, pulse_plots, pulse_trial, sensor_plot
from .spec import CorrectionSpec
from .structure import taps_then_sections


def design(spec: CorrectionSpec) -> Correction:
    """The sections get half of the tolerance, and the taps nearly all that those leave."""
    taps, sos = spec.inverse()
    allowed = spec.filter.tolerance * abs(taps.sum())
    frequencies = _frequencies(taps, sos)
    cascade = Cascade(1.0, ())
    if not np.array_equal(sos, THROUGH):
        loudest = np.abs(_response(taps, THROUGH, frequencies)).max() * peak_gain(sos)
        cascade = quantize(spec, sos, allowed / 2 / loudest)
    wanted = _response(taps, sos, frequencies)

    def is_close(rounded: FixedTaps) -> bool:
        error = _response(rounded.values, _sos_of(cascade), frequencies) - wanted
        return np.abs(error).max() <= 0.98 * allowed

    widths = [spec.coefficients.bits] if spec.coefficients.bits else range(2, 54)
    options = [rounded_taps(taps, bits) for bits in widths]
    fixed = next(filter(is_close, options), options[-1])
    block = flow(spec, on_each_part(lambda x: taps_then_sections(x, fixed, cascade)))
    return Correction(spec, datapath(spec, block), taps, sos, fixed, cascade)


def _sos_of(cascade: Cascade) -> np.ndarray:
    return cascade.sos if cascade.sections else THROUGH


def _frequencies(taps: np.ndarray, sos: np.ndarray) -> np.ndarray:
    return np.unique(np.r_[grid(poles(sos), 1000), np.linspace(0, 1, 1000 + 8 * len(taps))])


def _response(taps: np.ndarray, sos: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    return signal.freqz(taps, worN=frequencies, fs=2)[1] * response(sos, frequencies)


def _filtered(taps: np.ndarray, sos: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.asarray(signal.sosfilt(sos, signal.lfilter(taps, 1, x)))


@dataclass(frozen=True, eq=False)
class Correction(Design, tag="correction"):
    if TYPE_CHECKING:
        spec: CorrectionSpec

    ideal_taps: Floats
    ideal_sos: Floats
    taps: FixedTaps
    cascade: Cascade

    def reference(self, inputs: Signals) -> Signals:
        return {"y": _filtered(self.taps.values, _sos_of(self.cascade), inputs["x"])}

    def ideal(self, inputs: Signals) -> Signals:
        return {"y": _filtered(self.ideal_taps, self.ideal_sos, inputs["x"])}

    def idle_keys(self) -> dict[str, str]:
        return {"coefficients.gain": "the gain is what undoes the sensor's"}

    def summary(self) -> str:
        count = len(self.cascade.sections)
        sections = f"{count} recursive section{'s' * (count != 1)}"
        return f"sensor correction of {len(self.taps.words)} taps and {sections}"

    @cached_property
    def _responses(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        frequencies = _frequencies(self.ideal_taps, self.ideal_sos)
        pairs = (self.ideal_taps, self.ideal_sos), (self.taps.values, _sos_of(self.cascade))
        ideal, quantized = (_response(*pair, frequencies) for pair in pairs)
        return frequencies, ideal, quantized

    def checks(self) -> list[Check]:
        _, ideal, quantized = self._responses
        miss = float(np.abs(quantized - ideal).max() / abs(ideal[0]))
        return [Check("Response error", 100 * miss, 100 * self.spec.filter.tolerance, "% of DC")]

    @cached_property
    def _pulse(self) -> PulseTrial:
        return pulse_trial(self.spec, lambda x: self.reference({"x": x})["y"], len(self.taps.words))

    @cached_property
    def _gains(self) -> dict[str, Any]:
        impulse = self.reference({"x": np.eye(1, self.datapath.memory + 1)[0]})["y"]
        guarantee = guarantee_facts(self, float(np.abs(impulse).sum()))
        return {"noise_gain": float(np.linalg.norm(impulse))} | guarantee

    def notes(self) -> list[str]:
        before, after = self._pulse.before, self._pulse.after
        return [
            f"On a unit triangle the peak error falls from {before.error:.3f} to "
            f"{after.error:.3f}, {after.delay:.1f} samples late. White noise grows "
            f"{self._gains['noise_gain']:.3g} times.",
            *guarantee_notes(self._gains),
        ]

    def facts(self) -> dict[str, Any]:
        pulse = self._pulse
        return {
            **self._gains,
            **self.taps.facts(),
            "sos": _sos_of(self.cascade).tolist(),
            "peak_error_before": pulse.before.error,
            "peak_error_after": pulse.after.error,
            "delay_samples": pulse.after.delay,
            "peak_uncertainty": None if pulse.spread is None else float(pulse.spread.max()),
        }

    def exhibits(self) -> list[Exhibit]:
        frequencies, ideal, quantized = self._responses
        wanted, built = (Response(frequencies, np.abs(h)) for h in (ideal, quantized))
        return [
            magnitude_plots(self.spec, wanted, built)[0],
            sensor_plot(self.spec, frequencies, quantized),
            *pulse_plots(self._pulse),
        ]
