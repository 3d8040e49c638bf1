"""Run-time settings for `tapsmith run`: held at a value, or read from a file sample by sample."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ...designs.files.contents import Hints
from ...designs.files.numerals import number
from ...fixedpoint import progress
from ...fixedpoint.datapath.streams import Field, Stream
from ...fixedpoint.errors import BadInput
from ...report.wording import span
from ..samples.formats import open_recording
from ..samples.tally import Tally

#: A raw word, a real value, either of these as text, or a file of them.
Setting = str | float | Path


class SettingFile:
    """A file with a value for each sample, or for each row of the samples."""

    def __init__(self, field: Field, path: Path) -> None:
        self.field, self.path = field, path
        self.recording = open_recording(path, Hints(), field.format)
        tally = Tally(self.recording)
        if self.recording.is_complex or not tally.rows:
            raise BadInput(f"{path}: holds no real values for {field.name}. Give one on each line.")
        self.count = tally.rows * self.recording.columns
        lsb = float(field.format.lsb)
        # Whole floats, such as MATLAB saves, are raw words if they are out of range as values.
        fits_as_values = all(_in_range(end / lsb, field) for end in (tally.low, tally.high))
        self.is_raw = not tally.has_floats or not (tally.has_fractions or fits_as_values)
        for end in tally.low, tally.high:
            _word(int(end) if self.is_raw else float(end), field, f"{end:g}, as in {path}")
        progress.note(tally.summary(path, self.is_raw))

    def words(self, repeat: int) -> Iterator[np.ndarray]:
        """Pieces of raw words, with each of them `repeat` times."""
        word = self.field.format
        for piece in self.recording.pieces():
            raw = piece.astype(word.dtype) if self.is_raw else word.raw(piece.astype(float))
            yield np.repeat(np.clip(raw.ravel(), *self.field.raw_range), repeat)


def read_settings(stream: Stream, given: Mapping[str, Setting]) -> dict[str, int | SettingFile]:
    """The raw word or the file of each of the stream's settings."""
    fields = {field.name: field for field in stream.settings}
    for name in given:
        if name not in fields:
            known = f"Its settings are: {', '.join(fields)}" if fields else "Remove --set"
            raise BadInput(f"This core has no run-time setting {name!r}. {known}.")
    for name, field in fields.items():
        if name not in given:
            raise BadInput(
                f"This core has the setting {name}, from {span(field)}. Add --set {name}=VALUE "
                f"or --set {name}=FILE."
            )
    return {name: _read_setting(field, given[name]) for name, field in fields.items()}


def _read_setting(field: Field, given: Setting) -> int | SettingFile:
    try:
        value = number(str(given).strip(), 0)
    except BadInput:
        if os.path.exists(str(given)):
            return SettingFile(field, Path(str(given)))
        value = math.inf
    return _word(value, field, repr(str(given)))


def _in_range(raw: float, field: Field) -> bool:
    low, high = field.raw_range
    return low - 1 < raw < high + 1


def _word(value: int | float, field: Field, shown: str) -> int:
    """An integer is a raw word. A real value goes to the nearest one."""
    low, high = field.raw_range
    raw = value if isinstance(value, int) else value / float(field.format.lsb)
    if not _in_range(raw, field):
        raise BadInput(
            f"{field.name} cannot be {shown}. Give a raw word from {low} to {high}, a value with "
            f"a point from {span(field)}, or the name of a file of these."
        )
    return min(max(round(raw), low), high)
