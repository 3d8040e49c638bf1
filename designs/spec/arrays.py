"""Spec keys that hold numbers: inline, pasted into a string, or in a file beside the spec."""

import math
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from numbers import Complex, Integral, Real
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import (
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
)

from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput
from ..files.choosing import complex_taps_of, matrix_of, taps_of
from ..files.contents import MOST_NUMBERS, Clues, Contents, Hints, plural, skipping, span, too_many
from ..files.numerals import Number, complex_number
from ..files.reading import FORMATS, is_pasted, read_file, read_text, warn_of_idle_keys
from ..files.sections import sections_of
from .units import format_hertz, parse_decibels, parse_frequency

Row = tuple[int | float, ...]

MOST_COEFFICIENT_BITS = 64
MOST_TAP_SETS = 256
_MOST_CURVE_DB = 200
#: Past these magnitudes, no binary point that a spec can state would hold the largest value.
_SMALLEST, _LARGEST = 2.0**-190, 2.0**190


class StatedWords(tuple[Any, ...]):
    """Integers from a file that states their binary point. `Spec` moves it to
    `coefficients.fraction_bits`, where it is stored with the design."""

    fraction_bits: int


def as_list(value: object) -> object:
    """For a key that takes one value or several: one becomes a list of one."""
    return value if isinstance(value, list | tuple | np.ndarray) else [value]


def _row(values: Any) -> Row:
    """All integers, which are used exactly as given, or else all floats."""
    if not isinstance(values, list | tuple) or not values:
        raise ValueError("give a list of numbers, or the name of a file that holds them")
    if len(values) > MOST_NUMBERS:
        raise too_many()
    for place, value in enumerate(values, start=1):
        if isinstance(value, bool) or not isinstance(value, int | float | Real):
            raise ValueError(f"value {place}, {value!r:.40}, is not a real number. Correct it")
        if isinstance(value, int | Integral):
            if not -(1 << MOST_COEFFICIENT_BITS - 1) <= int(value) < 1 << MOST_COEFFICIENT_BITS - 1:
                raise ValueError(
                    f"value {place} is wider than the limit of {MOST_COEFFICIENT_BITS} bits, sign "
                    "included. Scale the values down"
                )
        elif not math.isfinite(value):
            raise ValueError(f"value {place} is {value}, not a finite number. Compute it again")
    row = tuple(map(int if all(isinstance(v, int | Integral) for v in values) else float, values))
    if (peak := max(map(abs, row))) and not _SMALLEST < peak < _LARGEST:
        raise ValueError(f"the largest value is {peak:.3g}. Scale the values nearer to 1")
    return row


class _Given(NamedTuple):
    """The numbers that a key's value stands for, not yet checked, and their binary point."""

    values: Sequence[Any]
    fraction_bits: int | None = None


#: Picks what a key wants from a file's arrays.
_Chooser = Callable[[Contents, Hints], list[Number] | list[list[Number]]]


def _given(value: object, info: ValidationInfo, choose: _Chooser) -> _Given:
    if _is_fxp(value):
        return _from_fxp(value)
    if isinstance(value, np.ndarray):
        return _Given(value.tolist())
    if isinstance(value, StatedWords):
        return _Given(value, value.fraction_bits)
    if not isinstance(value, list | tuple):
        return _from_file(value, info.context or {}, choose)
    if value and all(map(_is_fxp, value)):
        parts = [_from_fxp(item) for item in value]
        if len(points := {part.fraction_bits for part in parts}) == 1:
            return _Given([part.values for part in parts], points.pop())
    items = (item.get_val() if _is_fxp(item) else item for item in value)
    return _Given([item.tolist() if isinstance(item, np.ndarray) else item for item in items])


def _is_fxp(value: object) -> bool:
    return "fxpmath" in sys.modules and isinstance(value, sys.modules["fxpmath"].Fxp)


def _from_fxp(fxp: Any) -> _Given:
    """Its raw words, unless a scale or a bias stands between them and its values."""
    if fxp.scale != 1 or fxp.bias != 0 or np.iscomplexobj(fxp.val):
        return _Given(np.asarray(fxp.get_val()).astype(np.result_type(fxp.val, float)).tolist())
    return _Given(np.asarray(np.frompyfunc(int, 1, 1)(fxp.val)).tolist(), int(fxp.n_frac))


def _name_and_hints(value: object) -> tuple[str, Hints]:
    keys = dict(value) if isinstance(value, Mapping) else {"file": value}
    source = keys.pop("file", None)
    if not isinstance(source, str | os.PathLike):
        raise ValueError('give a list of numbers, a file\'s name, or { file = "...", column = 2 }')
    try:
        hints = Hints.model_validate(keys)
    except ValidationError as error:
        raise ValueError(
            f"{error.errors()[0]['loc'][0]} is not understood. Beside `file` may stand column (a "
            'name, or a number from 1), variable, decimal ("." or ","), bits (2 to 64), radix '
            "(2, 8, 10 or 16) and format"
        ) from None
    if hints.format not in (None, *FORMATS):
        raise ValueError(f"format {hints.format!r} is not known. Choose from {', '.join(FORMATS)}")
    return os.fspath(source), hints


