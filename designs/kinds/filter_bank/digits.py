"""The search for a multiplierless prototype with few signed digits.

The taps that share a multiplier form a row, and cost one shift code for each digit of the longest.
So each row goes to the coarsest grid that the stopband allows, which may take rounding some taps
the other way.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...planning.frames.products import code_count

#: Dropping more bits than this from a row at once has never left the stopband within reach.
_MOST_DROPPED_BITS = 2
#: The norm of the stopband that the descent lowers: near its peak, yet smooth.
_NORM = 16
#: The roundings that are tried in each step of the descent.
_CANDIDATES = 12
#: Bounds the steps of a descent times the prototype's length.
_MOST_WORK = 1 << 16
#: The descent's grid may miss the very top of a lobe by this much.
_GRID_MARGIN_DB = 0.15


def fewest_codes(
    ideal: np.ndarray,
    taps: np.ndarray,
    bands: int,
    edge: float,
    attenuation_db: float,
    holds: Callable[[np.ndarray], bool],
) -> np.ndarray:
    """A rounding of `ideal` with no more shift codes than `taps`, for which the spec `holds`. It
    aims at `attenuation_db` from `edge` on.

    Both are symmetric but for a first tap of zero, and have whole rows of `bands`."""

    def codes(candidate: np.ndarray) -> int:
        return sum(code_count(row) for row in candidate.reshape(-1, bands))

    rows = np.arange(len(taps)) // bands
    # A tap and its mirror image go together, so the rows pair up from the outside in.
    pairs = np.minimum(rows, np.roll(rows[::-1], 1))
    steps = np.full(len(taps), _common_step(taps))
    limit = 10 ** (-(attenuation_db + _GRID_MARGIN_DB) / 20)
    for pair in range(pairs.max() + 1):
        for bits in range(1, _MOST_DROPPED_BITS + 1):
            coarser = np.where(pairs == pair, steps * 2**bits, steps)
            start = np.where(pairs == pair, np.rint(ideal / coarser) * coarser, taps)
            if codes(start) >= codes(taps):
                continue
            found = _descended(ideal, start, coarser, edge, limit)
            if codes(found) < codes(taps) and holds(found):
                taps, steps = found, coarser
            break
    return taps


def _common_step(taps: np.ndarray) -> float:
    """The largest power of two that divides all the taps."""
    step = 1.0
    while np.any(taps % step):
        step /= 2
    return step


def _descended(
    ideal: np.ndarray, taps: np.ndarray, steps: np.ndarray, edge: float, limit: float
) -> np.ndarray:
    """`taps`, with mirrored pairs rounded the other way until the stopband is below `limit`, as a
    share of the gain at DC, or until no such change lowers it."""
    taps, length = taps.copy(), len(taps)
    size = 16 * length
    bins = np.arange(int(edge * size / 2), size // 2 + 1)
    half = np.arange(1, (length + 1) // 2)
    to_zero_phase = np.exp(1j * np.pi * bins * length / size)
    response = np.real(np.fft.rfft(taps, size)[bins] * to_zero_phase)
    for _ in range(_MOST_WORK // length):
        errors = response / (limit * taps.sum())
        if np.abs(errors).max() <= 1:
            break
        pull = np.zeros(size // 2 + 1, complex)
        pull[bins] = errors ** (_NORM - 1) / to_zero_phase
        moves = (np.sign(ideal - taps) * steps)[half]
        tried = np.argsort(moves * np.fft.irfft(pull)[half])[:_CANDIDATES]
        waves = 2 * np.cos(2 * np.pi * np.outer(half[tried] - length / 2, bins) / size)
        responses = response + moves[tried, None] * waves
        norms = np.sum((responses / (limit * taps.sum())) ** _NORM, axis=1)
        best = int(np.argmin(norms))
        if norms[best] >= np.sum(errors**_NORM):
            break
        response, place = responses[best], half[tried[best]]
        taps[[place, length - place]] += moves[tried[best]]
    return taps
