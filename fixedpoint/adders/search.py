"""Choosing an adder graph for a set of constants. The searches load on first use."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

from ..errors import UnmetSpec
from ..words.csd import odd_part
from .graph import AdderGraph
from .trees import csd_graph, least_depth

__all__ = ["Effort", "Goal", "adder_graph", "carry_save_graph", "constant_cost", "csd_graph"]

Effort = Literal["quick", "normal", "max"]
Goal = Literal["adders", "cells"]


def adder_graph(
    constants: Iterable[int],
    *,
    minimize: Goal = "adders",
    effort: Effort = "normal",
    input_bits: int = 16,
    max_depth: int | None = None,
) -> AdderGraph:
    """A graph that has the odd part of every constant among its fundamentals.

    "adders" asks for the fewest adders and "cells" for the fewest register bits once pipelined;
    the other breaks ties. The same arguments always give the same graph.
    """
    if not (targets := _targets(constants, max_depth)):
        return AdderGraph()
    from .choice import best_graph

    return best_graph(targets, minimize == "cells", effort, input_bits, max_depth)


def carry_save_graph(
    constants: Iterable[int], *, effort: Effort = "normal", max_depth: int | None = None
) -> AdderGraph:
    """A graph for the fewest carry-save adders, as `carrysave.adder_count` counts them.

    Its first level is only wiring, and does not count towards `max_depth`.
    """
    if not (targets := _targets(constants, max_depth, free_levels=1)):
        return AdderGraph()
    from .carrysave import best_graph

    return best_graph(targets, effort, None if max_depth is None else max_depth + 1)


def _targets(
    constants: Iterable[int], max_depth: int | None, free_levels: int = 0
) -> frozenset[int]:
    targets = frozenset(odd_part(int(value)) for value in constants) - {0, 1}
    if targets and max_depth is not None:
        deepest = max(sorted(targets), key=lambda value: least_depth([value]))
        if max_depth < (needed := least_depth([deepest]) - free_levels):
            raise UnmetSpec(
                f"No graph of depth {max_depth} makes {deepest}. Allow a depth of {needed} or more."
            )
    return targets


@lru_cache(maxsize=1 << 16)
def constant_cost(value: int) -> int:
    """The fewest adders for one constant, of either sign. Beyond 19 bits, the fewest found."""
    from .single import OPTIMAL_BITS, chains, cost_table

    odd = odd_part(int(value))
    if odd.bit_length() > OPTIMAL_BITS:
        return len(chains(odd)[0])
    return int(cost_table(odd.bit_length())[odd >> 1])
