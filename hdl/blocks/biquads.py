"""The loadable cascade of biquads.

A slot multiplies one coefficient by one digit of a state. A section takes its five products for the
lowest digit, then for the next, and the accumulator moves down by a digit in between. The product
with b0 comes last, which gives the section before it the time to finish.

The states never move. Each signal between two sections has four words of RAM, used in turn.
"""

from __future__ import annotations

from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib.memory import Memory

from ...fixedpoint.datapath.blocks.biquads import PAUSE_CLOCKS, SECTION_WORDS, LoadableBiquads
from ..circuit.multipliers import one_of, product
from ..labels import heading, noted
from ..registers import Count, later
from ..streams import BlockComponent, resized, shape_of
from .coefficients import coefficient_banks

_PRODUCT_CLOCKS = 3
#: From a slot to its product: the memories, the operands' registers and the multiplier.
_SLOT_CLOCKS = 2 + _PRODUCT_CLOCKS
#: The place of b0, b1, b2, -a1 and -a2 among a section's words.
_B0, _B1, _B2, _A1, _A2 = range(SECTION_WORDS)


class _Slot(NamedTuple):
    """What is read on this clock, if it `is_live`."""

    is_live: Value
    term: Value
    digit: Count
    section: Count
    #: The place of the section's first word in a bank.
    first_word: Value