def _sample_rate(context: Mapping[str, Any]) -> float | None:
    """None for a rate that is wrong too, which its own key reports."""
    try:
        return parse_frequency(context.get("sample_rate"))
    except ValueError:
        return None


def _from_file(value: object, context: Mapping[str, Any], choose: _Chooser) -> _Given:
    """Read a file or a pasted text, and say what was read."""
    name, hints = _name_and_hints(value)
    folder, clues = context.get("folder", Path()), Clues(hints, sample_rate=_sample_rate(context))
    pasted = is_pasted(name) and not os.path.exists(folder / name)
    shown = "the pasted text" if pasted else name
    try:
        contents = read_text(name, clues) if pasted else read_file(folder, name, clues)
        table = np.array(choose(contents, hints), object)
    except BadInput as error:
        raise ValueError(_explained(error, shown)) from None
    if not table.size:
        raise ValueError(f"{shown}: holds no numbers. Give one value on each line")
    are_taps = choose in (taps_of, complex_taps_of)
    if not are_taps:
        warn_of_idle_keys(hints, ("column",), contents.format)
    is_whole = all(abs(value) < 2**63 and value == int(value) for value in table.flat)
    if is_whole:  # MATLAB and spreadsheets keep integers as floats.
        table = np.asarray(np.frompyfunc(int, 1, 1)(table))
    point = contents.fraction_bits if is_whole else None
    if not is_whole and choose is not sections_of:
        warn_of_idle_keys(hints, ("bits",), contents.format)

    if choose is matrix_of:
        amount = " by ".join(map(str, table.shape)) + " values"
    else:
        amount = plural(len(table), "tap" if are_taps else "section")
    values = f"{'integers' if is_whole else 'real values'} {span(table.min(), table.max())}"
    if point is not None:
        values += f" with {point} fraction bits"
    progress.note(
        f"Read {amount} from {shown} ({contents.format}): {values}{skipping(contents.skipped)}."
    )
    _check_rate(shown, contents.sample_rate, clues.sample_rate)
    if are_taps and table.ndim == 2:
        return _Given([complex(*parts) for parts in table], point)
    return _Given(table.tolist(), point)


def _explained(error: BadInput, shown: str) -> str:
    """With the file's name and, if the cure is a key, where that key goes."""
    joint = ", " if str(error).startswith(("line ", "row ")) else ": "
    names_a_key = any(f"{key} = " in str(error) for key in Hints.model_fields)
    place = ' (beside the name, as in { file = "...", key = value })' if names_a_key else ""
    return f"{shown}{joint}{error}{place}"


def _check_rate(shown: str, stated: float | None, expected: float | None) -> None:
    if stated and expected and not math.isclose(stated, expected, rel_tol=1e-4):
        progress.warn(
            f"{shown} has a sample rate of {format_hertz(stated)}, but the spec's is "
            f"{format_hertz(expected)}: every frequency moves by that ratio."
        )


def _with_point(values: tuple[Any, ...], fraction_bits: int | None) -> tuple[Any, ...]:
    if fraction_bits is None:
        return values
    words = StatedWords(values)
    words.fraction_bits = fraction_bits
    return words


def _taps(value: Any, info: ValidationInfo) -> Row:
    return _checked_taps(*_given(value, info, taps_of), info)


def _checked_taps(found: Sequence[Any], point: int | None, info: ValidationInfo) -> Row:
    taps = _row(found)
    if point is not None and info.field_name in ("b", "a"):
        # Each has a binary point of its own, and the spec has room for one.
        taps, point = tuple(math.ldexp(word, -point) for word in taps), None
    if not any(taps):
        raise ValueError("every tap is zero. If they were rounded to integers, scale them first")
    return _with_point(taps, point)


def _complex_number(value: Any, place: int) -> Any:
    """Text such as "3-4j" as a number. Anything else stays as it is."""
    if not isinstance(value, str):
        return value
    if (number := complex_number(value)) is None:
        raise ValueError(f'value {place}, {value!r:.40}, is not a real number, or one like "3-4j"')
    return number


def _complex_taps(value: Any, info: ValidationInfo) -> Row | tuple[complex, ...]:
    found, point = _given(value, info, complex_taps_of)
    if isinstance(found, list | tuple):
        found = [_complex_number(tap, place) for place, tap in enumerate(found, start=1)]
        if any(isinstance(tap, complex | np.complexfloating) for tap in found):
            parts = [(t.real, t.imag) if isinstance(t, Complex) else (t, 0) for t in found]
            real, imag = (_row(part) for part in zip(*parts, strict=True))
            if any(imag):
                return _with_point(tuple(map(complex, real, imag)), point)
            found = list(map(int, real)) if all(tap == int(tap) for tap in real) else real
    return _checked_taps(found, point, info)


