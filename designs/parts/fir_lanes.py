"""FIR structures for several samples a step that need fewer products than one filter a lane."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

from ...fixedpoint.graph.circuit import Sum
from ...fixedpoint.graph.notation import Wire
from ...fixedpoint.words.formats import split_dyadic

Taps = Sequence[Fraction]
#: A single-rate filter on lanes, the earliest first.
LaneFilter = Callable[[Sequence[Wire], Taps], list[Wire]]


def weighted_past(xs: Sequence[Wire], taps: Taps, newest: int) -> Wire:
    """The direct form: tap k times the sample k before the one in lane `newest`."""
    places = [divmod(newest - lag, len(xs)) for lag in range(len(taps))]
    terms = (tap * xs[lane].delayed(-step) for tap, (step, lane) in zip(taps, places, strict=True))
    return xs[0].graph.total(terms)


def direct_lanes(xs: Sequence[Wire], taps: Taps, up: int = 1, down: int = 1) -> list[Wire]:
    """Each output of a step in direct form, where equal taps share a product."""
    times = range(0, len(xs) * up, down)
    return [weighted_past(xs, taps[time % up :: up], time // up) for time in times]


def mirrored_branch(taps: Sequence[Fraction | int], up: int, phase: int) -> int | None:
    """The other polyphase branch whose taps are this one's in reverse, perhaps negated."""
    other = (len(taps) - 1 - phase) % up
    branch, mirror = list(taps[phase::up]), list(taps[other::up])[::-1]
    return other if other != phase and branch in (mirror, [-tap for tap in mirror]) else None


def paired_lanes(xs: Sequence[Wire], taps: Taps, up: int) -> list[Wire]:
    """An interpolator with symmetric taps. The sum of two mirrored branches is symmetric and their
    difference antisymmetric, so each takes half the products."""
    outputs = direct_lanes(xs, taps, up)
    for phase in range(up):
        other = mirrored_branch(taps, up, phase)
        if other is None or other < phase:
            continue
        pairs = list(zip(taps[phase::up], taps[other::up], strict=True))
        halves = [[(a + sign * b) / 2 for a, b in pairs] for sign in (1, -1)]
        cancels = _finest_bit([*halves[0], *halves[1]]) < _finest_bit(taps[phase::up])
        for lane in range(len(xs)):
            even, odd = (weighted_past(xs, half, lane).named("half") for half in halves)
            for place, sign in (phase, 1), (other, -1):
                outputs[lane * up + place] = _butterfly(even, odd, sign, cancels)
    return outputs


def _finest_bit(taps: Taps) -> int:
    return min((split_dyadic(tap)[1] for tap in taps if tap), default=0)


def _butterfly(even: Wire, odd: Wire, sign: int, cancels: bool) -> Wire:
    """`even` plus or minus `odd`. If their lowest bits `cancel`, the result is that bit shorter."""
    if not cancels:
        return even + sign * odd
    second = odd.operand()
    operands = even.operand(), second._replace(coefficient=sign * second.coefficient)
    return even.graph.add(Sum(operands=operands, zero_bits=1))


def fast_lanes(xs: Sequence[Wire], taps: Taps, levels: int, plain: LaneFilter) -> list[Wire]:
    """The fast FIR algorithm (Mou and Duhamel, 1991): three filters of half the length on half the
    lanes do the work of four. After `levels` halvings, the filters are `plain`."""
    if not levels:
        return [y.named("branch") for y in plain(xs, taps)]
    taps = [*taps, *[Fraction(0)] * (len(taps) % 2)]
    both_xs = [(a + b).named("neighbours") for a, b in zip(xs[::2], xs[1::2], strict=True)]
    both_taps = [a + b for a, b in zip(taps[::2], taps[1::2], strict=True)]
    even = fast_lanes(xs[::2], taps[::2], levels - 1, plain)
    odd = fast_lanes(xs[1::2], taps[1::2], levels - 1, plain)
    both = fast_lanes(both_xs, both_taps, levels - 1, plain)
    odd_before = [odd[-1].delayed(), *odd[:-1]]
    outputs = []
    for lane in range(len(even)):
        outputs.append((even[lane] + odd_before[lane]).named("even_output"))
        outputs.append((both[lane] - even[lane] - odd[lane]).named("odd_output"))
    return outputs
