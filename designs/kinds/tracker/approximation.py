"""The Kalman gains of a tracker's model, and their rounding."""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg

from ...iir.response import grid
from ...search.rounding import fewest_significant
from .spec import TrackerSpec
from .structure import Observer


def state_space(spec: TrackerSpec) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The transition, the sensor, and the covariance of the steps over R."""
    keys = spec.filter
    if keys.model == "trend":
        return np.array([[1.0, 1], [0, 1]]), np.eye(2)[0], np.diag([0, keys.noise_ratio])
    blocks = [np.ones((1, 1))]
    for number in range(1, (keys.harmonics or 1) + 1) if keys.period else ():
        angle = 2 * math.pi * number / (keys.period or 1)
        cosine, sine = round(math.cos(angle), 15), round(math.sin(angle), 15)
        blocks.append(np.array([[cosine, sine], [-sine, cosine]] if sine else [[cosine]]))
    sensor = np.concatenate([np.eye(len(block))[0] for block in blocks])
    return linalg.block_diag(*blocks), sensor, keys.noise_ratio * np.eye(len(sensor))


def kalman_observer(spec: TrackerSpec) -> tuple[Observer, list[float]]:
    """The float design, and each output's error variance over R."""
    transition, sensor, noise = state_space(spec)
    covariance = linalg.solve_discrete_are(transition.T, sensor[:, None], noise, np.ones((1, 1)))
    innovation_variance = sensor @ covariance @ sensor + 1
    identity = np.eye(len(sensor))
    gains = covariance @ sensor / innovation_variance
    rows = {"level": identity[0], "slope": identity[-1], "fit": sensor, "residual": sensor}
    picks = np.array([rows[name] for name in spec.filter.outputs])
    loop = transition @ (identity - np.outer(gains, sensor))
    ahead = [sensor @ np.linalg.matrix_power(loop, j) for j in range(spec.filter.lag + 1)]
    weights = picks @ covariance @ np.array(ahead).T / innovation_variance
    variances = np.diag(picks @ covariance @ picks.T) - innovation_variance * (weights**2).sum(
        axis=1
    )
    return Observer(transition, sensor, gains, picks, weights), variances.tolist()


def departure(ideal: Observer, quantized: Observer, frequencies: np.ndarray) -> float:
    """The largest change of a response, over that response's peak."""
    try:
        if quantized.pole_radius >= 1:
            return math.inf
    except np.linalg.LinAlgError:
        return math.inf
    wanted = ideal.responses(frequencies)
    errors = np.abs(quantized.responses(frequencies) - wanted)
    return float((errors.max(axis=1) / np.abs(wanted).max(axis=1)).max())


def quantized_observer(spec: TrackerSpec, ideal: Observer) -> Observer:
    """With the fewest significant bits that keep every response within the tolerance."""
    frequencies = grid(ideal.modes[0], 200 + 4 * ideal.lag)
    allowed = 0.97 * spec.filter.tolerance  # The rest is for peaks between the frequencies.

    def accepts(values: np.ndarray) -> bool:
        return departure(ideal, ideal.with_values(values), frequencies) <= allowed

    return ideal.with_values(fewest_significant(ideal.values, accepts, spec.coefficients.bits))
