"""Blocks in a row, and beside them a ring for the `tuser` and `tlast` of each release."""

from __future__ import annotations

import math
from fractions import Fraction

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ...fixedpoint.datapath.blocks.sync import Sync, pulse_mask
from ...fixedpoint.datapath.streams import Word
from ..labels import heading
from ..registers import later
from .carrier import CarrierComponent
from .circuit import giving

#: A block that works in rounds holds so many: one that is read, and one that is whole.
_ROUNDS_HELD = 2


class SyncComponent(CarrierComponent, block=Sync):
    block: Sync  # pyright: ignore[reportIncompatibleVariableOverride]
    title = "Blocks in a row, with tuser and tlast carried past them"

    @property
    def _entries(self) -> int:
        block, beats = self.block, self._beats_inside
        for inner, rate in zip(self.inner, block.path.rates, strict=False):
            if inner.bursts:
                beats += (
                    _ROUNDS_HELD
                    * max(inner.fill_beats, inner.block.burst / inner.block.rate)
                    / rate
                )
        return math.ceil(beats * Fraction(len(block.releases), block.period)) + _ROUNDS_HELD

    def _entry(self, m: Module, words: list[Value], taking: Value) -> tuple[list[Value], Value]:
        block = self.block
        beats = {release.beat for release in block.releases}
        is_due = tuple(beat in beats for beat in range(block.period))
        writing = giving(m, is_due, taking, Const(1), "release")
        return gathered(m, self._carried, words, block.flag_bits, taking, writing), writing

    def _move_on(self, m: Module, oldest: Signal, leaving: Value) -> Value:
        turns = [(turn, count) for _, count in self.block.releases for turn in range(count)]
        is_last = tuple(turn == count - 1 for turn, count in turns)
        is_first = tuple(turn < self.block.output.frame for turn, _ in turns)
        self._is_first = giving(m, is_first, leaving, Const(1), "first_copy")
        self._is_last = giving(m, is_last, leaving, Const(1), "last_copy")
        m.d.sync += oldest.eq(oldest + self._is_last)
        return self._is_last

    def _leaving(self, m: Module, words: list[Value], advance: Value) -> list[Value]:
        is_first = later(m, self._is_first, "has_first_copy", enable=advance)
        is_last = later(m, self._is_last, "has_last_copy", enable=advance)
        return raised_once(self._carried, words, self.block.flag_bits, is_first, is_last)


def gathered(
    m: Module, words: list[Word], values: list[Value], flag_bits: int, taking: Value, kept: Value
) -> list[Value]:
    """Each sideband, with the pulses of the beats that were taken since the last that was kept."""
    heading(m, "The pulses that no output has yet")
    results = []
    for word, value in zip(words, values, strict=True):
        count = pulse_mask(word.field, flag_bits).bit_length()
        if not count:
            results.append(value)
            continue
        pending = Signal(count, name=f"pending_{word.name}")
        with m.If(taking):
            m.d.sync += pending.eq(Mux(kept, 0, pending | value[:count]))
        results.append(Cat(pending | value[:count], value[count:]))
    return results


def raised_once(
    words: list[Word], values: list[Value], flag_bits: int, is_first: Value, is_last: Value
) -> list[Value]:
    """Each sideband, for one of the outputs that an input gives."""
    results = []
    for word, value in zip(words, values, strict=True):
        count = pulse_mask(word.field, flag_bits).bit_length()
        is_raised = is_last if word.field.role == "last" else is_first
        results.append(Cat(Mux(is_raised, value[:count], 0), value[count:]) if count else value)
    return results
