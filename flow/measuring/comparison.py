"""The bit-true model against floating point: the error bound, and the measured noise."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...designs.design import Design, Signals
from ...designs.measures.findings import Check
from ...designs.quality.tone import Tone
from ...fixedpoint.datapath.datapath import Datapath
from ...fixedpoint.datapath.streams import Beats, Field, Stream

#: A double has 53 bits, of which long sums and recursive filters are allowed to lose 9.
_REFERENCE_BITS = 44
#: The bounds are summed in floating point too.
_BOUND_MARGIN_LSB = 1e-6


def float_output(
    design: Design, respond: Callable[[Signals], Signals], inputs: Beats, outputs: Beats
) -> Signals:
    """`design.reference` or `design.ideal` on each channel, lined up with the model's outputs."""
    channels, sink = design.spec.hardware.channels, design.datapath.output
    count = len(outputs[0]) * sink.lanes
    owners = sink.channel_numbers(count, channels)
    joined: Signals = {}
    for channel, signals in enumerate(_by_channel(design, inputs) if count else ()):
        places = np.flatnonzero(owners == channel)
        if not len(places):  # scipy's filters refuse an empty signal.
            continue
        for name, samples in respond(signals).items():
            flat = np.ravel(samples)[: len(places)]
            joined.setdefault(name, np.zeros(count, complex))[places[: len(flat)]] = flat
    is_complex = {field.name: field.complex for field in sink.fields}
    return {name: y if is_complex[name] else np.real(y) for name, y in joined.items()}


def _by_channel(design: Design, inputs: Beats) -> Iterator[Signals]:
    """Each channel's inputs, with a value of every field for each sample. A setting holds for its
    whole beat, and `tuser` goes with the first sample."""
    channels, source = design.spec.hardware.channels, design.datapath.input
    values, count = source.values(inputs), len(inputs[0]) * source.lanes
    for field in source.fields:
        if field.role != "data":
            values[field.name] = np.repeat(values[field.name], source.lanes)
        if field.role == "user":
            values[field.name] *= np.arange(count) % source.lanes < source.colours
    owners = source.channel_numbers(count, channels)
    for channel in range(channels):
        yield {name: samples[owners == channel] for name, samples in values.items()}


