"""The one reader of constants in source code: C, Rust, Python, MATLAB, JSON, Verilog and VHDL."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from .contents import Clues, Contents, Grid
from .declarations import c_values, defined_sizes, fit_to_declaration
from .decoding import line_at
from .numerals import Cell, Number, cut_short, is_real, listed, number, refusal
from .statements import computing_line, listed_elements
from .syntax import closing, plain_code
from .words import prefixed_radix, radix_of, sized_words, twos_complement

#: An opening bracket that is followed by values, at the start of a line or of an assignment.
_OPENING = re.compile(
    r"""(?:^|(?<=[=:])) [ \t]*+ (?:[\w.]++\(\s*+){0,4}  # Calls such as np.array(
    ([\[{(])
    (?= [\s\[{(]{0,400}+ (?:\.\.\.\s*)?                    # More brackets, or MATLAB's dots
        (?:[-+]?\s*+(?:\.?\d|nan|inf) | \w++\( | \d*[xb]"\w+" | "[01]+"\s*,)
      | (?<=\{)\s*+[-\w])""",
    re.MULTILINE | re.IGNORECASE | re.VERBOSE,
)
#: The end of `name[7] =` or `"name":`.
_NAME = re.compile(r"\b([A-Za-z_]\w*+)[\"']?\s*+((?:\[[^\[\]]*\]\s*+)*+)(?:[A-Z_]++\s*)?[=:]\s*$")
_SCALAR = re.compile(
    r"\b([A-Za-z_]\w*+)[\"']?\s*+[=:]\s*+([-+]?[\d.]++(?:[eE][-+]?\d+)?)[fF]?\s*?(?:[;,}]|$)", re.M
)
_STRAY_VALUES = re.compile(r"^[ \t,]*+[-+]?\.?\d[-+\d.,eE \t]*+[\]}]?;?$", re.MULTILINE)
_SCALED_ARRAY = re.compile(r"=[^=;\n]{0,200}[\w)] {0,9}\.?\* *[\[{]")
_ARITHMETIC = re.compile(r"[ \t)]*(?:\.?[*/^]|[-+] *\d)")
_OTHERS_ARE_ZERO = re.compile(r",\s*+others\s*+=>\s*+(?:0\b|\(others => '0'\))", re.IGNORECASE)
_TRANSPOSE = re.compile(r"\.?'|\)?\.T\b")
_TOKEN = re.compile(r"\.\.\. *\n|[\[\]{}();\n]|(?:(?!\.\.\.)[^\s\[\]{}();])+")
#: A statement is judged by this much of its end.
_LONGEST_DECLARATION = 200
_MOST_ARRAYS, _MOST_FOLLOWED = 1024, 16
_HDL_CODER_POINT = re.compile(r"\bcoeff\w*+ .*sfix\d+_En(\d{1,3})\b")


class _Literal(NamedTuple):
    """A bracketed list, and the code around it."""

    bracket: str
    body: str
    line: int
    before: str
    after: str

    @property
    def statement(self) -> str:
        return self.before[-_LONGEST_DECLARATION:].rpartition(";")[2]


def read_source(text: str, clues: Clues) -> Contents | None:
    """None if the text has no array, in brackets or element by element."""
    if not re.search(r"[\[{(;]|define", text):
        return None
    code, sizes = plain_code(text, clues.suffix), defined_sizes(text)
    arrays: dict[str, Grid] = {}
    outside, end_of_last = [], 0
    for literal, end_of_last in _literals(code):  # noqa: B007
        outside += [literal.before, "\n" * literal.body.count("\n")]
        named = _NAME.search(literal.statement)
        if _is_remark(literal) or _is_structure(literal, named):
            continue
        name = named[1] if named else f"array{len(arrays) + 1}"
        if name in arrays:
            raise refusal(literal.line, f"{name} is defined a second time. Keep one of the two")
        if len(arrays) == _MOST_ARRAYS:
            raise refusal(literal.line, f"there are more than {_MOST_ARRAYS} arrays. Keep fewer")
        arrays[name] = grid = _grid(literal, named, clues)
        fit_to_declaration(grid, name, named[2] if named else "", sizes, literal.line)
        is_wanted = any(grid.values) and len(arrays) <= _MOST_FOLLOWED
        if is_wanted and (line := computing_line(name, text)):
            grid.problem = f"line {line}: the taps are computed from {name}. Save the result itself"
    is_c = any(grid.declaration for grid in arrays.values())
    for name, cells, problem in listed_elements(code) if ";" in code else ():
        if not any(arrays.get(name, Grid([])).values):
            grid = Grid.attempt(lambda cells=cells: [[*_values(cells, ".", clues)]])
            arrays[name] = replace(grid, is_list=True, problem=problem or grid.problem)
    if not arrays:
        return None
    if scaled := _SCALED_ARRAY.search(code):
        raise refusal(line_at(code, scaled.start()), "the array is scaled. Give the result")
    for name, grid in _scalars("".join(outside) + code[end_of_last:]):
        arrays.setdefault(name, grid)
    points = set(_HDL_CODER_POINT.findall(text))
    point = int(points.pop()) if len(points) == 1 else None
    return Contents("a C array" if is_c else "source code", arrays, point, code=text)


def _literals(code: str) -> Iterator[tuple[_Literal, int]]:
    """Each one, and where it ends."""
    position, line = 0, 1
    while opening := _OPENING.search(code, position):
        start = opening.start(1)
        end = closing(code, start)
        line += code.count("\n", position, start)
        before, body = code[position : opening.start()], code[start + 1 : end]
        if opening[1] == "{" and ";" in body and re.search("[a-df-z]{2}", body):
            body, end = "", start  # A structure or a namespace: arrays may stand inside it.
            yield _Literal("(", body, line, before + ";", ""), end + 1
        else:
            yield _Literal(opening[1], body, line, before, code[end + 1 : end + 20]), end + 1
        position, line = end + 1, line + body.count("\n")


def _is_remark(literal: _Literal) -> bool:
    """Such as `(48 kHz)` in a title."""
    if literal.bracket != "(" or re.search(r"\"\w+\"\s*,|\d\s*=>", literal.body):
        return False
    return "," not in literal.body or bool(re.search(r"[a-df-z]{2}", literal.body, re.IGNORECASE))


def _is_structure(literal: _Literal, named: re.Match[str] | None) -> bool:
    """Such as `instance = {TAPS, state, taps}`, an enumeration, or an array of names."""
    if literal.bracket != "{":
        return False
    has_names = re.search(r"(?<![\w.'])(?!nan\b|inf)[a-z_]\w*+(?!\()", literal.body, re.IGNORECASE)
    has_numbers = re.search(r"(?<![\w])\d", literal.body)
    is_array = named is not None and bool(named[2])
    is_declared = named is not None or bool(re.search("enum|<=", literal.statement))
    if re.match(r"\s*+\{?\w++\{", literal.body):  # Verilog's replication.
        return True
    return bool(has_names) and is_declared and not (is_array and has_numbers)


def _scalars(outside: str) -> Iterator[tuple[str, Grid]]:
    """The single values, such as a gain, in the code outside the brackets."""
    if stray := _STRAY_VALUES.search(outside):
        raise refusal(line_at(outside, stray.start()), "has values outside the brackets. Move them")
    position, line = 0, 1
    for scalar in _SCALAR.finditer(outside):
        line += outside.count("\n", position, scalar.start())
        position = scalar.start()
        if is_real(scalar[2]):
            yield scalar[1], Grid.of([number(scalar[2], line)])


def _grid(literal: _Literal, named: re.Match[str] | None, clues: Clues) -> Grid:
    """Inner brackets or semicolons end rows. With neither, it is one list."""
    _check_plain_values(literal)
    is_c, body = literal.bracket == "{", _positional(literal)
    if is_c:
        body = re.sub(r"(?<![\w.])([-+]) +(?=[\d.])", r"\1", body)
    body = re.sub(r"\((-?[\d.]+)\)", r"\1", body)
    words, word_rows = _words(body, literal.line)
    _, decimal = listed(words, clues.hints.decimal or ("." if is_c else None))
    cells, cell_rows = [], []
    for word, row in zip(words, word_rows, strict=True):
        parts, _ = listed([word], decimal)
        cells += parts
        cell_rows += [row] * len(parts)

    declaration = ""
    if is_c:
        declaration = literal.statement[: named.start()] if named else ""
        declaration = declaration.strip() or "auto"
    is_verilog = is_c and "'" in body
    if is_c and not is_verilog and clues.hints.radix in (None, 10):
        values = c_values(cells, decimal, declaration, clues)
    else:
        values = _values(cells, decimal, clues)
    groups = groupby(zip(cell_rows, values, strict=True), key=lambda pair: pair[0])
    grid = Grid([[value for _, value in group] for _, group in groups], declaration=declaration)
    grid.is_list = not re.search(r"[\[{(;]", body)
    return grid.transposed() if _TRANSPOSE.match(literal.after) and not grid.is_list else grid


def _positional(literal: _Literal) -> str:
    """The body, without the indices of VHDL's `0 => 5`, or C's `[0] = 5`."""
    index = re.compile(r"\b(\d++)\s*+=>|\[(\d++)\]\s*+=")
    given = [int("".join(groups)) for groups in index.findall(literal.body)]
    if given and given != list(range(given[0], given[0] + len(given))):
        raise refusal(literal.line, "the indices do not count up. List every value, in order")
    return _OTHERS_ARE_ZERO.sub("", index.sub("", literal.body))


def _check_plain_values(literal: _Literal) -> None:
    """Refuse an array that is computed, or that was printed with its middle left out."""
    body = literal.body

    def line_of(offset: int) -> int:
        return literal.line + body.count("\n", 0, offset)

    if _ARITHMETIC.match(literal.after):
        raise refusal(line_of(len(body)), "arithmetic follows the array. Give its result")
    if "..." in body:
        # MATLAB continues a line with dots; numpy prints three values on each side of them.
        counts = [len(re.findall(r"[^\s,]+", half)) for half in body.split("...")]
        is_gap = re.search(r"\.\.\.(?![ \t]*\n)|^[ \t]*\.\.\.,?\n\s*\[", body, re.MULTILINE)
        if counts == [3, 3] or is_gap:
            raise cut_short(line_of(body.index("...")))
    if call := re.search(r"\b\w++\(", body):
        raise refusal(line_of(call.start()), f"{call[0][:40]}...) is not a number. Give its value")


def _words(body: str, line: int) -> tuple[list[Cell], list[int]]:
    """What stands between blanks and brackets, and the row of each."""
    has_inner_brackets = re.search(r"[\[{(]", body)
    row_ends = ("]", "}", ")") if has_inner_brackets else (";", "\n")
    words, rows, row = [], [], 0
    for token in _TOKEN.findall(body):
        if token.endswith("\n") or token in "[]{}();":
            row += token in row_ends
            line += token.endswith("\n")
        else:
            words.append((token, line))
            rows.append(row)
    return words, rows


def _values(cells: list[Cell], decimal: str, clues: Clues) -> list[Number]:
    """Bare digits in code are decimal. In quotes, as in VHDL, they may be words."""
    if (sized := sized_words(cells, clues)) is not None:
        return list(sized)
    is_quoted = all(word[0] in "\"'" for word, _ in cells)
    cells = [(word.strip("\"'"), line) for word, line in cells]
    if is_quoted or clues.hints.radix:
        radix = radix_of(cells, clues, "binary" if clues.suffix in (".vhd", ".vhdl") else "")
        places = list(range(len(cells))) if radix else []
    else:
        radixes = [prefixed_radix([word]) for word, _ in cells]
        radix = next(filter(None, radixes), None)
        places = [k for k, found in enumerate(radixes) if found]
    words = twos_complement([cells[k] for k in places], radix, clues) if radix else []
    known = dict(zip(places, words, strict=True))
    return [known[k] if k in known else number(*cell, decimal) for k, cell in enumerate(cells)]
