"""Adder graphs for bare constants, as `tapsmith mcm` reports them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...fixedpoint.adders.graph import Adder
from ...fixedpoint.adders.search import Effort, Goal, adder_graph, carry_save_graph
from ...fixedpoint.errors import BadInput
from ...fixedpoint.words.csd import csd_weight, odd_part

__all__ = ["Effort", "Goal", "constant_multiplier"]

MOST_CONSTANTS = 4096
MOST_BITS = 64


def constant_multiplier(
    constants: Sequence[int],
    *,
    carry_save: bool = False,
    max_depth: int | None = None,
    minimize: Goal = "adders",
    effort: Effort = "normal",
    input_bits: int = 16,
) -> dict[str, Any]:
    """The graph that multiplies one input by all the constants, and what it costs."""
    # These load numpy, which the command line does not need in order to start.
    from ...fixedpoint.adders import carrysave
    from ...fixedpoint.adders.choice import lower_bound
    from ...fixedpoint.adders.wiring import register_bits

    targets = frozenset(map(odd_part, constants)) - {0, 1}
    if len(targets) > MOST_CONSTANTS:
        raise BadInput(f"{len(targets)} constants are too many. Give at most {MOST_CONSTANTS}.")
    if (bits := max(targets, default=0).bit_length()) > MOST_BITS:
        raise BadInput(f"A constant has {bits} bits. Round it to {MOST_BITS} bits or fewer.")
    if carry_save and minimize == "cells":
        raise BadInput("Carry-save graphs are chosen for their adders. Drop --minimize cells.")
    free = 2 if carry_save else 1
    plain = [max(csd_weight(target) - free, 0) for target in targets]
    if carry_save:
        graph = carry_save_graph(targets, effort=effort, max_depth=max_depth)
        adders, least, bits = carrysave.adder_count(graph), sum(map(bool, plain)), None
    else:
        graph = adder_graph(
            targets, minimize=minimize, effort=effort, input_bits=input_bits, max_depth=max_depth
        )
        adders, least = len(graph.adders), lower_bound(targets) if targets else 0
        bits = register_bits(graph, targets, input_bits)
    return {
        "constants": list(constants),
        "carry_save": carry_save,
        "adders": adders,
        "depth": max(graph.depth - carry_save, 0),
        "fundamentals": graph.fundamentals,
        "steps": [_step(adder) for adder in graph.adders],
        "lower_bound": least,
        "csd_adders": sum(plain),
        "register_bits": bits,
    }


def _step(adder: Adder) -> dict[str, Any]:
    """The fundamental is the sum of each operand's sign * fundamental << shift, >> right_shift."""

    def zeros(value: int) -> int:
        return (value & -value).bit_length() - 1

    return {
        "fundamental": adder.fundamental,
        "operands": [
            {"sign": 1 if part > 0 else -1, "fundamental": odd_part(part), "shift": zeros(part)}
            for part in sorted(adder, reverse=True)
        ],
        "right_shift": zeros(sum(adder)),
    }
