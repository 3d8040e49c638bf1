"""Single numbers, and what commas and points mean in a file of them."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal

from ...fixedpoint.errors import BadInput

Number = int | float
#: A value as it was written, and its line.
Cell = tuple[str, int]

_REAL = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d{1,4})?")
_COMPLEX = re.compile(rf"\(?(?:{_REAL.pattern}\s*[-+]\s*)?{_REAL.pattern}[ij]\)?")
#: With a mark between the thousands, which is group 1.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
COMMA_DECIMAL = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
NOT_FINITE = re.compile(
    r"[-+]?(?:nan|inf|infinity|na|n/a|null|none|∞)|#[a-zä/0]+[!?]|#n/?[av]|err:\d+", re.IGNORECASE
)
CHOOSE_DECIMAL = 'Say which mark is the decimal one: decimal = "," or decimal = "."'
#: Longer integers are read as floats, and so are found to be too large.
_MOST_DIGITS = 300


def complex_number(word: str) -> complex | None:
    """The value of "3-4j", "(3 - 4i)" or "3", or None for any other text."""
    try:
        return complex(re.sub(r"i(?=\)?$)", "j", re.sub(r"\s*([-+])\s*", r"\1", word.strip())))
    except ValueError:
        return None


def refusal(line: int, problem: str) -> BadInput:
    """The error for a problem on one line."""
    return BadInput(f"line {line}: {problem}")


def cut_short(line: int) -> BadInput:
    """The error for an array that was printed with its middle left out."""
    return refusal(
        line,
        "`...` stands for values that were left out in printing. Save them all, as with "
        'numpy.savetxt("taps.txt", taps)',
    )


def is_real(word: str) -> bool:
    """Whether `word` is a number with no mark but a decimal point."""
    return _REAL.fullmatch(word) is not None


def are_whole(values: Sequence[Number]) -> bool:
    """Whether all are integers, however they are stored."""
    return all(value % 1 == 0 for value in values)


def number(word: str, line: int, decimal: str = ".") -> Number:
    """The value of a decimal number: an integer where it is written as one."""
    text = word if decimal == "." and is_real(word) else _without_marks(word, line, decimal)
    if len(text) < _MOST_DIGITS and text.lstrip("+-").isdigit():
        return int(text)
    text = text.lower().replace("d", "e")  # Fortran's exponent.
    value = float(text)
    if not math.isfinite(value):
        raise refusal(line, f"{word[:40]!r} is too large. Correct it")
    if abs(value) > 2**53 and (exact := Decimal(text)) == int(exact):
        return int(exact)
    return value


def _without_marks(word: str, line: int, decimal: str) -> str:
    """With a decimal point, and nothing between the thousands."""
    text, grouped = word, _GROUPED.fullmatch(word)
    if grouped and grouped[1] != decimal:
        text = text.replace(grouped[1], "")
    elif decimal == "," and "." in word:
        raise refusal(line, f"{word[:40]!r} has a point among decimal commas. Use one of the two")
    text = text.replace(decimal, ".")
    if not is_real(text):
        raise _not_a_number(word[:80], line)
    return text


def _not_a_number(word: str, line: int) -> BadInput:
    if "..." in word:
        return cut_short(line)
    if NOT_FINITE.fullmatch(word):
        return refusal(line, f"{word!r} is not a finite number. Compute the values again")
    if _COMPLEX.fullmatch(word):
        return refusal(line, f"{word!r} is complex. Give real and imaginary parts separately")
    if re.fullmatch(r"[0-9a-fA-F]+", word):
        return refusal(line, f"{word[:40]!r} is not a number. Correct it, or state radix = 16")
    return refusal(line, f"{word[:40]!r} is not a number. Correct it, or make it a comment")


def decimal_mark(cells: Sequence[Cell]) -> str:
    """The mark used by values that are already split from each other."""
    with_comma = [(word, line) for word, line in cells if "," in word]
    for word, _ in with_comma:
        if "." in word:  # With both marks, the last is the decimal one.
            return "." if word.rfind(".") > word.rfind(",") else ","
    marked = with_comma or [(word, line) for word, line in cells if "." in word]
    if not marked:
        return "."
    mark, other_mark = (",", ".") if with_comma else (".", ",")
    if not all(_GROUPED.fullmatch(word) for word, _ in marked):
        return mark
    if any(word.count(mark) > 1 for word, _ in marked):
        return other_mark
    # 3.465 alone is a fraction; beside 438 it may be a spreadsheet's way to write 3465.
    has_hundreds = any(re.fullmatch(r"[-+][1-9]|[-+]?[1-9]\d\d?", word) for word, _ in cells)
    if with_comma or has_hundreds:
        word, line = marked[0]
        fraction, whole = word.replace(mark, "."), word.replace(mark, "")
        raise refusal(line, f"{word!r} may be {fraction} or {whole}. {CHOOSE_DECIMAL}")
    return mark


def commas_are_decimal(cells: Sequence[Cell]) -> bool | None:
    """Whether the commas inside these blank-separated words are decimal marks, or else separate
    values. None if they could be either."""
    with_comma = [word for word, _ in cells if "," in word]
    if not with_comma or any("." in word for word, _ in cells):
        return False
    if not all(map(COMMA_DECIMAL.fullmatch, with_comma)):
        for word, line in cells:
            if re.search(r"(?<![^,])-?0,0\d", word):
                raise refusal(
                    line, "commas are both decimal marks and separators. Put one value on each line"
                )
        return False
    if any(re.search(r"^-0,|,0\d|[eE]", word) for word in with_comma):  # No integer is written so.
        return True
    if len(with_comma) > 1 and all(word.startswith("0,") for word in with_comma):
        return True
    return None


def listed(cells: Sequence[Cell], decimal: str | None) -> tuple[list[Cell], str]:
    """The single values among the blank-separated words of a list, and their decimal mark."""
    cells = [(word.strip(","), line) for word, line in cells]
    if decimal == "," or (decimal is None and commas_are_decimal(cells) and len(cells) > 1):
        return [cell for cell in cells if cell[0]], ","
    values = []
    for word, line in cells:
        if ",," in word:
            raise refusal(line, "a value is missing between two commas. Write it, or 0")
        values += [(part, line) for part in word.split(",") if part]
    return values, "."


def check_count(stated: re.Match[str] | None, found: int, what: str) -> None:
    """Hold what was found against the count that a file states, which is group 1 of `stated`."""
    if stated and stated[1].lstrip("0") != str(found).lstrip("0"):
        raise refusal(
            stated.string.count("\n", 0, stated.start(1)) + 1,
            f"promises {stated[1][:20]} {what}, but the file holds {found}. Export it again",
        )
