"""Spec keys that hold numbers, inline or in a file beside the spec."""

import math
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

Row = tuple[int | float, ...]


def _read(path: Path) -> list[list[int | float]]:
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeDecodeError) as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    rows = []
    for number, line in enumerate(lines, start=1):
        words = line.partition("#")[0].replace(",", " ").split()
        try:
            rows.append([int(w) if w.lstrip("+-").isdigit() else float(w) for w in words])
        except ValueError:
            raise ValueError(f"{path}, line {number}: {line.strip()!r} is not a number") from None
    return [row for row in rows if row]


def _row(values: Any) -> Row:
    """All integers, which are used exactly as given, or else all floats."""
    if not isinstance(values, list | tuple) or not values:
        raise ValueError("give a list of numbers, or the name of a file that holds them")
    for value in values:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise ValueError(f"{value!r} is not a real number")
        if not isinstance(value, Integral) and not math.isfinite(value):
            raise ValueError(f"holds {value}: every coefficient must be finite")
    return tuple(map(int if all(isinstance(v, Integral) for v in values) else float, values))


def _given(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str | Path):
        return _read((info.context or {}).get("folder", Path()) / value)
    return value.tolist() if isinstance(value, np.ndarray) else value


def _taps(value: Any, info: ValidationInfo) -> Row:
    rows = _given(value, info)
    if isinstance(value, str | Path):
        if len(rows) > 1 and any(len(row) > 1 for row in rows):
            raise ValueError(f"{value} has several columns: keep only the taps")
        rows = [number for row in rows for number in row]
    taps = _row(rows)
    if not any(taps):
        raise ValueError("every tap is zero. If they were rounded to integers, scale them first")
    return taps


def _matrix(value: Any, info: ValidationInfo) -> tuple[Row, ...]:
    rows = _given(value, info)
    if not isinstance(rows, list | tuple) or not all(isinstance(r, list | tuple) for r in rows):
        raise ValueError("give a list of rows, or the name of a file with a row to a line")
    if len({len(row) for row in rows}) > 1:
        raise ValueError("the rows differ in length")
    flat, width = _row([number for row in rows for number in row]), len(rows[0])
    return tuple(flat[start : start + width] for start in range(0, len(flat), width))


def _sections(value: Any, info: ValidationInfo) -> tuple[Row, ...]:
    rows = _matrix(value, info)
    if len(rows[0]) != 6 or not all(row[3] for row in rows):
        raise ValueError("each section is [b0, b1, b2, a0, a1, a2], with a0 not zero")
    return rows


_LISTED = PlainSerializer(lambda rows: np.array(rows, object).tolist())
_SCHEMA = WithJsonSchema({"type": ["array", "string"]})

#: A FIR filter's taps.
Taps = Annotated[Row, PlainValidator(_taps), _LISTED, _SCHEMA]
#: Rows of equal length, such as an image kernel.
Matrix = Annotated[tuple[Row, ...], PlainValidator(_matrix), _LISTED, _SCHEMA]
#: Second-order sections, as in scipy.
Sections = Annotated[tuple[Row, ...], PlainValidator(_sections), _LISTED, _SCHEMA]
