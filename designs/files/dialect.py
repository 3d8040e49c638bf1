"""How the lines of one table split into values: its separator, its decimal mark, its radix."""

from __future__ import annotations

import csv
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from .columns import column_number, counts
from .contents import Clues, Entries
from .lines import DATE, words_in
from .numerals import (
    CHOOSE_DECIMAL,
    NOT_FINITE,
    Cell,
    Number,
    commas_are_decimal,
    decimal_mark,
    number,
    refusal,
)
from .words import (
    RADIX_NAMES,
    WordFormat,
    expects_words,
    is_bare_word,
    is_word,
    prefixed_radix,
    radix_of,
    remarked_width,
    word_format,
)

_THOUSANDS = re.compile(r"[-+]?\d{1,3}(?:,\d{3})*")
#: How accountants write a negative number: (0.25) or 0.25-
_ACCOUNTANTS_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_NUMBER_WITH_UNIT = re.compile(r"[-+(]?[\d.,]+ ?\S{0,3}")
_LETTER = re.compile(r"[^\W\d_]")


@dataclass(frozen=True)
class Dialect:
    """With no `separator`, blanks split the values."""

    separator: str | None
    decimal: str = "."
    #: The columns that hold remarks, and no number.
    remarks: frozenset[int] = frozenset()
    #: The columns that hold words, and not ordinary decimals.
    word_columns: Mapping[int, WordFormat] = field(default_factory=dict)
    #: The format of all cells, in a file that is one list of words.
    words: WordFormat | None = None

    @property
    def name(self) -> str:
        """What the user is told of it."""
        if written := self.words or next(iter(self.word_columns.values()), None):
            width = f" of {written.bits} bits" if written.bits else ""
            return f"{RADIX_NAMES[written.radix]} words{width}"
        name = "text" if self.separator is None else "CSV"
        return f"{name} with decimal commas" if self.decimal == "," else name

    def headings(self, title: str) -> list[str]:
        """The cells of a header, as they were typed."""
        return [cell.strip() for cell in self._cells(title)] if title else []

    def split(self, text: str) -> list[str]:
        """The cells of a row, without the quotes and the = that keep them text in a spreadsheet."""
        if self.separator is None:
            return self._cells(text)
        cells = self._cells(text)
        return [cell.strip(" \t'").removeprefix("=").strip('"').rstrip(",") for cell in cells]

    def _cells(self, text: str) -> list[str]:
        text = text.rstrip(";")
        if self.separator is None:
            return [cell.strip(",'\"") for cell in text.split() if cell != ","]
        if '"' in text and len(text) < csv.field_size_limit():
            return next(csv.reader([text], delimiter=self.separator, skipinitialspace=True), [])
        return [cell.strip('"') for cell in text.split(self.separator)]

    def row(self, text: str, line: int) -> Entries:
        """The values on a line, up to the last cell that holds one."""
        row: Entries = []
        for k, cell in enumerate(self.split(text)):
            if k in self.remarks or not cell:
                row.append(None)
                continue
            words = cell.split() if self.separator == "," else [cell]
            row += [self._value(k, word, line) for word in words]
        while row and row[-1] is None:
            row.pop()
        return row

    def _value(self, column: int, word: str, line: int) -> Number:
        if written := self.words or self.word_columns.get(column):
            return written.value(word, line)
        if word[-1] in ")-" and (negative := _ACCOUNTANTS_NEGATIVE.fullmatch(word)):
            return -number(negative[1] or negative[2], line, self.decimal)
        return number(word, line, self.decimal)


def dialect_of(lines: Sequence[Cell], clues: Clues, title: str = "", comments: str = "") -> Dialect:
    """The dialect of these rows. `title` is the line above them."""
    dialect = Dialect(_separator(lines, title, clues))
    columns: dict[int, list[Cell]] = defaultdict(list)
    for text, line in lines:
        for k, cell in enumerate(dialect.split(text)):
            if cell:
                columns[k].append((cell, line))
    _check_brackets([cell for column in columns.values() for cell in column])
    dialect = _with_words(dialect, columns, dialect.headings(title), clues, f"{comments}\n{title}")
    if dialect.words:
        return dialect
    decimals = {k: cells for k, cells in columns.items() if k not in dialect.word_columns}
    if clues.hints.bits and clues.port:  # Samples in two's complement, as unsigned decimals.
        written = WordFormat(10, clues.hints.bits, clues.port.signed)
        whole = [k for k, cells in decimals.items() if all(word.isdecimal() for word, _ in cells)]
        found = {k: written for k in whole if not _counting_radix(decimals[k])}
        dialect = replace(dialect, word_columns={**dialect.word_columns, **found})
    remarks = frozenset()
    if dialect.separator and len(lines) > 1:
        remarks = frozenset(k for k, cells in decimals.items() if _are_remarks(cells))
    values = [cell for k, cells in decimals.items() if k not in remarks for cell in cells]
    return replace(dialect, decimal=clues.hints.decimal or decimal_mark(values), remarks=remarks)


def _check_brackets(cells: Sequence[Cell]) -> None:
    """Brackets mean a minus only where some values lack them, and none has a minus sign."""
    bracketed = [cell for cell in cells if re.fullmatch(r"\([\d.,]+\)", cell[0])]
    has_minus = any(word.startswith("-") for word, _ in cells)
    if bracketed and (has_minus or len(bracketed) == len(cells)):
        word, line = bracketed[0]
        raise refusal(line, f"{word[:40]!r} may be negative or positive. Write it without brackets")


