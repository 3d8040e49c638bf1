"""Combinational arithmetic on Amaranth values, with no more carry chain than it needs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Const, Mux, Shape, Value, signed, unsigned

from ...fixedpoint.words.formats import split_dyadic
from ...fixedpoint.words.rounding import Rounding
from ..streams import resized


def scaled(value: Value, weight: int) -> Value:
    """`value` times a positive integer: wiring for a power of two, else a multiplier."""
    odd, shift = split_dyadic(weight)
    if not odd:
        return Const(0, 1)
    return (value if odd == 1 else value * odd).shift_left(shift) if weight != 1 else value


def weighted_sum(
    stored: Sequence[Value], inverted: Sequence[bool], weights: Sequence[int], width: int
) -> Value:
    """The low `width` bits of the sum of each value times its weight. An `inverted` value is
    given as its complement."""
    terms = [
        _Bits.of(signal, flipped, weight, width)
        for signal, flipped, weight in zip(stored, inverted, weights, strict=True)
        if weight
    ]
    terms.sort(key=lambda term: term.negative)
    if not terms or terms[0].negative:
        terms.insert(0, _Bits(Const(0, width), False, False, 0))
    total = terms[0]
    for term in terms[1:]:
        # Below one operand's shift, the other's bits pass straight through.
        low = min(term.zeros if term.negative else max(term.zeros, total.zeros), width)
        through = total if term.zeros >= low else term
        passed = through.bits[:low] if through.inverted == total.inverted else ~through.bits[:low]
        a, b = total.bits[low:], term.bits[low:]
        # The complement of a + b is ~a - b, and that of a - b is ~a + b.
        subtracts = term.negative != total.inverted
        if not term.inverted:
            upper = a - b if subtracts else a + b
        elif subtracts:  # a - ~b is a + b + 1: a bit below both makes the carry.
            upper = (Cat(1, a) + Cat(1, b))[1:]
        else:
            upper = a + ~b
        bits = Cat(passed, upper)[:width]
        total = _Bits(bits, total.inverted, False, min(total.zeros, term.zeros))
    return ~total.bits if total.inverted else total.bits


class _Bits(NamedTuple):
    """The magnitude of one term, or its complement, whose value has `zeros` low zero bits."""

    bits: Value
    inverted: bool
    negative: bool
    zeros: int

    @staticmethod
    def of(stored: Value, inverted: bool, weight: int, width: int) -> _Bits:
        odd, zeros = split_dyadic(abs(weight))
        if odd > 1:
            stored, inverted = (~stored if inverted else stored) * odd, False
        if not stored.shape().signed:
            stored = Cat(stored, Const(inverted, 1)).as_signed()
        shifted = Cat(Const(inverted, 1).replicate(zeros), stored).as_signed()
        return _Bits(resized(shifted, unsigned(width)), inverted, weight < 0, zeros)


def added_or_subtracted(first: Value, second: Value, subtracts: Value) -> Value:
    """`first` plus or minus `second`, in one adder. All three words have one width."""
    flipped = second.as_unsigned() ^ subtracts.replicate(len(first))
    return (Cat(Const(1, 1), first) + Cat(subtracts, flipped))[1:-1]


def rounded(value: Value, shift: int, mode: Rounding) -> Value:
    """`value` / 2^shift, rounded: the upper bits plus a carry."""
    if shift <= 0:
        return value
    value = resized(value, Shape(max(len(value), shift + 1), value.shape().signed))
    upper = value.shift_right(shift)
    half, rest = value[shift - 1], value[: shift - 1].any()
    negative = value[-1] if value.shape().signed else Const(0)
    carries = {
        "half-up": half,
        "half-even": half & (rest | value[shift]),
        "half-away": half & (rest | ~negative),
        "toward-zero": negative & (half | rest),
    }
    return upper + carries[mode] if mode in carries else upper


def saturated(value: Value, low: int, high: int) -> Value:
    """`value` held between `low` and `high`."""
    if not value.shape().signed:
        value = resized(value, signed(len(value) + 1))
    bits = high.bit_length()
    if high & (high + 1) == 0 and low in (0, ~high) and bits < len(value):
        # The limits of a format: the bits above it tell, with no comparator.
        top = value[bits:]
        fits = ~top.any() | top.all() if low else ~top.any()
        return Mux(fits, value, Mux(value[-1], low, high))
    return Mux(value < low, low, Mux(value > high, high, value))


def selected(index: Value, options: Sequence[Value]) -> Value:
    """`options[index]`, as a tree of two-way multiplexers."""
    level = list(options)
    for bit in index[: (len(level) - 1).bit_length()]:
        pairs = zip(level[::2], level[1::2], strict=False)
        level = [a if a is b else Mux(bit, b, a) for a, b in pairs] + level[len(level) // 2 * 2 :]
    return level[0]


def signed_bits(value: Value) -> int:
    """The width of a value as a signed number."""
    return len(value) + (not value.shape().signed)


def total_of(terms: Sequence[tuple[Value, int]]) -> tuple[Value, int]:
    """The sum of values, each with the place of its lowest bit."""
    if len(terms) == 1:
        return terms[0]
    lowest = min(shift for _, shift in terms)
    width = max(signed_bits(value) + shift - lowest for value, shift in terms) + len(terms) - 1
    weights = [1 << (shift - lowest) for _, shift in terms]
    total = weighted_sum([value for value, _ in terms], [False] * len(terms), weights, width)
    return total.as_signed(), lowest
