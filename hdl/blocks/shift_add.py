"""The shift-and-add machine: a program in ROM, the samples in RAM, and one adder."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib.memory import Memory

from ...fixedpoint.datapath.blocks.shift_add import ShiftAddBlock
from ...fixedpoint.passes.horner import Action, Piece, Write
from ..circuit.arithmetic import selected
from ..labels import NOTE, heading, noted
from ..memories import looked_up, ram
from ..registers import later
from ..streams import BlockComponent, resized, shape_of
from .circuit import giving


class ShiftAddComponent(BlockComponent, block=ShiftAddBlock):
    """One beat at a time. An output waits in the registers that collected it, so nothing stalls."""

    block: ShiftAddBlock
    title = "A signal-flow graph as a program for one adder"
    always_ready = False

    def __init__(self, block: ShiftAddBlock, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.latency = len(block.program.rows) + 1
        self.fill_beats = block.gives.index(True) + 1

    def elaborate(self, platform: object) -> Module:
        self._m = m = Module()
        block, program = self.block, self.block.program
        starts = self.s_axis.valid & self.s_axis.ready
        self._row, is_last_row = self._fetch(starts)
        words = zip(block.input.words, self.inputs, strict=True)
        held = [later(m, value, f"{word.name}_held", enable=starts) for word, value in words]

        collected = Signal(program.piece_bits, name="piece", reset_less=True)
        has_overflowed = Signal(reset_less=True)
        operand = self._operand(held, collected, has_overflowed, is_last_row)
        bit, is_kept = self._result_bit(self._accumulator(operand)[0], has_overflowed)

        heading(m, "The results, which are collected a bit at a time")
        with m.If(self._does(Action.CLEAR, Action.GUARD)):
            m.d.sync += collected.eq(0)
        with m.Elif(is_kept & (self._row["target"] == 0)):
            m.d.sync += collected.eq(Cat(collected[1:], bit))
        outputs, target = [], 0
        for word, output in zip(block.output.words, program.statements.outputs, strict=True):
            if isinstance(output, int):
                outputs.append(held[output])
                continue
            target += 1
            outputs.append(result := Signal(shape_of(output.word), name=word.name, reset_less=True))
            with m.If(is_kept & (self._row["target"] == target)):
                m.d.sync += result.eq(Cat(result[1:], bit))
        pairs = zip(outputs, block.output_shifts, strict=True)
        results = [value.shift_left(shift) for value, shift in pairs]
        self.answer(m, results, is_last_row, giving(m, block.gives, is_last_row, Const(1)))
        return m

    def _does(self, *actions: Action) -> Value:
        """Whether this row has one of the `actions`."""
        used = set(self.block.columns["action"])
        return Cat(self._row["action"] == action for action in actions if action in used).any()

    def _fetch(self, starts: Value) -> tuple[dict[str, Value], Value]:
        """The fields of this clock's row, and whether it is the last. Between two beats the first
        row repeats, which does no harm."""
        m, columns = self._m, self.block.columns
        heading(m, "The program")
        widths = {name: max(column).bit_length() for name, column in columns.items()}
        count, words = len(self.block.program.rows), []
        for number in range(count):
            fields = (Const(column[number], widths[name]) for name, column in columns.items())
            words.append(Const.cast(Cat(fields)).value)
        note = "From bit 0: " + ", ".join(
            f"{name} ({bits})" for name, bits in widths.items() if bits
        )
        rom = Memory(shape=sum(widths.values()), depth=count, init=words, attrs={NOTE: note})
        m.submodules.program = rom
        port = rom.read_port()

        next_row, is_running, is_last_row = Signal(range(count)), Signal(), Signal()
        ends = (next_row & count - 1) == count - 1
        m.d.comb += port.addr.eq(next_row)
        m.d.sync += [is_running.eq((starts | is_running) & ~ends), is_last_row.eq(ends)]
        with m.If(ends):
            m.d.sync += next_row.eq(0)
        with m.Elif(starts | is_running):
            m.d.sync += next_row.eq(next_row + 1)

        row, low = dict[str, Value](), 0
        for name, bits in widths.items():
            row[name] = Signal(bits, name=name) if bits else Const(0)
            if bits:
                m.d.comb += row[name].eq(port.data[low : low + bits])
            low += bits
        return row, is_last_row

    def _operand(self, held: list[Value], collected: Value, overflow: Value, ends: Value) -> Value:
        """The piece that was addressed two clocks ago, or its complement, out of a register."""
        m, program, row = self._m, self.block.program, self._row
        heading(m, "The samples. None moves: the origin of their addresses does")
        address, has_come = self._address(ends)
        samples = ram(m, "samples", program.piece_bits, self.block.ram_depth, never_collides=True)
        write, read = samples.write_port(), samples.read_port()
        inputs = [
            self._cut(held[piece.node], piece) for piece in program.pieces[: program.input_pieces]
        ]
        sources = [collected if program.statements.states or not inputs else inputs[0], *inputs]
        is_due = (row["write"] == Write.ALWAYS) | (
            (row["write"] == Write.AFTER_OVERFLOW) & overflow
        )
        m.d.comb += [read.addr.eq(address), write.addr.eq(address), write.en.eq(is_due)]
        m.d.comb += write.data.eq(selected(row["source"], sources))

        is_read = later(m, row["reads"] & has_come, "is_read")
        if all(piece.is_signed for piece in program.pieces):
            piece = read.data
        else:
            piece = Cat(read.data, read.data[-1] & row["is_signed"])
        masked = piece & is_read.replicate(len(piece))
        return later(m, (masked ^ row["negates"].replicate(len(piece))).as_signed(), "operand")

    def _cut(self, word: Value, piece: Piece) -> Value:
        padded = Cat(Const(0, max(-piece.low, 0)), word)
        return padded[max(piece.low, 0) :][: self.block.piece_bits]

    def _address(self, ends: Value) -> tuple[Value, Value]:
        """That of the row's piece, and whether that sample has come since the reset."""
        m, row, bits = self._m, self._row, self.block.ring_bits
        if not bits:
            return row["slot"], Const(1)
        count = noted(Signal(bits, init=1, name="samples_taken"), "With the present one")
        has_wrapped = Signal()
        with m.If(ends):
            m.d.sync += [count.eq(count + 1), has_wrapped.eq(has_wrapped | count.all())]
        # The carry says that the lag is less than the count.
        place = Signal(bits + 1, name="place")
        m.d.comb += place.eq(count + ~resized(row["lag"], Shape(bits)))
        has_come, packed_ends = has_wrapped | place[-1], self.block.packed_ends
        if packed_ends is None:
            return Cat(place[:-1], row["slot"]), has_come
        end = looked_up(m, packed_ends, row["slot"], Shape(bits), "slot_ends")
        return (place[:-1] + end)[:bits], has_come

    def _accumulator(self, operand: Value) -> Value:
        m, row = self._m, self._row
        heading(m, "The adder")
        total = Signal(signed(self.block.program.accumulator_bits), name="sum", reset_less=True)
        before = Mux(row["action"][-1], total >> 1, total)[: len(total)]
        # A bit below both operands makes the carry that completes a negation.
        added = Cat(Const(1, 1), before) + Cat(row["carry"], resized(operand, total.shape()))
        with m.If(self._does(Action.CLEAR)):
            m.d.sync += total.eq(0)
        with m.Else():
            m.d.sync += total.eq(added[1:])
        return total

    def _result_bit(self, leaving: Value, has_overflowed: Signal) -> tuple[Value, Value]:
        """The next bit of a result, and whether there is one on this clock."""
        m = self._m
        heading(m, "Rounding and overflow")
        is_inexact, last_bit = Signal(reset_less=True), Signal(reset_less=True)
        with m.If(self._does(Action.CLEAR)):
            m.d.sync += [is_inexact.eq(0), has_overflowed.eq(0)]
        with m.Else():
            m.d.sync += is_inexact.eq(is_inexact | (self._does(Action.DROP) & leaving))
            differs = self._does(Action.GUARD) & (leaving != last_bit)
            m.d.sync += has_overflowed.eq(has_overflowed | differs)
        with m.If(self._row["action"][-1]):
            m.d.sync += last_bit.eq(leaving)

        is_limit = self._does(Action.LIMIT, Action.LIMIT_SIGN)
        rounded = leaving & (is_inexact | ~self._does(Action.KEEP_EVEN))
        bit = Signal(name="result_bit")
        m.d.comb += bit.eq(Mux(is_limit, last_bit ^ self._does(Action.LIMIT), rounded))
        return bit, self._does(Action.KEEP, Action.KEEP_EVEN) | (is_limit & has_overflowed)