def _listed_taps(taps: Sequence[complex]) -> list[int | float | str]:
    return [str(tap).strip("()") if isinstance(tap, complex) else tap for tap in taps]


def _tap_sets(value: Any, info: ValidationInfo) -> tuple[Row, ...]:
    """Words whose files state binary points are moved to the finest of those."""
    if not isinstance(value, list | tuple | np.ndarray) or not 2 <= len(value) <= MOST_TAP_SETS:
        raise ValueError(f"give 2 to {MOST_TAP_SETS} sets, each a list of taps or a file's name")
    sets = []
    for number, taps in enumerate(value):
        try:
            sets.append(_taps(taps, info))
        except ValueError as error:
            raise ValueError(f"set {number}: {error}") from None
    points = [getattr(taps, "fraction_bits", None) for taps in sets]
    stated = [point for point in points if point is not None]
    if any(isinstance(taps[0], float) for taps in sets):
        pairs = zip(sets, points, strict=True)
        return tuple(tuple(math.ldexp(tap, -(point or 0)) for tap in taps) for taps, point in pairs)
    finest = max(stated, default=getattr(value, "fraction_bits", None))
    shifts = [0 if point is None else max(stated) - point for point in points]
    pairs = zip(sets, shifts, strict=True)
    return _with_point(
        tuple(_row([int(t) << shift for t in taps]) for taps, shift in pairs), finest
    )


def _points(value: Any, info: ValidationInfo) -> tuple[tuple[float, float], ...]:
    """A file may have further columns, such as a phase."""
    rows = _given(value, info, matrix_of).values
    is_inline = isinstance(value, list | tuple | np.ndarray)
    widths = {len(row) if isinstance(row, list | tuple) else 0 for row in rows}
    if len(rows) < 2 or min(widths) < 2 or (is_inline and max(widths) > 2):
        raise ValueError("give at least two points, each as [frequency, dB]")
    points = tuple((parse_frequency(row[0]), parse_decibels(row[1])) for row in rows)
    for place, (before, after) in enumerate(pairwise(points), start=2):
        if after[0] <= before[0]:
            raise ValueError(f"the frequency of point {place} does not rise. Sort the points")
    if any(abs(level) > _MOST_CURVE_DB for _, level in points):
        raise ValueError(f"the levels must lie within ±{_MOST_CURVE_DB} dB. Are they in dB?")
    return points


def _rows(rows: Any) -> tuple[Row, ...]:
    if not isinstance(rows, list | tuple) or not all(isinstance(r, list | tuple) for r in rows):
        raise ValueError("give a list of rows, or the name of a file with a row to a line")
    for place, row in enumerate(rows, start=1):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"row {place} has {len(row)} values, and row 1 has {len(rows[0])}. Make them equal"
            )
    flat, width = _row([number for row in rows for number in row]), len(rows[0])
    return tuple(flat[start : start + width] for start in range(0, len(flat), width))


def _matrix(value: Any, info: ValidationInfo) -> tuple[Row, ...]:
    found, point = _given(value, info, matrix_of)
    return _with_point(_rows(found), point)


def _sections(value: Any, info: ValidationInfo) -> tuple[Row, ...]:
    rows = _rows(_given(value, info, sections_of).values)
    if len(rows[0]) != 6 or not all(row[3] for row in rows):
        raise ValueError("each section is [b0, b1, b2, a0, a1, a2], with a0 not zero")
    for place, row in enumerate(rows, start=1):
        if not any(row[:3]):
            raise ValueError(f"b0, b1 and b2 of section {place} are zero. Give them more digits")
    return rows


_LISTED = PlainSerializer(lambda rows: np.array(rows, object).tolist())
_SCHEMA = WithJsonSchema({"type": ["array", "string", "object"]})

#: A FIR filter's taps.
Taps = Annotated[Row, PlainValidator(_taps), _LISTED, _SCHEMA]
#: The same, where they may be complex.
ComplexTaps = Annotated[
    Row | tuple[complex, ...], PlainValidator(_complex_taps), PlainSerializer(_listed_taps), _SCHEMA
]
_NESTED = PlainSerializer(lambda rows: [list(row) for row in rows])
#: Several filters' taps.
TapSets = Annotated[tuple[Row, ...], PlainValidator(_tap_sets), _NESTED, _SCHEMA]
#: A curve: frequencies that rise, each with its level in dB.
Points = Annotated[tuple[tuple[float, float], ...], PlainValidator(_points), _NESTED, _SCHEMA]
#: Rows of equal length, such as an image kernel.
Matrix = Annotated[tuple[Row, ...], PlainValidator(_matrix), _LISTED, _SCHEMA]
#: Second-order sections, as in scipy.
Sections = Annotated[tuple[Row, ...], PlainValidator(_sections), _LISTED, _SCHEMA]
