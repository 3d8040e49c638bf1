"""`kind = "correction"`: a filter that undoes a sensor's response (Hessling, 2011).

The sensor's poles become zeros and its zeros poles, mapped by exp(sT). The gain is set at DC, and
a low-pass filter holds down the noise that the inverse would amplify.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import signal

from ..fixedpoint.graph import Wire
from ..fixedpoint.storage import Floats
from .arrays import Matrix
from .assembly import circuit_block, datapath, on_each_part
from .design import Design, Signals
from .findings import Check, Curve, Exhibit, Plot
from .fir.fixedtaps import FixedTaps
from .fir.quantize import rounded_taps
from .fir.structure import transposed_form
from .iir.exhibits import guarantee_facts, guarantee_notes
from .iir.keys import Roots
from .iir.quantize import quantize
from .iir.response import grid, peak_gain, poles, response
from .iir.sections import Cascade
from .iir.spec import refuse_for_recursive
from .mask import Response, decibels
from .plots import magnitude_plots
from .spec import Section, Spec
from .units import Frequency

_MOST_TAPS = 2048
_THROUGH = np.array([[1.0, 0, 0, 1, 0, 0]])
Sensor = tuple[np.ndarray, np.ndarray, float]


class CorrectionFilter(Section):
    poles: Roots | None = None
    """The sensor's, in radians a second."""
    zeros: Roots = ()
    """The sensor's, in radians a second."""
    gain: float | None = None
    """With poles and zeros, scipy's k; with a resonance, the gain at DC. Default: 1 at DC."""
    resonance: Frequency | None = None
    """In place of poles: the undamped frequency of a second-order sensor."""
    damping: Annotated[float, Field(gt=0)] | None = None
    """That sensor's damping ratio."""
    noise_cutoff: Frequency
    """Of the Butterworth filter that limits the noise."""
    noise_order: Annotated[int, Field(ge=1, le=12)] | None = None
    """Default: the sensor's poles less its zeros, and at least 2."""
    phase: Literal["causal", "linear"] = "causal"
    """"linear" runs the noise filter both ways, as a delayed FIR filter."""
    covariance: Matrix | None = None
    """Of the gain, then each pole's and zero's real and imaginary part, a pair counting once.
    Each is relative to the size of its gain or root."""
    pulse_width: Annotated[float, Field(gt=0)] | None = None
    """Of the report's triangular pulse, in seconds. Default: two periods of the lowest pole."""
    tolerance: Annotated[float, Field(gt=0, lt=1)] = 1e-3
    """How far quantizing may move the response, as a share of the gain at DC."""


