"""FIR structures."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import accumulate, pairwise

from ...fixedpoint.analysis.gains import LONGEST_PERIOD
from ...fixedpoint.graph.notation import Wire
from ...fixedpoint.passes.lowering import Multipliers
from ...fixedpoint.passes.multiples import TURNED_ROUND
from ...fixedpoint.words.csd import odd_part
from ...fixedpoint.words.formats import Format, split_dyadic


def transposed_form(
    x: Wire, taps: Sequence[Fraction], name: str = "tap", truncates: bool = False
) -> Wire:
    """Every tap multiplies the newest sample, and a chain of delays adds up the products.

    If it `truncates`, the products lose the low bits that the output can do without.
    """
    y = x.graph.zero
    for k in reversed(range(len(taps))):
        product = abs(taps[k]) * x
        product = product.rounded() if truncates else product
        y = y.delayed() + (product if taps[k] > 0 else -product)
        y = y.named(f"{name}_{k}") if taps[k] else y
    return y


def direct_form(
    x: Wire | Sequence[Wire], taps: Sequence[Fraction], multipliers: Multipliers, newest: int = 0
) -> Wire:
    """The delays hold samples, not sums, and samples with equal taps are added first, so most
    words are half as wide. Where `x` has lanes, this is the output for lane `newest`.

    It is the transposed form with every arrow turned round, its adder graph included, and so has
    as many adders.
    """
    lanes = [x] if isinstance(x, Wire) else x
    graph = lanes[0].graph
    #: For each odd constant, the signals that it multiplies and the most bits that they gained.
    weighed: dict[int, list[Wire]] = defaultdict(list)
    gained_bits: dict[int, int] = {}

    def weigh(odd: int, wire: Wire, bits: int) -> None:
        weighed[odd].append(wire)
        gained_bits[odd] = max(gained_bits.get(odd, bits), bits)

    for lag, tap in enumerate(taps):
        if tap:
            odd, exponent = split_dyadic(tap)
            step, lane = divmod(newest - lag, len(lanes))
            weigh(abs(odd), lanes[lane].delayed(-step) * (tap / abs(odd)), -exponent)
    exact_bits = max(gained_bits.values(), default=0)
    graphs = list(multipliers(sorted(set(weighed) - {1})))
    for adder in reversed(graphs[0].adders if len(graphs) == 1 else ()):
        if adder.fundamental not in weighed:
            continue
        total = graph.total(weighed.pop(adder.fundamental)).named(
            f"{TURNED_ROUND}{adder.fundamental}"
        )
        bits = gained_bits.pop(adder.fundamental)
        for part in adder:
            share = Fraction(part // odd_part(part) * adder.fundamental, sum(adder))
            weigh(odd_part(part), total * share, bits - split_dyadic(share)[1])
    y = graph.total(wire * odd for odd, wires in weighed.items() for wire in wires)
    # Turned round, an adder that halves its sum halves its operands. The halves cancel in the end.
    return y.without_zeros(max(gained_bits.values(), default=0) - exact_bits)


def output_counts(lanes: int, up: int, down: int) -> list[int]:
    """How many outputs each input beat completes, over one period."""
    period = down // math.gcd(lanes * up, down)
    firsts = [-(-beat * lanes * up // down) for beat in range(period + 1)]
    return [after - before for before, after in pairwise(firsts)]


def fills_beats(lanes: int, up: int, down: int) -> bool:
    """Whether every output beat has the same number of samples."""
    return lanes == 1 or len(set(output_counts(lanes, up, down)) - {0}) == 1


def polyphase_form(xs: Sequence[Wire], taps: Sequence[Fraction], up: int, down: int) -> list[Wire]:
    """The transposed form for lanes and rate changes: one sum for each output that is under way.

    On each beat, sum j takes the products that belong to the j-th output still to come, so all
    phases draw on one adder graph for each lane. The first `output_counts` sums are then complete,
    and the others move up by as many places.
    """
    graph, counts = xs[0].graph, output_counts(len(xs), up, down)
    if len(counts) > LONGEST_PERIOD:  # No range could be derived for sums that loop so slowly.
        return branch_form(xs, taps, up, down)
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
            in_turn = [taps[place] if 0 <= place < len(taps) else 0 for place in places]
            if len(in_turn) == 1:
                parts.append(in_turn[0] * x)
            else:  # A multiplexer cannot negate, so each sign has its own.
                parts += [
                    sign * graph.cycle([max(sign * t, 0) * x for t in in_turn]) for sign in (1, -1)
                ]
        states[j].next = sums[j] = graph.total(parts).named(f"sum_{j}")
    return sums[: max(counts)]


def accumulating_form(
    x: Wire, taps: Sequence[Fraction], up: int, down: int, word: Format
) -> list[Wire]:
    """The polyphase form for real multipliers: each sum has one, whose tap comes from a table.
    Every beat has the same work, however many outputs it completes. Each sum fits `word`."""
    graph, counts = x.graph, output_counts(1, up, down)
    depth = (len(taps) - 1) // down + 1
    firsts, shifts = list(accumulate(counts, initial=0)), counts[-1:] + counts[:-1]
    states = graph.states(depth)
    sums = [graph.zero] * max(depth, *counts)
    for j in range(depth):
        places = [(firsts[beat] + j) * down - beat * up for beat in range(len(counts))]
        tap = graph.cycle([taps[place] if place < len(taps) else 0 for place in places])
        before = graph.cycle([states[j + s] if j + s < depth else 0 for s in shifts])
        states[j].next = sums[j] = (before + tap * x).wrapped(word).named(f"sum_{j}")
    return sums[: max(counts)]


def branch_form(xs: Sequence[Wire], taps: Sequence[Fraction], up: int, down: int) -> list[Wire]:
    """The polyphase form without loops: every branch runs on every beat, and a commutator picks
    those whose outputs are due."""
    graph, counts = xs[0].graph, output_counts(len(xs), up, down)
    firsts, stride = list(accumulate(counts, initial=0)), len(xs) * up

    @cache
    def branch(offset: int) -> Wire:
        """The output that lies `offset` samples of the raised rate into the beat."""
        parts = []
        for lane, x in enumerate(xs):
            places = range(offset - lane * up, len(taps), stride)
            weights = [taps[place] if place >= 0 else Fraction(0) for place in places]
            parts.append(transposed_form(x, weights))
        return graph.total(parts)

    def output(j: int) -> Wire:
        due = {
            beat: branch((firsts[beat] + j) * down - beat * stride)
            for beat, count in enumerate(counts)
            if j < count
        }
        unused = next(iter(due.values()))
        return graph.cycle([due.get(beat, unused) for beat in range(len(counts))])

    return [output(j) for j in range(max(counts))]
