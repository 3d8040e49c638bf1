"""Multipliers made of adders, and the one place where every block gets its multipliers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from ...fixedpoint.technology.technology import Technology
from ..streams import resized
from .arithmetic import added_or_subtracted, selected

#: The clock domain of serial multipliers, which keep going between the steps of their block.
EVERY_CLOCK = "every_clock"


@dataclass
class SoftFactory:
    """Makes multipliers that take `clocks` clocks, over which `digit` counts up from 0. They start
    anew after a clock with `restarts` high. The first ones use up `hard_blocks` DSP blocks."""

    technology: Technology
    hard_blocks: int
    clocks: int
    digit: Value
    is_last_digit: Value
    restarts: Value

    def multiply(self, m: Module, first: Value, second: Value, name: str) -> Value:
        wide, narrow = sorted(map(_as_signed, (first, second)), key=len, reverse=True)
        blocks = self.technology.dsp_blocks(len(wide), len(narrow))
        if blocks <= self.hard_blocks:
            self.hard_blocks -= blocks
            return first * second
        product = Signal(signed(len(wide) + len(narrow)), name=f"{name}_of_adders")
        if self.clocks == 1:
            m.d.comb += product.eq(_rows(m, wide, narrow, Const(1), name))
        else:
            m.d.comb += product.eq(self._serial(m, wide, narrow, name))
        return resized(product, (first * second).shape())

    def _serial(self, m: Module, wide: Value, narrow: Value, name: str) -> Value:
        """The lowest digit first. The operands stand still meanwhile, so neither is copied, and the
        product is whole on the last clock."""
        digit_bits = math.ceil(len(narrow) / self.clocks)
        used = math.ceil(len(narrow) / digit_bits)
        padded = resized(narrow, signed(used * digit_bits))
        digits = Cat(Const(0, (self.clocks - used) * digit_bits), padded)
        digit = Signal(digit_bits, name=f"{name}_digit")
        options = [digits[k * digit_bits : (k + 1) * digit_bits] for k in range(self.clocks)]
        m.d.comb += digit.eq(selected(self.digit, options))

        upper = Signal(signed(len(wide) + 1), name=f"{name}_upper", reset_less=True)
        total = _rows(m, wide, digit, self.is_last_digit, name, upper)
        m.d[EVERY_CLOCK] += upper.eq(Mux(self.restarts, 0, total[digit_bits:].as_signed()))
        if used == 1:
            return total
        lower = Signal((used - 1) * digit_bits, name=f"{name}_lower", reset_less=True)
        m.d[EVERY_CLOCK] += lower.eq(Cat(lower[digit_bits:], total[:digit_bits]))
        return Cat(lower, total).as_signed()


def _rows(
    m: Module, word: Value, bits: Value, is_signed: Value, name: str, start: Value | None = None
) -> Value:
    """`start` plus `word` times `bits`, whose top one counts negatively where it `is_signed`.

    Each row adds the word, or nothing, to the upper part of the sum, and retires its lowest bit.
    """
    shape, retired, upper = signed(len(word) + 2), [], start
    for place, bit in enumerate(bits):
        row = resized(word, shape).as_unsigned() & bit.replicate(shape.width)
        total = Signal(shape, name=f"{name}_row_{place}")
        before = Const(0, shape) if upper is None else resized(upper, shape)
        if place == len(bits) - 1:
            m.d.comb += total.eq(added_or_subtracted(before, row, is_signed))
        else:
            m.d.comb += total.eq(row if upper is None else before + row)
        retired.append(total[0])
        upper = total[1:].as_signed()
    assert upper is not None
    return Cat(*retired, upper).as_signed()


def _as_signed(value: Value) -> Value:
    return value if value.shape().signed else resized(value, signed(len(value) + 1))


_factory: ContextVar[SoftFactory | None] = ContextVar("factory", default=None)


@contextmanager
def multipliers_from(factory: SoftFactory) -> Iterator[None]:
    """For all that is elaborated within, however deep it lies."""
    token = _factory.set(factory)
    try:
        yield
    finally:
        _factory.reset(token)


def multiply(m: Module, first: Value, second: Value, name: str) -> Value:
    """`first * second`: a real multiplier, unless a block of `SoftMultipliers` holds this one."""
    factory = _factory.get()
    return first * second if factory is None else factory.multiply(m, first, second, name)


def are_soft() -> bool:
    """Whether `multiply` makes its products of adders, so that no DSP block's ports matter."""
    factory = _factory.get()
    return factory is not None and not factory.hard_blocks
