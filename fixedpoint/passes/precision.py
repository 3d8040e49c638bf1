"""Giving each open rounding point the fewest fraction bits that an error budget allows."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..analysis.gains import Unbounded
from ..analysis.ranges import Analysis
from ..graph.circuit import Circuit, Round
from ..words.rounding import rounding_error

#: Fraction bits at which an open point's own error is negligible while its gain is measured.
_PROBE_BITS = 96


def choose_precision(circuit: Circuit, budgets: Sequence[float]) -> Circuit:
    """Settle the open rounding points so that together they move output k by less than
    `budgets[k]`, whatever the input."""
    points = {
        index: node
        for index, node in enumerate(circuit.nodes)
        if isinstance(node, Round) and node.fraction_bits is None
    }
    if not points:
        return circuit
    gains = _error_gains(circuit, points)
    # shares[point][k]: how much of output k's budget the point takes with no fraction bits.
    shares = {
        index: [gain / budget for gain, budget in zip(gains[index], budgets, strict=True)]
        for index in points
    }
    bits = {
        index: math.floor(math.log2(max(*share, 2.0**-_PROBE_BITS) * len(points))) + 1
        for index, share in shares.items()
    }
    used = [sum(shares[i][k] * 2.0 ** -bits[i] for i in points) for k in range(len(budgets))]
    # Equal shares leave slack, since each was rounded up to a whole bit.
    for index in sorted(points, key=lambda i: max(shares[i]) * 2.0 ** -bits[i]):
        coarser = [u + s * 2.0 ** -bits[index] for u, s in zip(used, shares[index], strict=True)]
        if max(coarser) < 0.999:
            used, bits[index] = coarser, bits[index] - 1
    return circuit.with_nodes({i: replace(n, fraction_bits=bits[i]) for i, n in points.items()})


def _error_gains(circuit: Circuit, points: dict[int, Round]) -> dict[int, list[float]]:
    """The worst error at each output from rounding to integers at each point."""
    fine = {index: replace(node, fraction_bits=_PROBE_BITS) for index, node in points.items()}
    analysis = Analysis(circuit.with_nodes(fine))
    gains = {}
    for index, node in points.items():
        # A small error, so that products of two errors vanish.
        low, high = (float(end) * 2.0**-40 for end in rounding_error(None, node.mode))
        gains[index] = [error * 2.0**40 for error in analysis.propagate({index: (low, high)})]
        if math.isinf(max(gains[index])):
            raise Unbounded("no bound holds for an open rounding point: give its fraction bits")
    return gains
