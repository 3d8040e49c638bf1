"""Text and CSV, read with the tolerance of coefficient files."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np

from ...designs.files import tables
from ...designs.files.choosing import column_number, is_index
from ...designs.files.contents import Hints
from ...designs.files.decoding import decode, open_text, plain, read_bytes
from ...designs.files.numbers import Cell, refusal
from ...designs.files.reading import read_text
from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput
from .recording import PIECE, Recording, Result

#: The dialect is told from this many lines.
_SNIFFED = 4096
_TIME = re.compile(r"(?:t|time|timestamp|zeit|temps|tiempo|seconds?)(?:\b|_)", re.IGNORECASE)
_COMPLEX = re.compile(r"\(?([-+]?[\d.]+(?:e[-+]?\d+)?) ?([-+]) ?([\d.]+(?:e[-+]?\d+)?)[ij]\)?")


def _lines(path: Path) -> Iterator[Cell]:
    with open_text(path) as file:
        for text, line in tables.content_lines(map(plain, file)):
            yield _COMPLEX.sub(r"\1 \2\3", text) if "j" in text or "i" in text else text, line


def read(path: Path, hints: Hints) -> Recording:
    with contextlib.closing(_lines(path)) as source:  # pyright: ignore[reportArgumentType]
        head = list(islice(source, _SNIFFED))
    if any(
        re.search(r"(?:^|[=(])\s*[\[{][\s\[]*(?:[-+.\d]|$)|^0x", text, re.I) for text, _ in head
    ):
        return _pasted(path, hints)
    title, head = tables.split_titles(head)
    if not head:
        raise BadInput("holds no samples. Give one on each line")
    # Silence at the start says nothing about the decimal mark.
    telling = head
    if len(head) > _SNIFFED // 2 and not any(re.search(r"[.,]", text) for text, _ in head):
        marked = (cell for cell in _lines(path) if cell[1] > head[-1][1] and "," in cell[0])
        telling = [*head[:16], *islice(marked, _SNIFFED)]
    dialect = tables.Dialect.of(telling, title, hints.decimal)
    rows, header = [dialect.row(*cell) for cell in head], tables.header_of(title, dialect)
    width = len(rows[0])
    is_list = len(rows) == 1 and width > 2 and hints.column is None
    used = [
        k
        for k in range(width)
        if rows[0][k] is not None or any(r[k : k + 1] != [None] for r in rows)
    ]
    if hints.column is not None:
        used = [column_number(header, hints.column, width)]
    elif len(used) > 1 and not is_list:
        k, first = used[0], [row[used[0]] if len(row) > used[0] else None for row in rows]
        timed = k < len(header) and _TIME.match(header[k])
        if timed or is_index(header, k, first) or (len(first) > 7 and tables.counts(first)):
            progress.note(f"Column {k + 1} of {path} only counts time, and is left out.")
            used = used[1:]

    def pieces() -> Iterator[np.ndarray]:
        lines = (cell for cell in _lines(path) if cell[1] >= head[0][1])
        while piece := list(islice(lines, max(PIECE // width, 1))):
            array = _array(piece, dialect, width, used)
            yield array.T if is_list else array

    return Recording(1 if is_list else len(used), pieces)


def _array(
    lines: Sequence[Cell], dialect: tables.Dialect, width: int, used: list[int]
) -> np.ndarray:
    if width == 1 and dialect.decimal == ".":
        with contextlib.suppress(ValueError, OverflowError):  # The common case, quickly.
            return np.array([int(text) for text, _ in lines], np.int64)[:, None]
    rows = []
    for text, line in lines:
        row = dialect.row(text, line)
        rows.append([row[k] for k in used if k < len(row) and row[k] is not None])
        if len(row) > width or len(rows[-1]) < len(used):
            found = sum(value is not None for value in row)
            raise refusal(
                line, f"has {found} values, and the first row has {width}. Make them equal"
            )
    return _typed(rows)


def _typed(rows: Sequence[Sequence[object]]) -> np.ndarray:
    array = np.array(rows, object)
    return array.astype(float) if any(isinstance(v, float) for v in array.flat) else array


def _pasted(path: Path, hints: Hints) -> Recording:
    arrays = list(read_text(decode(read_bytes(path)), hints).arrays.values())
    if len(arrays) > 1 or not (arrays[0].is_list or len(set(map(len, arrays[0].rows))) == 1):
        raise BadInput("holds several arrays, or rows of different lengths. Keep one table")
    array = _typed([[v] for v in arrays[0].values] if arrays[0].is_list else arrays[0].rows)
    return Recording(array.shape[1], lambda: iter([array]))


def write(file: IO[bytes], result: Result, separator: str = " ") -> None:
    for piece in result.pieces:
        rows = (piece if result.raw else result.values(piece)).tolist()
        file.write("".join([separator.join(map(str, row)) + "\n" for row in rows]).encode())
