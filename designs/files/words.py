"""Two's-complement words: their radix, their width and their sign."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput
from .contents import Clues
from .numerals import Cell, Number, are_whole, is_real, refusal

RADIX_NAMES = {2: "binary", 8: "octal", 10: "decimal", 16: "hexadecimal"}
#: How C, Verilog and VHDL mark a radix.
_PREFIXES = {
    2: r"0b|\d*'s?b|\d*b\"",
    8: r"0o|\d*'s?o",
    10: r"\d*'s?d",
    16: r"0x|\d*'s?h|\d*x\"",
}
_DIGITS = {2: "01", 8: "0-7", 10: "0-9", 16: "0-9a-f"}
_WORDS = {
    radix: re.compile(rf"([-+]?)({_PREFIXES[radix]})?([{digits}][{digits}_]{{0,255}})\"?", re.I)
    for radix, digits in _DIGITS.items()
}
_BARE = re.compile(r"[0-9a-f][0-9a-f_]{0,255}", re.IGNORECASE)

_HEX_SUFFIXES = (".hex", ".memh")
_BINARY_SUFFIXES = (".memb", ".bin")
#: Files for `$readmemh` or `$readmemb`, which take no decimals.
_MEMORY_SUFFIXES = (*_HEX_SUFFIXES, ".memb", ".mem", ".vmem", ".mif")
_RADIX_REMARKS = {
    16: r"\bhex(?:adecimal)?\b|readmemh",
    2: r"\bbin(?:ary)?\b|readmemb",
    10: r"\bdec(?:imal)?\b",
}
#: So many hexadecimal digits are all below A once in a hundred million files.
_TELLING_DIGITS = 40
_FEWEST_WRAPPED_BITS = 8


@dataclass(frozen=True)
class WordFormat:
    """How the words of one file are written. With no `bits`, they are plain integers."""

    radix: int
    bits: int | None = None
    signed: bool = True

    def value(self, word: str, line: int) -> int:
        """The integer that `word` stands for."""
        value, digits = _parsed(word, line, self.radix)
        if self.bits is None:
            return value
        # A negative word may have been extended with ones, to fill its digits.
        extension = (1 << digits * _bits_per_digit(self.radix)) - (1 << self.bits - 1)
        is_extended = self.signed and self.radix != 10 and 0 < extension <= value
        if not (-(1 << self.bits - 1) <= value < 1 << self.bits or is_extended):
            raise refusal(
                line, f"{word!r} does not fit in {self.bits} bits. State the width: bits = N"
            )
        return wrapped(value, self.bits) if self.signed else value


def _bits_per_digit(radix: int) -> int:
    return (radix - 1).bit_length()


def _parsed(word: str, line: int, radix: int) -> tuple[int, int]:
    """A word's value as it is written, and how many digits it has."""
    match = _WORDS[radix].fullmatch(word)
    if not match:
        what = "a decimal fraction" if "." in word else f"not {RADIX_NAMES[radix]}"
        raise refusal(line, f"the radix is {radix}, but {word[:40]!r} is {what}. Correct the radix")
    digits = match[3].replace("_", "")
    return int(match[1] + digits, radix), len(digits)


def wrapped(value: int, bits: int) -> int:
    """The signed word with the same low `bits`."""
    half = 1 << bits - 1
    return (value + half) % (2 * half) - half


def roughness(values: Sequence[int]) -> int:
    """The sum of an impulse response's steps. Taps that are read with the wrong sign add to it."""
    return sum(abs(after - before) for before, after in pairwise([0, *values, 0]))


def is_far_smoother(values: Sequence[int], other_reading: Sequence[int]) -> bool:
    """Whether the shape of the taps speaks clearly for the first of two readings."""
    return 2 * roughness(values) < roughness(other_reading)


def sign_in_doubt(word: str, line: int, bits: int) -> BadInput:
    """The error for a word whose top bit may be its sign."""
    return refusal(
        line,
        f"the words may be signed or unsigned: {word!r} is negative if they have {bits} bits. "
        f"State the width: bits = {bits}, or bits = {bits + 1}",
    )


def twos_complement(
    cells: Sequence[Cell], radix: int, clues: Clues, stated_bits: int | None = None
) -> list[int]:
    """The values of words, whose file may have stated their width."""
    written = word_format(cells, radix, clues, stated_bits)
    return [written.value(word, line) for word, line in cells]


