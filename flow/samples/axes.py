"""Which columns of a table of samples hold no signal, but times or row numbers."""

from __future__ import annotations

from collections.abc import Sequence

from ...designs.files.columns import Column, counts, heading_of, is_headed_as_axis, rises_evenly
from ...designs.files.contents import Clues
from ...designs.files.numerals import are_whole
from ...fixedpoint.errors import BadInput

#: In fewer rows, a signal may count up by chance.
_ROWS_FOR_A_COUNT = 8


def axis_columns(
    columns: dict[int, Column], header: Sequence[str], clues: Clues, width: int
) -> list[int]:
    """Those to leave out, given the top of each column. The core takes `width` columns.

    Raises BadInput if the first may be time or a signal.
    """
    if len(columns) < 2 or clues.hints.format == "table":
        return []
    headed = [k for k, column in columns.items() if is_headed_as_axis(header, k, column)]
    if headed:
        return headed[: len(columns) - 1]
    k, first = next(iter(columns.items()))
    if not rises_evenly(first):
        return []
    is_long_count = counts(first) and len(first) >= _ROWS_FOR_A_COUNT
    if is_long_count and len(columns) != width:
        return [k]
    if heading_of(header, k) or all(map(rises_evenly, columns.values())):
        return []
    if len(columns) != width and not _are_words(first, clues):
        return [k]
    raise BadInput(
        f"column {k + 1} rises evenly, so it may be time or a signal. Say which: choose the signal "
        f'with column = {k + 2}, or keep every column with format = "table"'
    )


def _are_words(column: Column, clues: Clues) -> bool:
    """Whether the values could be the input's words exactly, as times in seconds seldom can."""
    values = [value for value in column if value is not None]
    if are_whole(values):
        return True
    if clues.sample_rate and abs((values[1] - values[0]) * clues.sample_rate - 1) < 1e-6:
        return False
    return clues.port is not None and are_whole([v / float(clues.port.lsb) for v in values])
