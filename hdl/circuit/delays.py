"""Delay lines, in registers, shift-register LUTs or RAM, whichever the technology finds cheapest.

Only registers can be reset. The other lines keep their old words, so the register at the end of
such a line is held at zero until new words have reached it.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value

from ...fixedpoint.technology.targets import ANY_FPGA
from ...fixedpoint.technology.technology import Storage, Technology
from ..labels import HEADING, NO_INITIAL_VALUE, heading, noted
from ..rings import Ring


class _Line(NamedTuple):
    """`result` is `source` a fixed number of steps later. `end` masks it, if there is one."""

    source: Value
    result: Signal
    end: Signal | None


class Delays:
    """The delays that move together when `step` is high.

    With `is_read_late`, nothing reads them on the first clock after a reset.
    """

    def __init__(
        self,
        m: Module,
        step: Value,
        name: str,
        title: str,
        technology: Technology = ANY_FPGA,
        *,
        is_read_late: bool = False,
    ) -> None:
        self._m, self.step, self._name, self._title = m, step, name, title
        self._technology, self._is_read_late = technology, is_read_late
        self._moves: list[object] = []
        self._inverted: list[Signal] = []
        self._in_ram: dict[tuple[Storage, int], list[_Line]] = defaultdict(list)
        self._counts: dict[int, Signal] = {}
        self._stale: dict[int, Signal] = {}
        #: For the register that ends a shift register, by `id`: the word before it, and the steps
        #: to that word from the last one that a reset clears.
        self._before: dict[int, tuple[Value, int]] = {}

    def signal(self, shape: Shape | range | int, name: str, *, reset_less: bool = False) -> Signal:
        """A register that is printed with these delays."""
        return Signal(shape, name=name, reset_less=reset_less, attrs={HEADING: self._title})

    def on_step(self, statement: object) -> None:
        self._moves.append(statement)

    def storage(self, width: int, steps: int) -> Storage:
        return self._technology.storage(width, steps)

    def end_register(self, shape: Shape, name: str, steps: int) -> Signal:
        """The register to give to `follow`. Where its mask clears it in time, it has no reset."""
        is_masked = self.storage(shape.width, steps) is Storage.SHIFT_LUTS
        return self.signal(shape, name, reset_less=is_masked and self._is_read_late)

    def follow(
        self, end: Signal, value: Value, steps: int, *, inverted: bool = False, gated: bool = False
    ) -> None:
        """Make the register `end` follow `value`, or its complement, by `steps` steps. It reads
        zero until then. If `gated`, a mask is made of AND gates and not of the register's reset."""
        storage = self.storage(len(value), steps)
        if storage is Storage.REGISTERS:
            stem = end.name.removesuffix("_inverted")
            value = self._registers(value, steps - 1, stem, reset_less=False)
            self.on_step(end.eq(~value if inverted else value))
            if inverted:
                self._inverted.append(end)
                end.attrs[NO_INITIAL_VALUE] = 1
        elif storage is Storage.SHIFT_LUTS:
            self._follow_in_shift_luts(end, value, steps, gated)
        else:
            result = Signal(value.shape(), name=f"{end.name}_stored")
            self._in_ram[storage, steps - 1].append(_Line(value, result, end))

    def _follow_in_shift_luts(self, end: Signal, value: Value, steps: int, gated: bool) -> None:
        # A line goes on from the word before its last tap, so a DSP block can take that register.
        start, age = self._before.get(id(value), (value, -1))
        length = steps if age >= 0 else steps - 1
        word = self._registers(start, length, end.name, reset_less=True)
        self._before[id(end)] = word, age + steps
        is_stale = self.is_stale(age + steps)
        if gated:
            noted(end, "Masked by gates: Yosys would clear the pre-adder along with this register")
            with self._m.If(self.step | is_stale):
                self._m.d.sync += end.eq(word & ~is_stale.replicate(len(word)))
            return
        with self._m.If(is_stale):
            self._m.d.sync += end.eq(0)
        with self._m.Elif(self.step):
            self._m.d.sync += end.eq(word)

    def unmasked(self, value: Value, steps: int, name: str) -> Value:
        """`value` as it was `steps` steps ago, or anything for so many steps after a reset."""
        storage = self.storage(len(value), steps + 1)
        if storage in (Storage.REGISTERS, Storage.SHIFT_LUTS):
            return self._registers(value, steps, name, reset_less=True)
        result = Signal(value.shape(), name=name)
        self._in_ram[storage, steps].append(_Line(value, result, None))
        return result

    def is_stale(self, steps: int) -> Value:
        """High from a reset until `steps` steps have passed."""
        if steps and steps not in self._stale:
            name = f"{self._name}_is_before_{steps}"
            self._stale[steps] = Signal(name=name, init=1, attrs={HEADING: self._title})
        return self._stale.get(steps, Const(0))

    def step_count(self, bits: int) -> Signal:
        """The steps since the reset, modulo 2^bits."""
        if bits not in self._counts:
            self._counts[bits] = count = self.signal(bits, f"{self._name}_steps")
            self.on_step(count.eq(count + 1))
        return self._counts[bits]

    def _registers(self, value: Value, count: int, name: str, reset_less: bool) -> Value:
        for remaining in range(count, 0, -1):
            register = self.signal(value.shape(), f"{name}_in_{remaining}", reset_less=reset_less)
            self.on_step(register.eq(value))
            value = register
        return value

    def finish(self) -> None:
        """Add the logic to the module. Lines of one length share a RAM."""
        m = self._m
        heading(m, self._title)
        for (storage, steps), lines in self._in_ram.items():
            self._ring(storage, steps, lines)
        if self._stale:
            self._count_to_thresholds()
        with m.If(self.step):
            m.d.sync += self._moves
        if self._inverted:
            awake = noted(
                Signal(name=f"{self._name}_is_awake"),
                "Inverted delays start at all ones. An iCE40 flip-flop powers up at zero, so they "
                "are set on the clock after power-up or a reset, before a sample can reach them.",
            )
            m.d.sync += awake.eq(1)
            with m.If(~awake):
                m.d.sync += [register.eq(-1) for register in self._inverted]

    def _ring(self, storage: Storage, steps: int, lines: list[_Line]) -> None:
        """A block RAM's read register is one step of the delay, so it reads a word ahead."""
        m, name = self._m, f"{self._name}_line_{steps}"
        source, is_block = Cat(line.source for line in lines), storage is Storage.BLOCK_RAM
        newest = Signal(range(steps), name=f"{name}_newest", init=int(is_block))
        is_last = newest == steps - 1
        wraps_by_itself = steps.bit_count() == 1
        self.on_step(newest.eq(newest + 1 if wraps_by_itself else Mux(is_last, 0, newest + 1)))
        address, is_full = newest, is_last
        if is_block:
            address, is_full = Signal(range(steps), name=f"{name}_oldest"), newest == 0
            self.on_step(address.eq(newest))
        ring = Ring(m, name, source, steps, self.step, never_collides=is_block, place=address)
        if is_block:
            # Its read register has no initial value, and a simulator makes X of 0 times X.
            has_unmasked = any(line.end is None for line in lines)
            words = ring.fetched(
                newest, self.step | self.is_stale(1) if has_unmasked else self.step
            )
        else:
            words = ring.now(newest)
        m.d.comb += Cat(line.result for line in lines).eq(words)
        filled = noted(Signal(name=f"{name}_filled"), "Until then the RAM holds old words")
        self.on_step(filled.eq(filled | is_full))
        for line in lines:
            if line.end is not None:
                self.on_step(line.end.eq(Mux(filled, line.result, 0)))

    def _count_to_thresholds(self) -> None:
        """Each flag follows the one before it, when a short counter comes round to its step."""
        thresholds = sorted(self._stale)
        longest = max(later - sooner for sooner, later in pairwise([0, *thresholds]))
        count = self.step_count((longest - 1).bit_length())
        before: Value = Const(0)
        for threshold in thresholds:
            with self._m.If(self.step & (count == (threshold - 1) % (1 << len(count)))):
                self._m.d.sync += self._stale[threshold].eq(before)
            before = self._stale[threshold]
