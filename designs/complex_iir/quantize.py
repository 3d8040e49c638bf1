"""Cheap constants for a prototype, and for the rotation that moves it to a fixed centre."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from ..findings import Check
from ..iir.quantize import BEAM_WIDTHS, price_for
from ..iir.response import grid, is_stable, poles, response, stability_margins
from ..iir.search import Region, Search, rounded_apart
from ..iir.sections import is_shift
from ..iir.targets import Bands, Nearness, SosErrors
from ..mask import Mask
from ..spec import Spec
from .prototype import Prototype, damped

#: How much of the float design's margin a rotation may take.
_ROTATION_SHARE = 0.4


def exact_rotation(center: float) -> complex:
    """exp(jπ·center), exactly so at quarter turns."""
    return 1j ** (round(2 * center) % 4) if center % 0.5 == 0 else cmath.exp(1j * math.pi * center)


@dataclass(frozen=True, eq=False)
class Goal:
    """What a prototype must achieve once it is moved: `mask`, or else nearness to `ideal`.

    `slip` is the quantized rotation over the exact one. Its angle shifts the response, and its
    magnitude damps every pole and zero.
    """

    ideal: np.ndarray
    mask: Mask | None
    tolerance: float
    keeps_shape: bool
    slip: complex = 1

    @property
    def _shift(self) -> float:
        return cmath.phase(self.slip) / math.pi

    def _widened(self, mask: Mask) -> Mask:
        """What both sides of a shifted response must meet, as a mask for one."""
        (inner, outer), shift = mask.bands, abs(self._shift)
        bands = inner._replace(high=inner.high + shift), outer._replace(low=outer.low - shift)
        return replace(mask, bands=bands)

    def _departure(self, sos: np.ndarray, points: int) -> float:
        half = grid(poles(self.ideal), points)
        frequencies = np.r_[-half, half]
        wanted = response(self.ideal, frequencies)
        miss = response(sos, frequencies - self._shift) - wanted
        return float(np.abs(miss).max() / np.abs(wanted).max())

    def checks(self, sos: np.ndarray) -> list[Check]:
        sos = damped(sos, abs(self.slip))
        if self.mask:
            return Bands(self.ideal, self._widened(self.mask)).checks(sos)
        miss = self._departure(sos, 4096)
        return [Check("Response error", 100 * miss, 100 * self.tolerance, "% of the peak")]

    def accepts(self, sos: np.ndarray) -> bool:
        return is_stable(damped(sos, abs(self.slip))) and all(c.passed for c in self.checks(sos))

    def errors(self) -> SosErrors:
        """Smooth errors for the search, which must not pass 1."""
        if self.mask:
            own = Bands(self.ideal, self._widened(self.mask), self.keeps_shape).errors()
        else:
            left = max(self.tolerance - self._departure(self.ideal, 512), 1e-3 * self.tolerance)
            own = Nearness(self.ideal, left).errors()
        return lambda sos: own(damped(sos, abs(self.slip)))

    def load(self) -> float:
        """The share of the tolerances that the float prototype takes."""
        sos = damped(self.ideal, abs(self.slip))
        if self.mask is None:
            return self._departure(sos, 512) / self.tolerance
        mask = self._widened(self.mask)
        if mask.bands[0].high >= mask.bands[1].low:
            return math.inf
        return mask.excess(mask.response(lambda f: response(sos, f), 512))


def cheapest_rotation(spec: Spec, center: float, goal: Goal) -> complex | None:
    """The first that leaves the prototype most of its margin, coming from coarse to fine."""
    exact = exact_rotation(center)
    if center % 0.5 == 0:
        return exact
    price, parts = price_for(spec), np.array([exact.real, exact.imag])
    # A given filter may have no margin as it stands, and gain some in the search.
    load = goal.load()
    limit = load + _ROTATION_SHARE * max(1 - load, 0.01)
    for exponent in np.arange(3, 52, 0.5):
        cosine, sine = rounded_apart(parts, np.full(2, 2.0**-exponent), price, [0, 1]).tolist()
        moved = replace(goal, slip=complex(cosine, sine) / exact)
        affordable = math.isfinite(price(cosine) + price(sine))
        if affordable and is_stable(damped(goal.ideal, abs(moved.slip))) and moved.load() <= limit:
            return complex(cosine + 0.0, sine + 0.0)
    return None


def cheapest_prototype(spec: Spec, ideal: Prototype, goal: Goal) -> Prototype | None:
    """With `coefficients.gain = "free"`, its gain is left a float."""
    start, errors, price = ideal.values, goal.errors(), price_for(spec)
    margins = stability_margins(ideal.sos)

    def all_errors(values: np.ndarray) -> np.ndarray:
        sos = ideal.sos_for(values)
        return np.hstack([errors(sos), (1 - stability_margins(sos) / margins) / 0.6])

    def accept(values: np.ndarray) -> bool:
        return goal.accepts(ideal.with_values(values).sos)

    def cost(values: np.ndarray) -> float:
        return sum(map(price, values[wanted].tolist()))

    loose = [0] if spec.coefficients.gain == "free" else []
    wanted = [0] * (not loose) + [k for k, v in enumerate(start) if k and not is_shift(v)]
    region = Region(all_errors, start)
    width = BEAM_WIDTHS[spec.coefficients.effort] * min(1.0, (9 / max(len(wanted), 1)) ** 2.5)
    apart = (rounded_apart(start, region.reach / 2**k, price, wanted) for k in range(30))
    found = [
        Search(region, price, accept, math.ceil(width)).cheapest(wanted, loose),
        next(filter(accept, apart), None),
    ]
    usable = [values for values in found if values is not None and math.isfinite(cost(values))]
    return ideal.with_values(min(usable, key=cost)) if usable else None
