"""Choosing an adder graph for a set of constants."""

from collections.abc import Iterable
from typing import Literal

from ..csd import csd_digits, odd_part
from .graph import Adder, AdderGraph

Effort = Literal["quick", "normal", "max"]
Goal = Literal["adders", "cells"]


def csd_graph(constant: int) -> AdderGraph:
    """A balanced tree over one constant's canonical signed digits."""
    adders: dict[int, Adder] = {}

    def build(digits: list[int]) -> int:
        if len(digits) == 1:
            return digits[0]
        low, high = build(digits[: len(digits) // 2]), build(digits[len(digits) // 2 :])
        unit = (low & -low) * (1 if low + high > 0 else -1)
        adders.setdefault(odd_part(low + high), Adder(high // unit, low // unit))
        return low + high

    if constant:
        build(csd_digits(odd_part(constant)))
    return AdderGraph(tuple(adders.values()))


def adder_graph(
    constants: Iterable[int],
    *,
    minimize: Goal = "adders",
    effort: Effort = "normal",
    input_bits: int = 16,
) -> AdderGraph:
    """A graph that has the odd part of every constant among its fundamentals."""
    adders: dict[int, Adder] = {}
    for constant in sorted({odd_part(value) for value in constants}):
        for adder in csd_graph(constant).adders:
            adders.setdefault(adder.fundamental, adder)
    return AdderGraph(tuple(adders.values()))
