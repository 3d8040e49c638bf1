"""The CORDIC: a row of units, each of which does one iteration a clock."""

from __future__ import annotations

from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from ...fixedpoint.datapath.blocks.cordic import Cordic
from ..circuit.arithmetic import added_or_subtracted, selected
from ..labels import heading
from ..streams import BlockComponent, resized, split


class _Vector(NamedTuple):
    length: Value
    residue: Value
    turns: Value
    #: The fields that pass through.
    carried: Value


class CordicComponent(BlockComponent, block=Cordic):
    block: Cordic
    title = "A CORDIC: length and angle"

    def __init__(self, block: Cordic, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.always_ready = block.interval == 1
        self.latency = block.iterations + (1 if self.always_ready else len(block.units))

    def elaborate(self, platform: object) -> Module:
        m, advance = Module(), self.advance_signal()
        row = self._unrolled if self.always_ready else self._iterated
        vector, valid = row(m, advance)
        carried = split(self.block.output.words[2:], vector.carried)
        self.send(m, [vector.length, vector.turns, *carried], valid, advance)
        return m

    def _registers(self, m: Module, number: int) -> _Vector:
        block = self.block
        heading(m, f"The vector from iteration {number} on")
        length, turns, *carried = (word.format.bits for word in block.output.words)
        shapes = length, signed(block.residue_bits), turns, sum(carried)
        pairs = zip(_Vector._fields, shapes, strict=True)
        return _Vector(*(Signal(s, name=f"{n}_{number}", reset_less=True) for n, s in pairs))

    def _in_right_half_plane(self) -> _Vector:
        """The input, turned into the right half-plane."""
        real, imag, *carried = self.inputs
        left, angle_bits = real[-1], self.block.output.words[1].format.bits
        flip = left.replicate(len(real))
        return _Vector(
            real.as_unsigned() ^ flip,
            (imag.as_unsigned() ^ flip).as_signed(),
            Cat(Const(0, angle_bits - 1), left),
            Cat(*carried),
        )

    def _turned(self, old: _Vector, iterations: range, step: Value) -> _Vector:
        """After the iteration numbered `step` among `iterations`."""
        below, width = old.residue[-1], len(old.residue) - 1
        size = (old.residue[:-1] ^ below.replicate(width))[2 * iterations.start :]
        angles = [Const(self.block.angles[i], len(old.turns)) for i in iterations]
        if len(iterations) > 1:
            size, angle = size >> Cat(Const(0, 1), step), selected(step, angles)
            turns = _signed_sum(old.turns, angle, below)
        else:
            back = Const(-angles[0].value % (1 << len(old.turns)), len(old.turns))
            turns = old.turns + Mux(below, back, angles[0])
        residue = _signed_sum(old.residue[:-1], old.length, ~below)
        length = old.length + size[: len(old.length)] if len(size) else old.length
        return _Vector(length, Cat(Const(0, 1), residue), turns, old.carried)

    def _unrolled(self, m: Module, advance: Value) -> tuple[_Vector, Value]:
        m.d.comb += self.s_axis.ready.eq(advance)
        vector = self._registers(m, 0)
        valid = Signal(self.latency)
        with m.If(advance):
            m.d.sync += [
                *_assigned(vector, self._in_right_half_plane()),
                valid.eq(Cat(self.s_axis.valid, valid)),
            ]
            for unit in self.block.units:
                turned, vector = self._turned(vector, unit, Const(0)), self._registers(m, unit.stop)
                m.d.sync += _assigned(vector, turned)
        return vector, valid[-1]

    def _iterated(self, m: Module, advance: Value) -> tuple[_Vector, Value]:
        """No unit is slower than the first, so only that one is ever asked while it is busy."""
        given, valid = self._in_right_half_plane(), self.s_axis.valid
        for unit in self.block.units:
            vector = self._registers(m, unit.start)
            step = Signal(range(len(unit) + 1), name=f"step_{unit.start}")
            busy, done = (Signal(name=f"{name}_{unit.start}") for name in ("busy", "done"))
            if unit.start == 0:
                m.d.comb += self.s_axis.ready.eq(advance & ~busy)
            last = step == len(unit) - 1
            with m.If(advance & busy):
                m.d.sync += _assigned(vector, self._turned(vector, unit, step))
                m.d.sync += [step.eq(step + 1), busy.eq(~last), done.eq(last)]
            with m.Elif(advance):
                m.d.sync += [*_assigned(vector, given), step.eq(0), busy.eq(valid), done.eq(0)]
            given, valid = vector, done
        return given, valid


def _assigned(registers: _Vector, values: _Vector) -> list[Value]:
    pairs = zip(registers, values, strict=True)
    return [
        register.eq(resized(value, register.shape())) for register, value in pairs if len(register)
    ]


def _signed_sum(first: Value, second: Value, subtracts: Value) -> Value:
    """`first` plus or minus the unsigned `second`, in one adder as wide as `first`."""
    return added_or_subtracted(first, resized(second, first.shape()), subtracts)
