"""The search among all rows of candidates for the cheapest that keeps up and fits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from ...fixedpoint.datapath.datapath import Block
from ...fixedpoint.technology.cost import Cost
from ...fixedpoint.technology.targets import CAPACITIES
from ..spec.keys import Hardware, Spec
from .boundaries import without_copies
from .candidates import Candidate
from .joining import can_join, joined
from .offers import MAPPINGS, PROGRAMS, Offers, candidates_for, offers_among
from .operations import Operation
from .queues import Sketch, with_queues
from .resources import Resources

#: For each number of DSP blocks, so many of the cheapest beginnings of a row are followed up.
_BEAM = 2
#: The technology's delays are typical, so only a path that is longer than this misses the clock.
CLOCK_MARGIN = 1.1


class Span(NamedTuple):
    """The steps from `start` up to `stop`, as one operation."""

    start: int
    stop: int
    offers: Offers


class Choice(NamedTuple):
    span: Span
    candidate: Candidate


@dataclass(frozen=True)
class Row:
    """Candidates for the first steps of a core, or for all."""

    choices: tuple[Choice, ...]
    hardware: Hardware

    @cached_property
    def blocks(self) -> list[Block]:
        chosen = [block for choice in self.choices for block in choice.candidate.blocks]
        return without_copies(with_queues(chosen, self.hardware.backpressure), self.hardware)

    @cached_property
    def cost(self) -> Cost:
        return Cost.total(block.cost for block in self.blocks)

    @property
    def dsp_blocks(self) -> int:
        return sum(choice.candidate.dsp_blocks for choice in self.choices)

    @property
    def clock_misses(self) -> float:
        """By how much its blocks are too slow for the clock, in tenths of the period."""
        clock = self.hardware.pipeline_clock
        shares = (block.period_ns * clock / 1e9 for block in self.blocks) if clock else ()
        return sum(
            math.ceil(10 * (share - CLOCK_MARGIN)) for share in shares if share > CLOCK_MARGIN
        )

    @cached_property
    def interval(self) -> Fraction | float:
        """The clocks from one input beat to the next."""
        path = Sketch(tuple(self.blocks))
        return path.interval if self.hardware.backpressure else path.initiation_interval or math.inf


def _least_interval(step: Block) -> Fraction:
    """Whatever has mappings can take a beat, or give one, on every clock."""
    return max(step.rate, Fraction(1)) if type(step) in MAPPINGS else step.interval


class Search:
    """`steps` are a core's operations and given blocks. None joins its neighbour across one of the
    places in `apart`."""

    def __init__(self, spec: Spec, steps: Sequence[Block], apart: Sequence[int] = ()) -> None:
        self.spec, self.steps, self.apart = spec, steps, apart
        hardware, path = spec.hardware, Sketch(tuple(steps))
        #: The clocks for each input beat: those that the spec gives, or those that the beats of
        #: some stream take anyway.
        pairs = zip(steps, path.rates, strict=False)
        least = max(_least_interval(step) * rate for step, rate in pairs)
        self.pace = max(Fraction(hardware.clocks_per_sample), least)
        self.resources = [
            self._resources(step, rate) for step, rate in zip(steps, path.rates, strict=False)
        ]
        self.capacity = CAPACITIES.get(hardware.target or "")
        self.budget = hardware.dsp_blocks
        if self.budget is None and self.capacity and hardware.technology.dsp:
            self.budget = self.capacity.dsp_blocks

    def _resources(self, step: Block, rate: Fraction) -> Resources:
        clocks = max(int(self.pace / rate), 1)
        if isinstance(step, Operation):
            return Resources(step.spec, step.clocks or clocks)
        return Resources(self.spec, clocks)

    def best_rows(self) -> list[Row]:
        """Whole rows, the best first."""
        spans = sorted(self._spans(), key=lambda span: span.stop)
        rows = {0: [Row((), self.spec.hardware)]}
        for stop, ending in groupby(spans, key=lambda span: span.stop):
            longer = [
                Row((*row.choices, Choice(span, candidate)), row.hardware)
                for span in ending
                for candidate in span.offers.built
                for row in rows[span.start]
            ]
            rows[stop] = self._pruned(longer) if len(longer) > 1 else longer
        return rows[len(self.steps)]

    def _pruned(self, rows: list[Row]) -> list[Row]:
        """The best few and, under a budget, those that leave more of it."""
        kept: list[Row] = []
        for row in sorted(rows, key=self._rank):
            rivals = [r for r in kept if self.budget is None or r.dsp_blocks <= row.dsp_blocks]
            if self.capacity and row.cost.ram_blocks < min(
                r.cost.ram_blocks for r in kept or [row]
            ):
                rivals = []
            if len(rivals) < _BEAM:
                kept.append(row)
        return kept

    def _rank(self, row: Row) -> tuple[float, ...]:
        """It must keep to the budget and the pace, should fit the part and reach the clock, and is
        then cheap."""
        over_budget = 0 if self.budget is None else max(row.dsp_blocks - self.budget, 0)
        too_slow = max(row.interval - math.ceil(self.pace), 0)
        over_ram = max(row.cost.ram_blocks - self.capacity.ram_blocks, 0) if self.capacity else 0
        price = Resources(self.spec, 1).price(row.cost)
        return over_budget, float(too_slow), over_ram, row.clock_misses, price

    def _spans(self) -> Iterator[Span]:
        """Each step by itself, and each run that one program can take."""
        for place, (step, resources) in enumerate(zip(self.steps, self.resources, strict=True)):
            offers = offers_among(candidates_for(step, resources), resources, self.budget)
            yield Span(place, place + 1, offers)
        start = 0
        for place in range(1, len(self.steps) + 1):
            if place == len(self.steps) or not self._may_share(place):
                yield from self._programs(start, place)
                start = place

    def _may_share(self, place: int) -> bool:
        """Whether a step can join the one before it."""
        pair = self.resources[place - 1], self.resources[place]
        keys = [resources.hardware.multipliers for resources in pair]
        is_alike = keys[0] == keys[1] != "carry-save"
        if place in self.apart or not is_alike or min(r.clocks for r in pair) == 1:
            return False
        return can_join(self.steps[place - 1]) and can_join(self.steps[place])

    def _programs(self, start: int, stop: int) -> Iterator[Span]:
        """The whole run, and its parts: from each change of rate on, or else its halves."""
        if stop - start < 2:
            return
        resources, whole = self.resources[start], joined(self.steps[start:stop])
        found = [one for mapping in PROGRAMS if whole for one in mapping(whole, resources)]
        offers = offers_among(found, resources, self.budget)
        if offers.built:
            yield Span(start, stop, offers)
        slower = [place + 1 for place in range(start, stop - 1) if self.steps[place].rate != 1]
        if slower or not offers.built:
            middle = slower[0] if slower else (start + stop) // 2
            yield from self._programs(start, middle)
            yield from self._programs(middle, stop)
