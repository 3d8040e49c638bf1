"""Text: CSV, hexadecimal and binary words, and whatever coefficients may be written in."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Generator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np

from ...designs.files import lines as table_lines
from ...designs.files.choosing import only_name, take
from ...designs.files.columns import axis_remark, column_number
from ...designs.files.contents import Clues, Grid, plural
from ...designs.files.decoding import decode, open_text, plain, read_bytes
from ...designs.files.dialect import Dialect, dialect_of
from ...designs.files.numerals import Cell, refusal
from ...designs.files.reading import read_text, tool_format, warn_of_idle_keys
from ...designs.files.tables import as_memory, check_more_than_row_numbers
from ...fixedpoint.errors import BadInput
from .axes import axis_columns
from .recording import PIECE, Recording, Result

#: The dialect is told from this many lines.
_SNIFFED = 4096
#: A start with fewer different lines is silence, which says nothing of the dialect.
_VARIED = 64
#: A memory's dump has several words on a line, and they are no channels.
_WORDS_IN_A_DUMP = 4
_PART = r"[\d.]++(?:e[-+]?\d+)?"
_COMPLEX_PARTS = re.compile(rf"\(?(?<![\d.])([-+]?{_PART}) ?([-+]) ?({_PART})[ij]\)?", re.I)
_ARRAY_IN_CODE = re.compile(r"(?:^|[=(:])\s*+[\[{][\s\[{]*+(?:[-+.\d]|$)")


def read(path: Path, clues: Clues, width: int) -> Recording:
    """A table is read a piece at a time. The core takes `width` columns."""
    with open_text(path) as file:
        top = [plain(text) for text in islice(file, _SNIFFED)]
    is_code = any(_ARRAY_IN_CODE.search(text) for text, _ in table_lines.content_lines(top))
    if is_code or tool_format("".join(top), clues):
        return _read_whole(path, clues)
    warn_of_idle_keys(clues.hints, ("variable",), "text")
    is_memory = table_lines.has_addresses(table_lines.content_lines(top))
    clues = as_memory(clues) if is_memory else clues

    def lines() -> Generator[Cell]:
        with open_text(path) as file:
            found = table_lines.content_lines(map(plain, file))
            for text, line in table_lines.without_addresses(found) if is_memory else found:
                yield split_complex(text), line

    with contextlib.closing(lines()) as source:
        titles, head = table_lines.split_titles(list(islice(source, _SNIFFED)), clues)
        has_total = len(head) > 1 and table_lines.is_total(head[-1][0])
        head = head[:-1] if has_total else head
        if not head:
            raise BadInput("holds no samples. Give one on each line")
        telling = [*head, *_telling_lines(head, source)]
    title = titles[-1] if titles else ""
    dialect = dialect_of(telling, clues, title, "\n".join([table_lines.remarks_in(top), *titles]))
    table = Grid([dialect.row(*line) for line in head], header=dialect.headings(title))
    columns = len(table.rows[0])
    if not columns:
        raise refusal(head[0][1], "holds no sample. Correct it, or make it a comment")
    skipped = [plural(len(titles), "title line")] if titles else []
    skipped += [f"column {k + 1} (remarks)" for k in sorted(dialect.remarks)]
    skipped += ["the row of totals"] if has_total else []

    is_one_row = len(head) == 1 and columns > 2
    is_list = clues.hints.format == "list" or (is_memory and width == 1)
    if clues.hints.column is not None:
        is_list, used = False, [column_number(table.header, clues.hints.column, columns)]
    else:
        is_list = is_list or (is_one_row and clues.hints.format != "table")
        used = [k for k in table.filled_columns if k < columns]
    if clues.hints.column is None and not is_list:
        axes = axis_columns({k: table.column(k) for k in used}, table.header, clues, width)
        skipped += [axis_remark(k, table.column(k)) for k in axes]
        used = [k for k in used if k not in axes]
        if clues.hints.format != "table":
            _check_for_a_signal(table, used, dialect, width)

    def pieces() -> Generator[np.ndarray]:
        end = head[-1][1] if has_total else float("inf")
        rows = (line for line in lines() if head[0][1] <= line[1] <= end)
        while piece := list(islice(rows, max(PIECE // columns, 1))):
            if is_list:
                yield _typed([[value] for value in Grid([dialect.row(*r) for r in piece]).values])
            else:
                yield _array(piece, dialect, columns, used)

    count = 1 if is_list else len(used)
    return Recording(count, pieces, format=dialect.name, skipped=tuple(skipped))


def split_complex(text: str) -> str:
    """With each `1+2j` as the two values `1 +2`."""
    return _COMPLEX_PARTS.sub(r"\1 \2\3", text) if "j" in text or "i" in text else text


def _telling_lines(head: Sequence[Cell], rest: Generator[Cell]) -> list[Cell]:
    """Later lines that show the decimal mark or the radix, where the first ones cannot."""
    seen = {text for text, _ in head}
    if any("." in text or "," in text for text in seen):
        return []
    is_silence, telling = len(seen) < _VARIED, []
    for text, line in rest:
        if "," in text or (is_silence and text not in seen):
            seen.add(text)
            telling.append((text, line))
            if len(telling) == _SNIFFED:
                break
    return telling


def _check_for_a_signal(table: Grid, used: Sequence[int], dialect: Dialect, width: int) -> None:
    """Refuse columns that are unlikely to be what the user means by channels."""
    check_more_than_row_numbers(table, dialect)
    if dialect.words and len(used) >= _WORDS_IN_A_DUMP and len(used) != width and not table.header:
        raise BadInput(
            f"has {len(used)} words on a line, which may be channels or one list. Say which: "
            'format = "table" or format = "list"'
        )


def _array(lines: Sequence[Cell], dialect: Dialect, columns: int, used: list[int]) -> np.ndarray:
    if columns == 1 and dialect == Dialect(None):
        with contextlib.suppress(ValueError, OverflowError):  # The common cases, quickly.
            return np.array([int(text) for text, _ in lines], np.int64)[:, None]
        with contextlib.suppress(ValueError):
            values = np.array([float(text) for text, _ in lines])
            if np.all(np.abs(values) <= 2**53):
                return values[:, None]
    rows = []
    for text, line in lines:
        row = dialect.row(text, line)
        rows.append([row[k] for k in used if k < len(row) and row[k] is not None])
        if len(row) > columns or len(rows[-1]) < len(used):
            found = sum(value is not None for value in row)
            raise refusal(
                line,
                f"has {found} values, and the first row has {columns}. Make them equal or, if "
                'they are one list, state format = "list"',
            )
    return _typed(rows)


def _typed(rows: Sequence[Sequence[object]]) -> np.ndarray:
    array = np.array(rows, object)
    return array.astype(float) if any(isinstance(v, float) for v in array.flat) else array


def _read_whole(path: Path, clues: Clues) -> Recording:
    """Source code and the formats of tools, within the limits of a coefficient file."""
    contents = read_text(decode(read_bytes(path)), clues)
    name = only_name(contents.arrays, clues.hints)
    imaginary, contents.arrays[name].imaginary = contents.arrays[name].imaginary, None
    (grid,) = take(contents, name)
    is_list = grid.is_list or clues.hints.format == "list"
    if not is_list and len(set(map(len, grid.rows))) > 1:
        raise BadInput("has rows of different lengths. Make them equal")

    def as_array(part: Grid) -> np.ndarray:
        return _typed([[value] for value in part.values] if is_list else part.rows)

    array = as_array(grid)
    if imaginary:
        array = array.astype(float) + 1j * as_array(imaginary).astype(float)
    recording = Recording.of(array, contents.format)
    if clues.hints.column is not None:
        k = column_number(grid.header, clues.hints.column, recording.columns)
        recording = Recording.of(array[:, [k]], contents.format)
    return replace(recording, rate=contents.sample_rate, skipped=tuple(contents.skipped))


def write(file: IO[bytes], result: Result, separator: str = " ") -> None:
    """Decimal numbers, with a row for each instant."""
    for piece in result.pieces:
        rows = (piece if result.raw else result.values(piece)).tolist()
        file.write("".join([separator.join(map(str, row)) + "\n" for row in rows]).encode())


def write_words(file: IO[bytes], result: Result, radix: int) -> None:
    """For `$readmemh` or `$readmemb`: two's-complement words, each at its output's width."""
    masks = [(1 << word.bits) - 1 for word in result.words]
    forms = [f"0{w.bits}b" if radix == 2 else f"0{-(-w.bits // 4)}x" for w in result.words]
    for piece in result.pieces:
        for row in result.integers(piece).tolist():
            words = zip(row, masks, forms, strict=True)
            text = " ".join(format(int(value) & mask, form) for value, mask, form in words)
            file.write(f"{text}\n".encode())


def write_coe(file: IO[bytes], result: Result) -> None:
    """For a Xilinx memory: signed decimal words, one instant after another."""
    file.write(b"memory_initialization_radix = 10;\nmemory_initialization_vector =")
    separator = "\n"
    for piece in result.pieces:
        for value in result.integers(piece).ravel().tolist():
            file.write(f"{separator}{value}".encode())
            separator = ",\n"
    file.write(b";\n")


def write_mif(file: IO[bytes], result: Result) -> None:
    """For a Quartus memory: a word at each address, one instant after another."""
    width = max(word.bits for word in result.words)
    words = [int(v) for piece in result.pieces for v in result.integers(piece).ravel().tolist()]
    header = f"WIDTH={width};\nDEPTH={len(words)};\nADDRESS_RADIX=UNS;\nDATA_RADIX=HEX;\n"
    body = "".join(f"{k} : {word % (1 << width):X};\n" for k, word in enumerate(words))
    file.write(f"{header}CONTENT BEGIN\n{body}END;\n".encode())
