"""From the spec of a fractional delay to its float and its quantized coefficients."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....fixedpoint import progress
from ....fixedpoint.datapath.streams import Field
from ....fixedpoint.errors import BadInput, UnmetSpec
from . import wideband
from .cascade import quantized_cascade
from .sections import Allpass, cascade_delay, least_sensitive
from .spec import FINE, MOST_DEGREE, MOST_THIRAN_ORDER, MOST_TUNABLE_ORDER, FractionalDelaySpec
from .structure import delay_port, settings_of
from .thiran import band, factors, phase_delay, thiran
from .tunable import TunableThiran
from .variable import VariableDelay

#: Searches keep this far within a limit, for what lies between their frequencies and settings.
_MARGIN = 0.94


#: How far a delay may lie below the allpass's order. At 1, a pole is on the unit circle.
_MOST_SHORTFALL = 0.9901


#: How much quantizing may raise an RMS error that has no target.
_RISE = 1.04


class FixedPlan(NamedTuple):
    """`bulk` plain delays, and then allpass sections."""

    bulk: int
    ideal: tuple[Allpass, ...]
    quantized: tuple[Allpass, ...]


class VariablePlan(NamedTuple):
    """A filter whose delay the `port` sets. A wide-band one is held to `rms_limit`."""

    port: Field
    ideal: VariableDelay
    quantized: VariableDelay
    rms_limit: float | None = None


def _thiran_error(spec: FractionalDelaySpec, delays: np.ndarray, order: int) -> float:
    achieved = phase_delay(thiran(delays, order), band(spec.edge, 200))
    return float(np.abs(achieved - delays[:, None]).max())


def _order_and_bulk(
    spec: FractionalDelaySpec, low: float, high: float, most: int
) -> tuple[int, int]:
    """An allpass does best with a delay within half a sample of its order."""
    keys, middle = spec.filter, (low + high) / 2
    whole = min(math.floor(middle + 0.5), math.ceil(low))
    given = keys.bulk_delay or 0
    if low - given < (keys.order or 1) - _MOST_SHORTFALL:
        cure = "Lower the order, or raise" if (keys.order or 1) > 1 else "Raise"
        raise BadInput(
            f"filter.delay: a Thiran allpass of order {keys.order or 1} is stable only for "
            f"delays above {(keys.order or 1) - 1 + given}, by 0.01 or more. {cure} the delay."
        )
    if keys.order:
        return keys.order, given
    if low < whole - _MOST_SHORTFALL:
        whole -= 1
    # Of a given error, half is left for quantizing.
    target = _MARGIN * (keys.delay_error / 2 if keys.delay_error else FINE)
    errors = {}
    for order in range(1, max(min(whole - given, most), 1) + 1):
        bulk = max(whole - order, 0) if keys.bulk_delay is None else given
        errors[order, bulk] = _thiran_error(spec, np.linspace(low, high, 9) - bulk, order)
        if errors[order, bulk] <= target:
            break
    return min(errors, key=lambda pair: errors[pair])


def _budget(spec: FractionalDelaySpec, error: float) -> float:
    """What quantizing may add to a float filter's `error` in the phase delay."""
    limit = spec.filter.delay_error or math.inf
    if error >= limit:
        raise UnmetSpec(
            f"filter.delay_error: the float filter's phase delay errs by {error:.3g} samples. "
            "Narrow the bandwidth, or allow a higher order or degree, with a longer delay."
        )
    return _MARGIN * min(spec.tolerance, limit - error)


