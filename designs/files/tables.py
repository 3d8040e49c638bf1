"""Numbers in rows and columns: CSV from any locale, plain text, words, and MATLAB's console."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise

from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput
from .columns import counts
from .contents import Clues, Contents, Entries, Grid, Hints, plural
from .dialect import Dialect, dialect_of
from .lines import (
    content_lines,
    has_addresses,
    is_title,
    is_total,
    remarks_in,
    shape_of,
    split_titles,
    without_addresses,
    words_in,
)
from .numerals import NOT_FINITE, Cell, cut_short, refusal
from .words import expects_words, is_bare_word

#: `h[3] =`, `b3:` and the like, before a value.
_LABEL = re.compile(r"([^\W\d]+) ?[\[(]? *+(\d{1,9}) *+[\])]?\s*[=:,;\t]\s*+(?=[-+.\d\"])")
_LIST_NAME = re.compile(r"([^\W\d]\w*)\s*[=:,;\t]\s*+(?=[-+.\d])")
_POLYNOMIAL_NAME = re.compile(
    r"\"?(b|a|num|den|numerator|denominator)\"?(?:\s*+[=:,;]|\s|$)\s*+(?=[-+.\d\"]|$)", re.I
)
_COMMON_FACTOR = re.compile(r"(1\.0+e[-+]\d{1,2}) \*", re.IGNORECASE)
_COLUMN_BLOCK = re.compile(r"columns? \d+(?: (?:through|and) \d+)?:?", re.IGNORECASE)
#: From this many lines on, a clean column skips the search for a dialect.
_LONG_COLUMN = 1000


def read_table(text: str, clues: Clues) -> Contents:
    """Any text that is in no tool's own format."""
    if column := _long_column(text, clues):
        return Contents("text", {"": column})
    texts = text.split("\n")
    lines = list(content_lines(texts))
    _check_nothing_left_out(lines)
    if is_memory := has_addresses(lines):
        lines, clues = list(without_addresses(lines)), as_memory(clues)
    if polynomials := _named_polynomials(lines, clues):
        return polynomials
    lines, is_named_list = _without_labels(lines, clues)
    lines, console = _without_console_lines(lines)
    titles, lines = split_titles(lines, clues)
    skipped = [plural(len(titles), "title line")] if titles else []
    if lines and is_total(lines[-1][0]):
        lines = lines[:-1]
        skipped.append("the row of totals")
    if not lines:
        raise BadInput("holds no numbers. Give one value on each line")

    title = titles[-1] if titles else ""
    dialect = dialect_of(lines, clues, title, "\n".join([remarks_in(texts), *titles]))
    numbers = [line for _, line in lines]
    rows = console.restored([dialect.row(*line) for line in lines], numbers)
    grid = Grid(rows, header=dialect.headings(title), lines=numbers)
    if max(map(len, rows)) == 1:
        _check_gaps(texts, numbers)
    if dialect.separator is None:
        _align_lone_values(grid, texts)
    check_more_than_row_numbers(grid, dialect)
    skipped += [f"column {k + 1} (remarks)" for k in sorted(dialect.remarks)]
    is_list_of_words = dialect.words is not None and len(grid.header) < 2
    grid.is_list = is_named_list or is_memory or is_list_of_words or _run_on(lines)
    return Contents(dialect.name, {"": grid}, skipped=skipped)


def as_memory(clues: Clues) -> Clues:
    """For a file that has shown itself to be one for `$readmemh` or `$readmemb`."""
    return clues if expects_words(clues) else replace(clues, suffix=".mem")


def _long_column(text: str, clues: Clues) -> Grid | None:
    """A long column of plain decimals, quickly. None for anything that needs a closer look."""
    words = text.strip().split("\n")
    if len(words) < _LONG_COLUMN or clues.hints != Hints() or expects_words(clues):
        return None
    if re.search(r"[^-+\d.eE \n]", text) or not re.search(r"[-.]", text):
        return None
    if re.fullmatch(r"(?:\s*+[-+]?\d{1,3}(?:\.\d{3})?\b)*+\s*", text):
        return None  # The points may stand between the thousands.
    try:
        values = [int(word) if word.strip(" +-").isdigit() else float(word) for word in words]
    except ValueError:
        return None
    is_exact = all(isinstance(value, int) or abs(value) <= 2**53 for value in values)
    return Grid.of(values) if is_exact else None


def _check_nothing_left_out(lines: Sequence[Cell]) -> None:
    for text, line in lines:
        has_dots = re.search(r"(?<![^\s,;])\.\.\.", text)
        if has_dots and not re.search(r"[a-df-z]{2}", text):
            raise cut_short(line)


def _run_on(lines: Sequence[Cell]) -> bool:
    """Whether each line but the last ends in a comma."""
    continues = [text.endswith(",") for text, _ in lines]
    return len(lines) > 1 and all(continues[:-1]) and not continues[-1]


def _check_gaps(texts: Sequence[str], used: Sequence[int]) -> None:
    """In a single column, a blank line is how a spreadsheet saves an empty cell."""
    first, last = used[0], used[-1]
    blank = [line for line in range(max(first - 1, 1), last) if not texts[line - 1].strip(' "')]
    quoted = {line for line in blank if '"' in texts[line - 1]}
    if empty_cells := [line for line in quoted if line > first]:
        raise refusal(min(empty_cells), "a value is missing. Write it, or 0")
    gaps = [line for line in blank if line > first or line in quoted]
    if 0 < len(gaps) < len(used) - 1:  # Otherwise every other line is blank.
        progress.warn(f"Line {gaps[0]} is blank, and is skipped. If it stands for 0, write that.")


