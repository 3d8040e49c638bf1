"""FIR structures."""

from collections.abc import Sequence
from fractions import Fraction

from ...fixedpoint.graph import Wire


def transposed_form(x: Wire, taps: Sequence[Fraction]) -> Wire:
    """Every tap multiplies the newest sample, and a chain of delays adds up the products."""
    y = x.graph.zero
    for k in reversed(range(len(taps))):
        y = y.delayed() + taps[k] * x
        y = y.named(f"tap_{k}") if taps[k] else y
    return y
