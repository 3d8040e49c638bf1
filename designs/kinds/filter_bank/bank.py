"""A filter bank in floating point: the sums that define it, and its figures of merit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....fixedpoint.datapath.storage import Floats

Modulation = Literal["dft", "cosine", "mdft"]


def snr_db(error_power: float) -> float:
    """The signal-to-noise ratio of a signal whose power is 1."""
    return -10 * math.log10(max(error_power, 1e-30))


def with_mirror_images(frames: np.ndarray) -> np.ndarray:
    """All the bands of a real signal, from rows of those below half the rate."""
    half_rate = np.zeros((len(frames), 1))
    return np.hstack([np.real(frames[:, :1]), frames[:, 1:], half_rate, frames[:, :0:-1].conj()])


@dataclass(frozen=True, eq=False)
class BankPrototype:
    """A low-pass with a gain of about 1: `taps`, and for an IFIR bank G(z^stretch) as well."""

    taps: Floats
    shaping: Floats | None = None
    stretch: int = 1

    @cached_property
    def response(self) -> np.ndarray:
        """The impulse response of the whole prototype."""
        if self.shaping is None:
            return self.taps
        response = np.zeros(len(self.taps) + (len(self.shaping) - 1) * self.stretch)
        for place, tap in enumerate(self.shaping):
            response[place * self.stretch :][: len(self.taps)] += tap * self.taps
        return response

    @cached_property
    def magnitude(self) -> np.ndarray:
        """On an even grid from 0 to the Nyquist frequency."""
        return np.abs(np.fft.rfft(self.response, 16 << len(self.response).bit_length()))

    def attenuation_db(self, edge: float) -> float:
        """Below the gain at DC, from `edge` on, in units of the Nyquist frequency."""
        edge, taps = min(edge, 1.0), self.response
        at_edge = abs(taps @ np.exp(-1j * np.pi * edge * np.arange(len(taps))))
        beyond = self.magnitude[math.ceil(edge * (len(self.magnitude) - 1)) :].max()
        return snr_db((max(at_edge, beyond) / max(self.magnitude[0], 1e-300)) ** 2)


@dataclass(frozen=True, eq=False)
class Bank:
    """Both sides of a bank. Each band's filter runs once in `step` samples."""

    modulation: Modulation
    bands: int
    step: int
    analysis: BankPrototype
    synthesis: BankPrototype
    #: Of the two prototypes in a row.
    delay: int

    @property
    def period(self) -> int:
        """The sample rate over the distance between neighbouring bands."""
        return 2 * self.bands if self.modulation == "cosine" else self.bands

    @property
    def total_delay(self) -> int:
        """An MDFT bank waits half a frame for the second part of each band's sample."""
        return self.delay + self.step if self.modulation == "mdft" else self.delay

    @property
    def synthesis_gain(self) -> int:
        """What makes up for the zeros between a band's samples."""
        return self.bands if self.modulation == "mdft" else self.step

    @property
    def centres(self) -> np.ndarray:
        """Each band's centre frequency, in units of the sample rate."""
        offset = 0.5 if self.modulation == "cosine" else 0.0
        return (np.arange(self.bands) + offset) / self.period

    def filters(self, synthesis: bool, bands: slice = slice(None)) -> np.ndarray:
        """One side's modulated filters: a row of taps for each band."""
        taps = self.analysis.response
        if synthesis:
            taps = self.synthesis.response * self.synthesis_gain
        k = np.arange(self.bands)[bands, None]
        n = np.arange(len(taps))
        if self.modulation == "cosine":
            phase = (-1.0) ** (k + synthesis) * np.pi / 4
            return 2 * taps * np.cos((k + 0.5) * (n - n[-1] / 2) * np.pi / self.bands + phase)
        circle = np.exp(2j * np.pi * np.arange(self.bands) / self.bands)
        lag = self.total_delay if synthesis else 0
        return taps * circle[k * (n - lag) % self.bands]

    def analyse(self, x: np.ndarray, filters: np.ndarray | None = None) -> np.ndarray:
        """A row of bands for each frame. `filters` replace the modulated ones."""
        taps = self.analysis.response
        padded = np.r_[np.zeros(len(taps) - 1), x, 0]
        past = sliding_window_view(padded, len(taps))[: len(x) : self.step, ::-1]
        if self.modulation == "cosine":
            return past.copy() @ (self.filters(synthesis=False) if filters is None else filters).T
        # The modulation repeats every M taps, so those are added up first.
        folded = np.zeros((len(past), self.bands), padded.dtype)
        for start in range(0, len(taps), self.bands):
            piece = slice(start, start + self.bands)
            folded[:, : len(taps[piece])] += past[:, piece] * taps[piece]
        frames = np.fft.ifft(folded, norm="forward") * self._mixer(len(past)).conj()
        if self.modulation != "mdft":
            return frames
        # One part of each sample is half a frame older. Which one alternates from band to band.
        now = frames[::2]
        before = np.vstack([np.zeros(self.bands), frames])[:-1:2]
        odd = np.arange(self.bands) % 2 == 1
        return np.real(np.where(odd, before, now)) + 1j * np.imag(np.where(odd, now, before))

    def synthesise(self, frames: np.ndarray) -> np.ndarray:
        """The wide-band signal, from a row of bands for each frame."""
        if self.modulation == "mdft":
            frames = np.repeat(frames, 2, axis=0)
            real = np.add.outer(np.arange(len(frames)), np.arange(self.bands)) % 2 == 1
            frames = np.where(real, np.real(frames), 1j * np.imag(frames))
        taps = self.synthesis.response * self.synthesis_gain
        if self.modulation == "cosine":
            waves = frames @ self.filters(synthesis=True)
            weights, columns = np.ones(len(taps)), np.arange(len(taps))
        else:
            waves = np.fft.ifft(frames * self._mixer(len(frames)), norm="forward")
            weights, columns = taps, (np.arange(len(taps)) - self.total_delay) % self.bands
        result = np.zeros((len(frames) + len(taps) // self.step, self.step), waves.dtype)
        for lag, start in enumerate(range(0, len(taps), self.step)):
            piece = slice(start, start + self.step)
            pulses = waves[:, columns[piece]] * weights[piece]
            result[lag : lag + len(frames), : pulses.shape[1]] += pulses
        return result.ravel()

    def _mixer(self, frames: int) -> np.ndarray:
        """The phase of each band's carrier at the start of each frame."""
        circle = np.exp(2j * np.pi * np.arange(self.bands) / self.bands)
        return circle[np.outer(np.arange(frames) * self.step, np.arange(self.bands)) % self.bands]

    @cached_property
    def transfer(self) -> np.ndarray:
        """The two sides in a row as a periodic filter: [output phase, lag].

        Summing over the bands leaves only the lags that differ from the delay by whole periods,
        and the middle column is the delay itself. The other terms of cosine and MDFT banks cancel.
        """
        h, f = self.analysis.response, self.synthesis.response
        reach = max(self.delay, len(h) + len(f) - self.delay) // self.period
        turns = np.arange(-reach, reach + 1)
        n = np.arange(len(f))
        transfer = np.zeros((self.step, len(turns)))
        for column, lag in enumerate(self.delay + turns * self.period):
            inside = n[(n <= lag) & (lag - n < len(h))]
            products = f[inside] * h[lag - inside]
            transfer[:, column] = np.bincount(inside % self.step, products, self.step)
        signs = (-1.0) ** turns if self.modulation == "cosine" else 1
        return transfer * signs * self.period * self.step

    @property
    def gain(self) -> float:
        """Of the two sides in a row, averaged over frequency."""
        return float(self.transfer[:, self.transfer.shape[1] // 2].mean())

    def reconstruction_db(self, gain: float = 1.0) -> float:
        """White noise over the error with which the two sides give it back."""
        error = self.transfer / gain
        error[:, error.shape[1] // 2] -= 1
        return snr_db(float(np.sum(error**2)) / self.step)

    def distortion_and_aliasing(self, points: int) -> tuple[np.ndarray, np.ndarray]:
        """The gain, and the root of the summed powers of all aliases, from one band to the next."""
        turns = np.outer(np.arange(self.transfer.shape[1]), np.linspace(0, 1, points))
        spectra = self.transfer @ np.exp(-2j * np.pi * turns)
        return np.abs(spectra.mean(axis=0)), spectra.std(axis=0)
