"""The transforms of a bank: a streaming FFT of any radices and lanes, and direct sums."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from ....fixedpoint.datapath.blocks.butterflies import BIN_FACTORS, Butterflies
from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.blocks.commutators import Scatter
from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Wire
from ...parts.commutation import after_first
from ...planning.assembly import Signal
from ...search.rounding import on_grid
from .products import Cycle
from .spec import radices
from .stages import BOTH_PARTS, StageChain, holding, within_budget

#: The fraction bits of a partial result, from the size of the transforms that remain.
Points = Callable[[int], int]


def _bin_order(radix: int) -> np.ndarray:
    """The order in which a small DFT gives its bins."""
    return np.array([0, 2, 1, 3] if radix == 4 else range(radix))


def _roots(exponents: np.ndarray, size: int) -> np.ndarray:
    return np.exp(-2j * np.pi * (exponents % size) / size)


def fft(stages: StageChain, size: int, point: Points, ceiling: float = math.inf) -> np.ndarray:
    """Add the unscaled DFT, by decimation in frequency, and return its bins: [beat, lane].

    The first stages combine words that are beats apart, each lane by itself. The last combine the
    lanes of one beat. No exact partial result is above `ceiling`.
    """
    lanes, bins, done = stages.lanes, np.zeros(1, int), 1
    if stages.stream.data[0].complex:
        stages.peak *= math.sqrt(2)
    for radix in [*radices(size // lanes), *radices(lanes)]:
        span, factors = size // radix, np.ones(radix)
        if radix % 2:
            _odd_stage(stages, size, radix, point(span))
        else:
            factors = _even_stage(stages, size, radix)
            stages.peak *= radix
        stages.peak = min(stages.peak, ceiling + BOTH_PARTS * stages.error)
        if span > 1:
            numbers = np.arange(span) + stages.is_late
            if radix % 2:  # A late word 0 has been put right.
                numbers %= span
            exact = _roots(np.outer(_bin_order(radix), numbers), size)
            exact = (exact / factors[:, None]).ravel()
            if stages.starts_late:
                exact = np.roll(exact, -(span // lanes - 1) * lanes)
            _twiddles(stages, np.resize(exact, max(size, lanes)), point(span))
        bins, done, size = np.add.outer(bins, done * _bin_order(radix)).ravel(), done * radix, span
    stages.is_late = stages.starts_late = False
    return bins.reshape(-1, lanes)


def _even_stage(stages: StageChain, size: int, radix: int) -> np.ndarray:
    """Exact DFTs of two or four points. Returns the factor that each bin is left with."""
    if size > stages.lanes:
        form = "late" if stages.is_late else "plain"
        has_twiddles = size > radix
        form = "lean" if has_twiddles else form
        block = Butterflies.of(stages.stream, size // stages.lanes, radix, stages.spacing)
        block = replace(block, form=form, starts_late=stages.starts_late)
        clock_hz = stages.spec.hardware.pipeline_clock
        stages.add(replace(block, follows_registers=bool(stages.blocks), clock_hz=clock_hz))
        return np.array(BIN_FACTORS[form][:radix])

    def dft(x: list[ComplexWire]) -> list[ComplexWire]:
        if radix == 2:
            return [x[0] + x[1], x[0] - x[1]]
        sums = [(x[k] + x[k + 2]).named("half_sum") for k in range(2)]
        first, second = ((x[k] - x[k + 2]).named("half_difference") for k in range(2))
        return [sums[0] + sums[1], sums[0] - sums[1], first + second * -1j, first + second * 1j]

    in_order = _lanes_in_order(stages)
    stages.exact(
        lambda lanes: _across(in_order(lanes), size, radix, dft),
        ArguedBound(radix, 0, 0),
        title="Butterflies across the lanes",
    )
    return np.ones(radix)


def _odd_stage(stages: StageChain, size: int, radix: int, point: int) -> None:
    """DFTs of three or five points. Where their inputs are beats apart, a memory brings them
    together, once for each bin."""
    lanes, numbers = stages.lanes, np.arange(radix)
    exact = _roots(np.outer(numbers, numbers), radix)
    factors = on_grid(exact, stages.twiddle_point)

    def dft(x: list[ComplexWire]) -> list[ComplexWire]:
        """Opposite inputs share a cosine and a sine, and so do opposite bins."""
        half = range(1, radix // 2 + 1)
        sums = {n: (x[n] + x[-n]).named("pair_sum") for n in half}
        differences = {n: (x[n] - x[-n]).named("pair_difference") for n in half}
        bins = [reduce(add, sums.values(), x[0])] * radix
        for k in half:
            even = reduce(add, (sums[n] * factors[k, n].real for n in half), x[0]).named("even")
            odd = reduce(add, (differences[n] * factors[k, n].imag for n in half)).named("odd")
            bins[k], bins[-k] = even + odd * 1j, even + odd * -1j
        return bins

    def stage(words: list[Signal]) -> list[ComplexWire]:
        if size <= lanes:
            return _across(in_order(words), size, radix, dft)
        results, cycle = [], Cycle(size // lanes)
        due = np.repeat(numbers, cycle.beats // radix)
        for lane in range(lanes):
            bins = dft([ComplexWire.of(word) for word in words[lane::lanes]])
            parts = [y.real for y in bins], [y.imag for y in bins]
            results.append(ComplexWire(*(cycle.picked(due, part) for part in parts)))
        return results

    if size > lanes:
        _gather(stages, size // lanes, radix)
    else:
        in_order = _lanes_in_order(stages)
    error = float(np.abs(factors - exact).sum(axis=1).max()) * stages.peak
    proof, peak = ArguedBound(_gain(exact), error, 0), radix * stages.peak + error
    stages.rounded(stage, point, proof, peak, title=f"Radix-{radix} butterflies")


def _gather(stages: StageChain, beats: int, radix: int) -> None:
    """Add the memory that gives all the inputs of a small DFT in one beat."""
    span = beats // radix
    places = np.add.outer(np.arange(radix) * span, np.arange(beats) % span)
    places = np.repeat(places[:, None], stages.lanes, axis=1)  # [input, lane, beat]
    if stages.is_late:  # The last word of the run is input 0 of its DFT.
        places[:, -1, span - 1 :: span] = np.roll(places[:, -1, span - 1 :: span], 1, axis=0)
    ages = beats - 1 - places.reshape(-1, 1, beats)
    stages.reorder(ages, beats, first=1 if stages.starts_late else None)
    stages.starts_late = False


def _lanes_in_order(stages: StageChain) -> Callable[[list[Signal]], list[Signal]]:
    """Once a run is a single beat, wiring puts a late word 0 first."""
    turn, stages.is_late, stages.starts_late = int(stages.is_late), False, False
    return lambda lanes: lanes[-turn:] + lanes[:-turn]


def _across(
    lanes: list[Signal],
    size: int,
    radix: int,
    dft: Callable[[list[ComplexWire]], list[ComplexWire]],
) -> list[ComplexWire]:
    """Small DFTs in place, of the lanes that lie `size` / `radix` apart in each run of `size`."""
    words, span = list(map(ComplexWire.of, lanes)), size // radix
    for start in range(0, len(words), size):
        for offset in range(span):
            group = slice(start + offset, start + size, span)
            words[group] = dft(words[group])
    return words


def _gain(matrix: np.ndarray) -> float:
    """The most by which errors in both parts of its inputs move one part of a row's sum."""
    return float((np.abs(np.real(matrix)) + np.abs(np.imag(matrix))).sum(axis=1).max())


