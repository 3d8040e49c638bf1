"""The polyphase branches of a bank: all of them take turns on one row of taps for each lane."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import Format
from ...planning.frames import shared_branches
from ...planning.frames.products import Cycle
from ...planning.frames.stages import (
    BOTH_PARTS,
    Stage,
    StageChain,
    cheapest,
    holding,
    on_each_part,
    within_budget,
)
from ...planning.frames.sums import BranchSums

#: From here on, halving an oversampled bank's delay lines saves whole blocks of RAM.
_RECIRCULATED_BEATS = 256


class _Precision(NamedTuple):
    """Of sums of products with taps. They are rounded to `point` or, with None, to the core's
    output. Until then each is at most `peak`, and `rounding_error` from exact."""

    point: int | None
    #: Where products are cut, unless they are kept whole.
    product_point: int | None
    gain: float
    rounding_error: float
    peak: float

    @staticmethod
    def of(stages: StageChain, point: int | None, terms: int, gain: float) -> _Precision:
        """For at most so many `terms`, whose taps' sizes add up to at most `gain`."""
        result_point = stages.output_point if point is None else point
        product_point = result_point + terms.bit_length() + 2
        error = terms * 2.0**-product_point
        peak = gain * stages.peak + BOTH_PARTS * error
        return _Precision(point, product_point, gain, error, peak)

    def chained(self, stages: StageChain) -> _Precision:
        """With whole products, where they add up inside DSP blocks. Given taps have the same words
        on every target."""
        dsp = stages.products.technology.dsp
        has_chains = not stages.products.multiplierless and dsp and dsp.post_adder_bits
        return (
            self._replace(product_point=None) if has_chains and not stages.has_given_taps else self
        )

    def shared(self, stages: StageChain, **layout: Any) -> Iterator[StageChain]:
        """The ways to work the sums out on a multiply-accumulator. `layout` has the other fields of
        `BranchSums`."""
        sums = BranchSums(
            stages,
            product_point=self.product_point,
            point=self.point,
            proof=ArguedBound(self.gain, self.rounding_error, 0),
            peak=self.peak,
            **layout,
        )
        for way in shared_branches.candidates(sums):
            yield way.as_output() if self.point is None else way


class _Branches:
    """What the parallel branches of both sides share. `taps` is [lane, tap, turn, beat]."""

    def __init__(
        self, stages: StageChain, taps: np.ndarray, cycle: Cycle, precision: _Precision
    ) -> None:
        self.stages, self.taps, self.cycle, self.precision = stages, taps, cycle, precision
        rows = taps.reshape(-1, *taps.shape[2:])
        self.is_switched = all(map(stages.products.is_switched, rows))
        self.multiplies = any(map(stages.products.needs_multiplier, rows))
        if self.multiplies:
            self.cycle = cycle.with_mirrors(rows)

    def product(self, x: Wire, lane: int, tap: int) -> Wire:
        """`x` times one row of taps, rounded."""
        exact = self.stages.products.times(x, self.stages.word, self.taps[lane, tap], self.cycle)
        point = self.precision.product_point
        return exact if point is None else exact.named(f"tap_{tap}").rounded(point)

    def direct(self, past: list[Wire], lane: int) -> list[Wire]:
        """The terms of one lane's sum, from its samples for each tap."""
        return [self.product(x, lane, tap) for tap, x in enumerate(past)]

    def filtered(self, inputs: dict[int, Wire], delay: int) -> Wire:
        """The sum over some lanes, whose taps are `delay` beats apart."""
        graph, count = next(iter(inputs.values())).graph, self.taps.shape[1]
        if not self.is_switched:
            terms = (
                self.direct([x.delayed(tap * delay) for tap in range(count)], lane)
                for lane, x in inputs.items()
            )
            return graph.total(chain.from_iterable(terms)).named("branches")
        # In the transposed form all products are of the newest sample, and share an adder graph.
        total = graph.zero
        for tap in reversed(range(count)):
            products = [self.product(x, lane, tap) for lane, x in inputs.items()]
            total = graph.total([total.delayed(delay), *products]).named(f"branch_{tap}")
        return total

    def add(
        self,
        structure: Callable[[list[Wire]], list[Wire]],
        memory: int,
        gives: tuple[bool, ...] = (True,),
    ) -> None:
        """Append the stage. One output depends on `memory` beats."""
        channels = self.stages.channels if self.stages.is_interleaved else 1
        point, _, gain, rounding_error, peak = self.precision
        proof = ArguedBound(gain, rounding_error, memory * channels)
        stage = on_each_part(structure)
        self.stages.rounded(
            stage,
            point,
            proof,
            peak,
            gives,
            multiplies=self.multiplies,
            title="Branch filters",
        )


