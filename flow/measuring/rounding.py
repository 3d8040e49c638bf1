"""What rounding does to a core's output, in pictures: a tone, the noise floor, and silence."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import signal

from ...designs.design import Design
from ...designs.measures.findings import Curve, Plot
from ...designs.quality.probing import Probe
from ...designs.quality.tone import Spectrum, ToneTest
from .comparison import Run, reference_slack_lsb
from .prediction import predicted_noise

#: A noise spectrum averages at least so many segments, of at most so many samples.
_FEWEST_SEGMENTS, _LONGEST_SEGMENT = 32, 1024
#: The decay into silence is drawn with so many points, and followed for at most so many samples.
_DECAY_POINTS, _LONGEST_SILENCE = 200, 1 << 19
_MOST_CLIPPED = 0.002
_LEAST_POWER = 1e-30


def power_db(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, _LEAST_POWER))


def frequency_axis(probe: Probe) -> tuple[float, str]:
    """The Nyquist frequency of the output's waveform, and the label of an axis in its unit."""
    if not probe.design.spec.sample_rate:
        return 1.0, "Frequency (× the output's Nyquist)"
    return probe.nyquist * probe.rate, "Frequency (Hz)"


def density(probe: Probe, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in units of Nyquist, and the power there of output samples, averaged over their
    channels and bands. White noise has its variance at every frequency."""
    sink = probe.design.datapath.output
    owners = sink.channel_numbers(len(samples), probe.channels)
    length = np.count_nonzero(owners == probe.channels - 1) // probe.bands_out * probe.bands_out
    records = np.array([samples[owners == k][:length] for k in range(probe.channels)])
    records = records.reshape(probe.channels, -1, probe.bands_out).swapaxes(1, 2)
    segment = min(max(records.size // _FEWEST_SEGMENTS, 8), _LONGEST_SEGMENT, records.shape[-1])
    if segment < 2:
        return np.zeros(0), np.zeros(0)
    frequencies, power = signal.welch(
        records, 2, "blackmanharris", segment, detrend=False, return_onesided=False
    )
    order = np.argsort(frequencies)
    order = order if np.iscomplexobj(samples) else order[frequencies[order] >= 0]
    return frequencies[order], 2 * power.mean(axis=(0, 1))[order]


@dataclass(frozen=True, eq=False)
class Rounding:
    """`run` is that of the design's test signal. Without `test`, there is nothing to show."""

    design: Design
    run: Run
    test: ToneTest | None

    def facts(self) -> dict[str, Any]:
        """The entries in report.json."""
        facts: dict[str, Any] = dict.fromkeys(
            ["float_sinad_db", "rounding_noise", "after_silence_lsb"]
        )
        if self.test is None:
            return facts
        if self.test.float_tone:
            facts["float_sinad_db"] = self.test.float_tone.sinad_db
        parts = 1 + self.test.probe.output.complex
        variance = sum(float(np.var(noise)) for noise in self._predicted or ())
        if reference_slack_lsb(self.test.probe.output) < 1:  # Else floating point hides it.
            facts["rounding_noise"] = {
                "predicted_lsb": None if self._predicted is None else math.sqrt(variance / parts),
                "measured_lsb": math.sqrt(float(np.var(self._measured)) / parts),
            }
        if self._silence is not None:
            remains = self._silence[0]
            facts["after_silence_lsb"] = float(remains[-len(remains) // 8 :].max())
        return facts

    def plots(self) -> list[Plot]:
        if self.test is None:
            return []
        plots = [self._tone_plot(self.test), self._noise_plot(self.test.probe), self._decay_plot()]
        return [plot for plot in plots if plot]

    @property
    def _lsb(self) -> float:
        return float(self.design.datapath.output.data[0].format.lsb)

    @cached_property
    def _quiet_run(self) -> Run:
        """The test signal, made softer until it seldom clips: a clipped sample is not rounded."""
        run, words = self.run, self.design.datapath.input.words
        for _ in range(words[0].format.bits // 2):
            # Shaped noise clips too, before the exact output does.
            needs_headroom = run is self.run and self.design.spec.output.shaping_order
            if run.clipped <= _MOST_CLIPPED * len(run.seen) and not needs_headroom:
                break
            pairs = zip(run.inputs, words, strict=True)
            run = Run(self.design, [x >> (word.field.role == "data") for x, word in pairs])
        return run

    @cached_property
    def _measured(self) -> np.ndarray:
        error = self._quiet_run.rounding_error / self._lsb
        return error if len(error) else np.zeros(1)

    @cached_property
    def _predicted(self) -> list[np.ndarray] | None:
        path, channels = self.design.datapath, self.design.spec.hardware.channels
        if self.design.spec.output.pdm:  # A one-bit quantizer has no linear model.
            return None
        inputs = self._quiet_run.inputs
        return [noise / self._lsb for noise in predicted_noise(path, inputs, channels)]

    def _tone_plot(self, test: ToneTest) -> Plot | None:
        if test.tone is None:
            return None
        nyquist, label = frequency_axis(test.probe)

        def curve(name: str, spectrum: Spectrum) -> Curve:
            levels = power_db(spectrum.power / (spectrum.power.max() or 1))
            return Curve(name, spectrum.frequencies * nyquist, levels)

        quantized = curve("quantized", test.spectrum)
        low, high = test.band(test.spectrum)
        in_band = (low <= test.spectrum.frequencies) & (test.spectrum.frequencies <= high)
        floor = float(np.median(quantized.y[in_band]))
        is_logarithmic = test.is_shaped and not test.probe.output.complex
        return Plot(
            f"A tone at {test.tone.level_db:.3g} dB of full scale",
            label,
            "dB against the tone",
            (curve("float", test.float_spectrum), quantized),
            x_range=(float(quantized.x[4]), nyquist) if is_logarithmic else None,
            y_range=(floor - 25, 5),
            log_x=is_logarithmic,
        )

    def _noise_plot(self, probe: Probe) -> Plot | None:
        frequencies, measured = density(probe, self._measured - self._measured.mean())
        if self.design.error_bound_lsb == 0 or not measured.any():
            return None
        nyquist, label = frequency_axis(probe)
        # One rounding to the output's word has a variance of a twelfth in each part.
        unit = (1 + probe.output.complex) / 12
        curves = [Curve("measured", frequencies * nyquist, power_db(measured / unit))]
        if self._predicted:
            predicted = np.sum([density(probe, noise)[1] for noise in self._predicted], axis=0)
            curves.append(Curve("predicted", frequencies * nyquist, power_db(predicted / unit)))
        levels = np.concatenate([curve.y for curve in curves])
        span = float(levels.min()) - 3, float(levels.max()) + 3
        title, y_label = "Rounding noise", "dB against one rounding of the output"
        return Plot(title, label, y_label, tuple(curves), y_range=span)

    @cached_property
    def _silence(self) -> tuple[np.ndarray, np.ndarray] | None:
        """For a recursive filter, the sizes of the bit-true and of the exact output in LSBs, from
        the moment when a tone stops."""
        path = self.design.datapath
        is_recursive = path.memory > 2 * path.depth  # It remembers more than it stores.
        if self.test is None or self.test.is_shaped or not is_recursive:
            return None
        probe = self.test.probe
        if probe.input.format.bits == 1:  # A pulse density has no silence.
            return None
        quiet = max(2 * probe.memory, math.ceil(64 / probe.rate))
        if quiet * probe.channels > _LONGEST_SILENCE:
            return None
        x = np.r_[self.test.input[: probe.memory], np.zeros(quiet)]
        start = int((len(x) - quiet) * probe.rate)
        outputs = probe.bit_true(x), probe.in_floats(self.design.reference, x)
        seen, exact = (np.abs(y[start : len(outputs[0])]) / self._lsb for y in outputs)
        return seen, exact

    def _decay_plot(self) -> Plot | None:
        if self._silence is None:
            return None
        seen, exact = self._silence
        starts = np.unique(np.linspace(0, len(seen), _DECAY_POINTS, endpoint=False).astype(int))

        def curve(name: str, sizes: np.ndarray) -> Curve:
            still_to_come = np.maximum.accumulate(sizes[::-1])[::-1]
            return Curve(name, starts, power_db(still_to_come[starts] ** 2))

        curves = curve("float", exact), curve("quantized", seen)
        top = max(float(curves[0].y.max()), 0) + 5
        title, y_label = "After the input falls silent", "Largest output to come (dB above 1 LSB)"
        return Plot(title, "Output samples", y_label, curves, y_range=(-40, top))
