"""The notation in which a structure is written: wires, operators, states, rounding points.

graph = Graph()
x = graph.input("x", Format(16, 15))
(s,) = graph.states(1)
y = (x + Fraction(7, 8) * s).rounded()
s.next = y
circuit = graph.freeze([y])
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from numbers import Integral

import numpy as np

from ..words.formats import Format, fewest_fraction_bits, split_dyadic
from ..words.rounding import Overflow, Rounding
from .circuit import (
    Circuit,
    Clip,
    Constant,
    Counter,
    Input,
    Less,
    Node,
    Product,
    Round,
    Select,
    Sum,
    Table,
    Term,
    Wrap,
)
from .tidying import tidy

#: A constant. It must have a finite binary form, and a float is taken at its exact value.
Number = int | float | Fraction


def exact(value: Number) -> Fraction:
    number = Fraction(int(value)) if isinstance(value, Integral) else Fraction(value)
    split_dyadic(number)
    return number


class Graph:
    """A signal-flow graph under construction."""

    def __init__(self) -> None:
        self._nodes: list[Node] = []
        self._known: dict[Node, int] = {}
        self._links: dict[int, Term | None] = {}
        self.zero = Wire(self, self.add(Constant(value=Fraction(0))).term._replace(coefficient=0))

    def add(self, node: Node) -> Wire:
        """The wire out of `node`. Equal nodes are built once."""
        index = self._known.setdefault(node, len(self._nodes))
        if index == len(self._nodes):
            self._nodes.append(node)
        return Wire(self, Term(index))

    def input(self, name: str, word: Format) -> Wire:
        self._nodes.append(Input(name=name, format=word))
        return Wire(self, Term(len(self._nodes) - 1))

    def constant(self, value: Number) -> Wire:
        return self.add(Constant(value=exact(value))) if value else self.zero

    def wire(self, value: Wire | Number) -> Wire:
        return value if isinstance(value, Wire) else self.constant(value)

    def states(self, count: int, *, delay: int = 1) -> list[State]:
        """Delay elements whose inputs are given later, through `next`: the way to close a loop."""
        first = len(self._nodes)
        self._nodes += [Sum()] * count
        self._links |= dict.fromkeys(range(first, first + count))
        return [State(self, Term(index, delay)) for index in range(first, first + count)]

    def total(self, wires: Iterable[Wire]) -> Wire:
        """The sum of many wires, in whatever order is cheapest."""
        live = [wire for wire in wires if not wire.is_zero]
        if len(live) < 2:
            return live[0] if live else self.zero
        return self.add(Sum(operands=tuple(wire.term for wire in live)))

    def counter(self, period: int, *, every: int = 1) -> Wire:
        """0, 1, ... period - 1 and round again, moving on after `every` steps."""
        return self.add(Counter(period=period, every=every)) if period > 1 else self.zero

    def cycle(self, options: Sequence[Wire | Number]) -> Wire:
        """One of `options` on each step, in turn: a commutator, or a table of period len()."""
        return self.counter(len(options)).select(options)

    def freeze(self, outputs: Iterable[Wire]) -> Circuit:
        """The finished circuit, without whatever no output depends on."""
        terms = [wire.operand() for wire in outputs]
        links = {index: term for index, term in self._links.items() if term is not None}
        if len(links) < len(self._links):
            raise ValueError("a state was never given its `next` value")
        return tidy(self._nodes, links, terms)


class Wire:
    """A real signal. Arithmetic on wires is exact."""

    __array_ufunc__ = None  # Lets `numpy_scalar * wire` reach __rmul__.

    def __init__(self, graph: Graph, term: Term) -> None:
        self.graph = graph
        self.term = term

    @property
    def is_zero(self) -> bool:
        return self.term.coefficient == 0

    def __add__(self, other: Wire | Number) -> Wire:
        return self.graph.total([self, self.graph.wire(other)])

    __radd__ = __add__

    def __neg__(self) -> Wire:
        return self * -1

    def __sub__(self, other: Wire | Number) -> Wire:
        return self + -other

    def __rsub__(self, other: Number) -> Wire:
        return -self + other

    def __mul__(self, other: Wire | Number) -> Wire:
        if isinstance(other, Wire):
            if self.is_zero or other.is_zero:
                return self.graph.zero
            return self.graph.add(Product(operands=(self.operand(), other.operand())))
        factor = exact(other)
        if self.is_zero or not factor:
            return self.graph.zero
        term = self.term if abs(split_dyadic(factor)[0]) == 1 else self._shifted()
        return Wire(self.graph, term._replace(coefficient=term.coefficient * factor))

    __rmul__ = __mul__

    def __truediv__(self, power: int) -> Wire:
        return self * Fraction(1, power)

    def __abs__(self) -> Wire:
        return self.below(0).select([self, -self])

    def delayed(self, steps: int = 1) -> Wire:
        if self.is_zero or not steps:
            return self
        term = self._shifted()
        return Wire(self.graph, term._replace(delay=term.delay + steps))

    def rounded(self, fraction_bits: int | None = None, mode: Rounding = "floor") -> Wire:
        """A rounding point. Left open, it gets the fewest bits that keep the output accurate."""
        if self.is_zero:
            return self
        node = Round(operands=(self.operand(),), fraction_bits=fraction_bits, mode=mode)
        return self.graph.add(node)

    def without_zeros(self, bits: int) -> Wire:
        """The same value, less `bits` low bits that are known to be zero."""
        if self.is_zero or bits <= 0:
            return self
        return self.graph.add(Sum(operands=(self.operand(),), zero_bits=bits))

    def clipped(self, low: Number, high: Number) -> Wire:
        node = Clip(operands=(self.operand(),), low=exact(low), high=exact(high))
        return self.graph.add(node)

    def wrapped(self, word: Format) -> Wire:
        """Modular arithmetic; also the way to impose a range that is proven elsewhere."""
        return self.graph.add(Wrap(operands=(self.operand(),), format=word))

    def quantized(
        self, word: Format, rounding: Rounding = "floor", overflow: Overflow = "saturate"
    ) -> Wire:
        rounded = self.rounded(word.fraction_bits, rounding)
        if overflow == "wrap":
            return rounded.wrapped(word)
        return rounded.clipped(word.min_raw * word.lsb, word.max_raw * word.lsb)

    def below(self, other: Wire | Number) -> Wire:
        """1 where this signal is less than `other`, else 0."""
        return self.graph.add(Less(operands=(self.operand(), self.graph.wire(other).operand())))

    def select(self, options: Sequence[Wire | Number]) -> Wire:
        """The option whose index is this signal. Options that are all constants make a table."""
        constants = [exact(option) for option in options if not isinstance(option, Wire)]
        if len(constants) == len(options) and len(set(constants)) > 1 and not self.is_zero:
            bits = max(-split_dyadic(value)[1] for value in constants if value)
            words = tuple(int(value * Fraction(2) ** bits) for value in constants)
            node = Table(operands=(self.operand(),), words=words, fraction_bits=bits)
            return self.graph.add(node)
        wires = [self.graph.wire(option) for option in options]
        if self.is_zero or len({wire.term for wire in wires}) == 1:
            return wires[0]
        return self.graph.add(Select(operands=tuple(w.operand() for w in (self, *wires))))

    def looked_up(self, values: np.ndarray, *, in_block_ram: bool = False) -> Wire:
        """`select` among an array of floats, which is quicker for a long table."""
        if self.is_zero or np.all(values == values[0]):
            return self.graph.constant(float(values[0]))
        bits = fewest_fraction_bits(values)
        words = tuple(map(int, np.ldexp(values.astype(float), bits).tolist()))
        table = Table(operands=(self.operand(),), words=words, fraction_bits=bits)
        return self.graph.add(replace(table, in_block_ram=in_block_ram))

    def named(self, name: str) -> Wire:
        """Name the register that holds this signal. A named sum is built as it is written."""
        nodes, index = self.graph._nodes, self.term.node
        if self.term.delay or not self.term.coefficient or not self.term.is_shift:
            return self
        if not nodes[index].name and index not in self.graph._links:
            nodes[index] = replace(nodes[index], name=name)
        return self

    def operand(self) -> Term:
        """This signal as an edge with no more than a shift on it."""
        if self.is_zero:
            return Term(self.term.node)
        if self.term.coefficient > 0 and self.term.is_shift:
            return self.term
        return self.graph.add(Sum(operands=(self.term,))).term

    def _shifted(self) -> Term:
        return self.term if self.term.is_shift else self.operand()


class State(Wire):
    """The output of a delay element; assign its input to `next`."""

    @property
    def next(self) -> Wire:
        return Wire(self.graph, Term(self.term.node))

    @next.setter
    def next(self, value: Wire) -> None:
        shift = value.operand() if value.is_zero else value._shifted()
        self.graph._links[self.term.node] = shift
