"""Prototypes that stay furthest inside a mask, for any number of bands.

A short one is Parks and McClellan's. A long one is a sum of the few cosines that reach over the
first bands' spacings, fitted by a linear program whose size does not grow with the bands. Further
out, its stopband falls away by itself.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ...fir import minimax
from ...measures.mask import Mask
from .bank import BankPrototype

#: Up to this length, the exchange algorithm converges.
_LONGEST_EXCHANGE = 1100
#: The cosines reach over so many spacings, if they number no more than the second figure.
_REACH, _MOST_COSINES = 16, 160
#: Points of the frequency grid in each lobe of the response.
_POINTS_A_LOBE = 32
#: How often the two filters of an IFIR prototype are each fitted to the other.
_IFIR_ROUNDS = 3


def equiripple(mask: Mask, bands: int, taps_per_band: int) -> BankPrototype | None:
    """With a first tap of zero, as every designed prototype has. None if no fit is found."""
    length = bands * taps_per_band - 1
    if length <= _LONGEST_EXCHANGE:
        return BankPrototype(np.r_[0, minimax.minimax(mask, length)])
    series = _CosineSeries(bands, taps_per_band)
    grid = _Grid.of(mask, series, lobes=taps_per_band)
    weights = grid.fitted(series.responses(grid.frequencies))
    return None if weights is None else BankPrototype(series.taps(weights))


def equiripple_ifir(mask: Mask, bands: int, taps_per_band: int) -> BankPrototype | None:
    """The image-reject filter and G(z^(M/2)), with the lengths of any IFIR prototype."""
    images, stretch = _CosineSeries(bands, math.ceil(taps_per_band / 2)), bands // 2
    length = 2 * taps_per_band - 1
    grid = _Grid.of(mask, images, lobes=images.periods + taps_per_band)
    by_images = images.responses(grid.frequencies)
    by_shaping = minimax.amplitude_basis(length, grid.frequencies * stretch)

    # At first, G is the low-pass that would do with an ideal image-reject filter.
    passband, stopband = mask.bands
    edges = passband.high * stretch, min(stopband.low * stretch, 0.98)
    own = Mask((passband._replace(high=edges[0]), stopband._replace(low=edges[1], high=1.0)))
    shaping = minimax.minimax(own, length)[:taps_per_band]
    weights = None
    for _ in range(_IFIR_ROUNDS):
        weights = grid.fitted(by_images * (by_shaping @ shaping)[:, None])
        if weights is None:
            return None
        better = grid.fitted(by_shaping * (by_images @ weights)[:, None])
        shaping = shaping if better is None else better
    assert weights is not None
    # Each filter gets a gain of 1 at DC, or near it.
    whole = minimax.mirrored(shaping, length)
    return BankPrototype(images.taps(weights) * whole.sum(), whole / whole.sum(), stretch)


@dataclass(frozen=True)
class _CosineSeries:
    """Symmetric taps over so many `periods` of `bands` samples, by their first harmonics."""

    bands: int
    periods: int

    @property
    def length(self) -> int:
        return self.bands * self.periods - 1

    @cached_property
    def harmonics(self) -> np.ndarray:
        """In units of the Nyquist frequency."""
        count = min(_REACH * self.periods, _MOST_COSINES, (self.length + 1) // 2)
        return 2 * np.arange(count) / self.length

    def responses(self, frequencies: np.ndarray) -> np.ndarray:
        """The zero-phase response of each harmonic: [frequency, harmonic]."""
        below = special.diric(np.pi * np.subtract.outer(frequencies, self.harmonics), self.length)
        above = special.diric(np.pi * np.add.outer(frequencies, self.harmonics), self.length)
        return below + above

    def taps(self, weights: np.ndarray) -> np.ndarray:
        """With the zero in front."""
        spectrum = np.r_[2 * weights[0], weights[1:]]
        centred = np.fft.fftshift(np.fft.irfft(spectrum, self.length))
        return np.r_[0, (centred + centred[::-1]) / 2]


@dataclass(frozen=True)
class _Grid:
    """The mask at the frequencies where a response could break it."""

    frequencies: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    scales: np.ndarray

    @staticmethod
    def of(mask: Mask, series: _CosineSeries, lobes: int) -> _Grid:
        """For a response with so many `lobes` in each spacing."""
        (passband, stopband), spacing = mask.bands, 2 / series.bands
        end = min(max(1.25 * series.harmonics[-1], stopband.low) + 2 * spacing, 1)

        def rows(low: float, high: float, level: float, room: float, scale: float) -> np.ndarray:
            grid = np.linspace(low, high, int((high - low) / spacing * lobes * _POINTS_A_LOBE) + 8)
            return np.array(np.broadcast_arrays(grid, level - room, level + room, scale))

        pieces = [
            rows(0, passband.high, 1, passband.tolerance, passband.tolerance),
            rows(passband.high, stopband.low, 0, mask.ceiling, mask.ceiling - 1),
            rows(stopband.low, end, 0, stopband.tolerance, stopband.tolerance),
        ]
        return _Grid(*np.hstack(pieces))

    def fitted(self, responses: np.ndarray) -> np.ndarray | None:
        """The weights of these responses whose sum stays furthest inside."""
        return minimax.fit_basis(responses, self.lower, self.upper, self.scales)
