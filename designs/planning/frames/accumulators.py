"""The multiply-accumulators that a block can have in the clocks that there are."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

from ....fixedpoint.datapath.blocks.accumulating import Accumulating
from .stages import StageChain

_Block = TypeVar("_Block", bound=Accumulating)

#: With no clock to go by, so many adders work in a row at most.
_USUAL_WIDEST_DIGIT = 4


def accumulators_for(
    block: _Block, source: StageChain, keeps_up: Callable[[_Block], bool]
) -> Iterator[_Block]:
    """`block` with real multipliers, and with the narrowest digits that keep up."""
    resources = source.resources
    block = replace(block, target=resources.hardware.target, takes_bursts=source.gives_bursts)
    # With no target, nothing says what a multiplier costs beside its adders.
    may_choose = resources.hardware.multipliers == "auto" and resources.hardware.target is not None
    for in_parallel in (False, True)[: block.parts]:
        real = replace(block, in_parallel=in_parallel)
        has_blocks = source.affords(real.dsp_blocks)
        if has_blocks and keeps_up(real):
            yield real
        if has_blocks and not may_choose:
            continue
        digits = range(1, _widest_digit(block, resources.hardware.pipeline_clock) + 1)
        serial = (replace(real, digit_bits=bits) for bits in digits)
        if (narrowest := next(filter(keeps_up, serial), None)) is not None:
            yield narrowest


def name_of(block: Accumulating) -> str:
    """For the planner's report."""
    kind = "shift-and-add accumulator" if block.digit_bits else "multiply-accumulator"
    return f"one {kind}" if block.accumulators == 1 else f"two {kind}s"


def _widest_digit(block: Accumulating, clock_hz: float | None) -> int:
    """A digit has an adder for each bit, and they all work in one clock."""
    if clock_hz is None:
        return _USUAL_WIDEST_DIGIT
    timing = block.technology.timing
    spare_ns = 1e9 / clock_hz - timing.register_ns - timing.lut_ns
    adders = (spare_ns - timing.carry_ns * block.operand_bits) // timing.adder_ns
    return min(max(int(adders), 1), block.factor_bits)
