"""C, Rust, Python, MATLAB, Verilog and VHDL, brought to one syntax: `name[size] = [values]`.

Lines keep their numbers. Nothing is evaluated.
"""

from __future__ import annotations

import re

from .decoding import blanked, line_at
from .numerals import refusal

_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|(?://|%|#|(?<![^\s,;(])--(?!\d))[^\n]*", re.DOTALL)
#: In C, % and -- are operators, and a string may hold brackets.
_C_COMMENT = re.compile(
    r"/\*.*?(?:\*/|\Z)|(?://|#)[^\n]*|\"(?:\\.|[^\"\\\n])*+\"|'[^\w\n]'", re.DOTALL
)
_C_SUFFIXES = (".c", ".cc", ".cpp", ".h", ".hpp", ".ino")
_BRACKET = re.compile(r"[\[\]{}()]")
_FUNCTION_BODY = re.compile(r"\)\s*+\{")
_LOCAL_ARRAY = re.compile(r"(?:\b\w++[ \t]++){1,6}\w++(?:\[[^\[\]]*+\])+\s*+=\s*+\{[^;]*+;")
_CAST = r"(?:(?:np|numpy)\.(?:float|int)\d+|std_logic_vector|(?:un)?signed)'?"
_CONVERSION = r"(?:to_(?:un)?signed|conv_\w++|to_[su]fixed)"
_TYPE = r"[&\[][^=\n\"]{1,60}\]|[a-z][\w.]*+(?:\[[\w.]*\]|<\w*>)?"
#: What each language writes around a constant, and what is left of it. They apply in this order.
_PLAINER = {
    # VHDL's conversions, whose last arguments give a width.
    rf"\b{_CONVERSION}\s*+\( *+([-+\w.]++) *+,(?:[^()]|\([^()]*+\))*+\)": r"\1",
    rf"\$?\b{_CAST}\(\s*+([-+]?[\d.][\w.'+-]*+|\w?\"\w++\")\s*+\)": r"\1",
    r"\((?:float|double|\w+_t)\)| as [iuf]\d\d?\b|\bvec!|(?<==) ?&(?=\[|\s*\n)": "",
    # Rust's suffixes, and underscores between digits.
    r"(?<![\w'\"])(\d[\d_.]*?(?:e[-+]?\d+)?)_?(?:[iu](?:8|16|32|64)|f32|f64)\b(?=\s*[,;\]])": r"\1",
    r"(?<![\w'\"])([\d.]++)_(\d++)(?:_(\d++))?(?:_(\d++))?(?![\w'\"])": r"\1\2\3\4",
    # A type after the name, in Rust, Python and VHDL.
    r"\b([a-z_]\w*+) *+: *+&?\[\w++; *+(\w++)\] *+=": r"\1[\2] =",
    rf"(?<![\w'])(?!default\b)([a-z_]\w*+) *+: *+(?:{_TYPE}) +=(?![=>])": r"\1 =",
    r"\b([a-z_]\w*+)\s*+:[^:=;]{1,200}:=": r"\1 =",
    r"(?:(?<==)|(\bmut \w++ =))( *+)\[0[\d.]*+; *+(?(1)|[a-z_])\w*+\]": r"\1\2[0]",
    # Verilog's ranges, its patterns in braces, and blanks inside its numbers.
    r"(?<=\w)[ \t]*+\[[\w$ -]++:[\w$ -]++\](?=[ \t]*+=\s*+'?\{)|'(?=\{)": "",
    r"\b(\d++) ?('s?[bodh]) ?(?=[\da-f])": r"\1\2",
}  # fmt: skip


def plain_code(text: str, suffix: str) -> str:
    """Without comments, casts, types and the statements of C's functions."""
    is_c = (suffix in _C_SUFFIXES or "#include" in text) and _FUNCTION_BODY.search(text)
    if "{" not in text:
        text = re.sub(r"[#`]define[ \t]++(\w*\d)[ \t]++\(?([-+\w.']++)\)?", r"\1 = \2;", text)
    code = (_C_COMMENT if is_c else _COMMENT).sub(_without_comment, text)
    for pattern, rest in _PLAINER.items():
        code = re.sub(pattern, lambda found, rest=rest: _in_place(found, rest), code, flags=re.I)
    return code if suffix == ".rs" else _without_statements(code)


def _in_place(found: re.Match[str], template: str) -> str:
    return found.expand(template) + "\n" * found[0].count("\n")


def _without_comment(comment: re.Match[str]) -> str:
    """A directive stays visible, so that `#if` inside an array is refused."""
    if re.match(r"#(?:if|ifn?def|else|elif|include)\b", comment[0]):
        return comment[0].split()[0]
    # Verilog's parameters follow a # too.
    return comment[0][2:].partition("//")[0] if comment[0][:2] == "#(" else blanked(comment)


def closing(code: str, start: int) -> int:
    """Where the bracket at `start` is closed."""
    depth = 0
    for bracket in _BRACKET.finditer(code, start):
        depth += 1 if bracket[0] in "[{(" else -1
        if depth == 0:
            return bracket.start()
    problem = f"the {code[start]} here is never closed, so the file is cut short. Copy all of it"
    raise refusal(line_at(code, start), problem)


def _without_statements(code: str) -> str:
    """With each function's body blanked, but for the arrays that are declared in it."""
    parts, position = [], 0
    while opening := _FUNCTION_BODY.search(code, position):
        start = opening.end() - 1
        end = closing(code, start) + 1
        body = code[start:end]
        if ";" in body or not re.search(r"\d", body):
            gaps = [";" + "\n" * gap.count("\n") for gap in _LOCAL_ARRAY.split(body)]
            body = "".join(map(str.__add__, gaps, [*_LOCAL_ARRAY.findall(body), ""]))
        parts += [code[position:start], body]
        position = end
    return "".join(parts) + code[position:]
