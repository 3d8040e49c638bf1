"""What a kind may ask of the planner before it has anything to map.

A search for coefficients, or a choice among structures, changes words and so stays with the kind.
These answers tell it what the hardware is likely to be.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from ...fixedpoint.datapath.datapath import Block
from ...fixedpoint.technology.cost import Cost
from ..spec.keys import Hardware, Output, Spec
from .operations import Operation
from .planner import datapath
from .resources import Resources
from .search import Search

#: With so many clocks for an output, a filter is smaller on shared arithmetic than in parallel.
CLOCKS_WORTH_SHARING = 8
#: To store the input, to clear the sum, for the pipeline, and for the handshake.
_PROGRAM_ENDS_CLOCKS = 12


def resources_of(spec: Spec) -> Resources:
    """For an operation at the input's rate."""
    return Resources(spec, spec.hardware.clocks_per_sample)


def has_spare_clocks(spec: Spec) -> bool:
    """Whether each input beat has several."""
    return spec.hardware.clocks_per_sample > 1


def has_prices(spec: Spec) -> bool:
    """Whether a target says what cells cost. With none, adders are counted."""
    return spec.hardware.target is not None


def is_carry_save(spec: Spec) -> bool:
    """Whether sums are held as two words, which only further sums can read."""
    return spec.hardware.multipliers == "carry-save"


def gets_multipliers(spec: Spec) -> bool:
    """Whether each constant gets a real multiplier, or a turn on one, whatever it costs."""
    return resources_of(spec).insists_on_multipliers


def takes_turns(spec: Spec) -> bool:
    """Whether products are likely to share their arithmetic, or to get real multipliers. Their
    number then counts, and not the adders that their constants have in common."""
    hardware = spec.hardware
    if is_carry_save(spec):
        return False
    if hardware.clocks_per_sample >= CLOCKS_WORTH_SHARING:
        return True
    may_multiply = resources_of(spec).has_multipliers_for_constants
    return may_multiply and (has_spare_clocks(spec) or hardware.multipliers == "dsp")


def fills_dsp_blocks(spec: Spec) -> bool:
    """Whether each product gets a DSP block that can also add it to a sum."""
    dsp = spec.hardware.technology.dsp
    return spec.hardware.multipliers == "dsp" and dsp is not None and dsp.post_adder_bits > 0


def shares_adders(spec: Spec) -> bool:
    """Whether the constants of one signal get one adder graph, and not each its own digits."""
    return spec.hardware.multipliers in ("auto", "adders")


def narrow_port_bits(spec: Spec) -> int | None:
    """The widest coefficient that takes one DSP block, where the core may have any."""
    dsp = spec.hardware.technology.dsp
    return dsp.narrow_bits if dsp and resources_of(spec).has_multipliers else None


def for_a_gain(spec: Spec) -> Spec:
    """For the one constant that corrects a multiplierless structure's gain. It gets a multiplier
    only if that is asked for, or the target's prices say so."""
    is_unpriced = resources_of(spec).is_unpriced
    return spec.for_part(hardware={"multipliers": "adders"}) if is_unpriced else spec


def price_of(spec: Spec, operations: Sequence[Block]) -> float:
    """What the cheapest core for these operations costs, in LUTs. DSP blocks that the spec asks
    for are no reason to prefer another."""
    cost = Cost.total(block.cost for block in datapath(spec, *operations).blocks)
    if resources_of(spec).prefers_multipliers:
        return spec.hardware.technology.price(cost)
    return resources_of(spec).price(cost)


def digits_in_time(spec: Spec) -> int | None:
    """How many signed digits a shift-and-add program has time for in one real output. None where
    multipliers may take their place, or no program fits anyway."""
    if resources_of(spec).has_multipliers_for_constants:
        return None
    clocks = spec.hardware.clocks_per_sample // (1 + spec.input.complex)
    # Its result leaves a bit a clock, and saturating that takes as long again.
    digits = clocks - 2 * (spec.output.format(spec.input.format) or spec.input.format).bits
    return digits - _PROGRAM_ENDS_CLOCKS if digits > _PROGRAM_ENDS_CLOCKS else None


def shared_clocks(spec: Spec) -> int | None:
    """The clocks of an input beat where products take turns in them, and else None."""
    return spec.hardware.clocks_per_sample if takes_turns(spec) else None


def clocks_to_design_for(hardware: Hardware, output: Output, beats: Fraction) -> int:
    """The `clocks_per_sample` of a chain's stage that gets so many `beats` for each of the chain's.

    At the full rate and with no target, a stage's coefficients are still searched for as a
    parallel core's are, and so are those of a stage whose products may be truncated. The planner
    gives it the clocks that it has all the same.
    """
    is_told = hardware.clocks_per_sample > 1 or hardware.multipliers == "dsp"
    is_priced = hardware.target is not None and output.rounding != "faithful"
    return max(int(hardware.clocks_per_sample / beats), 1) if is_told or is_priced else 1


def slow_stage_keys(spec: Spec, clocks: int) -> dict[str, object]:
    """The `[hardware]` table of a converter's filter that has many `clocks` for each output. With
    no target to price them by, it gets real multipliers unless the spec says otherwise."""
    keys: dict[str, object] = {"clocks_per_sample": clocks}
    return keys | {"multipliers": "dsp"} if resources_of(spec).is_unpriced else keys


def held_to_pace(spec: Spec, steps: Sequence[Block]) -> list[Block]:
    """A part of a core, with the clocks that its own `spec` gives it."""
    pairs = zip(steps, Search(spec, steps).resources, strict=True)
    return [
        replace(step, clocks=resources.clocks) if isinstance(step, Operation) else step
        for step, resources in pairs
    ]
