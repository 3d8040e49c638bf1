"""What a core loses although it meets its spec: loud tones, faint signals, a stopband's depth.

All are measured on a design's float responses, so they need no knowledge of its kind.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...fixedpoint.datapath.streams import Field
from ..design import Design, Signals
from ..measures.findings import WarningNote
from ..measures.lobes import MOST_LOBE_RISE_DB, stopband_lobes
from ..measures.mask import decibels

#: A tone wraps round if it passes the output's range by more than this, and by more than an LSB.
_LEAST_OVERSHOOT_DB = 0.01
#: Any passband of unit gain ripples above 1. Saturation by this much, or by the ripple that the
#: spec allows, is no news.
_ORDINARY_RIPPLE_DB = 0.5
#: The share of negative outputs that is no news where the input is unsigned too.
_ORDINARY_UNDERSHOOT = 0.2
#: The faint input: white noise of this rms, in the input's LSBs.
_FAINT_NOISE_LSB = 4
#: Any filter that keeps its word length loses a little resolution. So many bits are worth a remark,
#: and a warning.
_LEAST_BURIED_BITS, _SERIOUS_BURIED_BITS = 2, 4
#: The most samples that a probe takes in or gives out.
_LONGEST_PROBE = 1 << 19
#: Where a response is looked at, in units of the Nyquist frequency: evenly, and closer near DC.
_GRID = np.unique(np.r_[np.linspace(0, 1, 1 << 15), np.geomspace(1e-6, 1, 1 << 13)])


def loss_notes(design: Design) -> list[str]:
    """A sentence for each loss, with the keys that cure it."""
    probe = _Probe(design)
    spectra = probe.spectra()
    return [
        *_output_notes(design, probe, spectra),
        *_sign_notes(design, probe),
        *_depth_notes(design, spectra),
    ]


class _Spectra(NamedTuple):
    """The magnitudes of the float and the quantized design at rising `frequencies`."""

    frequencies: np.ndarray
    ideal: np.ndarray
    quantized: np.ndarray


def _first_field(outputs: Signals) -> np.ndarray:
    return np.ravel(next(iter(outputs.values())))


class _Probe:
    """Puts signals on one channel of a design's first input, with its settings held."""

    def __init__(self, design: Design) -> None:
        path, channels = design.datapath, design.spec.hardware.channels
        self._design, self._source = design, path.input
        self.field = path.input.data[0]
        #: Above one, the input is frames of bands, and a tone lies in one of them.
        self._bands = max(path.input.frame_samples // channels, 1)
        rate = path.rates[-1] * path.output.lanes / path.input.lanes
        memory = path.memory * path.input.lanes // channels
        count = max(3 * memory + math.ceil(64 / rate), math.ceil(2048 / max(rate, 1)))
        # The last figure bounds the work of convolving with a very long filter.
        count = min(count, int(_LONGEST_PROBE / max(rate, 1)), max(10**9 // (memory + 1), memory))
        whole = math.prod(path.input.image or (self._bands,))
        self.count = -(-count // whole) * whole

    def _inputs(self, x: np.ndarray) -> Signals:
        inputs = {field.name: np.zeros(len(x)) for field in self._source.fields}
        for setting in self._source.settings:
            low, high = setting.range
            inputs[setting.name] = np.full(len(x), low + (high - low) / 3)
        inputs |= replace(self._source, lanes=1, colours=1).markers(0, len(x))
        return inputs | {self.field.name: x if self.field.complex else np.real(x)}

    def _settled(self, x: np.ndarray) -> list[tuple[Field, np.ndarray]]:
        """The fields that have the output's format, in LSBs, once the onset has passed."""
        path, outputs = self._design.datapath, self._design.reference(self._inputs(x))
        count = int(len(x) * path.rates[-1] * path.output.lanes / path.input.lanes)
        found = []
        for field in path.output.data:
            y = np.ravel(outputs.get(field.name, ()))[:count]
            y = y[len(y) // 2 :]
            if len(y) and field.format == path.output.data[0].format:
                parts = np.r_[np.real(y), np.imag(y)] if field.complex else np.real(y)
                found.append((field, parts / float(field.format.lsb)))
        return found

    def spectra(self) -> _Spectra | None:
        """None unless the design has one frequency response."""
        design, path = self._design, self._design.datapath
        if pair := design.magnitudes():
            return _Spectra(_GRID, pair[0](_GRID), pair[1](_GRID))
        is_single_rate = path.rates[-1] == 1 and path.has_fixed_rate
        if not is_single_rate or path.input.image or path.input.frame != path.output.frame:
            return None
        if path.input.bands or path.output.bands:
            return None
        impulse = self._inputs(np.eye(1, self.count, dtype=complex)[0])
        negated = impulse | {self.field.name: -impulse[self.field.name]}
        up, down = (_first_field(design.reference(inputs)) for inputs in (impulse, negated))
        if not np.allclose(up, -down):  # It is not linear.
            return None
        size = max(4 * self.count, 1 << 15)
        ideal, quantized = (
            np.abs(np.fft.fftshift(np.fft.fft(response, size)))
            for response in (_first_field(design.ideal(impulse)), up)
        )
        return _Spectra(np.fft.fftshift(np.fft.fftfreq(size, 0.5)), ideal, quantized)

    def overshoot(self, frequency: float) -> float:
        """The peak of a full-scale tone's response over what the output holds, or 0 if it fits."""
        high = self.field.range[1]
        middle = 0.0 if self.field.format.signed else high / 2
        time = np.arange(self.count)
        tone = middle + (high - middle) * np.exp(1j * np.pi * frequency * (time // self._bands))
        ratios = [0.0]
        for field, y in self._settled(np.where(time % self._bands == 0, tone, 0)):
            peak = np.abs(y).max() if field.format.signed else y.max()
            if peak > field.format.max_raw + 2:
                ratios.append(float(peak) / field.format.max_raw)
        return max(ratios)

    def negative_share(self) -> float:
        """Of the first output's samples, for noise over the whole of the input's range."""
        real, imag = np.random.default_rng(0).uniform(*self.field.range, (2, self.count))
        found = self._settled(real + 1j * imag)
        return float(np.mean(found[0][1] < -0.5)) if found else 0.0

    def faint_response(self) -> np.ndarray:
        """The first output's response to faint noise, in its LSBs."""
        real, imag = np.random.default_rng(0).standard_normal((2, self.count))
        level = _FAINT_NOISE_LSB * float(self.field.format.lsb)
        found = self._settled(level * (real + 1j * imag))
        return found[0][1] if found else np.zeros(1)


def _output_notes(design: Design, probe: _Probe, spectra: _Spectra | None) -> list[str]:
    """Both losses lie in the output's format, so they share one cure."""
    output, word = design.spec.output, design.datapath.output.data[0].format
    if output.bits == "full" or word.bits == 1 or output.shaping_order:
        return []
    bands = design.datapath.output.frame_samples // design.spec.hardware.channels
    if spectra:
        tones = [float(spectra.frequencies[np.argmax(spectra.quantized)])]
    elif bands > 1:  # The middle of a band of a DFT bank, and of a cosine-modulated one.
        tones = [0.0, 1.0, 1.5 / bands]
    else:
        tones = [0.0, *np.geomspace(1 / 256, 1, 9)]
    overshoot_db = float(decibels(max(map(probe.overshoot, tones))))
    notes, integer_bits, fraction_bits = [], 0, 0
    if overshoot_db > _harmless_overshoot_db(design):
        integer_bits = math.ceil(overshoot_db / float(decibels(2)))
        verb = "clips" if output.overflow == "saturate" else "wraps round"
        notes.append(
            f"A full-scale tone in the passband {verb}: it is {overshoot_db:.3g} dB above the "
            "output's range."
        )
    faint = probe.faint_response()
    # An input LSB's worth of noise comes out as this many of the output's.
    resolution = float(np.sqrt(np.mean(faint**2))) / _FAINT_NOISE_LSB
    is_rounded = design.error_bound_lsb != 0 and probe.field.format.bits > 1
    is_rounded &= output.sinad_db is None  # Its check says whether the word is long enough.
    if is_rounded and 0 < resolution < 2.0**-_LEAST_BURIED_BITS:
        fraction_bits = round(-math.log2(resolution))
        zeros = 100 * float(np.mean(np.abs(faint) < 0.5))
        notes.append(
            f"The output's rounding buries about {fraction_bits} bits that the filter resolves: "
            f"input noise of {_FAINT_NOISE_LSB} LSB rms gives {zeros:.3g}% zeros."
        )
    if notes:
        notes[-1] += (
            f" To keep {'both' if len(notes) > 1 else 'it'}, set output.bits = "
            f"{word.bits + integer_bits + fraction_bits} and output.fraction_bits = "
            f"{word.fraction_bits + fraction_bits}."
        )
    is_serious = integer_bits > 0 or fraction_bits >= _SERIOUS_BURIED_BITS
    return [WarningNote(note) if is_serious else note for note in notes]


def _harmless_overshoot_db(design: Design) -> float:
    if design.spec.output.overflow != "saturate":
        return _LEAST_OVERSHOOT_DB
    allowed = getattr(getattr(design.spec, "filter", None), "ripple_db", None)
    return max([_ORDINARY_RIPPLE_DB, *np.ravel(allowed or 0.0)])


def _sign_notes(design: Design, probe: _Probe) -> list[str]:
    output, word = design.spec.output, design.datapath.output.data[0].format
    if word.signed or output.pdm:
        return []
    # A filter for unsigned samples, such as pixels, may ring a little below zero.
    if probe.negative_share() <= (0 if probe.field.format.signed else _ORDINARY_UNDERSHOOT):
        return []
    fate = "becomes 0" if output.overflow == "saturate" else "wraps round"
    return [
        WarningNote(
            f"The output is unsigned, so every negative value {fate}. To keep them, remove "
            'output.signed and, for a converter, add output.encoding = "offset-binary".'
        )
    ]


def _depth_notes(design: Design, spectra: _Spectra | None) -> list[str]:
    """Where requirements are in decibels, the checks state the depth."""
    if spectra is None or any(check.unit == "dB" for check in design.checks()):
        return []
    if not (lobes := stopband_lobes(spectra.ideal)):
        return []
    peak = spectra.ideal.max()
    before, after = (
        -decibels(np.array([levels[lobe].max() for lobe in lobes]) / peak)
        for levels in (spectra.ideal, spectra.quantized)
    )
    # A lobe that stays under the highest one costs the stopband nothing.
    if before.min() - after.min() <= MOST_LOBE_RISE_DB * 1.02:
        return []
    keys = getattr(design.spec, "filter", None)
    cure = "Raise coefficients.bits"
    if hasattr(keys, "tolerance") and not design.spec.coefficients.bits:
        cure = "Lower filter.tolerance"
    return [
        WarningNote(
            f"Quantizing takes the stopband from {before.min():.1f} dB to {after.min():.1f} dB. "
            f"{cure}."
        )
    ]