@within_budget
def _twiddles(stages: StageChain, exact: np.ndarray, point: int) -> None:
    """Word number n of each run is multiplied by `exact`[n]."""
    factors = on_grid(exact, stages.twiddle_point)
    rows = factors.reshape(-1, stages.lanes).T
    # Rounding before the multipliers keeps them narrow.
    input_point = min(point, stages.word.fraction_bits)
    rounding_error = 2.0**-input_point / 2 if input_point < stages.word.fraction_bits else 0.0
    peak = stages.peak + BOTH_PARTS * rounding_error
    word = holding(peak, input_point)

    def narrowed(part: Wire) -> Wire:
        return part if part.is_zero else part.rounded(input_point, "half-even").wrapped(word)

    def twiddled(x: Signal, row: np.ndarray) -> ComplexWire:
        narrow = ComplexWire.of(x).each(narrowed)
        return stages.products.rotated(narrow, word, row, Cycle(len(row))).named("twiddled")

    factor_error = float(np.abs(factors - exact).max())
    stages.rounded(
        lambda lanes: list(map(twiddled, lanes, rows)),
        point,
        ArguedBound(math.sqrt(2), math.sqrt(2) * rounding_error + factor_error * peak, 0),
        peak * (1 + factor_error),
        multiplies=any(map(stages.products.needs_multiplier, rows)),
        title="Twiddle factors",
    )


