"""One way to build an operation, as a mapping offers it to the planner."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ...fixedpoint.datapath.datapath import Block
from ...fixedpoint.technology.cost import Cost

#: Blocks with the operation's streams and words, or None where the mapping does not fit after all.
Blocks = Sequence[Block] | None


@dataclass(frozen=True, eq=False)
class Candidate:
    """`make` may be slow, so it is called only if the candidate can win at its `least` cost.

    `multiplies_constants` says that it gives constants to multipliers, which a multiplierless core
    must then make of adders. Where DSP blocks could take over some of its `constants`,
    `with_hard(constants, quick)` makes the blocks in which they do.
    """

    name: str
    make: Callable[[], Blocks]
    least: Cost = field(default_factory=Cost)
    multiplies_constants: bool = False
    constants: frozenset[int] = frozenset()
    with_hard: Callable[[frozenset[int], bool], Sequence[Block]] | None = None

    @staticmethod
    def of(name: str, *blocks: Block) -> Candidate:
        """For blocks that are made already."""
        return Candidate(name, lambda: blocks)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """Empty where the mapping does not fit."""
        return tuple(self.make() or ())

    @cached_property
    def cost(self) -> Cost:
        return Cost.total(block.cost for block in self.blocks)

    @property
    def multipliers(self) -> int:
        return sum(block.multipliers for block in self.blocks)

    @property
    def dsp_blocks(self) -> int:
        return sum(block.dsp_blocks for block in self.blocks)