def word_format(
    cells: Sequence[Cell], radix: int, clues: Clues, stated_bits: int | None = None
) -> WordFormat:
    """The width is the first that is known: the user's, the file's, the port's, or the words'."""
    signed = clues.port is None or clues.port.signed
    if bits := clues.hints.bits or stated_bits or _verilog_width(cells):
        return WordFormat(radix, bits, signed)
    parsed = [_parsed(word, line, radix) for word, line in cells]
    values, lengths = [value for value, _ in parsed], {length for _, length in parsed}
    if radix == 10 or not values or min(values) < 0:
        return WordFormat(radix)
    written_bits = max(lengths) * _bits_per_digit(radix)
    used_bits = max(values).bit_length()
    largest = cells[values.index(max(values))]
    fills_its_digits = used_bits == written_bits

    if clues.port is not None:
        if signed and fills_its_digits and len(lengths) == 1 and used_bits < clues.port.bits:
            raise sign_in_doubt(*largest, used_bits)
        return WordFormat(radix, clues.port.bits, signed)

    as_signed = [wrapped(value, used_bits or 1) for value in values]
    is_smoother = roughness(as_signed) < roughness(values)
    if fills_its_digits and (len(lengths) == 1 or is_smoother):
        progress.warn(f"The file states no width: its words are signed, of {used_bits} bits.")
        return WordFormat(radix, used_bits)
    reaches_top_digit = used_bits > written_bits - _bits_per_digit(radix)
    # A lone peak may look like a small negative word; side lobes make several of these.
    has_side_lobes = as_signed[0] < 0 or len({value for value in as_signed if value < 0}) > 1
    has_both_signs = has_side_lobes and max(as_signed) > 0
    is_padded = radix != 2 and has_both_signs and is_far_smoother(as_signed, values)
    if fills_its_digits or (reaches_top_digit and is_smoother) or is_padded:
        raise sign_in_doubt(*largest, used_bits)
    return WordFormat(radix)


def _verilog_width(cells: Sequence[Cell]) -> int | None:
    """The 12 of `12'hFF4`."""
    sized = re.match(r"[-+]?([1-9]\d?)(?:'|[xb]\")", cells[0][0]) if cells else None
    return int(sized[1]) if sized else None


def sized_words(cells: Sequence[Cell], clues: Clues) -> list[int] | None:
    """Verilog's numbers, each in its own radix and width. None if there are none."""
    if not any(re.match(r"[-+]?\d+'", word) for word, _ in cells):
        return None
    values = [twos_complement([cell], prefixed_radix([cell[0]]) or 10, clues)[0] for cell in cells]
    has_signs = any(re.search("^-|'s", word, re.IGNORECASE) for word, _ in cells)
    if not (has_signs or clues.hints.bits or clues.port):
        check_sign(values, cells, _verilog_width(cells) or 64)
    return values


def check_sign(signed: Sequence[int], cells: Sequence[Cell], bits: int) -> None:
    """Refuse words that were read as signed, and look far more like unsigned taps."""
    unsigned = [value % (1 << bits) for value in signed]
    if is_far_smoother(unsigned, signed):
        raise sign_in_doubt(*cells[unsigned.index(max(unsigned))], bits)


def as_signed_taps(taps: list[Number], bits: int | None) -> list[Number]:
    """Two's complement may be written as unsigned decimals. With no width, that is refused."""
    if not taps or min(taps) < 0 or not are_whole(taps):
        return taps
    words = list(map(int, taps))
    if bits:
        return [WordFormat(10, bits).value(str(word), place) for place, word in enumerate(words, 1)]
    width = max(max(words).bit_length(), _FEWEST_WRAPPED_BITS)
    signed = [wrapped(word, width) for word in words]
    lobes = sum(before >= 0 > after for before, after in pairwise([0, *signed]))
    has_side_lobes = (lobes > 1 or signed[0] < 0) and 2 * max(signed) >= -min(signed)
    if has_side_lobes and is_far_smoother(signed, words):
        raise BadInput(str(sign_in_doubt(str(max(words)), 0, width)).partition(": ")[2])
    return taps


