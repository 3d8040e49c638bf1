"""The DFT as a pipeline: radix 2² with delay feedback, then radix 3 and 5, in any lanes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from ....fixedpoint.datapath.blocks.butterflies import BIN_FACTORS, Butterflies, Form
from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Wire
from ...search.rounding import on_grid
from ..flows import Signal
from .dft import Dft, DftPass, MappedDft, Twiddles, roots
from .products import Cycle
from .stages import StageChain, within_budget


def candidates(dft: Dft) -> Iterator[MappedDft]:
    """The one pipeline, which keeps up with any rate. Its bins leave digit-reversed."""
    stages, bins, done = dft.source.fork(), np.zeros(1, int), 1
    stages.even_out(dft.size // stages.lanes)
    for each in dft.passes:
        bin_factors = (_odd_stage if each.radix % 2 else _even_stage)(stages, each)
        if each.twiddles:
            _twiddles(
                stages, _twiddle_factors(stages, each, bin_factors), each.twiddles, each.point
            )
        stages.peak = each.peak
        bins, done = np.add.outer(bins, done * _bin_order(each.radix)).ravel(), done * each.radix
    stages.is_late = stages.starts_late = False
    yield MappedDft(stages, bins.reshape(-1, stages.lanes))


def _bin_order(radix: int) -> np.ndarray:
    """The order in which a small DFT gives its bins."""
    return np.array([0, 2, 1, 3] if radix == 4 else range(radix))


def _even_stage(stages: StageChain, each: DftPass) -> np.ndarray:
    """Exact DFTs of two or four points. Returns the factor that each bin is left with."""
    size, radix = each.size, each.radix
    if size > stages.lanes:
        form: Form = "lean"
        if not each.twiddles:  # Nothing follows that could take its factors out.
            form = "late" if stages.is_late else "plain"
        block = Butterflies.of(stages.stream, size // stages.lanes, radix, stages.spacing)
        block = replace(block, form=form, starts_late=stages.starts_late)
        clock_hz = stages.resources.hardware.pipeline_clock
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
        each.sums.proof,
        title="Butterflies across the lanes",
    )
    return np.ones(radix)


def _odd_stage(stages: StageChain, each: DftPass) -> np.ndarray:
    """DFTs of three or five points. Where their inputs are beats apart, a memory brings them
    together, once for each bin."""
    size, radix, lanes, numbers = each.size, each.radix, stages.lanes, np.arange(each.radix)
    factors = on_grid(roots(np.outer(numbers, numbers), radix), stages.twiddle_point)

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
    stages.rounded(stage, each.point, *each.sums, title=f"Radix-{radix} butterflies")
    return np.ones(radix)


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


def _twiddle_factors(stages: StageChain, each: DftPass, bin_factors: np.ndarray) -> np.ndarray:
    """For each word that the stream has from now on, until they repeat."""
    span, lanes = each.size // each.radix, stages.lanes
    # Butterflies take a late word 0 for word `span`, which leaves its bins with a quarter turn.
    numbers = np.arange(span) + stages.is_late
    if each.radix % 2:
        numbers %= span
    exact = roots(np.outer(_bin_order(each.radix), numbers), each.size)
    factors = (on_grid(exact, stages.twiddle_point) * bin_factors.conj()[:, None]).ravel()
    if stages.starts_late:  # With the last beat of bin 0.
        factors = np.roll(factors, lanes - span)
    return np.resize(factors, max(each.size, lanes))


@within_budget
def _twiddles(stages: StageChain, factors: np.ndarray, twiddles: Twiddles, point: int) -> None:
    """Word number n of each run is multiplied by `factors`[n]."""
    rows, word = factors.reshape(-1, stages.lanes).T, twiddles.operand

    def narrowed(part: Wire) -> Wire:
        return part if part.is_zero else part.rounded(word.fraction_bits, "half-even").wrapped(word)

    def twiddled(x: Signal, row: np.ndarray) -> ComplexWire:
        narrow = ComplexWire.of(x).each(narrowed)
        return stages.products.rotated(narrow, word, row, Cycle(len(row))).named("twiddled")

    stages.rounded(
        lambda lanes: list(map(twiddled, lanes, rows)),
        point,
        *twiddles.bound,
        multiplies=any(map(stages.products.needs_multiplier, rows)),
        title="Twiddle factors",
    )
