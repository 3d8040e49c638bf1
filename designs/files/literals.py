"""Arrays in source code: C headers, and what is pasted from Python, MATLAB, JSON or VHDL."""

from __future__ import annotations

import re
from itertools import groupby

from ...fixedpoint.errors import BadInput
from .contents import Contents, Grid, Hints
from .decoding import line_at
from .numbers import Cell, Number, cut_short, listed, number, refusal, twos_complement

_COMMENT = re.compile(r"/\*.*?\*/|(?://|%|#|(?<!\S)--\s)[^\n]*", re.DOTALL)
_WRAPPER = re.compile(r"\b(?:np|numpy)\.(?:float|int)\d+\(([^()]*)\)|\((?:float|double|\w+_[tT])\)")
_CALL = r"(?:[\w.]+\(\s*)*"
#: An opening bracket that is followed by values, at the start of a line or of an assignment.
_OPENING = re.compile(
    rf"(?:^|(?<=[=:]))[ \t]*{_CALL}([\[{{(])"
    r"(?=[\s\[{(]*(?:\.\.\.\s*)?(?:[-+]?\s*(?:\.?\d|nan|inf)|\w+\()|(?<=\{)\s*[-\w])",
    re.MULTILINE | re.IGNORECASE,
)
_NAME = re.compile(
    r"([A-Za-z_]\w*)[\"']?\s*((?:\[[^\[\]]*\]\s*)*)(?::[^:=;]*:|[A-Z_]+\s*)?[=:]\s*$"
)
_SCALAR = re.compile(
    r"\b([A-Za-z_]\w*)[\"']?\s*[=:]\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)[fF]?\s*(?:[;,}]|$)", re.M
)
_DEFINE = re.compile(r"#\s*define\s+(\w+)\s+\(?(\d+)", re.IGNORECASE)
_WIDTH = re.compile(r"\b(?:int(8|16|32|64)_t|q(7|15|31)_t|(short))\b", re.IGNORECASE)
_SUFFIX = re.compile(r"(?<=[\d.])(?:f|u?l{0,2})$", re.IGNORECASE)


def read_literals(text: str, hints: Hints) -> Contents | None:
    """None if the text has no array in brackets."""
    code = _COMMENT.sub(_blanked, text)
    if not any(bracket in code for bracket in "[{("):
        return None
    code = _WRAPPER.sub(lambda match: match[1] or "", code)
    sizes = {name: int(size) for name, size in _DEFINE.findall(text)}
    arrays, position, outside, is_c = {}, 0, "", False
    while opening := _OPENING.search(code, position):
        start = opening.start(1)
        end, line = _closing(code, start), line_at(code, start)
        before, body = code[position : opening.start()], code[start + 1 : end]
        outside, position = outside + before + "\n" * body.count("\n"), end + 1
        if opening[1] == "(" and re.search(r"[a-df-z]{2}|^[^,]*$", body, re.IGNORECASE):
            continue  # A remark in a title.
        statement = before[-200:].rpartition(";")[2]
        named = _NAME.search(statement)
        name, is_c = named[1] if named else f"array{len(arrays) + 1}", is_c or opening[1] == "{"
        if name in arrays:
            raise refusal(line, f"{name} is defined a second time. Keep one of the two")
        if re.match(r"[ \t)]*(?:\.?[*/^]|[-+] *\d)", code[end + 1 : end + 20]):
            raise refusal(line_at(code, end), "arithmetic follows the array. Give its result")
        grid = _grid(body, line, hints, statement if opening[1] == "{" else None)
        if re.match(r"\.?'|\)?\.T\b", code[end + 1 : end + 5]) and not grid.is_list:
            grid = Grid([list(column) for column in zip(*grid.rows, strict=False)])
        sizes |= {n: int(v) for n, v in _SCALAR.findall(before) if v.isdigit()}
        _check_size(grid, name, named[2] if named else "", sizes, line)
        arrays[name] = grid
    if not arrays:
        return None
    outside += code[position:]
    if stray := re.search(r"^[ \t,]*[-+]?\.?\d[-+\d.,eE \t]*[\]}]?;?$", outside, re.MULTILINE):
        raise refusal(line_at(outside, stray.start()), "has values outside the brackets. Move them")
    if scaled := re.search(r"=[^=;\n]*[\w)] *\.?\* *[\[{]", code):
        raise refusal(line_at(code, scaled.start()), "the array is scaled. Give the result")
    for match in _SCALAR.finditer(outside):
        arrays.setdefault(match[1], Grid.of([number(match[2], line_at(outside, match.start()))]))
    return Contents("a C header" if is_c else "a pasted array", arrays)


