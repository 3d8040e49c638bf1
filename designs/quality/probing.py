"""A design seen as one waveform in and one out, and the frequencies that pass between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage

from ...fixedpoint.datapath.streams import Stream
from ..design import Design, Signals
from ..parts.shaping import density_bits

#: Without bands in the spec, the passband is where the power is at least this share of its peak.
_PASSING_POWER = 0.5
#: Where a response is looked at, in units of the Nyquist frequency: evenly, and closer near DC.
_GRID = np.unique(np.r_[np.linspace(0, 1, 1 << 13), np.geomspace(1e-6, 1, 1 << 12)])
#: A sweep lasts so many times the filter's memory, so that the filter's delay hardly shifts it.
_SWEEP_MEMORIES = 8
#: A sweep has resolved a band that fills this share of it.
_RESOLVED_SHARE = 0.2
_MOST_SWEEPS = 6
#: The most samples that a probe takes in or gives out, all bands and channels together.
MOST_SAMPLES = 1 << 21


def bands_of(stream: Stream, channels: int) -> int:
    """How many waveforms each channel of a stream carries."""
    return max(stream.frame_samples // (channels * stream.colours), 1)


class Probe:
    """Drives a design's first input and watches its first output, with the settings held a third
    of the way through their ranges. Where either side has bands, it uses band 1."""

    def __init__(self, design: Design) -> None:
        path, self.channels = design.datapath, design.spec.hardware.channels
        self.design, self.input, self.output = design, path.input.data[0], path.output.data[0]
        self.bands_in = bands_of(path.input, self.channels)
        self.bands_out = bands_of(path.output, self.channels)
        self.settings = {}
        for field in path.input.settings:
            low, high = field.raw_range
            self.settings[field.name] = float((low + (high - low) // 3) * field.format.lsb)
        #: Samples of the output's waveform for each of the input's.
        self.rate = design.outputs_per_input(self.settings) * self.bands_in / self.bands_out
        #: In samples of the input's waveform.
        self.memory = math.ceil(path.memory * path.input.lanes / self.channels / self.bands_in)
        samples_each = max(self.bands_in, self.rate * self.bands_out)
        self.longest = max(int(MOST_SAMPLES / samples_each), 16)
        #: The middle of the input's range, and the amplitude of a sine that fills the range.
        low, high = self.input.range
        self.full_scale = (high - low + float(self.input.format.lsb)) / 2
        self.middle = low + self.full_scale
        if self.input.format.bits == 1:
            self.middle, self.full_scale = (low + high) / 2, (high - low) / 2

    @property
    def nyquist(self) -> float:
        """That of the input's waveform, in the unit of the spec's frequencies."""
        return self.design.spec.nyquist

    def as_words(self, x: np.ndarray) -> np.ndarray:
        """The nearest values that the input holds. One bit holds them as a pulse density."""
        word = self.input.format
        if word.bits == 1 and not self.input.complex:
            bits = density_bits((np.real(x) - self.middle) / self.full_scale)
            return self.middle + self.full_scale * (2 * bits - 1)
        real = word.real(word.raw(np.real(x)))
        return real + 1j * word.real(word.raw(np.imag(x))) if self.input.complex else real

    def _signals(self, x: np.ndarray) -> Signals:
        """One channel's inputs."""
        frames = np.zeros((len(x), self.bands_in), x.dtype)
        frames[:, min(1, self.bands_in - 1)] = x
        held = {
            field.name: np.full(frames.size, self.settings.get(field.name, 0.0))
            for field in self.design.datapath.input.fields
        }
        samples = frames.ravel()
        return held | {self.input.name: samples if self.input.complex else np.real(samples)}

    def _waveform(self, y: np.ndarray, inputs: int) -> np.ndarray:
        band = np.ravel(y)[min(1, self.bands_out - 1) :: self.bands_out]
        return band[: int(inputs * self.rate)]

    def in_floats(self, respond: Callable[[Signals], Signals], x: np.ndarray) -> np.ndarray:
        """The response of `design.reference` or `design.ideal`."""
        return self._waveform(respond(self._signals(x))[self.output.name], len(x))

    def bit_true(self, x: np.ndarray) -> np.ndarray:
        """The model's response. Every channel gets `x`."""
        path = self.design.datapath
        source, sink = path.input, path.output
        values = {}
        for name, samples in self._signals(x).items():
            frames = samples.reshape(-1, 1, self.bands_in)
            values[name] = source.dealt(np.repeat(frames, self.channels, axis=1).ravel())
        y = sink.values(path.run(source.beats_of(values)))[self.output.name]
        return self._waveform(y[sink.channel_numbers(len(y), self.channels) == 0], len(x))

    def is_linear(self) -> bool:
        """Whether the output is a filtered copy of the input, and no measure or decision."""
        path = self.design.datapath
        if path.input.image:
            return False
        count = min(math.ceil(64 / min(self.rate, 1)) + min(self.memory, 4096), self.longest)
        real, imag = np.random.default_rng(0).uniform(-1, 1, (2, count)) * self.full_scale / 2
        at_rest, plus, minus = (
            self.design.reference(self._signals(self.middle + gain * (real + 1j * imag)))
            for gain in (0, 1, -0.5)
        )
        for name, rest in at_rest.items():
            swing = plus[name] - rest
            if np.abs(swing + 2 * (minus[name] - rest)).max() > 1e-6 * np.abs(swing).max():
                return False
        return self.output.name in at_rest

    def passband(self) -> tuple[float, float] | None:
        """The widest band that passes, in units of `nyquist`. None if there is none."""
        magnitudes = None if self.settings else self.design.magnitudes()
        if magnitudes is None:
            return self._swept_passband()
        keys: Any = getattr(self.design.spec, "filter", None)
        stated = [
            (low / self.nyquist, high / self.nyquist)
            for low, high in getattr(keys, "passband", None) or ()
        ]
        if stated and all(low < high <= 1 for low, high in stated):
            return max(stated, key=lambda band: band[1] - band[0])
        return _widest_passing(_GRID, magnitudes[0](_GRID) ** 2)

    def _swept_passband(self) -> tuple[float, float] | None:
        """A core that moves frequencies has no transfer function. Slow sweeps find what it passes,
        each over the band that the one before has found."""
        lowest = -1.0 if self.input.complex else 0.0
        low, high = lowest, 1.0
        count = max(_SWEEP_MEMORIES * self.memory, math.ceil(1024 / min(self.rate, 1)))
        count = min(count, self.longest // 4)
        band = None
        for _ in range(_MOST_SWEEPS):
            rising, falling = self._sweep(low, high, count), self._sweep(high, low, count)[::-1]
            frequencies = np.linspace(low, high, len(rising))
            # The filter's delay moves the two responses apart by as much on either side.
            band = _widest_passing(frequencies, rising + falling)
            if band is None or band[1] - band[0] >= _RESOLVED_SHARE * (high - low):
                break
            margin = max(band[1] - band[0], (high - low) / _SWEEP_MEMORIES)
            low, high = max(band[0] - margin, lowest), min(band[1] + margin, 1.0)
        return band

    def _sweep(self, start: float, stop: float, count: int) -> np.ndarray:
        """The output's power over time. A sine and a cosine together have no beats."""
        lead = min(self.memory, count)
        frequencies = np.r_[np.full(lead, start), np.linspace(start, stop, count)]
        sweep = self.full_scale / 2 * np.exp(1j * np.pi * np.cumsum(frequencies))
        at_rest, first, second = (
            self.in_floats(self.design.ideal, self.middle + gain * sweep) for gain in (0, 1, 1j)
        )
        power = np.abs(first - at_rest) ** 2 + np.abs(second - at_rest) ** 2
        power = power[int(lead * self.rate) :]
        return ndimage.uniform_filter1d(power, max(len(power) // 64, 1))


def _widest_passing(frequencies: np.ndarray, power: np.ndarray) -> tuple[float, float] | None:
    if not power.max(initial=0) > 0:
        return None
    passes = np.r_[False, power >= _PASSING_POWER * power.max(), False]
    starts, stops = np.flatnonzero(np.diff(passes)).reshape(-1, 2).T
    lows, highs = frequencies[starts], frequencies[stops - 1]
    widest = np.argmax(highs - lows)
    return float(lows[widest]), float(highs[widest])
