"""A sine through the bit-true model, measured as a data converter is."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, signal

from ..design import Design
from .probing import Probe

LEVEL_DB = -1.0
DB_PER_BIT = 20 * math.log10(2)
#: A full-scale sine is this far above the rounding noise of a word, besides `DB_PER_BIT`.
SINE_DB = 10 * math.log10(1.5)
#: The tone's place in the passband: irrational, so that it meets every word, and low enough for
#: the third harmonic of a low-pass filter's tone to lie in the band too.
_PLACE = (math.sqrt(5) - 1) / 4
_HARMONICS = range(2, 7)
#: Output samples in a spectrum, which measures noise to about 0.1 dB, and the fewest that do.
_SAMPLES, _FEWEST_SAMPLES = 1 << 14, 1 << 8
#: Input samples that are spent on that accuracy, where they far outnumber the output's.
_USUAL_INPUTS = 1 << 18
#: A mixer or a staggered band makes two tones of one. A peak with this share of the strongest
#: one's power is such a twin, and no spur.
_TWIN_POWER = 0.5
#: A one-bit modulator of second order overloads above about half of its full scale.
_DENSITY_SWING = 0.5
#: A longer record comes nearer to the sine's peak than the short one that sets its level.
_PEAK_MARGIN = 1.001


@dataclass(frozen=True)
class Tone:
    """`frequency` and `level_db` are the input's. The other figures are the output's, against the
    tone, over all frequencies or, where the noise is shaped, over the passband."""

    frequency: float
    level_db: float
    sinad_db: float
    #: None if no harmonic lies in the band.
    thd_db: float | None
    sfdr_db: float
    enob: float


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The power in each bin of a windowed record, at frequencies in units of Nyquist."""

    frequencies: np.ndarray
    power: np.ndarray
    #: A tone spreads over so many bins on either side.
    lobe: int

    @staticmethod
    def of(y: np.ndarray, beta: float) -> Spectrum:
        window = signal.windows.kaiser(len(y), beta, sym=False)
        centred = (y - np.average(y, weights=window)) * window
        if np.iscomplexobj(y):
            frequencies = np.fft.fftshift(np.fft.fftfreq(len(y), 0.5))
            bins = np.fft.fftshift(np.fft.fft(centred))
        else:
            frequencies, bins = np.fft.rfftfreq(len(y), 0.5), np.fft.rfft(centred)
        return Spectrum(frequencies, np.abs(bins) ** 2, _lobe_bins(beta))

    def around(self, frequency: float) -> np.ndarray:
        """Which bins a tone at `frequency`, or its alias, falls in."""
        reach = (self.lobe + 0.5) * (self.frequencies[1] - self.frequencies[0])
        images = [frequency] if self.frequencies[0] < 0 else [frequency, -frequency]
        distances = [np.abs((self.frequencies - image + 1) % 2 - 1) for image in images]
        return np.min(distances, axis=0) <= reach

    def strongest(self, among: np.ndarray) -> tuple[float, float]:
        """The frequency and the power of the strongest tone in some bins."""
        peak = self.frequencies[np.argmax(np.where(among, self.power, -1))]
        bins = self.around(peak) & among
        power = float(self.power[bins].sum())
        if not power:
            return float(peak), 0.0
        offsets = (self.frequencies[bins] - peak + 1) % 2 - 1
        return float(peak + np.average(offsets, weights=self.power[bins])), power


def _lobe_bins(beta: float) -> int:
    return math.ceil(math.hypot(1, beta / math.pi)) + 1


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-32))