def _rows_in_use(taps: np.ndarray) -> np.ndarray:
    """For each lane, how many of its taps are not always zero."""
    return taps.any(axis=(2, 3)).sum(axis=1)


def analysis_branches(
    stages: StageChain, taps: np.ndarray, step: int, lanes: int, point: int
) -> StageChain:
    """A frame for each `step` samples, in so many `lanes`. `taps` is [tap, branch].

    Sample s goes to word s mod M of the frame. That mixes every band to DC, and is the circular
    shift of an oversampled bank.
    """
    bands = taps.shape[1]
    ages = _ages(bands, step, lanes)
    precision = _analysis_precision(stages, taps, ages, point)
    in_parallel = stages.fork()
    _commutator(in_parallel, ages, step)
    _parallel_analysis(in_parallel, taps, ages, step, precision)
    if lanes > 1:
        return in_parallel
    shared = precision.shared(
        stages,
        first=1,
        take=step,
        give=bands,
        ages=ages.reshape(bands, 1),
        stride=bands,
        taps=taps.T[ages.ravel(), None],
        rotation=-step % bands,
        regroups=True,
    )
    return cheapest([in_parallel, *shared], "the branches")


def late_analysis_branches(stages: StageChain, taps: np.ndarray, point: int) -> StageChain:
    """The same for a critically sampled bank, with no commutator: samples go in as they come.

    Frame m ends on sample mM, which is its word 0, so that word is late. It is in the first lane,
    and the other lanes wait a beat for it.
    """
    bands, lanes = taps.shape[1], stages.lanes
    precision = _analysis_precision(stages, taps, _ages(bands, bands, lanes), point)
    words = np.arange(bands) + 1 - lanes
    ages = (-words % bands).reshape(-1, lanes).T[:, None]
    stages = stages.fork()
    stages.is_interleaved, stages.is_late, stages.starts_late = False, True, True
    _parallel_analysis(stages, taps, ages, bands, precision)
    return stages


def _ages(bands: int, step: int, lanes: int) -> np.ndarray:
    """How old each word's newest sample is, which is also its branch: [lane, turn, beat].

    Each frame is shifted by `step` words more. After the last turn, that makes whole beats.
    """
    turns = lanes // math.gcd(lanes, step)
    newest_sample = np.arange(turns) * step  # Frame m ends on sample m * step.
    ages = np.subtract.outer(newest_sample, np.arange(bands)) % bands
    return ages.reshape(turns, -1, lanes).transpose(2, 0, 1)


def _cycle(stages: StageChain, ages: np.ndarray, step: int) -> Cycle:
    """How the frames go through such a table."""
    lanes, turns, beats = ages.shape
    shift_in_beats = turns * step // lanes
    return Cycle(beats, stages.channels, turns, rotation=-shift_in_beats % beats)