def _are_remarks(cells: Sequence[Cell]) -> bool:
    def is_remark(cell: str) -> bool:
        if cell[0].isalpha() or DATE.match(cell):
            return True
        is_number = _NUMBER_WITH_UNIT.fullmatch(cell) or re.fullmatch(r"[-+\d.,eEij() ]+", cell)
        return not is_number and _LETTER.search(cell) is not None

    are_missing_values = all(NOT_FINITE.fullmatch(cell) for cell, _ in cells)
    return all(is_remark(cell) for cell, _ in cells) and not are_missing_values


def _with_words(
    dialect: Dialect,
    columns: Mapping[int, list[Cell]],
    header: Sequence[str],
    clues: Clues,
    comments: str,
) -> Dialect:
    """Find the radix: of the whole file where it is one list, or else of each column."""

    def format_of(cells: Sequence[Cell], remarks: str) -> WordFormat | None:
        radix = radix_of(cells, clues, remarks)
        if radix is None or (radix == 10 and not clues.hints.bits and cells[0][0].isdecimal()):
            return None
        return word_format(cells, radix, clues, remarked_width(remarks, cells, radix))

    index_radix = _counting_radix(columns[0]) if len(columns) > 1 and 0 in columns else None
    cells = sorted((cell for column in columns.values() for cell in column), key=lambda c: c[1])
    words = [word for word, _ in cells]
    is_one_list = (
        len(columns) == 1
        or len({line for _, line in cells}) == 1
        or len(set(map(len, words))) == 1
        or expects_words(clues)
        or prefixed_radix(words) is not None
    )
    if is_one_list and index_radix is None and (len(columns) == 1 or all(map(is_word, words))):
        return replace(dialect, words=format_of(cells, comments))

    wanted = clues.hints.column
    chosen = None if wanted is None else column_number(header, wanted, max(columns, default=0) + 1)
    found = {0: WordFormat(16)} if index_radix == 16 else {}
    for k, column in columns.items():
        if (k == 0 and index_radix) or not all(is_word(word) for word, _ in column):
            continue
        if not expects_words(clues) and not any(re.search(r"\d", word) for word, _ in column):
            continue  # Remarks such as "a" and "b".
        if chosen not in (None, k) and all(word.isdecimal() for word, _ in column):
            continue
        if written := format_of(column, header[k] if k < len(header) else comments):
            found[k] = written
    return replace(dialect, word_columns=found)


def _counting_radix(column: Sequence[Cell]) -> int | None:
    """The radix in which a column numbers its rows, if it does."""
    for radix in (10, 16):
        try:
            if counts([int(word, radix) for word, _ in column]):
                return radix
        except ValueError:
            continue
    return None


def _separator(lines: Sequence[Cell], title: str, clues: Clues) -> str | None:
    texts = [text.strip().rstrip(";") for text, _ in lines]
    inside = "\n".join(texts)
    separator = next((mark for mark in ";|\t" if mark in inside), None)
    if separator and "," in title and separator not in title:
        only_in_a_remark = sum(separator in text for text in texts) < len(texts) / 2
        if only_in_a_remark and all(text.count(",") >= title.count(",") for text in texts):
            return ","
    if separator == "\t" and re.search(r",\t|\t,|[\d.] +[-+\d]\d*\.", inside):
        separator = None  # Tabs only align the values.
    if separator is None and '"' in inside and not re.search(r"\bx\"", inside, re.IGNORECASE):
        separator = "," if re.search(r'",|,"', inside) else ";"
    if separator is None and "," in inside:
        separator = "," if _commas_separate(lines, title, clues) else None
    return separator


def _commas_separate(lines: Sequence[Cell], title: str, clues: Clues) -> bool:
    """Otherwise they are decimal marks, or stand between the thousands."""
    if decimal := clues.hints.decimal:
        are_grouped = all(_THOUSANDS.fullmatch(text) for text, _ in lines)
        is_ragged = len({text.count(",") for text, _ in lines}) > 1
        return decimal == "." and not (are_grouped and is_ragged)
    parts = [word for text, _ in lines for word in words_in(text)]
    has_hex_letters = any(re.search("[a-dfA-DF]", part) for part in parts)
    if expects_words(clues) or (has_hex_letters and all(map(is_bare_word, parts))):
        return True
    words = [(word.strip(",;"), line) for text, line in lines for word in text.split()]
    with_comma = [(word, line) for word, line in words if "," in word]
    if 0 < len(with_comma) < len(words) and all(_THOUSANDS.fullmatch(word) for word, _ in words):
        return False  # Fractions or thousands, but no columns: `decimal_mark` decides.
    is_one_a_line = len(with_comma) == len(words) == len(lines)
    before_commas = [(word.partition(",")[0], line) for word, line in with_comma]
    if is_one_a_line and _counting_radix(before_commas):
        return True
    are_decimal = commas_are_decimal(words)
    if are_decimal is not None:
        return not are_decimal
    if len(words) == len(lines) and re.search(r"\S,\S", title):
        return True
    if all(text.endswith(";") for text, _ in lines):
        return False
    if is_one_a_line or any(text.endswith(",") for text, _ in lines):
        word, line = with_comma[0]
        raise refusal(line, f"{word[:40]!r} may be one value or two columns. {CHOOSE_DECIMAL}")
    return False
