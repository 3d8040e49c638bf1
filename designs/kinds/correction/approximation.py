"""The float filter that undoes a sensor, and limits the noise that this would raise."""

from __future__ import annotations

import math

import numpy as np
from scipy import signal

from ...iir.response import poles
from .sensor import Sensor

_MOST_TAPS = 2048
#: The section that changes nothing.
THROUGH = np.array([[1.0, 0, 0, 1, 0, 0]])


def inverse_filter(
    sensor: Sensor,
    rate: float,
    noise_order: int,
    noise_cutoff: float,
    is_linear_phase: bool,
    bits: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Taps, and the sections that follow them. An endless response is cut where it has fallen by
    `bits` bits."""
    noise = signal.butter(noise_order, noise_cutoff, fs=rate, output="sos")
    taps, zeros = np.poly(np.exp(sensor.poles / rate)), np.exp(sensor.zeros / rate)
    for zero in zeros[np.abs(zeros) > 1]:  # Its inverse is stable only backwards in time.
        taps = np.convolve(taps, zero ** -np.arange(_lasting(abs(zero), bits), 0, -1))
    sections = []
    if is_linear_phase:
        reach = _lasting(max(np.abs(poles(noise)), default=1e-3), bits) + noise_order
        impulse = signal.sosfilt(noise, np.eye(1, 4 * reach)[0])
        both_ways = np.correlate(impulse, impulse, "full")[3 * reach - 1 : 5 * reach]
        taps = np.convolve(taps, both_ways)
    else:
        sections.append(noise)
    stable = zeros[np.abs(zeros) < 1]
    if len(stable):
        sections.append(signal.zpk2sos(0 * stable, stable, np.real(np.prod(1 - stable))))
    return np.real(taps / taps.sum()) / sensor.gain, np.vstack(sections or [THROUGH])


def _lasting(radius: float, bits: int) -> int:
    """The samples in which a root of this radius changes its response by `bits` bits."""
    count = math.ceil(bits * math.log(2) / max(abs(math.log(radius)), 1e-12))
    if count > _MOST_TAPS:
        raise ValueError(
            f"filter: this takes a FIR filter of {count} taps, and the limit is "
            f"{_MOST_TAPS}. Decimate first"
        )
    return count
