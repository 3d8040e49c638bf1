"""Real multipliers: cut to the DSP block's ports, and shared by products in different stages."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from amaranth import Const, Module, Shape, Signal, Value, signed

from ...fixedpoint.technology.technology import DspBlock
from ..registers import later
from ..streams import resized
from .arithmetic import signed_bits, total_of
from .soft import multiply, soft_clocks


class Turn(NamedTuple):
    """One product of a shared multiplier, and the clocks on which it is that product's turn."""

    first: Value
    second: Value
    is_due: Value


def product(
    m: Module,
    first: Value,
    second: Value,
    dsp: DspBlock | None,
    clocks: int,
    advance: Value,
    name: str,
) -> Value:
    """`first * second`, `clocks` advancing clocks later. One that is too wide for a DSP block is
    made of pieces, with a register behind each piece and each sum but the last."""
    widths = signed_bits(first), signed_bits(second)
    counts, of_adders = dsp.pieces(*widths) if dsp and clocks else (1, 1), soft_clocks(*widths)
    if of_adders:  # An array's rows are shared out among the registers that there are.
        groups = math.prod(counts) if of_adders == 1 else 1
        counts = (1, groups) if widths[0] >= widths[1] else (groups, 1)
    if math.prod(counts) == 1:
        return later(m, multiply(m, first, second, name), name, clocks, enable=advance)
    terms = [
        (multiply(m, a, b, f"{name}_at_{a_shift + b_shift}", bool(of_adders)), a_shift + b_shift)
        for a, a_shift in _pieces(first, counts[0])
        for b, b_shift in _pieces(second, counts[1])
    ]
    for level in range(clocks):
        stem = f"{name}_{'piece' if level == 0 else 'pieces'}"
        terms = [(later(m, v, f"{stem}_at_{shift}", enable=advance), shift) for v, shift in terms]
        terms = [total_of(terms[k : k + 2]) for k in range(0, len(terms), 2)]
    return total_of(terms)[0]


def _pieces(value: Value, count: int) -> list[tuple[Value, int]]:
    """At most `count`, each with its lowest bit. Only the top one has a sign."""
    width = math.ceil((signed_bits(value) - 1) / count)
    lows = range(0, max(signed_bits(value) - 1, 1), max(width, 1))
    return [(value[low : low + width], low) for low in lows[:-1]] + [
        (value.shift_right(lows[-1]), lows[-1])
    ]


def shared_product(
    m: Module, turns: Sequence[Turn], dsp: DspBlock | None, clocks: int, advance: Value, name: str
) -> Value:
    """The product whose turn it was `clocks` advancing clocks ago, out of a register."""
    ordered = [sorted((turn.first, turn.second), key=signed_bits, reverse=True) for turn in turns]
    operands = []
    for side, role in enumerate(("wide", "narrow")):
        shape = signed(max(signed_bits(pair[side]) for pair in ordered))
        options = [(pair[side], turn.is_due) for pair, turn in zip(ordered, turns, strict=True)]
        operand = Signal(shape, name=f"{name}_next_{role}")
        m.d.comb += operand.eq(one_of(options, shape))
        operands.append(later(m, operand, f"{name}_{role}", min(clocks - 1, 1), enable=advance))
    inside = product(m, operands[0], operands[1], dsp, max(clocks - 2, 0), advance, f"{name}_early")
    return later(m, inside, name, enable=advance)


def one_of(options: Sequence[tuple[Value, Value]], shape: Shape) -> Value:
    """The value whose flag is high, or zero, in AND and OR gates."""
    if len(options) == 1:
        return resized(options[0][0], shape)
    gated = [resized(v, shape).as_unsigned() & flag.replicate(shape.width) for v, flag in options]
    while len(gated) > 1:
        gated = [reduce(or_, gated[k : k + 4], Const(0)) for k in range(0, len(gated), 4)]
    return resized(gated[0], shape)
