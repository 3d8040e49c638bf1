"""Word lengths from a reconstruction target.

Rounding errors are taken as white noise. Each source gets a share of the error's power, and the
bits at which its gain to the output keeps it within that share.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ....fixedpoint.words.formats import Format
from .bank import PhasorPair

#: The share of full scale within which the test noise is uniform.
NOISE_LEVEL = 0.6
#: The bands get most, since their words are stored the most often.
_BANDS, _OTHER = 1 / 3, 1 / 24


@dataclass(frozen=True)
class Budget:
    """For `target_db` on the test noise in the format `signal`."""

    signal: Format
    target_db: float

    @property
    def _allowed(self) -> float:
        """The error's power over the signal's."""
        return 10 ** (-self.target_db / 10)

    @property
    def _power(self) -> float:
        word = self.signal
        return (NOISE_LEVEL * float((word.max_raw - word.min_raw) * word.lsb)) ** 2 / 12

    @property
    def coefficient_error(self) -> float:
        """What `Bank.error` may be."""
        return math.sqrt(_OTHER * self._allowed)

    def _point(self, gain: float, share: float) -> int:
        """The fraction bits at which noise with this power `gain` stays within its `share`."""
        return math.ceil(math.log2(gain / (12 * share * self._allowed * self._power)) / 2)

    def band_point(self, bank: PhasorPair) -> int:
        """The fraction bits of the bands."""
        return self._point(bank.noise_gain, _BANDS)

    def mixed_point(self, bank: PhasorPair) -> int:
        """After the analysis mixer, whose noise passes both prototypes."""
        return self._point(bank.bands * bank.product.norm**2, _OTHER)

    def product_point(self, bank: PhasorPair) -> int:
        """Before and after the synthesis mixer."""
        return self._point(2 * bank.bands, _OTHER)

    def twiddle_point(self, bank: PhasorPair) -> int:
        """Two mixers, each with an error in both parts of its factors."""
        return max(self._point(4 * self._power * bank.bands * bank.product.norm**2, _OTHER), 2)

    def limit_db(self, bank: PhasorPair, band_point: int) -> float:
        """The reconstruction that bands with `band_point` fraction bits allow."""
        return 10 * math.log10(12 * self._power * 4.0**band_point / bank.noise_gain)
