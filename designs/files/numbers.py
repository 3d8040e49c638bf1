"""Single numbers, and what commas and points mean in a file of them."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput

Number = int | float
#: A value as it was written, and its line.
Cell = tuple[str, int]

_REAL = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d{1,4})?")
_COMPLEX = re.compile(rf"\(?(?:{_REAL.pattern}\s*[-+]\s*)?{_REAL.pattern}[ij]\)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
COMMA_DECIMAL = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
NOT_FINITE = re.compile(
    r"[-+]?(?:nan|inf|infinity|na|n/a|null|none|∞)|#[a-zä/0]+[!?]|#n/?[av]|err:\d+", re.IGNORECASE
)
CHOOSE_DECIMAL = 'Say which mark is the decimal one: decimal = "," or decimal = "."'


def refusal(line: int, problem: str) -> BadInput:
    return BadInput(f"line {line}: {problem}")


def cut_short(line: int) -> BadInput:
    return refusal(
        line,
        "`...` stands for values that were left out in printing. Save them all, as with "
        'numpy.savetxt("taps.txt", taps)',
    )


def number(word: str, line: int, decimal: str = ".") -> Number:
    """An integer where `word` is written as one."""
    text = word
    if not _REAL.fullmatch(word) or decimal == ",":
        if (grouped := _GROUPED.fullmatch(word)) and grouped[1] != decimal:
            text = text.replace(grouped[1], "")
        elif decimal == "," and "." in word:
            raise refusal(line, f"{word!r} has a point among decimal commas. Use one of the two")
        text = text.replace(decimal, ".")
        if not _REAL.fullmatch(text):
            raise _not_a_number(word, line)
    if len(text) < 300 and text.lstrip("+-").isdigit():
        return int(text)
    value = float(text.lower().replace("d", "e"))
    if not math.isfinite(value):
        raise refusal(line, f"{word[:40]!r} is too large. Correct it")
    if abs(value) > 2**53 and (exact := Decimal(text.lower().replace("d", "e"))) == int(exact):
        return int(exact)
    return value


def _not_a_number(word: str, line: int) -> BadInput:
    if "..." in word:
        return cut_short(line)
    if NOT_FINITE.fullmatch(word):
        return refusal(line, f"{word!r} is not a finite number. Compute the values again")
    if _COMPLEX.fullmatch(word):
        return refusal(line, f"{word!r} is complex. Give real and imaginary parts separately")
    return refusal(line, f"{word[:40]!r} is not a number. Correct it, or make it a comment")


def decimal_mark(cells: Sequence[Cell]) -> str:
    """The mark used by values that are already split from each other."""
    commas = [cell for cell in cells if "," in cell[0]]
    for word, _ in commas:
        if "." in word:
            return "." if word.rfind(".") > word.rfind(",") else ","
    marked = commas or [cell for cell in cells if "." in cell[0]]
    if not marked:
        return "."
    mark, other = ",." if commas else ".,"
    if not all(_GROUPED.fullmatch(word) for word, _ in marked):
        return mark
    if any(word.count(mark) > 1 for word, _ in marked):
        return other
    # 3.465 alone is a fraction; beside 438 it may be a spreadsheet's way to write 3465.
    if commas or any(re.fullmatch(r"[-+]?[1-9]\d\d?\d?", w) and len(w) > 1 for w, _ in cells):
        word, line = marked[0]
        raise refusal(
            line,
            f"{word!r} may be {word.replace(mark, '.')} or {word.replace(mark, '')}. "
            + CHOOSE_DECIMAL,
        )
    return mark


def commas_are_decimal(cells: Sequence[Cell]) -> bool | None:
    """Whether the commas inside these blank-separated words are decimal marks, or else separate
    values. None if they could be either."""
    inner = [word for word, _ in cells if "," in word]
    if not inner or any("." in word for word, _ in cells):
        return False
    if not all(map(COMMA_DECIMAL.fullmatch, inner)):
        for word, line in cells:
            if re.search(r"(?<![^,])-?0,0\d", word):
                raise refusal(
                    line, "commas are both decimal marks and separators. Put one value on each line"
                )
        return False
    if any(re.search(r"^-0,|,0\d|[eE]", word) for word in inner):
        return True
    return True if len(inner) > 1 and all(word.startswith("0,") for word in inner) else None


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


def twos_complement(cells: Sequence[Cell], radix: int, bits: int | None) -> list[int]:
    """Words in radix 2, 8 or 16. Without `bits`, the longest word gives the width, unless the
    values suggest another."""
    name, digits, prefix = {2: ("binary", "01", "0b"), 8: ("octal", "0-7", "0o")}.get(
        radix, ("hexadecimal", "0-9a-f", "0x")
    )
    values, longest = [], 0
    for word, line in cells:
        match = re.fullmatch(rf"[-+]?(?:{prefix})?([{digits}]{{1,256}})", word, re.IGNORECASE)
        if not match:
            what = "a decimal fraction" if "." in word else f"not {name}"
            raise refusal(
                line, f"the radix is {radix}, but {word[:40]!r} is {what}. Correct the radix"
            )
        values.append(int(word, radix))
        longest = max(longest, len(match[1]))
        if bits and values[-1].bit_length() > bits and values[-1] >> bits - 1 != _ones(word, bits):
            raise refusal(line, f"{word!r} does not fit in {bits} bits. Correct the width")
    if not values or (min(values) < 0 and bits is None):
        return values
    if bits:
        return _signed(values, bits)
    written, used = longest * (radix - 1).bit_length(), max(values).bit_length()
    signed = _signed(values, used or 1)
    if used == written and (len(set(map(len, dict(cells)))) == 1 or _rougher(values, signed)):
        progress.warn(f"The file states no width: its words are read as signed, of {used} bits.")
        return signed
    if used == written or (used > written - 4 and _rougher(values, signed)):
        word, line = cells[values.index(max(values))]
        raise refusal(
            line,
            f"{word!r} is negative if words have {used} bits, and positive if they have more. "
            'State the width: { file = "...", bits = N }',
        )
    return values


def _ones(word: str, bits: int) -> int:
    """What stands from the sign bit up in a negative word that was extended to whole digits."""
    return (1 << max(4 * len(word.lower().removeprefix("0x")) - bits + 1, 0)) - 1


def _signed(values: Sequence[int], bits: int) -> list[int]:
    half = 1 << bits - 1
    return [(value + half) % (2 * half) - half for value in values]


def _rougher(first: Sequence[int], second: Sequence[int]) -> bool:
    """Small negative taps, read as large positive ones, add steps to an impulse response."""
    one, other = (sum(abs(b - a) for a, b in pairwise([0, *v, 0])) for v in (first, second))
    return one > other
