"""From a file's arrays to the taps or the matrix that a spec's key asks for."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput
from .columns import axis_remark, column_number, counts, is_headed_as_axis, rises_evenly
from .contents import Contents, Grid, Hints
from .numerals import Number, are_whole
from .transfer import (
    DENOMINATOR_NAMES,
    NUMERATOR_NAMES,
    TransferFunction,
    headed_columns,
    is_stable,
    is_symmetric,
    two_lists,
)
from .words import as_signed_taps

CMSIS_WORD = re.compile(r"arm_math|arm_biquad|cmsis|\b(?:q15|q31|float32)_t\b", re.IGNORECASE)
#: CMSIS-DSP's types, a VHDL array that counts down, and Verilog's words packed into one vector.
_MAY_BE_REVERSED = re.compile(
    rf"{CMSIS_WORD.pattern}|array *\([^()]*downto|\] *\w+ *= *\{{\s*+-?\d+'", re.IGNORECASE
)
_COEFFICIENT_NAMES = ("taps", "coefficients", "coeffs", "coefs", "coeff", "coef", "values")
_FILTER_WORD = re.compile(r"tap|coef|fir|filter|pass|kernel|sos|biquad", re.IGNORECASE)
#: Names of the arrays that stand beside coefficients in code, in settings and in workspaces.
_OTHER_THAN_COEFFICIENTS = re.compile(
    r"state|buf|history|delay_?line|channel|^(?:test|ref)|^(?:in|out)put$"
    r"|^(?:t|n|time|index|shape|size|gains|weights?|desired)$"
    r"|(?:^|_)(?:freqs?|frequencies|bands?|edges|passband|stopband)(?:_hz)?$",
    re.IGNORECASE,
)
_RECURSIVE = 'holds a recursive filter. Give it as `sos`, with kind = "iir"'


def last_name(name: str) -> str:
    """Without the keys above it, and in lower case."""
    return name.rpartition(".")[2].lower()


def names_among(arrays: Collection[str], wanted: Collection[str]) -> list[str]:
    """The arrays with one of these names."""
    return [name for name in arrays if last_name(name) in wanted]


def choose_name(sizes: Mapping[str, int], variable: str | None) -> str:
    """The array that is meant, given each one's name and number of values."""
    if variable is not None:
        candidates = [name for name in sizes if name == variable]
        candidates = candidates or [name for name in sizes if name.lower() == variable.lower()]
        candidates = candidates or [name for name in sizes if f".{variable}." in f".{name}."]
        if not candidates:
            names = _listed(sizes) or "no named arrays: remove `variable`"
            raise BadInput(f"has no variable {variable!r}. It has {names}")
    else:
        candidates = [name for name, size in sizes.items() if size]
    candidates = [name for name in candidates if sizes[name] > 1] or candidates
    if not candidates:
        raise BadInput("holds no numbers. Give one value on each line")
    likely = [name for name in candidates if not _OTHER_THAN_COEFFICIENTS.search(last_name(name))]
    candidates = likely or candidates
    plainly_named = names_among(candidates, _COEFFICIENT_NAMES)
    rivals = [name for name in candidates if _FILTER_WORD.search(last_name(name))]
    if len(plainly_named) == 1 and set(rivals) <= set(plainly_named):
        return plainly_named[0]
    if len(candidates) > 1:
        raise BadInput(
            f"holds several arrays ({_listed(candidates)}). "
            f'Choose one: variable = "{candidates[0]}"'
        )
    return candidates[0]


def _listed(names: Collection[str]) -> str:
    shown = [name[:60] for name in names][:8]
    return ", ".join(shown) + (", ..." if len(names) > len(shown) else "")


def others_remark(names: Collection[str], used: Collection[str]) -> list[str]:
    """What is said of the arrays that were passed over."""
    others = [name for name in names if name not in used]
    return [_listed(others)] if others else []


def take(contents: Contents, *names: str) -> list[Grid]:
    """These arrays, which must be real. The others are noted as skipped."""
    for name in names:
        grid = contents.arrays[name]
        if grid.problem:
            raise BadInput(grid.problem)
        if grid.imaginary and any(grid.imaginary.values):
            subject = f"{name} is" if name else "is"
            if grid.lines and not name:
                row = next(k for k, values in enumerate(grid.imaginary.rows) if any(values))
                subject = f"{grid.place(row)}: a value is"
            raise BadInput(f"{subject} complex. Give real and imaginary parts separately")
    longer = [name for name, grid in contents.arrays.items() if len(grid.values) > 1]
    contents.skipped += others_remark(longer, names)
    return [contents.arrays[name] for name in names]


