"""From the nodes that the notation made to a compact, ordered `Circuit`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from .circuit import Circuit, Input, Node, Sum, Term
from .ordering import dependency_order


def tidy(nodes: Sequence[Node], links: dict[int, Term], outputs: Sequence[Term]) -> Circuit:
    """Close the loops, merge chains of additions, drop what is unused and sort the rest.

    `links` maps each state to the signal that feeds it. Inputs keep their order and come first.
    """
    table = _linked([*nodes, Sum(operands=tuple(outputs), name="outputs")], links, len(nodes))
    _merge_sums(table, len(nodes))
    return _compact(table, len(nodes))


def pruned(nodes: Sequence[Node], outputs: Sequence[Term]) -> Circuit:
    """Without what no output needs. Sums stay as they are, so a lowered circuit stays lowered."""
    return _compact([*nodes, Sum(operands=tuple(outputs))], len(nodes))


def _compact(table: list[Node], root: int) -> Circuit:
    live = _reachable(table, root) - {root}
    inputs = [index for index, node in enumerate(table) if isinstance(node, Input)]
    kept = inputs + sorted(live - set(inputs))
    place = {index: position for position, index in enumerate(kept)}
    order = dependency_order(
        [[place[term.node] for term in table[index].operands if not term.delay] for index in kept]
    )
    final = {kept[position]: rank for rank, position in enumerate(order)}

    def moved(node: Node) -> tuple[Term, ...]:
        return tuple(term._replace(node=final[term.node]) for term in node.operands)

    return Circuit(
        tuple(replace(table[index], operands=moved(table[index])) for index in final),
        moved(table[root]),
    )


def _linked(table: list[Node], links: dict[int, Term], root: int) -> list[Node]:
    """Every edge out of a state redirected to the state's source."""

    def resolved(term: Term) -> Term:
        for _ in range(len(links) + 1):
            if term.node not in links:
                return term
            link = links[term.node]
            term = Term(link.node, link.delay + term.delay, link.coefficient * term.coefficient)
        raise ValueError("a loop of states has no input")

    for index, node in enumerate(table[: root + 1]):
        if any(term.node in links for term in node.operands):
            terms = [resolved(term) for term in node.operands]
            if index == root or not isinstance(node, Sum):
                for position, term in enumerate(terms):
                    if term.coefficient < 0:  # Only a sum can negate.
                        table.append(Sum(operands=(term,)))
                        terms[position] = Term(len(table) - 1)
            table[index] = replace(node, operands=tuple(terms))
    return table


def _reachable(table: list[Node], root: int) -> set[int]:
    found, stack = {root}, [root]
    while stack:
        for term in table[stack.pop()].operands:
            if term.node not in found:
                found.add(term.node)
                stack.append(term.node)
    return found


def _merge_sums(table: list[Node], root: int) -> None:
    """Fold each unnamed sum into the sum that is its only reader, so that the lowering is free
    to order the additions."""
    live = _reachable(table, root)
    readers = Counter(term.node for index in live for term in table[index].operands)
    merged: set[int] = set()
    for index in sorted(live - {root}, reverse=True):
        node = table[index]
        if index in merged or not isinstance(node, Sum) or node.zero_bits:
            continue
        terms, pending = [], list(reversed(node.operands))
        while pending:
            term = pending.pop()
            inner = table[term.node]
            loose = isinstance(inner, Sum) and not inner.name and not inner.zero_bits
            if loose and readers[term.node] == 1 and not term.delay and term.is_shift:
                merged.add(term.node)
                pending += [
                    part._replace(coefficient=part.coefficient * term.coefficient)
                    for part in reversed(inner.operands)
                ]
            else:
                terms.append(term)
        table[index] = replace(node, operands=tuple(terms))
