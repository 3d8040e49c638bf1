"""A recursive FIR filter: from its spec to a core, and its reference and report."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import signal

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.storage import Floats
from ....fixedpoint.words.rounding import rounding_error
from ...design import Design, Signals
from ...measures.findings import Check, Exhibit, response_error
from ...measures.mask import Magnitude, fir_response
from ...measures.plots import impulse_plot, magnitude_plots
from ...parts.words import peak_of
from ...planning.assembly import Flow, datapath, flow, input_stream, on_each_part
from .approximation import departure, harmonic_weights, limit_checks, quantized_components
from .spec import RecursiveFirSpec
from .structure import Damped, Harmonics, bits_for, damped_taps, harmonic_taps, mixer

#: The shares of an output LSB that the recursion and the mixer may err by.
_FILTER_LSB, _MIXER_LSB = 0.36, 0.12


def design(spec: RecursiveFirSpec) -> RecursiveFir:
    """A recursion whose errors add up to less than half an LSB, after a mixer if there is one."""
    keys, output = spec.filter, spec.output_format
    if keys.components:
        ideal, inputs, poles = quantized_components(spec)
        recursion = partial(Damped, inputs, poles)
        taps = damped_taps(inputs, poles, keys.length)
    else:
        weights = harmonic_weights(spec)
        recursion = partial(Harmonics, weights)
        ideal = taps = harmonic_taps(weights, keys.length)
    lsb, gain = float(output.lsb), float(np.abs(taps).sum())
    blocks = [_mixer(spec, _MIXER_LSB * lsb / gain)] if keys.demodulate else []
    source = blocks[0].output if blocks else input_stream(spec)
    error = (_FILTER_LSB if blocks else _FILTER_LSB + _MIXER_LSB) * lsb
    structure = recursion(keys.length, source.data[0].format, error)
    block = flow(spec, on_each_part(structure), source=source)
    last = float(max(map(abs, rounding_error(None, spec.output.mode)))) * lsb
    blocks.append(
        replace(block, proof=ArguedBound(gain * 1.01, error + last, keys.length * source.frame))
    )
    return RecursiveFir(spec, datapath(spec, *blocks), ideal, taps)


def _mixer(spec: RecursiveFirSpec, error: float) -> Flow:
    """The mixer, within `error`: half for its table, and half for rounding its product."""
    peak = float(peak_of(spec.input.format)) * (2 if spec.input.complex else 1)
    bits = bits_for(error / 2 / peak)
    block = flow(spec, lambda x: mixer(x, spec.turn, bits), formats={"y": bits_for(error / 2)})
    return replace(block, proof=ArguedBound(2.0, error, 1))


@dataclass(frozen=True, eq=False)
class RecursiveFir(Design, tag="recursive-fir"):
    """`taps` are those of the quantized components. Cosine terms keep the float ones, since their
    tables are long enough for the error bound to cover them."""

    if TYPE_CHECKING:
        spec: RecursiveFirSpec

    ideal_taps: Floats
    taps: Floats

    def _filtered(self, taps: np.ndarray, x: np.ndarray) -> Signals:
        if self.spec.filter.demodulate:
            steps = np.arange(len(x)) % self.spec.turn.denominator
            gain = 1 if self.spec.input.complex else 2
            x = x * np.exp(-2j * np.pi * float(self.spec.turn) * steps) * gain
        return {"y": signal.convolve(taps, x)}

    def reference(self, inputs: Signals) -> Signals:
        return self._filtered(self.taps, inputs["x"])

    def ideal(self, inputs: Signals) -> Signals:
        return self._filtered(self.ideal_taps, inputs["x"])

    def magnitudes(self) -> tuple[Magnitude, Magnitude] | None:
        return None if self.spec.filter.demodulate else super().magnitudes()

    def idle_keys(self) -> dict[str, str]:
        idle = {"coefficients.gain": "the window's terms set the gain"}
        if not self.spec.filter.components and not self.spec.filter.limits:
            idle["filter.tolerance"] = "it is for damped components"
        return idle

    def summary(self) -> str:
        keys = self.spec.filter
        is_flat = len(keys.cosine_terms or ()) == 1 and not keys.sine_terms
        summary = f"{keys.length}-tap {'moving average' if is_flat else 'recursive FIR filter'}"
        if keys.demodulate:
            summary += f" for the phasor at {self.spec.format_frequency(keys.demodulate)}"
        return summary

    def checks(self) -> list[Check]:
        keys = self.spec.filter
        if keys.limits:
            return limit_checks(keys.limits, keys.demodulate or 0, 2 * self.spec.nyquist, self.taps)
        if keys.components:
            return [response_error(departure(self.ideal_taps, self.taps), keys.tolerance)]
        return []

    def facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {
            "gain": float(self.taps.sum()),
            "worst_case_gain": float(np.abs(self.taps).sum()),
        }
        if limits := self.spec.filter.limits:
            harmonics, time = np.arange(1, limits.terms + 1), np.arange(len(self.taps)) + 0.5
            angles = 2 * np.pi * np.outer(harmonics, time)
            found = 2 * np.exp(1j * angles / len(self.taps)) @ self.taps
            facts |= {
                "cosine_terms": [1.0, *np.real(found).tolist()],
                "sine_terms": np.imag(found).tolist(),
            }
        return facts

    def exhibits(self) -> list[Exhibit]:
        ideal, quantized = (fir_response(taps, density=16) for taps in (self.ideal_taps, self.taps))
        return [
            *magnitude_plots(self.spec, ideal, quantized),
            impulse_plot(self.ideal_taps, self.taps),
        ]
