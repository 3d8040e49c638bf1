"""From poles and zeros, or any polynomials, to sections that are paired, ordered and scaled."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
from scipy import signal

from ...fixedpoint.words.polynomials import exact_roots, exact_values
from .response import grid, poles, response

#: How far simplifying a numerator may move the response, over its peak gain.
_FACTORING_ERROR = 1e-9


def factored(polynomial: Sequence[float] | np.ndarray) -> tuple[list[complex], float, int]:
    """The roots of a polynomial in 1/z, its gain and its delay.

    Roots at 1 and -1 are divided out first: a root finder scatters repeated ones.
    """
    whole = np.trim_zeros(np.asarray(polynomial, float), "b")
    rest, roots = np.trim_zeros(whole, "f"), []
    gain, delay = float(rest[0]), len(whole) - len(rest)
    for root in (1.0, -1.0):
        while len(rest) > 1 and abs(np.polyval(rest, root)) < 1e-14 * np.abs(rest).sum():
            rest = np.polydiv(rest, [1.0, -root])[0]
            roots.append(root)
    return [*roots, *np.roots(rest)], gain, delay


def from_polynomials(pairs: Iterable[tuple[Sequence[float], Sequence[float]]]) -> np.ndarray:
    """Sections for a product of transfer functions (b, a), taken at their exact values."""
    all_zeros, all_poles, gain, delay = [], [], 1.0, 0
    for b, a in pairs:
        trimmed = np.trim_zeros(list(b), "b")
        numerator = np.trim_zeros(trimmed, "f")
        roots = exact_roots(np.trim_zeros(list(a), "b"))
        all_zeros += _zeros(numerator, roots)
        all_poles += roots
        gain, delay = gain * numerator[0] / a[0], delay + len(trimmed) - len(numerator)
    return from_roots(all_zeros, all_poles, gain, delay)


def _zeros(numerator: Sequence[float], denominator_roots: list[complex]) -> list[complex]:
    """Rounding `b` to doubles scatters its repeated zeros at 1 and -1. They cost less where they
    were, and go back there if the response stays the same."""
    gathered, gain, _ = factored(numerator)
    roots = np.array(denominator_roots, complex)
    if np.abs(roots).max(initial=0) < 1:
        points = np.exp(1j * np.pi * grid(roots, 32 + 8 * len(numerator)))
        denominator = np.abs(points[:, None] - roots).prod(axis=1)
        exact = exact_values(numerator, points)
        miss = gain * (points[:, None] - np.array(gathered)).prod(axis=1) - exact
        if np.abs(miss / denominator).max() <= _FACTORING_ERROR * np.abs(exact / denominator).max():
            return gathered
    return exact_roots(numerator)


def from_roots(
    zeros: Iterable[complex], roots: Iterable[complex], gain: float, delay: int = 0
) -> np.ndarray:
    """Sections for gain · z^-delay · Π(1 - zero/z) / Π(1 - root/z). Each pole, from the sharpest
    on, takes the nearest zero."""
    zeros, roots = list(zeros), list(roots)
    roots += [0.0] * (len(zeros) + delay - len(roots))
    zeros += [0.0] * (len(roots) - len(zeros))
    rows = []
    if len(roots) % 2:  # scipy's way to keep an odd order fails on some filters.
        pole = _take_real(roots, 0.0)
        zero = _take_real(zeros, pole)
        rows.append([1, -zero, 0, 1, -pole, 0])
    sos = np.array([*rows, *(signal.zpk2sos(zeros, roots, 1) if roots or not rows else [])], float)
    sos[0, :3] *= gain
    for row in sos:
        # The delay goes into the numerators' free places, without raising a first-order section.
        stays_first_order = row[4] and not row[5] and not row[2] and delay <= 1
        last = 1 if stays_first_order else 2
        while delay and not row[last:3].any():
            row[:3], delay = np.roll(row[:3], 1), delay - 1
    return np.vstack([sos, *[[0, 1, 0, 1, 0, 0]] * delay])


def _take_real(roots: list[complex], near: float) -> float:
    real = (root for root in roots if abs(root.imag) <= 2e-14 * abs(root))
    roots.remove(nearest := min(real, key=lambda root: abs(root - near)))
    return nearest.real


def arranged(sos: np.ndarray) -> np.ndarray:
    """A stable filter with its sections in the order that needs the shortest words, each scaled
    so that the peak gain up to it is that of the whole filter.

    A word between two sections grows with the peak gain before it, which sets its top bit, and
    with the peak gain after it, which sets its bottom bit.
    """
    frequencies = grid(poles(sos), 512)
    levels = np.log([np.abs(response(row[None], frequencies)) + 1e-300 for row in sos])

    def growth(order: list[int]) -> float:
        before = np.cumsum(levels[order], axis=0)
        return float((before.max(axis=1) + (before[-1] - before).max(axis=1))[:-1].sum())

    order, improved = list(range(len(sos))), True
    while improved:
        improved = False
        for i, j in combinations(range(len(sos)), 2):
            other = list(order)
            other[i], other[j] = other[j], other[i]
            if growth(other) < growth(order) - 1e-6:
                order, improved = other, True
    peaks = np.cumsum(levels[order], axis=0).max(axis=1)
    result = sos[order]
    result[:, :3] *= np.exp(-np.diff(peaks, prepend=peaks[-1]))[:, None]
    return result