class CorrectionSpec(Spec):
    kind: Literal["correction"] = "correction"
    filter: CorrectionFilter

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys = self.filter
        refuse_for_recursive(self)
        if self.sample_rate is None:
            raise ValueError(
                'sample_rate: is missing. A sensor is described in seconds: add one like "1 MHz"'
            )
        if bool(keys.poles) == bool(keys.resonance) or bool(keys.resonance) != bool(keys.damping):
            raise ValueError("filter: give the sensor's poles, or its resonance and damping")
        if keys.gain == 0 or not 0 < keys.noise_cutoff < self.nyquist:
            raise ValueError(
                "filter: gain must not be 0, and noise_cutoff must lie below the Nyquist frequency"
            )
        zeros, own, _ = self.sensor()
        if np.any(np.abs(np.real(zeros)) <= 1e-9 * np.abs(zeros)):
            raise ValueError(
                "filter.zeros: a zero on the imaginary axis loses that frequency for good, and "
                "nothing can undo it. Leave it out of the model, or move it off the axis"
            )
        if np.any(np.real(own) >= 0) or len(zeros) > len(own):
            raise ValueError(
                "filter.poles: a sensor's poles have negative real parts, and are no fewer "
                "than its zeros"
            )
        for key, roots in ("zeros", zeros), ("poles", own):
            if np.iscomplexobj(np.poly(roots)) or np.any(
                np.abs(np.imag(roots)) >= 2 * np.pi * self.nyquist
            ):
                raise ValueError(
                    f"filter.{key}: must come in conjugate pairs, below the Nyquist frequency"
                )
        size = 1 + len(zeros) + len(own)
        if keys.covariance and np.shape(keys.covariance) != (size, size):
            raise ValueError(
                f"filter.covariance: this sensor has {size} parameters. Give {size} rows of {size}"
            )
        self.inverse()
        return self

    def sensor(self) -> Sensor:
        """Zeros, poles and the gain at DC."""
        keys = self.filter
        zeros = np.array(keys.zeros, complex)
        if keys.resonance:
            omega = 2 * np.pi * keys.resonance
            return (
                zeros,
                np.roots([1, 2 * (keys.damping or 0) * omega, omega**2]) + 0j,
                keys.gain or 1.0,
            )
        own = np.array(keys.poles, complex)
        with np.errstate(all="ignore"):
            return (
                zeros,
                own,
                float(np.real(keys.gain * np.prod(-zeros) / np.prod(-own))) if keys.gain else 1.0,
            )

    def inverse(self) -> tuple[np.ndarray, np.ndarray]:
        """The float taps, and the sections that follow them."""
        keys, (zeros, own, gain), rate = self.filter, self.sensor(), 2 * self.nyquist
        bits = (self.output.format(self.input.format) or self.input.format).bits

        def lasting(radius: float) -> int:
            count = math.ceil(bits * math.log(2) / max(abs(math.log(radius)), 1e-12))
            if count > _MOST_TAPS:
                raise ValueError(
                    f"filter: this takes a FIR filter of {count} taps, and the limit is "
                    f"{_MOST_TAPS}. Decimate first"
                )
            return count

        taps, mapped = np.poly(np.exp(own / rate)), np.exp(zeros / rate)
        for root in mapped[np.abs(mapped) > 1]:  # Its inverse is stable only backwards in time.
            taps = np.convolve(taps, root ** -np.arange(lasting(abs(root)), 0, -1))
        order = keys.noise_order or max(len(own) - len(zeros), 2)
        noise = signal.butter(order, keys.noise_cutoff, fs=rate, output="sos")
        sections = [noise]
        if keys.phase == "linear":
            reach = lasting(max(np.abs(poles(noise)), default=1e-3)) + order
            impulse = signal.sosfilt(noise, np.eye(1, 4 * reach)[0])
            taps, sections = (
                np.convolve(
                    taps, np.correlate(impulse, impulse, "full")[3 * reach - 1 : 5 * reach]
                ),
                [],
            )
        if len(stable := mapped[np.abs(mapped) < 1]):
            sections.append(signal.zpk2sos(0 * stable, stable, np.real(np.prod(1 - stable))))
        return np.real(taps / taps.sum()) / gain, np.vstack(sections or [_THROUGH])

    def design(self) -> Correction:
        taps, sos = self.inverse()
        share = self.filter.tolerance * abs(taps.sum()) / 2
        frequencies = _frequencies(taps, sos)
        cascade = Cascade(1.0, ())
        if not np.array_equal(sos, _THROUGH):
            loudest = np.abs(_response(taps, _THROUGH, frequencies)).max() * peak_gain(sos)
            cascade = quantize(self, sos, share / loudest)
        wanted, own = _response(taps, sos, frequencies), _sos_of(cascade)
        widths = [self.coefficients.bits] if self.coefficients.bits else range(2, 54)
        options = [rounded_taps(taps, bits) for bits in widths]
        close = (
            t
            for t in options
            if np.abs(_response(t.values, own, frequencies) - wanted).max() <= 1.96 * share
        )
        fixed = next(close, options[-1])

        def structure(x: Wire) -> Wire:
            y = transposed_form(x, fixed.exact)
            return cascade(y.rounded()) if cascade.sections else y

        return Correction(
            self,
            datapath(self, circuit_block(self, on_each_part(structure))),
            taps,
            sos,
            fixed,
            cascade,
        )


