"""From a file's arrays to second-order sections, in whichever layout a tool wrote them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput
from .choosing import CMSIS_WORD, fraction_names, last_name, names_among, only_name, take
from .contents import Contents, Grid, Hints
from .numerals import Number, are_whole
from .transfer import (
    Section,
    TransferFunction,
    headed_columns,
    is_stable,
    is_symmetric,
    sections_of_fraction,
    two_lists,
)

_HEADINGS = ("b0", "b1", "b2", "a0", "a1", "a2")
_GAIN_NAMES = ("g", "k", "gain", "scale", "scalevalues", "scale_values")

_POST_SHIFT = re.compile(r"post_?shift\w{0,40}[ \t]*+[=:]?[ \t]*+\(?(\d\d?)\b", re.IGNORECASE)
#: The post-shift is the last argument of the call, or the last field of the instance.
_CMSIS_INIT = re.compile(
    r"arm_biquad_cas\w{0,30}_in(?:it|st?)_q\d\d\b[^;]{0,300},\s*(\w+)\s*[)}]\s*;"
)


def sections_of(contents: Contents, hints: Hints) -> list[Section]:
    """Rows as in scipy, with the file's gains multiplied in."""
    arrays = contents.arrays
    stated = [name for name in names_among(arrays, ["sos"]) if arrays[name].values]
    has_sections = len(stated) == 1 and hints.variable is None and hints.format != "ba"
    if not has_sections and (names := fraction_names(contents, hints)):
        return _from_two_arrays(*take(contents, *names))
    gain_names = [name for name in arrays if name.lower() in _GAIN_NAMES][:1]
    others = {name: grid for name, grid in arrays.items() if name not in gain_names}
    name = stated[0] if has_sections else only_name(others, hints)
    grid, *gains = take(contents, name, *gain_names)
    is_stated = last_name(name) == "sos" and hints.format is None
    sections = _from_one_array(grid, contents, "sos" if is_stated else hints.format)
    return _with_gains(sections, gains[0].values if gains else [])


def _with_gains(sections: list[Section], gains: Sequence[Number]) -> list[Section]:
    """MATLAB has a gain before each section, and one after the last."""
    if len(gains) > len(sections) + 1:
        raise BadInput(f"has {len(gains)} gains for {len(sections)} sections. Export it again")
    for k, gain in enumerate(gains):
        section = sections[min(k, len(sections) - 1)]
        section[:3] = [value * gain for value in section[:3]]
    return sections


def _in_rows(values: Sequence[Number], width: int) -> list[list[Number]]:
    return [list(values[k : k + width]) for k in range(0, len(values), width)]


def _from_one_array(grid: Grid, contents: Contents, layout: str | None) -> list[Section]:
    header = [heading.lower() for heading in grid.header]
    if set(_HEADINGS) <= set(header):
        return grid.select([header.index(name) for name in _HEADINGS])
    if layout == "cmsis" or (layout is None and _is_cmsis(grid, contents.code)):
        contents.format += ", as CMSIS-DSP biquads"
        return _from_cmsis(grid, contents.code)
    if layout != "sos" and (fraction := _fraction_in_table(grid, is_stated=layout == "ba")):
        contents.format += ", as b and a"
        return sections_of_fraction(*fraction)
    values, columns = grid.values, grid.filled_columns
    is_flat = grid.is_list or len(columns) == 1 or layout == "list"
    have_one_a0 = len(set(values[3::6])) == 1
    if is_flat and len(values) % 6 == 0 and (have_one_a0 or layout in ("sos", "list")):
        return _in_rows(values, 6)
    if len(columns) == 7 and grid.column(columns[0])[:2] in ([0], [1], [0, 1], [1, 2]):
        contents.skipped.append(f"column {columns[0] + 1} (row numbers)")
        columns = columns[1:]
    if len(columns) != 6:
        raise BadInput(
            f"{grid.place(0)}: has {len(columns)} values, but a section is b0 b1 b2 a0 a1 a2. "
            "Write all six on a line, with a1 and a2 signed as in scipy and MATLAB. For "
            'b0 b1 b2 -a1 -a2, state format = "cmsis"; for b and a, format = "ba"'
        )
    return grid.select(columns)


