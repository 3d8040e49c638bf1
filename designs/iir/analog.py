"""An analog prototype beside its digital filter: fitting the one to the other, and how far apart
they are. Frequencies are in units of the Nyquist frequency."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import optimize

from ..measures.findings import Check
from ..measures.mask import decibels
from .pairing import from_roots
from .response import grid, response
from .strides import responder
from .targets import SosErrors, SosTarget

#: A fit holds up to this frequency and within so many dB. The float filter may use half of them.
FIT_EDGE, FIT_DB = 0.8, 0.2
#: Further below the peak than this, an error counts as it would at this level.
_FIT_DEPTH_DB = 80
_MOST_ADDED_ZEROS = 16
#: Above the edge, the power that the added zeros pass stays within this factor of the right one.
_SLACK_ABOVE_EDGE = 4.0


@dataclass(frozen=True, eq=False)
class Analog:
    """`zeros` and `poles` are in rad/s, and `rate` is the sample rate in hertz."""

    zeros: np.ndarray
    poles: np.ndarray
    gain: float
    rate: float

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        s = 1j * np.pi * self.rate * frequencies[:, None]
        # Zeros and poles are paired, so that a high order does not overflow.
        numerators = np.ones((len(frequencies), len(self.poles)), complex)
        numerators[:, : len(self.zeros)] = s - self.zeros
        return self.gain * (numerators / (s - self.poles)).prod(axis=1)

    def frequencies(self, count: int) -> np.ndarray:
        """Up to the edge: denser near the poles, and from well below the lowest of them."""
        lowest = min(np.abs(self.poles).min() / (np.pi * self.rate), FIT_EDGE) / 30
        near_poles = grid(self._matched(self.poles), count, lowest, FIT_EDGE)
        return np.unique(np.r_[near_poles, np.geomspace(lowest, FIT_EDGE, count // 2)])

    @cached_property
    def peak(self) -> float:
        return float(np.abs(self.response(self.frequencies(2048))).max())

    def errors_db(self, levels: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """By how much these magnitudes lie above the analog ones."""
        floor = self.peak * 10 ** (-_FIT_DEPTH_DB / 20)
        wanted = np.abs(self.response(frequencies))
        return decibels(np.hypot(levels, floor) / np.hypot(wanted, floor))

    def _matched(self, roots: np.ndarray) -> np.ndarray:
        """z = e^(sT), for those that would not alias or all but vanish."""
        angles = roots.astype(complex) / self.rate
        return np.exp(angles[(np.abs(angles.imag) < np.pi) & (np.abs(angles.real) < 2 * np.pi)])

    def fitted(self) -> np.ndarray | None:
        """Sections with this magnitude, or None.

        Matched poles and zeros make every peak and notch, and leave an error that is smooth. The
        fewest further zeros that remove it are found by a linear program on the squared magnitude.
        """
        zeros, poles = self._matched(self.zeros), self._matched(self.poles)
        frequencies = (
            np.linspace(0, 1, 401)[1:] - 1 / 800 / np.pi
        )  # Off any null at a round figure.
        z = np.exp(1j * np.pi * frequencies)[:, None]
        missing = self.response(frequencies) * (z - poles).prod(1) / (z - zeros).prod(1)
        level, dense = np.abs(missing[0]), self.frequencies(2048)
        for count in range(_MOST_ADDED_ZEROS + 1):
            added = _minimum_phase_zeros(np.abs(missing / level) ** 2, frequencies, count)
            if added is None:
                continue
            sos = from_roots([*zeros, *added], poles, 1.0)
            wanted, got = self.response(dense), response(sos, dense)
            ratios = (wanted / got)[np.abs(wanted) > self.peak * 10 ** (-_FIT_DEPTH_DB / 20)]
            middle = np.sqrt(np.abs(ratios).max() * np.abs(ratios).min())
            sos[0, :3] *= np.copysign(middle, ratios[0].real)
            if np.abs(self.errors_db(np.abs(response(sos, dense)), dense)).max() <= FIT_DB / 2:
                return sos
        return None


def _minimum_phase_zeros(
    power: np.ndarray, frequencies: np.ndarray, count: int
) -> np.ndarray | None:
    """So many zeros, whose squared magnitude has the least relative error up to the edge."""
    ratios = np.cos(np.pi * np.outer(frequencies, np.arange(count + 1))) / power[:, None]
    inside = frequencies <= FIT_EDGE + frequencies[0] * 2
    error_column = -1.0 * inside[:, None]
    found = optimize.linprog(
        np.eye(count + 2)[-1],
        A_ub=np.block([[ratios, error_column], [-ratios, error_column]]),
        b_ub=np.r_[
            np.where(inside, 1, _SLACK_ABOVE_EDGE), np.where(inside, -1, -1 / _SLACK_ABOVE_EDGE)
        ],
        bounds=(None, None),
    )
    if not found.success:
        return None
    cosines = found.x[:-1]
    roots = np.roots(np.r_[cosines[:0:-1] / 2, cosines[0], cosines[1:] / 2])
    return roots[np.abs(roots) < 1]


@dataclass(frozen=True, eq=False)
class NearAnalog:
    """Besides what `other` asks, the magnitude stays within `FIT_DB` of the analog one."""

    other: SosTarget
    analog: Analog

    def around(self, ideal: np.ndarray) -> Self:
        return replace(self, other=self.other.around(ideal))

    def errors(self, strides: Sequence[int] = ()) -> SosErrors:
        frequencies = self.analog.frequencies(24 + 6 * len(self.analog.poles))
        others, respond = self.other.errors(strides), responder(frequencies, strides)

        def errors(sos: np.ndarray) -> np.ndarray:
            # A little is left for what happens between these frequencies.
            shares = self.analog.errors_db(np.abs(respond(sos)), frequencies) / (0.95 * FIT_DB)
            return np.hstack([others(sos), shares, -shares])

        return errors

    def checks(self, sos: np.ndarray) -> list[Check]:
        frequencies = self.analog.frequencies(2048)
        errors = self.analog.errors_db(np.abs(response(sos, frequencies)), frequencies)
        worst = Check(
            "Error against the analog response", float(np.abs(errors).max()), FIT_DB, "dB"
        )
        return [*self.other.checks(sos), worst]
