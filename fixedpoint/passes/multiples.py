"""The products with constants in a lowered circuit, and what they would cost without the search."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from ..analysis.ranges import Analysis
from ..graph.circuit import Circuit, Sum, Term
from ..words.csd import csd_weight, odd_part
from ..words.formats import split_dyadic
from .lowering import count_adders

#: How the names of sums begin that belong to an adder graph with its arrows turned round.
TURNED_ROUND = "weight_"


def multiples(circuit: Circuit) -> dict[int, Term]:
    """Each sum that is a multiple of one signal at one delay, as that edge. Together they are the
    circuit's adder graphs and real multipliers."""
    found: dict[int, Term] = {}
    for index, node in enumerate(circuit.nodes):
        terms = [through(found, term) for term in node.operands]
        if isinstance(node, Sum) and len({(term.node, term.delay) for term in terms}) == 1:
            coefficient = sum((term.coefficient for term in terms), Fraction(0))
            if terms[0].node != index:
                found[index] = terms[0]._replace(coefficient=coefficient)
    return found


def through(found: dict[int, Term], term: Term) -> Term:
    """An edge, traced back through the `multiples` that were found."""
    source = found.get(term.node, Term(term.node))
    return Term(source.node, source.delay + term.delay, source.coefficient * term.coefficient)


class PlainAdders(NamedTuple):
    """With each different product made by itself, from its ones or from its signed digits."""

    binary: int
    csd: int


def plain_adders(analysis: Analysis) -> PlainAdders:
    """The adders of the same sums with no adder graph."""
    circuit = analysis.circuit
    is_turned_round = any(node.name.startswith(TURNED_ROUND) for node in circuit.nodes)
    structural, constants = _by_taps(analysis) if is_turned_round else _as_written(circuit)

    def adders(digits: Callable[[int], int]) -> int:
        return structural + sum(digits(constant) - 1 for constant in constants)

    return PlainAdders(adders(int.bit_count), adders(csd_weight))


def _as_written(circuit: Circuit) -> tuple[int, list[int]]:
    """The adders outside the adder graphs, and the odd constant of each product that they read."""
    found = multiples(circuit)
    others = [node for index, node in enumerate(circuit.nodes) if index not in found]
    edges = [term for node in others for term in node.operands] + list(circuit.outputs)
    products = [found[term.node] for term in edges if term.node in found]
    distinct = {(p.node, p.delay, abs(split_dyadic(p.coefficient)[0])) for p in products}
    in_graphs = sum(len(circuit.nodes[index].operands) - 1 for index in found)
    return count_adders(circuit) - in_graphs, [odd for _, _, odd in distinct if odd]


def _by_taps(analysis: Analysis) -> tuple[int, list[int]]:
    """The same where the graph is woven into the sums, which are therefore multiplied out."""
    forms = [form for node_forms in analysis.forms.values() for form in node_forms]
    sums = [
        [(cut_node, tap) for cut_node, taps in f.items() for tap in taps.values() if tap]
        for f in forms
    ]
    products = {(cut_node, odd_part(tap)) for terms in sums for cut_node, tap in terms}
    return sum(max(len(terms) - 1, 0) for terms in sums), [odd for _, odd in products]
