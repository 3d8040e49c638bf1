"""What a reader is told about a file, and what it finds there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from ...fixedpoint.errors import BadInput
from ...fixedpoint.words.formats import Format
from .numerals import Number

#: A row or a column of a table. None is an empty cell.
Entries = list[Number | None]

MOST_NUMBERS = 1 << 18


def too_many() -> BadInput:
    """The error for a coefficient file past `MOST_NUMBERS`."""
    return BadInput(
        f"holds more than {MOST_NUMBERS:,} numbers, which is the limit. Use a shorter filter"
    )


class Hints(BaseModel):
    """The keys that settle what a file leaves open: `{ file = "taps.csv", column = "left" }`."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    column: str | Annotated[int, Field(ge=1)] | None = None
    variable: str | None = None
    decimal: Literal[".", ","] | None = None
    bits: Annotated[int, Field(ge=2, le=64)] | None = None
    radix: Literal[2, 8, 10, 16] | None = None
    format: str | None = None


@dataclass(frozen=True)
class Clues:
    """What is known about a file apart from its contents."""

    hints: Hints = field(default_factory=Hints)
    #: In lower case, with its dot.
    suffix: str = ""
    #: The spec's, in hertz.
    sample_rate: float | None = None
    #: For samples, the word that they are fed into. Coefficients have none.
    port: Format | None = None


@dataclass
class Grid:
    """One array of a file."""

    rows: list[Entries]
    #: Whether it is one list, however its lines are broken.
    is_list: bool = False
    header: list[str] = field(default_factory=list)
    #: The line of each row, where that is known.
    lines: list[int] = field(default_factory=list)
    #: The imaginary parts of a complex array, whose real parts are in `rows`.
    imaginary: Grid | None = None
    #: What stands before a C array's name, such as `const q15_t`.
    declaration: str = ""
    #: Why it cannot be used. This matters only if it is the array that is wanted.
    problem: str | None = None

    @staticmethod
    def of(values: Sequence[Number]) -> Grid:
        """One list of values."""
        return Grid([list(values)], is_list=True)

    @staticmethod
    def attempt(read: Callable[[], list[Entries]]) -> Grid:
        """The rows that `read` gives, or else its error as the `problem`."""
        try:
            return Grid(read())
        except BadInput as error:
            return Grid([[0, 0]], problem=str(error))

    @property
    def values(self) -> list[Number]:
        """Row after row, without the empty cells."""
        return [value for row in self.rows for value in row if value is not None]

    @property
    def filled_columns(self) -> list[int]:
        """The columns that hold a value."""
        filled = {k for row in self.rows for k, value in enumerate(row) if value is not None}
        return sorted(filled)

    def column(self, k: int) -> Entries:
        """Column `k`, from 0."""
        return [row[k] if k < len(row) else None for row in self.rows]

    def select(self, columns: Sequence[int]) -> list[list[Number]]:
        """These columns of every row. Raises BadInput if a cell among them is empty."""
        rows = []
        for index, row in enumerate(self.rows):
            values = [value for k in columns if k < len(row) and (value := row[k]) is not None]
            if len(values) < len(columns):
                raise BadInput(f"{self.place(index)}: a value is missing. Write it, or 0")
            rows.append(values)
        return rows

    def transposed(self) -> Grid:
        """With its columns as rows."""
        return Grid([list(column) for column in zip_longest(*self.rows)])

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return f"line {self.lines[row]}" if self.lines else f"row {row + 1}"


@dataclass
class Contents:
    """A file's arrays by name, and what else it states."""

    format: str
    arrays: dict[str, Grid]
    #: The binary point of its integers.
    fraction_bits: int | None = None
    sample_rate: float | None = None
    #: What was passed over, in words for the user. Choosing among the arrays adds to it.
    skipped: list[str] = field(default_factory=list)
    #: The whole text of a source file, which may say how its arrays are used.
    code: str = ""


def plural(count: int, noun: str) -> str:
    """A count with its noun: 1 tap, 2 taps."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(low: Number, high: Number) -> str:
    """The range of a file's values. Integers are given in full."""
    ends = (str(end) if isinstance(end, int) else f"{end:.6g}" for end in (low, high))
    return "from {} to {}".format(*ends)


def skipping(skipped: Sequence[str]) -> str:
    """The end of the line that says what was read."""
    return f"; skipped {', '.join(skipped)}" if skipped else ""
