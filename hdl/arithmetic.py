"""Combinational arithmetic on Amaranth values, with no more carry chain than it needs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Mux, Shape, signed, unsigned

from ..fixedpoint.formats import split_dyadic
from ..fixedpoint.rounding import Rounding
from .streams import resized


def scaled(value: Any, weight: int) -> Any:
    """`value` times a positive integer: wiring for a power of two, else a multiplier."""
    odd, shift = split_dyadic(weight)
    if not odd:
        return Const(0, 1)
    return (value if odd == 1 else value * odd).shift_left(shift) if weight != 1 else value


def weighted_sum(
    values: Sequence[Any], weights: Sequence[int], width: int, flipped: bool = False
) -> Any:
    """The low `width` bits of the sum of each value times its weight.

    `flipped` works on the complement of the first positive term, for when that is what is stored.
    """
    terms = [(scaled(v, abs(w)), w) for v, w in zip(values, weights, strict=True) if w]
    terms.sort(key=lambda term: term[1] < 0)
    word = unsigned(width)
    if not terms or terms[0][1] < 0:
        terms.insert(0, (Const(0, 1), 1))
    total = resized(terms[0][0], word)
    zeros = split_dyadic(terms[0][1])[1]
    for value, weight in terms[1:]:
        value, own = resized(value, word), split_dyadic(weight)[1]
        # Below one operand's shift, the other's bits pass straight through.
        low = min(max(own, zeros) if weight > 0 else own, width)
        passed = (total if own >= low else value)[:low]
        a, b = ~total[low:] if flipped else total[low:], value[low:]
        upper = (a + b if (weight > 0) != flipped else a - b)[: width - low]
        upper = ~upper if flipped else upper
        total, zeros = Cat(passed, upper), min(zeros, own)
    return total


def rounded(value: Any, shift: int, mode: Rounding) -> Any:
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


def saturated(value: Any, low: int, high: int) -> Any:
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


def selected(index: Any, options: Sequence[Any]) -> Any:
    """`options[index]`, as a tree of two-way multiplexers."""
    level = list(options)
    for bit in index[: (len(level) - 1).bit_length()]:
        pairs = zip(level[::2], level[1::2], strict=False)
        level = [a if a is b else Mux(bit, b, a) for a, b in pairs] + level[len(level) // 2 * 2 :]
    return level[0]
