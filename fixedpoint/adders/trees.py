"""Graphs built as balanced trees over the pieces of each constant."""

from __future__ import annotations

from collections.abc import Iterable

from ..words.csd import csd_digits, csd_weight, odd_part
from .graph import Adder, AdderGraph


def least_depth(constants: Iterable[int]) -> int:
    """Each level of adders at most doubles the number of nonzero digits."""
    return max(((csd_weight(value) - 1).bit_length() for value in constants if value), default=0)


def csd_graph(constant: int) -> AdderGraph:
    """A balanced tree over one constant's canonical signed digits."""
    return with_trees(AdderGraph(), [csd_digits(odd_part(constant))] if constant else [])


def with_trees(graph: AdderGraph, sums: Iterable[list[int]]) -> AdderGraph:
    """`graph` and a tree for each sum, whose terms are shifted fundamentals, smallest first."""
    adders = {adder.fundamental: adder for adder in graph.adders}

    def build(terms: list[int]) -> int:
        if len(terms) == 1:
            return terms[0]
        low, high = build(terms[: len(terms) // 2]), build(terms[len(terms) // 2 :])
        unit = (low & -low) * (1 if low + high > 0 else -1)
        adders.setdefault(odd_part(low + high), Adder(high // unit, low // unit))
        return low + high

    for terms in sums:
        build(terms)
    return AdderGraph(tuple(adders.values()))


def windows(value: int, bits: int, most_digits: int) -> list[int]:
    """`value` as a sum of runs of its signed digits, each within `bits` bits."""
    pieces: list[int] = []
    for digit in csd_digits(value):
        last = pieces[-1] if pieces else 0
        if last and abs(digit) < (last & -last) << bits and csd_weight(last) < most_digits:
            pieces[-1] += digit
        else:
            pieces.append(digit)
    return pieces
