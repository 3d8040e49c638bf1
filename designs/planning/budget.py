"""Spending what is left of `hardware.dsp_blocks`: the dearest constants get DSP blocks."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence

from ...fixedpoint.adders.search import constant_cost
from ...fixedpoint.datapath.datapath import Block
from .candidates import Candidate


def spent(chosen: Sequence[Candidate], budget: int) -> list[Sequence[Block]]:
    """The blocks of each candidate, which together take at most `budget` DSP blocks."""
    ranking = [(place, value) for place, one in enumerate(chosen) for value in one.constants]
    ranking.sort(key=lambda entry: (constant_cost(entry[1]), entry[1]), reverse=True)

    def spending(count: int, quick: bool) -> list[Sequence[Block]]:
        """With the `count` dearest constants hard. If `quick`, no adder graph is searched for."""
        result: list[Sequence[Block]] = []
        for place, candidate in enumerate(chosen):
            hard = frozenset(value for owner, value in ranking[:count] if owner == place)
            with_hard = candidate.with_hard
            result.append(with_hard(hard, quick) if hard and with_hard else candidate.blocks)
        return result

    def dsp_blocks(count: int) -> int:
        return sum(block.dsp_blocks for blocks in spending(count, quick=True) for block in blocks)

    affordable = bisect_right(range(len(ranking) + 1), budget, key=dsp_blocks) - 1
    return spending(max(affordable, 0), quick=False)