def _commutator(stages: StageChain, ages: np.ndarray, step: int) -> None:
    ages_in_beats = np.ceil(ages / stages.lanes).astype(int)
    rotation = _cycle(stages, ages, step).rotation
    stages.reorder(ages_in_beats, step // stages.lanes, first=1, rotation=rotation, regroups=True)


def _analysis_precision(
    stages: StageChain, taps: np.ndarray, ages: np.ndarray, point: int
) -> _Precision:
    terms = int(_rows_in_use(taps[:, ages].swapaxes(0, 1)).max())
    gain = float(np.abs(taps).sum(axis=0).max())
    return _Precision.of(stages, point, terms, gain).chained(stages)


@within_budget
def _parallel_analysis(
    stages: StageChain, taps: np.ndarray, ages: np.ndarray, step: int, precision: _Precision
) -> None:
    """A product for each tap of a band, in each lane.

    A place in the frame always has samples that are equal modulo M. Those that came in the last
    `step` are new and shift its delay line; elsewhere each line takes its own output back.
    """
    (count, bands), word, cycle = taps.shape, stages.word, _cycle(stages, ages, step)
    frame = cycle.beats * cycle.channels
    branches = _Branches(stages, taps[:, ages].swapaxes(0, 1), cycle, precision)
    is_plain = step == bands or (2 * step == bands and frame < _RECIRCULATED_BEATS)

    def branch(x: Wire, lane: int) -> Wire:
        if is_plain:
            return branches.filtered({lane: x}, frame * bands // step)
        is_new = cycle.looked_up(x.graph, (ages[lane] < step).astype(int))
        past = _recirculated(x, word, is_new, count, frame)
        return x.graph.total(branches.direct(past, lane)).named("branches")

    def all_branches(lanes: list[Wire]) -> list[Wire]:
        if stages.is_late:
            lanes = [*(x.delayed() for x in lanes[1:]), lanes[0]]
        return [branch(x, lane) for lane, x in enumerate(lanes)]

    branches.add(all_branches, memory=count * frame * math.ceil(bands / step))


def _recirculated(x: Wire, word: Format, is_new: Wire, count: int, frame: int) -> list[Wire]:
    """`x`, and the samples that came before it in the same place of the frame."""
    past = [x]
    for state in x.graph.states(count - 1, delay=frame):
        state.next = is_new.select([state, past[-1].delayed(frame)]).wrapped(word)
        past.append(state.next)
    return past


def synthesis_branches(
    stages: StageChain, samples: np.ndarray, taps: np.ndarray, step: int, unpacked: Stage | None
) -> StageChain:
    """Overlap and add, to the core's output. `taps` is [tap, branch].

    The frames hold the words for these output `samples`[beat, lane], modulo M. Where each word is
    a pair of them, they are `unpacked` into twice the lanes.
    """
    (count, bands), beats = taps.shape, len(samples)
    lanes = bands // beats
    table = taps.reshape(count, 1, -1, lanes).transpose(3, 0, 1, 2)
    by_phase = np.pad(taps.ravel(), (0, -taps.size % step)).reshape(-1, step).T
    is_plain = bands in (step, 2 * step)
    rows = int(_rows_in_use(table).max()) if is_plain else count
    gain = float(np.abs(by_phase).sum(axis=1).max())
    precision = _Precision.of(stages, None, rows * math.ceil(bands / step), gain)
    if is_plain:
        precision = precision.chained(stages)

    # Each frame then begins with the branch of the next output sample.
    in_parallel, in_order = stages.fork(), np.arange(samples.size).reshape(1, beats, -1)
    in_parallel.permute(samples, in_order, step % bands // lanes, regroups=True)
    if unpacked:
        in_parallel.exact(unpacked)
    _parallel_synthesis(in_parallel, table, step, precision)
    if lanes > 1:
        return in_parallel
    shared = precision.shared(
        stages,
        take=bands,
        give=step,
        ages=bands - 1 - np.argsort(samples.ravel())[:, None],
        stride=bands,
        taps=by_phase[:, None],
        regroups=True,
    )
    return cheapest([in_parallel, *shared], "the branches")


@within_budget
def _parallel_synthesis(
    stages: StageChain, table: np.ndarray, step: int, precision: _Precision
) -> None:
    """`table` is [lane, tap, turn, beat]. The first `step` sums of each frame are complete."""
    lanes, count, _, beats = table.shape
    done = step // lanes
    overlaps, is_plain = math.ceil(beats / done), beats in (done, 2 * done)
    branches = _Branches(stages, table, Cycle(beats), precision)

    def overlapped(x: Wire, lane: int) -> Wire:
        total = branches.filtered({lane: x}, overlaps * beats)
        return total + total.delayed(done) if done < beats else total

    def accumulated(x: Wire, lane: int) -> Wire:
        """The sums move `step` places towards the front in every frame, from tap to tap."""
        assert precision.product_point is not None
        sum_word = holding(precision.peak, precision.product_point)
        stays = Cycle(beats).looked_up(x.graph, (np.arange(beats) < beats - done).astype(int))
        sums = x.graph.states(count, delay=beats - done)
        for tap, (total, later) in enumerate(zip(sums, [*sums[1:], x.graph.zero], strict=True)):
            before = stays.select([later.delayed(beats), total])
            new = before + branches.product(x, lane, tap)
            total.next = new.wrapped(sum_word).named(f"overlap_{tap}")
        return sums[0].next

    branch = overlapped if is_plain else accumulated
    gives = (True,) * done + (False,) * (beats - done) if done < beats else (True,)
    branches.add(
        lambda lanes: [branch(x, lane) for lane, x in enumerate(lanes)],
        count * beats * overlaps,
        gives,
    )


def paired_branches(
    stages: StageChain, ages: np.ndarray, taps: np.ndarray, point: int | None, first: int
) -> StageChain:
    """Each sum of a cosine bank has two branches, whose newest samples have `ages`[lane, beat].
    `taps` is [lane, tap, beat], two frames apart. The first frame takes `first` beats."""
    bands, table = taps.shape[2], taps[:, :, None]
    gain = float(np.abs(taps).sum(axis=(0, 1)).max())
    precision = _Precision.of(stages, point, int(_rows_in_use(table).sum()), gain).chained(stages)
    in_parallel = stages.fork()
    in_parallel.reorder(ages[:, None], bands, first=first, regroups=True)
    _parallel_pairs(in_parallel, table, precision)
    shared = precision.shared(
        stages,
        first=first,
        take=bands,
        give=bands,
        ages=ages.T,
        stride=2 * bands,
        taps=taps.transpose(2, 0, 1),
        regroups=True,
    )
    return cheapest([in_parallel, *shared], "the branches")


@within_budget
def _parallel_pairs(stages: StageChain, table: np.ndarray, precision: _Precision) -> None:
    bands = table.shape[3]
    branches = _Branches(stages, table, Cycle(bands), precision)
    delay = 2 * bands * stages.frames_per_turn
    branches.add(
        lambda lanes: [branches.filtered(dict(enumerate(lanes)), delay)], table.shape[1] * delay
    )


def shaping(stages: StageChain, taps: np.ndarray, bands: int, point: int) -> StageChain:
    """G(z^(M/2)) of an IFIR bank: its two phases on every branch, and the combination block.

    That block adds the odd phase of the branch M/2 away. Branches come in the order of the
    transform's inputs, circular shift included, so this is the same beat of the frame before.
    """
    frame = bands // stages.lanes * stages.frames_per_turn

    def shaped(x: Wire) -> Wire:
        phases: tuple[list[Wire], list[Wire]] = [], []
        for near, tap in enumerate(taps[: (len(taps) + 1) // 2].tolist()):
            places = {near, len(taps) - 1 - near}
            phases[near % 2].append(tap * x.graph.total(x.delayed(p * frame) for p in places))
        even, odd = (x.graph.total(terms).named(f"phase_{n}") for n, terms in enumerate(phases))
        return (even + odd).named("combined")

    gain = float(np.abs(taps).sum())
    proof, peak = ArguedBound(gain, 0, 0), gain * stages.peak
    in_parallel, stage = stages.fork(), on_each_part(lambda lanes: list(map(shaped, lanes)))
    in_parallel.rounded(stage, point, proof, peak, title="Shaping filters")
    sums = BranchSums(
        stages,
        take=bands,
        give=bands,
        ages=np.arange(bands)[::-1, None],
        stride=frame,
        taps=taps[None, None],
        product_point=None,
        point=point,
        proof=proof,
        peak=peak,
    )
    return cheapest([in_parallel, *shared_branches.candidates(sums)], "the shaping filters")
