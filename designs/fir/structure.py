"""FIR structures."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, pairwise

from ...fixedpoint.graph import Wire


def transposed_form(x: Wire, taps: Sequence[Fraction], stretch: int = 1, name: str = "tap") -> Wire:
    """Every tap multiplies the newest sample, and a chain of delays adds up the products."""
    y = x.graph.zero
    for k in reversed(range(len(taps))):
        y = y.delayed(stretch) + taps[k] * x
        y = y.named(f"{name}_{k}") if taps[k] else y
    return y


def output_counts(lanes: int, up: int, down: int) -> list[int]:
    """How many outputs each input beat completes, over one period."""
    period = down // math.gcd(lanes * up, down)
    firsts = [-(-beat * lanes * up // down) for beat in range(period + 1)]
    return [after - before for before, after in pairwise(firsts)]


def polyphase_form(xs: Sequence[Wire], taps: Sequence[Fraction], up: int, down: int) -> list[Wire]:
    """The transposed form for lanes and rate changes: one sum for each output that is under way.

    On each beat, sum j takes the products that belong to the j-th output still to come, so all
    phases draw on one adder graph for each lane. The first `output_counts` sums are then complete,
    and the others move up by as many places.
    """
    graph, counts = xs[0].graph, output_counts(len(xs), up, down)
    depth = (len(taps) - 1 + (len(xs) - 1) * up) // down + 1
    firsts, shifts = list(accumulate(counts, initial=0)), counts[-1:] + counts[:-1]
    states = graph.states(depth)
    sums = [graph.zero] * max(depth, *counts)
    for j in reversed(range(depth)):
        before = [states[j], *(later.delayed() for later in sums[j + 1 : j + 1 + max(counts)])]
        parts = [graph.cycle([before[s] if s < len(before) else 0 for s in shifts])]
        for lane, x in enumerate(xs):
            places = [
                (firsts[beat] + j) * down - (beat * len(xs) + lane) * up
                for beat in range(len(counts))
            ]
            own = [taps[place] if 0 <= place < len(taps) else 0 for place in places]
            if len(own) == 1:
                parts.append(own[0] * x)
            else:  # A multiplexer cannot negate, so each sign has its own.
                parts += [
                    sign * graph.cycle([max(sign * t, 0) * x for t in own]) for sign in (1, -1)
                ]
        states[j].next = sums[j] = graph.total(parts).named(f"sum_{j}")
    return sums[: max(counts)]
