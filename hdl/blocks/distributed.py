"""Distributed arithmetic: digit-serial delay lines and pre-adders, tables, and accumulators."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from ...fixedpoint.datapath.blocks.distributed import DistributedBlock
from ...fixedpoint.passes.distributed import Operand, Sample
from ...fixedpoint.technology.technology import Storage
from ..circuit.arithmetic import added_or_subtracted
from ..circuit.delays import Delays
from ..circuit.pipeline import Pipeline
from ..labels import heading
from ..registers import Count, later
from ..streams import BlockComponent, resized, shape_of
from .circuit import giving

_LINES = "The delay lines, through which each word passes a digit at a time"


class DistributedComponent(BlockComponent, block=DistributedBlock):
    block: DistributedBlock
    title = "Sums of products in distributed arithmetic"
    always_ready = False

    def __init__(self, block: DistributedBlock, stalls: bool) -> None:
        super().__init__(block, stalls)
        plan = block.distribution
        #: From a digit in the lines to its total: the pre-adders, the tables, and the sign's adder.
        self._sum_clocks = 1 + block.table_schedule.latency + (plan.digit_bits > 1)
        self.latency = plan.digits + self._sum_clocks + 1
        self.fill_beats = block.gives.index(True) + 1

    def elaborate(self, platform: object) -> Module:
        m, block, plan = Module(), self.block, self.block.distribution
        self._m, self._advance = m, self.advance_signal()
        advance = self._advance
        heading(
            m, f"The input, in {plan.digits} digits of {plan.digit_bits} bits, the lowest first"
        )
        is_running, steps = Signal(), Signal()
        self._digit = digit = Count(m, plan.digits, steps, "digit")
        is_free = ~is_running | digit.last
        m.d.comb += [steps.eq(is_running & advance), self.s_axis.ready.eq(is_free & advance)]
        with m.If(advance & is_free):
            m.d.sync += is_running.eq(self.s_axis.valid)
        samples = self._lines({k: self._serialized(k, is_free) for k in plan.lags}, steps)

        heading(m, "The pre-adders")
        operands = {each: self._folded(each, samples, steps) for each in plan.operands}
        addresses = [
            Cat(operands[product.operand][place] for product in group)
            for groups in plan.groups
            for place in range(plan.digit_bits)
            for group in groups
        ]
        schedule, has_digit = block.table_schedule, self._later(is_running, "has_digit", reset=True)
        analysis = schedule.dsp.analysis
        tables = Pipeline(m, analysis, schedule, addresses, has_digit, advance, block.inverts)
        pairs = zip(tables.outputs, analysis.circuit.outputs, strict=True)
        totals = [value.shift_left(-analysis.fraction_bits_of(term)) for value, term in pairs]

        heading(m, "The accumulators, which move down by a digit on each clock")
        self._send(totals, tables.valid, self.s_axis.valid & self.s_axis.ready)
        return m

    def _later(self, value: Value, name: str, clocks: int = 1, *, reset: bool = False) -> Value:
        return later(self._m, value, name, clocks, enable=self._advance, reset=reset)

    def _serialized(self, source: int, loads: Value) -> Value:
        plan, name = self.block.distribution, self.block.input.words[source].name
        word = Signal(plan.digits * plan.digit_bits, name=f"{name}_digits", reset_less=True)
        given = resized(self.inputs[source], signed(len(word)))
        # What comes in at the top is never used, so the top digit needs no multiplexer.
        shifted = Cat(word[plan.digit_bits :], given[-plan.digit_bits :])
        with self._m.If(self._advance):
            self._m.d.sync += word.eq(Mux(loads, given, shifted))
        return word[: plan.digit_bits]

    def _lines(self, newest: dict[int, Value], steps: Value) -> dict[Sample, Value]:
        """This clock's digit of each sample. Stretches of one length lie side by side."""
        m, plan, technology = self._m, self.block.distribution, self.block.technology
        by_digit = Delays(m, steps, "digits", _LINES, technology)
        # A line's last register is loaded a clock before its digit is used.
        by_word = Delays(m, steps & (self._digit.value == plan.digits - 2), "words", _LINES)
        stretches: dict[int, list[Sample]] = defaultdict(list)
        for source, lags in plan.lags.items():
            for sooner, lag in pairwise(lags):
                stretches[lag - sooner].append((source, lag))
        samples = {(source, 0): value for source, value in newest.items()}
        for source, lag in (sample for ends in stretches.values() for sample in ends):
            name = f"{self.block.input.words[source].name}_z{lag}"
            samples[source, lag] = by_digit.signal(plan.digit_bits, name, reset_less=True)

        for gap, ends in stretches.items():
            starts, length = [samples[source, lag - gap] for source, lag in ends], gap * plan.digits
            width = len(ends) * plan.digit_bits
            if by_digit.storage(width, length) is not Storage.SHIFT_LUTS:
                line = by_digit.signal(width, f"stretches_of_{gap}")
                by_digit.follow(line, Cat(starts), length)
                m.d.comb += Cat(samples[end] for end in ends).eq(line)
                continue
            lines = by_digit.unmasked(Cat(starts), length - 1, f"stretches_of_{gap}")
            for number, (source, lag) in enumerate(ends):
                with m.If(by_word.is_stale(lag)):
                    m.d.sync += samples[source, lag].eq(0)
                with m.Elif(steps):
                    m.d.sync += samples[source, lag].eq(lines.word_select(number, plan.digit_bits))
        by_digit.finish()
        by_word.finish()
        return samples

    def _folded(self, operand: Operand, samples: dict[Sample, Value], steps: Value) -> Value:
        """An operand's digit, a clock later."""
        m, first = self._m, samples[operand.first]
        name = "operand_{}_{}".format(*operand.first)
        if operand.second is None:
            return self._later(first, name)
        subtracts = operand.sign < 0
        second = ~samples[operand.second] if subtracts else samples[operand.second]
        carry = Signal(name=f"{name}_carry", reset_less=True)
        if len(first) == 1:
            total = Cat(first ^ second ^ carry, Mux(first ^ second, carry, first))
        else:
            total = (Cat(carry, first) + Cat(Const(1, 1), second))[1:]
        with m.If(self.s_axis.ready):
            m.d.sync += carry.eq(subtracts)
        with m.Elif(self._advance):
            m.d.sync += carry.eq(total[-1])
        return self._later(total[:-1], name)

    def _send(self, totals: list[Value], has_totals: Value, taken: Value) -> None:
        m, block, plan = self._m, self.block, self.block.distribution
        has_two_adders = plan.digit_bits > 1
        is_sign = self._later(
            self._digit.last, "is_sign", self._sum_clocks - has_two_adders, reset=True
        )
        is_last = self._later(is_sign, "is_last_digit", has_two_adders, reset=True)
        has_digit = self._later(has_totals, "has_total", has_two_adders, reset=True)
        is_whole = self._later(is_last, "has_sums", reset=True)
        goes_on = has_digit & ~is_last

        sums, outputs = iter(zip(totals[::2], totals[1::2], strict=True)), []
        for word, output in zip(block.output.words, plan.statements.outputs, strict=True):
            if isinstance(output, int):
                held = later(m, self.inputs[output], f"{word.name}_held", enable=taken)
                outputs.append(self._later(held, word.name, self._sum_clocks + 1))
            else:
                total = self._accumulated(*next(sums), is_sign, goes_on, word.name)
                outputs.append(resized(total, shape_of(output.word)))
        pairs = zip(outputs, block.output_shifts, strict=True)
        valid = giving(m, block.gives, is_whole, self._advance)
        self.send(m, [value.shift_left(shift) for value, shift in pairs], valid, self._advance)

    def _accumulated(
        self, lower: Value, top: Value, is_sign: Value, goes_on: Value, name: str
    ) -> Value:
        """One output, on the clock after its last digit's total."""
        plan, bits = self.block.distribution, self.block.distribution.digit_bits
        m, shape = self._m, signed(max(len(lower), len(top)) + 1 + (bits > 1))
        carried = Signal(signed(shape.width - bits), name=f"{name}_carried", reset_less=True)
        retired = Signal((plan.digits - 1) * bits, name=f"{name}_lower", reset_less=True)
        if bits == 1:
            total = added_or_subtracted(resized(carried, shape), resized(top, shape), is_sign)
        else:
            # Below the top place, the lower places' bits pass straight through.
            lower, top = resized(lower, shape), resized(top, shape)
            place = bits - 1
            digit = Cat(lower[:place], added_or_subtracted(lower[place:], top[place:], is_sign))
            total = (resized(carried, shape) + self._later(digit, f"{name}_digit"))[: shape.width]
        # The last total goes to a register of its own, so a reset clears this one for no logic.
        with m.If(self._advance & ~goes_on):
            m.d.sync += carried.eq(0)
        with m.Elif(self._advance):
            m.d.sync += [carried.eq(total[bits:]), retired.eq(Cat(retired[bits:], total[:bits]))]
        return Cat(retired, self._later(total, f"{name}_upper")).as_signed()
