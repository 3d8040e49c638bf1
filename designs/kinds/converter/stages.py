"""A converter as the spec of a chain: a mixer at the high-rate end, and planned filters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ....fixedpoint.errors import BadInput
from ...fir.boxcars import boxcar_magnitude
from ...fir.multirate import plan_stages
from ...measures.mask import Band, Mask, decibels
from ...planning.outlook import CLOCKS_WORTH_SHARING, slow_stage_keys, takes_turns
from ...spec.keys import Spec
from ...spec.limits import most_taps
from ...spec.loading import validate_spec
from ...spec.mixing import MixingKeys
from ...spec.rates import MOST_RANGED_FACTOR
from .spec import ConverterSpec

StageTable = dict[str, Any]

#: The fixed stages get the least factor at which the CIC filter needs no more stages than this.
_USUAL_CIC_STAGES, _MOST_CIC_STAGES = 7, 12
_LARGEST_FIXED_FACTOR = 64
#: The gain stays within half of this at every ratio.
_MOST_RANGED_RIPPLE_DB = 0.1
#: Of the ripple, a varying CIC filter's compensator gets this share.
_CIC_RIPPLE_SHARE = 0.25


def chain_spec(spec: ConverterSpec, tap_bits: Mapping[int, int]) -> Spec:
    """The chain that does what the converter's spec asks. `tap_bits` limits the word length of
    some stages' taps, by their place."""
    hardware = spec.hardware
    filters = _ranged_filters(spec) if spec.ratio_range else _fixed_filters(spec, spec.mask, 1)
    mixer = _mixer(spec)
    stages = [mixer, *filters] if spec.decimates else [*filters, mixer]
    _mark_slow_filters(spec, stages)
    for place, bits in tap_bits.items():
        stages[place]["coefficients"] = {"bits": bits}
    pace_keys = set() if _outruns_clock(spec) else {"clocks_per_sample", "samples_per_clock"}
    table = {
        "kind": "chain",
        "name": spec.name,
        "sample_rate": 2 * spec.nyquist,
        "coefficients": spec.coefficients.written_keys() | {"gain": "unity"},
        "input": spec.input.written_keys(),
        "output": {key: v for key, v in spec.output.written_keys().items() if key != "complex"},
        "hardware": hardware.written_keys() | hardware.model_dump(include=pace_keys),
        "stage": stages,
    }
    return validate_spec(table, Path())


def _mixer(spec: ConverterSpec) -> StageTable:
    keys = {
        key: v for key, v in spec.filter.written_keys().items() if key in MixingKeys.model_fields
    }
    keys |= {"sfdr_db": spec.sfdr_db, "direction": "down" if spec.decimates else "up"}
    is_real = not getattr(spec.output, "complex", True)
    return {"kind": "mixer", **keys, "output": {"complex": False} if is_real else {}}


def _outruns_clock(spec: ConverterSpec) -> bool:
    """Whether one lane of input makes more outputs than there are clocks, so that the chain must
    give them in lanes. A ratio that varies has one lane."""
    clocks, is_fixed_up = spec.clocks_per_beat, not spec.decimates and not spec.ratio_range
    return (
        is_fixed_up and spec.is_paced_by_clock and clocks is not None and 1 <= clocks < spec.ratio
    )


def _clocks(spec: ConverterSpec) -> Fraction:
    """For each input sample. One lane of outputs takes a clock for each, whatever is asked."""
    hardware = spec.hardware
    if spec.decimates or hardware.samples_per_clock > 1 or _outruns_clock(spec):
        return Fraction(hardware.clocks_per_sample, hardware.samples_per_clock)
    return Fraction(max(hardware.clocks_per_sample, (spec.ratio_range or [spec.ratio])[0]))


def _mark_slow_filters(spec: ConverterSpec, stages: list[StageTable]) -> None:
    """Tell the filters that have many clocks for a beat, at the worst ratio. Their taps are then
    designed to be few, and not to be cheap in adders."""
    clocks = _clocks(spec)
    for stage in stages:
        down = stage.get("decimate_range", [stage.get("decimate", 1)])[0]
        up = stage.get("interpolate_range", [stage.get("interpolate", 1)])[-1]
        # A fixed CIC filter's compensator is a few adders.
        has_many_taps = stage["kind"] == "fir" or (stage["kind"] == "cic" and spec.ratio_range)
        if has_many_taps and clocks * down >= CLOCKS_WORTH_SHARING:
            stage["hardware"] = slow_stage_keys(spec, max(int(clocks), 1))
        clocks = clocks * down / up


