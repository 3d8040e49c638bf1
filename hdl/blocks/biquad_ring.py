"""A loadable biquad whose samples go round a ring: x[n-2], x[n-1], x[n], y[n-2] and y[n-1].

Each of them but x[n] and y[n-1] was the next one a beat earlier, four steps ago.
"""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from ...fixedpoint.datapath.blocks.biquad_ring import RingBiquad
from ...fixedpoint.datapath.blocks.biquads import SECTION_WORDS
from ..circuit.arithmetic import saturated, selected, total_of
from ..circuit.soft import multiply
from ..labels import heading, noted
from ..registers import later
from ..streams import BlockComponent, resized, shape_of
from .coefficients import coefficient_banks

#: For each step, its coefficient's place in a packet: b2, b1, b0, -a2 and -a1.
_PLACES = 2, 1, 0, 4, 3
_INPUT_STEP, _OUTPUT_STEP = 2, 4
#: From a step to its product, and from there to the whole sum.
_PRODUCT_CLOCKS, _SUM_CLOCKS = 2, 3


class RingBiquadComponent(BlockComponent, block=RingBiquad):
    block: RingBiquad
    title = "A loadable biquad, a product a clock"
    always_ready = False
    latency = SECTION_WORDS + _PRODUCT_CLOCKS + _SUM_CLOCKS

    def elaborate(self, platform: object) -> Module:
        self._m = m = Module()
        self._advance = advance = self.advance_signal()
        heading(m, "The steps, a flag for each")
        steps, is_stepping = Signal(SECTION_WORDS), Signal()
        starts = self.s_axis.valid & ~is_stepping
        m.d.comb += self.s_axis.ready.eq(advance & ~is_stepping)
        with m.If(advance):
            m.d.sync += [steps.eq(Cat(starts, steps)), is_stepping.eq(starts | steps[:-1].any())]
        place = Cat(
            Cat(s for s, p in zip(steps, _PLACES, strict=True) if p >> k & 1).any()
            for k in range(3)
        )
        coefficient = coefficient_banks(m, self.block, self.s_axis_reload, ~is_stepping, place)
        m.d.comb += coefficient.en.eq(advance)

        point, state = self.block.word_format.fraction_bits, self.block.state_format
        result = Signal(signed(self.block.word_format.bits + state.bits + 2 - point), name="sum")
        sample = self._ring(steps, is_stepping, starts, result)
        total, is_done = self._sum(coefficient.data.as_signed(), sample, steps, is_stepping)
        m.d.comb += result.eq(total.shift_right(point))
        self.send(m, [saturated(result, state.min_raw, state.max_raw)], is_done, advance)
        return m

    def _later(self, value: Value, name: str, clocks: int = 1, *, reset: bool = False) -> Value:
        return later(self._m, value, name, clocks, enable=self._advance, reset=reset)

    def _ring(self, steps: Value, is_stepping: Value, starts: Value, result: Value) -> Value:
        """The sample of the step before, out of a register."""
        m, block = self._m, self.block
        heading(m, "The ring of samples")
        shape, moves = shape_of(block.state_format), is_stepping & self._advance
        x = later(m, self.inputs[0], "x", enable=starts & self._advance)
        has_past = noted(Signal(), "Until the first beat has passed, the ring holds old words")
        with m.If(steps[-1] & self._advance):
            m.d.sync += has_past.eq(1)

        # What a step takes is decided a clock before it: one of three words, or else a constant.
        top = result[shape.width - 1 :]
        takes_input, takes_output = steps[_INPUT_STEP - 1], steps[_OUTPUT_STEP - 1] & has_past
        is_limit = takes_output & top.any() & ~top.all()
        is_constant = is_limit | ~(has_past | takes_input)
        choice = self._later(Cat(takes_input | is_limit & ~top[-1], takes_output), "choice")
        is_constant = self._later(is_constant, "is_constant")
        limits = selected(choice, [Const(value, shape) for value in (0, 0, *self._limits)])

        sample = Signal(shape, name="sample", reset_less=True)
        older = later(m, sample, "older", SECTION_WORDS - 2, enable=moves)
        words = [resized(word, shape) for word in (older, x.shift_left(block.input_shift), result)]
        with m.If(moves):
            m.d.sync += sample.eq(Mux(is_constant, limits, selected(choice, words)))
        return sample

    @property
    def _limits(self) -> tuple[int, int]:
        return self.block.state_format.min_raw, self.block.state_format.max_raw

    def _sum(
        self, coefficient: Value, sample: Value, steps: Value, is_stepping: Value
    ) -> tuple[Value, Value]:
        """A beat's products and half an LSB, which stay until the next beat's, and their pulse."""
        m, block, bits = self._m, self.block, self.block.digit_bits
        heading(m, "A multiplier and an accumulator for each piece")
        adds = self._later(is_stepping, "adds", _PRODUCT_CLOCKS) & self._advance
        is_first = self._later(steps[0], "is_first_product", _PRODUCT_CLOCKS)
        rounding_piece, place = divmod(block.word_format.fraction_bits - 1, bits)
        if rounding_piece >= block.digits:
            rounding_piece, place = (
                block.digits - 1,
                place + (rounding_piece - block.digits + 1) * bits,
            )
        terms = []
        for number in range(block.digits):
            is_top, low = number == block.digits - 1, number * bits
            piece = (
                sample.shift_right(low) if is_top else Cat(sample[low : low + bits], 0).as_signed()
            )
            name = f"product_{number}"
            product = self._later(multiply(m, coefficient, piece, name), name)
            total = Signal(signed(len(product) + 2), name=f"sum_{number}", reset_less=True)
            with m.If(adds):
                m.d.sync += total.eq(
                    Mux(is_first, (number == rounding_piece) << place, total) + product
                )
            terms.append((total, low))

        heading(m, "The pieces' sums, added in pairs and then all")
        is_paired = self._later(
            steps[-1], "is_paired", _PRODUCT_CLOCKS + _SUM_CLOCKS - 1, reset=True
        )
        pairs = []
        for start in range(0, len(terms), 2):
            value, low = total_of(terms[start : start + 2])
            pairs.append(
                (self._later(value, f"pair_{start}") if terms[start + 1 :] else value, low)
            )
        whole = later(m, total_of(pairs)[0], "whole_sum", enable=is_paired & self._advance)
        return whole, self._later(is_paired, "is_done", reset=True)