def _sos_of(cascade: Cascade) -> np.ndarray:
    return cascade.sos if cascade.sections else _THROUGH


def _frequencies(taps: np.ndarray, sos: np.ndarray) -> np.ndarray:
    return np.unique(np.r_[grid(poles(sos), 1000), np.linspace(0, 1, 1000 + 8 * len(taps))])


def _response(taps: np.ndarray, sos: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    return signal.freqz(taps, worN=frequencies, fs=2)[1] * response(sos, frequencies)


def _sensed(sensor: Sensor, pulse: np.ndarray, rate: float) -> np.ndarray:
    """In units of samples, so that the simulation is well scaled."""
    zeros, own = sensor[0] / rate, sensor[1] / rate
    factor = sensor[2] * np.real(np.prod(-own) / np.prod(-zeros))
    return signal.lsim((zeros, own, factor), pulse, np.arange(len(pulse)))[1]


def _nudged(sensor: Sensor, step: float) -> list[Sensor]:
    """The sensor with each parameter of the covariance moved in turn."""
    zeros, own, gain = sensor
    found = [(zeros, own, gain * (1 + step))]
    for roots in own, zeros:
        for root in roots[np.imag(roots) >= 0]:
            for direction in (1, 1j)[: 2 if root.imag else 1]:
                move = step * abs(root) * direction
                moved = np.where(
                    roots == root,
                    root + move,
                    np.where(roots == np.conj(root), np.conj(root + move), roots),
                )
                found.append((zeros, moved, gain) if roots is own else (moved, own, gain))
    return found


@dataclass(frozen=True, eq=False)
class Correction(Design, tag="correction"):
    if TYPE_CHECKING:
        spec: CorrectionSpec

    ideal_taps: Floats
    ideal_sos: Floats
    taps: FixedTaps
    cascade: Cascade

    def reference(self, inputs: Signals) -> Signals:
        return {
            "y": signal.sosfilt(
                _sos_of(self.cascade), signal.lfilter(self.taps.values, 1, inputs["x"])
            )
        }

    def ideal(self, inputs: Signals) -> Signals:
        return {
            "y": signal.sosfilt(self.ideal_sos, signal.lfilter(self.ideal_taps, 1, inputs["x"]))
        }

    def summary(self) -> str:
        count = len(self.cascade.sections)
        sections = f"{count} recursive section{'s' * (count != 1)}"
        return f"sensor correction of {len(self.taps.words)} taps and {sections}"

    @cached_property
    def _responses(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        frequencies = _frequencies(self.ideal_taps, self.ideal_sos)
        pairs = (self.ideal_taps, self.ideal_sos), (self.taps.values, _sos_of(self.cascade))
        ideal, own = (_response(*pair, frequencies) for pair in pairs)
        return frequencies, ideal, own

    def checks(self) -> list[Check]:
        _, ideal, own = self._responses
        miss = float(np.abs(own - ideal).max() / abs(ideal[0]))
        return [Check("Response error", 100 * miss, 100 * self.spec.filter.tolerance, "% of DC")]

    @cached_property
    def _pulse(self) -> dict[str, Any]:
        """A unit triangle as sensed and as corrected, with the delay that fits each best."""
        sensor, rate = self.spec.sensor(), 2 * self.spec.nyquist
        seconds = self.spec.filter.pulse_width or 4 * np.pi / np.abs(sensor[1]).min()
        half = min(max(round(seconds * rate / 2), 2), 5000)
        time = np.arange(6 * half + 2 * len(self.taps.words))

        def triangle(delay: float) -> np.ndarray:
            return np.maximum(1 - np.abs(time - delay - half) / half, 0)

        def fitted(y: np.ndarray) -> tuple[float, float]:
            delays = np.argmax(y) - half + np.linspace(-1, 1, 401) * max(half / 4, 2)
            return min((float(np.abs(y - triangle(delay)).max()), float(delay)) for delay in delays)

        def corrected(own: Sensor) -> np.ndarray:
            return self.reference({"x": _sensed(own, triangle(0), rate)})["y"]

        sensed, after, spread = (
            _sensed(sensor, triangle(0), rate) / sensor[2],
            corrected(sensor),
            None,
        )
        if covariance := self.spec.filter.covariance:
            slopes = np.array([corrected(own) - after for own in _nudged(sensor, 1e-6)]) / 1e-6
            spread = np.sqrt(np.abs(np.einsum("it,ij,jt->t", slopes, np.array(covariance), slopes)))
        return {
            "true": triangle(0),
            "before": (sensed, *fitted(sensed)),
            "after": (after, *fitted(after)),
            "spread": spread,
        }

    @cached_property
    def _gains(self) -> dict[str, Any]:
        impulse = self.reference({"x": np.eye(1, self.datapath.memory + 1)[0]})["y"]
        return {"noise_gain": float(np.linalg.norm(impulse))} | guarantee_facts(
            self, float(np.abs(impulse).sum())
        )

    def notes(self) -> list[str]:
        before, after = self._pulse["before"], self._pulse["after"]
        return [
            f"On a unit triangle the peak error falls from {before[1]:.3f} to {after[1]:.3f}, "
            f"{after[2]:.1f} samples late. White noise grows {self._gains['noise_gain']:.3g} "
            "times.",
            *guarantee_notes(self._gains),
        ]

    def facts(self) -> dict[str, Any]:
        pulse, spread = self._pulse, self._pulse["spread"]
        return self._gains | {
            "taps": list(self.taps.words),
            "coefficients": {"bits": self.taps.bits, "fraction_bits": self.taps.fraction_bits},
            "sos": _sos_of(self.cascade).tolist(),
            "peak_error_before": pulse["before"][1],
            "peak_error_after": pulse["after"][1],
            "delay_samples": pulse["after"][2],
            "peak_uncertainty": None if spread is None else float(spread.max()),
        }

    def exhibits(self) -> list[Exhibit]:
        (frequencies, ideal, own), pulse, spec = self._responses, self._pulse, self.spec
        wanted, built = (Response(frequencies, np.abs(h)) for h in (ideal, own))
        whole = magnitude_plots(spec, wanted, built)[0]
        zeros, roots, gain = spec.sensor()
        s = 2j * np.pi * frequencies[:, None] * spec.nyquist
        sensor = gain * np.prod(1 - s / zeros, axis=1) / np.prod(1 - s / roots, axis=1)
        hertz = frequencies * spec.nyquist
        together = (
            Curve("sensor", hertz, decibels(np.abs(sensor))),
            Curve("corrected", hertz, decibels(np.abs(sensor * own))),
        )
        time, late = np.arange(len(pulse["true"])), pulse["after"][2]
        curves = [Curve("true", time, pulse["true"])]
        curves += [
            Curve(name, time - pulse[name][2], pulse[name][0]) for name in ("before", "after")
        ]
        plots = [
            whole,
            Plot(
                "The sensor, alone and corrected",
                whole.x_label,
                whole.y_label,
                together,
                (),
                (0, min(2 * spec.filter.noise_cutoff, spec.nyquist)),
                (
                    float(decibels(abs(gain))) - 40,
                    max(float(decibels(np.abs(sensor).max())), 0) + 6,
                ),
            ),
            Plot("A pulse before and after", "Sample, less the delay", "Value", tuple(curves)),
        ]
        if (spread := pulse["spread"]) is not None:
            error = pulse["after"][0] - np.interp(time - late, time, pulse["true"], left=0)
            band = Curve(
                "± one standard deviation",
                np.r_[time, time[::-1]] - late,
                np.r_[spread, -spread[::-1]],
            )
            plots.append(
                Plot(
                    "Uncertainty band",
                    "Sample, less the delay",
                    "Value",
                    (Curve("error", time - late, error), band),
                )
            )
        return list(plots)
