"""Integrators and combs, with their word lengths and error bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.blocks.commutators import Scatter
from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.datapath.streams import Stream
from ....fixedpoint.errors import BadInput
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.passes.unfolding import decimated, kept_lanes
from ....fixedpoint.words.formats import Format, power_of_two
from ....fixedpoint.words.rounding import rounding_error
from ...fir.boxcars import boxcars
from ...planning.assembly import INNER_ERROR_LSB, flow, on_each_part
from ...planning.lanes import refuse_ragged_beats
from .spec import CicSpec

_MOST_OUTPUT_LANES = 256


def _pruned_points(spec: CicSpec, exact: int, gain_after: float) -> tuple[list[int], float]:
    """The fraction bits into each integrator and comb, and the worst error that they cause.

    Hogenauer gives each stage an equal share of the error's variance. This shares out the
    worst case instead, so that the output's error has a bound.
    """
    stages, output = spec.filter.stages, spec.output.format(spec.input.format)
    if output is None:
        return [exact] * 2 * stages, 0.0
    share = float(output.lsb) * INNER_ERROR_LSB / (4 * stages * gain_after)
    # A truncation errs one way only, so only one sign of the response after it counts.
    responses = [boxcars(spec.length, stages - k, combs=k) for k in range(stages)]
    integrator_gains = [float(max(h[h > 0].sum(), -h[h < 0].sum())) for h in responses]
    comb_gains = [2.0 ** (stages - k - 1) for k in range(stages)]
    points, point, error = [], exact, 0.0
    for gain in integrator_gains + comb_gains:
        needed = math.ceil(math.log2(gain / share))
        if needed < point:
            point = needed
            error += gain * 2.0**-point
        points.append(point)
    return points, error


def as_lanes(x: Wire | list[Wire]) -> list[Wire]:
    """One lane or several, as a list."""
    return x if isinstance(x, list) else [x]


def running_sums(xs: Sequence[Wire], register: Format, name: str) -> list[Wire]:
    """An integrator for several samples a step. The lanes are summed outside the loop, which keeps
    its one adder: modulo the register's range, the order of the additions changes nothing."""
    (total,) = xs[0].graph.states(1)
    *earlier, whole = _prefix_sums(xs)
    total.next = last = (total + whole).wrapped(register).named(name)
    return [*((total + part).wrapped(register) for part in earlier), last]


