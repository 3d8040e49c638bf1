"""What a reader is told about a file, and what it finds there."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from .numbers import Number


class Hints(BaseModel):
    """What a file may leave open: `{ file = "taps.csv", column = "left" }`."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    column: str | Annotated[int, Field(ge=1)] | None = None
    variable: str | None = None
    decimal: Literal[".", ","] | None = None
    bits: Annotated[int, Field(ge=2, le=64)] | None = None


@dataclass
class Grid:
    """One array of a file. None is an empty cell."""

    rows: list[list[Number | None]]
    #: Whether it is one list, however its lines are broken.
    is_list: bool = False
    header: list[str] = field(default_factory=list)
    #: The line of each row, where that is known.
    lines: list[int] = field(default_factory=list)

    @staticmethod
    def of(values: list[Number] | list[int] | list[float]) -> Grid:
        return Grid([list(values)], is_list=True)

    @property
    def values(self) -> list[Number]:
        return [value for row in self.rows for value in row if value is not None]

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if self.lines else f"row {row + 1}"


@dataclass
class Contents:
    """A file's arrays by name. `fraction_bits` is the binary point that it states for integers."""

    format: str
    arrays: dict[str, Grid]
    fraction_bits: int | None = None
