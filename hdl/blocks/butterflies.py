"""Delay-feedback butterflies that drain by themselves, so that no frame is held back.

A butterfly's two results take one adder each. What would be a multiplexer behind the adder, or a
negator for -j before it, is a choice of operand and of sign, which shares the adder's LUTs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from ...fixedpoint.datapath.blocks.butterflies import Butterflies, Stage, Weights
from ..circuit.arithmetic import selected
from ..labels import heading, noted
from ..memories import ram
from ..registers import Count, later, pause
from ..streams import BlockComponent, resized


class _Beat(NamedTuple):
    """The words of all lanes, and whether they count."""

    words: list[Value]
    valid: Value


class _Control(NamedTuple):
    """What a stage does with the beat that is at its input."""

    #: The half of the run, and above that bit the number of its butterfly.
    half: Value
    gives: Value
    write_address: Value
    read_address: Value
    #: The word that is read lies before the first beat, and must count as zero.
    is_blank: Value


class ButterfliesComponent(BlockComponent, block=Butterflies):
    block: Butterflies
    title = "The butterflies of a streaming FFT"

    def __init__(self, block: Butterflies, stalls: bool) -> None:
        super().__init__(block, stalls)
        self._clocks = [block.read_clocks(stage) for stage in block.stages]
        first, *others = self._clocks
        self.latency = max(first, not block.follows_registers) + sum(max(k, 1) for k in others) + 1
        spans = [stage.span for stage in block.stages]
        self.fill_beats = 1 if block.starts_late else sum(spans) + 1
        self.bursts = block.starts_late or spans[-1] == 1
        self.burst_clocks, self.always_ready = block.spacing, block.spacing == 1

    def elaborate(self, platform: object) -> Module:
        m, block = Module(), self.block
        self._advance = self.advance_signal()
        shape = signed(block.output.words[0].format.bits - len(block.stages))
        words = [resized(word, shape) for word in self.inputs]
        beat = _Beat(words, self.take_every(m, block.spacing, self._advance))
        is_registered = block.follows_registers
        for stage, clocks in zip(block.stages, self._clocks, strict=True):
            heading(m, f"Butterflies of the beats that lie {stage.span} apart")
            if not clocks and not is_registered:
                beat = self._registered(m, beat, f"in_{stage.span}")
            beat, is_registered = self._stage(m, beat, stage, clocks), False
        beat = self._registered(m, beat, "out")
        self.send(m, beat.words, beat.valid, self._advance)
        return m

    def _later(self, m: Module, value: Value, name: str, clocks: int = 1) -> Value:
        return later(m, value, name, clocks, enable=self._advance)

    def _flag(self, m: Module, flag: Value, name: str, clocks: int = 1) -> Value:
        return later(m, flag, name, clocks, enable=self._advance, reset=True)

    def _registered(self, m: Module, beat: _Beat, name: str, clocks: int = 1) -> _Beat:
        words = [self._later(m, w, f"{name}_word_{k}", clocks) for k, w in enumerate(beat.words)]
        return _Beat(words, self._flag(m, beat.valid, f"{name}_valid", clocks))

    def _control(self, m: Module, valid: Value, stage: Stage) -> _Control:
        """A run's first half is stored. In the second, one result leaves and the other is stored.
        Those then leave at the full rate, which the next first half cannot overtake."""
        advance, span, is_late = self._advance, stage.span, self.block.starts_late
        first_place = span - 1 if is_late else 0
        written = Count(m, span, valid & advance, f"written_{span}", start=first_place)
        half = Signal(range(2 * len(stage.butterflies)), name=f"half_{span}", init=int(is_late))
        with m.If(valid & advance & written.last):
            m.d.sync += half.eq(half + 1)

        draining, gives = Signal(name=f"draining_{span}"), Signal(name=f"gives_{span}")
        waits = pause(m, self.block.spacing, gives, advance, f"drain_{span}")
        m.d.comb += gives.eq(valid & half[0] | draining & ~waits)
        read = Count(m, span, gives & advance, f"read_{span}", start=first_place)
        with m.If(gives & advance & read.last):
            m.d.sync += draining.eq(~draining)

        is_blank: Value = Const(0)
        if is_late and span > 1:
            is_blank = noted(Signal(name=f"blank_{span}", init=1), "Nothing was written there")
            with m.If(draining & ~waits & advance & (read.value == span - 2)):
                m.d.sync += is_blank.eq(0)
        return _Control(half, gives, written.value, read.value, is_blank)

    def _stage(self, m: Module, beat: _Beat, stage: Stage, clocks: int) -> _Beat:
        """The results, with no register behind them."""
        span, control = stage.span, self._control(m, beat.valid, stage)
        new = self._registered(m, beat, f"waiting_{span}", clocks)
        half = self._later(m, control.half, f"mode_{span}", clocks)
        words, width = new.words, len(new.words[0]) + 1
        if len(stage.butterflies) > 1 and not self.block.input.data[0].complex:
            words = [part for word in words for part in (word, Const(0, word.shape()))]

        kept = Signal(width * len(words), name=f"kept_{span}")
        stored = self._feedback(m, kept, new.valid & self._advance, control, span, clocks)
        earlier = [stored.word_select(number, width) for number in range(len(words))]
        following = [resized(word, signed(width)).as_unsigned() for word in words]
        # In a first half the new word is kept, and a word that was kept leaves.
        giving = [mode for each in stage.butterflies for mode in (Weights(1, 0), each.given)]
        keeping = [mode for each in stage.butterflies for mode in (Weights(0, 1), each.kept)]
        m.d.comb += kept.eq(Cat(_combined(earlier, following, keeping, half)))
        results = [word.as_signed() for word in _combined(earlier, following, giving, half)]
        return _Beat(results, self._flag(m, control.gives, f"giving_{span}", clocks))

    def _feedback(
        self, m: Module, kept: Value, writes: Value, control: _Control, span: int, clocks: int
    ) -> Value:
        """The delay line. Both addresses come so many `clocks` before the words."""
        is_late, lut_ram = self.block.starts_late, self.block.technology.lut_ram
        if span == 1:
            return later(m, kept, "stored_1", enable=writes, reset=is_late)
        # A LUT RAM may have words to spare, and those that are never written stay zero.
        doubled = 2 << len(control.read_address)
        has_zeros = is_late and not clocks and lut_ram is not None and doubled <= lut_ram.depth
        depth = doubled if has_zeros else span
        memory = ram(m, f"feedback_{span}", len(kept), depth, never_collides=clocks > 0)
        write, read = memory.write_port(), memory.read_port(domain="comb")
        address = self._later(m, control.write_address, f"address_{span}", clocks)
        m.d.comb += [write.addr.eq(address), write.data.eq(kept), write.en.eq(writes)]
        if has_zeros:
            m.d.comb += read.addr.eq(Cat(control.read_address, control.is_blank))
            return read.data
        m.d.comb += read.addr.eq(control.read_address)
        word = self._later(m, read.data, f"fetched_{span}", max(clocks - 1, 0))
        if is_late:
            blank = self._later(m, control.is_blank, f"was_blank_{span}", max(clocks - 1, 0))
            word = Mux(blank, 0, word)
        return self._later(m, word, f"stored_{span}", min(clocks, 1))


def _combined(
    earlier: list[Value], following: list[Value], modes: Sequence[Weights], mode: Value
) -> list[Value]:
    """For each word, the weighted sum that `mode` picks. Complex words come as pairs of parts."""
    parts = 2 if len(modes) > 2 else 1
    results = []
    for number in range(len(earlier)):
        lane, part = slice(number - number % parts, None), number % parts
        first = _Operand.of(earlier[lane], [each.earlier for each in modes], part, mode)
        second = _Operand.of(following[lane], [each.later for each in modes], part, mode)
        if second.is_plain:
            first, second = second, first
        # A carry chain takes one operand past the LUTs. Written as a difference, that is `first`.
        carry = first.is_negated | second.is_negated
        results.append((Cat(Const(0, 1), first.bits) - ~Cat(carry, second.bits))[1:-1])
    return results


class _Operand(NamedTuple):
    """A word or its complement, which with a carry is its negative."""

    bits: Value
    is_negated: Value
    #: Whether it is the same word in every mode.
    is_plain: bool

    @staticmethod
    def of(parts: list[Value], weights: list[complex], part: int, mode: Value) -> _Operand:
        choices = [_turned_part(weight, part) for weight in weights]
        zero = Const(0, len(parts[0]))
        words = {(k, sign): {0: zero, 1: parts[k], -1: ~parts[k]}[sign] for k, sign in choices}
        flags = Const(0, 1), Const(1, 1)
        is_negated = selected(mode, [flags[sign < 0] for _, sign in choices])
        return _Operand(selected(mode, [words[k] for k in choices]), is_negated, len(words) == 1)


def _turned_part(weight: complex, part: int) -> tuple[int, int]:
    """Which part of a word makes this `part` of its product with `weight`, and with which sign.
    Part 0 is the real one."""
    if weight.imag:
        return 1 - part, round(weight.imag) * (1 if part else -1)
    return part, round(weight.real)
