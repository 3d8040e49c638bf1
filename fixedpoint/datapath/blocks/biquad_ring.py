"""One loadable biquad on DSP blocks that accumulate, a product a clock."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from ...technology.cost import Cost
from ...technology.technology import DspBlock
from .biquads import SECTION_WORDS, LoadableBiquads

#: From the product with the last output to the next output, and so the least interval.
LOOP_CLOCKS = 6
#: The pieces' sums are added in two steps.
_MOST_PIECES = 4


@dataclass(frozen=True)
class RingBiquad(LoadableBiquads, tag="ring-biquad"):
    """For one section and one channel. Its five samples go round a ring of registers, past one DSP
    block for each of their `digits` pieces. The last output comes last, so the next beat's other
    products fill the time that it takes."""

    @staticmethod
    def pieces_for(cascade: LoadableBiquads, dsp: DspBlock | None) -> int | None:
        """None unless the cascade, and the blocks that there are, suit this form."""
        is_single = cascade.sections == cascade.input.frame == len(cascade.input.fields) == 1
        if not (is_single and dsp and dsp.post_adder_bits):
            return None
        pieces = math.ceil((cascade.state_format.bits - 1) / (dsp.narrow_bits - 1))
        fits = cascade.word_format.bits <= dsp.wide_bits and pieces <= _MOST_PIECES
        return pieces if fits else None

    @property
    def digit_bits(self) -> int:
        assert self.technology.dsp
        return self.technology.dsp.narrow_bits - 1

    @property
    def interval(self) -> Fraction:
        return Fraction(LOOP_CLOCKS)

    @property
    def adders(self) -> int:
        return 2 * self.digits - 1

    @property
    def multiplier_ports(self) -> list[tuple[int, int]]:
        widths = self.word_format.bits, self.digit_bits + 1
        return [(max(widths), min(widths))] * self.digits

    @property
    def logic_cost(self) -> Cost:
        word, state = self.word_format.bits, self.state_format.bits
        coefficients = self.technology.ram(word, 3 << SECTION_WORDS.bit_length())
        sums = (word + self.digit_bits) * (self.digits - 1)
        return coefficients + Cost.registered(2 * state + sums + 40, 3 * state + sums + 30)
