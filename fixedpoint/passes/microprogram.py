"""A linear circuit with feedback as programs for a few multiply-accumulate machines.

Each pivot (`linear.py`) is one sum of products and then one rounding or limit. The machines form a
row, each working on its own sample. What follows the last loop and needs no product is left as an
ordinary circuit, the tail.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from ..analysis.ranges import Analysis
from ..graph.circuit import Circuit, Clip, Input, Round, Sum, Wrap
from ..graph.notation import Graph, Wire
from ..graph.ordering import strong_components
from ..words.formats import Format, power_of_two, split_dyadic
from .lowering import lower

#: Clocks from a pivot's last product being issued to the first that can read the pivot.
RESULT_CLOCKS = 5


class Product(NamedTuple):
    source: int
    lag: int
    coefficient: Fraction


class Instruction(NamedTuple):
    """The products of `pivot`, and the clock on which each is issued."""

    pivot: int
    products: list[Product]
    issues: list[int]


@dataclass(frozen=True)
class Machine:
    """`takes` are the pivots that it gets from before, and `gives` those that it hands on. An
    instruction for a pivot that it takes only stores that pivot's history."""

    takes: list[int]
    gives: list[int]
    instructions: list[Instruction]

    @property
    def length(self) -> int:
        return self.instructions[-1].issues[-1] + RESULT_CLOCKS

    @property
    def history_lengths(self) -> dict[int, int]:
        """How many words of each result the RAM keeps."""
        lengths = dict.fromkeys((step.pivot for step in self.instructions), 1)
        for source, lag, _ in (product for step in self.instructions for product in step.products):
            if source in lengths:
                lengths[source] = max(lengths[source], lag + 1)
        return lengths

    def words(self, analysis: Analysis) -> tuple[Format, Format]:
        """The formats that hold every operand of its multiplier, and every coefficient."""
        products = [product for step in self.instructions for product in step.products]
        pivots = {p.source for p in products} | {step.pivot for step in self.instructions}
        point = max(analysis.formats[pivot].fraction_bits for pivot in pivots)
        integer_bits = max(analysis.formats[pivot].integer_bits for pivot in pivots)
        finest = max(0, *(-split_dyadic(product.coefficient)[1] for product in products))
        raw = [0, *(int(product.coefficient * 2**finest) for product in products)]
        return Format(1 + integer_bits + point, point), Format.holding(
            min(raw), max(raw), finest, signed=True
        )


@dataclass(frozen=True)
class Microprogram:
    """The tail's inputs are what the last machine gives."""

    machines: list[Machine]
    tail: Circuit

    @property
    def interval(self) -> int:
        return max(machine.length for machine in self.machines) + 1


def plan(analysis: Analysis, clocks: int) -> Microprogram | None:
    """The fewest machines that take a sample every `clocks` clocks, or None where the circuit is
    not linear, has nothing to share, or has a loop that takes longer."""
    circuit = analysis.circuit
    if not all(isinstance(node, Input | Sum | Round | Clip | Wrap) for node in circuit.nodes):
        return None
    products = {
        pivot: _products(analysis, pivot)
        for pivot in analysis.forms
        if pivot >= len(circuit.inputs)
    }
    sources = [[p.source for p in products.get(index, [])] for index in range(len(circuit.nodes))]
    groups = [group for group in strong_components(sources) if group[0] in products]
    tail: list[int] = []
    for group in reversed(groups):
        terms, read_by = products[group[0]], {i for i in products if group[0] in sources[i]}
        plain = len(terms) <= 2 and all(abs(split_dyadic(p.coefficient)[0]) == 1 for p in terms)
        if len(group) == 1 and plain and read_by <= set(tail):
            tail.insert(0, group[0])

    rows: list[list[int]] = []
    for group in (group for group in groups if group[0] not in tail):
        if rows and _issued(rows[-1] + group, products)[-1].issues[-1] + RESULT_CLOCKS < clocks:
            rows[-1] += group
        else:
            rows.append(group)
    wanted = {term.node for term in circuit.outputs} | {s for pivot in tail for s in sources[pivot]}
    gives = last = sorted(wanted - set(tail))
    machines: list[Machine] = []
    for row in reversed(rows):
        takes = sorted((set(gives) | {s for pivot in row for s in sources[pivot]}) - set(row))
        machines.insert(0, Machine(takes, gives, _issued(row, products)))
        gives = takes
    if not machines or any(machine.length >= clocks for machine in machines):
        return None
    return Microprogram(machines, _tail_circuit(analysis, last, tail, products))


def _products(analysis: Analysis, pivot: int) -> list[Product]:
    """A pivot's operand, with real coefficients."""
    bits = analysis.scaling.fraction_bits
    point = bits[pivot] + (
        isinstance(analysis.circuit.nodes[pivot], Round) and analysis.scaling.shifts[pivot]
    )
    return [
        Product(source, lag, tap * power_of_two(bits[source] - point))
        for source, taps in analysis.forms[pivot][0].items()
        for lag, tap in taps.items()
        if tap
    ] or [Product(0, 0, Fraction(0))]


def _issued(row: list[int], products: dict[int, list[Product]]) -> list[Instruction]:
    """The pivots in order, each product as early as its operand allows."""
    stored = sorted({p.source for pivot in row for p in products[pivot] if p.lag} - set(row))
    work = [(pivot, [Product(pivot, 0, Fraction(1))]) for pivot in stored]
    work += [(pivot, products[pivot]) for pivot in row]
    ready: dict[int, int] = {}
    instructions, clock = [], -1
    for pivot, terms in work:
        timed = sorted((0 if p.lag else ready.get(p.source, 0), p) for p in terms)
        issues = [clock := max(clock + 1, earliest) for earliest, _ in timed]
        instructions.append(Instruction(pivot, [product for _, product in timed], issues))
        if pivot in row:
            ready[pivot] = clock + RESULT_CLOCKS
    return instructions


def _tail_circuit(
    analysis: Analysis, inputs: list[int], tail: list[int], products: dict[int, list[Product]]
) -> Circuit:
    graph, nodes = Graph(), analysis.circuit.nodes
    wires: dict[int, Wire] = {
        i: graph.input(nodes[i].name or "state", analysis.formats[i]) for i in inputs
    }
    for pivot in tail:
        wire = graph.total(wires[p.source].delayed(p.lag) * p.coefficient for p in products[pivot])
        is_sum = isinstance(nodes[pivot], Sum)
        wires[pivot] = (
            wire if is_sum else graph.add(replace(nodes[pivot], operands=(wire.operand(),)))
        )
    outputs = (wires[t.node].delayed(t.delay) * t.coefficient for t in analysis.circuit.outputs)
    return lower(graph.freeze(outputs), lambda constants: [])
