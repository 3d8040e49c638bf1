"""Transfer functions: finding `b` and `a` in a table, and turning them into sections."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput
from ...fixedpoint.words.polynomials import exact_roots
from .columns import counts, is_headed_as_axis
from .contents import Entries, Grid
from .numerals import Number, are_whole

#: b0, b1, b2, a0, a1, a2, signed as in scipy.
Section = list[Number]

NUMERATOR_NAMES = ("b", "num", "numerator")
DENOMINATOR_NAMES = ("a", "den", "denominator")
_HIGHEST_ORDER = 128


class TransferFunction(NamedTuple):
    """Polynomials in 1/z."""

    b: list[Number]
    a: list[Number]

    @property
    def is_fir(self) -> bool:
        """Whether the denominator is 1."""
        return self.a[:1] == [1] and not any(self.a[1:])


def is_stable(a: Sequence[Number]) -> bool:
    """Whether all roots lie inside the unit circle, by Schur and Cohn's step-down recursion."""
    if not a or not a[0] or len(a) > _HIGHEST_ORDER + 1:
        return False
    polynomial = [value / a[0] for value in a]
    while len(polynomial) > 1:
        reflection = polynomial[-1]
        if not abs(reflection) < 1:
            return False
        pairs = zip(polynomial[:-1], polynomial[:0:-1], strict=True)
        polynomial = [(x - reflection * y) / (1 - reflection**2) for x, y in pairs]
    return True


def is_symmetric(values: Sequence[Number]) -> bool:
    """Whether they are the same, or negated, from either end: as linear-phase taps are."""
    tolerance = 1e-6 * max(map(abs, values), default=0)
    pairs = list(zip(values, reversed(values), strict=True))
    return any(all(abs(x - sign * y) <= tolerance for x, y in pairs) for sign in (1, -1))


def _polynomial(entries: Entries, grid: Grid) -> list[Number]:
    """A row or a column, which may end before the table does."""
    filled = [k for k, value in enumerate(entries) if value is not None]
    if filled and filled[-1] - filled[0] >= len(filled):
        raise BadInput(f"{grid.place(0)}: a value of b or a is missing. Write it, or 0")
    return [value for value in entries if value is not None]


def headed_columns(grid: Grid) -> TransferFunction | None:
    """The columns under the headings `b` and `a`, in either order."""
    header = [heading.lower() for heading in grid.header]
    b = [k for k, heading in enumerate(header) if heading in NUMERATOR_NAMES]
    a = [k for k, heading in enumerate(header) if heading in DENOMINATOR_NAMES]
    if len(b) != 1 or len(a) != 1:
        return None
    return TransferFunction(*(_polynomial(grid.column(k), grid) for k in (b[0], a[0])))


def two_lists(grid: Grid) -> TransferFunction | None:
    """A table of two rows, or of two columns beside its row numbers, taken as `b` and then `a`."""
    columns = grid.filled_columns
    if len(columns) > 2 and len(grid.rows) > 2 and counts(grid.column(columns[0])):
        columns = columns[1:]
    if len(grid.rows) == 2 and not (len(columns) == 2 and grid.header):
        return TransferFunction(*(_polynomial(row, grid) for row in grid.rows))
    if len(columns) != 2:
        return None
    first = grid.column(columns[0])
    if counts(first) or is_headed_as_axis(grid.header, columns[0], first):
        return None
    return TransferFunction(*(_polynomial(grid.column(k), grid) for k in columns))


def sections_of_fraction(b: Sequence[Number], a: Sequence[Number]) -> list[Section]:
    """Sections with the same response, delay included."""
    if not any(a[:1]) or not any(b) or max(len(b), len(a)) > _HIGHEST_ORDER + 1:
        raise BadInput(
            f"is not a transfer function of order {_HIGHEST_ORDER} or less. Export it as sections"
        )
    if any(value and not 1e-100 < abs(value) < 1e100 for value in [*b, *a]):
        raise BadInput("has values too far from 1. Export it as sections")
    from scipy import signal

    if are_whole([*b, *a]) and a[0] != 1:
        progress.warn("The file states no binary points, so its two arrays are given the same one.")
    # Roots say nothing of the numerator's leading zeros, which are a delay.
    delay = next(k for k, value in enumerate(b) if value)
    try:
        sections = signal.zpk2sos(exact_roots(b), exact_roots(a), b[delay] / a[0]).tolist()
    except (ValueError, ArithmeticError):
        raise BadInput("has roots that cannot be paired. Export it as sections") from None
    return sections + [[0, 1, 0, 1, 0, 0] for _ in range(delay)]