def _prefix_sums(xs: Sequence[Wire]) -> list[Wire]:
    """x0, x0 + x1 and so on, in fewer than two adders a lane (Brent and Kung, 1982)."""
    if len(xs) == 1:
        return list(xs)
    pairs = _prefix_sums([even + odd for even, odd in zip(xs[::2], xs[1::2], strict=False)])
    later = [pairs[k // 2] if k % 2 else pairs[k // 2 - 1] + xs[k] for k in range(1, len(xs))]
    return [xs[0], *later]


def decimator(
    spec: CicSpec, source: Stream, fraction_bits: int | None, gain_after: float
) -> list[Block]:
    """The integrators overflow freely: modulo the output's range, the combs undo it."""
    keys, word = spec.filter, source.data[0].format
    exact = word.fraction_bits + spec.growth
    points, error = _pruned_points(spec, exact, gain_after)
    top = word.integer_bits + 1 + (error > 0)  # The error must not wrap a full-scale output.
    words = [Format(max(top + point, 1), point) for point in points]

    refuse_ragged_beats(source.lanes, spec.takes_lanes)
    pattern = (True,) + (False,) * (spec.factor - 1)

    def integrators(x: Wire | list[Wire]) -> list[Wire]:
        xs = [lane * power_of_two(-spec.growth) for lane in as_lanes(x)]
        for number, register in enumerate(words[: keys.stages]):
            xs = [lane.rounded(register.fraction_bits) for lane in xs]
            xs = running_sums(xs, register, f"integrator_{number}")
        return decimated(xs, pattern)

    def combs(x: Wire) -> Wire:
        for number, register in enumerate(words[keys.stages :]):
            x = x.rounded(register.fraction_bits)
            x = (x - x.delayed(keys.differential_delay)).wrapped(register).named(f"comb_{number}")
        return x

    gives = tuple(map(bool, kept_lanes(pattern, source.lanes)))
    first = flow(
        spec,
        on_each_part(integrators),
        formats={"y": None},
        gives=gives,
        parallel=True,
        title="Integrators",
    )
    formats = None if fraction_bits is None else {"y": min(fraction_bits, points[-1])}
    second = flow(
        spec,
        on_each_part(combs),
        source=first.output,
        formats=formats,
        full_fraction_bits=exact,
        title="Combs",
    )
    proof = ArguedBound(
        1.0, error + last_error(spec, second.output, points[-1], formats is None), 1
    )
    memory = math.ceil(keys.stages * spec.length / source.lanes) * source.frame
    return [replace(first, proof=ArguedBound(1.0, 0.0, memory)), replace(second, proof=proof)]


def interpolator(spec: CicSpec, source: Stream) -> list[Block]:
    """The last comb, the zeros and the first integrator together only hold each sample."""
    keys, word = spec.filter, source.data[0].format
    exact = word.fraction_bits + spec.growth

    def combs(x: Wire) -> Wire:
        x = x * power_of_two(-spec.growth)
        for number in range(keys.stages - 1):
            x = (x - x.delayed(keys.differential_delay)).named(f"comb_{number}")
        return x.graph.total(x.delayed(lag) for lag in range(keys.differential_delay))

    # Lanes hold each sample in space, and one lane holds it in time.
    has_lanes = source.lanes > 1 or spec.outruns_clock(spec.factor)
    copies = spec.factor if has_lanes else 1
    if source.lanes * copies > _MOST_OUTPUT_LANES:
        raise BadInput(
            f"filter.interpolate: the output would have {source.lanes * copies:,} lanes, and the "
            f"limit is {_MOST_OUTPUT_LANES}. Lower it, or give each input sample more clocks."
        )

    def integrators(x: Wire | list[Wire]) -> list[Wire]:
        xs = [lane for lane in as_lanes(x) for _ in range(copies)]
        for number in range(2, keys.stages + 1):
            register = integrator_word(spec, word, number)
            xs = running_sums(xs, register, f"integrator_{number - 1}")
        return xs

    first = flow(
        spec,
        on_each_part(combs),
        source=source,
        formats={"y": None},
        full_fraction_bits=exact,
        title="Combs",
    )
    blocks: list[Block] = [replace(first, proof=ArguedBound(1.0, 0.0, 1))]
    if not has_lanes:
        blocks.append(Scatter.of(first.output, spec.factor))
    last = flow(
        spec,
        on_each_part(integrators),
        source=blocks[-1].output,
        full_fraction_bits=exact,
        parallel=True,
        title="Integrators",
    )
    memory = math.ceil(keys.stages * spec.length / last.output.lanes) * source.frame
    proof = ArguedBound(1.0, last_error(spec, last.output, exact, True), memory)
    return [*blocks, replace(last, proof=proof)]


def integrator_word(spec: CicSpec, source: Format, count: int) -> Format:
    """The word that an interpolator needs after `count` integrators, the hold being the first."""
    stages = spec.filter.stages
    if count == stages:  # The whole response is positive, and its gain is known exactly.
        gain, low = spec.raw_gain, source.min_raw
    else:
        sizes = np.abs(boxcars(spec.length, count, combs=stages - count))
        by_phase = np.pad(sizes, (0, -len(sizes) % spec.factor)).reshape(-1, spec.factor).sum(0)
        gain = math.ceil(by_phase.max() * (1 + 1e-9))
        low = -max(-source.min_raw, source.max_raw)
    high = max(source.max_raw, -low - 1)
    return Format.holding(low * gain, high * gain, source.fraction_bits + spec.growth, signed=True)


def last_error(spec: CicSpec, output: Stream, fraction_bits: int, is_final: bool) -> float:
    """What rounding from `fraction_bits` to the block's output can add."""
    word = output.data[0].format
    ends = rounding_error(
        fraction_bits - word.fraction_bits, spec.output.mode if is_final else "half-up"
    )
    return float(max(map(abs, ends)) * word.lsb)
