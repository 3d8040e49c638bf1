"""From sums of constant products to two-input adders and shifts.

The result is another `Circuit` with the same outputs, bit for bit. All the products of one signal
share an adder graph, and each sum becomes the tree that makes it ready soonest.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from ..adders.graph import AdderGraph
from ..analysis.linear import expansion_order, find_cut_nodes
from ..graph.circuit import Circuit, Input, Product, Sum, Term
from ..graph.notation import Graph, Wire
from ..words.csd import odd_part
from ..words.formats import split_dyadic
from .loops import shortened
from .retiming import spare_steps

#: Gives the adder graphs for the odd constants that multiply one signal. A constant that none of
#: them builds is left to a real multiplier.
Multipliers = Callable[[list[int]], Iterable[AdderGraph]]

#: A chain may outrun its operands' delays by this many links: a DSP block has as many registers
#: at its inputs to wait in.
_WAITING_LINKS = 2
#: With fewer spare registers than this, a loop's own terms are added last.
_LEAST_LOOP_REGISTERS = 2


@dataclass(frozen=True)
class Layout:
    """How sums are ordered, where the hardware has a preference."""

    #: Whether real products are added up in chains, as DSP blocks with post-adders want.
    chains: bool = False
    #: Whether real products go to DSP blocks, whose ports take the sum of two samples and no more.
    has_blocks: bool = False
    #: How many registers retiming will find in each delay: the channels, or 0 for no retiming.
    registers_per_delay: int = 0


def lower(circuit: Circuit, multipliers: Multipliers, layout: Layout | None = None) -> Circuit:
    """`circuit` in two-input adders, and real multipliers for what `multipliers` leaves."""
    lowering = _Lowering(circuit, multipliers, layout or Layout())
    if not lowering.result.has_feedback or lowering.has_ordered_loops:
        return lowering.result
    return shortened(lowering.result, keep={node.name for node in circuit.nodes if node.name})


def count_adders(circuit: Circuit) -> int:
    """Two-input adders and subtractors. A sum with no positive term needs one more to negate.

    A carry-save adder counts as one: like any adder, it leaves one word fewer than it reads.
    """
    return sum(
        max(sum(circuit.nodes[term.node].word_count for term in node.operands) - node.word_count, 0)
        + all(t.coefficient < 0 and t.is_shift and not node.carry_bits for t in node.operands)
        for node in circuit.nodes
        if isinstance(node, Sum)
    )


class _Addend(NamedTuple):
    """One term of a sum, ready to be added."""

    wire: Wire
    #: The adders on the way to it from the inputs or, in a loop, from the loop's registers.
    depth: int
    #: The registers that retiming can put behind it.
    spare: int
    is_in_loop: bool
    #: Whether it is a real product that nothing else reads.
    is_product: bool = False


class _Lowering:
    """Rebuilds a circuit node by node. A wire keeps its sign on the edge for as long as it can,
    so that -a - b costs one adder and the sign is absorbed by whatever adds it next."""

    def __init__(self, circuit: Circuit, multipliers: Multipliers, layout: Layout) -> None:
        self.circuit, self.multipliers, self.layout = circuit, multipliers, layout
        self.graph = Graph()
        #: For each signal, as (node, delay), how often each odd constant multiplies it.
        self.constants: dict[tuple[int, int], Counter[int]] = defaultdict(Counter)
        for node in circuit.nodes:
            for term in node.operands:
                if not term.is_shift:
                    self.constants[term.node, term.delay][_odd(term)] += 1
        self.readers = Counter(term.node for node in circuit.nodes for term in node.operands)
        self.products: dict[tuple[int, int], dict[int, tuple[Wire, int]]] = {}
        self.solved: dict[tuple[int, ...], list[AdderGraph]] = {}
        self.depths = [0] * len(circuit.nodes)
        self.spare_steps = spare_steps(circuit)
        self.has_ordered_loops = False

        cut_nodes = find_cut_nodes(circuit)
        later = dict(
            zip(sorted(cut_nodes), self.graph.states(len(cut_nodes), delay=0), strict=True)
        )
        self.wires: dict[int, Wire] = dict(later)
        for index in expansion_order(circuit, cut_nodes):
            wire = self._rebuild(index)
            if index in later:
                later[index].next = Wire(self.graph, wire.operand())
            else:
                self.wires[index] = wire
        self.result = self.graph.freeze(self._edge(term) for term in circuit.outputs)

    def _edge(self, term: Term) -> Wire:
        return self.wires[term.node].delayed(term.delay) * term.coefficient

    def _rebuild(self, index: int) -> Wire:
        node = self.circuit.nodes[index]
        if isinstance(node, Input):
            return self.graph.input(node.name, node.format)
        if isinstance(node, Sum) and node.zero_bits:
            self.depths[index] = 1 + max(self._arrival(index, term) for term in node.operands)
            return self.graph.add(
                replace(node, operands=tuple(self._edge(t).term for t in node.operands))
            )
        if isinstance(node, Sum):
            total = self._sum(self._addends(index, node), node.name or "sum")
            self.depths[index] = total.depth
            return total.wire
        self.depths[index] = 1 + max((self._arrival(index, t) for t in node.operands), default=0)
        return self.graph.add(replace(node, operands=tuple(map(self._operand, node.operands))))

    def _operand(self, term: Term) -> Term:
        """An edge with no sign on it. All shifts of one signal share its negator."""
        wire = self._edge(term)
        shift = abs(wire.term.coefficient) if wire.term.coefficient and wire.term.is_shift else 1
        return (Wire(self.graph, (wire * (Fraction(1) / shift)).operand()) * shift).term

    def _in_loop(self, index: int, term: Term) -> bool:
        loops = self.circuit.loops
        return loops[index] is not None and loops[index] == loops[term.node]

    def _arrival(self, index: int, term: Term) -> int:
        if self.circuit.loops[index] is None or (self._in_loop(index, term) and not term.delay):
            return self.depths[term.node]
        return 0

    def _addend(self, index: int, term: Term, wire: Wire, adders: int = 0) -> _Addend:
        """`wire` lies `adders` behind the edge `term` of sum number `index`."""
        is_in_loop = self._in_loop(index, term)
        depth = self._arrival(index, term) if is_in_loop else self.depths[term.node]
        steps = self.spare_steps[term.node] + term.delay
        spare = max(steps * self.layout.registers_per_delay - is_in_loop, 0)
        return _Addend(wire, depth + adders, spare, is_in_loop)

    def _addends(self, index: int, node: Sum) -> list[_Addend]:
        """Terms that need a real multiplier for the same constant are added before it."""
        addends, alike = [], defaultdict(list)
        for term in node.operands:
            if term.is_shift:
                addend = self._addend(index, term, self._edge(term))
                addends.append(addend._replace(is_product=self._is_lone_product(term)))
            elif _odd(term) in self._multiples(term):
                wire, adders = self._multiples(term)[_odd(term)]
                addends.append(
                    self._addend(index, term, wire * (term.coefficient / _odd(term)), adders)
                )
            else:
                alike[_odd(term), self._in_loop(index, term)].append(term)
        for terms in alike.values():
            # In a long sum, a few taps that happen to be alike are not worth adders in logic.
            is_chance = self.layout.has_blocks and 2 < len(terms) <= len(node.operands) // 4
            for group in _pairs(terms) if is_chance else [terms]:
                addends.append(self._real_product(index, group))
        return addends

    def _is_lone_product(self, term: Term) -> bool:
        is_product = isinstance(self.circuit.nodes[term.node], Product)
        return (
            is_product and not term.delay and term.coefficient > 0 and self.readers[term.node] == 1
        )

    def _real_product(self, index: int, terms: list[Term]) -> _Addend:
        # The newest sample keeps its sign: see `Pipeline._is_safe_to_clear`.
        terms = sorted(terms, key=lambda term: term.delay)
        first = terms[0]
        signs = [term._replace(coefficient=term.coefficient / first.coefficient) for term in terms]
        stem = self._stem(first)
        factor = _tree([self._addend(index, t, self._edge(t)) for t in signs], f"{stem}_folded")
        is_shared = len(terms) == 1 and self.constants[first.node, first.delay][_odd(first)] > 1
        coefficient = factor.wire.term.coefficient * first.coefficient
        # A post-adder only adds, so a product that is not shared takes the sign.
        odd = _odd(first) if is_shared or not self.layout.chains else split_dyadic(coefficient)[0]
        operand = factor.wire.term._replace(coefficient=Fraction(odd))
        name = f"{stem}_times_{'minus_' * (odd < 0)}{abs(odd)}"
        product = self.graph.add(Sum(operands=(operand,), name=name)) * (coefficient / odd)
        return factor._replace(wire=product, depth=factor.depth + 1, is_product=not is_shared)

    def _stem(self, term: Term) -> str:
        name = self.circuit.nodes[term.node].name or "v"
        return f"{name}_z{term.delay}" if term.delay else name

    def _sum(self, addends: list[_Addend], name: str) -> _Addend:
        """Terms from outside a loop are summed apart, where they can be pipelined. They join the
        loop first or, if retiming can compute the loop's terms in advance, last."""
        inside = [addend for addend in addends if addend.is_in_loop]
        outside = [addend for addend in addends if not addend.is_in_loop]
        is_tight = any(addend.spare < _LEAST_LOOP_REGISTERS for addend in inside)
        self.has_ordered_loops |= bool(inside) and not is_tight
        if self.layout.chains and any(addend.is_product for addend in addends):
            self.has_ordered_loops |= bool(inside)
            if not is_tight:
                return _chained(addends, name, waiting_links=0 if inside else _WAITING_LINKS)
            start = [_chained(outside, f"{name}_in", _WAITING_LINKS)] if outside else []
            return _chain(start + sorted(inside, key=lambda a: (a.is_product, -a.spare)), name)
        if not inside or not outside:
            return _tree(addends, name)
        forward = _tree(outside, f"{name}_in")._replace(depth=0)
        return _tree(
            [*inside, forward] if is_tight else [_tree(inside, f"{name}_back"), forward], name
        )

    def _multiples(self, term: Term) -> dict[int, tuple[Wire, int]]:
        """The multiples of an edge's signal that adder graphs make, each with its depth."""
        signal = term.node, term.delay
        if signal in self.products:
            return self.products[signal]
        constants = tuple(sorted(self.constants[signal]))
        if constants not in self.solved:
            self.solved[constants] = list(self.multipliers(list(constants)))
        edge = self._edge(Term(*signal))
        scale = edge.term.coefficient
        x = Wire(self.graph, edge.term._replace(coefficient=Fraction(1)))
        found = self.products[signal] = {}
        for adders in self.solved[constants]:
            built = {1: x}
            for adder in adders.adders:
                value = adder.fundamental
                zeros = split_dyadic(sum(adder))[1]
                operands = tuple(
                    (built[odd_part(part)] * Fraction(part // odd_part(part), 1 << zeros)).term
                    for part in adder
                )
                spare = zeros - min(split_dyadic(part)[1] for part in adder)
                name = f"{self._stem(term)}_times_{value}"
                built[value] = self.graph.add(Sum(operands=operands, zero_bits=spare, name=name))
                found.setdefault(value, (built[value] * scale, adders.depths[value]))
        return found


def _odd(term: Term) -> int:
    return abs(split_dyadic(term.coefficient)[0])


def _pairs(terms: list[Term]) -> list[list[Term]]:
    """Terms of one size in twos, the newest with the oldest."""
    pairs = []
    for size in dict.fromkeys(abs(term.coefficient) for term in terms):
        equal = sorted((t for t in terms if abs(t.coefficient) == size), key=lambda t: t.delay)
        while equal:
            pairs.append([equal.pop(0), equal.pop()] if len(equal) > 1 else [equal.pop()])
    return pairs


def _added(first: _Addend, second: _Addend, name: str) -> _Addend:
    """One adder. Two negative terms are added as positive ones, and the sign goes on the edge."""
    sign = -1 if first.wire.term.coefficient < 0 and second.wire.term.coefficient < 0 else 1
    operands = (first.wire * sign).term, (second.wire * sign).term
    return _Addend(
        wire=first.wire.graph.add(Sum(operands=operands, name=name)) * sign,
        depth=max(first.depth, second.depth) + 1,
        spare=min(first.spare, second.spare),
        is_in_loop=first.is_in_loop or second.is_in_loop,
    )


def _tree(addends: list[_Addend], name: str) -> _Addend:
    """Add the two earliest terms, again and again."""
    heap = [(addend.depth, order, addend) for order, addend in enumerate(addends)]
    heapq.heapify(heap)
    while len(heap) > 1:
        (_, order, first), (_, _, second) = heapq.heappop(heap), heapq.heappop(heap)
        total = _added(first, second, f"{name}_part" if heap else name)
        heapq.heappush(heap, (total.depth, order, total))
    return heap[0][2]


def _chain(addends: list[_Addend], name: str) -> _Addend:
    """Add the terms in their order."""
    total = addends[0]
    for remaining, addend in zip(reversed(range(len(addends) - 1)), addends[1:], strict=True):
        total = _added(total, addend, f"{name}_link_{remaining}" if remaining else name)
    return total


def _chained(addends: list[_Addend], name: str, waiting_links: int) -> _Addend:
    """The products in chains, the oldest samples first, so that their delays become the registers
    between the blocks. The other terms start a chain where they are early enough."""
    chains: list[list[_Addend]] = []
    for product in sorted((a for a in addends if a.is_product), key=lambda a: a.spare):
        chain = next((c for c in chains if len(c) <= product.spare + waiting_links), None)
        if chain is None:
            chains.append([product])
        else:
            chain.insert(0, product)
    others = [addend for addend in addends if not addend.is_product]
    early = [a for a in others if chains and len(chains[-1]) <= a.spare + waiting_links]
    late = [a for a in others if not chains or len(chains[-1]) > a.spare + waiting_links]
    if early:
        chains[-1].insert(0, _tree(early, f"{name}_shifts"))
    if len(chains) == 1 and not late:
        return _chain(chains[0], name)
    sums = [_chain(chain, f"{name}_chain") for chain in chains]
    return _tree([*sums, _tree(late, f"{name}_shifts")] if late else sums, name)
