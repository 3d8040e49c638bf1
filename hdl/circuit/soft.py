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
from .arithmetic import added_or_subtracted, selected, total_of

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

    def multiply(self, m: Module, first: Value, second: Value, name: str, is_soft: bool) -> Value:
        wide, narrow = sorted(map(_as_signed, (first, second)), key=len, reverse=True)
        blocks = self.technology.dsp_blocks(len(wide), len(narrow))
        if blocks <= self.hard_blocks and not is_soft:
            self.hard_blocks -= blocks
            return first * second
        product = Signal(signed(len(wide) + len(narrow)), name=f"{name}_of_adders")
        if self.clocks == 1:
            m.d.comb += product.eq(_rows(wide, narrow, Const(1)))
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
        total = Signal(signed(len(upper) + digit_bits), name=f"{name}_total")
        m.d.comb += total.eq(_rows(wide, digit, self.is_last_digit, upper))
        m.d[EVERY_CLOCK] += upper.eq(Mux(self.restarts, 0, total[digit_bits:].as_signed()))
        if used == 1:
            return total
        lower = Signal((used - 1) * digit_bits, name=f"{name}_lower", reset_less=True)
        m.d[EVERY_CLOCK] += lower.eq(Cat(lower[digit_bits:], total[:digit_bits]))
        return Cat(lower, total).as_signed()


def _rows(word: Value, bits: Value, is_signed: Value, start: Value | None = None) -> Value:
    """`start` plus `word` times `bits`, whose top one counts negatively where it `is_signed`. A row
    is the word or zero, and a tree of adders takes all but the top one."""
    *rows, top = ((word.as_unsigned() & bit.replicate(len(word))).as_signed() for bit in bits)
    terms = [(start, 0)] if start is not None else []
    terms += [(row, place) for place, row in enumerate(rows)]
    while len(terms) > 1:
        terms = [total_of(terms[k : k + 2]) for k in range(0, len(terms), 2)]
    place, upper = len(rows), signed(len(word) + 2)
    lower = resized(terms[0][0] if terms else Const(0, 1), signed(place + upper.width))
    total = added_or_subtracted(lower[place:], resized(top, upper), is_signed)
    return Cat(lower[:place], total).as_signed()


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


def multiply(m: Module, first: Value, second: Value, name: str, is_soft: bool = False) -> Value:
    """`first * second`: a real multiplier, unless a block of `SoftMultipliers` holds this one.
    A piece of a product that `is_soft` as a whole takes no DSP block either."""
    factory = _factory.get()
    return first * second if factory is None else factory.multiply(m, first, second, name, is_soft)


def soft_clocks(first_bits: int, second_bits: int) -> int | None:
    """The clocks in which `multiply` would now make such a product of adders, if it would."""
    factory = _factory.get()
    if factory and factory.technology.dsp_blocks(first_bits, second_bits) > factory.hard_blocks:
        return factory.clocks
    return None