def fixed_allpass(spec: FractionalDelaySpec, delay: float) -> FixedPlan:
    """Thiran's allpass for `delay`, in the sections that need the fewest adders."""
    order, bulk = _order_and_bulk(spec, delay, delay, MOST_THIRAN_ORDER)
    parts = factors(thiran(delay - bulk, order))
    frequencies = band(spec.tolerance_edge, 40 + 2 * order)
    found = sum(phase_delay(part, frequencies[:1])[0] for part in parts)
    if not abs(found + bulk - delay) < 1e-5 or delay - bulk > 2000:
        raise BadInput(
            f"filter.delay: so far above the order, the poles crowd too closely. Set "
            f"bulk_delay = {round(delay) - order}, or leave the order out."
        )
    progress.step("Choosing the sections")
    ideal = tuple(least_sensitive(part, band(0.5, 40), 1.0)[0] for part in parts)
    error = np.abs(cascade_delay(ideal, band(spec.edge, 1024)) + bulk - delay).max()
    sections = quantized_cascade(
        parts,
        frequencies,
        _budget(spec, error),
        digits=spec.filter.digits,
        bits=spec.coefficients.bits,
        effort=spec.coefficients.effort,
    )

    return FixedPlan(bulk, ideal, sections)


def tunable_allpass(spec: FractionalDelaySpec, low: float, high: float) -> VariablePlan:
    """Polynomials of the least degree that follow Thiran's allpass from `low` to `high`."""
    keys = spec.filter
    port = delay_port(
        low, high, keys.delay_fraction_bits, min(spec.tolerance, keys.delay_error or 1) / 2
    )
    order, bulk = _order_and_bulk(spec, *port.range, MOST_TUNABLE_ORDER)
    delays = settings_of(port)
    first = TunableThiran(delays, round((low + high) * 8) / 16, bulk, order, 1, spec.edge)
    # No degree mends the error of Thiran's filter itself.
    thiran_error = _thiran_error(spec, np.linspace(*port.range, 9) - bulk, order)
    target = (keys.delay_error - thiran_error) / 2 if keys.delay_error else FINE
    misfits = {}
    for degree in [keys.degree] if keys.degree else range(1, MOST_DEGREE + 1):
        fit = replace(first, degree=degree)
        misfits[fit] = fit.misfit()
        if misfits[fit] <= target:
            break
    fit = min(misfits, key=lambda fit: misfits[fit])
    unstable = UnmetSpec(
        "filter.delay: the allpass is not stable at every setting. Raise the degree or the "
        "coefficients' bits, or keep the range within half a sample of the order."
    )
    if math.isinf(misfits[fit]):
        raise unstable
    error = np.abs(fit.ideal.delay_errors(np.linspace(*port.range, 129), band(spec.edge, 200)))
    quantized = fit.quantized(_budget(spec, error.max()), keys.digits, spec.coefficients.bits)
    if not fit.is_stable(quantized):
        raise unstable
    return VariablePlan(port, fit.ideal, quantized)


def wide_band(spec: FractionalDelaySpec) -> VariablePlan:
    """A Farrow filter, perhaps with a denominator, for an RMS error over the band."""
    keys, bits = spec.filter, spec.coefficients.bits
    fit = wideband.WideBandPlanner(keys, spec.edge, spec.coefficients.effort).best()
    if keys.rms_error and fit.error > keys.rms_error:
        raise UnmetSpec(
            f"filter.rms_error: the best float design errs by {fit.error:.3g}, at order "
            f"{fit.problem.order} and degree {fit.problem.degree}. Narrow the bandwidth, or "
            "allow higher orders, with a longer delay."
        )
    # An error far below the output's rounding is not worth its adders.
    unseen = max(float(spec.output_format.lsb) / 2.0**spec.input.format.integer_bits / 16, 1e-8)
    default = wideband.DEFAULT_ERROR
    least = min(unseen, default) if keys.order else default
    limit = keys.rms_error or max(_RISE * fit.error, least)
    port = delay_port(fit.low, fit.high, keys.delay_fraction_bits, 2 * limit)
    point = port.format.fraction_bits
    quantized = wideband.quantized(fit, max(0.995 * limit, fit.error), point, keys.digits, bits)
    if (bits or keys.digits) and not keys.rms_error:
        limit *= 2
    return VariablePlan(port, fit.ideal, quantized, limit)
