"""A user's arrays in pieces of any length, which need not end with a beat or a frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..fixedpoint.datapath.datapath import Datapath
from ..fixedpoint.datapath.streams import Beats, Field, Stream
from ..fixedpoint.errors import BadInput
from .arrays import (
    Given,
    check_count,
    check_shape,
    is_fxp,
    raw_parts,
    sample_parts,
    setting_words,
)


class Dealer:
    """Makes beats of the pieces. Samples that fill no beat wait for the next piece."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._beats_dealt = stream, 0
        #: For each field, its real and its imaginary word at each sample that waits.
        self._waiting = {f.name: np.zeros((0, 2), f.format.dtype) for f in stream.fields}

    def __call__(self, x: Any, *others: Any) -> Given:
        """Each of `others` is one value, one for each sample, or one for each beat that is filled.
        A beat has those of its first sample."""
        stream, (first, *rest) = self._stream, self._stream.fields
        check_count(stream, len(others))
        parts, in_pairs = sample_parts(x, first)
        shape, count = parts[0].shape or (1,), parts[0].size
        image_line = (
            (stream.image[1], stream.colours)[: 1 + (stream.colours > 1)] if stream.image else None
        )
        if shape[1:] != image_line:
            check_shape(stream, shape)
        held = len(self._waiting[first.name])
        whole = (held + count) // stream.run_samples * stream.run_samples
        joined = {first.name: np.r_[self._waiting[first.name], _paired(parts)]}
        markers = stream.markers(self._beats_dealt, whole // stream.lanes)
        defaults = [markers.get(field.name, 0) for field in rest[len(others) :]]
        for field, values in zip(rest, [*others, *defaults], strict=True):
            joined[field.name] = self._at_each_sample(field, values, count, whole)

        samples = {}
        for field in stream.fields:
            step = 1 if field.role == "data" else stream.lanes
            samples[field.name] = list(stream.dealt(joined[field.name][:whole])[::step].T)
        self._waiting = {name: words[whole:] for name, words in joined.items()}
        self._beats_dealt += whole // stream.lanes
        return Given(stream.beats(samples), is_fxp(x), len(shape) > 1, in_pairs, shape)

    def _at_each_sample(self, field: Field, values: Any, count: int, whole: int) -> np.ndarray:
        """A field's words, for the samples that waited and then for the `count` new ones."""
        stream, waiting = self._stream, self._waiting[field.name]
        values = setting_words(values, field) if field.role == "setting" else values
        words = _paired(raw_parts(values, field))
        if len(words) in (1, count):
            return np.r_[waiting, np.resize(words, (count, 2))]
        if len(words) != whole // stream.lanes:
            raise BadInput(
                f"{field.name} has {len(words)} values for {count} samples. Give one, one for each "
                f"sample, or one for each of the {whole // stream.lanes} beats that they fill."
            )
        left_over = np.resize(words[-1:], (len(waiting) + count - whole, 2))
        return np.r_[stream.collected(np.repeat(words, stream.lanes, axis=0)), left_over]


def _paired(parts: list[np.ndarray]) -> np.ndarray:
    real = parts[0].ravel()
    return np.stack([real, parts[1].ravel() if len(parts) > 1 else 0 * real], axis=1)


class Gatherer:
    """Makes arrays of output beats. Beats that fill no row wait for the next ones."""

    def __init__(self, source: Stream, sink: Stream) -> None:
        self._source, self._sink = source, sink
        self._waiting = [np.zeros(0, word.format.dtype) for word in sink.words]

    def __call__(self, given: Given, beats: Beats) -> Any:
        """In the form in which the input was `given`."""
        source, sink = self._source, self._sink
        beats = [np.concatenate(pair) for pair in zip(self._waiting, beats, strict=True)]
        is_image = given.in_rows and sink.image is not None and sink.image == source.image
        row = (
            sink.frame
            if given.wants_frames(source, sink)
            else max(sink.run_samples // sink.lanes, 1)
        )
        if is_image:
            row = math.prod(given.shape[1:]) // sink.lanes
        rows = len(beats[0]) // row
        self._waiting = [words[rows * row :] for words in beats]
        given = replace(given, shape=(rows, *given.shape[1:]) if is_image else (-1,))
        return given.result(source, sink, [words[: rows * row] for words in beats])


class Stepper:
    """The bit-true model with its state. Each call takes the next piece of the input, as
    `Core.model` takes the whole, and gives the outputs that have become complete."""

    def __init__(self, datapath: Datapath) -> None:
        self._datapath, self._dealer = datapath, Dealer(datapath.input)
        self._gatherer = Gatherer(datapath.input, datapath.output)
        self._model, self._load = datapath.start_reloading()

    def __call__(self, x: Any, *settings: Any) -> Any:
        given = self._dealer(x, *settings)
        return self._gatherer(given, self._model(given.beats))

    def reload(self, words: Sequence[int]) -> None:
        """New coefficients, from the next beat on."""
        self._load(words)
