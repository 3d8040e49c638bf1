"""Products with factors that follow the place in the frame: taps, and twiddle factors.

A few constants share an adder graph, and a multiplexer picks the product. More come from a table:
into a real multiplier or, in a multiplierless bank, as codes that shift the signal into a sum.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import product

import numpy as np

from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Graph, Wire
from ....fixedpoint.technology.technology import Technology
from ....fixedpoint.words.formats import Format, fewest_fraction_bits, split_dyadic
from ...parts.commutation import position
from ..flows import Signal

#: The operands of a DSP block on most FPGAs.
DSP_BITS = 18
#: From this length on a table is in block RAM, whose second port can read it backwards.
_LEAST_MIRRORED = 256
#: From this length on, a table of complex factors takes more LUTs than a block RAM is worth.
_LEAST_BLOCK_RAM_ENTRIES = 64
#: What a float holds exactly.
_WIDEST_ENTRY_BITS = 52
#: Up to so many factors, a multiplexer of whole products is smaller than shift codes.
_MOST_SWITCHED = 8
#: One six-input LUT picks among so many shifts.
_SHIFTS_PER_CODE = 4


@dataclass(frozen=True)
class Cycle:
    """How a table of [turn, beat] is read. Each frame has `beats`, and comes once for each of the
    `channels`. Frames go through the `turns`, and each lap starts `rotation` beats further on."""

    beats: int
    channels: int = 1
    turns: int = 1
    rotation: int = 0
    #: Tables that others may be the mirror images of, and so share a memory with.
    mirrors: tuple[np.ndarray, ...] = field(default=(), compare=False)

    def with_mirrors(self, tables: np.ndarray) -> Cycle:
        """This cycle, for `tables` among which a symmetric prototype makes pairs."""
        if self.turns > 1 or self.beats < _LEAST_MIRRORED:
            return self
        kept = replace(self, mirrors=())
        for table in tables.reshape(-1, self.beats):
            if kept._mirror_image(table) is None:
                kept = replace(kept, mirrors=(*kept.mirrors, table))
        return kept if len(kept.mirrors) * self.beats < tables.size else self

    def _mirror_image(self, row: np.ndarray) -> tuple[np.ndarray, int] | None:
        """A table and a place such that `row`[n] is the table at that place less n. The first entry
        may differ, where a prototype's middle falls on it."""
        if any(np.array_equal(row, table) for table in self.mirrors):
            return None
        for table, place in product(self.mirrors, (self.beats - 1, self.beats, self.beats + 1)):
            if np.array_equal(row[1:], table[(place - np.arange(1, self.beats)) % self.beats]):
                return table, place
        return None

    @property
    def _row_length(self) -> int:
        """A computed index is known only to fit its word, so rows are padded to that."""
        return 1 << (self.beats - 1).bit_length() if self.rotation or self.mirrors else self.beats

    def _wrapped(self, index: Wire) -> Wire:
        """`index`, which is below twice the beats, modulo them."""
        if self._row_length > self.beats:
            index = index.below(self.beats).select([index - self.beats, index])
        return index.wrapped(Format((self.beats - 1).bit_length(), signed=False))

    def index(self, graph: Graph) -> Wire:
        """The place in `entries`, on each step."""
        frame = self.beats * self.channels
        index = position(graph, self.beats) if self.beats > 1 else graph.zero
        if self.rotation:
            laps = self.beats // math.gcd(self.beats, self.rotation)
            starts = [lap * self.rotation % self.beats for lap in range(laps)]
            start = position(graph, laps, every=frame * self.turns).select(starts)
            index = self._wrapped(index + start)
        if self.turns > 1:
            index = index + self._row_length * position(graph, self.turns, every=frame)
        return index

    def entries(self, table: np.ndarray) -> np.ndarray:
        """`table` in one row."""
        rows = np.reshape(table, (self.turns, self.beats))
        return np.pad(rows, ((0, 0), (0, self._row_length - self.beats)), mode="edge").ravel()

    def looked_up(self, graph: Graph, table: np.ndarray) -> Wire:
        """The entry of `table` for each step."""
        index, row = self.index(graph), np.ravel(table)
        image = self._mirror_image(row)
        if image is None:
            return index.looked_up(self.entries(row))
        stored, place = image
        backwards = self._wrapped(place - index).looked_up(self.entries(stored))
        if row[0] == stored[place % self.beats]:
            return backwards
        return index.below(1).select([backwards, float(row[0])])

    def both_parts(self, graph: Graph, table: np.ndarray) -> tuple[Wire, Wire]:
        """The real and the imaginary part of each step's entry. Where that is cheaper than logic,
        they are the two halves of a word in block RAM."""
        real, imag = self.entries(np.real(table)), self.entries(np.imag(table))
        part = _factor_word(table)
        if len(real) < _LEAST_BLOCK_RAM_ENTRIES or 2 * part.bits > _WIDEST_ENTRY_BITS:
            return self.looked_up(graph, np.real(table)), self.looked_up(graph, np.imag(table))
        # The lower half of a word has no sign of its own, so it borrows from the upper.
        words = np.ldexp(real, part.bits) + imag % 4
        both = self.index(graph).looked_up(words, in_block_ram=True).named("factor")
        upper = (both / 2**part.bits).rounded(part.fraction_bits).wrapped(part)
        return upper.named("cosine"), both.wrapped(part).named("sine")

    def picked(self, choices: np.ndarray, options: list[Wire]) -> Wire:
        """The option whose number is the entry of `choices`."""
        graph, entries = options[0].graph, self.entries(choices)
        used, codes = np.unique(entries, return_inverse=True)
        if len(used) == 1:
            return options[used[0]]
        if len(entries) <= _SHIFTS_PER_CODE or len(used) == len(entries):
            return self.index(graph).select([options[number] for number in entries])
        return self.index(graph).looked_up(codes).select([options[k] for k in used])


