"""Float designs: the classical families from bands, named biquads, and analog prototypes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import optimize, signal, special

from ..measures.mask import Mask
from .pairing import from_roots

Family = Literal["elliptic", "butterworth", "chebyshev1", "chebyshev2"]
#: These have a corner and an order, and are never designed from bands.
CornerFamily = Literal["bessel", "linkwitz-riley"]
Mapping = Literal["bilinear", "matched", "fit"]
ZpkArrays = tuple[np.ndarray, np.ndarray, float]

#: The most of its tolerances that a float design may use. The rest is room for quantization.
ROOM = 0.9
_LEAST_SHARE, _MOST_SHARE = 0.02, 8.0


class _AnalogEdges(NamedTuple):
    """A mask's edges after prewarping. `width` is the passband edge, unless there are two."""

    centre: float
    width: float
    selectivity: float


@dataclass(frozen=True)
class Classical:
    """The filters of one family for a mask, `stages` of which in a row are to meet it.

    `degree` is the order of the low-pass prototype: half the order of a band-pass or band-stop.
    """

    mask: Mask
    family: Family = "elliptic"
    stages: int = 1

    @property
    def doubles(self) -> bool:
        """Whether the filter is a band-pass or a band-stop, of twice the prototype's order."""
        return len(self.mask.bands) == 3

    @cached_property
    def _warped(self) -> _AnalogEdges:
        edges = np.tan(np.pi / 2 * np.array(self.mask.edges[1:-1]))
        starts_passing = self.mask.bands[0].passes
        if not self.doubles:
            return _AnalogEdges(0.0, edges[0] if starts_passing else edges[1], edges[1] / edges[0])
        centre_squared = edges[1] * edges[2]
        inner_width = edges[2] - edges[1]
        outer_width = min(abs(edge - centre_squared / edge) for edge in edges[[0, 3]])
        width = outer_width if starts_passing else inner_width
        return _AnalogEdges(math.sqrt(centre_squared), width, outer_width / inner_width)

    @property
    def selectivity(self) -> float:
        """The low-pass prototype's stopband edge over its passband edge."""
        return self._warped.selectivity

    def _levels(self, share: float) -> tuple[float, float]:
        """A stage's ripple and attenuation in dB, when `share` of each tolerance is used."""
        ripple = share * min(band.db for band in self.mask.passbands)
        attenuation = max(band.db for band in self.mask.stopbands) - 20 * math.log10(share)
        return ripple / self.stages, (attenuation + ripple / 2) / self.stages

    def share(self, degree: int) -> float:
        """How much of its tolerances the best filter of this degree uses, from 0.02 to 8."""
        reached = self._log_discrimination(degree)

        def shortfall(share: float) -> float:
            passing, stopping = np.expm1(np.array(self._levels(share)) * math.log(10) / 10)
            return math.log(max(stopping, 1e-300) / passing) / 2 - reached

        if shortfall(_LEAST_SHARE) <= 0:
            return _LEAST_SHARE
        if shortfall(_MOST_SHARE) >= 0:
            return _MOST_SHARE
        return float(optimize.brentq(shortfall, _LEAST_SHARE, _MOST_SHARE))

    def _log_discrimination(self, degree: int) -> float:
        """The logarithm of the characteristic function at the stopband's edge."""
        edge = self.selectivity
        if self.family == "butterworth":
            return degree * math.log(edge)
        if self.family == "elliptic":  # By the degree equation, and the modulus's product formula.
            log_nome = -degree * np.pi * special.ellipkm1(edge**-2) / special.ellipk(edge**-2)
            terms = np.exp(log_nome * np.arange(1, 60))
            series = np.log1p(terms[1::2]).sum() - np.log1p(terms[0:-1:2]).sum()
            return -(math.log(4) + log_nome / 2 + 4 * series)
        angle = degree * math.acosh(edge)
        return np.logaddexp(angle, -angle) - math.log(2)

    def low_pass(self, degree: int) -> ZpkArrays:
        """One stage's analog prototype, with its passband edge at 1 and a peak gain of 1."""
        edge = self.selectivity
        ripple, attenuation = self._levels(self.share(degree))
        match self.family:
            case "elliptic":
                low_pass = signal.ellipap(degree, ripple, max(attenuation, 1.01 * ripple))
            case "chebyshev1":
                low_pass = signal.cheb1ap(degree, ripple)
            case "chebyshev2":
                low_pass = signal.lp2lp_zpk(*signal.cheb2ap(degree, attenuation), edge)
            case "butterworth":
                corner = math.expm1(ripple * math.log(10) / 10) ** (-0.5 / degree)
                low_pass = signal.lp2lp_zpk(*signal.buttap(degree), corner)
        return np.atleast_1d(low_pass[0]), np.atleast_1d(low_pass[1]), low_pass[2]

    def digital(self, low_pass: ZpkArrays) -> ZpkArrays:
        """A prototype moved to the mask's bands."""
        centre, width, _ = self._warped
        if self.doubles:
            move = signal.lp2bp_zpk if self.mask.bands[1].passes else signal.lp2bs_zpk
            analog = move(*low_pass, centre, width)
        else:
            move = signal.lp2lp_zpk if self.mask.bands[0].passes else signal.lp2hp_zpk
            analog = move(*low_pass, width)
        return signal.bilinear_zpk(*analog, 0.5)

    def sos(self, degree: int) -> np.ndarray:
        """The filter with the middle of its passband at 0 dB."""
        zeros, poles, gain = self.digital(self.low_pass(degree))
        ripple_db, _ = self._levels(self.share(degree))
        return from_roots(zeros, poles, gain * 10 ** (ripple_db / 40))


