"""Equiripple linear-phase taps for a mask, and the shortest length that meets it.

`scipy.signal.remez` is tried first, since it is quick. It can fail to converge, and it lets wide
transition bands peak, so its result is measured and a linear program takes over where needed.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import highspy
import numpy as np
import scipy

from ..measures.mask import Band, Mask, share_of_tolerance
from ..search.bisection import shortest
from ..search.programs import add_rows, is_peak, quiet_solver

#: The linear program is too slow beyond this many taps.
LONGEST_PROGRAM = 700
#: No design aims at less than this fraction of the mask's tolerances.
_AMPLE = 0.02
#: Past this attenuation, doubles cannot hold a windowed design.
_DEEPEST_DB = 260
#: The linear program gives up after so many rounds of adding rows.
_MOST_ROUNDS = 60
_LARGEST_TAP = 64.0


def amplitude_basis(length: int, frequencies: np.ndarray, *, odd: bool = False) -> np.ndarray:
    """The matrix from the first half of (anti)symmetric taps to the zero-phase response."""
    distances = (length - 1) / 2 - np.arange(length // 2 if odd else (length + 1) // 2)
    angles = np.pi * np.outer(frequencies, distances)
    return 2 * np.sin(angles) if odd else np.cos(angles) * np.where(distances == 0, 1, 2)


def mirrored(half: np.ndarray, length: int, *, odd: bool = False) -> np.ndarray:
    """All the taps from their first half."""
    mirror = half[: length // 2][::-1]
    if not odd:
        return np.concatenate([half, mirror])
    return np.concatenate([half, np.zeros(length % 2, half.dtype), -mirror])


def estimated_length(mask: Mask) -> int:
    """Kaiser's (1974) estimate for the sharpest transition."""
    lengths = [
        (-10 * math.log10(a.tolerance * b.tolerance) - 13) / (7.3 * (b.low - a.high)) + 1
        for a, b in pairwise(mask.bands)
        if a.passes != b.passes
    ]
    return max(math.ceil(max(lengths)), 3)


def allows_even_length(mask: Mask) -> bool:
    """Symmetric taps of even length have a zero at the Nyquist frequency."""
    return not (mask.bands[-1].passes and mask.bands[-1].high == 1)


def excess(mask: Mask, taps: np.ndarray) -> float:
    """How much of the tolerances float taps use. A transition band counts only if it peaks."""
    checks = Mask(mask.bands).checks(mask.fir_response(taps, 32))
    counted = (c for c in checks if not (c.name.startswith("Transition") and c.passed))
    return max(map(share_of_tolerance, counted))


@lru_cache(maxsize=256)
def minimax(mask: Mask, length: int) -> np.ndarray:
    """The symmetric taps of `length` that stay furthest inside the mask, at unity gain."""
    best, least = np.zeros(length), math.inf
    for taps, optimal in _candidates(mask, length):
        if taps is not None and np.isfinite(taps).all():
            used = excess(mask, taps)
            if used < least:
                best, least = taps, used
            if optimal or least <= _AMPLE:
                break
    return best


def shortest_length(mask: Mask, longest: int) -> int | None:
    """The fewest taps whose float design meets the mask."""

    def works(length: int) -> bool:
        return excess(mask, minimax(mask, length)) <= 1

    guess = estimated_length(mask)
    odd = shortest(works, range(1, min(longest, 3 * guess + 30) + 1, 2), guess)
    if odd and allows_even_length(mask):
        return shortest(works, range(2, odd, 2), odd - 1) or odd
    return odd


def remez(length: int, bands: list[Band], kind: str = "bandpass") -> np.ndarray | None:
    """Parks and McClellan's design, or None where it does not converge."""
    width = sum(band.high - band.low for band in bands)
    narrowest = min(band.high - band.low for band in bands)
    # scipy spaces its grid over the whole axis, and crashes if the bands get too few points.
    density = math.ceil(max(24 / width, min(16 / (narrowest * length), 512)))
    if length < 3 or density * length > 2e6:
        return None
    edges = [edge for band in bands for edge in (band.low, band.high)]
    gains = [float(band.passes) for band in bands]
    weights = [1 / band.tolerance for band in bands]
    try:
        with warnings.catch_warnings(action="ignore"):
            return scipy.signal.remez(
                length,
                edges,
                gains,
                weight=weights,
                type=kind,
                fs=2,
                grid_density=density,
                maxiter=60,
            )
    except ValueError:
        return None


def _candidates(mask: Mask, length: int) -> Iterator[tuple[np.ndarray | None, bool]]:
    """Designs from the quickest method on, and whether each is known to be the best."""
    taps = remez(length, list(mask.bands))
    yield taps, taps is not None and _is_equiripple(mask, taps)
    yield _kaiser(mask, length), False
    if length <= LONGEST_PROGRAM:
        taps = _linear_program(mask, length)
        yield taps, taps is not None
    yield remez(length, _equal_transitions(mask)), False