def only_name(arrays: Mapping[str, Grid], hints: Hints) -> str:
    """The array that is meant. One of zeros, such as a filter's state, comes last."""
    sizes = {
        name: len(grid.values) if grid.problem or any(grid.values) else min(len(grid.values), 1)
        for name, grid in arrays.items()
    }
    unreadable = [name for name, grid in arrays.items() if grid.problem]
    if unreadable and hints.variable is None and max(sizes.values()) <= 1:
        return unreadable[0]
    return choose_name(sizes, hints.variable)


def fraction_names(contents: Contents, hints: Hints) -> tuple[str, str] | None:
    """The names of a file's only numerator and denominator."""
    names = list(contents.arrays)
    if hints.variable is not None:
        names = [name for name in names if f".{hints.variable}." in f".{name}"]
    b, a = names_among(names, NUMERATOR_NAMES), names_among(names, DENOMINATOR_NAMES)
    return (b[0], a[0]) if len(b) == len(a) == 1 else None


def taps_of(contents: Contents, hints: Hints) -> list[Number]:
    """A FIR filter's taps. CMSIS-DSP stores them with the last first."""
    taps = as_signed_taps(_stored_taps(contents, hints), hints.bits)
    is_for_cmsis = re.search(r"\barm_(?:fir|lms)_", contents.code) and hints.format is None
    if is_for_cmsis or hints.format == "cmsis":
        contents.format += ", reversed as CMSIS-DSP has it"
        return taps[::-1]
    if _MAY_BE_REVERSED.search(contents.code) and hints.format is None and taps != taps[::-1]:
        progress.warn('The first value is taken as tap 0. If the last is, state format = "cmsis".')
    return taps


def _stored_taps(contents: Contents, hints: Hints) -> list[Number]:
    if hints.format == "sos":
        raise BadInput(_RECURSIVE)
    if names := fraction_names(contents, hints):
        b, a = take(contents, *names)
        return _numerator(TransferFunction(b.values, a.values), contents)
    has_sections = any(
        contents.arrays[name].values for name in names_among(contents.arrays, ["sos"])
    )
    if hints.variable is None and has_sections:
        raise BadInput(_RECURSIVE)
    (grid,) = take(contents, only_name(contents.arrays, hints))
    if hints.column is not None:
        return _chosen_column(grid, hints.column)
    if hints.format == "list":
        return grid.values
    if fraction := _fraction_in_table(grid, hints):
        return _numerator(fraction, contents)
    columns = grid.filled_columns
    if len(grid.rows) == 1 and columns:
        return grid.select(range(columns[0], columns[-1] + 1))[0]
    if grid.is_list or _is_wrapped_list(grid):
        return grid.values
    if len(grid.rows) == 2 and counts(grid.rows[0]) and not grid.header:
        contents.skipped.append("row 1 (tap numbers)")
        return grid.select(columns)[1]
    columns = _without_axis(grid, contents)
    if len(columns) > 1 and any(grid.column(k) != grid.column(columns[0]) for k in columns):
        raise _several_columns(grid, columns)
    return [value for row in grid.select(columns[:1]) for value in row]


def complex_taps_of(contents: Contents, hints: Hints) -> list[Number] | list[list[Number]]:
    """Like `taps_of`, but complex taps come as rows of a real and an imaginary part."""
    if not any(grid.imaginary and any(grid.imaginary.values) for grid in contents.arrays.values()):
        return taps_of(contents, hints)
    name = only_name(contents.arrays, hints)
    grid = contents.arrays[name]
    if not grid.imaginary or fraction_names(contents, hints):
        return taps_of(contents, hints)
    if len(grid.rows) > 1 and len(grid.filled_columns) > 1 and not grid.is_list:
        raise BadInput("is a complex table. Give the taps as one row or one column")
    return [list(parts) for parts in zip(grid.values, grid.imaginary.values, strict=True)]


