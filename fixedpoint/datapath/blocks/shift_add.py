"""A linear circuit on one adder, with its states in RAM."""

from __future__ import annotations

from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

from ...passes.horner import Program, Row, compiled
from ...passes.statements import statements_of
from ...technology.cost import Cost
from .circuit import CircuitBlock

#: The handshake, the decoding of a row, and the flags of rounding and overflow.
_CONTROL = Cost.registered(22, 8)


@dataclass(frozen=True)
class ShiftAddBlock(CircuitBlock, tag="shift-add"):
    """Gives what a `CircuitBlock` gives, from the program of `passes/horner.py`. Its words are
    stored in pieces of `piece_bits`."""

    piece_bits: int = 16

    @cached_property
    def program(self) -> Program:
        statements = statements_of(self.analysis)
        if statements is None:
            raise ValueError("the circuit is not linear")
        return compiled(self.analysis, statements, self.piece_bits)

    @cached_property
    def columns(self) -> dict[str, list[int]]:
        """The program's table, by the fields of a row."""
        rows = self.program.rows
        return {each.name: [int(getattr(row, each.name)) for row in rows] for each in fields(Row)}

    @cached_property
    def packed_ends(self) -> list[int] | None:
        """Where the history of each slot ends in one ring that they all share. None where each has
        a ring of its own, which saves an adder and takes no more RAM."""
        ends = [end - 1 for end in accumulate(piece.length for piece in self.program.pieces)]
        shared = self.technology.ram(self.piece_bits, 1 << ends[-1].bit_length())
        separate = self.technology.ram(self.piece_bits, self._separate_depth)
        adder = Cost(2 * ends[-1].bit_length())
        return (
            ends
            if self.technology.price(shared + adder) < self.technology.price(separate)
            else None
        )

    @property
    def _separate_depth(self) -> int:
        return len(self.program.pieces) << self.program.longest_lag.bit_length()

    @property
    def ring_bits(self) -> int:
        """The width of a place in a ring."""
        last = self.packed_ends[-1] if self.packed_ends else self.program.longest_lag
        return last.bit_length()

    @property
    def ram_depth(self) -> int:
        return 1 << self.ring_bits if self.packed_ends else self._separate_depth

    @property
    def interval(self) -> Fraction:
        return Fraction(self.program.interval)

    @property
    def takes_into_registers(self) -> bool:
        return True

    @property
    def period_ns(self) -> float:
        """Through the accumulator's multiplexer and its adder."""
        timing = self.technology.timing
        adder_ns = timing.adder_ns + timing.carry_ns * self.program.accumulator_bits
        return timing.register_ns + timing.lut_ns + adder_ns

    @property
    def adders(self) -> int:
        return 1

    @cached_property
    def multiplier_ports(self) -> list[tuple[int, int]]:
        return []

    @cached_property
    def logic_cost(self) -> Cost:
        technology, program, bits = self.technology, self.program, self.piece_bits
        row_bits = sum(max(column).bit_length() for column in self.columns.values())
        memories = technology.ram(bits, self.ram_depth) + technology.rom(
            row_bits, len(program.rows)
        )
        counter_bits = len(program.rows).bit_length() + self.ring_bits
        address_adders = 3 if self.packed_ends else 1
        counters = Cost.registered(counter_bits + address_adders * self.ring_bits, counter_bits)
        adder_luts = program.accumulator_bits * (2 if technology.lut_inputs == 4 else 1.3)
        adder = Cost.registered(bits + adder_luts, bits + program.accumulator_bits)
        has_states = bool(program.statements.states)
        writing = technology.multiplexer(bits, program.input_pieces + has_states)
        held = sum(word.format.bits for word in self.input.words) + bits * has_states
        held += sum(output.word.bits for output in program.outputs)
        return memories + counters + adder + writing + _CONTROL + Cost(flip_flops=held)
