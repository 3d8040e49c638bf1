"""Polynomials whose coefficients are taken at their exact values, the highest power first.

The poles of a narrow filter of high order lie so close together that a root finder in double
precision returns those of another filter.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np

from ..errors import BadInput

#: The working precision of each attempt to find roots, in bits beyond a double's.
_EXTRA_BITS = 300, 1500


def exact_values(coefficients: Sequence[float], points: Iterable[complex]) -> np.ndarray:
    """The polynomial at `points`, with no error but the last rounding."""
    with mpmath.workprec(53 + _EXTRA_BITS[0]):
        return np.array([complex(_value(coefficients, mpmath.mpc(z))) for z in points])


def _value(coefficients: Sequence[float], point: Any) -> Any:
    total = 0
    for coefficient in coefficients:
        total = total * point + coefficient
    return total


def exact_roots(coefficients: Iterable[float]) -> list[complex]:
    """The doubles nearest to the true roots, each as often as it is repeated."""
    exact = _stripped([Fraction(value) for value in coefficients])
    return list(_roots(tuple(exact)))


@lru_cache(maxsize=64)
def _roots(polynomial: tuple[Fraction, ...]) -> tuple[complex, ...]:
    """Iteration crawls towards a repeated root, so the repeats are divided out first: they are
    what a polynomial shares with its derivative."""
    degree = len(polynomial) - 1
    if degree < 1:
        return ()
    derivative = [value * (degree - k) for k, value in enumerate(polynomial[:-1])]
    repeats = _common_factor(list(polynomial), derivative)
    return *_distinct_roots(_divided(list(polynomial), repeats)[0]), *_roots(tuple(repeats))


def _distinct_roots(polynomial: list[Fraction]) -> list[complex]:
    # Off the real axis, so that a real guess can become one of a complex pair.
    rough = np.roots([float(value / polynomial[0]) for value in polynomial])
    guesses = rough * np.exp(1e-6j * np.arange(1, len(polynomial)))
    for extra in _EXTRA_BITS:
        with mpmath.workprec(53 + extra):
            numbers = [mpmath.mpf(value.numerator) / value.denominator for value in polynomial]
        try:
            with mpmath.workprec(80):
                start = [mpmath.mpc(guess) for guess in guesses]
                found: Any = mpmath.polyroots(
                    numbers[::-1], maxsteps=extra, extraprec=extra, roots_init=start, asc=True
                )
            return [complex(root) for root in found]
        except mpmath.mp.NoConvergence:
            continue
    raise BadInput("has roots too close together to be found. Give sections, or zpk")


def _stripped(polynomial: list[Fraction]) -> list[Fraction]:
    """Without leading zeros."""
    return polynomial[next((k for k, value in enumerate(polynomial) if value), len(polynomial)) :]


def _divided(
    dividend: list[Fraction], divisor: list[Fraction]
) -> tuple[list[Fraction], list[Fraction]]:
    """The quotient and the remainder."""
    quotient, rest = [], list(dividend)
    while len(rest) >= len(divisor):
        quotient.append(rest.pop(0) / divisor[0])
        for k, value in enumerate(divisor[1:]):
            rest[k] -= quotient[-1] * value
    return quotient, _stripped(rest)


def _common_factor(first: list[Fraction], second: list[Fraction]) -> list[Fraction]:
    """The greatest, by Euclid's algorithm."""
    while second:
        monic = [value / second[0] for value in second]
        first, second = monic, _divided(first, monic)[1]
    return first
