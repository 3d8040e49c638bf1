"""A queue that evens out bursts, for a time-shared block behind it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from ...technology.cost import Cost
from ..datapath import Block, Model


@dataclass(frozen=True)
class Queue(Block, tag="queue"):
    """Holds up to `beats` beats, and lets one out in every `spacing` clocks."""

    beats: int
    spacing: int

    def start(self) -> Model:
        return lambda beats: beats

    def error_bound(self, input_errors: list[float]) -> list[float]:
        return input_errors

    @property
    def interval(self) -> Fraction:
        return Fraction(self.spacing)

    @property
    def initiation_interval(self) -> int:
        return 1

    def output_interval(self, input_interval: int) -> int:
        return max(input_interval, self.spacing)

    @property
    def logic_cost(self) -> Cost:
        width, bits = sum(word.format.bits for word in self.input.words), self.beats.bit_length()
        counters = 3 * bits + self.spacing.bit_length()
        ring = self.technology.ram(width, self.beats)
        return ring + Cost.registered(counters + 5, counters) + Cost(flip_flops=width)

    @property
    def ends_in_registers(self) -> bool:
        return True

    @property
    def memory(self) -> int:
        return 0