@dataclass(frozen=True)
class Products:
    """How one bank multiplies."""

    multiplierless: bool
    technology: Technology

    def is_switched(self, factors: np.ndarray) -> bool:
        """Whether the product is picked among those of an adder graph."""
        parts = np.unique(np.r_[np.real(factors).ravel(), np.imag(factors).ravel()])
        if len(np.unique(factors)) == 1:
            return True
        if len(parts) > 2 * _MOST_SWITCHED:
            return False
        constants = {abs(split_dyadic(Fraction(part))[0]) for part in parts.tolist()} - {0, 1}
        return len(constants) <= 1 or (self.multiplierless and factors.size <= _MOST_SWITCHED)

    def needs_multiplier(self, factors: np.ndarray) -> bool:
        """Whether the product is one of two signals."""
        return not self.multiplierless and not self.is_switched(factors)

    def times(self, x: Wire, word: Format, factors: np.ndarray, cycle: Cycle) -> Wire:
        """`x`, which is in `word`, times each of the real `factors` in turn."""
        if x.is_zero or not factors.any():
            return x.graph.zero
        if self.is_switched(factors):
            return _switched(x, factors, cycle)
        if self.multiplierless:
            return _shifted_and_added(x, factors, cycle)
        return self._product(x, word, cycle.looked_up(x.graph, factors))

    def _product(self, x: Wire, word: Format, table: Wire) -> Wire:
        excess_bits = word.bits + (not word.signed) - DSP_BITS
        if self.technology.dsp or excess_bits <= 0:
            return x * table
        # With no target, synthesis would split the product, and put no register before the sum.
        high = x.rounded(word.fraction_bits - excess_bits)
        low = x.wrapped(Format(excess_bits, word.fraction_bits, signed=False))
        return high * table + low * table

    def rotated(self, x: Signal, word: Format, factors: np.ndarray, cycle: Cycle) -> ComplexWire:
        """`x`, whose parts are in `word`, times each of the complex `factors` in turn."""
        x, cosine, sine = ComplexWire.of(x), np.real(factors), np.imag(factors)
        is_general = sine.any() and not x.imag.is_zero and not self.is_switched(factors)
        tables = cosine, sine, cosine + sine, sine - cosine
        if is_general and all(map(self.needs_multiplier, tables)):
            return self._multiplied(x, word, factors, cycle)
        if is_general and (self.multiplierless or self._prefers_three_products(word, factors)):
            wider = replace(word, bits=word.bits + 1)
            common = self.times(x.real + x.imag, wider, cosine, cycle).named("common")
            real = common + self.times(x.imag, word, -(cosine + sine), cycle)
            return ComplexWire(real, common + self.times(x.real, word, sine - cosine, cycle))
        by_cosine = x.each(lambda part: self.times(part, word, cosine, cycle))
        by_sine = x.each(lambda part: self.times(part, word, sine, cycle))
        return ComplexWire(by_cosine.real - by_sine.imag, by_cosine.imag + by_sine.real)

    def _multiplied(
        self, x: ComplexWire, word: Format, factors: np.ndarray, cycle: Cycle
    ) -> ComplexWire:
        """With three real multipliers or four, and the factors' two parts from one table."""
        cosine, sine = cycle.both_parts(x.real.graph, factors)
        if not self._prefers_three_products(word, factors):
            by_cosine = x.each(lambda part: self._product(part, word, cosine))
            by_sine = x.each(lambda part: self._product(part, word, sine))
            return ComplexWire(by_cosine.real - by_sine.imag, by_cosine.imag + by_sine.real)
        # Each product has a pre-adder, and no post-adder subtracts.
        difference, total = cosine - sine, cosine + sine
        dsp, factor = self.technology.dsp, _factor_word(factors)
        if dsp and word.bits > dsp.narrow_bits:
            # Now the signal needs the wide port. Neither sum passes √2, so both fit the other.
            difference, total = difference.wrapped(factor), total.wrapped(factor)
        common = ((x.real - x.imag) * sine).named("common")
        return ComplexWire(common + x.real * difference, common + x.imag * total)

    def _prefers_three_products(self, word: Format, factors: np.ndarray) -> bool:
        """Three products take an adder before one of them, and so a bit more."""
        dsp, bits = self.technology.dsp, _factor_word(factors).bits
        if dsp is None or word.bits >= dsp.pre_adder_bits:
            return False
        factor_sum_bits = bits + (word.bits <= dsp.narrow_bits)
        three = dsp.blocks(word.bits + 1, bits) + 2 * dsp.blocks(word.bits, factor_sum_bits)
        return three < 4 * dsp.blocks(word.bits, bits)