class ToneTest:
    """One sine in a design's passband, and what comes out."""

    def __init__(self, probe: Probe, passband: tuple[float, float]) -> None:
        self.probe, self.passband = probe, passband
        low, high = passband
        #: In units of the input's Nyquist frequency.
        self.frequency = high - _PLACE * (high - low) if low < 0 else low + _PLACE * (high - low)
        if probe.bands_in > 1:  # The edges of a band alias, and a real one is centred here.
            self.frequency = (low + high) / 2 + _PLACE * (high - low) / 8
        self.is_shaped = probe.design.spec.output.shaping_order > 0
        bits = max(probe.input.format.bits, probe.output.format.bits, 16)
        #: The window's leakage lies well under the rounding noise of such words.
        self._beta = min(0.75 * bits + 6, 38.0)
        self._settling = min(probe.memory, probe.longest // 2)

    @cached_property
    def _samples(self) -> int:
        """Enough to part the tone from DC and its harmonics, within what is quick to compute."""
        probe, (low, high) = self.probe, self.passband
        width = min((high - low) / probe.rate, 1.0)
        resolving = 12 * _lobe_bins(self._beta) / (_PLACE * max(width, 1e-9))
        accurate = _SAMPLES / 4 / width if self.is_shaped else _SAMPLES
        usual = _USUAL_INPUTS * min(probe.rate / probe.bands_in, 1 / probe.bands_out)
        wanted = max(resolving, min(accurate, usual / probe.channels))
        room = (probe.longest // probe.channels - self._settling) * probe.rate
        return (
            fft.next_fast_len(int(max(min(wanted, room), _FEWEST_SAMPLES)), real=True) or _SAMPLES
        )

    def _sine(self, amplitude: float, outputs: int) -> np.ndarray:
        probe = self.probe
        path = probe.design.datapath
        # Some more, for samples that fill no beat and blocks that wait for a whole frame.
        spare = 2 * path.input.lanes + math.ceil(2 * (1 + path.output.lanes) / probe.rate)
        time = np.arange(self._settling + math.ceil(outputs / probe.rate) + spare)
        middle = probe.middle * (1 + 1j)
        return middle + amplitude * probe.full_scale * np.exp(1j * np.pi * self.frequency * time)

    @cached_property
    def amplitude(self) -> float:
        """As a share of the input's full scale: `LEVEL_DB`, or as much as does not clip."""
        probe, design = self.probe, self.probe.design
        loudest = 10 ** (LEVEL_DB / 20) if probe.input.format.bits > 1 else _DENSITY_SWING
        outputs = max(min(self._samples, int(4096 * max(probe.rate, 1))) // 4, _FEWEST_SAMPLES)
        at_rest, y = (
            probe.in_floats(design.reference, self._sine(level, outputs))[-outputs:]
            for level in (0, 1)
        )
        (low, high), lsb = probe.output.range, float(probe.output.format.lsb)
        centre = float(np.real(at_rest).mean())
        room = min(high - centre, centre - low)
        if design.spec.output.pdm:
            room *= _DENSITY_SWING
        elif design.spec.output.bits == "full":
            return loudest
        else:  # A word clips only once it has been rounded to a whole LSB past the end.
            bound_lsb = max(design.error_bound_lsb or 0, 0.5)
            room = max(room + (0.99 - bound_lsb) * lsb, room / 4)
        swing = float(np.abs(y - at_rest).max()) * _PEAK_MARGIN
        return min(loudest, room / swing) if room > 0 and swing else loudest

    @cached_property
    def input(self) -> np.ndarray:
        """The sine, in the input's words."""
        return self.probe.as_words(self._sine(self.amplitude, self._samples))

    def _spectrum(self, y: np.ndarray) -> Spectrum:
        return Spectrum.of(y[-self._samples :], self._beta)

    @cached_property
    def spectrum(self) -> Spectrum:
        """Of the bit-true output."""
        return self._spectrum(self.probe.bit_true(self.input))

    @cached_property
    def float_spectrum(self) -> Spectrum:
        """Of the float design's output, for the same input words."""
        return self._spectrum(self.probe.in_floats(self.probe.design.ideal, self.input))

    @cached_property
    def tone(self) -> Tone | None:
        """None if nothing comes out."""
        return self._measured(self.spectrum)

    @cached_property
    def float_tone(self) -> Tone | None:
        """What no word length can better: the input's rounding and the float design's images."""
        return self._measured(self.float_spectrum)

    def band(self, spectrum: Spectrum) -> tuple[float, float]:
        """Where noise counts, in units of the output's Nyquist frequency."""
        if not self.is_shaped:
            return float(spectrum.frequencies[0]), 1.0
        low, high = (edge / self.probe.rate for edge in self.passband)
        if self.probe.design.magnitudes():
            return -high if low == 0 and self.probe.output.complex else low, high
        moved = self.float_spectrum.strongest(np.ones(len(spectrum.power), bool))[0]
        shift = moved - self.frequency / self.probe.rate
        return low + shift, high + shift

    def _measured(self, spectrum: Spectrum) -> Tone | None:
        low, high = self.band(spectrum)
        in_band = (low <= spectrum.frequencies) & (spectrum.frequencies <= high)
        frequency, power = spectrum.strongest(in_band)
        if not power:
            return None
        rest = in_band & ~spectrum.around(frequency) & ~spectrum.around(0)
        twin, twin_power = spectrum.strongest(rest)
        if twin_power > _TWIN_POWER * power and self._has_twins:
            power, rest = power + twin_power, rest & ~spectrum.around(twin)
        if not rest.any():
            return None
        at_harmonics = rest & np.any(
            [spectrum.around(sign * k * frequency) for k in _HARMONICS for sign in (1, -1)], axis=0
        )
        # The noise that the tone and DC hide is taken to be like that beside them.
        hidden = np.count_nonzero(in_band & ~rest) * float(np.median(spectrum.power[rest]))
        noise = float(spectrum.power[rest].sum()) + hidden / math.log(2)
        sinad_db = -_decibels(noise / power)
        harmonics = float(spectrum.power[at_harmonics].sum())
        return Tone(
            frequency=self.frequency * self.probe.nyquist,
            level_db=20 * math.log10(self.amplitude),
            sinad_db=sinad_db,
            thd_db=_decibels(harmonics / power) if at_harmonics.any() else None,
            sfdr_db=-_decibels(spectrum.strongest(rest)[1] / power),
            enob=(sinad_db - SINE_DB) / DB_PER_BIT,
        )

    @cached_property
    def _has_twins(self) -> bool:
        """Whether the float design gives two tones too."""
        spectrum = self.float_spectrum
        frequency, power = spectrum.strongest(np.ones(len(spectrum.power), bool))
        return spectrum.strongest(~spectrum.around(frequency))[1] > _TWIN_POWER * power


def tone_test(design: Design) -> ToneTest | None:
    """None for a design that passes no tone: an image filter, a detector, a meter."""
    probe = Probe(design)
    passband = probe.passband() if probe.is_linear() else None
    return ToneTest(probe, passband) if passband else None