def _in_range(design: Design, field: Field, exact: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Real values as the output's overflow mode would leave them."""
    word = field.format
    low, high = float(word.min_raw * word.lsb), float(word.max_raw * word.lsb)
    if design.spec.output.overflow == "saturate":
        return np.clip(exact, low, high)
    period = high - low + float(word.lsb)
    return exact - np.rint((exact - seen) / period) * period


def _errors(design: Design, field: Field, exact: np.ndarray, seen: np.ndarray) -> np.ndarray:
    parts = (np.real, np.imag) if field.complex else (np.real,)
    return np.array([p(seen) - _in_range(design, field, p(exact), p(seen)) for p in parts])


def _held_beats(stream: Stream, beats: Beats) -> int:
    """How many beats pass before a setting of some channel changes."""
    beats = stream.sharing()(beats)
    settings = [b for b, w in zip(beats, stream.words, strict=True) if w.field.role == "setting"]
    moved = np.flatnonzero(np.any([b[stream.frame :] != b[: -stream.frame] for b in settings], 0))
    return int(moved[0]) + stream.frame if len(moved) else len(beats[0])


def _beats_out(datapath: Datapath, inputs: Beats) -> int:
    """How many output beats depend on `inputs` alone."""
    if datapath.has_fixed_rate:
        return int(len(inputs[0]) * datapath.rates[-1])
    return len(datapath.run(inputs)[0])


def worst_errors_lsb(design: Design, inputs: Beats, outputs: Beats) -> dict[str, float]:
    """By how much each output field strays from the reference, beyond the reference's own
    floating-point error. It looks only as far as the error bound holds."""
    sink = design.datapath.output
    if design.bound_needs_held_settings():
        held = _held_beats(design.datapath.input, inputs)
        inputs = [words[:held] for words in inputs]
        outputs = [words[: _beats_out(design.datapath, inputs)] for words in outputs]
    exact, seen = float_output(design, design.reference, inputs, outputs), sink.values(outputs)
    worst = {}
    for field in sink.data:
        if field.name in exact:
            error = np.abs(_errors(design, field, exact[field.name], seen[field.name])).max()
            error_lsb = float(error) / float(field.format.lsb)
            worst[field.name] = max(error_lsb - reference_slack_lsb(field), 0.0)
    return worst


def reference_slack_lsb(field: Field) -> float:
    """How much of a difference from the reference is put down to its floating point."""
    return 2.0 ** (field.format.bits - _REFERENCE_BITS)


def first_stray(errors_lsb: Mapping[str, float], bounds_lsb: Mapping[str, float]) -> str | None:
    """The name of the first field whose error is past its bound, or is not a number."""
    for name, error in errors_lsb.items():
        if not error <= bounds_lsb.get(name, math.inf) + _BOUND_MARGIN_LSB:
            return name
    return None


def ratio_db(wanted: np.ndarray, error: np.ndarray) -> float | None:
    """The ratio of two signals' powers. None if either is nothing."""
    power, noise = (float(np.sum(np.abs(values) ** 2)) for values in (wanted, error))
    return 10 * math.log10(power / noise) if noise > power * 1e-28 and power else None


@dataclass(frozen=True, eq=False)
class Run:
    """One input through the model, the reference and the float design, as the first output field
    that they all have shows it. Its errors leave clipping out."""

    design: Design
    inputs: Beats

    @staticmethod
    def of_test_signal(design: Design) -> Run:
        signals = design.test_signal(np.random.default_rng(0))
        return Run(design, design.legal(design.datapath.input.beats_of(signals)))

    @cached_property
    def outputs(self) -> Beats:
        return self.design.datapath.run(self.inputs)

    @cached_property
    def _references(self) -> Signals:
        return float_output(self.design, self.design.reference, self.inputs, self.outputs)

    @cached_property
    def field(self) -> Field:
        fields = self.design.datapath.output.data
        return next((field for field in fields if field.name in self._references), fields[0])

    @cached_property
    def seen(self) -> np.ndarray:
        return self.design.datapath.output.values(self.outputs)[self.field.name]

    @property
    def reference(self) -> np.ndarray:
        return self._references.get(self.field.name, self.seen)

    @cached_property
    def ideal(self) -> np.ndarray:
        values = float_output(self.design, self.design.ideal, self.inputs, self.outputs)
        return values.get(self.field.name, self.seen)

    def _less(self, exact: np.ndarray) -> np.ndarray:
        parts = _errors(self.design, self.field, exact, self.seen)
        return parts[0] + 1j * parts[1] if self.field.complex else parts[0]

    @property
    def error(self) -> np.ndarray:
        """Rounding, and all that quantizing the coefficients did to the response."""
        return self._less(self.ideal)

    @property
    def rounding_error(self) -> np.ndarray:
        return self._less(self.reference)

    @property
    def clipped(self) -> int:
        """The samples whose exact value rounds to a word that the output does not have."""
        (low, high), half = self.field.range, float(self.field.format.lsb) / 2
        if self.design.spec.output.pdm:
            half = 0.0
        parts = np.array([np.real(self.reference), np.imag(self.reference)])
        return int(np.count_nonzero(((parts < low - half) | (parts > high + half)).any(axis=0)))


@dataclass(frozen=True)
class Comparison:
    """Float against quantized. `checks` hold the response against the spec, and `tone` is what a
    sine comes out as. The rest is measured on noise: `rounding_snr_db` against the quantized
    coefficients' exact response, and `snr_db` against the float design's. None is no error."""

    checks: list[Check]
    snr_db: float | None
    rounding_snr_db: float | None
    max_error_lsb: float
    error_bound_lsb: float | None
    tone: Tone | None = None

    @property
    def meets_spec(self) -> bool:
        return all(check.passed for check in self.checks)


def compare(run: Run, tone: Tone | None) -> Comparison:
    """`run` is that of the design's test signal."""
    design = run.design
    bounds, errors = design.error_bounds_lsb(), worst_errors_lsb(design, run.inputs, run.outputs)
    # It stands beside the bound, so fields that have none count only if no field has one.
    bounded = [error for name, error in errors.items() if math.isfinite(bounds.get(name, math.inf))]
    return Comparison(
        checks=design.all_checks(),
        snr_db=ratio_db(run.ideal, run.error),
        rounding_snr_db=ratio_db(run.reference, run.rounding_error),
        max_error_lsb=max(bounded or errors.values(), default=0.0),
        error_bound_lsb=design.error_bound_lsb,
        tone=tone,
    )