def real_fft(stages: StageChain, size: int, point: Points) -> None:
    """The lower half of the DFT of real words, in order and as the core's output.

    Even and odd words are the two parts of a transform Z of half the size. Bin k is then
    (Z[k] + Z*[-k]) / 2 plus (Z[k] - Z*[-k]) / 2j times a twiddle factor (Cooley and others, 1970).
    """
    _pack_pairs(stages)
    half, lanes = size // 2, stages.lanes
    bins = fft(stages, half, lambda rest: point(2 * rest))
    stages.round(point(2) + 1)
    rising = np.arange(half).reshape(-1, lanes)
    stages.permute(bins, np.hstack([rising, half - 1 - rising])[None])
    _unpack(stages, -1j * _roots(rising.T, size))


@within_budget
def _unpack(stages: StageChain, exact: np.ndarray) -> None:
    """The lanes hold Z in rising and then in falling order. `exact` is [lane, beat]."""
    lanes, beats = exact.shape
    cycle, word = Cycle(beats), holding(2 * stages.peak, stages.word.fraction_bits)
    factors = on_grid(exact, stages.twiddle_point)

    def unpacked(words: list[Signal]) -> list[ComplexWire]:
        # Z[-k] has come one place sooner than Z[k], but for Z[0].
        rising, falling = ([*map(ComplexWire.of, run)] for run in (words[:lanes], words[lanes:]))
        is_later, before = (np.arange(cycle.beats) > 0).astype(int), falling[-1].delayed()
        first = ComplexWire(
            cycle.picked(is_later, [rising[0].real, before.real]),
            cycle.picked(is_later, [rising[0].imag, before.imag]),
        )
        results = []
        for z, mirrored, row in zip(rising, [first, *falling[:-1]], factors, strict=True):
            even, odd = z + mirrored.conjugate(), (z - mirrored.conjugate()).named("odd_words")
            results.append((even + stages.products.rotated(odd, word, row, cycle)) * 0.5)
        return results

    proof = ArguedBound(1 + math.sqrt(2), float(np.abs(factors - exact).max()) * stages.peak, 0)
    multiplies = any(map(stages.products.needs_multiplier, factors))
    stages.rounded(
        unpacked, None, proof, 2 * stages.peak, multiplies=multiplies, title="Bands of a real input"
    )


def _pack_pairs(stages: StageChain) -> None:
    """Each two real words as one complex word: in half the lanes, or in half the beats."""

    def packed(lanes: list[Signal]) -> list[ComplexWire]:
        words = [ComplexWire.of(lane).real for lane in lanes]
        if len(words) == 1:
            words.insert(0, words[0].delayed())
        return list(map(ComplexWire, words[::2], words[1::2]))

    if stages.lanes > 1:
        stages.exact(packed)
    else:
        stages.exact(packed, gives=(False, True))
        stages.spacing *= 2


@within_budget
def direct_sums(stages: StageChain, exact: np.ndarray, point: int) -> None:
    """Each frame times a matrix: an accumulator for each row, and then a commutator."""
    (count, size), word, lanes = exact.shape, stages.word, stages.lanes
    factors = on_grid(exact, stages.twiddle_point)
    rows, cycle = factors.reshape(count, -1, lanes).swapaxes(1, 2), Cycle(size // lanes)
    is_complex = np.iscomplexobj(exact) or stages.stream.data[0].complex
    product_point = point + size.bit_length() + 1
    gain = _gain(exact)
    rounding_error = _gain(factors - exact) * stages.peak + size * 2.0**-product_point
    peak = gain * stages.peak + rounding_error
    sum_word = holding(peak, product_point)

    def accumulated(terms: list[Wire], name: str) -> Wire:
        graph = terms[0].graph
        (total,) = graph.states(1)
        kept = after_first(graph, cycle.beats).select([0, total]) if cycle.beats > 1 else graph.zero
        new = graph.total(term.rounded(product_point) for term in terms)
        total.next = (kept + new).wrapped(sum_word).named(name)
        return total.next

    def stage(words: list[Signal]) -> list[Signal]:
        results: list[Signal] = []
        for number, row in enumerate(rows):
            pairs = zip(words, row, strict=True)
            terms = [stages.products.rotated(x, word, part, cycle) for x, part in pairs]
            total = accumulated([term.real for term in terms], f"row_{number}")
            if is_complex:
                imag = accumulated([term.imag for term in terms], f"row_{number}_im")
                total = ComplexWire(total, imag)
            results.append(total)
        return results

    multiplies = any(map(stages.products.needs_multiplier, rows.reshape(-1, cycle.beats)))
    gives = (False,) * (cycle.beats - 1) + (True,)
    proof = ArguedBound(gain, rounding_error, cycle.beats)
    stages.exact(stage, proof, gives, multiplies=multiplies, title="Modulation, by direct sums")
    stages.peak = peak
    if count > 1:
        stages.add(Scatter.of(stages.stream))
