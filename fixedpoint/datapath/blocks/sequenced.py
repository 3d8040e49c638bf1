"""A circuit whose products share a few multipliers."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from ...analysis.ranges import Analysis
from ...passes.costing import logic_cost
from ...passes.lowering import count_adders
from ...passes.microprogram import Machine, Microprogram, plan
from ...passes.schedule import Mapping, schedule
from ...technology.cost import Cost
from .circuit import CircuitBlock


@dataclass(frozen=True)
class SequencedBlock(CircuitBlock, tag="sequenced"):
    """Gives what a `CircuitBlock` gives, and takes a beat every `clocks` clocks or sooner."""

    clocks: int = 1

    @cached_property
    def program(self) -> Microprogram:
        program = plan(self.analysis, self.clocks)
        if program is None:
            raise ValueError(f"the circuit cannot be sequenced in {self.clocks} clocks")
        return program

    @property
    def interval(self) -> Fraction:
        return Fraction(self.program.interval)

    @property
    def adders(self) -> int:
        return len(self.program.machines) + count_adders(self.program.tail)

    @cached_property
    def multiplier_ports(self) -> list[tuple[int, int]]:
        words = (machine.words(self.analysis) for machine in self.program.machines)
        widths = [(state.bits, coefficient.bits) for state, coefficient in words]
        return [(max(bits), min(bits)) for bits in widths]

    @property
    def registers_products(self) -> bool:
        return True

    @cached_property
    def logic_cost(self) -> Cost:
        tail = schedule(Analysis(self.program.tail), self.logic_depth, Mapping(self.technology))
        return logic_cost(tail) + Cost.total(map(self._machine_cost, self.program.machines))

    def _machine_cost(self, machine: Machine) -> Cost:
        technology, (state, coefficient) = self.technology, machine.words(self.analysis)
        depth = 1 << sum(machine.history_lengths.values()).bit_length()
        address_bits, sum_bits = depth.bit_length(), state.bits + coefficient.bits
        memories = technology.ram(state.bits, depth)
        memories += technology.rom(coefficient.bits + 3 * address_bits, machine.length + 1)
        counters = Cost.registered(5 * address_bits + 20, 2 * address_bits + 15)
        held = sum(self.analysis.formats[node].bits for node in {*machine.takes, *machine.gives})
        operand = technology.multiplexer(state.bits, len(machine.takes) + 2)
        results = technology.multiplexer(state.bits, len(machine.instructions))
        cost = memories + counters + operand + results + Cost(flip_flops=held)
        dsp = technology.dsp
        if dsp and dsp.post_adder_bits and dsp.blocks(state.bits, coefficient.bits) == 1:
            return cost
        return cost + Cost.registered(2 * sum_bits, 2 * sum_bits + state.bits)