def _fraction_in_table(grid: Grid, is_stated: bool) -> TransferFunction | None:
    """The table as `b` and `a`, if that is what it is."""
    if headed := headed_columns(grid):
        return headed
    fraction = two_lists(grid)
    if is_stated and fraction is None:
        raise BadInput("is not two rows or two columns, b and a. Remove `format`")
    if is_stated or fraction is None or (grid.is_list and grid.declaration):
        return fraction if is_stated else None
    b, a = fraction
    lengths = (len(b), len(a)) if len(grid.rows) == 2 else None
    is_denominator = a[:1] == [1] and is_stable(a)
    if lengths == (6, 6):
        return fraction if _is_fraction_not_sections(fraction) else None
    if lengths == (7, 7) and [b[0], a[0]] in ([0, 1], [1, 2]):  # Perhaps two numbered sections.
        return fraction if is_denominator and b[4] != a[4] else None
    if lengths in ((5, 5), (6, 5), (5, 6)):  # Perhaps sections with no a0, or with a value lost.
        has_a0 = lengths != (5, 5) and 1 in (b[3], a[3])
        return fraction if is_denominator and not has_a0 else None
    if grid.is_list and not is_denominator:
        return None
    return fraction if a[:1] == [1] or (b[:1] != [1] and is_stable(a)) else None


def _is_fraction_not_sections(fraction: TransferFunction) -> bool:
    """Two rows of six are either a filter of order 5, or two sections."""
    b, a = fraction
    if not is_stable(a) or b[3] == a[3] == 1:
        return False
    sections_are_stable = is_stable(b[3:]) and is_stable(a[3:])
    may_be_numbered = b[0] == 0
    if a[0] == 1 and not may_be_numbered and (not sections_are_stable or is_symmetric(b)):
        return True
    if sections_are_stable and b[3] == a[3]:
        return False
    raise BadInput(
        'its two rows may be b and a, or two sections. Say which: format = "ba" or format = "sos"'
    )


def _is_cmsis(grid: Grid, code: str) -> bool:
    """Whether a C array is laid out for CMSIS-DSP's `arm_biquad_cascade` functions."""
    values = grid.values
    if not grid.declaration or not values:
        return False
    is_named = CMSIS_WORD.search(code) is not None
    fits_scipy = _are_scipy_sections(values)
    if _is_q15_layout(values):
        if is_named and (not fits_scipy or _POST_SHIFT.search(code) or _CMSIS_INIT.search(code)):
            return True
        if not fits_scipy or is_named:
            raise BadInput(
                "its sections may be b0 b1 b2 a0 a1 a2, or CMSIS-DSP's b0 0 b1 b2 -a1 -a2. Say "
                'which: format = "sos" or format = "cmsis"'
            )
    has_rows_of_five = grid.is_list or len(grid.rows[0]) == 5
    return is_named and len(values) % 5 == 0 and has_rows_of_five and not fits_scipy


def _are_scipy_sections(values: Sequence[Number]) -> bool:
    """Whether they make stable rows of six that share an a0 of 1, at some binary point."""
    if len(values) % 6 or len(set(values[3::6])) > 1 or not _is_one(values[3]):
        return False
    return all(is_stable(section[3:]) for section in _in_rows(values, 6))


def _is_one(value: Number) -> bool:
    """Whether it is 1 at some binary point."""
    return value >= 1 and math.log2(value) % 1 == 0


def _is_q15_layout(values: Sequence[Number]) -> bool:
    fit_16_bits = are_whole(values) and max(map(abs, values)) <= 1 << 15
    return len(values) % 6 == 0 and not any(values[1::6]) and fit_16_bits


