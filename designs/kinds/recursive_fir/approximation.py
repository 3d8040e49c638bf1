"""The terms of a recursive FIR filter: as given, quantized, or fitted to the limits on a relay's
averaging filter (Mokeev, 2011, Table 6)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize

from ....fixedpoint.errors import UnmetSpec
from ...measures.findings import Check
from ...measures.mask import fir_response
from ...search.rounding import fewest_significant
from .spec import RecursiveFirSpec, RelayLimits
from .structure import damped_taps, harmonic_taps

#: Of the polygon that stands for a circle in the linear program.
_SIDES = 24


class _Group(NamedTuple):
    """Each of |rows @ taps| is within `limit` of `level`."""

    name: str
    rows: np.ndarray
    limit: float
    level: float = 0.0

    def check(self, taps: np.ndarray) -> Check:
        error = float(np.abs(np.abs(self.rows @ taps) - self.level).max())
        return Check(self.name, 100 * error, 100 * self.limit, "%")


def _groups(
    limits: RelayLimits, nominal: float, rate: float, length: int, points: int
) -> list[_Group]:
    time, swing = (np.arange(length) + 0.5) / rate, np.linspace(-1, 1, points) * limits.deviation

    def tones(frequencies: np.ndarray) -> np.ndarray:
        return np.exp(-2j * np.pi * np.outer(frequencies, time))

    def offsets(seconds: float) -> np.ndarray:
        """Decaying offsets after the mixer, `seconds` after they began."""
        decays = np.exp(np.outer(np.linspace(*limits.decay, points), time - seconds))
        return 2 * decays * tones(np.array([nominal]))

    images = 2 * nominal + swing
    harmonics = np.outer(np.arange(3, max(int(rate / 2 / images[-1]), 3) + 1), images).ravel()
    return [
        _Group("Gain error", tones(swing[points // 2 :]), limits.deviation_error, level=1),
        _Group("Image at nominal", tones(np.array([2 * nominal])), limits.nominal_error),
        _Group("Image", tones(images), limits.deviation_error),
        _Group("Harmonics", tones(harmonics), limits.deviation_error / 2),
        _Group("Decaying offset", offsets(length / rate), limits.decay_error),
        _Group("Offset at the settling time", offsets(limits.settling_time), limits.settling_error),
    ]


def limit_checks(limits: RelayLimits, nominal: float, rate: float, taps: np.ndarray) -> list[Check]:
    """The taps against each limit. `nominal` and `rate` are in hertz."""
    return [group.check(taps) for group in _groups(limits, nominal, rate, len(taps), points=101)]


def weights_for(limits: RelayLimits, nominal: float, rate: float, length: int) -> np.ndarray:
    """The weights of `harmonic_taps` that use the least share of the limits.

    A magnitude is bounded by a polygon. The passband's is taken along the phase that the last
    solution had, starting from a delay of half the window.
    """
    units = np.r_[np.eye(limits.terms + 1), 1j * np.eye(limits.terms + 1)[1:]] / length
    basis = np.array([harmonic_taps(unit, length) for unit in units]).T
    passband, *others = _groups(limits, nominal, rate, length, 21)
    turns = np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES)[:, None, None]
    fixed = np.vstack(
        [np.real(turns * (g.rows @ basis)).reshape(-1, len(units)) / g.limit for g in others]
    )
    gains, values = passband.rows @ basis, np.eye(len(units))[0]
    for _ in range(12):
        along = np.real(gains * np.exp(-1j * np.angle(gains @ values))[:, None]) / passband.limit
        rows = np.vstack([fixed, along, -along])
        bounds = np.r_[np.zeros(len(fixed)), np.repeat([1, -1], len(along)) / passband.limit]
        found = optimize.linprog(
            np.eye(len(units) + 1)[-1],
            np.c_[rows, -np.ones(len(rows))],
            bounds,
            bounds=[(1, 1)] + [(None, None)] * len(units),
        )
        values = found.x[:-1]
    missed = [str(c) for c in limit_checks(limits, nominal, rate, basis @ values) if not c.passed]
    if missed:
        raise UnmetSpec(
            f"No window of {length} samples and {limits.terms} terms meets the limits. "
            f"{'; '.join(missed)}. Try another length, more terms or wider limits."
        )
    return values @ units


def harmonic_weights(spec: RecursiveFirSpec) -> np.ndarray:
    """The complex weights of `harmonic_taps`: from the given terms, or fitted to limits."""
    keys = spec.filter
    if keys.limits:
        return weights_for(keys.limits, keys.demodulate or 0, 2 * spec.nyquist, keys.length)
    cosines, sines = keys.cosine_terms or (1,), (0, *(keys.sine_terms or ()))
    size = max(len(cosines), len(sines))
    parts = [np.pad(np.array(terms, float), (0, size - len(terms))) for terms in (cosines, sines)]
    return (parts[0] - 1j * parts[1]) / (cosines[0] * keys.length)


def quantized_components(spec: RecursiveFirSpec) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The float taps, and each component's quantized input gain and pole."""
    keys, step = spec.filter, 1 / (2 * spec.nyquist)
    components = keys.components or ()
    inputs = np.array([c.amplitude * step * np.exp(1j * c.phase) for c in components])
    poles = np.exp([(-c.damping + 2j * np.pi * c.frequency) * step for c in components])
    ideal = damped_taps(inputs, poles, keys.length)

    def split(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gains, steps = values.view(complex).reshape(2, -1)
        return gains, steps + 1

    def accepts(values: np.ndarray) -> bool:
        gains, rounded_poles = split(values)
        if np.abs(rounded_poles).max() >= 1:
            return False
        return departure(ideal, damped_taps(gains, rounded_poles, keys.length)) <= keys.tolerance

    # Poles lie near 1, so their distances from it keep the most significant bits.
    values = np.r_[inputs, poles - 1].view(float)
    return ideal, *split(fewest_significant(values, accepts, spec.coefficients.bits))


def departure(ideal: np.ndarray, taps: np.ndarray) -> float:
    """The peak of the error's response, over that of the `ideal` one."""
    sizes = [fir_response(h, density=8).magnitudes.max() for h in (taps - ideal, ideal)]
    return float(sizes[0] / sizes[1])
