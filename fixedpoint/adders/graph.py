"""An adder graph as plain data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..words.csd import odd_part


class Adder(NamedTuple):
    """`left + right` is the fundamental times a power of two.

    Each operand is plus or minus an earlier fundamental times a power of two: (64, -19) makes 45
    from 1 and 19, and (3, 11) makes 7.
    """

    left: int
    right: int

    @property
    def fundamental(self) -> int:
        return odd_part(self.left + self.right)


@dataclass(frozen=True)
class AdderGraph:
    """Adders in the order in which they are built, starting from the fundamental 1."""

    adders: tuple[Adder, ...] = ()

    def __post_init__(self) -> None:
        built = {1}
        for adder in self.adders:
            if sum(adder) <= 0 or not {odd_part(operand) for operand in adder} <= built:
                raise ValueError(f"{adder} does not follow from the fundamentals before it")
            built.add(adder.fundamental)

    @property
    def fundamentals(self) -> list[int]:
        return [adder.fundamental for adder in self.adders]

    @cached_property
    def depths(self) -> dict[int, int]:
        """How many adders lie between the input and each fundamental."""
        depths = {1: 0}
        for adder in self.adders:
            depths[adder.fundamental] = 1 + max(depths[odd_part(operand)] for operand in adder)
        return depths

    @property
    def depth(self) -> int:
        return max(self.depths.values())
