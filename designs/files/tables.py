"""Numbers in rows and columns: CSV from any locale, plain text, and MATLAB's console."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput
from .contents import Contents, Grid, Hints
from .numbers import (
    CHOOSE_DECIMAL,
    NOT_FINITE,
    Cell,
    Number,
    commas_are_decimal,
    cut_short,
    decimal_mark,
    number,
    refusal,
    twos_complement,
)

_COMMENT = re.compile(r"#|//|(?<!\d)%|(?<!\S)(?:--|!)(?:\s|$)|^;\s*[^\W\d]|^sep=|^```")
_SPREADSHEET_ERROR = re.compile(r"#(?:[A-ZÄ/0]+[!?]|N/?[AV]\b)")
_LABEL = re.compile(r"([^\W\d]+) ?[\[(]? *(\d+) *[\])]?\s*[=:,;\t]\s*(?=[-+.\d\"])")
_NAMED_VALUES = re.compile(r"[^\d,;]*(?:[\s,;:=]+[-+]?[\d.]++(?:[eE][-+]?\d+)?){3,}\W*")
#: One word beside a signed or fractional number, such as "about -0.25".
_ALMOST_VALUES = re.compile(r"[^\W\d_]+\.? (?:-\d|\d+[.,;\t]-?\d)[-\d.,;\t]*|-?0[.,]\d+ ?[^\W\d_]+")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?\.\d\d?\.\d{4}|\d\d:\d\d")
_HEX = re.compile(r"[-+]?0x[0-9a-f]+", re.IGNORECASE)


def content_lines(lines: Iterable[str]) -> Iterator[Cell]:
    """The lines that hold more than a comment or empty cells."""
    for line, text in enumerate(lines, start=1):
        if comment := _COMMENT.search(text):
            if error := _SPREADSHEET_ERROR.match(text, comment.start()):
                raise refusal(line, f"{error[0]} is a spreadsheet's error. Correct its formula")
            text = text[: comment.start()]
        if text.strip(" \t\n,;\"'|"):
            yield text.strip(" \n"), line


def is_title(text: str) -> bool:
    """Words, as opposed to values, even mistyped ones."""
    cells = [cell for cell in re.split(r"[\s,;|\"']+", text) if cell.strip("-")]
    if all(
        NOT_FINITE.fullmatch(c) or _HEX.fullmatch(c) or not c.strip("0123456789+-.") for c in cells
    ):
        return bool(re.fullmatch(r"[-=_\s,;|]{3,}", text) or _DATE.fullmatch(text))
    if not re.search(r"\d", text):
        return True
    if re.match(r"[\"']?[-+]?[\d.,]+(?:[eE][-+]?\d+)?[\"']?\s*[,;\t|](?!\d+ *[a-zA-Z]{2})", text):
        return False
    named = all(re.fullmatch(r"[^\W\d]\w?[\[(]?\d{0,2}[\])]?", cell) for cell in cells)
    return named or bool(re.search(r"(?<![\d.])[^\W\d_]{2}|\d[^\W\d_]{3}", text))


@dataclass(frozen=True)
class Dialect:
    """How the lines of one table split into values. With no `separator`, blanks split them."""

    separator: str | None
    decimal: str = "."
    #: The columns that hold remarks, and no number.
    remarks: frozenset[int] = frozenset()

    @staticmethod
    def of(lines: Sequence[Cell], title: str = "", decimal: str | None = None) -> Dialect:
        """`title` is the line above the values."""
        inside = "\n".join(text.strip().rstrip(";") for text, _ in lines)
        separator = next((mark for mark in ";|\t" if mark in inside), None)
        if separator == "\t" and re.search(r",\t|\t,|[\d.] +[-+\d]\d*\.", inside):
            separator = None
        if separator is None and '"' in inside:
            separator = "," if re.search(r'",|,"', inside) else ";"
        if separator is None and "," in inside:
            separator = _comma_or_blank(lines, title, decimal)
        split = Dialect(separator).split
        cells = [(k, cell, n) for text, n in lines for k, cell in enumerate(split(text)) if cell]
        worded = {k for k, cell, _ in cells if cell[0].isalpha() and not NOT_FINITE.fullmatch(cell)}
        valued = {k for k, cell, _ in cells if not cell[0].isalpha()}
        remarks = frozenset(worded - valued if separator and len(lines) > 1 else ())
        mark = decimal or decimal_mark([(cell, n) for k, cell, n in cells if k not in remarks])
        return Dialect(separator, mark, remarks)

    def split(self, text: str) -> list[str]:
        text = text.rstrip(";")
        if self.separator is None:
            return [cell.strip(",'\"") for cell in text.split() if cell != ","]
        if '"' in text:
            cells = next(csv.reader([text], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = text.split(self.separator)
        return [cell.strip(" \t'").removeprefix("=").strip('"').rstrip(",") for cell in cells]

    def row(self, text: str, line: int) -> list[Number | None]:
        row: list[Number | None] = []
        for k, cell in enumerate(self.split(text)):
            cell = "" if k in self.remarks else cell
            words = cell.split() if self.separator == "," and " " in cell else [cell]
            row += [number(word, line, self.decimal) if word else None for word in words]
        while row and row[-1] is None:
            row.pop()
        return row


def _comma_or_blank(lines: Sequence[Cell], title: str, decimal: str | None) -> str | None:
    if decimal:
        grouped = all(re.fullmatch(r"[-+]?\d{1,3}(,\d{3})*", text) for text, _ in lines)
        ragged = len({text.count(",") for text, _ in lines}) > 1
        return None if decimal == "," or (grouped and ragged) else ","
    words = [(word.strip(",;"), line) for text, line in lines for word in text.split()]
    inner = [cell for cell in words if "," in cell[0]]
    if all(re.fullmatch(r"[-+]?\d{1,3}(,\d{3})*", w) for w, _ in words) and (
        0 < len(inner) < len(words)
    ):
        return None  # Fractions or thousands, but no columns: `decimal_mark` decides.
    verdict = commas_are_decimal(words)
    if verdict is None:
        first = [int(word.partition(",")[0]) for word, _ in inner]
        if len(words) == len(lines) and (
            re.search(r"\S,\S", title) or (len(inner) == len(words) and counts(first))
        ):
            return ","
        if not all(text.endswith(";") for text, _ in lines) and (
            len(inner) == len(words) == len(lines) or any(t.endswith(",") for t, _ in lines)
        ):
            word, line = inner[0]
            raise refusal(line, f"{word!r} may be one value or two columns. {CHOOSE_DECIMAL}")
    return "," if verdict is False else None


def counts(column: Sequence[Number | None]) -> bool:
    """Whether a column only numbers its rows: from 0, from 1, or around 0."""
    start = column[0]
    if len(column) < 3 or start not in (0, 1, -(len(column) // 2)):
        return False
    return list(column) == list(range(int(start), int(start) + len(column)))


def split_titles(lines: Sequence[Cell]) -> tuple[str, Sequence[Cell]]:
    """The last line above the values, and the values."""
    start = next((k for k, (text, _) in enumerate(lines) if not is_title(text)), len(lines))
    if start < len(lines) - 1 and re.fullmatch(r"[,;\t]0(?:[,;\t]\d+)*", lines[start][0]):
        start += 1  # pandas numbers the columns that have no name.
    for text, line in lines[:start]:
        if _NAMED_VALUES.fullmatch(text) and not _DATE.search(text):
            raise refusal(line, "holds both words and values. Give each a line of its own")
    if 0 < start < len(lines) and _ALMOST_VALUES.fullmatch(lines[start - 1][0]):
        text, line = lines[start - 1]
        raise refusal(
            line, f"{text[:40]!r} may be a title or a value. Correct it, or start it with #"
        )
    titles = [text for text, _ in lines[:start] if text.strip("-=_ ,;|\t")]
    return titles[-1] if titles else "", lines[start:]


def header_of(title: str, dialect: Dialect) -> list[str]:
    return Dialect(dialect.separator).split(title) if title else []


def read_column(text: str, hints: Hints) -> Contents | None:
    """A long, clean column, quickly. None for anything that `read_table` must look into."""
    words = text.strip().split("\n")
    if len(words) < 1000 or hints != Hints() or re.search(r"[^-+\d.eE \n]", text):
        return None
    if re.fullmatch(r"(?:\s*+[-+]?\d{1,3}(?:\.\d{3})?\b)*+\s*|[01\s]*", text):
        return None  # Perhaps thousands, or binary words.
    try:
        values = [int(word) if word.strip(" +-").isdigit() else float(word) for word in words]
    except ValueError:
        return None
    is_exact = all(isinstance(value, int) or abs(value) <= 2**53 for value in values)
    return Contents("text", {"": Grid.of(values)}) if is_exact else None


def read_table(text: str, hints: Hints) -> Contents:
    lines = list(content_lines(text.split("\n")))
    for content, line in lines:
        if re.search(r"(?<![^\s,;])\.\.\.", content) and not re.search(r"[a-df-z]{2}", content):
            raise cut_short(line)
    lines, is_list = _without_labels(lines)
    lines, scale, blocks = _without_console_lines(lines)
    title, lines = split_titles(lines)
    if not lines:
        raise BadInput("holds no numbers. Give one value on each line")
    words = [(word, n) for text, n in lines for word in re.split(r"[\s,;]+", text) if word]
    if all(_HEX.fullmatch(word) for word, _ in words):
        return Contents("hexadecimal text", {"": Grid.of(twos_complement(words, 16, hints.bits))})
    if all(re.fullmatch(r"[01]{6,}", w) for w, _ in words) and any(w[0] == "0" for w, _ in words):
        return Contents("binary text", {"": Grid.of(twos_complement(words, 2, hints.bits))})
    dialect = Dialect.of(lines, title, hints.decimal)
    rows = [dialect.row(*line) for line in lines]
    if scale:
        rows = [[None if v is None else float(Decimal(repr(v)) * scale) for v in r] for r in rows]
    if blocks:
        height = sum(line < [*blocks, lines[-1][1] + 1][1] for _, line in lines)
        rows = [[value for row in rows[k::height] for value in row] for k in range(height)]
    if max(map(len, rows)) == 1:
        _check_gaps(text.split("\n"), [line for _, line in lines])
    continued = [text.endswith(",") for text, _ in lines]
    is_list |= len(lines) > 1 and all(continued[:-1]) and not continued[-1]
    grid = Grid(rows, is_list, header_of(title, dialect), [line for _, line in lines])
    name = "CSV" if dialect.separator and max(map(len, rows)) > 1 else "text"
    return Contents(name + " with decimal commas" * (dialect.decimal == ","), {"": grid})


def _check_gaps(texts: list[str], used: list[int]) -> None:
    """In a single column, a blank line is how a spreadsheet saves an empty cell."""
    blank = [n for n in range(max(used[0] - 1, 1), used[-1]) if not texts[n - 1].strip(' "')]
    if empty := [n for n in blank if '"' in texts[n - 1] and n > used[0]]:
        raise refusal(empty[0], "a value is missing. Write it, or 0")
    odd = [n for n in blank if n > used[0] or '"' in texts[n - 1]]
    if 0 < len(odd) < len(used) - 1:
        progress.warn(f"Line {odd[0]} is blank, and is skipped. If it stands for 0, write that.")


def _without_labels(lines: list[Cell]) -> tuple[list[Cell], bool]:
    """`h[3] = 0.25` on each line, or `taps: 1 2 1` on the only one, without the names."""
    labels = [(_LABEL.match(text), text, line) for text, line in lines]
    found = [(label, text, line) for label, text, line in labels if label]
    if len(found) > 1 and labels[-1][0]:
        for (before, _, _), (label, _, line) in pairwise(found):
            if label[1] != before[1] or int(label[2]) != int(before[2]) + 1:
                raise refusal(
                    line,
                    f"{label[1]}{label[2]} follows {before[1]}{before[2]}. List the values of one "
                    "array in order, with none left out",
                )
        return [(text[label.end() :] if label else text, n) for label, text, n in labels], False
    if lines and all(is_title(text) for text, _ in lines[:-1]):
        text, line = lines[-1]
        named = re.match(r"([^\W\d]\w*)\s*[=:,;\t]\s*(?=[-+.\d])", text)
        if named and not NOT_FINITE.fullmatch(named[1]):
            return [*lines[:-1], (text[named.end() :], line)], True
    return lines, False


def _without_console_lines(lines: list[Cell]) -> tuple[list[Cell], Decimal | None, list[int]]:
    """MATLAB prints a common factor, and then blocks of columns. Gives their lines too."""
    kept, scale, blocks = [], None, []
    for text, line in lines:
        if factor := re.fullmatch(r"(1\.0+e[-+]\d{1,3}) \*", text, re.IGNORECASE):
            scale = Decimal(factor[1])
        elif re.fullmatch(r"columns? \d+(?: (?:through|and) \d+)?:?", text, re.IGNORECASE):
            blocks.append(line)
        elif text != ">>":
            kept.append((text, line))
    return kept, scale, blocks if len(blocks) > 1 else []
