"""What a declaration says about an array: its size, and in C its element type."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence

from .contents import MOST_NUMBERS, Clues, Grid, too_many
from .numerals import Cell, Number, are_whole, number, refusal
from .words import (
    WordFormat,
    is_far_smoother,
    prefixed_radix,
    roughness,
    sign_in_doubt,
    twos_complement,
    wrapped,
)

_DEFINE = re.compile(r"#[ \t]*define[ \t]+(\w+)[ \t]+\(?(\d{1,9})[uU]?\)?[ \t]*(?:$|/[/*])", re.M)
_CONSTANT = re.compile(r"\b(\w++)(?:: usize)? *+= *+(\d{1,9}) *+;")
_LITERAL_SUFFIX = re.compile(r"(?<=[\d.])(?:f|u?l{0,2})$", re.IGNORECASE)
_SIZED_TYPE = re.compile(r"\b(?:(u)int|s?int|(u)|[si])(8|16|32|64)(?:_t)?\b", re.IGNORECASE)
_FRACTIONAL_TYPE = re.compile(r"\bq(7|15|31|63)_t\b")
_PLAIN_TYPES = {"char": 8, "short": 16}


def defined_sizes(text: str) -> dict[str, int]:
    """The macros and the constants that stand for a plain integer."""
    return {name: int(size) for name, size in _DEFINE.findall(text) + _CONSTANT.findall(text)}


def fit_to_declaration(
    grid: Grid, name: str, brackets: str, sizes: Mapping[str, int], line: int
) -> None:
    """Hold an array against the sizes in its `brackets`, which also give a flat list its rows."""
    shape = [_size(text, sizes) for text in re.findall(r"\[([^\]]*)\]", brackets)]
    if not any(grid.values):
        return  # `= {0}` clears an array of any size.
    if len(shape) == 2 and (width := shape[1]):
        values = grid.values
        if grid.is_list:
            grid.rows = [list(values[k : k + width]) for k in range(0, len(values), width)]
        if width * len(grid.rows) > MOST_NUMBERS:
            raise too_many()
        grid.rows = [row + [0] * (width - len(row)) for row in grid.rows]
        grid.is_list = False
    found = len(grid.rows) if len(shape) > 1 else len(grid.values)
    if shape and shape[0] not in (None, found) and found > 1:
        raise refusal(
            line,
            f"{name} is declared with {shape[0]} entries, but {found} are given. "
            "Restore the missing ones, or correct the size",
        )


def _size(text: str, sizes: Mapping[str, int]) -> int | None:
    """The value of `7`, `N` or `5 * STAGES`. None for anything else."""
    words = [word.strip() for word in text.split("*")]
    factors = [int(word) if re.fullmatch(r"\d{1,9}", word) else sizes.get(word) for word in words]
    known = [factor for factor in factors if factor is not None]
    return math.prod(known) if len(known) == len(factors) <= 4 else None


def _element_type(declaration: str) -> tuple[int | None, bool]:
    """The bits of an integer type, where its name tells them, and whether it is signed."""
    if sized := _SIZED_TYPE.search(declaration):
        return int(sized[3]), not (sized[1] or sized[2])
    if fractional := _FRACTIONAL_TYPE.search(declaration):
        return int(fractional[1]) + 1, True
    words = declaration.split()
    bits = next((bits for name, bits in _PLAIN_TYPES.items() if name in words), None)
    return bits, "unsigned" not in words


def c_values(cells: Sequence[Cell], decimal: str, declaration: str, clues: Clues) -> list[Number]:
    """The values of an initializer's literals, in the array's element type."""
    bits, is_signed = _element_type(declaration)
    words = [(word.rstrip("uUlL"), line) for word, line in cells]
    radixes = [prefixed_radix([word]) for word, _ in words]
    values = [
        WordFormat(radix).value(*word) if radix else _decimal_literal(*cell, decimal)
        for cell, word, radix in zip(cells, words, radixes, strict=True)
    ]
    if not values or not are_whole(values) or any(isinstance(value, float) for value in values):
        return values
    integers, radix = list(map(int, values)), next(filter(None, radixes), None)
    if clues.hints.bits and (radix or bits):
        stated = WordFormat(10, clues.hints.bits, clues.port is None or clues.port.signed)
        return [
            twos_complement([word], found, clues)[0] if found else stated.value(*word)
            for word, found in zip(words, radixes, strict=True)
        ]
    if bits is None and radix:  # The type is wider than the words, or unknown.
        places = [k for k, found in enumerate(radixes) if found == radix]
        signed = twos_complement([words[k] for k in places], radix, clues)
        known = dict(zip(places, signed, strict=True))
        return [known.get(k, value) for k, value in enumerate(values)]
    if bits is None and "int" in declaration.split() and is_signed and max(integers) < 1 << 32:
        bits = 32
    if bits is None:
        return values
    return list(_in_type(integers, cells, bits, is_signed, radix is not None, clues))


def _decimal_literal(word: str, line: int, decimal: str) -> Number:
    word = _LITERAL_SUFFIX.sub("", word)
    if re.fullmatch(r"[-+]?0+[1-9]\d+", word):
        raise refusal(line, f"C reads {word[:40]} as octal. Remove the leading zeros")
    return number(word.strip("\"'"), line, decimal)


def _in_type(
    values: list[int], cells: Sequence[Cell], bits: int, is_signed: bool, is_hex: bool, clues: Clues
) -> list[int]:
    """Words with their top bit set are wrapped where the type and the values agree on that."""
    half = 1 << bits - 1
    for value, (word, line) in zip(values, cells, strict=True):
        is_extended = is_hex and wrapped(value, bits) in (wrapped(value, 32), wrapped(value, 64))
        if not -half <= value < 2 * half and not is_extended:
            problem = f"{word[:40]} does not fit the array's type of {bits} bits"
            raise refusal(line, f"{problem}. Widen the type, or state the width: bits = N")
    if max(values) < half:
        return values
    signed = [wrapped(value, bits) for value in values]
    doubt = sign_in_doubt(*cells[values.index(max(values))], bits)
    if is_signed:
        # The compiler wraps 32768 too, but its author meant +1.
        looks_like_overflow = clues.port is None and roughness(values) < roughness(signed)
        if not is_hex and (min(values) < 0 or looks_like_overflow):
            raise doubt
        return signed
    if clues.port is not None:
        if clues.port.signed and max(values) > clues.port.max_raw:
            raise doubt
        return values
    if roughness(values) <= roughness(signed):
        return values
    if is_hex and is_far_smoother(signed, values):
        return twos_complement([(word.rstrip("uUlL"), line) for word, line in cells], 16, clues)
    raise doubt