def _align_lone_values(grid: Grid, texts: Sequence[str]) -> None:
    """Of two columns that blanks align, the first may be the shorter."""
    if len(grid.rows[0]) != 2 or len(grid.rows) != len(grid.lines):
        return
    first_cell = re.match(r"\s*\S*", texts[grid.lines[0] - 1])
    end_of_first = first_cell.end() if first_cell else 0
    for row, line in zip(grid.rows, grid.lines, strict=True):
        if len(row) == 1 and texts[line - 1][:end_of_first].isspace():
            row.insert(0, None)


def check_more_than_row_numbers(grid: Grid, dialect: Dialect) -> None:
    """Refuse a table whose values were all taken for remarks."""
    filled = grid.filled_columns if dialect.remarks else []
    if len(filled) == 1 and counts(grid.column(filled[0])):
        raise BadInput(
            f"only row numbers could be read: column {min(dialect.remarks) + 1} holds no decimal "
            "numbers. Correct it, or state radix = 16",
        )


def _named_polynomials(lines: Sequence[Cell], clues: Clues) -> Contents | None:
    """`b` and `a`, each followed by its values on the same line or on the next ones."""
    blocks: dict[str, list[Cell]] = {}
    block: list[Cell] = []
    above = block
    for text, line in lines:
        if name := _POLYNOMIAL_NAME.match(text):
            if name[1].lower() in blocks:
                return None
            block = blocks[name[1].lower()] = []
            text = text[name.end() :]
        if text.strip(",; \t"):
            block.append((text, line))
    if len(blocks) != 2 or not all(blocks.values()) or expects_words(clues):
        return None
    if not all(is_title(text) for text, _ in above):
        return None
    dialect = dialect_of([line for block in blocks.values() for line in block], clues)
    arrays = {
        name: Grid([dialect.row(*line) for line in block], is_list=True)
        for name, block in blocks.items()
    }
    skipped = [plural(len(above), "title line")] if above else []
    return Contents(dialect.name, arrays, skipped=skipped)


def _without_labels(lines: list[Cell], clues: Clues) -> tuple[list[Cell], bool]:
    """Drop the names from `h[3] = 0.25` on each line, or from `taps: 1 2 1` on the only one.

    Also tells whether it was the second of these, which is one list.
    """
    if not lines or _are_hexadecimal(words_in(lines[-1][0]), clues):
        return lines, False
    labels = [_LABEL.match(text) for text, _ in lines]
    labelled = [(label, line) for label, (_, line) in zip(labels, lines, strict=True) if label]
    if len(labelled) > 1 and labels[-1]:
        _check_order(labelled)
        starts = [label.end() if label else 0 for label in labels]
        return [(text[k:], line) for k, (text, line) in zip(starts, lines, strict=True)], False
    *above, (text, line) = lines
    name = _LIST_NAME.match(text)
    if not name or NOT_FINITE.fullmatch(name[1]) or not all(is_title(t) for t, _ in above):
        return lines, False
    if above and (is_total(text) or shape_of(above[-1][0]) == shape_of(text)):
        return lines, False  # A table whose first column holds remarks.
    return [*above, (text[name.end() :], line)], True


def _are_hexadecimal(words: Sequence[str], clues: Clues) -> bool:
    """`FF12, 0034` is no label and its value."""
    have_one_width = len(set(map(len, words))) == 1 and len(words[0]) > 2
    return all(map(is_bare_word, words)) and (have_one_width or expects_words(clues))


def _check_order(labelled: Sequence[tuple[re.Match[str], int]]) -> None:
    for (before, _), (label, line) in pairwise(labelled):
        if label[1] != before[1] or int(label[2]) != int(before[2]) + 1:
            raise refusal(
                line,
                f"{label[1]}{label[2]} follows {before[1]}{before[2]}. List the values of one "
                "array in order, with none left out",
            )


@dataclass
class _Console:
    """MATLAB prints a wide matrix as a common factor, and then blocks of columns."""

    factor: Decimal | None
    #: The line above each block.
    block_lines: list[int]

    def restored(self, rows: list[Entries], lines: Sequence[int]) -> list[Entries]:
        """The matrix that was printed as these rows, on these lines."""
        if (factor := self.factor) is not None:
            rows = [
                [None if value is None else float(Decimal(repr(value)) * factor) for value in row]
                for row in rows
            ]
        if len(self.block_lines) > 1:
            height = max(sum(line < self.block_lines[1] for line in lines), 1)
            rows = [[value for row in rows[k::height] for value in row] for k in range(height)]
        return rows


def _without_console_lines(lines: Sequence[Cell]) -> tuple[list[Cell], _Console]:
    kept, console = [], _Console(None, [])
    for text, line in lines:
        if factor := _COMMON_FACTOR.fullmatch(text):
            console.factor = Decimal(factor[1])
        elif _COLUMN_BLOCK.fullmatch(text):
            console.block_lines.append(line)
        elif text != ">>":
            kept.append((text, line))
    return kept, console
