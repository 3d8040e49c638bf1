"""The text of a spec: TOML, and what editors and habit make of it."""

import re
import tomllib
from typing import Any

from ...fixedpoint.errors import BadInput
from ..files.decoding import plain

_STRING_OR_COMMENT = r'""".*?"""|"[^"\n]*"|\'[^\'\n]*\'|#[^\n]*'
_QUANTITY = r"(?<![\w.])[-+]?\.?\d[\d.]*(?:e[-+]?\d+)? ?(?:[kmg]?(?:hz|sps|s/s)|[kmg]|db)\b(?!\s*=)"
_TOKEN = re.compile(
    rf"{_STRING_OR_COMMENT}|(?P<quantity>{_QUANTITY})|(?P<flag>\b(?:true|false)\b)"
    r"|(?<![\w.])(?P<point>\.\d)|(?P<whole>\d\.)(?![\w.])",
    re.IGNORECASE | re.DOTALL,
)
#: What a line that TOML rejects looks like, and the cure.
_CURES = {
    r"=\s*-?\d+,\d": "Write numbers with a decimal point and no other marks, like 0.1",
    r"^\s*[\w.]+\s*:": "Write `key = value`",
    r"^\s*(?://|%|;)": "A comment starts with #",
    r"=\s*[^\W\d][^\"']*$": 'Put text in quotes, like kind = "fir"',
    r"\d\s+-?\d": "Put commas between the values, or quotes around the whole list",
}


def keyword(text: str) -> str:
    """A key or a keyword without the capitals and the full stop that an editor may add."""
    return plain(text).strip().removesuffix(".").lower()


def parse_spec(text: str) -> dict[str, Any]:
    """The spec's table. Text that is not TOML is mended if its meaning is certain."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        text = _TOKEN.sub(_mended, re.sub(r"(?m)^```.*", "", plain(text)))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        problem, _, place = str(error).partition(" (at ")
        lines = text.rstrip().split("\n")
        found = re.match(r"line (\d+)", place)
        number = min(int(found[1]), len(lines)) if found else len(lines)
        line = lines[number - 1].strip()
        raise BadInput(
            f"line {number}, `{line[:60]}`: not valid TOML ({problem}). {_cure(line, problem)}"
        ) from None


def _cure(line: str, problem: str) -> str:
    is_stage_table = re.match(r"\[stage\.coefficients|coefficients\.", line)
    if is_stage_table and re.search("overwrite|twice|mutate", problem):
        return "Beside this table, write the stage's taps as `filter.coefficients = [...]`"
    for pattern, cure in _CURES.items():
        if re.search(pattern, line):
            return cure
    if re.search("overwrite|twice", problem):
        return "Give each key and table once"
    return "Compare it with an example from `tapsmith new`"


def _mended(token: re.Match[str]) -> str:
    """Slips that can mean only one thing: `48 kHz`, `True`, `.5`, `5.` and a Windows path."""
    text = token[0]
    if token["quantity"]:
        return f'"{text}"'
    if token["flag"]:
        return text.lower()
    if token["point"] or token["whole"]:
        return f"0{text}" if token["point"] else f"{text}0"
    return re.sub(r"\\+", "/", text) if re.fullmatch(r'".*\.\w+"', text) else text
