"""Coefficients that follow a sample's position in its frame."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...fixedpoint.graph.notation import Graph, Wire
from ...fixedpoint.words.formats import Format

#: Up to this many bands, products with constants are adder graphs.
MOST_MULTIPLIERLESS_BANDS = 16


def position(graph: Graph, period: int, every: int = 1) -> Wire:
    """A counter that the word-length analysis does not follow: that would take the square of the
    period, and a bank states its own bounds."""
    return graph.counter(period, every=every).wrapped(Format(period.bit_length(), signed=False))


def after_first(graph: Graph, period: int) -> Wire:
    """0 on the first step of each period, and 1 on the others."""
    return position(graph, period).select([0] + [1] * (period - 1))


def commuted_product(
    x: Wire, factors: Sequence[float], select: Callable[[list[Wire]], Wire]
) -> Wire:
    """`x` times one of the `factors`: `select` picks among the products of one adder graph."""
    # A multiplexer cannot negate, so each sign has one to itself.
    positive = select([max(factor, 0) * x for factor in factors])
    negative = select([max(-factor, 0) * x for factor in factors])
    return positive - negative
