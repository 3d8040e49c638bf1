"""What the blocks have in common that work sums of products out one term at a time."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ...technology.cost import Cost
from ...words.formats import NATIVE_BITS
from ..datapath import Block
from .circuit import ArguedBound


@dataclass(frozen=True)
class Accumulating(Block):
    """Has one multiply-accumulator, or with `in_parallel` one for each part of a complex word.

    With `digit_bits` they shift and add so many bits of the factor a clock, and have no real
    multiplier. A block that `takes_bursts` has room for a whole frame at any speed, and relies on
    its source to give frames no faster than it works.
    """

    proof: ArguedBound = field(kw_only=True)
    in_parallel: bool = field(default=False, kw_only=True)
    digit_bits: int | None = field(default=None, kw_only=True)
    takes_bursts: bool = field(default=False, kw_only=True)

    @property
    @abstractmethod
    def operand_bits(self) -> int:
        """Of a stored word, as a signed number."""

    @property
    @abstractmethod
    def factor_bits(self) -> int: ...

    @property
    @abstractmethod
    def output_clocks(self) -> int:
        """From one output beat to the next, within a frame."""

    @property
    def parts(self) -> int:
        return len(self.output.words)

    @property
    def accumulators(self) -> int:
        return self.parts if self.in_parallel else 1

    @property
    def term_clocks(self) -> int:
        """What one product takes. After its digits, a serial one has a clock to be added."""
        return math.ceil(self.factor_bits / self.digit_bits) + 1 if self.digit_bits else 1

    @property
    def product_clocks(self) -> int:
        """From a term's operands to its product. One that is made of pieces sums them too."""
        if self.digit_bits:
            return self.term_clocks
        return 1 + (self.dsp_blocks // self.accumulators - 1).bit_length()

    def sum_clocks(self, terms: int) -> int:
        """For all parts of a sum of so many terms."""
        return terms * self.term_clocks * self.parts // self.accumulators

    def dtype_for(self, terms: int) -> type:
        """What the model holds such a sum in."""
        bits = self.operand_bits + self.factor_bits + terms.bit_length()
        return np.int64 if bits <= NATIVE_BITS else object

    def error_bound(self, input_errors: list[float]) -> list[float]:
        return [self.proof.gain * max(input_errors) + self.proof.error] * self.parts

    @property
    def initiation_interval(self) -> int:
        return 2 if self.takes_bursts else math.ceil(self.interval)

    def output_interval(self, input_interval: int) -> int:
        return self.output_clocks

    @property
    @abstractmethod
    def interval(self) -> Fraction: ...

    @property
    def adders(self) -> int:
        return self.accumulators * (1 + (self.digit_bits or 0))

    @property
    def multipliers(self) -> int:
        return 0 if self.digit_bits else self.accumulators

    @property
    def dsp_blocks(self) -> int:
        return self.multipliers * self.technology.dsp_blocks(self.operand_bits, self.factor_bits)

    @property
    def multiplier_ports(self) -> list[tuple[int, int]]:
        widths = self.operand_bits, self.factor_bits
        return [(max(widths), min(widths))] * self.multipliers

    @property
    def ends_in_registers(self) -> bool:
        return True

    def accumulator_cost(self, sum_bits: int) -> Cost:
        """Of the operands, the sums and the results, and of any product that is serial."""
        technology, word_bits, factor_bits = self.technology, self.operand_bits, self.factor_bits
        dsp, result_bits = technology.dsp, self.output.words[0].format.bits
        each = Cost.registered(sum_bits, sum_bits) + Cost(flip_flops=word_bits + factor_bits)
        if self.digit_bits:
            rows = technology.array_multiplier(word_bits, self.digit_bits).luts
            each += Cost.registered(rows + word_bits + factor_bits / 2, word_bits + factor_bits)
        elif not (dsp and dsp.has_registers):
            each += Cost(sum_bits, word_bits + factor_bits)
        return each * self.accumulators + Cost.registered(result_bits / 2, result_bits) * self.parts
