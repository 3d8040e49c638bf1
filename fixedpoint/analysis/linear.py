"""Collapsing the linear parts of a circuit.

A *cut node* is a node that is not a sum, or a sum that closes a loop of sums alone. Every sum is an
exact integer combination of delayed cut nodes, its *form*: for a whole FIR filter, the taps.
"""

from collections import Counter
from collections.abc import Iterator

from ..graph.circuit import Circuit, Sum, loop_numbers
from ..graph.ordering import dependency_order
from .scaling import Scaling

#: cut node -> delay -> coefficient on that cut node's raw word.
Form = dict[int, dict[int, int]]


def find_cut_nodes(circuit: Circuit) -> set[int]:
    nodes = circuit.nodes
    cut_nodes = {index for index, node in enumerate(nodes) if not isinstance(node, Sum)}
    loops = loop_numbers([[t.node for t in n.operands if t.node not in cut_nodes] for n in nodes])
    return cut_nodes | {
        term.node
        for index, node in enumerate(nodes)
        for term in node.operands
        if term.node >= index and loops[index] is not None and loops[index] == loops[term.node]
    }


def expansion_order(circuit: Circuit, cut_nodes: set[int]) -> list[int]:
    """The nodes, each after all the sums that it reads, delayed or not."""
    return dependency_order(
        [[t.node for t in node.operands if t.node not in cut_nodes] for node in circuit.nodes]
    )


def expand(
    circuit: Circuit, scaling: Scaling, cut_nodes: set[int]
) -> Iterator[tuple[int, list[Form]]]:
    """For each node, the form of its value if it is a sum, else those of its weighted operands.

    A form is dropped after its last reader: a tap chain's would fill N^2 words in all.
    """
    nodes = circuit.nodes
    readers = Counter(term.node for node in nodes for term in node.operands)
    forms: dict[int, Form] = {}
    for index in expansion_order(circuit, cut_nodes):
        node = nodes[index]
        results: list[Form] = [{}] if isinstance(node, Sum) else [{} for _ in node.operands]
        for position, term in enumerate(node.operands):
            form = {term.node: {0: 1}} if term.node in cut_nodes else forms[term.node]
            into = results[0 if isinstance(node, Sum) else position]
            _accumulate(into, form, term.delay, scaling.weights[index][position])
            readers[term.node] -= 1
            if not readers[term.node]:
                forms.pop(term.node, None)
        if isinstance(node, Sum):
            if node.zero_bits:
                results[0] = _divided(results[0], node.zero_bits)
            forms[index] = results[0]
        yield index, results


def history_depths(circuit: Circuit, forms: dict[int, list[Form]]) -> dict[int, int]:
    """For each node that has forms, how far back they or the outputs read it."""
    depths = dict.fromkeys(forms, 0)
    for node_forms in forms.values():
        for form in node_forms:
            for cut_node, taps in form.items():
                depths[cut_node] = max(depths[cut_node], max(taps))
    for term in circuit.outputs:
        depths[term.node] = max(depths[term.node], term.delay)
    return depths


def _accumulate(into: Form, form: Form, delay: int, weight: int) -> None:
    for cut_node, taps in form.items():
        part = {lag + delay: tap * weight for lag, tap in taps.items()}
        other = into.get(cut_node, {})
        small, large = (part, other) if len(part) < len(other) else (other, part)
        for lag, tap in small.items():
            large[lag] = large.get(lag, 0) + tap
        into[cut_node] = large


def _divided(form: Form, bits: int) -> Form:
    if any(tap % (1 << bits) for taps in form.values() for tap in taps.values()):
        raise ValueError("a sum drops low bits that are not zero")
    return {
        cut_node: {lag: tap >> bits for lag, tap in taps.items()} for cut_node, taps in form.items()
    }
