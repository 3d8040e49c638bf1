"""CORDICs that turn a sample in several clocks: an iteration a clock, or a bit of one."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed

from ...fixedpoint.datapath.blocks.slow_rotator import BitSerialRotator, IteratedRotator
from ..circuit.arithmetic import added_or_subtracted, selected
from ..labels import heading
from ..memories import looked_up
from ..registers import Count, later
from ..streams import BlockComponent, resized, shape_of
from .rotator import in_right_half_plane


class IteratedRotatorComponent(BlockComponent, block=IteratedRotator):
    block: IteratedRotator
    title = "A CORDIC whose stages do several iterations each"
    always_ready = False

    def __init__(self, block: IteratedRotator, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.latency = block.iterations + len(block.units)

    def elaborate(self, platform: object) -> Module:
        m, block, advance = Module(), self.block, self.advance_signal()
        shape, count = shape_of(block.output.data[0].format), block.lane_words
        given = [*in_right_half_plane(self.inputs[:count], shape), *self.inputs[count:]]
        valid = self.s_axis.valid
        for unit in block.units:
            heading(m, f"Iterations {unit.start} to {unit.stop - 1}")
            names = "real", "imag", "residue", *(word.name for word in block.input.words[count:])
            registers = [
                Signal(value.shape(), name=f"{name}_{unit.start}", reset_less=True)
                for value, name in zip(given, names, strict=True)
            ]
            is_busy, is_done = (Signal(name=f"{name}_{unit.start}") for name in ("busy", "done"))
            turn = Count(m, len(unit), advance & is_busy, f"turn_{unit.start}")
            if unit.start == 0:  # No later unit is slower, so none is ever asked while it is busy.
                m.d.comb += self.s_axis.ready.eq(advance & ~is_busy)
            turned = self._turned(*registers[:3], unit, turn.value)
            with m.If(advance & is_busy):
                m.d.sync += [old.eq(new) for old, new in zip(registers, turned, strict=False)]
                m.d.sync += [is_busy.eq(~turn.last), is_done.eq(turn.last)]
            with m.Elif(advance):
                m.d.sync += [old.eq(new) for old, new in zip(registers, given, strict=True)]
                m.d.sync += [is_busy.eq(valid), is_done.eq(0)]
            given, valid = registers, is_done
        self.send(m, [*given[:2], *given[3:]], valid, advance)
        return m

    def _turned(self, real: Value, imag: Value, residue: Value, unit: range, turn: Value) -> list:
        backwards = residue[-1]
        across, along = (
            resized(part.shift_right(unit.start) >> turn, real.shape()) for part in (imag, real)
        )
        angle = selected(turn, [Const(self.block.angles[i], len(residue)) for i in unit])
        return [
            added_or_subtracted(real, across, ~backwards),
            added_or_subtracted(imag, along, backwards),
            added_or_subtracted(residue, angle, ~backwards),
        ]


class BitSerialRotatorComponent(BlockComponent, block=BitSerialRotator):
    block: BitSerialRotator
    title = "A bit-serial CORDIC that turns each sample by its angle"
    always_ready = False

    def __init__(self, block: BitSerialRotator, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.latency = int(block.interval) - 1

    def elaborate(self, platform: object) -> Module:
        self._m = m = Module()
        block, shape, count = self.block, signed(self.block.word_bits), self.block.lane_words
        heading(m, "The bit, and the iteration")
        starts, is_busy = self.s_axis.valid & self.s_axis.ready, Signal()
        self._bit = bit = Count(m, block.word_bits, is_busy, "bit")
        iteration = Count(m, block.iterations, bit.last, "iteration")
        is_done = bit.last & iteration.last
        m.d.sync += is_busy.eq(starts | (is_busy & ~is_done))

        heading(m, "The vector, and the angle that is left")
        words = [Signal(shape, name=name, reset_less=True) for name in ("real", "imag", "residue")]
        real, imag, residue = words
        given = [resized(word, shape) for word in in_right_half_plane(self.inputs[:count], shape)]
        backwards = Signal(reset_less=True)
        # The place that is read lies `iteration` above the bit. Past the top it repeats the sign.
        is_past_top = Signal()
        reaches_top = bit.value + iteration.value == block.word_bits - 1
        m.d.sync += is_past_top.eq(~bit.last & (is_past_top | reaches_top))
        across, along = (self._shifted(word, iteration.value, is_past_top) for word in (imag, real))
        place_bits = len(bit.value)
        table = [angle >> place & 1 for angle in block.angles for place in range(1 << place_bits)]
        angle = looked_up(m, table, Cat(bit.value, iteration.value), Shape(1), "angles")
        results = [
            self._serial_sum(real, across, ~backwards),
            self._serial_sum(imag, along, backwards),
            self._serial_sum(residue, angle, ~backwards),
        ]
        with m.If(is_busy):
            m.d.sync += [old.eq(Cat(old[1:], new)) for old, new in zip(words, results, strict=True)]
            with m.If(bit.last):
                m.d.sync += backwards.eq(results[2])
        with m.Elif(starts):
            m.d.sync += [old.eq(new) for old, new in zip(words, given, strict=True)]
            m.d.sync += backwards.eq(given[2][-1])

        pairs = zip(block.input.words[count:], self.inputs[count:], strict=True)
        sidebands = [later(m, value, f"{word.name}_held", enable=starts) for word, value in pairs]
        self.answer(m, [real, imag, *sidebands], is_done, is_done)
        return m

    def _shifted(self, word: Signal, places: Value, is_past_top: Value) -> Value:
        """This clock's bit of `word >> places`."""
        sign = Signal(name=f"{word.name}_last_read", reset_less=True)
        bit = Signal(name=f"{word.name}_shifted")
        self._m.d.comb += bit.eq(
            Mux(is_past_top, sign, selected(places, word[: self.block.iterations]))
        )
        self._m.d.sync += sign.eq(bit)
        return bit

    def _serial_sum(self, word: Signal, other: Value, subtracts: Value) -> Value:
        """This clock's bit of `word` plus or minus `other`. A borrow takes the carry's place."""
        carry = Signal(name=f"{word.name}_carry", reset_less=True)
        with self._m.If(self._bit.last | self.s_axis.ready):
            self._m.d.sync += carry.eq(0)
        with self._m.Else():
            self._m.d.sync += carry.eq(Mux(other ^ carry, word[0] ^ subtracts, carry))
        return word[0] ^ other ^ carry
