"""From sums of constant products to carry-save adders: `lowering.py` for redundant arithmetic.

Every sum stays a pair of words for as long as only other sums read it. Where its plain value is
needed, the carries are propagated a few bits in each pipeline stage, since one long adder there
would undo the speed of all the rest.
"""

from __future__ import annotations

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from ..adders.graph import AdderGraph
from ..analysis.ranges import Analysis
from ..graph.circuit import Circuit, Input, Node, Sum, Term
from ..graph.ordering import dependency_order
from ..words.csd import odd_part
from ..words.formats import power_of_two, split_dyadic

#: A carry chain of this length is about as fast as two carry-save adders in a row.
CARRY_BITS = 10


def lower_to_carry_save(circuit: Circuit, graph_for: Callable[[list[int]], AdderGraph]) -> Circuit:
    """`circuit` has no feedback, and the graphs have no right shifts."""
    return _Lowering(circuit, graph_for).result


class _Lowering:
    def __init__(self, circuit: Circuit, graph_for: Callable[[list[int]], AdderGraph]) -> None:
        self.circuit, self.graph_for = circuit, graph_for
        self.formats = Analysis(circuit).formats
        self.nodes: list[Node] = []
        self.depths: list[int] = []
        #: Where each node went, and where its plain value did.
        self.places: dict[int, int] = {}
        self.plain: dict[int, int] = {}
        self.products: dict[tuple[int, int], dict[int, list[Term]]] = {}
        self.constants: dict[tuple[int, int], set[int]] = defaultdict(set)
        self.added_on: set[int] = set()
        for node in circuit.nodes:
            for term in node.operands:
                if not term.is_shift:
                    odd = abs(split_dyadic(term.coefficient)[0])
                    self.constants[term.node, term.delay].add(odd)
                elif isinstance(node, Sum):
                    self.added_on.add(term.node)
        for index in dependency_order([[t.node for t in node.operands] for node in circuit.nodes]):
            node = circuit.nodes[index]
            if isinstance(node, Sum):
                self.places[index] = self._sum(index, node)
            else:
                operands = tuple(map(self._plain, node.operands))
                kept = node if isinstance(node, Input) else replace(node, operands=operands)
                self.places[index] = self._add(kept)
        outputs = tuple(map(self._plain, circuit.outputs))
        self.result = Circuit(tuple(self.nodes), outputs)

    def _add(self, node: Node) -> int:
        self.nodes.append(node)
        self.depths.append(1 + max(map(self._arrival, node.operands), default=0))
        return len(self.nodes) - 1

    def _arrival(self, term: Term) -> int:
        return self.depths[term.node] - bool(term.delay)

    def _words(self, terms: list[Term]) -> int:
        return sum(self.nodes[term.node].word_count for term in terms)

    def _plain(self, term: Term) -> Term:
        """An edge of the old circuit, from a node that holds a single word."""
        if term.node not in self.plain:
            place = self.places[term.node]
            if self.nodes[place].word_count > 1:
                name = self.nodes[place].name
                for step in range(1, -(-self.formats[term.node].bits // CARRY_BITS)):
                    operands = (Term(place),)
                    place = self._add(
                        Sum(operands=operands, carry_bits=CARRY_BITS, name=f"{name}_carry_{step}")
                    )
                place = self._add(Sum(operands=(Term(place),), name=f"{name}_plain"))
            self.plain[term.node] = place
        return term._replace(node=self.plain[term.node])

    def _sum(self, index: int, node: Sum) -> int:
        """Compress the earliest three or four words into two, again and again."""
        name, order = node.name or "sum", itertools.count()
        terms = [part for term in node.operands for part in self._product(term)]
        if node.zero_bits or (self._words(terms) <= 2 and index not in self.added_on):
            return self._add(replace(node, operands=tuple(terms)))
        heap = sorted((self._arrival(term), next(order), term) for term in terms)
        while True:
            taken: list[Term] = []
            while heap and self._words([*taken, heap[0][2]]) <= 4:
                taken.append(heapq.heappop(heap)[2])
            lone = len(taken) == 1 == self._words(taken) and taken[0].coefficient > 0
            own_name = f"{name}_part" if heap else name
            place = self._add(Sum(operands=tuple(taken), carry_bits=int(not lone), name=own_name))
            if not heap:
                return place
            heapq.heappush(heap, (self.depths[place], next(order), Term(place)))

    def _product(self, term: Term) -> list[Term]:
        """An edge of the old circuit as shifted nodes of the new."""
        if term.is_shift:
            return [term._replace(node=self.places[term.node])]
        signal = term.node, term.delay
        if signal not in self.products:
            self.products[signal] = self._multiples(Term(*signal), sorted(self.constants[signal]))
        odd, exponent = split_dyadic(term.coefficient)
        factor = power_of_two(exponent) * (1 if odd > 0 else -1)
        return _scaled(self.products[signal][abs(odd)], factor)

    def _multiples(self, term: Term, constants: list[int]) -> dict[int, list[Term]]:
        base = self.circuit.nodes[term.node].name or "v"
        base += f"_z{term.delay}" if term.delay else ""
        built = {1: [self._plain(term)]}
        for adder in self.graph_for(constants).adders:
            value = adder.fundamental
            terms = [
                scaled
                for part in adder
                for scaled in _scaled(built[odd_part(part)], Fraction(part // odd_part(part)))
            ]
            if self._words(terms) > 2:  # Two shifted copies of the signal are a pair already.
                node = Sum(operands=tuple(terms), carry_bits=1, name=f"{base}_times_{value}")
                terms = [Term(self._add(node))]
            built[value] = terms
        return built


def _scaled(terms: list[Term], factor: Fraction) -> list[Term]:
    return [term._replace(coefficient=term.coefficient * factor) for term in terms]
