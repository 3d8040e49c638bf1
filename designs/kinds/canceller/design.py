"""A finished canceller, and the trials that its report shows."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import signal

from ....fixedpoint.datapath.streams import Beats
from ...design import Design, Signals
from ...files.exporting import Export
from ...iir.quantize import price_for
from ...measures.findings import Check, Curve, Exhibit, Plot, Table, WarningNote
from ...measures.mask import decibels
from ...parts.oscillator import angle_format
from ...planning.assembly import datapath, flow
from ...search.region import rounded_apart
from ...search.rounding import to_significant
from .loop import LONGEST_DELAY, NotchLoop
from .spec import CancellerSpec
from .structure import NotchStructure

#: A trial's tone, and the root mean square of its noise, over full scale.
_AMPLITUDE, _NOISE = 0.5, 0.05
#: The notch has locked once it stays within this share of its width from the tone.
_LOCKED = 0.05
_MOST_SAMPLES = 1 << 18


class ToneTrial(NamedTuple):
    """One tone in noise. `lock` is None if the notch has not reached it in time."""

    frequency: float
    x: np.ndarray
    outputs: Signals
    lock: int | None
    rejection_db: float


@dataclass(frozen=True, eq=False)
class Canceller(Design, tag="canceller"):
    if TYPE_CHECKING:
        spec: CancellerSpec

    loop: NotchLoop

    def reference(self, inputs: Signals) -> Signals:
        return self.loop.filtered(inputs["x"])

    def ideal(self, inputs: Signals) -> Signals:
        return self.spec.ideal_loop().filtered(inputs["x"])

    def summary(self) -> str:
        return f"adaptive canceller of a {'complex' if self.loop.complex else 'real'} tone"

    def error_bounds_lsb(self) -> dict[str, float]:
        return {field.name: math.inf for field in self.datapath.output.data}

    @property
    def width(self) -> float:
        """Of the notch at half power, in units of the Nyquist frequency."""
        return 4 / math.pi * math.atan(self.loop.beta / (1 - self.loop.beta))

    def _tone(self, frequency: float, count: int, random: np.random.Generator) -> np.ndarray:
        loop, noise = self.loop, _NOISE * random.standard_normal((2, count))
        x = _AMPLITUDE * np.exp(1j * np.pi * frequency * np.arange(count))
        if loop.complex:
            return loop.full_scale * (x + (noise[0] + 1j * noise[1]) / math.sqrt(2))
        return loop.full_scale * (np.real(x) + noise[0])

    def _away(self, distance: float) -> float:
        """A frequency this far from where the notch starts."""
        start = self.loop.start
        if self.loop.complex:
            return (start + distance + 1) % 2 - 1
        room = 1 - start if start <= 0.5 else -start
        return start + math.copysign(min(abs(distance), 0.8 * abs(room)), room)

    def _samples_for(self, distance: float) -> int:
        """Ample time to pull in from `distance`, and as long again."""
        loop = self.loop
        pull = loop.step * loop.beta * _AMPLITUDE**2
        count = 4 * (math.pi * distance) ** 2 / pull + 100 * loop.beta**2 / pull + 50 / loop.beta
        return min(max(math.ceil(count), 1 << 14), _MOST_SAMPLES)

    def _beats(self, x: np.ndarray) -> Beats:
        return self.datapath.input.beats_of({"x": np.repeat(x, self.spec.hardware.channels)})

    def _trial(self, distance: float, quantized: bool) -> ToneTrial:
        frequency, channels = self._away(distance), self.spec.hardware.channels
        count = min(self._samples_for(distance), 8 * _MOST_SAMPLES // channels)
        x = self._tone(frequency, count, np.random.default_rng(0))
        if quantized:
            seen = self.datapath.output.values(self.datapath.run(self._beats(x)))
            outputs = {name: values[::channels] for name, values in seen.items()}
        else:
            outputs = self.ideal({"x": x})
        off = np.abs((outputs["frequency"] - frequency + 1) % 2 - 1)
        near = max(_LOCKED * self.width, 2.0 ** (1 - self.spec.filter.center_bits))
        lock = int(np.flatnonzero(np.r_[True, off > near])[-1])
        probe = np.exp(-1j * np.pi * frequency * np.arange(count // 2, count))
        before, after = (abs(y[count // 2 :] @ probe) for y in (x, outputs["cleaned"]))
        rejection = -float(decibels(after / before))
        return ToneTrial(frequency, x, outputs, lock if lock <= count // 2 else None, rejection)

    @cached_property
    def _trials(self) -> list[tuple[ToneTrial, ToneTrial]]:
        """Bit-true and float, for tones ever further from the start."""
        distances = min(1.25 * self.width, 0.25), 0.5, -0.8
        # Two distances can lead to one tone, where a real input leaves little room.
        distinct = {self._away(distance): distance for distance in distances}.values()
        return [(self._trial(d, quantized=True), self._trial(d, quantized=False)) for d in distinct]

    def stimuli(self, random: np.random.Generator) -> dict[str, Beats]:
        count = max(600 // self.spec.hardware.channels, 8)
        tones = [self._tone(self._away(k * self.width), count, random) for k in (0.5, -0.5)]
        return {"a tone that hops": self._beats(np.concatenate(tones))}

    def test_signal(self, random: np.random.Generator) -> Signals:
        x = self._tone(self._away(self.width / 4), 1 << 14, random)
        return {"x": np.repeat(x, self.spec.hardware.channels)}

    def checks(self) -> list[Check]:
        keys, loop = self.spec.filter, self.loop
        miss = max(abs(loop.beta / keys.beta - 1), abs(loop.step / keys.step - 1))
        depth = _structure(self.spec, loop).depth_db
        return [
            Check("Notch depth", depth, keys.attenuation_db, "dB", at_most=False),
            Check("Error of beta and step", 100 * miss, 100 * keys.tolerance, "%"),
        ]

    def notes(self) -> list[str]:
        notes = ["No error bound is claimed: rounding can change the path by which the loop locks."]
        if (largest := self.loop.largest_tone) < 1:
            cure = "filter.step or filter.update_delay" if self.loop.delay else "filter.step"
            notes.append(
                WarningNote(
                    f"The frequency oscillates for tones above {largest:.0%} of full scale. "
                    f"For larger ones, lower {cure}."
                )
            )
        return notes

    def facts(self) -> dict[str, Any]:
        loop, nyquist = self.loop, self.spec.nyquist
        return {
            "beta": loop.beta,
            "step": loop.step,
            "update_delay": loop.delay,
            "notch_width": self.width * nyquist,
            "largest_tone": loop.largest_tone,
            "trials": [
                {
                    "frequency": trial.frequency * nyquist,
                    "lock_samples": trial.lock,
                    "rejection_db": trial.rejection_db,
                }
                for trial, _ in self._trials
            ],
        }

    def exports(self) -> dict[str, Export]:
        return {"": Export([[self.loop.beta, self.loop.step]], columns=("beta", "step"))}

    def exhibits(self) -> list[Exhibit]:
        return [self._notch_plot(), self._locking_plot(), self._spectrum_plot(), self._table()]

    def _notch_plot(self) -> Plot:
        spec, center = self.spec, self._trials[0][0].frequency
        near = center + self.width * np.sinh(np.linspace(-8, 8, 400)) / 100
        low = -1.0 if self.loop.complex else 0.0
        frequencies = np.unique(np.clip(np.r_[near, np.linspace(low, 1, 400)], low, 1))
        curves = tuple(
            Curve(label, frequencies * spec.nyquist, decibels(abs(loop.notch(frequencies, center))))
            for label, loop in (("float", spec.ideal_loop()), ("quantized", self.loop))
        )
        labels = f"Frequency ({spec.frequency_unit})", "Gain (dB)"
        return Plot("The notch, once locked", *labels, curves, y_range=(-50, 5))

    def _locking_plot(self) -> Plot:
        shown, curves = max(2 * (trial.lock or len(trial.x)) for trial, _ in self._trials), []
        for label, side in ("float", 1), ("quantized", 0):
            # One curve holds all the trials, with a gap after each.
            paths = [
                np.r_[pair[side].outputs["frequency"][:shown], np.nan] for pair in self._trials
            ]
            samples = np.concatenate([np.arange(1, len(path) + 1) for path in paths])
            curves.append(Curve(label, samples, np.concatenate(paths)))
        return Plot("Locking", "Sample", "Frequency (× Nyquist)", tuple(curves), log_x=True)

    def _spectrum_plot(self) -> Plot:
        spec, trial, curves = self.spec, self._trials[0][0], []
        for label, samples in ("input", trial.x), ("cleaned", trial.outputs["cleaned"]):
            settled = samples[len(samples) // 2 :] / self.loop.full_scale
            frequencies, power = signal.welch(
                settled,
                2 * spec.nyquist,
                "blackmanharris",
                min(1024, len(settled)),
                detrend=False,  # pyright: ignore[reportArgumentType]
                return_onesided=not self.loop.complex,
                scaling="spectrum",
            )
            order = np.argsort(frequencies)
            curves.append(Curve(label, frequencies[order], decibels(np.sqrt(power[order]))))
        labels = f"Frequency ({spec.frequency_unit})", "Level (dBFS)"
        return Plot("Spectrum, once locked", *labels, tuple(curves))

    def _table(self) -> Table:
        rows = tuple(
            (
                self.spec.format_frequency(pair[0].frequency * self.spec.nyquist),
                *(
                    f"over {len(trial.x) // 2}" if trial.lock is None else trial.lock
                    for trial in pair
                ),
                *(f"{trial.rejection_db:.1f} dB" for trial in pair),
            )
            for pair in self._trials
        )
        return Table(
            "Trials",
            ("Tone", "Samples to lock", "In floats", "Rejection", "In floats"),
            rows,
            f"A tone at {_AMPLITUDE:g} of full scale in noise of {_NOISE:g} rms. Locked is within "
            f"{_LOCKED:.0%} of the notch's width for good. Rejection is that of the line at the "
            "tone's frequency, over the second half of the trial.",
        )


#: The default delay leaves the loop stable for tones this many times full scale.
_SAFE_TONE = 1.5


def design(spec: CancellerSpec) -> Canceller:
    """The loop with cheap constants, and the longest delay that keeps it stable."""
    keys, ideal = spec.filter, spec.ideal_loop()
    gain = _quantized(spec, ideal.gain)
    rate = _quantized(spec, NotchLoop.rate_for(keys.step, gain, ideal.complex))
    loops = [replace(ideal, gain=gain, rate=rate, delay=n) for n in range(LONGEST_DELAY + 1)]
    safe = max((loop.delay for loop in loops if loop.largest_tone >= _SAFE_TONE), default=0)
    structure = _structure(spec, loops[safe if keys.update_delay is None else keys.update_delay])
    block = flow(spec, structure, formats={"frequency": structure.frequency})
    return Canceller(spec, datapath(spec, block), structure.loop)


def _quantized(spec: CancellerSpec, value: float) -> float:
    """The cheapest constant within the tolerance."""
    values = np.array([value])
    if spec.coefficients.bits:
        return float(to_significant(values, spec.coefficients.bits - 1)[0])
    allowances = 0.99 * spec.filter.tolerance * values
    return float(rounded_apart(values, allowances, price_for(spec), [0])[0])


def _structure(spec: CancellerSpec, loop: NotchLoop) -> NotchStructure:
    leak, frequency = 10 ** (-spec.filter.attenuation_db / 20), spec.filter.center_bits
    return NotchStructure(loop, leak, spec.input.format, angle_format(frequency))
