"""A linear circuit with feedback as programs for a few multiply-accumulate machines.

Each cut node (`linear.py`) is one sum of products and then one rounding or limit. The machines form
a row, each working on its own sample. What follows the last loop and needs no product is left as an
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

#: Clocks from a cut node's last product being issued to the first that can read the cut node.
RESULT_CLOCKS = 5


class Product(NamedTuple):
    source: int
    lag: int
    coefficient: Fraction


class Instruction(NamedTuple):
    """The products of `cut_node`, and the clock on which each is issued."""

    cut_node: int
    products: list[Product]
    issues: list[int]


@dataclass(frozen=True)
class Machine:
    """`takes` are the cut nodes that it gets from before, and `gives` those that it hands on. An
    instruction for a cut node that it takes only stores that cut node's history."""

    takes: list[int]
    gives: list[int]
    instructions: list[Instruction]

    @property
    def length(self) -> int:
        return self.instructions[-1].issues[-1] + RESULT_CLOCKS

    @property
    def history_lengths(self) -> dict[int, int]:
        """How many words of each result the RAM keeps."""
        lengths = dict.fromkeys((step.cut_node for step in self.instructions), 1)
        for source, lag, _ in (product for step in self.instructions for product in step.products):
            if source in lengths:
                lengths[source] = max(lengths[source], lag + 1)
        return lengths

    def words(self, analysis: Analysis) -> tuple[Format, Format]:
        """The formats that hold every operand of its multiplier, and every coefficient."""
        products = [product for step in self.instructions for product in step.products]
        cut_nodes = {p.source for p in products} | {step.cut_node for step in self.instructions}
        point = max(analysis.formats[cut_node].fraction_bits for cut_node in cut_nodes)
        integer_bits = max(analysis.formats[cut_node].integer_bits for cut_node in cut_nodes)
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
        cut_node: _products(analysis, cut_node)
        for cut_node in analysis.forms
        if cut_node >= len(circuit.inputs)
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
    wanted = {term.node for term in circuit.outputs} | {
        s for cut_node in tail for s in sources[cut_node]
    }
    gives = last = sorted(wanted - set(tail))
    machines: list[Machine] = []
    for row in reversed(rows):
        takes = sorted((set(gives) | {s for cut_node in row for s in sources[cut_node]}) - set(row))
        machines.insert(0, Machine(takes, gives, _issued(row, products)))
        gives = takes
    if not machines or any(machine.length >= clocks for machine in machines):
        return None
    return Microprogram(machines, _tail_circuit(analysis, last, tail, products))


def _products(analysis: Analysis, cut_node: int) -> list[Product]:
    """A cut node's operand, with real coefficients."""
    bits = analysis.scaling.fraction_bits
    point = bits[cut_node] + (
        isinstance(analysis.circuit.nodes[cut_node], Round) and analysis.scaling.shifts[cut_node]
    )
    return [
        Product(source, lag, tap * power_of_two(bits[source] - point))
        for source, taps in analysis.forms[cut_node][0].items()
        for lag, tap in taps.items()
        if tap
    ] or [Product(0, 0, Fraction(0))]


def _issued(row: list[int], products: dict[int, list[Product]]) -> list[Instruction]:
    """The cut nodes in order, each product as early as its operand allows."""
    stored = sorted({p.source for cut_node in row for p in products[cut_node] if p.lag} - set(row))
    work = [(cut_node, [Product(cut_node, 0, Fraction(1))]) for cut_node in stored]
    work += [(cut_node, products[cut_node]) for cut_node in row]
    ready: dict[int, int] = {}
    instructions, clock = [], -1
    for cut_node, terms in work:
        timed = sorted((0 if p.lag else ready.get(p.source, 0), p) for p in terms)
        issues = [clock := max(clock + 1, earliest) for earliest, _ in timed]
        instructions.append(Instruction(cut_node, [product for _, product in timed], issues))
        if cut_node in row:
            ready[cut_node] = clock + RESULT_CLOCKS
    return instructions


def _tail_circuit(
    analysis: Analysis, inputs: list[int], tail: list[int], products: dict[int, list[Product]]
) -> Circuit:
    graph, nodes = Graph(), analysis.circuit.nodes
    wires: dict[int, Wire] = {
        i: graph.input(nodes[i].name or "state", analysis.formats[i]) for i in inputs
    }
    for cut_node in tail:
        wire = graph.total(
            wires[p.source].delayed(p.lag) * p.coefficient for p in products[cut_node]
        )
        is_sum = isinstance(nodes[cut_node], Sum)
        wires[cut_node] = (
            wire if is_sum else graph.add(replace(nodes[cut_node], operands=(wire.operand(),)))
        )
    outputs = (wires[t.node].delayed(t.delay) * t.coefficient for t in analysis.circuit.outputs)
    return lower(graph.freeze(outputs), lambda constants: [])
