"""The LUTs of a module's adders, comparisons and gates."""

from __future__ import annotations

import math
from collections.abc import Container, Hashable, Iterator
from typing import NamedTuple

from ...fixedpoint.technology.technology import Technology
from ..export.netlist import Constant, Expression, Operation, Read, Repeat, Slice, children
from ..export.wiring import parts_of
from .connections import Connections

_ADDERS = {"+", "-", "negate"}
_MAGNITUDE_TESTS = {"<", "<=", ">", ">="}
_BITWISE = {"~", "&", "|", "^", "?"}


class Gates:
    """`in_blocks` has the `id` of each sum that lies in a DSP block."""

    def __init__(
        self, links: Connections, technology: Technology, in_blocks: Container[int]
    ) -> None:
        self._links, self._technology, self._in_blocks = links, technology, in_blocks
        self._counted: set[Expression] = set()

    def luts(self) -> float:
        total = sum(
            self._logic(value) for value in [*self._links.wires.values(), *self._links.controls]
        )
        for net, loads in self._links.loads.items():
            # A constant is a flip-flop's own set or reset, and one condition its enable.
            values = [load.value for load in loads if not isinstance(load.value, Constant)]
            total += sum(self._logic(self._without_clearing(value)) for value in values)
            total += net.width * self._lookup(2 * len(values) - 1)
            total += any(len(load.conditions) > 1 for load in loads)
        return total

    @staticmethod
    def _without_clearing(value: Expression) -> Expression:
        if isinstance(value, Operation) and value.operator == "?":
            options = [x for x in value.operands[1:] if not isinstance(x, Constant)]
            return options[0] if len(options) == 1 else value
        return value

    def _lookup(self, inputs: float) -> float:
        """The LUTs for one bit that follows from so many others."""
        return 0 if inputs < 2 else math.ceil((inputs - 1) / (self._technology.lut_inputs - 1))

    def _logic(self, value: Expression) -> float:
        """An expression that someone else does not already compute."""
        if isinstance(value, Slice):
            # On iCE40 the LUT that makes a bit also inverts it.
            is_free = self._technology.inverts and value.net in self._links.wires
            return value.width * (value.inverted and not is_free)
        if not isinstance(value, Operation):
            return sum(map(self._logic, children(value)))
        if value in self._counted:
            return 0
        self._counted.add(value)
        if value.operator == "~" and isinstance(value.operands[0], Operation):
            return self._logic(value.operands[0]) + self._inverted_sum(value)
        if value.operator in _BITWISE:
            functions = {_function(value, bit) for bit in range(value.width)}
            luts = sum(self._lookup(_inputs(function)) for function in functions)
            return luts + sum(map(self._logic, _behind_gates(value)))
        if self._takes_gates(value):
            return self._gated_sum(value)
        inner = sum(self._logic(x) for operand in value.operands for x in self._operations(operand))
        return inner + self._operator(value)

    def _takes_gates(self, value: Operation) -> bool:
        """Whether it is an adder whose LUTs have room for the gates before it."""
        is_adder = value.operator in ("+", "-") and id(value) not in self._in_blocks
        parts = (part for operand in value.operands for part in parts_of(operand))
        has_gates = any(_is_gate(part) and part.width > 1 for part in parts)
        return is_adder and has_gates and self._technology.lut_inputs > 4

    def _gated_sum(self, value: Operation) -> float:
        """Each bit's LUT sees both operands. The carry chain also needs the first by itself."""
        luts = 0.0
        for bit in range(value.width):
            first, second = (_function(operand, bit) for operand in value.operands)
            luts += self._lookup(_inputs(_Gate("^", (first, second))))
            luts += self._lookup(_inputs(first))
        return luts + sum(map(self._logic, _behind_gates(value)))

    def _inverted_sum(self, value: Operation) -> float:
        return 0 if self._technology.inverts else value.width

    @staticmethod
    def _operations(value: Expression) -> list[Expression]:
        return [part for part in parts_of(value) if isinstance(part, Operation | Read)]

    def _operator(self, value: Operation) -> float:
        technology, width = self._technology, value.operands[0].width
        fixed = [
            sum(p.width for p in parts_of(x) if isinstance(p, Constant)) for x in value.operands
        ]
        if value.operator in _ADDERS or value.operator in _MAGNITUDE_TESTS:
            if id(value) in self._in_blocks:
                return 0
            if technology.lut_inputs > 4:  # The carry chain takes a lone operand with no LUT.
                luts = width - max(fixed) + 1
                return luts if value.operator in _ADDERS else max(luts / 2, width / 5)
            return width + self._extra_inverters(value, fixed) + (not technology.inverts)
        if value.operator in ("<<", ">>", "bit"):
            return value.width * value.operands[1].width / (technology.lut_inputs / 3)
        if value.operator == "*":
            return 0
        return self._lookup(len(value.operands) * width - sum(fixed))

    def _extra_inverters(self, value: Operation, fixed: list[int]) -> float:
        """An iCE40's carry chain cannot invert an operand."""
        if not self._technology.inverts:
            return 0
        last = value.operands[-1]
        subtrahend = 0 if value.operator == "+" else last.width - fixed[-1]
        slices = (part for x in value.operands for part in parts_of(x) if isinstance(part, Slice))
        return abs(subtrahend - sum(part.width for part in slices if part.inverted))


def _is_gate(value: Expression) -> bool:
    return isinstance(value, Operation) and value.operator in _BITWISE


def _behind_gates(value: Expression) -> Iterator[Expression]:
    """The sums, comparisons and other logic that some gates start from."""
    for child in children(value):
        if isinstance(child, Operation) and not _is_gate(child):
            yield child
        else:
            yield from _behind_gates(child)


class _Gate(NamedTuple):
    operator: str
    operands: tuple[Hashable, ...]


def _function(value: Expression, bit: int) -> Hashable:
    """One bit of an expression: a constant, a `_Gate`, or where else it comes from."""
    part = value
    for part in parts_of(value):
        if bit < part.width:
            break
        bit -= part.width
    match part:
        case Constant():
            return part.bits >> bit & 1
        case Slice():
            return part.net, part.low + bit
        case Repeat():
            return _function(part.bit, 0)
        case Operation() if _is_gate(part):
            operands = tuple(_function(x, bit if x.width > 1 else 0) for x in part.operands)
            if part.operator == "?" and operands[1] == operands[2]:
                return operands[1]
            return 0 if part.operator == "&" and 0 in operands else _Gate(part.operator, operands)
    return id(part), bit


def _inputs(function: Hashable) -> float:
    """How many signals a bit follows from. Each multiplexer's LUT needs the choice again."""
    sources, multiplexers, pending = set(), 0, [function]
    while pending:
        function = pending.pop()
        if isinstance(function, _Gate):
            multiplexers += function.operator == "?"
            pending += function.operands
        elif not isinstance(function, int):
            sources.add(function)
    return len(sources) + max(multiplexers - 3, 0) * (len(sources) > 6) / 2