def _fixed_filters(spec: ConverterSpec, mask: Mask, cic_factor: int) -> list[StageTable]:
    """The stages for all of the rate change but `cic_factor`. `mask` is at their highest rate."""
    factor, rate, clocks = spec.ratio // cic_factor, 2 * spec.nyquist, _clocks(spec)
    if spec.decimates and spec.ratio_range:
        rate, clocks = rate / cic_factor, clocks * (spec.ratio_range[0] // factor)
    up, down = (1, factor) if spec.decimates else (factor, 1)
    shares = clocks * down >= CLOCKS_WORTH_SHARING or takes_turns(spec)
    # The planner counts the products of one real signal.
    parts = 2 if spec.decimates or spec.input.complex else 1
    longest = most_taps(spec.hardware)
    return plan_stages(mask, up, down, rate, longest, float(clocks / parts) if shares else None)


def _ranged_filters(spec: ConverterSpec) -> list[StageTable]:
    """A CIC filter whose factor varies, and fixed stages at the low-rate end."""
    assert spec.ratio_range
    step, order = _ratio_step(spec)
    factor, (passband, stopband) = spec.ratio // step, spec.mask.bands
    ripple_db = min(passband.db, _MOST_RANGED_RIPPLE_DB)
    bands = (
        Band(0, passband.high * factor, True, ripple_db * (1 - _CIC_RIPPLE_SHARE)),
        Band(stopband.low * factor, 1, False, stopband.db + ripple_db),
    )
    cic = {
        "kind": "cic",
        "stages": order,
        spec.rate_key: factor,
        f"{spec.rate_key}_range": [end // step for end in spec.ratio_range],
        "ratio_step": step,
        "passband": [0, passband.high * spec.nyquist * spec.rate_keys.interpolate],
        "ripple_db": ripple_db * _CIC_RIPPLE_SHARE,
    }
    fixed = _fixed_filters(spec, Mask(bands, unity=True), factor)
    return [cic, *fixed] if spec.decimates else [*fixed, cic]


def _ratio_step(spec: ConverterSpec) -> tuple[int, int]:
    """The factor of the fixed stages, and the CIC stages that it leaves a need for."""
    assert spec.ratio_range
    (low, high), lanes = spec.ratio_range, spec.hardware.samples_per_clock
    orders = {
        step: order
        for step in range(2, min(low // lanes, _LARGEST_FIXED_FACTOR) + 1)
        if math.gcd(low, high, spec.ratio) % step == 0 and high // step <= MOST_RANGED_FACTOR
        if (order := _cic_stages(spec, step)) <= _MOST_CIC_STAGES
    }
    if not orders:
        raise BadInput(
            f"filter.{spec.rate_key}_range: its ends, and filter.{spec.rate_key}, must be "
            "multiples of the factor of the stages that are fixed, and no factor of theirs lets a "
            f"CIC filter do the rest. Use multiples of 8, from {8 * lanes} on."
        )
    usual = [step for step, order in orders.items() if order <= _USUAL_CIC_STAGES]
    step = min(usual, default=min(orders, key=orders.__getitem__))
    return step, int(orders[step])


def _cic_stages(spec: ConverterSpec, step: int) -> float:
    """What the lowest factor needs, which rejects the least."""
    assert spec.ratio_range
    passband, stopband = spec.mask.bands
    factor = max(spec.ratio_range[0] // step, 2)
    # Further into their transition band, the fixed stages reject more than the CIC filter loses.
    edge = (passband.high + 2 * stopband.low) / 3 * spec.ratio / step
    if stopband.low * spec.ratio >= step:
        return math.inf
    passed, aliased = boxcar_magnitude(np.array([edge, 2 - edge]) / factor, factor, 1)
    return math.ceil((stopband.db + 1) / float(decibels(passed / aliased)))
