"""The float prototypes of a complex recursive filter, and what their quantized forms must do."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ....fixedpoint.analysis.gains import Unbounded
from ....fixedpoint.errors import BadInput, UnmetSpec
from ....fixedpoint.words.formats import quantized
from ...iir.prototypes import Classical
from ...iir.quantize import DEFAULT_TOLERANCE
from ...iir.response import is_stable, pole_radius
from ...search.rounding import to_significant
from .prototype import LsPrototype
from .quantize import PrototypeGoal
from .spec import HIGHEST_ORDER, ComplexIirSpec
from .tuning import Tuning

#: The most of its tolerances that a float design may use. An order costs more here than in a
#: real filter, and these sections need little room.
_ROOM = 0.985


#: A tunable core's impulse responses are summed at many settings, so they must not be too long.
_LEAST_TUNED_DISTANCE = 5e-6


def float_prototypes(spec: ComplexIirSpec) -> Iterator[np.ndarray]:
    """The given one, or the float design of the least order and then that of the next."""
    keys, mask = spec.filter, spec.mask()
    if keys.sos or mask is None:
        yield spec.given_sos()
        return
    classical = Classical(mask, keys.family or "elliptic")
    orders = [n for n in range(1, HIGHEST_ORDER + 1) if classical.share(n) <= _ROOM]
    is_met = classical.share(keys.order) < 1 if keys.order else bool(orders)
    if not is_met:
        cure = f"Order {orders[0]} does" if orders else "Widen the transition"
        raise UnmetSpec(
            f"No {classical.family} prototype of order "
            f"{keys.order or f'up to {HIGHEST_ORDER}'} meets these bands. {cure}."
        )
    for degree in [keys.order] if keys.order else orders[:2]:
        if not is_stable(sos := classical.sos(degree)):
            raise Unbounded
        yield sos


def goal_for(spec: ComplexIirSpec, ideal: np.ndarray, width: float | None = None) -> PrototypeGoal:
    """What a quantized form of `ideal` must achieve, at its bandwidth or at `width`."""
    keys = spec.filter
    keeps_shape = bool(keys.sos) or keys.family not in (None, "elliptic")
    mask = spec.mask(width)
    # Coefficients of a given length may have no way to keep it.
    keeps_depth = not (mask or keys.tolerance or spec.coefficients.bits)
    tolerance = keys.tolerance or DEFAULT_TOLERANCE
    return PrototypeGoal(ideal, mask, tolerance, keeps_shape, keeps_depth=keeps_depth)


def free_scale(spec: ComplexIirSpec, gain: float) -> float:
    """The factor that makes a free gain a power of two."""
    return 0.5 / abs(math.frexp(gain)[0]) if spec.coefficients.gain == "free" else 1.0


def float_tuning(spec: ComplexIirSpec, sos: np.ndarray) -> Tuning:
    """The coefficients of the prototype `sos` at every setting of the bandwidth."""
    dial, nominal = spec.dial, LsPrototype.of(sos)
    assert dial is not None
    home = int(dial.steps(spec.width if dial.name == "bandwidth" else 0.0))
    gain = to_significant(np.array(nominal.gain * free_scale(spec, nominal.gain)), 48)
    tuning = Tuning(dial, home, float(gain), dial.sections(nominal, spec.width))
    unstable = dial.settings[~tuning.is_stable]
    if len(unstable):
        other_cure = ", or use bandwidth_range" if dial.name == "gamma" else ""
        raise BadInput(
            f"filter.{dial.name}_range: it is unstable at {min(unstable, key=abs):.4g}. "
            f"Narrow the range{other_cure}."
        )
    if max(map(pole_radius, tuning.sos[[0, -1]])) > 1 - _LEAST_TUNED_DISTANCE:
        raise Unbounded
    return tuning


def home_goal(spec: ComplexIirSpec, ideal: Tuning) -> PrototypeGoal:
    """The spec at the setting nearest to the prototype's bandwidth."""
    dial, sos = ideal.dial, ideal.prototype(ideal.home).sos
    return goal_for(spec, sos, dial.settings[ideal.home] if dial.name == "bandwidth" else None)


def rounded_center(spec: ComplexIirSpec, ideal: Tuning) -> float:
    """A fixed centre, rounded so finely that it takes about a hundredth of the tolerance."""
    sharpest = 1 - max(map(pole_radius, ideal.sos[[0, -1]]))
    slip = sharpest * (spec.filter.tolerance or DEFAULT_TOLERANCE) / 100
    return float(quantized(spec.center or 0.0, min(math.ceil(-math.log2(slip)), 48)))
