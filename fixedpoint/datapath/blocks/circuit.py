"""The block that runs a signal-flow graph, one step for each input beat."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...analysis.ranges import Analysis
from ...analysis.worstcase import worst_case_input
from ...graph.circuit import Circuit
from ...model.vectorized import CircuitModel
from ...passes.costing import chains_multipliers, logic_cost, multiplier_ports
from ...passes.dsp import DspView, is_multiplier
from ...passes.lowering import count_adders
from ...passes.schedule import Mapping, Schedule, schedule
from ...technology.cost import Cost
from ..datapath import Block, Model
from ..streams import Beats


class ArguedBound(NamedTuple):
    """What a designer knows of a circuit whose modular arithmetic hides it from the analysis: the
    output's error is at most `gain` times the input's plus `error`, and it remembers `memory`."""

    gain: float
    error: float
    memory: int


@dataclass(frozen=True)
class CircuitBlock(Block, tag="circuit"):
    """The circuit's inputs and outputs are the words of the two streams, in order.

    `gives` repeats over the steps and says which of them give an output beat: a decimator by 3 has
    (True, False, False). `logic_depth` is the most adders between two registers outside feedback
    loops, or None for no limit. `inverts` lets registers hold complements, which suits iCE40.

    The rest shapes the pipeline and changes no word. `clock_hz` takes the place of `logic_depth`.
    Beats come at least `spacing` clocks apart, and products share multipliers in that time. With
    `cuts_loops`, loops are pipelined as far as their delays allow. With `has_registered_inputs`,
    the block before it ends in registers, so it needs none at its input, and with
    `has_registered_outputs` the block after it begins with some.
    """

    circuit: Circuit
    gives: tuple[bool, ...] = (True,)
    logic_depth: int | None = 1
    inverts: bool = False
    proof: ArguedBound | None = None
    clock_hz: float | None = None
    spacing: int = 1
    cuts_loops: bool = False
    has_registered_inputs: bool = field(default=False, kw_only=True)
    has_registered_outputs: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if [node.format for node in self.circuit.inputs] != [w.format for w in self.input.words]:
            raise ValueError("the circuit's inputs are not the words of the input stream")
        if len(self.circuit.outputs) != len(self.output.words):
            raise ValueError("the circuit's outputs are not the words of the output stream")

    @cached_property
    def analysis(self) -> Analysis:
        return Analysis(self.circuit)

    def with_analysis(self, analysis: Analysis) -> Self:
        """This block, spared the time to analyse its circuit again."""
        vars(self)["analysis"] = analysis
        return self

    @cached_property
    def schedule(self) -> Schedule:
        period_ns = 1e9 / self.clock_hz if self.clock_hz else None
        ends = self.has_registered_inputs, self.has_registered_outputs
        mapping = Mapping(self.technology, period_ns, self.spacing, self.cuts_loops, *ends)
        return schedule(self.analysis, self.logic_depth, mapping)

    @cached_property
    def output_shifts(self) -> list[int]:
        """How far each output node's raw word moves left to become the stream's."""
        shifts = []
        for term, word in zip(self.circuit.outputs, self.output.words, strict=True):
            low, high = (end / word.format.lsb for end in self.analysis.range_of(term))
            shift = word.format.fraction_bits - self.analysis.fraction_bits_of(term)
            if (low or high) and (
                shift < 0 or low < word.format.min_raw or high > word.format.max_raw
            ):
                raise ValueError(f"output {word.name} does not fit its format, {word.format}")
            shifts.append(max(shift, 0))
        return shifts

    def start(self) -> Model:
        circuit, gives, steps = CircuitModel(self.analysis), np.array(self.gives), 0

        def model(beats: Beats) -> Beats:
            nonlocal steps
            outputs, count = circuit(beats), len(beats[0])
            if not gives.all():
                kept = gives[(np.arange(count) + steps) % len(gives)]
                outputs = [words[kept] for words in outputs]
            steps += count
            outputs = [
                words.astype(word.format.dtype, copy=False)
                for words, word in zip(outputs, self.output.words, strict=True)
            ]
            return [w << s if s else w for w, s in zip(outputs, self.output_shifts, strict=True)]

        return model

    def error_bound(self, input_errors: list[float]) -> list[float]:
        if self.proof:
            return [self.proof.gain * max(input_errors) + self.proof.error] * len(self.output.words)
        return self.analysis.error_bounds(input_errors)

    @property
    def rate(self) -> Fraction:
        return Fraction(sum(self.gives), len(self.gives))

    @property
    def interval(self) -> Fraction:
        return Fraction(self.spacing)

    def output_interval(self, input_interval: int) -> int:
        return input_interval * int(np.diff(np.flatnonzero(self.gives * 2)).min())

    @property
    def burst(self) -> int:
        ahead = np.cumsum(np.array(self.gives) - float(self.rate))
        return max(super().burst, math.ceil(np.ptp(np.r_[0, ahead]) - 1e-6))

    @cached_property
    def memory(self) -> int:  # pyright: ignore[reportIncompatibleMethodOverride]
        if self.proof:
            return max(self.depth, self.proof.memory)
        if self.circuit.has_feedback:
            return max(self.depth, self.analysis.system.settling_steps(0))
        return self.depth

    @cached_property
    def depth(self) -> int:  # pyright: ignore[reportIncompatibleMethodOverride]
        ages = [0] * len(self.circuit.nodes)
        for index, node in enumerate(self.circuit.nodes):
            ages[index] = max((ages[term.node] + term.delay for term in node.operands), default=0)
        return 1 + max(ages[term.node] + term.delay for term in self.circuit.outputs)

    @property
    def ends_in_registers(self) -> bool:
        return True

    @property
    def adders(self) -> int:
        return count_adders(self.circuit)

    @cached_property
    def multiplier_ports(self) -> list[tuple[int, int]]:  # pyright: ignore[reportIncompatibleMethodOverride]
        if self.spacing > 1:
            return multiplier_ports(self.schedule)
        if not any(map(is_multiplier, self.circuit.nodes)):
            return []
        view = DspView(self.analysis, self.technology)
        return [(max(bits), min(bits)) for bits in map(view.operand_bits, view.multipliers)]

    @property
    def multipliers(self) -> int:
        return len(self.multiplier_ports)

    @property
    def dsp_blocks(self) -> int:
        return sum(self.technology.dsp_blocks(*ports) for ports in self.multiplier_ports)

    @property
    def period_ns(self) -> float:
        return self.schedule.period_ns if type(self) is CircuitBlock else 0.0

    @property
    def registers_products(self) -> bool:
        return not chains_multipliers(self.schedule)

    @cached_property
    def logic_cost(self) -> Cost:  # pyright: ignore[reportIncompatibleMethodOverride]
        return logic_cost(self.schedule)

    def worst_cases(self, most_beats: int) -> Beats | None:
        data = [k for k, word in enumerate(self.input.words) if word.field.role == "data"]
        return worst_case_input(self.analysis, data, self.memory, most_beats)
