"""The text formats of particular tools: Xilinx, MATLAB, GNU Radio and miniDSP.

Each reader gives None for a text that is not in its format.
"""

from __future__ import annotations

import re
import struct
from itertools import pairwise

from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput
from .contents import Contents, Grid, Hints
from .decoding import line_at
from .numbers import Cell, Number, listed, number, refusal, twos_complement
from .tables import Dialect, content_lines

_COE_DATA = ("coefdata", "memory_initialization_vector")
_FCF_HEADING = re.compile(r"([a-z][a-z #\d]*):[\s;,]*", re.IGNORECASE)
_FCF_ARRAYS = {"numerator": "b", "denominator": "a", "sos matrix": "sos", "scale values": "g"}


def _check_count(stated: re.Match[str] | None, found: int, what: str) -> None:
    if stated and int(stated[1]) != found:
        raise refusal(
            line_at(stated.string, stated.start(1)),
            f"promises {stated[1]} {what}, but the file holds {found}. Export it again",
        )


def read_coe(text: str, hints: Hints) -> Contents | None:
    if not re.search(rf"(?:{'|'.join(_COE_DATA)})\s*=(?!\s*[\[{{])", text, re.IGNORECASE):
        return None
    statements = _coe_statements(text)
    cells = next((statements[key] for key in _COE_DATA if key in statements), None)
    if not cells:
        raise BadInput("has no values after `coefdata =`. Export it again")

    def stated(*keys: str) -> int | None:
        found = next((statements[key] for key in keys if statements.get(key)), None)
        return int(number(found[0][0].strip(","), found[0][1])) if found else None

    radix = stated("radix", "memory_initialization_radix")
    if radix not in (2, 8, 10, 16):
        raise BadInput("states no radix of 2, 8, 10 or 16. Start it with `radix = 10;`")
    if "," in cells[0][0] + cells[len(cells) // 2][0]:
        for (word, line), (following, _) in pairwise(cells):
            if not word.endswith(",") and not following.startswith(","):
                progress.warn(f"Line {line} has no comma after {word[-20:]}: one is assumed.")
                break
    cells, decimal = listed(cells, hints.decimal if radix == 10 else ".")
    if radix == 10:
        values = [number(word, line, decimal) for word, line in cells]
    else:
        values = twos_complement(cells, radix, hints.bits or stated("coefficient_width"))
    return Contents(f"Xilinx .coe, radix {radix}", {"": Grid.of(values)})


def _coe_statements(text: str) -> dict[str, list[Cell]]:
    """A semicolon ends a statement, and starts a comment."""
    statements: dict[str, list[Cell]] = {}
    key, is_open, last = "", False, 0
    keyword = re.compile(r"\s*([a-z_]+)\s*=", re.IGNORECASE)
    for line, content in enumerate(text.split("\n"), start=1):
        code, *rest = re.split(r"#|//|%", content, maxsplit=1)[0].split(";")
        parts = [code]
        while parts[-1].strip() and rest and keyword.match(rest[0]):
            parts.append(rest.pop(0))
        for part in parts:
            if match := keyword.match(part):
                key, is_open, part = match[1].lower(), True, part[match.end() :]
                if key in statements and key in _COE_DATA:
                    raise refusal(line, f"{key} is given a second time. Keep one of the two")
                statements[key] = []
            if part.strip() and key:
                if not is_open and key in _COE_DATA:
                    raise refusal(last, "a semicolon ends the values, yet more follow. Use commas")
                statements[key] += [(word, line) for word in part.split()]
                last = line
        if rest and key in _COE_DATA and code.strip():
            is_open = False
            if re.fullmatch(r"[-+\d.,\s]*\d[,\s]*", rest[0]):
                raise refusal(line, "a semicolon ends the values, yet more follow. Use commas")
    if is_open and key in _COE_DATA and ";" not in "".join(text.split("\n")[last - 1 :]):
        raise refusal(
            last, "the values do not end with `;`, so the file may be cut short. If not, add it"
        )
    return statements


def read_fcf(text: str, hints: Hints) -> Contents | None:
    if not re.search(r"^\s*(?:numerator|sos matrix):[\s;,]*$", text, re.IGNORECASE | re.MULTILINE):
        return None

    def stated(pattern: str) -> re.Match[str] | None:
        return re.search(rf"^\W*{pattern}", text, re.IGNORECASE | re.MULTILINE)

    blocks: dict[str, list[Cell]] = {}
    lines: list[Cell] = []
    for content, line in content_lines(text.split("\n")):
        if heading := _FCF_HEADING.fullmatch(content.strip()):
            name = _FCF_ARRAYS.get(heading[1].lower())
            if name is None or name in blocks:
                raise refusal(
                    line, f"{heading[0]!r} starts another part. Export one direct-form filter"
                )
            lines = blocks[name] = []
        else:
            lines.append((content, line))
    named = stated(r"coefficient format\s*:\s*(\w+)")
    radix = {"hex": 16, "bin": 2}.get(named[1][:3].lower(), 10) if named else 10
    word = stated(r"numerator\s*:\s*[su](\d+),(-?\d+)")
    fixed = (int(word[1]), int(word[2])) if word else None
    if fixed and radix != 10 and set(blocks) != {"b"}:
        raise BadInput("holds a recursive filter as raw words. Export it in the Decimal format")
    arrays = {name: _fcf_grid(block, radix, fixed, hints) for name, block in blocks.items()}
    if "sos" in arrays:
        _check_count(stated(r"number of sections\s*:\s*(\d+)"), len(blocks["sos"]), "sections")
    elif "a" not in arrays:
        _check_count(stated(r"filter length\s*:\s*(\d+)"), len(arrays["b"].values), "taps")
    if not fixed or set(blocks) != {"b"}:
        return Contents("MATLAB .fcf", arrays)
    if radix == 10:
        scaled = [value * 2.0 ** fixed[1] for value in arrays["b"].values]
        if any(abs(value - round(value)) > 1e-3 for value in scaled):
            return Contents("MATLAB .fcf", arrays)
        arrays["b"] = Grid.of([round(value) for value in scaled])
    return Contents("MATLAB .fcf", arrays, fixed[1])


def _fcf_grid(lines: list[Cell], radix: int, fixed: tuple[int, int] | None, hints: Hints) -> Grid:
    if radix == 10:
        dialect = Dialect.of(lines, decimal=hints.decimal)
        return Grid([dialect.row(*line) for line in lines], lines=[line for _, line in lines])
    cells = [(word, line) for text, line in lines for word in text.split()]
    if bits := hints.bits or (fixed and fixed[0]):
        return Grid.of(twos_complement(cells, radix, bits))
    size = len(cells[0][0]) * (radix - 1).bit_length() if cells else 0
    if size not in (32, 64):
        return Grid.of(twos_complement(cells, radix, None))

    def floating(word: str, line: int) -> Number:
        if len(word) != len(cells[0][0]):
            raise refusal(line, f"{word!r} is not a whole IEEE 754 number. Export it again")
        data = twos_complement([(word, line)], radix, size)[0].to_bytes(size // 8, signed=True)
        return number(repr(struct.unpack(">d" if size == 64 else ">f", data)[0]), line)

    return Grid([[floating(word, line) for word in text.split()] for text, line in lines])


def read_gnuradio(text: str, hints: Hints) -> Contents | None:
    if not re.search(r"^\W*restype\W+[fi]ir", text, re.IGNORECASE | re.MULTILINE):
        return None
    arrays = {}
    for content, line in content_lines(text.split("\n")):
        if row := re.match(r"[\"' ]*(taps|b|a)[\"' ]*([,;\t|])(.*)", content, re.IGNORECASE):
            cells = [(row[3], line)]
            dialect = Dialect.of(cells, decimal=hints.decimal)
            if row[2] == "," and '"' not in row[3]:
                dialect = Dialect(",")
            arrays[row[1].lower()] = Grid([dialect.row(row[3], line)], lines=[line])
    if not arrays:
        raise BadInput("has no row of taps, so it is cut short. Save it again")
    if "taps" in arrays:
        stated = re.search(r"^\W*ntaps\W+(\d+)", text, re.IGNORECASE | re.MULTILINE)
        _check_count(stated, len(arrays["taps"].values), "taps")
    return Contents("GNU Radio CSV", arrays)


def read_minidsp(text: str, hints: Hints) -> Contents | None:
    """This format stores a1 and a2 negated."""
    if not re.search(r"biquad ?\d+\W+[ab]\d\s*=", re.sub(r"(?:#|//).*", "", text), re.IGNORECASE):
        return None
    biquads: list[tuple[int, dict[str, Number]]] = []
    for content, line in content_lines(text.split("\n")):
        for item in re.split(r"[,;\s\"]+(?=[a-z])", content.lower().strip('" \t')):
            item = item.strip(',;:" \t')
            if re.fullmatch(r"biquad ?\d+", item):
                biquads.append((line, {}))
            elif biquads:
                name, _, word = (part.strip() for part in item.partition("="))
                if name not in ("b0", "b1", "b2", "a0", "a1", "a2") or name in biquads[-1][1]:
                    raise refusal(line, f"{item[:40]!r} does not belong in this biquad. Remove it")
                biquads[-1][1][name] = number(word, line, "," if "," in word else ".")
    rows: list[list[Number | None]] = []
    for line, own in biquads:
        if missing := [name for name in ("b0", "b1", "b2", "a1", "a2") if name not in own]:
            raise refusal(line, f"this biquad has no {missing[0]}. Export the file again")
        rows.append([own["b0"], own["b1"], own["b2"], own.get("a0", 1), -own["a1"], -own["a2"]])
    used = [row for row in rows if row != [1, 0, 0, 1, 0, 0]]  # Spare slots pass straight through.
    return Contents("miniDSP biquads", {"sos": Grid(used or rows[:1])})
