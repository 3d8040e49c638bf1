"""Telling the columns of a table apart: by name, and those that only count rows or time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from ...fixedpoint.errors import BadInput
from .numerals import Number

Column = Sequence[Number | None]

_INDEX_HEADINGS = ("", "n", "k", "i", "#", "no", "nr", "index", "idx", "row", "section", "address")
_TIME_HEADING = re.compile(r"(?:t|time|timestamp|zeit|temps|tiempo|seconds?)(?:\b|_)", re.I)
#: Times that were printed with few digits stray from even steps by up to this part of a step.
_TIME_ROUNDING = 0.3
#: In fewer rows, only exact steps tell times from a rising signal.
_ROWS_FOR_ROUNDED_TIMES = 8


def counts(column: Column) -> bool:
    """Whether a column only numbers its rows: from 0, from 1, or around 0."""
    if len(column) < 3 or column[0] is None or column[0] not in (0, 1, -(len(column) // 2)):
        return False
    start = int(column[0])
    return list(column) == list(range(start, start + len(column)))


def rises_evenly(column: Column) -> bool:
    """Whether a column of at least four rows rises in equal steps, as times do."""
    values = [value for value in column if value is not None and abs(value) < 1e300]
    if len(values) < max(len(column), 4):
        return False
    step = (values[-1] - values[0]) / (len(values) - 1)
    tolerance = _TIME_ROUNDING if len(values) >= _ROWS_FOR_ROUNDED_TIMES else 0.01
    errors = (abs(value - values[0] - k * step) for k, value in enumerate(values))
    return step > 0 and max(errors) <= tolerance * step


def heading_of(header: Sequence[str], k: int) -> str | None:
    """The heading of column `k`. A header of one cell is only a title."""
    return header[k] if len(header) > max(k, 1) else None


def is_headed_as_axis(header: Sequence[str], k: int, column: Column) -> bool:
    """Whether a column's heading says that it holds row numbers or times, and its values agree."""
    heading = heading_of(header, k)
    if heading is None:
        return False
    if _TIME_HEADING.match(heading):
        times = [value for value in column if value is not None]
        return k == 0 or all(before < after for before, after in pairwise(times))
    is_count = counts(column) or list(column) in ([0], [1], [0, 1], [1, 2])
    return heading.lower().rstrip(".") in _INDEX_HEADINGS and is_count


def axis_remark(k: int, column: Column) -> str:
    """What is said of a column of row numbers or times when it is skipped."""
    return f"column {k + 1} ({'row numbers' if counts(column) else 'times'})"


def column_number(header: Sequence[str], wanted: str | int, width: int) -> int:
    """The column, from 0, with this heading or this number from 1.

    A heading is matched as typed. Failing that, letter case is ignored.
    """
    if isinstance(wanted, str):
        matches = [k for k, name in enumerate(header) if name == wanted]
        matches = matches or [k for k, name in enumerate(header) if name.lower() == wanted.lower()]
        if len(matches) > 1:
            numbers = " or ".join(f"column = {k + 1}" for k in matches)
            raise BadInput(f"has several columns named {wanted!r}. Choose one: {numbers}")
        if matches:
            return matches[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    names = "".join(f"{name!r}, " for name in header)
    raise BadInput(f"has no column {wanted!r}. Choose {names}{'or ' if names else ''}1 to {width}")
