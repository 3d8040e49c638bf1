"""What the formats of sample files have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import IO, NamedTuple

import numpy as np

from ...fixedpoint.words.formats import Format

#: Samples are handled about this many at a time, so memory does not grow with the file.
PIECE = 1 << 16


class Capture(NamedTuple):
    """From sample `start` on, a radio was tuned to `frequency`. `time` is that sample's."""

    start: int
    frequency: float | None
    time: str | None


@dataclass(frozen=True)
class Recording:
    """An open file. `pieces()` starts from the top, and gives arrays with a row for each instant.

    Integers are raw words and floats are real values, unless the file has a `full_scale` of its
    own: its floats then run from -1 to 1 over the core's input range.
    """

    columns: int
    pieces: Callable[[], Iterator[np.ndarray]]
    is_complex: bool = False
    full_scale: bool = False
    rate: float | None = None
    #: How a WAV file stores a sample.
    bits: int = 16
    is_float: bool = False
    #: What the user is told: the file's format, and what was passed over in it.
    format: str = ""
    skipped: tuple[str, ...] = ()
    #: Whether its columns of integers are pairs of I and Q.
    in_pairs: bool = False
    captures: tuple[Capture, ...] = ()

    @staticmethod
    def of(array: np.ndarray, format: str) -> Recording:
        """For samples that are held whole: a vector, or a row for each instant."""
        if array.ndim < 2 or (len(array) == 1 and array.shape[1] > 2):
            array = array.reshape(-1, 1)
        step = max(PIECE // max(array.shape[1], 1), 1)
        return Recording(
            array.shape[1],
            lambda: (array[start : start + step] for start in range(0, len(array), step)),
            is_complex=array.dtype.kind == "c",
            format=format,
        )


@dataclass(frozen=True)
class Result:
    """An output to be written: pieces of raw words, which the float engine gives as floats."""

    pieces: Iterable[np.ndarray]
    #: The format of each column.
    words: list[Format]
    #: Whether the columns are (real, imaginary) pairs that the input gave as complex numbers.
    is_complex: bool
    #: Whether to write raw words, or else real values.
    raw: bool
    exact: bool
    rate: float
    source: Recording
    source_word: Format
    #: Whether the columns are (real, imaginary) pairs, however the input gave its own.
    in_pairs: bool = False
    captures: tuple[Capture, ...] = ()

    def values(self, piece: np.ndarray) -> np.ndarray:
        """The real values that a piece stands for."""
        return piece.astype(float) * [float(word.lsb) for word in self.words]

    def integers(self, piece: np.ndarray) -> np.ndarray:
        """A piece as whole words. The float engine's are rounded and clipped."""
        if self.exact:
            return piece
        columns = zip(self.words, self.values(piece).T, strict=True)
        return np.column_stack([word.raw(values) for word, values in columns])


Writer = Callable[[IO[bytes], Result], None]
