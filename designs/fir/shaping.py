"""Rounding with error feedback, for filters too long for the beam search.

Each tap's rounding error is passed on to the taps still to be rounded, so that it lands where the
limits are loose (Nielsen, 1989). This is Babai's nearest-plane rule under a least-squares error.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ...fixedpoint.words.csd import odd_part
from ..search.lattice import nearest_plane
from .limits import ResponseLimits

#: Added to the diagonal, this bounds how far a tap is moved to make up for the others.
_RIDGE = 1e-3


class Shaper:
    """Rounds the float taps `ideal`, which lie inside `limits`, at any gain."""

    def __init__(self, limits: ResponseLimits, ideal: np.ndarray) -> None:
        self._order = np.argsort(-np.abs(ideal[limits.free]), kind="stable")
        self._taps = ideal[limits.free][self._order]

        gram, weight = limits.gram(limits.free[self._order], limits.copies[self._order])
        self._triangle = linalg.cholesky(gram + _RIDGE * weight * np.eye(len(gram)))

    def rounded(self, gain: float, adder_price: float) -> np.ndarray:
        """The free taps. An adder saved is worth a squared rounding error of `adder_price`."""
        fundamentals = {0, 1}

        def adders(word: int) -> int:
            """Two that sum a nonzero tap and its mirror image, and one for a new fundamental."""
            return 2 * bool(word) + (odd_part(word) not in fundamentals)

        def choose(_: int, best: np.ndarray) -> int:
            aim = float(best)
            near = range(round(aim) - 1, round(aim) + 2)
            chosen = min(near, key=lambda word: (word - aim) ** 2 + adder_price * adders(word))
            fundamentals.add(odd_part(chosen))
            return chosen

        words = nearest_plane(self._triangle, self._taps * gain, choose).astype(np.int64)
        return words[np.argsort(self._order)]