def _blanked(comment: re.Match[str]) -> str:
    """A directive stays visible, so that `#if` inside an array is refused."""
    if re.match(r"#(?:if|ifn?def|else|elif|include)\b", comment[0]):
        return comment[0].split()[0]
    return " " + "\n" * comment[0].count("\n")


def _closing(code: str, start: int) -> int:
    depth = 0
    for bracket in re.compile(r"[\[\]{}()]").finditer(code, start):
        depth += 1 if bracket[0] in "[{(" else -1
        if depth == 0:
            return bracket.start()
    raise refusal(
        line_at(code, start),
        f"the {code[start]} here is never closed, so the file is cut short. Copy all of it",
    )


def _grid(body: str, line: int, hints: Hints, c_type: str | None) -> Grid:
    """Inner brackets or semicolons end rows. With neither, it is one list."""
    if dots := re.search(r"\.\.\.", body):
        # MATLAB continues a line with dots; numpy prints three values on each side of them.
        halves = [len(re.findall(r"[^\s,]+", half)) for half in body.split("...")]
        if halves == [3, 3] or re.search(r"\.\.\.(?![ \t]*\n)|^[ \t]*\.\.\.,?\n\s*\[", body, re.M):
            raise cut_short(line + body.count("\n", 0, dots.start()))
    if call := re.search(r"\w+\(", body):
        raise refusal(
            line + body.count("\n", 0, call.start()),
            f"{call[0]}...) is not a number. Give its value",
        )
    if c_type is not None:
        body = re.sub(r"(?<![\w.])([-+]) +(?=[\d.])", r"\1", body)
    body = re.sub(r"\((-?[\d.]+)\)", r"\1", body)
    nested = bool(re.search(r"[\[{(;]", body))
    ends = r"[\]})]" if re.search(r"[\[{(]", body) else r";|(?<!\.\.\.)\n" if nested else r"\n"
    cells: list[Cell] = []
    row_of: list[int] = []
    row = 0
    for token in re.findall(r"\.\.\. *\n|[\[\]{}();\n]|(?:(?!\.\.\.)[^\s\[\]{}();])+", body):
        if token[-1] == "\n" or token in "[]{}();":
            row += bool(re.fullmatch(ends, token))
            line += token[-1] == "\n"
        else:
            cells.append((token, line))
            row_of.append(row)
    decimal = listed(cells, hints.decimal or ("." if c_type is not None else None))[1]
    split = [listed([cell], decimal)[0] for cell in cells]
    values = _values([cell for part in split for cell in part], decimal, hints, c_type)
    rows = [row for row, part in zip(row_of, split, strict=True) for _ in part]
    grouped = groupby(zip(rows, values, strict=True), key=lambda pair: pair[0])
    return Grid([[value for _, value in group] for _, group in grouped], is_list=not nested)


def _values(cells: list[Cell], decimal: str, hints: Hints, c_type: str | None) -> list[Number]:
    in_hex = {k: c for k, c in enumerate(cells) if c[0].lstrip("+-")[:2].lower() == "0x"}
    width = _WIDTH.search(c_type or "")
    stated = width and (int(width[1] or 0) or int(width[2] or 15) + 1)
    words = [(word.rstrip("uUlL"), line) for word, line in in_hex.values()]
    known = dict(zip(in_hex, twos_complement(words, 16, hints.bits or stated), strict=True))
    values: list[Number] = []
    for k, (word, line) in enumerate(cells):
        if k not in known and c_type is not None:
            word = _SUFFIX.sub("", word)
            if re.fullmatch(r"[-+]?0+[1-9]\d+", word):
                raise refusal(line, f"C reads {word} as octal. Remove the leading zeros")
        values.append(known[k] if k in known else number(word.strip("\"'"), line, decimal))
    return values


def _check_size(grid: Grid, name: str, declared: str, sizes: dict[str, int], line: int) -> None:
    """Hold a C array against its declaration, which also gives a flat list its rows."""
    names = [size.strip() for size in re.findall(r"\[([^\]]*)\]", declared)]
    shape = [int(size) if size.isdigit() else sizes.get(size) for size in names]
    if len(shape) == 2 and (width := shape[1]):
        values = grid.values
        if grid.is_list:
            grid.rows = [list(values[k : k + width]) for k in range(0, len(values), width)]
        grid.rows, grid.is_list = [row + [0] * (width - len(row)) for row in grid.rows], False
    found = len(grid.rows) if len(shape) > 1 else len(grid.values)
    if shape and shape[0] not in (None, found) and found > 1:
        raise BadInput(
            f"line {line}: {name} is declared with {shape[0]} entries, but {found} are given. "
            "Restore the missing ones, or correct the size"
        )
