"""Registers between blocks: only those that a skid register or the clock needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.datapath.datapath import Block
from ..spec.keys import Hardware

#: One enable that reaches every register of a core takes as long as about so many LUTs in a row.
_SHARED_ENABLE_LUTS = 4
#: The core's own input needs no register where its logic takes less than this share of the period.
#: The rest is left to whatever drives it.
_INPUT_SHARE = 1 / 3


def shares_skid(hardware: Hardware) -> bool:
    """Whether the clock leaves time for all pipelines to stall together."""
    if hardware.clock is None or not hardware.backpressure:
        return False
    timing = hardware.technology.timing
    return 1e9 / hardware.clock >= timing.register_ns + _SHARED_ENABLE_LUTS * timing.lut_ns


def without_copies(blocks: Sequence[Block], hardware: Hardware) -> list[Block]:
    """No pipeline keeps a copy of what its neighbour has in registers."""
    has_skids = hardware.backpressure and not shares_skid(hardware)
    if has_skids or "pipeline" in hardware.model_fields_set:
        return list(blocks)
    result = list(blocks)
    for place, block in enumerate(blocks):
        if type(block) is not CircuitBlock:
            continue
        is_last = place + 1 == len(blocks)
        follows = place == 0 or blocks[place - 1].ends_in_registers
        precedes = not is_last and blocks[place + 1].takes_into_registers
        direct = _between(block, follows, precedes)
        spare_ns = _INPUT_SHARE * 1e9 / hardware.clock if hardware.clock else 0
        if place == 0 and (not spare_ns or direct.schedule.period_ns > spare_ns):
            direct = _between(block, False, precedes)
        if direct.dsp_blocks <= block.dsp_blocks:
            result[place] = direct
    return result


def _between(block: CircuitBlock, follows: bool, precedes: bool) -> CircuitBlock:
    """Each variant is kept with its block, so that all rows that try it share its schedule."""
    variants = vars(block).setdefault("_variants", {(False, False): block})
    if (follows, precedes) not in variants:
        variant = replace(block, has_registered_inputs=follows, has_registered_outputs=precedes)
        variants[follows, precedes] = variant.with_analysis(block.analysis)
    return variants[follows, precedes]
