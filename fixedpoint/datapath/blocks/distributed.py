"""Exact sums of the inputs' samples in distributed arithmetic, a digit of each word a clock."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

from ...analysis.ranges import Analysis
from ...passes.costing import logic_cost
from ...passes.distributed import Distribution, distributed
from ...passes.lowering import count_adders
from ...passes.schedule import Mapping, Schedule, schedule
from ...passes.statements import statements_of
from ...technology.cost import Cost
from .circuit import CircuitBlock


@dataclass(frozen=True)
class DistributedBlock(CircuitBlock, tag="distributed"):
    """Gives what a `CircuitBlock` gives, and takes a beat every `clocks` clocks or sooner. If it
    `folds`, samples whose taps have one size are added before the tables."""

    clocks: int = 2
    folds: bool = True

    @cached_property
    def distribution(self) -> Distribution:
        statements, table_inputs = statements_of(self.analysis), self.technology.lut_inputs
        if statements is None:
            raise ValueError("the circuit is not linear")
        return distributed(self.analysis, statements, self.clocks, table_inputs, self.folds)

    @cached_property
    def table_schedule(self) -> Schedule:
        period_ns = 1e9 / self.clock_hz if self.clock_hz else None
        mapping = Mapping(self.technology, period_ns, has_registered_inputs=True)
        return schedule(Analysis(self.distribution.tables), self.logic_depth, mapping)

    @property
    def interval(self) -> Fraction:
        return Fraction(self.distribution.digits)

    @property
    def takes_into_registers(self) -> bool:
        return True

    @property
    def adders(self) -> int:
        plan = self.distribution
        pre_adders = sum(operand.second is not None for operand in plan.operands)
        accumulators = len(plan.groups) * (1 if plan.digit_bits == 1 else 2)
        return pre_adders + count_adders(plan.tables) + accumulators

    @cached_property
    def multiplier_ports(self) -> list[tuple[int, int]]:
        return []

    @cached_property
    def logic_cost(self) -> Cost:
        plan, technology = self.distribution, self.technology
        bits, word_bits = plan.digit_bits, plan.digit_bits * plan.digits
        cost = logic_cost(self.table_schedule) + Cost.registered(12, 12)
        cost += Cost.registered(word_bits, word_bits) * len(plan.lags)
        gaps = Counter(b - a for lags in plan.lags.values() for a, b in pairwise(lags))
        for gap, count in gaps.items():
            cost += technology.delay_line(bits * count, gap * plan.digits) + Cost(flip_flops=count)
        for operand in plan.operands:
            cost += Cost.registered(bits + 1, bits + 1) if operand.second else Cost(flip_flops=bits)
        for statement in plan.statements.computed:
            upper = statement.word.bits - word_bits + 2 * bits
            cost += Cost.registered(
                upper * min(bits, 2), statement.word.bits + upper * min(bits, 2)
            )
        return cost
