"""The loadable cascade as a pipeline, and on one narrow adder."""

from __future__ import annotations

from enum import IntEnum

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed

from ...fixedpoint.datapath.blocks.biquad_forms import PipelinedBiquads, SerialBiquads
from ...fixedpoint.datapath.blocks.biquads import SECTION_WORDS
from ..circuit.arithmetic import selected
from ..circuit.pipeline import Pipeline
from ..labels import heading, noted
from ..memories import ram
from ..registers import Count, later
from ..streams import BlockComponent, resized, shape_of
from .coefficients import coefficient_banks, packet_count

#: From a slot to its sum: the memories, and the operand's register.
_ADD_CLOCKS = 2
#: A section's words from this place on multiply its own output.
_FIRST_FEEDBACK = 3


class PipelinedBiquadsComponent(BlockComponent, block=PipelinedBiquads):
    block: PipelinedBiquads
    title = "A loadable cascade of biquads, as a pipeline"

    def __init__(self, block: PipelinedBiquads, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.latency, self.always_ready = block.schedule.latency, block.clocks == 1

    def elaborate(self, platform: object) -> Module:
        m, block, advance = Module(), self.block, self.advance_signal()
        inputs, analysis = [*self.inputs, *self._coefficients(m)], block.schedule.dsp.analysis
        starts = self.take_every(m, block.clocks, advance)
        pipeline = Pipeline(m, analysis, block.schedule, inputs, starts, advance)
        words = zip(pipeline.outputs, block.output.words, analysis.circuit.outputs, strict=True)
        outputs = [
            value.shift_left(word.format.fraction_bits - analysis.fraction_bits_of(term))
            for value, word, term in words
        ]
        self.send(m, outputs, pipeline.valid, advance)
        return m

    def _coefficients(self, m: Module) -> list[Signal]:
        """They enter the pipeline with each beat, so no beat meets two packets."""
        heading(m, "The coefficients, and the stream that loads them")
        port, shape, arrived = self.s_axis_reload, shape_of(self.block.word_format), []
        m.d.comb += port.ready.eq(1)
        word = port.payload.tap
        for number in reversed(range(len(self.block.words))):
            arrived.insert(0, word)
            word = later(m, word, f"loaded_{number - 1}", min(number, 1), enable=port.valid)
        words = enumerate(self.block.words)
        active = [Signal(shape, init=value, name=f"coefficient_{k}") for k, value in words]
        with m.If(packet_count(m, port, len(active))[1]):
            m.d.sync += [old.eq(new) for old, new in zip(active, arrived, strict=True)]
        return active


class _Phase(IntEnum):
    IDLE = 0
    STORING_INPUT = 1
    SUMMING = 2
    LIMITING = 3


class SerialBiquadsComponent(BlockComponent, block=SerialBiquads):
    """A column has one slot that halves the sum, and then one for each piece of each word."""

    block: SerialBiquads
    title = "A loadable cascade of biquads on one narrow adder"
    always_ready = False

    def __init__(self, block: SerialBiquads, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.latency = int(block.interval) - 1

    def elaborate(self, platform: object) -> Module:
        self._m = m = Module()
        block, starts = self.block, self.s_axis.valid & self.s_axis.ready
        is_done = later(m, self._sequencer(starts), "is_done", _ADD_CLOCKS, reset=True)

        heading(m, "The states, bit by bit: four words for each signal of each channel")
        self._channel = Count(m, block.input.frame, is_done, "channel")
        self._now = Signal(2, name="newest_place")
        age = noted(Signal(2, name="age"), "Samples since the reset, up to 2. Older ones are zero")
        with m.If(is_done & self._channel.last):
            m.d.sync += [self._now.eq(self._now + 1), age.eq(Mux(age == 0, 1, 2))]
        self._index_bits = (block.state_format.bits - 1).bit_length()
        depth = block.input.frame << self._index_bits + 2 + block.sections.bit_length()
        self._states = ram(m, "states", 1, depth, never_collides=True)

        result = self._stored(self._sum(*self._operand(age))[0], starts)
        pairs = zip(block.input.words[1:], self.inputs[1:], strict=True)
        sidebands = [later(m, value, f"{word.name}_held", enable=starts) for word, value in pairs]
        self.answer(m, [result, *sidebands], is_done, is_done)
        return m

    def _address(self, index: Value, place: Value, signal: Value) -> Value:
        """Signal 0 is the input, and signal k the output of section k."""
        signal = resized(signal, Shape(self.block.sections.bit_length()))
        return Cat(index[: self._index_bits], place[:2], signal, self._channel.value)

    def _sequencer(self, starts: Value) -> Value:
        """High in a beat's last slot."""
        m, block = self._m, self.block
        heading(m, "The sequencer")
        self._phase = phase = Signal(_Phase, name="phase")
        self._column = column = Signal(range(block.columns), name="column")
        self._adds = adds = Signal(name="adds")
        self._term = Count(m, SECTION_WORDS, adds, "term")
        self._piece = Count(m, block.digits, self._term.last, "piece")
        is_summing, is_flushing = phase == _Phase.SUMMING, Signal(name="is_flushing")
        self._halves = is_summing & ~adds
        ends_column = Mux(adds, self._term.last & self._piece.last, ~is_summing | is_flushing)
        last_column = Mux(is_summing, block.columns - 1, block.state_format.bits - 1)
        ends_phase = ends_column & (column == last_column)
        ends_section = ends_phase & (phase == _Phase.LIMITING)
        self._section = Count(m, block.sections, ends_section, "section")

        m.d.sync += adds.eq(~ends_column)
        with m.If(ends_phase | (phase == _Phase.IDLE)):
            m.d.sync += [column.eq(0), is_flushing.eq(0)]
        with m.Elif(ends_column):
            m.d.sync += column.eq(column + 1)
            m.d.sync += is_flushing.eq(is_flushing | (column == block.adding_columns - 1))
        with m.If(starts):
            m.d.sync += phase.eq(_Phase.STORING_INPUT)
        with m.Elif(ends_section):
            m.d.sync += phase.eq(Mux(self._section.last, _Phase.IDLE, _Phase.SUMMING))
        with m.Elif(ends_phase):
            m.d.sync += phase.eq(Value.cast(phase) + 1)
        return ends_section & self._section.last

    def _operand(self, age: Value) -> tuple[Value, Value]:
        """The piece of the slot two clocks ago, if its state has a one there, and the carry that
        completes its negation for a state's sign."""
        m, block, term, piece = self._m, self.block, self._term.value, self._piece
        place = term
        if block.sections > 1:
            firsts = [
                Const(SECTION_WORDS * k, range(len(block.words))) for k in range(block.sections)
            ]
            place = term + selected(self._section.value, firsts)
        port, is_idle = self.s_axis_reload, self.s_axis.ready
        coefficient = coefficient_banks(m, block, port, is_idle, place, piece, block.digits).data

        heading(m, "The operand")
        index = Signal(len(self._column) + 1, name="state_bit")
        offsets = [Const(-block.piece_bits * k, signed(len(index))) for k in range(block.digits)]
        lag = selected(term, [Const(lag, 2) for lag in (0, 1, 2, 1, 2)])
        signal = self._section.value + (term >= _FIRST_FEEDBACK)
        read = self._states.read_port()
        m.d.comb += index.eq(self._column + selected(piece.value, offsets))
        m.d.comb += read.addr.eq(self._address(index, self._now - lag, signal))
        has_bit = self._adds & (index < block.state_format.bits) & (lag <= age)
        is_one = later(m, has_bit, "has_bit") & read.data
        negates = later(m, self._adds & (index == block.state_format.bits - 1), "negates")
        extended = Cat(coefficient, coefficient[-1] & later(m, piece.last, "is_top_piece"))
        bits = len(extended)
        operand = (extended & is_one.replicate(bits)) ^ negates.replicate(bits)
        return later(m, operand.as_signed(), "operand"), later(m, negates, "carry")

    def _late(self, flag: Value, name: str) -> Value:
        """A flag of the slot whose operand is being added."""
        return later(self._m, flag, name, _ADD_CLOCKS, reset=True)

    def _sum(self, operand: Value, carry: Value) -> Value:
        m, block = self._m, self.block
        heading(m, "The adder")
        self._point = block.word_format.fraction_bits + block.padding_bits
        self._gives_bit = self._late(self._halves, "halves")
        rounds = self._late(self._halves & (self._column == self._point - 1), "rounds")
        self._is_summing = self._late(self._phase == _Phase.SUMMING, "is_summing")
        most = 2 * SECTION_WORDS * block.digits << block.piece_bits
        total = Signal(signed(most.bit_length() + 1), name="sum", reset_less=True)
        before = Mux(self._gives_bit, total >> 1, total)[: len(total)]
        added = Cat(Const(1, 1), before) + Cat(carry | rounds, resized(operand, total.shape()))
        with m.If(self._is_summing):
            m.d.sync += total.eq(added[1:])
        with m.Else():
            m.d.sync += total.eq(0)
        return total

    def _stored(self, leaving: Value, starts: Value) -> Value:
        """Write the input's bits, each result's, and after an overflow its limit's. The last word
        that was written is the output."""
        m, bits = self._m, self.block.state_format.bits
        heading(m, "The word that is stored")
        is_input = self._late(self._phase == _Phase.STORING_INPUT, "stores_input")
        is_limit = self._late(self._phase == _Phase.LIMITING, "stores_limit")
        meets_point = self._late(self._halves & (self._column == self._point), "meets_point")
        is_kept, is_guard = Signal(name="is_kept"), Signal(name="is_guard")
        keeps = is_kept & self._gives_bit
        written = Count(m, bits, is_input | keeps | is_limit, "stored_bit")
        ends_word = keeps & written.last
        m.d.sync += is_kept.eq(meets_point | (is_kept & ~ends_word))
        m.d.sync += is_guard.eq(ends_word | (is_guard & self._is_summing))

        sign, has_overflowed = Signal(reset_less=True), Signal(reset_less=True)
        with m.If(self._gives_bit):
            m.d.sync += sign.eq(leaving)
            m.d.sync += has_overflowed.eq(is_guard & (has_overflowed | (leaving != sign)))

        bit = Mux(is_limit, sign ^ ~written.last, leaving)
        bit = Mux(is_input, self._input_bit(starts, is_input, written), bit)
        signal = Mux(is_input, 0, self._late(self._section.value, "stored_section") + 1)
        write = self._states.write_port()
        m.d.comb += write.addr.eq(self._address(written.value, self._now, signal))
        m.d.comb += [
            write.data.eq(bit),
            write.en.eq(is_input | keeps | (is_limit & has_overflowed)),
        ]
        result = Signal(signed(bits), name="filtered", reset_less=True)
        with m.If(write.en):
            m.d.sync += result.eq(Cat(result[1:], bit))
        return result

    def _input_bit(self, starts: Value, is_input: Value, written: Count) -> Value:
        """As a state, the input has zeros below it and its sign above it."""
        m, given = self._m, self.inputs[0]
        word = Signal(signed(len(given) + (not given.shape().signed)), name="x", reset_less=True)
        has_begun, shift = Signal(), self.block.input_shift
        m.d.sync += has_begun.eq(is_input & (has_begun | (written.value == shift - 1)))
        takes = has_begun if shift else is_input
        with m.If(starts):
            m.d.sync += word.eq(given)
        with m.Elif(takes):
            m.d.sync += word.eq(word >> 1)
        return word[0] & takes
