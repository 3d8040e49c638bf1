"""An exact `upfirdn` on integers of any width, at the speed of floating point."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from ..words.formats import Format

#: Sums of products are exact in floating point up to this many bits.
_EXACT_BITS = 52


class Convolver:
    """One real channel, in pieces of any length. Words are cut into limbs so narrow that their
    sums of products are exact in floating point."""

    def __init__(
        self, taps: Sequence[int], up: int, down: int, word: Format, result: Format
    ) -> None:
        self._up, self._down, self._word, self._dtype = up, down, word, result.dtype
        self._depth = -(-len(taps) // up)
        room = _EXACT_BITS - self._depth.bit_length()
        bits = Format.holding(min(taps), max(taps), signed=True).bits
        self._tap_limb = bits if bits + word.bits <= room else min(bits, room // 2)
        self._limb = room - self._tap_limb
        padded = np.array([*taps] + [0] * (self._depth * up - len(taps)), object)
        self._taps = _limbs(padded, bits, self._tap_limb)
        self._past, self._first, self._given = np.zeros(0, word.dtype), 0, 0

    def __call__(self, new: np.ndarray) -> np.ndarray:
        x = np.concatenate([self._past, new])
        start = self._given - self._first * self._up // self._down
        stop = -(-len(x) * self._up // self._down)
        total = np.zeros(stop - start, self._dtype)
        for i, part in enumerate(_limbs(x, self._word.bits, self._limb) if len(total) else ()):
            for j, taps in enumerate(self._taps):
                exact = self._filtered(taps, part)[start:stop].astype(np.int64)
                total += exact.astype(self._dtype) << i * self._limb + j * self._tap_limb
        # Dropping whole periods keeps the phase.
        dropped = max(len(x) - self._depth, 0) // self._down * self._down
        self._past = x[dropped:]
        self._first += dropped
        self._given += len(total)
        return total

    def _filtered(self, taps: np.ndarray, x: np.ndarray) -> np.ndarray:
        taps = taps[: len(x) * self._up]  # Later taps meet no sample while the input lasts.
        if self._up == self._down == 1:
            return np.convolve(taps, x)
        return scipy.signal.upfirdn(taps, x, self._up, self._down)


def _limbs(words: np.ndarray, bits: int, width: int) -> list[np.ndarray]:
    """Floats that sum to `words` when limb k is shifted by k * width. Only the last has a sign."""
    shifts = range(0, bits, width)
    lower = [(words >> shift) & ((1 << width) - 1) for shift in shifts[:-1]]
    return [limb.astype(float) for limb in (*lower, words >> shifts[-1])]