def _factor_word(factors: np.ndarray) -> Format:
    """What holds either part of complex factors on the unit circle."""
    point = fewest_fraction_bits(np.r_[np.real(factors).ravel(), np.imag(factors).ravel()])
    return Format(point + 2, point)


def _switched(x: Wire, factors: np.ndarray, cycle: Cycle) -> Wire:
    values, choices = np.unique(factors, return_inverse=True)
    return cycle.picked(choices, [value * x for value in values.tolist()])


def _shifted_and_added(x: Wire, factors: np.ndarray, cycle: Cycle) -> Wire:
    """Each row of `shift_codes` picks a shift of `x`, or of its negative, which all rows share."""
    point = fewest_fraction_bits(factors)
    words = np.rint(np.ldexp(factors, point)).astype(np.int64)
    sign = min((1, -1), key=lambda sign: len(shift_codes(sign * words)))
    negative, terms = Wire(x.graph, (-x).operand()), []
    for row in shift_codes(sign * words):
        values, choices = np.unique(row, return_inverse=True)
        options = [abs(value) * (x if value > 0 else negative) for value in values.tolist()]
        terms.append(cycle.picked(choices, options))
    return x.graph.total(terms) * (sign * 2.0**-point)


def code_count(factors: np.ndarray) -> int:
    """How many shift codes a multiplierless product with these takes."""
    if not factors.any():
        return 0
    words = np.rint(np.ldexp(factors, fewest_fraction_bits(factors))).astype(np.int64)
    return min(len(shift_codes(words)), len(shift_codes(-words)))


def shift_codes(words: np.ndarray) -> list[np.ndarray]:
    """Rows that add up to `words`. Each holds at most four different values, all of them zero or
    a signed power of two: the digits -1, 0, 1 and 2 of base four, and then what remains."""
    rows, weight = [], 1
    while words.any():
        sizes = np.abs(np.unique(words))
        if len(sizes) <= _SHIFTS_PER_CODE and not np.any(sizes & (sizes - 1)):
            return [*rows, words * weight]
        if np.any(words & 1):
            digits = (words + 1) % 4 - 1
            rows.append(digits * weight)
            words, weight = (words - digits) // 4, weight * 4
        else:
            words, weight = words // 2, weight * 2
    return rows
