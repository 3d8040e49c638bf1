"""A Farrow filter: fixed branches at the input's rate, and a polynomial at the output's."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.blocks.repeat import Repeat
from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import Format
from ....fixedpoint.words.rounding import rounding_error
from ...parts.fir_forms import transposed_form
from ...parts.fir_lanes import weighted_past
from ...planning.assembly import Signal, flow, input_stream, on_each_part
from ...planning.outlook import takes_turns
from .kernel import offset_of_zero
from .spec import VariableRateSpec

#: The branches are rounded and the products cut. With |u| <= 1/2, all that adds up to less than
#: three of their LSBs, which these bits make less than half of the output's.
_GUARD_BITS, _INNER_ERROR_LSB = 3, 3


def resampler_blocks(spec: VariableRateSpec, taps: np.ndarray, time_bits: int) -> list[Block]:
    """The branches and the clock, the block that follows the rate, and the polynomial."""
    output, (least, most) = spec.output_format, spec.steps
    point, time = output.fraction_bits + _GUARD_BITS, Format(time_bits, time_bits, signed=False)
    rows = {f"branch_{m}": list(map(Fraction, row)) for m, row in enumerate(taps.tolist())}

    def branches(x: Wire) -> dict[str, Wire]:
        if takes_turns(spec):
            return {name: weighted_past([x], row, 0) for name, row in rows.items()}
        return {name: transposed_form(x, row, name) for name, row in rows.items()}

    def at_the_input(x: Signal, step: Wire) -> dict[str, Signal]:
        times, count = _output_times(spec, step)
        cut = {f"time_{k}": t.rounded(time_bits).wrapped(time) for k, t in enumerate(times)}
        return on_each_part(branches)(x) | cut | {"count": count}

    def at_the_output(*signals: Signal) -> Signal:
        *times, copy = (wire for wire in signals[len(rows) :] if isinstance(wire, Wire))
        chosen = copy.select(times) if len(times) > 1 else times[0]
        offset = (chosen + offset_of_zero(spec, time_bits)).named("offset")
        y, *lower = map(ComplexWire.of, reversed(signals[: len(rows)]))
        for coefficient in lower:
            y = (y * offset).rounded(point) + coefficient
        return y if spec.input.complex else y.real

    formats = dict.fromkeys(rows, point) | {"time_0": time, "time_1": time}
    formats |= {"count": Format(2, signed=False)}
    first = flow(spec, at_the_input, source=input_stream(spec, [spec.step]), formats=formats)
    repeat = Repeat.of(first.output, 1 / most, 1 / least)
    last = flow(spec, at_the_output, source=repeat.output)

    gain = float(np.abs(taps).sum(axis=1) @ 0.5 ** np.arange(len(taps)))
    rounding = max(map(abs, rounding_error(None, spec.output.mode))) * output.lsb
    error = _INNER_ERROR_LSB * 2.0**-point + float(rounding)
    return [
        replace(first, proof=ArguedBound(1.0, 0.0, 1)),
        repeat,
        replace(last, proof=ArguedBound(gain, error, 1)),
    ]


def _output_times(spec: VariableRateSpec, step: Wire) -> tuple[list[Wire], Wire]:
    """How long after this input sample the next outputs fall, and how many before the next one."""
    (time,) = step.graph.states(1)
    bits = spec.filter.step_fraction_bits

    def is_due(when: Wire) -> Wire:
        return when.rounded(0).below(1)

    second = (time + step).named("second_time")
    times: list[Wire]
    if spec.steps[0] < 1:
        times = [time, second]
        count = is_due(second).select([is_due(time), 2])
        following = is_due(second).select([is_due(time).select([time, second]), time + 2 * step])
    else:
        times = [time]
        count = is_due(time)
        following = count.select([time, second])
    time.next = (following - 1).wrapped(Format(bits + 1, bits, signed=False)).named("time")
    return times, count
