"""The spec of a sensor's correction."""

from __future__ import annotations

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...iir.keys import Roots
from ...spec.arrays import Matrix
from ...spec.keys import Section, Spec
from ...spec.limits import refuse_for_recursive
from ...spec.units import Frequency
from .approximation import inverse_filter
from .sensor import Sensor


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
        zeros, poles, _ = self.sensor()
        if np.any(np.abs(np.real(zeros)) <= 1e-9 * np.abs(zeros)):
            raise ValueError(
                "filter.zeros: a zero on the imaginary axis loses that frequency for good, and "
                "nothing can undo it. Leave it out of the model, or move it off the axis"
            )
        if np.any(np.real(poles) >= 0) or len(zeros) > len(poles):
            raise ValueError(
                "filter.poles: a sensor's poles have negative real parts, and are no fewer "
                "than its zeros"
            )
        for key, roots in ("zeros", zeros), ("poles", poles):
            aliases = np.any(np.abs(np.imag(roots)) >= 2 * np.pi * self.nyquist)
            if aliases or np.iscomplexobj(np.poly(roots)):
                raise ValueError(
                    f"filter.{key}: must come in conjugate pairs, below the Nyquist frequency"
                )
        size = 1 + len(zeros) + len(poles)
        if keys.covariance and np.shape(keys.covariance) != (size, size):
            raise ValueError(
                f"filter.covariance: this sensor has {size} parameters. Give {size} rows of {size}"
            )
        self.inverse()
        return self

    def sensor(self) -> Sensor:
        """The analog model, from its resonance or from its poles."""
        keys = self.filter
        zeros = np.array(keys.zeros, complex)
        if keys.resonance:
            omega = 2 * np.pi * keys.resonance
            poles = np.roots([1, 2 * (keys.damping or 0) * omega, omega**2]) + 0j
            return Sensor(zeros, poles, keys.gain or 1.0)
        poles = np.array(keys.poles, complex)
        with np.errstate(all="ignore"):
            gain = np.real(keys.gain * np.prod(-zeros) / np.prod(-poles)) if keys.gain else 1.0
        return Sensor(zeros, poles, float(gain))

    def inverse(self) -> tuple[np.ndarray, np.ndarray]:
        """The float taps, and the sections that follow them."""
        keys, sensor, rate = self.filter, self.sensor(), 2 * self.nyquist
        order = keys.noise_order or max(len(sensor.poles) - len(sensor.zeros), 2)
        is_linear_phase, bits = keys.phase == "linear", self.output_format.bits
        return inverse_filter(sensor, rate, order, keys.noise_cutoff, is_linear_phase, bits)