def remarked_width(remarks: str, cells: Sequence[Cell], radix: int) -> int | None:
    """The width in a comment such as `// 14-bit words`, if the words have as many digits."""
    digits = max(_parsed(word, line, radix)[1] for word, line in cells)
    found = re.findall(r"\b(\d\d?)[- ]?bits?\b|\b(?:width|bits)\W{1,3}(\d\d?)\b", remarks, re.I)
    widths = {int(before or after) for before, after in found}
    fitting = [bits for bits in widths if -(-bits // _bits_per_digit(radix)) == digits]
    return fitting[0] if len(fitting) == 1 and radix != 10 else None


def is_bare_word(word: str) -> bool:
    """Whether it has only hexadecimal digits, as binary words and unsigned integers do too."""
    return _BARE.fullmatch(word) is not None


def is_word(word: str) -> bool:
    """Whether it is an integer in any radix."""
    return any(pattern.fullmatch(word) for pattern in _WORDS.values())


def expects_words(clues: Clues) -> bool:
    """Whether the user or the file's name says that it holds no decimals."""
    if clues.hints.radix is not None:
        return clues.hints.radix != 10
    return clues.suffix in _MEMORY_SUFFIXES


def prefixed_radix(words: Sequence[str]) -> int | None:
    """The radix that every word but a plain 0 is marked with."""
    marked = [word for word in words if word != "0"]
    for radix in (16, 2, 8, 10):
        matches = (_WORDS[radix].fullmatch(word) for word in marked)
        if marked and all(match and match[2] for match in matches):
            return radix
    return None


def radix_of(cells: Sequence[Cell], clues: Clues, remarks: str = "") -> int | None:
    """The radix of a list or a column, or None for ordinary decimal numbers.

    `remarks` are the file's comments and titles. Raises BadInput if two readings stay open.
    """
    words = [word for word, _ in cells]
    if radix := prefixed_radix(words):
        return radix
    if clues.hints.radix is not None:
        is_ordinary = clues.hints.radix == 10 and not all(map(is_bare_word, words))
        return None if is_ordinary else clues.hints.radix
    if not words or not all(map(is_bare_word, words)):
        return None
    distinct = {word.replace("_", "").lower() for word in words}
    if all(word.lstrip("0") in ("", "1") for word in distinct):
        return None  # The same in every radix.
    if remarked := _remarked_radix(distinct, remarks):
        readings = [remarked]
    elif not all(map(_reads_as_decimal, distinct)):
        readings = _readings_with_letters(words, clues)
    elif all(set(word) <= {"0", "1"} for word in distinct):
        readings = _readings_of_ones_and_zeros(distinct, clues)
    else:
        readings = _readings_of_digits(distinct, clues)
    if len(readings) > 1:
        word, line = max(cells, key=lambda cell: (not is_real(cell[0]), len(cell[0].lstrip("0"))))
        names = " or ".join(RADIX_NAMES[radix] for radix in readings)
        keys = " or ".join(f"radix = {radix}" for radix in readings)
        raise refusal(line, f"words such as {word[:40]!r} may be {names}. Say which: {keys}")
    return None if readings == [10] else readings[0]


def _remarked_radix(words: set[str], remarks: str) -> int | None:
    """The one radix that the remarks name, if the words look the part."""
    named = [radix for radix, name in _RADIX_REMARKS.items() if re.search(name, remarks, re.I)]
    if len(named) != 1 or not all(_WORDS[named[0]].fullmatch(word) for word in words):
        return None
    look_like_decimals = all(map(_reads_as_decimal, words)) and not _have_one_width(words)
    return None if look_like_decimals and named != [10] else named[0]


def _reads_as_decimal(word: str) -> bool:
    return re.fullmatch(r"\d+(?:e\d\d?)?", word, re.IGNORECASE) is not None


def _have_one_width(words: set[str]) -> bool:
    return len(set(map(len, words))) == 1


def _are_zero_padded(words: set[str]) -> bool:
    return _have_one_width(words) and any(len(word) > 1 and word[0] == "0" for word in words)


def _readings_with_letters(words: Sequence[str], clues: Clues) -> list[int]:
    """One word with a letter may also be a title, or a slip among decimals."""
    distinct = set(words)
    lettered = [k for k, word in enumerate(words) if not _reads_as_decimal(word)]
    if expects_words(clues) or _are_zero_padded(distinct) or len(lettered) > 1:
        return [16]
    if lettered == [0]:
        return [16, 10]
    return [16] if _have_one_width(distinct) else [10]


def _readings_of_ones_and_zeros(words: set[str], clues: Clues) -> list[int]:
    width = max(map(len, words))
    if clues.suffix in _BINARY_SUFFIXES:
        return [2]
    if clues.suffix in _HEX_SUFFIXES and width <= 8:
        return [2, 16]
    if _are_zero_padded(words) or (expects_words(clues) and _have_one_width(words)):
        # Two or three short words may have only these digits by chance.
        if width >= 5 or len(words) > 3:
            return [2]
        return [2, 16] if expects_words(clues) else [2, 10]
    if expects_words(clues):
        return [2, 16]
    are_powers_of_ten = all(word.count("1") <= 1 for word in words)
    return [2, 10] if width >= 5 and not are_powers_of_ten else [10]


def _readings_of_digits(words: set[str], clues: Clues) -> list[int]:
    """For words that read as decimals, even if as 1E2."""
    free_digits = sum(len(word.lstrip("0")[1:]) for word in words)
    with_exponent = [word for word in words if "e" in word]
    lacks_letters = free_digits >= _TELLING_DIGITS and not with_exponent
    if expects_words(clues):
        return [16] if _have_one_width(words) and not lacks_letters else [16, 10]
    if _are_zero_padded(words) and with_exponent:
        return [16]
    if _are_zero_padded(words):
        return [10] if lacks_letters else [16, 10]
    if _have_one_width(words) and 0 < len(with_exponent) < len(words):
        return [16, 10]
    return [10]
