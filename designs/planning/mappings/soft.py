"""Any blocks with their multipliers made of adders, serial ones where there are clocks to spare."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

from ....fixedpoint.datapath.blocks.soft import SoftMultipliers
from ....fixedpoint.datapath.datapath import Block
from ..candidates import Candidate
from ..resources import Resources

#: A budget is tried with up to so many different numbers of blocks for one operation.
_MOST_SHARES = 4


def candidates(hard: Candidate, resources: Resources, budget: int | None) -> Iterator[Candidate]:
    """With none of the DSP blocks that `hard` takes and, under a `budget`, with some of them."""
    name = f"{hard.name}, its products made of adders"
    yield Candidate(name, partial(_softened, hard.blocks, resources.clocks, 0))
    most = min(budget or 0, hard.dsp_blocks - 1)
    if hard.multipliers > 1:
        for share in {-(-most * k // _MOST_SHARES) for k in range(1, _MOST_SHARES + 1)} - {0}:
            name = f"{hard.name}, some of its products made of adders"
            yield Candidate(name, partial(_softened, hard.blocks, resources.clocks, share))


def _softened(blocks: Sequence[Block], clocks: int, dsp_blocks: int) -> list[Block]:
    """The earlier blocks keep as many of `dsp_blocks` as they take."""
    result, available = [], Fraction(clocks)
    for block in blocks:
        if block.dsp_blocks > dsp_blocks:
            spare = int(available / block.initiation_interval)
            block = replace(SoftMultipliers.of(block, spare, dsp_blocks), title=block.title)
        result.append(block)
        dsp_blocks -= block.dsp_blocks
        available /= block.rate
    return result
