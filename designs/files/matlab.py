"""MATLAB's `.fcf` files, and the text that Octave's `save` writes."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...fixedpoint.errors import BadInput
from .contents import MOST_NUMBERS, Clues, Contents, Entries, Grid, too_many
from .dialect import dialect_of
from .lines import content_lines
from .numerals import Cell, Number, check_count, number, refusal
from .words import WordFormat, twos_complement

_FCF_HEADING = re.compile(r"([a-z][a-z #\d]*):[\s;,]*", re.IGNORECASE)
_FCF_ARRAYS = {"numerator": "b", "denominator": "a", "sos matrix": "sos", "scale values": "g"}
_OCTAVE_KEY = re.compile(r"[#%] (\w+): *(.*)")
_OCTAVE_NUMERIC = re.compile(r"(?:global )?(?:float |u?int\d+ )?(?:complex )?(?:scalar|matrix)")


class _FixedPoint(NamedTuple):
    bits: int
    fraction_bits: int


def read_fcf(text: str, clues: Clues) -> Contents:
    """What Filter Designer and `fcfwrite` export."""

    def stated(pattern: str) -> re.Match[str] | None:
        return re.search(rf"^[^\w\n]*{pattern}", text, re.IGNORECASE | re.MULTILINE)

    blocks = _fcf_blocks(text)
    notation = stated(r"coefficient format\s*:\s*(\w+)")
    radix = {"hex": 16, "bin": 2}.get(notation[1][:3].lower(), 10) if notation else 10
    radix = clues.hints.radix or radix
    word = stated(r"numerator\s*:\s*[su]([1-9]\d?),(-?\d{1,3})")
    fixed = _FixedPoint(int(word[1]), int(word[2])) if word else None
    is_fir = set(blocks) == {"b"}
    if fixed and radix != 10 and not is_fir:
        raise BadInput("holds a recursive filter as raw words. Export it in the Decimal format")
    arrays = {name: _fcf_grid(lines, radix, fixed, clues) for name, lines in blocks.items()}
    if "sos" in arrays:
        check_count(stated(r"number of sections\s*:\s*(\d+)"), len(blocks["sos"]), "sections")
    elif is_fir:
        check_count(stated(r"filter length\s*:\s*(\d+)"), len(arrays["b"].values), "taps")
    contents = Contents("MATLAB .fcf", arrays)
    if fixed and is_fir:
        scale = 2.0**fixed.fraction_bits if radix == 10 else 1
        words = [value * scale for value in arrays["b"].values]
        if all(math.isfinite(word) and abs(word - round(word)) <= 1e-3 for word in words):
            arrays["b"] = Grid.of([round(word) for word in words])
            contents.fraction_bits = fixed.fraction_bits
    return contents


def _fcf_blocks(text: str) -> dict[str, list[Cell]]:
    """The lines under each heading."""
    blocks: dict[str, list[Cell]] = {}
    lines: list[Cell] = []
    for content, line in content_lines(text.split("\n")):
        if heading := _FCF_HEADING.fullmatch(content.strip()):
            name = _FCF_ARRAYS.get(heading[1].lower())
            if name is None or name in blocks:
                problem = f"{heading[0][:40]!r} starts another part. Export one direct-form filter"
                raise refusal(line, problem)
            lines = blocks[name] = []
        else:
            lines.append((content, line))
    return blocks


def _fcf_grid(lines: list[Cell], radix: int, fixed: _FixedPoint | None, clues: Clues) -> Grid:
    if radix == 10:
        dialect = dialect_of(lines, clues, comments="decimal")
        return Grid([dialect.row(*line) for line in lines], lines=[line for _, line in lines])
    cells = [(word, line) for text, line in lines for word in text.split()]
    digits = len(cells[0][0]) if cells else 0
    bits = digits * (radix - 1).bit_length()
    if fixed or clues.hints.bits or bits not in (32, 64):
        return Grid.of(twos_complement(cells, radix, clues, fixed.bits if fixed else None))

    def ieee_754(word: str, line: int) -> Number:
        if len(word) != digits:
            raise refusal(line, f"{word[:70]!r} is not a whole IEEE 754 number. Export it again")
        data = WordFormat(radix, bits).value(word, line).to_bytes(bits // 8, signed=True)
        return number(repr(struct.unpack(">d" if bits == 64 else ">f", data)[0]), line)

    return Grid([[ieee_754(word, line) for word in text.split()] for text, line in lines])


class _Variable(NamedTuple):
    """One variable in Octave's text: its `# key: value` lines, and the lines after them."""

    keys: dict[str, str]
    lines: list[Cell]
    line: int


def read_octave(text: str, clues: Clues) -> Contents:
    """The numeric variables, and the numeric fields of structures, by their own names."""
    arrays: dict[str, Grid] = {}
    for variable in _octave_variables(text):
        name, kind = variable.keys["name"], variable.keys.get("type", "")
        if not _OCTAVE_NUMERIC.fullmatch(kind):
            continue
        if name in arrays:
            name = f"{name}{len(arrays) + 1}"
        try:
            arrays[name] = _octave_grid(variable)
        except BadInput as error:
            arrays[name] = Grid([[0, 0]], problem=str(error))
    return Contents("Octave text", arrays)


def _octave_variables(text: str) -> Iterator[_Variable]:
    variable = None
    for line, content in enumerate(text.split("\n"), start=1):
        key = _OCTAVE_KEY.fullmatch(content.strip())
        if key and key[1] == "name":
            if variable:
                yield variable
            variable = _Variable({}, [], line)
        if variable and key:
            variable.keys[key[1]] = key[2]
        elif variable and content.strip() and content.lstrip()[0] not in "#%":
            variable.lines.append((content, line))
    if variable:
        yield variable


def _octave_grid(variable: _Variable) -> Grid:
    keys, lines = variable.keys, variable.lines
    # Integer arrays state their shape on a line of its own, and list column after column.
    by_columns = "ndims" in keys and bool(lines)
    if by_columns:
        sizes, lines = lines[0][0].split(), lines[1:]
    else:
        sizes = [keys.get("rows", "1"), keys.get("columns", "1")]
    if len(sizes) != 2 or not all(re.fullmatch(r"\d{1,9}", size) for size in sizes):
        raise refusal(variable.line, f"{keys['name']} is no vector or matrix. Save one")
    height, width = map(int, sizes)
    if max(height, width) > MOST_NUMBERS:
        raise too_many()
    cells = [(word, line) for text, line in lines for word in text.split()]
    if len(cells) != height * width:
        problem = f"promises {height * width} values, but {len(cells)} follow. Save it again"
        raise refusal(variable.line, problem)

    def matrix(words: Sequence[Cell]) -> Grid:
        values: Entries = [number(word, line) for word, line in words]
        if min(height, width) <= 1:
            return Grid([values], is_list=True)
        if by_columns:
            return Grid([values[k::height] for k in range(height)])
        return Grid([values[k * width : (k + 1) * width] for k in range(height)])

    if "complex" not in keys["type"]:
        return matrix(cells)
    parts = [(word.strip("()").partition(","), line) for word, line in cells]
    grid = matrix([(real, line) for (real, _, _), line in parts])
    grid.imaginary = matrix([(imaginary or "0", line) for (_, _, imaginary), line in parts])
    return grid
