"""The polyphase branches of a bank: all of them take turns on one row of taps for each lane."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import chain

import numpy as np

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import Format
from .products import Cycle
from .stages import BOTH_PARTS, StageChain, holding, on_each_part, within_budget

#: From here on, halving an oversampled bank's delay lines saves whole blocks of RAM.
_RECIRCULATED_BEATS = 256


class _Branches:
    """What the branches of both sides share. `taps` is [lane, tap, turn, beat]. A result is the sum
    of at most `terms` products, whose taps' sizes add up to at most `gain`."""

    def __init__(
        self,
        stages: StageChain,
        taps: np.ndarray,
        cycle: Cycle,
        point: int | None,
        terms: int,
        gain: float,
    ) -> None:
        self.stages, self.taps, self.cycle, self.point, self.gain = stages, taps, cycle, point, gain
        result_point = stages.spec.output_format.fraction_bits if point is None else point
        self.product_point = result_point + terms.bit_length() + 2
        self.rounding_error = terms * 2.0**-self.product_point
        self.peak = gain * stages.peak + BOTH_PARTS * self.rounding_error
        rows = taps.reshape(-1, *taps.shape[2:])
        self.is_switched = all(map(stages.products.is_switched, rows))
        self.multiplies = any(map(stages.products.needs_multiplier, rows))
        if self.multiplies:
            self.cycle = cycle.with_mirrors(rows)
        # Whole products add up inside DSP blocks. Given taps have the same words in every form.
        dsp = stages.spec.hardware.technology.dsp
        has_chains = self.multiplies and dsp is not None and dsp.post_adder_bits > 0
        self.keeps_products = has_chains and not stages.spec.filter.given_taps

    def product(self, x: Wire, lane: int, tap: int) -> Wire:
        """`x` times one row of taps, rounded."""
        return self._times(x, self.taps[lane, tap]).named(f"tap_{tap}").rounded(self.product_point)

    def _times(self, x: Wire, row: np.ndarray) -> Wire:
        return self.stages.products.times(x, self.stages.word, row, self.cycle)

    def direct(self, past: list[Wire], lane: int) -> list[Wire]:
        """The terms of one lane's sum, from its samples for each tap."""
        if self.keeps_products:
            return list(map(self._times, past, self.taps[lane]))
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
        channels = self.stages.spec.hardware.channels if self.stages.is_interleaved else 1
        proof = ArguedBound(self.gain, self.rounding_error, memory * channels)
        stage = on_each_part(structure)
        self.stages.rounded(
            stage,
            self.point,
            proof,
            self.peak,
            gives,
            multiplies=self.multiplies,
            title="Branch filters",
        )


def _rows_in_use(taps: np.ndarray) -> np.ndarray:
    """For each lane, how many of its taps are not always zero."""
    return taps.any(axis=(2, 3)).sum(axis=1)


def commutated_branches(
    stages: StageChain, taps: np.ndarray, step: int, lanes: int, point: int
) -> None:
    """A commutator that deals a frame out for each `step` samples, and then the analysis branches.
    `taps` is [tap, branch].

    Sample s goes to word s mod M of the frame. That mixes every band to DC, and is the circular
    shift of an oversampled bank.
    """
    bands, input_lanes = taps.shape[1], stages.lanes
    beats = bands // lanes
    # Each frame is shifted by `step` words more. After so many `turns`, that makes whole beats.
    turns = lanes // math.gcd(lanes, step)
    shift_beats = turns * step // lanes
    cycle = Cycle(beats, stages.channels, turns, rotation=-shift_beats % beats)

    newest_sample = np.arange(turns) * step  # Frame m ends on sample m * step.
    ages = np.subtract.outer(newest_sample, np.arange(bands)) % bands  # [turn, word]
    ages = ages.reshape(turns, beats, lanes).transpose(2, 0, 1)
    ages_in_beats = np.ceil(ages / input_lanes).astype(int)
    take = step // input_lanes
    stages.reorder(ages_in_beats, take, first=1, rotation=cycle.rotation, regroups=True)
    _analysis_branches(stages, taps, ages, step, cycle, point)


def direct_branches(stages: StageChain, taps: np.ndarray, point: int) -> None:
    """The analysis branches of a critically sampled bank, which take the samples as they come.

    Frame m ends on sample mM, which is its word 0, so that word is late. It is in the first lane,
    and the other lanes wait a beat for it.
    """
    bands, lanes = taps.shape[1], stages.lanes
    words = np.arange(bands) + 1 - lanes
    ages = (-words % bands).reshape(-1, lanes).T[:, None]
    stages.is_interleaved, stages.is_late, stages.starts_late = False, True, True
    _analysis_branches(stages, taps, ages, bands, Cycle(bands // lanes), point)


@within_budget
def _analysis_branches(
    stages: StageChain, taps: np.ndarray, ages: np.ndarray, step: int, cycle: Cycle, point: int
) -> None:
    """`ages`[lane, turn, beat] is the branch that each input belongs to.

    A place in the frame always has samples that are equal modulo M. Those that came in the last
    `step` are new and shift its delay line; elsewhere each line takes its own output back.
    """
    (count, bands), word = taps.shape, stages.word
    frame, table = cycle.beats * cycle.channels, taps[:, ages].swapaxes(0, 1)
    gain = float(np.abs(taps).sum(axis=0).max())
    branches = _Branches(stages, table, cycle, point, int(_rows_in_use(table).max()), gain)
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


@within_budget
def synthesis_branches(stages: StageChain, taps: np.ndarray, step: int) -> None:
    """Overlap and add, to the core's output. `taps` is [tap, branch], and a frame begins with the
    branch of the next output sample. Its first `step` sums are then complete."""
    (count, bands), lanes = taps.shape, stages.lanes
    beats, done = bands // lanes, step // lanes
    table = taps.reshape(count, 1, beats, lanes).transpose(3, 0, 1, 2)
    overlaps = math.ceil(bands / step)
    gain = float(np.bincount(np.arange(taps.size) % step, np.abs(taps).ravel()).max())
    is_plain = bands in (step, 2 * step)
    terms = (int(_rows_in_use(table).max()) if is_plain else count) * overlaps
    branches = _Branches(stages, table, Cycle(beats), None, terms, gain)
    sum_word = holding(branches.peak, branches.product_point)

    def overlapped(x: Wire, lane: int) -> Wire:
        total = branches.filtered({lane: x}, overlaps * beats)
        return total + total.delayed(done) if done < beats else total

    def accumulated(x: Wire, lane: int) -> Wire:
        """The sums move `step` places towards the front in every frame, from tap to tap."""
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


@within_budget
def paired_branches(stages: StageChain, taps: np.ndarray, point: int | None) -> None:
    """The two lanes of a cosine bank, added up. `taps` is [lane, tap, beat], two frames apart."""
    table, bands = taps[:, :, None], taps.shape[2]
    gain = float(np.abs(taps).sum(axis=(0, 1)).max())
    branches = _Branches(stages, table, Cycle(bands), point, int(_rows_in_use(table).sum()), gain)
    delay = 2 * bands * stages.frames_per_turn
    branches.add(
        lambda lanes: [branches.filtered(dict(enumerate(lanes)), delay)], taps.shape[1] * delay
    )


def shaping(stages: StageChain, taps: np.ndarray, bands: int, point: int) -> None:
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
    stage = on_each_part(lambda lanes: list(map(shaped, lanes)))
    stages.rounded(
        stage, point, ArguedBound(gain, 0, 0), gain * stages.peak, title="Shaping filters"
    )
