"""One multiply-accumulator, with a real multiplier or one that shifts and adds."""

from __future__ import annotations

from typing import NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value, signed

from ...fixedpoint.datapath.blocks.accumulating import Accumulating
from ..circuit.arithmetic import added_or_subtracted, rounded, selected
from ..circuit.multipliers import product
from ..labels import heading
from ..registers import Count, later
from ..streams import resized


class Step(NamedTuple):
    """What travels beside a term's operands."""

    #: High on the first of the term's clocks.
    starts: Value
    ends_sum: Value
    #: Which part of a complex sum it is, where the two take turns.
    part: Value

    def later(self, m: Module, name: str, advance: Value, clocks: int = 1) -> Step:
        """A term's flags stay until the next one starts."""
        step = self
        for left in reversed(range(clocks)):
            stem, loads = f"{name}_in_{left}" if left else name, step.starts & advance
            step = Step(
                later(m, step.starts, f"{stem}_starts", enable=advance, reset=True),
                later(m, step.ends_sum, f"{stem}_ends_sum", enable=loads),
                later(m, step.part, f"{stem}_part", enable=loads),
            )
        return step


def result_clocks(block: Accumulating) -> int:
    """From the operands of a sum's last term to the rounded result."""
    return block.product_clocks + 2


class Accumulators:
    """Adds a block's multiply-accumulators to `m`. Each takes one of the `operands`, a word and a
    factor, which come out of registers with `step` and stay for the term's clocks.

    Products lose `cut_bits` and sums `rounded_bits`. `results` has a register for each part, and
    `done` is high for a clock when all of them are new.
    """

    def __init__(
        self,
        m: Module,
        block: Accumulating,
        operands: list[tuple[Value, Value]],
        step: Step,
        advance: Value,
        *,
        cut_bits: int,
        rounded_bits: int,
        result_bits: int,
    ) -> None:
        self._m, self._block, self._advance = m, block, advance
        heading(m, "The products")
        products, step = (self._serial if block.digit_bits else self._parallel)(operands, step)

        heading(m, "The sums")
        adds = step.starts & advance
        has_sum = later(m, step.starts & step.ends_sum, "has_sum", enable=advance, reset=True)
        is_first, sums = Signal(init=1, name="is_first_term"), []
        with m.If(adds):
            m.d.sync += is_first.eq(step.ends_sum)
        for number, term in enumerate(products):
            shape, name = signed(rounded_bits + result_bits), f"sum_{number}"
            total = Signal(shape, name=name, reset_less=not block.digit_bits)
            sums.append(resized(rounded(total, rounded_bits, "half-even"), signed(result_bits)))
            if block.digit_bits:  # There is a spare clock in which to clear it.
                with m.If(advance & (has_sum | step.starts)):
                    m.d.sync += total.eq(Mux(has_sum, 0, total + term.shift_right(cut_bits)))
            else:
                with m.If(adds):
                    m.d.sync += total.eq(Mux(is_first, 0, total) + term.shift_right(cut_bits))

        heading(m, "The rounded results")
        takes_turns = block.accumulators < block.parts
        part = later(m, step.part, "sum_part", enable=adds)
        is_due = [~part, part] if takes_turns else [1] * block.parts
        self.results = [
            later(m, sums[k % len(sums)], f"result_{k}", enable=has_sum & is_due[k] & advance)
            for k in range(block.parts)
        ]
        self.done = later(m, has_sum & is_due[-1], "has_result", enable=advance, reset=True)

    def _parallel(
        self, operands: list[tuple[Value, Value]], step: Step
    ) -> tuple[list[Value], Step]:
        m, dsp, clocks = self._m, self._block.technology.dsp, self._block.product_clocks
        products = []
        for number, (word, factor) in enumerate(operands):
            exact = product(m, word, factor, dsp, clocks - 1, self._advance, f"partial_{number}")
            products.append(later(m, exact, f"product_{number}", enable=self._advance))
        return products, step.later(m, "product", self._advance, clocks)

    def _serial(self, operands: list[tuple[Value, Value]], step: Step) -> tuple[list[Value], Step]:
        """The factor's lowest digit comes first, and the product moves right under the word."""
        m, advance, width = self._m, self._advance, self._block.digit_bits
        assert width
        digits, is_busy = self._block.term_clocks - 1, Signal(name="has_digits_left")
        fetches = step.starts | is_busy
        place = Count(m, digits, fetches & advance, "digit_place")
        with m.If(advance):
            m.d.sync += is_busy.eq(fetches & ~place.last)
        shifts = later(m, fetches, "has_digit", enable=advance, reset=True)
        is_top = later(m, fetches & place.last, "has_top_digit", enable=advance, reset=True)

        products = []
        for number, (word, factor) in enumerate(operands):
            padded = resized(factor, signed(digits * width))
            digit = selected(place.value, [padded.word_select(k, width) for k in range(digits)])
            digit = later(m, digit, f"digit_{number}", enable=advance)
            upper = Signal(word.shape(), name=f"product_{number}_upper", reset_less=True)
            lower = Signal(digits * width, name=f"product_{number}_lower", reset_less=True)
            total, settled = _add_rows(upper, word, digit, is_top)
            with m.If(advance):
                m.d.sync += upper.eq(Mux(shifts, total, 0))
                m.d.sync += lower.eq(Cat(lower, settled)[width:])
            products.append(Cat(lower, upper).as_signed())
        return products, step._replace(starts=is_top).later(m, "product", advance)


def _add_rows(upper: Value, word: Value, digit: Value, is_top: Value) -> tuple[Value, Value]:
    """`upper` plus `word` times `digit`: all but the digit's width of low bits, and then those.
    The top bit of the top digit is the factor's sign."""
    shape, settled = signed(len(word) + 1), []
    for place, bit in enumerate(digit):
        row = resized(word, shape).as_unsigned() & bit.replicate(shape.width)
        before = resized(upper, shape).as_unsigned()
        is_highest = place == len(digit) - 1
        total = added_or_subtracted(before, row, is_top) if is_highest else (before + row)[:-1]
        settled.append(total[0])
        upper = total[1:].as_signed()
    return upper, Cat(settled)
