"""Another block, with its multipliers made of adders."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...technology.cost import Cost
from ..datapath import AnyBlock, Block, Model, Reloading
from ..streams import Beats, Stream


@dataclass(frozen=True)
class SoftMultipliers(Block, tag="soft-multipliers"):
    """The words of `inner`, which takes only one step in `clocks` clocks. In that time each of its
    multipliers goes through its narrow operand, a digit a clock. With one clock it is an array.

    Multipliers that take up to `hard_blocks` DSP blocks in all stay as they are.
    """

    inner: AnyBlock
    clocks: int = 1
    hard_blocks: int = 0

    @staticmethod
    def of(inner: Block, most_clocks: int, hard_blocks: int = 0) -> SoftMultipliers:
        """With the fewest clocks that give the narrowest digits."""
        rows = max(narrow for _, narrow in inner.multiplier_ports)
        digit_bits = math.ceil(rows / max(most_clocks, 1))
        # A packet of new coefficients ends on a step between two beats.
        leaves_gaps = inner.reload is None or inner.initiation_interval > 1
        clocks = math.ceil(rows / digit_bits) if inner.registers_products and leaves_gaps else 1
        source, sink = inner.input, inner.output
        return SoftMultipliers(source, sink, inner, clocks, hard_blocks, target=inner.target)

    def start(self) -> Model:
        return self.inner.start()

    def error_bound(self, input_errors: list[float]) -> list[float]:
        return self.inner.error_bound(input_errors)

    @property
    def rate(self) -> Fraction:
        return self.inner.rate

    @property
    def least_rate(self) -> Fraction:
        return self.inner.least_rate

    @property
    def interval(self) -> Fraction:
        return self.inner.interval * self.clocks

    @property
    def initiation_interval(self) -> int:
        return self.inner.initiation_interval * self.clocks

    def output_interval(self, input_interval: int) -> int:
        steps = max(input_interval // self.clocks, 1)
        return self.inner.output_interval(steps) * self.clocks

    @property
    def burst(self) -> int:
        return self.inner.burst

    @property
    def memory(self) -> int:
        return self.inner.memory

    @property
    def depth(self) -> int:
        return self.inner.depth

    @cached_property
    def _ports(self) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        """Those of the hard multipliers, and those of the soft ones."""
        hard, soft, left = [], [], self.hard_blocks
        for ports in self.inner.multiplier_ports:
            blocks = self.technology.dsp_blocks(*ports)
            (hard if blocks <= left else soft).append(ports)
            left -= blocks if blocks <= left else 0
        return hard, soft

    @property
    def multiplier_ports(self) -> list[tuple[int, int]]:
        return self._ports[0]

    @property
    def multipliers(self) -> int:
        return len(self.multiplier_ports)

    @property
    def dsp_blocks(self) -> int:
        return sum(self.technology.dsp_blocks(*ports) for ports in self.multiplier_ports)

    @property
    def ends_in_registers(self) -> bool:
        return self.inner.ends_in_registers

    @property
    def takes_into_registers(self) -> bool:
        return self.clocks > 1

    @property
    def adders(self) -> int:
        rows = (math.ceil(narrow / self.clocks) for _, narrow in self._ports[1])
        return self.inner.adders + sum(count - (self.clocks == 1) for count in rows)

    @property
    def period_ns(self) -> float:
        """Through the gates of a row and the tree of adders, whose carries run side by side. An
        array is cut by the registers that its DSP blocks would have had between them."""
        timing, periods = self.technology.timing, [self.inner.period_ns * (self.clocks == 1)]
        for wide, narrow in self._ports[1]:
            steps = self.clocks if self.clocks > 1 else self.technology.dsp_blocks(wide, narrow)
            levels = max((math.ceil(narrow / steps) - 1).bit_length(), 1)
            tree_ns = levels * timing.adder_ns + wide * timing.carry_ns
            periods.append(timing.register_ns + timing.lut_ns * min(self.clocks, 2) + tree_ns)
        return max(periods)

    @property
    def logic_cost(self) -> Cost:
        technology, cost = self.technology, self.inner.logic_cost
        for wide, narrow in self._ports[1]:
            cost += technology.array_multiplier(wide, math.ceil(narrow / self.clocks))
            if self.clocks > 1:
                cost += Cost.registered(narrow / 2 + wide, wide + narrow)
            if technology.dsp and technology.dsp.has_registers:  # They were inside the block.
                sums = wide + narrow
                cost += Cost(2 * sums * bool(technology.dsp.post_adder_bits), 3 * sums)
        if self.clocks > 1:
            counter = self.clocks.bit_length()
            held = sum(word.format.bits for word in self.input.words)
            cost += Cost.registered(counter + 12, counter + 3) + Cost(flip_flops=held)
        return cost

    @property
    def reload(self) -> Stream | None:
        return self.inner.reload

    @property
    def built_words(self) -> Sequence[int]:
        return self.inner.built_words

    def reloaded(self, words: Sequence[int]) -> SoftMultipliers:
        return replace(self, inner=self.inner.reloaded(words))

    def trial_words(self, random: np.random.Generator) -> list[int] | None:
        return self.inner.trial_words(random)

    def start_reloading(self) -> Reloading:
        return self.inner.start_reloading()

    def worst_cases(self, most_beats: int) -> Beats | None:
        return self.inner.worst_cases(most_beats)
