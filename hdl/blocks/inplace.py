"""The FFT in RAM: two frames that take turns in being loaded, and one of scratch.

Butterflies read the frame and write the scratch, and the twiddle factors bring the words back.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed

from ...fixedpoint.datapath.blocks.inplace import InPlaceDft, Pass, Term
from ..circuit.arithmetic import selected
from ..labels import heading
from ..memories import looked_up, ram
from ..registers import Count, later, pause
from ..streams import BlockComponent, resized
from .accumulator import Accumulators, Step, result_clocks

#: From a term's start to its operands: the address, the RAM's register, and the multiplier's.
_OPERAND_CLOCKS = 3
#: The RAM's third frame.
_SCRATCH = 2


class _Place(NamedTuple):
    """Where a pass stands."""

    step: Step
    term: Value
    #: The word that is being worked out, its bin, and the first input of its butterfly.
    word: Value
    bin: Value
    first_input: Value
    #: Of its twiddle factor, in turns over the transform's size.
    angle: Value


class InPlaceDftComponent(BlockComponent, block=InPlaceDft):
    block: InPlaceDft
    title = "An FFT that works in RAM"
    bursts, always_ready = True, False

    def __init__(self, block: InPlaceDft, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.fill_beats, self.burst_clocks = block.size, block.output_clocks
        self.round_beats = block.size, block.size
        last_term = sum(map(block.pass_clocks, block.passes[:-1]))
        last_term += 1 + block.output_clocks - block.term_clocks
        self.latency = last_term + _OPERAND_CLOCKS + result_clocks(block)

    def elaborate(self, platform: object) -> Module:
        m, block = Module(), self.block
        self._advance = advance = self.advance_signal()
        heading(m, "The frames that are loaded and not yet done")
        frames, ends_pass = Signal(2, name="frames"), Signal(name="ends_pass")
        taking = self.s_axis.valid & self.s_axis.ready
        has_taken = later(m, taking, "has_taken", enable=advance, reset=True)
        m.d.comb += self.s_axis.ready.eq(advance & ~frames[1] & ~has_taken)
        loaded = Count(m, block.size, taking, "loaded")
        loading = Count(m, 2, taking & loaded.last, "loading_frame")

        heading(m, "The passes. Each waits until the one before has written all its results")
        starts, moves_on = Signal(name="starts_term"), Signal(name="moves_on")
        is_draining = pause(
            m, block.term_clocks + block.drain_clocks - 1, ends_pass, advance, "drain"
        )
        was_draining = later(m, is_draining, "was_draining", enable=advance, reset=True)
        waits = pause(m, block.term_clocks, starts, advance, "term") | is_draining | was_draining
        m.d.comb += starts.eq(frames.any() & ~waits)
        m.d.comb += moves_on.eq(was_draining & ~is_draining & advance)
        self._pass = Count(m, len(block.passes), moves_on, "pass_number")
        ends_frame = moves_on & self._pass.last
        working = Count(m, 2, ends_frame, "working_frame").value
        m.d.sync += frames.eq(frames + (taking & loaded.last) - ends_frame)
        is_twiddling = self._of_pass(lambda each: not each.sums)

        place = self._place(m, starts, ends_pass)
        steps = [place.step]
        for name in "addressed", "fetched", "operand":
            steps.append(steps[-1].later(m, name, advance))
        self._loads = [step.starts & advance for step in steps]

        heading(m, "The RAM")
        depth = (_SCRATCH + 1) << len(loaded.value)
        memory = ram(m, "words", 2 * block.word_bits, depth, never_collides=True)
        write, read = memory.write_port(), memory.read_port()
        scratch, home = Const(_SCRATCH), Cat(working, Const(0, 1))
        offset = self._of_term(place, lambda each, term: term.place * block.size // each.radix)
        source = (place.first_input + offset)[: len(loaded.value)]
        address = Mux(is_twiddling, Cat(place.word, scratch), Cat(source, home))
        m.d.comb += read.addr.eq(self._later(m, address, "address", 0))
        m.d.comb += read.en.eq(self._loads[1])

        operands = self._operands(m, place, steps[2].part, read.data, is_twiddling)
        result_bits = max(block.word_bits, block.output.words[0].format.bits)
        options = {"cut_bits": 0, "rounded_bits": block.factor_point, "result_bits": result_bits}
        sums = Accumulators(m, block, operands, steps[3], advance, **options)

        heading(m, "Writing. A new word goes first, and a result waits a clock for it")
        is_waiting = Signal(name="result_is_waiting")
        has_result = sums.done & ~self._pass.last | is_waiting
        with m.If(advance):
            m.d.sync += is_waiting.eq(has_result & taking)
        stores = has_result & ~taking & advance
        stored = Count(m, block.size, stores, "stored").value
        result_address = Cat(stored, Mux(is_twiddling, home, scratch))
        new = [word.shift_left(block.load_shift) for word in (*self.inputs, Const(0))[:2]]
        m.d.comb += write.en.eq(taking | stores)
        m.d.comb += write.addr.eq(Mux(taking, Cat(loaded.value, loading.value), result_address))
        m.d.comb += write.data.eq(Mux(taking, self._packed(new), self._packed(sums.results)))
        self.send(m, sums.results, sums.done & self._pass.last, advance)
        return m

    def _later(self, m: Module, value: Value, name: str, stage: int) -> Value:
        """A register that takes `value` as a term leaves this stage."""
        return later(m, value, name, enable=self._loads[stage])

    def _packed(self, parts: list[Value]) -> Value:
        return Cat(resized(part, signed(self.block.word_bits)) for part in parts)

    def _of_pass(self, figure: Callable[[Pass], int]) -> Value:
        """A figure of the pass that is under way."""
        return _table(self._pass.value, [int(figure(each)) for each in self.block.passes])

    def _of_term(self, place: _Place, figure: Callable[[Pass, Term], int]) -> Value:
        """A figure of the butterfly's term that is under way."""
        butterflies = self.block.passes[::2]
        figures = np.zeros((len(butterflies), 1 << len(place.bin), 1 << len(place.term)), int)
        for table, each in zip(figures, butterflies, strict=True):
            sums = [[figure(each, term) for term in terms] for terms in each.sums]
            # Repeats, in the places that never come up, keep the logic small.
            table[:] = np.resize([np.resize(row, table.shape[1]) for row in sums], table.shape)
        return _table(Cat(place.term, place.bin, self._pass.value[1:]), figures.ravel().tolist())

    def _place(self, m: Module, starts: Value, ends_pass: Signal) -> _Place:
        """Words are worked out in the order in which they are stored: through the interleaved
        transforms, then through the bins, and then through the butterflies."""
        block, moves = self.block, starts & self._advance
        heading(m, "The place in the pass")
        term = Signal(range(max(each.terms for each in block.passes)), name="term")
        ends_sum = Signal(name="ends_sum")
        with m.If(moves):
            m.d.sync += term.eq(Mux(ends_sum, 0, term + 1))
            m.d.sync += ends_sum.eq(term == self._of_pass(lambda each: each.terms - 2))
        part = Count(m, block.parts // block.accumulators, moves & ends_sum, "part")
        ends_word = moves & ends_sum & part.last
        word = Count(m, block.size, ends_word, "word")
        m.d.comb += ends_pass.eq(ends_word & word.last)

        transform = Signal(range(max(block.passes[-1].stride, 2)), name="transform")
        bin_number = Signal(range(max(block.radices)), name="bin")
        first_input = Signal(len(word.value), name="first_input")
        group, angle = (Signal(len(word.value), name=name) for name in ("group", "angle"))
        # A word takes two terms at least, so these two have time to follow.
        is_last = transform == self._of_pass(lambda each: each.stride - 1)
        is_last_transform = later(m, is_last, "is_last_transform", enable=self._advance)
        is_last = bin_number == self._of_pass(lambda each: each.radix - 1)
        is_last_bin = later(m, is_last, "is_last_bin", enable=self._advance)
        following = Mux(word.last, 0, first_input + 1)
        with m.If(ends_word):
            m.d.sync += transform.eq(Mux(is_last_transform, 0, transform + 1))
            m.d.sync += first_input.eq(Mux(is_last_transform & ~is_last_bin, group, following))
        with m.If(ends_word & is_last_transform):
            m.d.sync += bin_number.eq(Mux(is_last_bin, 0, bin_number + 1))
            m.d.sync += angle.eq(Mux(is_last_bin, 0, angle + group))
            m.d.sync += group.eq(Mux(is_last_bin, following, group))
        step = Step(starts, ends_sum, part.value)
        return _Place(step, term, word.value, bin_number, first_input, angle)

    def _operands(
        self, m: Module, place: _Place, part: Value, stored: Value, is_twiddling: Value
    ) -> list[tuple[Value, Value]]:
        """For each accumulator. An imaginary factor takes the word's other part, and for the real
        part of the sum it is negated."""
        block = self.block
        heading(m, "The factors")
        factor, flag = self._factor(m, place, is_twiddling)
        is_imaginary = self._later(m, self._later(m, flag, "is_imaginary", 0), "was_imaginary", 1)

        heading(m, "The operands")
        real, imag = (stored.word_select(k, block.word_bits).as_signed() for k in range(2))
        operands = []
        for number, is_imag_part in enumerate(
            [Const(0), Const(1)] if block.in_parallel else [part]
        ):
            word = Mux(is_imag_part ^ is_imaginary, imag, real)
            negates = is_imaginary & ~is_imag_part
            weight = resized((factor ^ negates.replicate(len(factor))) + negates, factor.shape())
            word = self._later(m, word, f"operand_{number}", 2)
            operands.append((word, self._later(m, weight, f"factor_{number}", 2)))
        return operands

    def _factor(self, m: Module, place: _Place, is_twiddling: Value) -> tuple[Value, Value]:
        """A term's factor, beside its word, and two stages sooner whether it is imaginary."""
        block, shape = self.block, signed(self.block.factor_bits)
        butterfly = self._later(m, self._of_term(place, lambda _, term: term.factor), "weight", 0)
        is_imaginary = self._of_term(place, lambda _, term: term.is_imaginary)
        if len(block.passes) == 1:
            return self._later(m, resized(butterfly, shape), "fetched_factor", 1), is_imaginary

        # A twiddle factor's two terms are its two parts, a quarter turn apart in the table.
        is_sine, turn = place.term[0], len(block.cosines)
        address = place.angle * (turn // block.size) + Mux(is_sine, turn // 4, 0)
        if turn.bit_count() > 1:
            address = Mux(address < turn, address, address - turn)
        address, word = address[: (turn - 1).bit_length()], signed(block.cosine_point + 2)
        if block.technology.is_block_rom(word.width, turn):
            cosine = looked_up(m, block.cosines, address, word, "cosines", in_block_ram=True)
            cosine = self._later(m, cosine, "cosine", 0)
        else:
            address = self._later(m, address, "cosine_address", 0)
            cosine = looked_up(m, block.cosines, address, word, "cosines")
        factor = Mux(is_twiddling, cosine.shift_left(shape.width - word.width), butterfly)
        factor = self._later(m, resized(factor, shape), "fetched_factor", 1)
        return factor, Mux(is_twiddling, is_sine, is_imaginary)


def _table(index: Value, figures: list[int]) -> Value:
    """`figures[index]`, in logic."""
    shape = Shape.cast(range(min(figures), max(*figures, 1) + 1))
    constants = {figure: Const(figure, shape) for figure in figures}
    return selected(index, [constants[figure] for figure in figures])
