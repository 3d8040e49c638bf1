"""Between a user's arrays and the beats of a stream."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..fixedpoint.datapath.streams import Beats, Field, Stream
from ..fixedpoint.errors import BadInput
from ..fixedpoint.words.formats import Format, power_of_two
from ..report.wording import span


def is_fxp(value: Any) -> bool:
    return "fxpmath" in sys.modules and isinstance(value, sys.modules["fxpmath"].Fxp)


@dataclass(frozen=True)
class Given:
    """A user's input as beats, and the form in which they expect the output."""

    beats: Beats
    as_fxp: bool
    #: Whether frames came as rows, and complex samples as (real, imaginary) pairs.
    in_rows: bool
    in_pairs: bool
    shape: tuple[int, ...]

    @staticmethod
    def read(stream: Stream, x: Any, *others: Any) -> Given:
        """`others` are the stream's settings, then `user` and `last`; a scalar holds throughout."""
        field, *rest = stream.fields
        parts, in_pairs = sample_parts(x, field)
        shape = parts[0].shape
        check_shape(stream, shape)
        parts = [stream.dealt(part.ravel()) for part in parts]
        samples = {field.name: [*parts, np.zeros_like(parts[0])]}
        count = len(parts[0]) // stream.lanes
        check_count(stream, len(others))
        markers = stream.markers(0, count)
        defaults = [markers.get(other.name, 0) for other in rest[len(others) :]]
        for other, values in zip(rest, [*others, *defaults], strict=True):
            values = setting_words(values, other) if other.role == "setting" else values
            words = [part.ravel() for part in raw_parts(values, other)]
            if len(words[0]) not in (1, count):
                raise BadInput(f"{other.name} has {len(words[0])} values for {count} input beats.")
            samples[other.name] = [np.resize(part, count) for part in (*words, 0 * words[0])]
        return Given(stream.beats(samples), is_fxp(x), len(shape) > 1, in_pairs, shape)

    def arranged(self, source: Stream, sink: Stream, values: np.ndarray) -> np.ndarray:
        """Output samples with a row for each whole frame, unless frames came in flat."""
        if sink.image and self.in_rows and len(values) == math.prod(self.shape):
            return values.reshape(self.shape)
        values = sink.collected(values)
        if not self.wants_frames(source, sink):
            return values
        width = sink.frame_samples
        return values[: len(values) // width * width].reshape(-1, width, *values.shape[1:])

    def wants_frames(self, source: Stream, sink: Stream) -> bool:
        """Whether the output has a row for each frame."""
        has_frames = sink.frame_samples > 1 or sink.bands > 0
        return has_frames and (self.in_rows or source.frame_samples == 1)

    def result(self, source: Stream, sink: Stream, beats: Beats) -> Any:
        """The output in the kind that came in: one array, or a dict if it has several fields."""
        fields = {}
        for field in sink.data:
            parts = [self.arranged(source, sink, part) for part in sink.samples(beats, field)]
            fields[field.name] = (
                _as_fxp(parts, field.format) if self.as_fxp else self._raw(parts, field)
            )
        return fields if len(fields) > 1 else fields[sink.data[0].name]

    def _raw(self, parts: list[np.ndarray], field: Field) -> np.ndarray:
        if not field.complex:
            return parts[0]
        # A complex float holds 53 bits of each part.
        if self.in_pairs or field.format.bits > 53:
            return np.stack(parts, axis=-1)
        return parts[0] + 1j * parts[1]


def sample_parts(x: Any, field: Field) -> tuple[list[np.ndarray], bool]:
    """Like `raw_parts`, and whether complex samples came as (real, imaginary) pairs."""
    parts = raw_parts(x, field)
    if field.complex and len(parts) == 1 and parts[0].shape[1:][-1:] == (2,):
        return [parts[0][..., 0], parts[0][..., 1]], True
    return parts, False


def check_count(stream: Stream, others: int) -> None:
    """Refuse too few or too many arrays beside the samples."""
    field, *rest = stream.fields
    needed = [f.name for f in rest if f.role in ("data", "setting")]
    if not len(needed) <= others <= len(rest):
        raise BadInput(f"This core takes the arrays: {', '.join([field.name, *needed])}.")


def check_shape(stream: Stream, shape: tuple[int, ...]) -> None:
    if len(shape) == 1:
        return
    if stream.image:
        image = (*stream.image, stream.colours) if stream.colours > 1 else stream.image
        if image not in (shape, shape[1:]):
            raise BadInput(
                f"The input has the shape {shape}. Give an image of {image}, lines first, or a "
                "stack of them."
            )
        return
    width = stream.frame_samples
    if shape[1:] != (width if width > 1 else stream.lanes,):
        rows = f", or rows of {width}" if width > 1 else ""
        raise BadInput(f"The input has the shape {shape}. Give a flat array of samples{rows}.")


def setting_words(values: Any, field: Field) -> Any:
    """Floats are real values, which go to the nearest word."""
    if is_fxp(values) or np.asarray(values).dtype.kind != "f":
        return values
    word, real = field.format, np.asarray(values)
    low, high = (float(end * word.lsb) for end in (word.min_raw - 1, word.max_raw + 1))
    if not np.all((real >= low) & (real <= high)):
        raise BadInput(
            f"{field.name} runs from {real.min():g} to {real.max():g}. Give floats from "
            f"{span(field)}, or raw words as integers."
        )
    return word.raw(real)


def raw_parts(values: Any, field: Field) -> list[np.ndarray]:
    """The raw words of the real part and, if there is one, of the imaginary part."""
    word, scale, biases = field.format, Fraction(1), (Fraction(0), Fraction(0))
    if is_fxp(values):  # It stands for val * 2**-n_frac * scale + bias.
        if np.imag(values.scale) or (np.imag(values.bias) and not np.iscomplexobj(values.val)):
            raise BadInput(f"{field.name} has a complex scale or bias. Use Fxp(x.get_val(), ...).")
        scale = _exact(np.real(values.scale)) * power_of_two(-values.n_frac) / word.lsb
        biases = tuple(_exact(part(values.bias)) / word.lsb for part in (np.real, np.imag))
        values = values.val
    array = np.asarray(values)
    if array.dtype.kind == "f" and not isinstance(values, np.ndarray):
        array = np.array(values, object)  # numpy turns mixed 64-bit integers into floats.
    if np.iscomplexobj(array) and not field.complex:
        raise BadInput(f"{field.name} is complex, but the core is real. Set input.complex = true.")
    parts = []
    given = (np.real(array), np.imag(array)) if np.iscomplexobj(array) else (array,)
    for part, bias in zip(given, biases, strict=False):
        if part.dtype.kind not in "iub":
            if part.dtype.kind not in "fO" or not np.all(part % 1 == 0):
                raise BadInput(
                    f"{field.name} must be raw integers or an fxpmath.Fxp. For real values, use "
                    "core.input.format.raw(x)."
                )
            part = np.asarray(np.frompyfunc(int, 1, 1)(part)) if word.bits > 53 else part
        if scale != 1 or bias:
            part = _rescaled(part, scale, bias, field)
        if part.size and not word.min_raw <= int(part.min()) <= int(part.max()) <= word.max_raw:
            raise BadInput(
                f"{field.name} runs from {part.min()} to {part.max()}, but its raw words ({word}) "
                f"run from {word.min_raw} to {word.max_raw}. Scale it, or widen the input."
            )
        parts.append(part.astype(word.dtype, copy=False))
    return parts


def _exact(number: Any) -> Fraction:
    return Fraction(np.asarray(number).item())


def _rescaled(words: np.ndarray, scale: Fraction, bias: Fraction, field: Field) -> np.ndarray:
    """`words * scale + bias` in exact integers."""
    denominator = math.lcm(scale.denominator, bias.denominator)
    exact_words = np.frompyfunc(int, 1, 1)(words)
    numerators = exact_words * int(scale * denominator) + int(bias * denominator)
    if np.any(numerators % denominator):
        raise BadInput(
            f"{field.name} has more fraction bits than its format, {field.format}. Round it with "
            "core.input.format.raw(x.get_val())."
        )
    return np.asarray(numerators // denominator)


def _as_fxp(parts: list[np.ndarray], word: Format) -> Any:
    from fxpmath.objects import Fxp

    if len(parts) > 1 and word.bits > 53:
        raise BadInput("A complex Fxp cannot hold words this wide. Pass raw integers instead.")
    raw = parts[0] + 1j * parts[1] if len(parts) > 1 else parts[0]
    shape = {"signed": word.signed, "n_word": word.bits, "n_frac": word.fraction_bits}
    result = Fxp(np.zeros(raw.shape, complex if len(parts) > 1 else float), **shape)
    # Set directly: fxpmath's own conversion is slow, and inexact above 54 bits.
    result.val = raw
    result.real = word.real(parts[0])
    result.imag = word.real(parts[1]) if len(parts) > 1 else 0
    return result
