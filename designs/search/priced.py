"""Rounding many coefficients whose errors weigh together, for few adders.

In Babai's nearest-plane rounding, each takes the value with the least squared error plus a price on
its adders. A search sets that price.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...fixedpoint.words.csd import csd_weight, odd_part
from .lattice import nearest_plane

_FINEST = 44
#: What a fraction bit costs, in adders.
_BIT_COST = 1 / 16


class _Choice(NamedTuple):
    score: float
    cost: float
    value: float
    fundamental: int


class PricedRounder:
    """`matrix` times the change of `values` is the error. With `bits`, all are words of that length
    with one binary point. `digits` limits the nonzero signed digits of each."""

    def __init__(
        self, matrix: np.ndarray, values: np.ndarray, digits: int | None, bits: int | None
    ) -> None:
        self.values, self.digits, self.bits = values, digits or _FINEST, bits
        # The last goes first, while all the others can still make up for it. That is the least
        # important, which may vanish; with few digits it is the largest, which errs most.
        sizes = np.abs(values) * np.linalg.norm(matrix, axis=0)
        self.order = np.argsort(sizes if digits else -sizes, kind="stable")
        self.triangle = np.asarray(np.linalg.qr(matrix[:, self.order], mode="r"))
        self.finest = min(binary_point(values, bits), _FINEST) if bits else _FINEST

    def cheapest(self, accepts: Callable[[np.ndarray], bool], error: float) -> np.ndarray:
        """The cheapest values that pass, or else the nearest. `error` is about what may pass."""
        if self.bits:
            return self.at_price(0.0)[1]
        price, found = error**2 / len(self.values), []
        step, least = 64.0, price / 64**3
        for attempt in range(16):
            cost, values = self.at_price(price)
            passes = accepts(values)
            if passes:
                found.append((cost, attempt, values))
            if 0 < len(found) <= attempt:  # Some prices have passed and some failed, so close in.
                step = max(math.sqrt(step), 1.1)
            price = price * step if passes else price / step
            if price < least:
                break
        return min(found)[2] if found else self.at_price(least)[1]

    def at_price(self, price: float) -> tuple[float, np.ndarray]:
        """The cost, in about adders, and the values."""
        fundamentals, costs = {1}, []

        def choose(k: int, best: np.ndarray) -> float:
            choice = self._choose(float(best), price / self.triangle[k, k] ** 2, fundamentals)
            fundamentals.add(choice.fundamental)
            costs.append(choice.cost)
            return choice.value

        rounded = nearest_plane(self.triangle, self.values[self.order], choose)
        return sum(costs), rounded[np.argsort(self.order)]

    def _choose(self, wanted: float, price: float, fundamentals: set[int]) -> _Choice:
        """A product costs an adder to sum it, a little for each fraction bit, and more if its odd
        part is not among the `fundamentals` yet."""
        best = _Choice(score=wanted**2, cost=0.0, value=0.0, fundamental=1)
        for point in range(min(-math.frexp(wanted)[1], self.finest), self.finest + 1):
            scaled = math.ldexp(wanted, point)
            for word in (math.floor(scaled), math.ceil(scaled)):
                value, odd = math.ldexp(word, -point), odd_part(word)
                if word and csd_weight(word) <= self.digits and self._fits(value):
                    cost = 1 + max(point, 0) * _BIT_COST
                    if odd not in fundamentals:
                        cost += csd_weight(odd) / 3
                    best = min(
                        best, _Choice((value - wanted) ** 2 + price * cost, cost, value, odd)
                    )
            if 4.0**-point < price * _BIT_COST:
                break
        return best

    def _fits(self, value: float) -> bool:
        return not self.bits or abs(value) < 2.0 ** (self.bits - 1 - self.finest)


def binary_point(values: np.ndarray, bits: int) -> int:
    """The most fraction bits with which words of `bits` bits hold all the values."""
    return bits - 1 - math.frexp(float(np.abs(values).max()) * (1 + 2.0 ** (1 - bits)))[1]
