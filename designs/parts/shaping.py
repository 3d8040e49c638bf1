"""Error feedback, which moves rounding noise up in frequency.

Each quantizer takes its input plus earlier errors, so that its output is the input less
(1 - 1/z)^order times the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...fixedpoint.graph.notation import Wire

#: Where the error of a one-bit modulator saturates, in full scales, by its order. The first
#: order's never gets there. The second's does only when overloaded, and then recovers at once.
_ERROR_LIMITS = {1: 2, 2: 4}


def _error_feedback(
    lanes: Sequence[Wire], order: int, quantize: Callable[[Wire], tuple[Wire, Wire]]
) -> list[Wire]:
    """`quantize` gives an output and its error. `lanes` are successive samples."""
    weights = [(-1) ** age * math.comb(order, age + 1) for age in range(order)]
    graph = lanes[0].graph
    states = graph.states(order)
    errors: list[Wire] = list(states)  # The newest first.
    outputs = []
    for x in lanes:
        fed_back = [weight * error for weight, error in zip(weights, errors, strict=True)]
        y, error = quantize(graph.total([x, *fed_back]).named("with_errors"))
        outputs.append(y)
        errors = [error.named("error"), *errors[:-1]]
    for state, error in zip(states, errors, strict=True):
        state.next = error
    return outputs


def noise_shaped(lanes: Sequence[Wire], order: int, fraction_bits: int) -> list[Wire]:
    """The error is the bits that are dropped. Clipping comes after the loop, which is therefore
    stable at any level."""

    def truncate(value: Wire) -> tuple[Wire, Wire]:
        y = value.rounded(fraction_bits)
        return y, value - y

    return _error_feedback(lanes, order, truncate)


def pulse_density(lanes: Sequence[Wire], order: int, full_scale: float) -> list[Wire]:
    """Bits in which 1 stands for `full_scale`, and 0 for its negative."""
    limit = _ERROR_LIMITS[order] * full_scale

    def decide(value: Wire) -> tuple[Wire, Wire]:
        is_negative = value.below(0)
        level = is_negative.select([full_scale, -full_scale])
        return 1 - is_negative, (value - level).clipped(-limit, limit)

    return _error_feedback(lanes, order, decide)


def density_bits(x: np.ndarray) -> np.ndarray:
    """A second-order modulator in floating point: test signals for a one-bit input."""
    bits, newer, older = [], 0.0, 0.0
    for sample in x.tolist():
        value = sample + 2 * newer - older
        bits.append(value >= 0)
        newer, older = value - (1 if value >= 0 else -1), newer
    return np.array(bits, np.int64)