def _numerator(fraction: TransferFunction, contents: Contents) -> list[Number]:
    if not fraction.is_fir:
        raise BadInput(_RECURSIVE)
    contents.skipped.append("the denominator (1)")
    return fraction.b


def _chosen_column(grid: Grid, wanted: str | int) -> list[Number]:
    """It may be shorter than the others."""
    k = column_number(grid.header, wanted, max(map(len, grid.rows), default=0))
    length = max((n + 1 for n, value in enumerate(grid.column(k)) if value is not None), default=0)
    return [value for (value,) in Grid(grid.rows[:length], lines=grid.lines).select([k])]


def _fraction_in_table(grid: Grid, hints: Hints) -> TransferFunction | None:
    """Where taps are wanted, two rows may be `b` and `a`, or one list on two lines."""
    headed = headed_columns(grid)
    if headed and (headed.a[:1] == [1] or hints.format == "ba"):
        return headed
    if hints.format == "ba":
        if not (fraction := two_lists(grid)):
            raise BadInput("is not two rows or two columns, b and a. Remove `format`")
        return fraction
    if grid.is_list or len(grid.values) < 3 or None in grid.rows[0][grid.filled_columns[0] :]:
        return None
    fraction = two_lists(grid)
    if fraction is None or fraction.a[:1] != [1] or counts(fraction.b):
        return None
    b, a = fraction
    looks_recursive = len(grid.rows) == 2 and is_stable(a) and not are_whole(b)
    # A list that is broken over lines has two of them here, and the second is the shorter.
    may_be_one_list = len(grid.rows) == 2 and len(a) < len(b)
    if not may_be_one_list:
        has_row_of_poles = len(a) > 2 and looks_recursive
        return fraction if fraction.is_fir or has_row_of_poles else None
    # Most taps are symmetric, so the reading that is symmetric is the right one.
    is_symmetric_as_one, is_symmetric_as_two = is_symmetric(b + a), is_symmetric(b)
    if is_symmetric_as_one and not is_symmetric_as_two:
        return None
    if fraction.is_fir and is_symmetric_as_two and not is_symmetric_as_one:
        return fraction
    if fraction.is_fir or looks_recursive:
        raise BadInput(
            'its two rows may be b and a, or one list. Say which: format = "ba" or format = "list"'
        )
    return None


def _is_wrapped_list(grid: Grid) -> bool:
    """Whether the rows are long and equal, but for a shorter last one."""
    *widths, last = (len(row) for row in grid.rows)
    return len(set(widths)) == 1 and widths[0] > max(last, 3) and widths[0] != len(grid.header)


def _without_axis(grid: Grid, contents: Contents) -> list[int]:
    """The filled columns, without those of row numbers or times."""
    columns = grid.filled_columns
    axes = [k for k in columns if is_headed_as_axis(grid.header, k, grid.column(k))]
    if axes == columns:  # What is missing beside them is reported.
        return [columns[-1] + 1] if len(columns) == 1 else columns[1:]
    if not axes and len(columns) > 1:
        first = grid.column(columns[0])
        if counts(first) or (first[0] == 0 and rises_evenly(first)):
            axes = columns[:1]
    contents.skipped += [axis_remark(k, grid.column(k)) for k in axes]
    return [k for k in columns if k not in axes]


def _several_columns(grid: Grid, columns: Sequence[int]) -> BadInput:
    names = [f'"{grid.header[k]}"' if k < len(grid.header) else str(k + 1) for k in columns]
    return BadInput(
        f"{grid.place(0)}: {len(columns)} columns could be the taps ({_listed(names)}). "
        f'Choose one: column = {names[-1]}. If they are one list, state format = "list"'
    )


def matrix_of(contents: Contents, hints: Hints) -> list[list[Number]]:
    """Any table, such as an image kernel, or a curve in two columns."""
    (grid,) = take(contents, only_name(contents.arrays, hints))
    columns = grid.filled_columns
    first = grid.column(columns[0]) if columns else []
    may_count = len(columns) > 1 and (counts(first) or len(first) < 3)
    if may_count and is_headed_as_axis(grid.header, columns[0], first):
        contents.skipped.append(f"column {columns[0] + 1} (row numbers)")
        columns = columns[1:]
    rows = grid.select(columns)
    return [as_signed_taps(row, hints.bits) for row in rows] if hints.bits else rows