def _from_cmsis(grid: Grid, code: str) -> list[Section]:
    """Each stage is b0 b1 b2 -a1 -a2. In q15 a zero follows b0."""
    values = grid.values
    if _is_q15_layout(values) and "31" not in grid.declaration:
        stages = [[stage[0], *stage[2:]] for stage in _in_rows(values, 6)]
        one = 2.0 ** (15 - _post_shift(code))
    elif len(values) % 5 == 0:
        stages = _in_rows(values, 5)
        is_q31 = are_whole(values) and max(map(abs, values)) > 1 << 15
        one = 2.0 ** (31 - _post_shift(code)) if is_q31 else 1
    else:
        raise BadInput(f"has {len(values)} values, but CMSIS-DSP has 5 a stage, or 6 in q15")
    sections = []
    for place, (b0, b1, b2, feedback1, feedback2) in enumerate(stages, start=1):
        section = [value / one for value in (b0, b1, b2, one, -feedback1, -feedback2)]
        if not is_stable(section[3:]) and is_stable([one, feedback1, feedback2]):
            raise BadInput(
                f"section {place} is unstable with CMSIS-DSP's signs of a1 and a2, and stable with "
                "scipy's. Negate them, or write b0 b1 b2 a0 a1 a2"
            )
        sections.append(section)
    return sections


def _post_shift(code: str) -> int:
    """By how many bits the words were scaled down, so that values past 1 fit."""
    shifts = set()
    for argument in _CMSIS_INIT.findall(code)[:16]:
        value = re.search(rf"\b{argument}[ \t=(]+(\d\d?)\b", code)
        if re.fullmatch(r"\d\d?", argument) or value:
            shifts.add(int(value[1] if value and not argument.isdecimal() else argument))
    shifts = shifts or set(map(int, _POST_SHIFT.findall(code)))
    if len(shifts) != 1:
        raise BadInput(
            "holds CMSIS-DSP's words but states no single postShift, so their binary point is "
            "unknown. Add a line such as `#define POST_SHIFT 1`"
        )
    return shifts.pop()


def _from_two_arrays(b: Grid, a: Grid) -> list[Section]:
    have_rows_of_three = {len(row) for row in b.rows + a.rows} == {3}
    if have_rows_of_three and len(b.rows) == len(a.rows) and not b.is_list:
        return _from_matlab_rows(b.select(range(3)), a.select(range(3)))
    return sections_of_fraction(b.values, a.values)


def _from_matlab_rows(
    numerators: list[list[Number]], denominators: list[list[Number]]
) -> list[Section]:
    """MATLAB's headers alternate sections with rows that hold only a gain."""
    scale = _numerator_scale(numerators, denominators)
    sections: list[Section] = []
    gain: Number = 1
    for b, a in zip(numerators, denominators, strict=True):
        if a[0] and not any(b[1:] + a[1:]):
            gain *= scale * b[0] / a[0]
        else:
            sections.append([scale * value * gain for value in b] + a)
            gain = 1
    sections = sections or [[1, 0, 0, 1, 0, 0]]
    sections[-1][:3] = [value * gain for value in sections[-1][:3]]
    return sections


def _numerator_scale(numerators: list[list[Number]], denominators: list[list[Number]]) -> Number:
    """What brings the numerators to the denominators' binary point.

    A fixed-point header has a binary point for each array, and states neither. Each a0 is 1, and
    so, as MATLAB scales a filter unless told otherwise, are each b0 and the last gain.
    """
    values = [value for row in numerators + denominators for value in row]
    a0, last_gain = denominators[-1][0], numerators[-1][0]
    ends_in_gain = not any(numerators[-1][1:] + denominators[-1][1:])
    if not are_whole(values) or a0 <= 1 or not ends_in_gain or last_gain == a0:
        return 1
    b0s = {b[0] for b, a in zip(numerators, denominators, strict=True) if any(a[1:])}
    if b0s == {a0}:
        return 1
    if b0s == {last_gain} and _is_one(last_gain):
        progress.warn(
            f"The file states no binary points. {last_gain:g} is taken as 1 in the numerators, and "
            f"{a0:g} in the denominators."
        )
        return a0 / last_gain
    raise BadInput(
        "holds fixed-point words and states no binary points, so its gain is unknown. "
        "Export it as double-precision floating point"
    )
