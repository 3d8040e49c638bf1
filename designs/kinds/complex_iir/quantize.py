"""Cheap constants for a prototype, and for the rotation that moves it to a fixed centre."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import islice

import numpy as np

from ...iir.quantize import beam_width, price_for
from ...iir.response import (
    grid,
    is_stable,
    order,
    pole_closeness,
    poles,
    response,
    stability_margins,
)
from ...iir.sections import is_shift
from ...iir.targets import DeepNearness, Nearness, SosErrors, WithinMask
from ...measures.findings import Check, response_error
from ...measures.mask import Mask
from ...search.region import (
    Price,
    Region,
    RegionSearch,
    fractions_between,
    roundings_apart,
)
from ...spec.keys import Spec
from .prototype import LsPrototype, damped

#: How much of the float design's margin a rotation may take. Every delay pays for its bits.
_ROTATION_SHARES = 0.8, 0.3


def exact_rotation(center: float) -> complex:
    """exp(jπ·center), exactly so at quarter turns."""
    return 1j ** (round(2 * center) % 4) if center % 0.5 == 0 else cmath.exp(1j * math.pi * center)


@dataclass(frozen=True, eq=False)
class PrototypeGoal:
    """What a prototype must achieve once it is moved: `mask`, or else nearness to `ideal`.

    `slip` is the quantized rotation over the exact one. Its angle shifts the response, and its
    magnitude damps every pole and zero.
    """

    ideal: np.ndarray
    mask: Mask | None
    tolerance: float
    keeps_shape: bool
    slip: complex = 1
    #: Without a mask, the search also keeps each stopband lobe within 1 dB.
    keeps_depth: bool = False

    @property
    def _shift(self) -> float:
        return cmath.phase(self.slip) / math.pi

    def _widened(self, mask: Mask) -> Mask:
        """What both sides of a shifted response must meet, as a mask for one."""
        inner, outer = mask.bands
        shift = abs(self._shift)
        bands = inner._replace(high=inner.high + shift), outer._replace(low=outer.low - shift)
        return replace(mask, bands=bands)

    def _departure(self, sos: np.ndarray, points: int) -> float:
        half = grid(poles(self.ideal), points)
        frequencies = np.r_[-half, half]
        wanted = response(self.ideal, frequencies)
        miss = response(sos, frequencies - self._shift) - wanted
        return float(np.abs(miss).max() / np.abs(wanted).max())

    def checks(self, sos: np.ndarray) -> list[Check]:
        """The requirements on the prototype `sos`, once it has slipped."""
        sos = damped(sos, abs(self.slip))
        if self.mask:
            return WithinMask(self.ideal, self._widened(self.mask)).checks(sos)
        return [response_error(self._departure(sos, 4096), self.tolerance)]

    def accepts(self, sos: np.ndarray) -> bool:
        """Whether it is stable then, and passes them all."""
        built = damped(sos, abs(self.slip))
        if not is_stable(built) or not all(check.passed for check in self.checks(sos)):
            return False
        return not self.keeps_depth or self._depth.lobe_check(built).passed

    @cached_property
    def _depth(self) -> DeepNearness:
        return DeepNearness(self.ideal, self.tolerance)

    def errors(self) -> SosErrors:
        """Smooth errors for the search, which must not pass 1."""
        if self.mask:
            errors = WithinMask(self.ideal, self._widened(self.mask), self.keeps_shape).errors()
        else:
            left = max(self.tolerance - self._departure(self.ideal, 512), 1e-3 * self.tolerance)
            errors = (DeepNearness if self.keeps_depth else Nearness)(self.ideal, left).errors()
        return lambda sos: errors(damped(sos, abs(self.slip)))

    @property
    def passband_room(self) -> float:
        """How far the response may move, over its peak, before the ripple passes its limit."""
        if self.mask is None:
            return math.inf
        ripple = self.checks(self.ideal)[0]
        return 10 ** (-ripple.achieved / 20) * (1 - 10 ** ((ripple.achieved - ripple.limit) / 40))

    @cached_property
    def start(self) -> np.ndarray:
        """The float prototype whose poles the slip's damping brings back to where they belong."""
        sos, radius = self.ideal.copy(), abs(self.slip)
        sos[:, 3:] = damped(sos, 1 / radius)[:, 3:]
        peak = grid(poles(self.ideal), 64)
        peak = peak[np.abs(response(self.ideal, peak)).argmax()][None]
        sos[0, :3] *= np.abs(response(self.ideal, peak) / response(damped(sos, radius), peak))
        return sos

    def load(self) -> float:
        """The share of the tolerances that `start` takes."""
        if not is_stable(self.start):
            return math.inf
        sos = damped(self.start, abs(self.slip))
        if self.mask is None:
            return self._departure(sos, 256) / self.tolerance
        mask = self._widened(self.mask)
        if mask.bands[0].high >= mask.bands[1].low:
            return math.inf
        return mask.excess(mask.response(lambda f: response(sos, f), 512))