def from_corner(
    family: Family | CornerFamily,
    order: int,
    f0: float,
    is_high_pass: bool,
    ripple_db: float | None = None,
    attenuation_db: float | None = None,
) -> np.ndarray:
    """A low-pass or high-pass whose `f0` is scipy's `Wn`. A Bessel filter is 3 dB down there, and
    a Linkwitz-Riley filter, which is a Butterworth filter twice over, 6 dB."""
    if family == "linkwitz-riley":
        zeros, poles, gain = signal.buttap(order // 2)
        low_pass = zeros, np.tile(poles, 2), gain**2
    elif family == "bessel":
        low_pass = signal.besselap(order, norm="mag")
    elif family == "butterworth":
        low_pass = signal.buttap(order)
    elif family == "chebyshev1":
        low_pass = signal.cheb1ap(order, ripple_db)
    elif family == "chebyshev2":
        low_pass = signal.cheb2ap(order, attenuation_db)
    else:
        low_pass = signal.ellipap(order, ripple_db, attenuation_db)
    move = signal.lp2hp_zpk if is_high_pass else signal.lp2lp_zpk
    analog = move(*low_pass, math.tan(math.pi * f0 / 2))
    return from_roots(*signal.bilinear_zpk(*analog, 0.5))


def from_analog(
    zpk: ZpkArrays, rate: float, mapping: Literal["bilinear", "matched"], match: float | None = None
) -> np.ndarray:
    """Sections for an analog filter in rad/s, sampled `rate` times a second.

    At `match`, in units of the Nyquist frequency, the two have the same gain.
    """
    zeros, poles, gain = zpk
    if mapping == "bilinear":
        warp = (math.pi * match / 2) / math.tan(math.pi * match / 2) if match else 1.0
        return from_roots(*signal.bilinear_zpk(zeros, poles, gain, rate * warp))
    if match is None:
        corners = np.minimum(np.abs(poles) / (np.pi * rate), 0.5)
        match = 0.0 if np.all(zeros) else float(corners.max())
    # Zeros at infinity go to the Nyquist frequency.
    digital = np.r_[np.exp(zeros / rate), [-1.0] * (len(poles) - len(zeros))], np.exp(poles / rate)
    s, z = 1j * np.pi * match * rate, np.exp(1j * np.pi * match)
    wanted = gain * np.prod(s - zeros) / np.prod(s - poles)
    ratio = wanted * np.prod(z - digital[1]) / np.prod(z - digital[0])
    return from_roots(*digital, math.copysign(abs(ratio), ratio.real))