def _is_equiripple(mask: Mask, taps: np.ndarray) -> bool:
    """Whether the two worst bands err alike, and no transition band peaks."""
    if not np.isfinite(taps).all():
        return False
    response = mask.fir_response(taps, 32)
    errors = [
        np.abs(response.within(b.low, b.high) - b.passes).max() / b.tolerance for b in mask.bands
    ]
    peak = max((response.within(*gap).max() for gap in mask.transitions), default=0)
    ceiling = 1 + (mask.ceiling - 1) * max(1, *errors)
    return max(errors) < 1.1 * sorted(errors)[-2] and peak <= ceiling


def _equal_transitions(mask: Mask) -> list[Band]:
    """The stopbands widened until no gap is wider than the narrowest transition."""
    bands = list(mask.bands)
    width = min(b.low - a.high for a, b in pairwise(bands) if a.passes != b.passes)
    bands[0], bands[-1] = bands[0]._replace(low=0.0), bands[-1]._replace(high=1.0)
    for k in range(len(bands) - 1):
        if bands[k + 1].low - bands[k].high > width:
            if bands[k].passes:
                bands[k + 1] = bands[k + 1]._replace(low=bands[k].high + width)
            else:
                bands[k] = bands[k]._replace(high=bands[k + 1].low - width)
    return bands


def kaiser_window(length: int, transition: float) -> np.ndarray:
    """The deepest window of `length` for a transition band this wide."""
    attenuation_db = min(scipy.signal.kaiser_atten(length, transition), _DEEPEST_DB)
    return scipy.signal.windows.kaiser(length, scipy.signal.kaiser_beta(attenuation_db))


def _kaiser(mask: Mask, length: int) -> np.ndarray:
    """A windowed design, which serves where there are far more taps than the mask needs."""
    steps = [(a, b) for a, b in pairwise(mask.bands) if a.passes != b.passes]
    width = min(b.low - a.high for a, b in steps)
    time = np.arange(length) - (length - 1) / 2
    ideal = np.sinc(time) * mask.bands[-1].passes
    for a, b in steps:
        cutoff = (a.high + b.low) / 2
        ideal += (1 if a.passes else -1) * cutoff * np.sinc(cutoff * time)
    return ideal * kaiser_window(length, width)


def _linear_program(mask: Mask, length: int) -> np.ndarray | None:
    """The least weighted error, with the transition bands held below the passband."""

    def rows(low: float, high: float, level: float, room: float, scale: float) -> np.ndarray:
        grid = np.linspace(low, high, int((high - low) * length * 16) + 8)
        return np.array(np.broadcast_arrays(grid, level - room, level + room, scale))

    bands = [rows(b.low, b.high, b.passes, b.tolerance, b.tolerance) for b in mask.bands]
    gaps = [rows(low, high, 0, mask.ceiling, mask.ceiling - 1) for low, high in mask.transitions]
    frequencies, lower, upper, scales = np.hstack(bands + gaps)
    return fit_within(length, frequencies, lower, upper, scales)


def fit_within(
    length: int, frequencies: np.ndarray, lower: np.ndarray, upper: np.ndarray, scales: np.ndarray
) -> np.ndarray | None:
    """The symmetric taps whose response stays furthest inside the limits, in units of `scales`."""
    half = fit_basis(amplitude_basis(length, frequencies), lower, upper, scales)
    return None if half is None else mirrored(half, length)


def fit_basis(
    basis: np.ndarray, lower: np.ndarray, upper: np.ndarray, scales: np.ndarray
) -> np.ndarray | None:
    """The same for the weights of any responses, which are the columns of `basis`.

    Rows are added where the last solution breaks its limits, so the program stays small.
    """
    if np.any(lower >= upper):
        return None
    middle, widths = (lower + upper) / 2, (upper - lower) / 2
    # The unknowns are the weights, and then the margin, which is maximized.
    count = basis.shape[1]
    largest = np.full(count, _LARGEST_TAP)
    solver = quiet_solver()
    solver.addVars(count + 1, np.r_[-largest, -1e9], np.r_[largest, 1 - _AMPLE / 2])
    solver.changeColCost(count, -1.0)
    spread_out = np.arange(0, len(middle), max(len(middle) // (2 * count + 2), 1))
    points = np.tile(spread_out, 2)
    signs = np.repeat([1.0, -1.0], len(spread_out))
    for _ in range(_MOST_ROUNDS):
        # sign * (response - middle) + scale * margin <= width, in units of the width.
        rows = np.c_[basis[points] * signs[:, None], scales[points]] / widths[points, None]
        add_rows(solver, rows, 1 + signs * middle[points] / widths[points])
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        *weights, margin = solver.getSolution().col_value
        error = basis @ weights - middle
        over = (np.abs(error) - widths) / scales + margin
        points = np.flatnonzero(is_peak(over) & (over > 0.002 * (1 - margin)))
        if not len(points):
            return np.array(weights)
        signs = np.sign(error[points])
    return None
