"""Distributed arithmetic (Peled and Liu, 1974): sums of products as tables of the samples' bits.

The samples pass by a digit at a time, the lowest first. The bits at one place of several samples
address a table of all sums of their taps, and an accumulator weighs each digit's total. Samples
whose taps have one size are added first, which halves the tables of a symmetric filter.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..analysis.ranges import Analysis
from ..graph.circuit import Circuit
from ..graph.notation import Graph
from ..words.formats import Format
from .lowering import lower
from .statements import Statement, Statements

#: An input's number, and how many steps old its sample is.
Sample = tuple[int, int]


class Operand(NamedTuple):
    """`first`, plus `sign` times `second` if there is one."""

    first: Sample
    second: Sample | None = None
    sign: int = 1


class Product(NamedTuple):
    operand: Operand
    tap: int


@dataclass(frozen=True)
class Distribution:
    """`groups` has, for each computed output, the products that share each of its tables. A word
    passes in `digits` digits of `digit_bits` bits."""

    statements: Statements
    groups: list[list[list[Product]]]
    digits: int
    digit_bits: int

    @cached_property
    def operands(self) -> list[Operand]:
        products = (product for tables in self.groups for group in tables for product in group)
        return list(dict.fromkeys(product.operand for product in products))

    @cached_property
    def lags(self) -> dict[int, list[int]]:
        """For each input that is read, the lags at which it is, from 0 up."""
        lags: dict[int, set[int]] = defaultdict(lambda: {0})
        for first, second, _ in self.operands:
            for source, lag in filter(None, (first, second)):
                lags[source].add(lag)
        return {source: sorted(found) for source, found in lags.items()}

    @cached_property
    def tables(self) -> Circuit:
        """Its inputs are the tables' addresses: by output, by place in the digit, and by group.

        For each output it gives the total of the digit's lower places, and that of its top place,
        which in the last digit is the sign and counts negatively.
        """
        graph, outputs = Graph(), []
        for number, groups in enumerate(self.groups):
            totals = []
            for place in range(self.digit_bits):
                entries = []
                for index, group in enumerate(groups):
                    name = f"{number}_{place}_{index}"
                    address = graph.input(f"address_{name}", Format(len(group), signed=False))
                    entries.append(address.select(_subset_sums(group)).named(f"table_{name}"))
                totals.append(graph.total(entries).named(f"place_{number}_{place}") * 2**place)
            outputs += [graph.total(totals[:-1]), totals[-1]]
        return lower(graph.freeze(outputs), lambda constants: [])


def can_distribute(statements: Statements) -> bool:
    """Whether every output is an exact sum of the inputs' samples, or an input itself."""
    computed = statements.computed
    return not statements.states and bool(computed) and all(s.is_exact and s.taps for s in computed)


def distributed(
    analysis: Analysis, statements: Statements, clocks: int, table_inputs: int, folds: bool
) -> Distribution:
    """For statements that `can_distribute`, with the narrowest digits that `clocks` allow."""
    products = [_products(statement, folds) for statement in statements.computed]
    read = {source for statement in statements.computed for source, _ in statement.taps}
    words = [analysis.formats[source] for source in read]
    has_pairs = any(product.operand.second for each in products for product in each)
    bits = max(word.bits + (not word.signed) for word in words) + has_pairs
    digit_bits = math.ceil(bits / clocks)
    # Taps of like size share a table, so that the small ones have a narrow table. The group that is
    # not full gets the largest.
    groups = [
        [each[start : start + table_inputs] for start in range(0, len(each), table_inputs)]
        for each in products
    ]
    return Distribution(statements, groups, max(math.ceil(bits / digit_bits), 2), digit_bits)


def _products(statement: Statement, folds: bool) -> list[Product]:
    """The smallest tap first."""
    by_size: dict[int, list[tuple[Sample, int]]] = defaultdict(list)
    for sample, tap in sorted(statement.taps.items()):
        by_size[abs(tap)].append((sample, tap))
    products = []
    for _, alike in sorted(by_size.items()):
        while alike:
            first, tap = alike.pop(0)
            second, other = alike.pop() if alike and folds else (None, tap)
            products.append(Product(Operand(first, second, other // tap), tap))
    return products


def _subset_sums(group: list[Product]) -> list[int]:
    sums = [0]
    for product in group:
        sums += [total + product.tap for total in sums]
    return sums