def _rotations_near(exact: complex, angle: float, price: Price) -> Iterator[complex]:
    """Cheap ones within about `angle` of `exact`. Their magnitudes matter less, and stray more."""
    swaps = abs(exact.imag) > abs(exact.real)
    larger, smaller = (exact.imag, exact.real) if swaps else (exact.real, exact.imag)
    for reach in angle, 4 * angle, 16 * angle:
        for first in sorted(fractions_between(larger - reach, larger + reach), key=price)[:8]:
            aim = first * smaller / larger
            second = min(fractions_between(aim - angle, aim + angle), key=price)
            yield complex(second, first) if swaps else complex(first, second)


def _cheap_rotations(spec: Spec, center: float, goal: PrototypeGoal) -> Iterator[complex]:
    """The cheapest found that leave the prototype a little of its margin, and then most."""
    exact, price = exact_rotation(center), price_for(spec)
    if center % 0.5 == 0:
        yield exact
        return

    def cost(rotation: complex) -> float:
        return price(rotation.real) + price(rotation.imag)

    @cache
    def load(rotation: complex) -> float:
        return replace(goal, slip=rotation / exact).load()

    # A given filter may have no margin as it stands, and gain some in the search.
    margin, yielded = max(1 - load(exact), 0.01), set()
    for share in _ROTATION_SHARES:
        found: list[complex] = []
        for exponent in range(5, 50):
            near = sorted(dict.fromkeys(_rotations_near(exact, 2.0**-exponent, price)), key=cost)
            most_load = load(exact) + share * margin
            usable = (r for r in near if math.isfinite(cost(r)) and load(r) <= most_load)
            found += islice(usable, 1)
            if len(found) == 3:
                break
        if found and (best := min(found, key=cost)) not in yielded:
            yielded.add(best)
            yield best


def _cheapest_prototype(spec: Spec, goal: PrototypeGoal) -> LsPrototype | None:
    """With `coefficients.gain = "free"`, its gain is left a float."""
    ideal = LsPrototype.of(goal.start)
    start, errors, price = ideal.values, goal.errors(), price_for(spec)
    margins = stability_margins(goal.ideal)

    def all_errors(values: np.ndarray) -> np.ndarray:
        sos = ideal.sos_for(values)
        return np.hstack([errors(sos), pole_closeness(damped(sos, abs(goal.slip)), margins)])

    def accept(values: np.ndarray) -> bool:
        return goal.accepts(ideal.with_values(values).sos)

    def cost(values: np.ndarray) -> float:
        return sum(map(price, values[wanted].tolist()))

    loose = [0] if spec.coefficients.gain == "free" else []
    wanted = [k for k, value in enumerate(start) if k not in loose and not (k and is_shift(value))]
    region = Region(all_errors, start)
    width = beam_width(spec.coefficients.effort, len(wanted), full_count=9)
    found = [
        RegionSearch(region, price, accept, math.ceil(width)).cheapest(wanted, loose),
        next(filter(accept, roundings_apart(region, price, wanted)), None),
    ]
    usable = [values for values in found if values is not None and math.isfinite(cost(values))]
    return ideal.with_values(min(usable, key=cost)) if usable else None


def cheapest(spec: Spec, center: float, goal: PrototypeGoal) -> tuple[LsPrototype, complex] | None:
    """The prototype and the rotation that together need the fewest adders."""
    price = price_for(spec)
    first = 1 if spec.coefficients.gain == "free" else 0  # A free gain costs nothing.

    def cost(pair: tuple[LsPrototype, complex]) -> float:
        prototype, rotation = pair
        turns = order(prototype.sos) * (price(rotation.real) + price(rotation.imag))
        return turns + sum(map(price, prototype.values[first:].tolist()))

    def pairs() -> Iterator[tuple[LsPrototype, complex]]:
        for rotation in _cheap_rotations(spec, center, goal):
            slipped = replace(goal, slip=rotation / exact_rotation(center))
            if prototype := _cheapest_prototype(spec, slipped):
                yield prototype, rotation

    tried = 1 if spec.coefficients.effort == "quick" else None
    return min(islice(pairs(), tried), key=cost, default=None)
