"""Asking every mapping for its candidates, and building those that can win."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any

from ...fixedpoint.datapath.blocks.biquads import LoadableBiquads
from ...fixedpoint.datapath.blocks.cordic import Cordic
from ...fixedpoint.datapath.blocks.mac import MacFir
from ...fixedpoint.datapath.blocks.mac_rows import MacFirRows, MacFirSwitched
from ...fixedpoint.datapath.blocks.rotator import Rotator
from ...fixedpoint.datapath.datapath import Block
from .candidates import Candidate
from .fir import Fir
from .mappings import (
    cordic,
    distributed,
    fir_parallel,
    fir_rows,
    fir_serial,
    fir_shared,
    loadable,
    parallel,
    program,
    shift_add,
    soft,
    turns,
)
from .operations import Flow
from .resources import Resources

Mapping = Callable[[Any, Resources], Iterable[Candidate]]

#: The name of the one candidate for a block that has no mappings.
AS_GIVEN = "the form that its kind gave it"
#: The mappings that run one stored program, which neighbouring operations can share.
PROGRAMS: list[Mapping] = [program.candidates, shift_add.candidates]
#: Those that give one pipeline.
PIPELINES: list[Mapping] = [parallel.candidates, turns.candidates]
#: For each type of operation, and for the blocks that stand for one. Of two candidates with one
#: price, the earlier wins.
MAPPINGS: dict[type[Block], list[Mapping]] = {
    Flow: [*PIPELINES, *PROGRAMS, distributed.candidates],
    Fir: [fir_parallel.candidates, fir_shared.candidates, fir_serial.candidates],
    MacFir: [fir_rows.candidates],
    MacFirRows: [fir_rows.candidates],
    MacFirSwitched: [fir_rows.candidates],
    LoadableBiquads: [loadable.candidates],
    Rotator: [cordic.rotating],
    Cordic: [cordic.vectoring],
}


@dataclass
class Offers:
    """The candidates that were `built`, and those `passed` over for their least cost."""

    built: list[Candidate] = field(default_factory=list)
    passed: list[Candidate] = field(default_factory=list)


def candidates_for(step: Block, resources: Resources) -> Iterator[Candidate]:
    """A block of any other type has only the form that it is given in."""
    mappings = MAPPINGS.get(type(step))
    if mappings is None:
        yield Candidate.of(AS_GIVEN, step)
        return
    if resources.hardware.multipliers == "carry-save" or _stays_polyphase(step, resources):
        mappings = mappings[:1]
    elif isinstance(step, Flow) and step.parts and resources.clocks / step.rate > 1:
        make = partial(_step_by_step, step.parts, resources)
        yield Candidate("multiply-accumulators", make, multiplies_constants=True)
    for mapping in mappings:
        yield from mapping(step, resources)


def _stays_polyphase(step: Block, resources: Resources) -> bool:
    """With neither a target nor a pace, a FIR filter keeps its parallel form, unless a stage
    before it leaves clocks to spare."""
    is_fixed_fir = isinstance(step, Fir) and not step.reload_bits
    has_no_pace = resources.is_unpriced and not resources.prefers_multipliers
    return is_fixed_fir and has_no_pace and resources.clocks <= max(step.rate, 1)


def _step_by_step(steps: Sequence[Block], resources: Resources) -> list[Block]:
    """Each with its own cheapest candidate. The first has multipliers in any case, so the others
    get them only where the target's prices say so."""
    if resources.insists_on_multipliers and resources.hardware.target:
        resources = replace(
            resources, spec=resources.spec.for_part(hardware={"multipliers": "auto"})
        )
    blocks, clocks = [], Fraction(resources.clocks)
    for step in steps:
        each = resources.with_clocks(max(int(clocks), 1))
        found = candidates_for(replace(step, target=resources.hardware.target), each)
        if isinstance(step, Flow) and not each.has_multipliers_for_constants:
            found = (candidate for candidate in found if not candidate.multiplies_constants)
        built = offers_among(found, each, softens=False).built
        blocks += min(built, key=lambda candidate: resources.price(candidate.cost)).blocks
        clocks /= step.rate
    return blocks


def offers_among(
    candidates: Iterable[Candidate],
    resources: Resources,
    budget: int | None = None,
    softens: bool = True,
) -> Offers:
    """Those that the spec allows. If it `softens`, one with multipliers is also offered with them
    made of adders.

    `budget` is the core's DSP blocks. Under one, a candidate without any is always kept.
    """
    waiting = sorted(candidates, key=lambda candidate: resources.price(candidate.least))
    preferred = [candidate for candidate in waiting if candidate.multiplies_constants]
    if resources.prefers_multipliers and any(candidate.blocks for candidate in preferred):
        waiting = preferred
    offers = Offers()
    for candidate in waiting:
        rivals = [rival for rival in offers.built if budget is None or not rival.dsp_blocks]
        to_beat = min((resources.price(rival.cost) for rival in rivals), default=math.inf)
        is_over_budget = budget is not None and candidate.least.dsp_blocks > budget
        if resources.price(candidate.least) > to_beat or (is_over_budget and rivals):
            offers.passed.append(candidate)
        elif candidate.blocks:
            offers.built += _allowed(candidate, resources, budget) if softens else [candidate]
    return offers


def _allowed(candidate: Candidate, resources: Resources, budget: int | None) -> list[Candidate]:
    if not candidate.multipliers:
        return [candidate]
    if candidate.multiplies_constants:
        may_stay_hard = resources.has_multipliers_for_constants
    else:
        may_stay_hard = resources.has_multipliers
    if not may_stay_hard:
        return list(soft.candidates(candidate, resources, budget=0))
    # With no target, nothing says what a multiplier costs beside its adders.
    may_choose = resources.hardware.multipliers == "auto" and resources.hardware.target
    if not may_choose and resources.hardware.dsp_blocks is None:
        return [candidate]
    # A whole array is much slower than a DSP block, so it is only for products that can get none.
    is_needed = resources.clocks > 1 or budget is not None
    return [candidate, *(soft.candidates(candidate, resources, budget) if is_needed else ())]
