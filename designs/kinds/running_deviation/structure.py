"""Band-pass, running mean and mean square, and the root of their difference."""

from __future__ import annotations

import math
from dataclasses import replace

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import power_of_two
from ...iir.sections import Cascade
from ...parts.squareroot import square_root
from ...planning.assembly import flow
from .spec import RunningDeviationSpec

#: The output is within about one LSB for deviations down to this many octaves below full scale.
ACCURATE_OCTAVES = 8


def deviation_blocks(
    spec: RunningDeviationSpec, passing: Cascade, smoothing: Cascade, coverage: float
) -> list[Block]:
    """The variance at the input's rate, and its root at the output's."""
    output = spec.output_format
    root_fraction_bits = output.fraction_bits + math.ceil(math.log2(coverage)) + 2
    root_integer_bits = math.ceil(output.integer_bits - math.log2(coverage))

    def variance(x: Wire) -> Wire:
        band = passing(passing(x)).rounded().named("band")
        mean = smoothing(smoothing(band)).rounded().named("mean")
        square = smoothing(smoothing((band * band).rounded()))
        # Smoothers overshoot, so the difference can be negative. Above, the output would clip.
        return (square - mean * mean).rounded().clipped(0, power_of_two(2 * root_integer_bits))

    first = flow(
        spec,
        variance,
        formats={"y": root_fraction_bits + ACCURATE_OCTAVES - root_integer_bits - 2},
        gives=(True,) + (False,) * (spec.filter.decimate - 1),
    )
    word = first.output.data[0].format
    unsigned = replace(word, bits=word.bits - word.signed, signed=False)

    def deviation(variance: Wire) -> Wire:
        return coverage * square_root(variance.wrapped(unsigned), word, root_fraction_bits)

    second = flow(spec, deviation, source=first.output)
    # Near zero, an error in the variance comes out as its root. A proof is linear in that error,
    # which an earlier stage of a chain can raise, so it is the root's tangent at this core's own.
    root_of_error = math.sqrt(first.error_bound([0.0] * len(first.input.words))[0])
    gain = coverage / (2 * root_of_error)
    error = coverage * (root_of_error / 2 + 2.0**-root_fraction_bits) + float(output.lsb)
    return [first, replace(second, proof=ArguedBound(gain, error, 1))]