class LoadableBiquadsComponent(BlockComponent, block=LoadableBiquads):
    block: LoadableBiquads
    title = "A loadable cascade of biquads on one multiplier"

    def __init__(self, block: LoadableBiquads, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.latency = int(block.interval)
        self.always_ready = False

    def elaborate(self, platform: object) -> Module:
        self._m = m = Module()
        self._advance = advance = self.advance_signal()
        heading(m, "The sequencer: one beat at a time, section by section")
        is_idle = Signal(init=1, name="is_idle")
        m.d.comb += self.s_axis.ready.eq(is_idle & advance)
        taken = self.s_axis.valid & self.s_axis.ready
        slot = self._sequencer(taken)
        ends_section = slot.is_live & (slot.term == _B0) & slot.digit.last
        has_sum = self._later(ends_section, "has_sum", _SLOT_CLOCKS + 1, reset=True)
        summed = Count(m, self.block.sections, has_sum & advance, "summed_section")
        is_done = has_sum & summed.last
        with m.If(taken):
            m.d.sync += is_idle.eq(0)
        with m.If(is_done & advance):
            m.d.sync += is_idle.eq(1)

        coefficient = self._coefficient(slot, is_idle)
        result = Signal(shape_of(self.block.state_format), name="section_output")
        state = self._state(slot, is_idle, taken, result, has_sum, summed)
        heading(m, "The multiplier and the accumulator")
        dsp = self.block.technology.dsp
        term = product(m, coefficient, state, dsp, _PRODUCT_CLOCKS, advance, "product")
        m.d.comb += result.eq(self._saturated(self._sum(slot, term)))

        sidebands = [
            later(m, value, f"{word.name}_held", enable=taken)
            for word, value in zip(self.block.input.words[1:], self.inputs[1:], strict=True)
        ]
        valid = self._later(is_done, "has_output", reset=True)
        self.send(m, [self._later(result, "filtered"), *sidebands], valid, advance)
        return m

    def _later(self, value: Value, name: str, clocks: int = 1, *, reset: bool = False) -> Value:
        if isinstance(value, Const):
            return value
        return later(self._m, value, name, clocks, enable=self._advance, reset=reset)

    def _sequencer(self, taken: Value) -> _Slot:
        m, block = self._m, self.block
        is_running = Signal(name="is_running")
        pause = Signal(range(PAUSE_CLOCKS + 1), name="pause")
        term = Signal(range(SECTION_WORDS), init=_B1, name="term")
        first_word = Signal(range(len(block.words)), name="first_word")
        is_live = Signal(name="is_live")
        m.d.comb += is_live.eq(is_running & (pause == 0))
        steps = is_live & self._advance
        digit = Count(m, block.digits, steps & (term == _B0), "digit")
        ends_section = steps & (term == _B0) & digit.last
        section = Count(m, block.sections, ends_section, "section")
        with m.If(steps):
            m.d.sync += term.eq(Mux(term == _A2, _B0, term + 1))
        with m.If(self._advance & (pause != 0)):
            m.d.sync += pause.eq(pause - 1)
        with m.If(taken):
            m.d.sync += is_running.eq(1)
        with m.If(ends_section):
            m.d.sync += [pause.eq(PAUSE_CLOCKS), is_running.eq(~section.last)]
            m.d.sync += first_word.eq(Mux(section.last, 0, first_word + SECTION_WORDS))
        return _Slot(is_live, term, digit, section, first_word)

    def _coefficient(self, slot: _Slot, is_idle: Value) -> Value:
        """The slot's, two clocks on."""
        m, place = self._m, slot.first_word + slot.term
        read = coefficient_banks(m, self.block, self.s_axis_reload, is_idle, place)
        m.d.comb += read.en.eq(self._advance)
        return self._later(read.data.as_signed(), "coefficient")

    def _state(
        self,
        slot: _Slot,
        is_idle: Value,
        taken: Value,
        result: Value,
        has_sum: Value,
        summed: Count,
    ) -> Value:
        """The slot's digit of its state, two clocks on. Signal 0 is the input, and signal k the
        output of section k."""
        m, block, advance = self._m, self.block, self._advance
        heading(m, "The states: four words for each signal of each channel")
        ends_beat = has_sum & summed.last & advance
        channel = Count(m, block.input.frame, ends_beat, "channel")
        now = Signal(2, name="newest_place")
        age = noted(Signal(2, name="age"), "Samples since the reset, up to 2. Older ones are zero")
        with m.If(ends_beat & channel.last):
            m.d.sync += [now.eq(now + 1), age.eq(Mux(age == 0, 1, 2))]

        signal_bits = block.sections.bit_length()

        def address(signal: Value, place: Value) -> Value:
            return Cat(place[:2], resized(signal, Signal(signal_bits).shape()), channel.value)

        shape = shape_of(block.state_format)
        memory = Memory(shape=shape, depth=block.input.frame << signal_bits + 2, init=[])
        m.submodules.states = memory
        read, write = memory.read_port(), memory.write_port()
        is_feedback = slot.term >= _A1
        lag = Signal(2, name="lag")
        m.d.comb += [
            lag.eq(Mux(is_feedback, slot.term - _B2, slot.term)),
            read.addr.eq(address(slot.section.value + is_feedback, now - lag)),
            read.en.eq(advance),
            write.addr.eq(address(Mux(is_idle, 0, summed.value + 1), now)),
            write.data.eq(Mux(is_idle, self.inputs[0].shift_left(block.input_shift), result)),
            write.en.eq(taken | (has_sum & advance)),
        ]

        bits, top = block.digit_bits, block.digits - 1
        digits = [read.data[k * bits : (k + 1) * bits] for k in range(top)]
        digits.append(read.data.shift_right(top * bits))
        flags = [
            self._later((slot.digit.value == k) & (lag <= age), f"takes_digit_{k}")
            for k in range(block.digits)
        ]
        options = [*zip(digits, flags, strict=True), (Const(0), Const(0))]
        return self._later(one_of(options, signed(bits + 1)), "state_digit")

    def _sum(self, slot: _Slot, term: Value) -> Value:
        """A section's rounded sum, on the clock after its last product."""
        m, block = self._m, self.block
        bits, point = block.digit_bits, block.word_format.fraction_bits
        accumulator = Signal(signed(block.word_format.bits + bits + 4), reset_less=True)
        low_digits = Signal(bits * (block.digits - 1), reset_less=True)
        adds = self._later(slot.is_live, "adds", _SLOT_CLOCKS, reset=True)
        starts_digit = self._later(slot.term == _B1, "starts_digit", _SLOT_CLOCKS)
        is_lowest = self._later(slot.digit.value == 0, "is_lowest_digit", _SLOT_CLOCKS)
        start = Mux(is_lowest, 1 << point - 1, accumulator.shift_right(bits))
        with m.If(adds & self._advance):
            m.d.sync += accumulator.eq(Mux(starts_digit, start, accumulator) + term)
        if block.digits == 1:
            return accumulator.shift_right(point)
        with m.If(adds & self._advance & starts_digit):
            m.d.sync += low_digits.eq(Cat(low_digits[bits:], accumulator[:bits]))
        return Cat(low_digits, accumulator).as_signed().shift_right(point)

    def _saturated(self, value: Value) -> Value:
        bits = self.block.state_format.bits
        top, sign = value[bits - 1 :], value[-1]
        limit = Cat((~sign).replicate(bits - 1), sign)
        return Mux(top.all() | ~top.any(), value[:bits], limit)
