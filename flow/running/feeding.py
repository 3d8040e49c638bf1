"""From the rows and columns of a sample file to a core's input beats."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ...fixedpoint import progress
from ...fixedpoint.datapath.streams import Beats, Stream
from ...fixedpoint.errors import BadInput
from ...fixedpoint.words.formats import Format
from ..samples.recording import Recording
from ..samples.tally import Tally
from .settings import Setting, SettingFile, read_settings

#: More columns than this, each filtered by itself, are more likely samples in rows.
_MOST_COPIES = 256


class Feed:
    """A sample is a column for each data field, or two for a complex one. A row holds one sample,
    a frame of them, or one for each of several `copies` of a core that has no frames."""

    def __init__(
        self, stream: Stream, recording: Recording, settings: Mapping[str, Setting]
    ) -> None:
        self.stream, self.recording = stream, recording
        self.settings = read_settings(stream, settings)
        self.words = [f.format for f in stream.data for _ in range(1 + f.complex)]
        if (recording.is_complex or recording.in_pairs) and not stream.data[0].complex:
            raise BadInput(
                "The samples are complex, but the core is real. Set input.complex = true."
            )
        columns, each = recording.columns * (1 + recording.is_complex), len(self.words)
        #: A real signal into a complex core.
        self.real_only = columns == 1 and each == 2 and stream.data[0].complex
        samples = 1 if self.real_only else columns / each
        self.in_frames = samples == stream.frame_samples
        self.copies = int(samples) if stream.frame_samples == 1 else 1
        if (
            samples not in (1, stream.frame_samples, self.copies)
            or not 0 < self.copies <= _MOST_COPIES
        ):
            raise BadInput(
                f"The samples have {columns} columns, and this core takes "
                f"{each * stream.frame_samples}, with a row for each instant. Transpose them, or "
                "choose one with --column."
            )
        self.tally = Tally(recording)
        self.is_raw = self._holds_raw_words()
        self.count = self.clipped = self.left_over = 0
        self._repeats = {
            name: self._repeats_of(setting)
            for name, setting in self.settings.items()
            if isinstance(setting, SettingFile)
        }

    def _holds_raw_words(self) -> bool:
        """Integers are raw words. So are whole floats, such as MATLAB saves, if some lie outside
        the input's range."""
        tally = self.tally
        if self.recording.full_scale or tally.has_fractions:
            return False
        peak = max(-tally.low, tally.high)
        return not tally.has_floats or peak > 2.0 ** self.words[0].integer_bits

    def _repeats_of(self, setting: SettingFile) -> int:
        """For how many samples each of its values holds: one, or a row of them."""
        rows, in_a_row = self.tally.rows, self.stream.frame_samples if self.in_frames else 1
        if setting.count not in (rows, rows * in_a_row):
            raise BadInput(
                f"{setting.path} has {setting.count:,} values for {rows:,} samples. Give one "
                "for each."
            )
        if self.stream.lanes > 1:
            progress.note(f"Each beat takes the {setting.field.name} of its first sample.")
        return in_a_row if setting.count == rows else 1

    def __iter__(self) -> Iterator[list[Beats]]:
        """Pieces, each with the beats for every copy."""
        stream, each = self.stream, len(self.words)
        queues = {
            name: _Queue(setting.words(self._repeats[name]))
            for name, setting in self.settings.items()
            if isinstance(setting, SettingFile)
        }
        waiting, fed = np.zeros((0, self.copies, each), np.int64), 0
        for piece in self.recording.pieces():
            self.count += len(piece)
            if self.recording.is_complex or self.real_only:
                parts = (piece, 0 * piece) if self.real_only else (np.real(piece), np.imag(piece))
                piece = np.stack(parts, axis=-1)
            piece = piece.reshape(-1, self.copies, each)
            raw = np.stack([self._raw(piece[..., k], w) for k, w in enumerate(self.words)], axis=-1)
            raw = np.concatenate([waiting, raw]) if len(waiting) else raw
            whole = len(raw) - len(raw) % stream.run_samples
            raw, waiting = stream.dealt(raw[:whole]), raw[whole:]
            moving = {
                name: stream.dealt(queue.take(whole))[:: stream.lanes]
                for name, queue in queues.items()
            }
            first = fed // stream.lanes
            yield [self._beats(raw[:, copy], first, moving) for copy in range(self.copies)]
            fed += whole
        self.left_over = len(waiting)

    def _raw(self, values: np.ndarray, word: Format) -> np.ndarray:
        if self.recording.full_scale:
            values = (values if word.signed else (values + 1) / 2) * 2.0**word.integer_bits
        if self.is_raw and values.dtype.kind != "f":
            wide = word.dtype is object or values.dtype in (object, np.uint64)
            values = values.astype(object if wide else np.int64)
            raw = np.clip(values, word.min_raw, word.max_raw)
            self.clipped += int(np.count_nonzero(raw != values))
            return raw.astype(word.dtype, copy=False)
        values = values.astype(float) * (float(word.lsb) if self.is_raw else 1.0)
        scaled = np.rint(values / float(word.lsb))
        self.clipped += int(np.count_nonzero((scaled < word.min_raw) | (scaled > word.max_raw)))
        return word.raw(values)

    def _beats(self, raw: np.ndarray, first: int, moving: Mapping[str, np.ndarray]) -> Beats:
        """`moving` has a word for each beat of the settings that come from files."""
        columns, samples = iter(raw.T), {}
        changing = {**self.stream.markers(first, len(raw)), **moving}
        for field in self.stream.fields:
            if field.role == "data":
                samples[field.name] = [next(columns) for _ in range(1 + field.complex)]
                continue
            words = changing.get(field.name)
            if words is None:
                words = np.full(len(raw), self.settings.get(field.name, 0), field.format.dtype)
            samples[field.name] = [words, 0 * words]
        return self.stream.beats(samples)


class _Queue:
    """Pieces of any length in, and pieces of the wanted length out."""

    def __init__(self, pieces: Iterator[np.ndarray]) -> None:
        self.pieces, self.waiting = pieces, np.zeros(0, np.int64)

    def take(self, count: int) -> np.ndarray:
        while len(self.waiting) < count:
            self.waiting = np.concatenate([self.waiting, next(self.pieces)])
        taken, self.waiting = self.waiting[:count], self.waiting[count:]
        return taken
