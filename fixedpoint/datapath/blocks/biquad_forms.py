"""The loadable cascade of `biquads.py` on other hardware: for few clocks, and for very many."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from ...analysis.ranges import Analysis
from ...graph.notation import Graph
from ...passes.costing import chains_multipliers, logic_cost, multiplier_ports
from ...passes.lowering import Layout, count_adders, lower
from ...passes.schedule import Mapping, Schedule, schedule
from ...technology.cost import Cost
from .biquads import SECTION_WORDS, LoadableBiquads

#: Five products are at most eight times as large as one.
_SUM_GROWTH_BITS = 3
#: From a slot to its sum, and the handshake.
_SERIAL_ENDS_CLOCKS = 4


@dataclass(frozen=True)
class PipelinedBiquads(LoadableBiquads, tag="pipelined-biquads"):
    """A signal-flow graph that has the coefficients as inputs, and takes a beat every `clocks`
    clocks. Its products share multipliers as far as that leaves time."""

    clocks: int = 1
    clock_hz: float | None = None

    @cached_property
    def schedule(self) -> Schedule:
        """The graph's inputs are the beat's words, and then the coefficients."""
        graph, state = Graph(), self.state_format
        y, *sidebands = (graph.input(word.name, word.format) for word in self.input.words)
        for number in range(1, self.sections + 1):
            names = (f"{name}_{number}" for name in ("b0", "b1", "b2", "minus_a1", "minus_a2"))
            b0, b1, b2, minus_a1, minus_a2 = (graph.input(n, self.word_format) for n in names)
            x, (past,) = y, graph.states(1)
            forward = b0 * x + b1 * x.delayed() + b2 * x.delayed(2)
            total = forward + minus_a2 * past.delayed() + minus_a1 * past
            past.next = y = total.quantized(state, "half-up").named(f"section_{number}")
        circuit = lower(graph.freeze([y, *sidebands]), lambda constants: [], Layout())
        period_ns = 1e9 / self.clock_hz if self.clock_hz else None
        mapping = Mapping(self.technology, period_ns, self.clocks, cuts_loops=True)
        return schedule(Analysis(circuit.interleaved(self.input.frame)), 1, mapping)

    @property
    def interval(self) -> Fraction:
        return Fraction(self.clocks)

    @property
    def adders(self) -> int:
        return count_adders(self.schedule.dsp.analysis.circuit)

    @property
    def multiplier_ports(self) -> list[tuple[int, int]]:
        return multiplier_ports(self.schedule)

    @property
    def registers_products(self) -> bool:
        return not chains_multipliers(self.schedule)

    @property
    def logic_cost(self) -> Cost:
        return logic_cost(self.schedule) + Cost(15, 2 * len(self.words) * self.word_format.bits)


@dataclass(frozen=True)
class SerialBiquads(LoadableBiquads, tag="serial-biquads"):
    """Horner's rule on one narrow adder, as in `passes/horner.py`, with the roles changed: the
    states are stored bit by bit, and each bit says whether a piece of a coefficient is added.

    A coefficient has `digits` pieces, the lowest of which ends in zeros.
    """

    @property
    def piece_bits(self) -> int:
        return math.ceil(self.word_format.bits / self.digits)

    @property
    def padding_bits(self) -> int:
        return self.digits * self.piece_bits - self.word_format.bits

    @property
    def adding_columns(self) -> int:
        """Those in which some piece meets a bit of a state."""
        return self.state_format.bits + (self.digits - 1) * self.piece_bits

    @property
    def columns(self) -> int:
        """One more than a section's sum has bits, since each begins by giving the last one's."""
        return self.adding_columns + self.piece_bits + _SUM_GROWTH_BITS

    @property
    def interval(self) -> Fraction:
        """The input is stored. Then each section adds up its columns, and may store a limit."""
        additions = self.adding_columns * SECTION_WORDS * self.digits
        section = additions + self.columns + self.state_format.bits
        return Fraction(self.state_format.bits + self.sections * section + _SERIAL_ENDS_CLOCKS)

    @property
    def multiplier_ports(self) -> list[tuple[int, int]]:
        return []

    @property
    def takes_into_registers(self) -> bool:
        return True

    @property
    def logic_cost(self) -> Cost:
        technology, bits, state_bits = self.technology, self.piece_bits, self.state_format.bits
        coefficients = technology.ram(bits, 4 * len(self.words) * self.digits)
        states = technology.ram(1, 4 * state_bits * (self.sections + 1) * self.input.frame)
        adder = Cost.registered(3 * bits + 12, 2 * bits + 6) + technology.multiplexer(
            bits, self.digits
        )
        held = self.input.data[0].format.bits
        return coefficients + states + adder + Cost.registered(150 + held, 60 + held + state_bits)
