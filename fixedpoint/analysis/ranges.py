"""Worst-case ranges, word lengths and the rounding-error bound of a circuit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..graph.circuit import (
    Circuit,
    Clip,
    Constant,
    Counter,
    Input,
    Less,
    Product,
    Round,
    Select,
    Sum,
    Table,
    Term,
    Wrap,
)
from ..words.formats import Format, power_of_two, split_dyadic
from ..words.rounding import round_shift, rounding_error
from .gains import LinearSystem, Unbounded
from .linear import Form, expand, find_cut_nodes
from .scaling import Scaling

#: The least and the greatest raw word. Zero is always included: it is every register's start.
Span = tuple[int, int]

#: Covers the floating-point error of a summed impulse response.
_MARGIN = 1 + 1e-6


class Analysis:
    """What holds for a circuit whatever its input.

    Sums of the inputs are bounded in exact integers, and some input reaches each bound. Past a
    rounding point or in a loop, the bound comes from `gains.py`.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.scaling = Scaling(circuit)
        self.cut_nodes = find_cut_nodes(circuit)
        #: The forms that the model evaluates: of each cut node, and of each sum that is an output.
        self.forms: dict[int, list[Form]] = {}
        self._norms: dict[int, list[tuple[int, int, int]]] = {}
        wanted = self.cut_nodes | {term.node for term in circuit.outputs}
        for index, forms in expand(circuit, self.scaling, self.cut_nodes):
            if index in wanted:
                self.forms[index] = forms
            if isinstance(circuit.nodes[index], Sum):
                self._norms[index] = [_norm(cut_node, taps) for cut_node, taps in forms[0].items()]
        self.spans = self._find_spans()
        for index, node in enumerate(circuit.nodes):
            if isinstance(node, Select | Table):
                size = len(node.words) if isinstance(node, Table) else len(node.operands) - 1
                low, high = self.operand_spans(index)[0]
                if low < 0 or high >= size:
                    raise ValueError(f"an index from {low} to {high} picks among {size} options")

    @property
    def pivots(self) -> set[int]:
        """`cut_nodes`, as earlier releases call them."""
        return self.cut_nodes

    @cached_property
    def system(self) -> LinearSystem:
        return LinearSystem(self.circuit)

    @cached_property
    def formats(self) -> list[Format]:
        """Each node's narrowest format."""
        pairs = zip(self.spans, self.scaling.fraction_bits, strict=True)
        return [Format.holding(*span, bits) for span, bits in pairs]

    def operand_spans(self, index: int) -> list[Span]:
        """The spans of a node's weighted operands."""
        pairs = zip(self.circuit.nodes[index].operands, self.scaling.weights[index], strict=True)
        return [_scaled(self.spans[term.node], weight) for term, weight in pairs]

    def range_of(self, term: Term) -> tuple[Fraction, Fraction]:
        """The least and the greatest real value on an edge."""
        lsb = term.coefficient * power_of_two(-self.scaling.fraction_bits[term.node])
        low, high = sorted(end * lsb for end in self.spans[term.node])
        return low, high

    def fraction_bits_of(self, term: Term) -> int:
        return self.scaling.fraction_bits[term.node] - split_dyadic(term.coefficient)[1]

    def raw_limits(self, index: int) -> Span:
        """The raw words between which a `Clip` or `Wrap` node keeps its operand."""
        node = self.circuit.nodes[index]
        if isinstance(node, Wrap):
            return node.format.min_raw, node.format.max_raw
        assert isinstance(node, Clip)
        scale = power_of_two(self.scaling.fraction_bits[index])
        return int(node.low * scale), int(node.high * scale)

    def can_overflow(self, index: int) -> bool:
        """Whether any input makes a `Clip` or `Wrap` node act."""
        (low, high), (least, most) = self.operand_spans(index)[0], self.raw_limits(index)
        return low < least or high > most

    def error_bounds(self, input_errors: Sequence[float] = ()) -> list[float]:
        """For each output, the most by which it can differ from the same circuit without
        rounding, when each input is off by at most `input_errors`. Infinite where an error can
        change a decision, or circles a loop through a nonlinear node."""
        errors = {i: (-error, error) for i, error in enumerate(input_errors) if error}
        return self.propagate(errors | self._rounding_errors())

    def propagate(self, sources: dict[int, tuple[float, float]]) -> list[float]:
        """The largest error at each output, from errors added at the nodes in `sources`."""
        errors = dict(sources)
        passing = [i for i in self.system.opaque if self.circuit.nodes[i].operands]
        patience = len(passing) + 1
        while True:
            low, high = self._spread(errors)
            sizes = np.maximum(-low, high).tolist()
            found = {i: e for i in passing if (e := self._passed_error(i, sizes))}
            changed = {i: e for i, e in found.items() if e > errors.get(i, (0, 0))[1]}
            if not changed:
                return [sizes[t.node] * float(t.coefficient) for t in self.circuit.outputs]
            patience -= 1
            errors |= {i: (-e, e) if patience > 0 else _ANY for i, e in changed.items()}

    def _passed_error(self, index: int, sizes: list[float]) -> float:
        """The error at an opaque node, from those of its operands."""
        node = self.circuit.nodes[index]
        errors = [sizes[term.node] * float(term.coefficient) for term in node.operands]
        if not any(errors):
            return 0.0
        if isinstance(node, Product):
            a, b = (float(max(map(abs, self.range_of(term)))) for term in node.operands)
            parts = (a, errors[1]), (b, errors[0]), (errors[0], errors[1])
            return sum(x * y for x, y in parts if x and y)
        if isinstance(node, Clip | Wrap) or (isinstance(node, Select) and not errors[0]):
            return max(errors)
        return math.inf

    def _rounding_errors(self) -> dict[int, tuple[float, float]]:
        errors = {}
        for index, node in enumerate(self.circuit.nodes):
            if isinstance(node, Round) and self.scaling.shifts[index] > 0:
                low, high = rounding_error(self.scaling.shifts[index], node.mode)
                lsb = power_of_two(-self.scaling.fraction_bits[index])
                errors[index] = float(low * lsb), float(high * lsb)
        return errors

    def _spread(self, sources: dict[int, tuple[float, float]]) -> tuple[np.ndarray, np.ndarray]:
        """The range at each node when each source stays within its own."""
        low, high = np.zeros((2, len(self.circuit.nodes), self.system.period))
        for source, (least, most) in sources.items():
            if least == most == 0:
                continue
            positive, negative = self.system.gain(source)
            if math.isinf(most - least):
                reached = positive + negative > 0
                low[reached], high[reached] = _ANY
            else:
                low += positive * least - negative * most
                high += positive * most - negative * least
        return low.min(axis=1), high.max(axis=1)

    def _find_spans(self) -> list[Span]:
        nodes = self.circuit.nodes
        spans: list[Span | None] = [None] * len(nodes)
        # Only a sum that follows a nonlinear node can be tighter than its parts suggest.
        tighten = self.circuit.has_feedback or any(
            nodes[cut_node].operands for norms in self._norms.values() for cut_node, *_ in norms
        )
        unknown = len(nodes) + 1
        while True:
            for index in range(len(nodes)):
                spans[index] = _meet(spans[index], self._own_span(index, spans))
            settled = spans.count(None) == unknown
            unknown = spans.count(None)
            if settled or not (tighten or unknown):
                break
            if tighten:
                spans = [_meet(*pair) for pair in zip(spans, self._l1_spans(spans), strict=True)]
        if unknown:
            raise Unbounded("a loop through a nonlinear node needs `clipped` or `wrapped` in it")
        return [span for span in spans if span]

    def _l1_spans(self, spans: list[Span | None]) -> list[Span | None]:
        bits = self.scaling.fraction_bits
        sources = self._rounding_errors()
        for index in self.system.opaque:
            span, lsb = spans[index], 2.0 ** -bits[index]
            sources[index] = (span[0] * lsb, span[1] * lsb) if span else _ANY
        low, high = (np.ldexp(end * _MARGIN, bits).tolist() for end in self._spread(sources))
        return [
            (math.ceil(least), math.floor(most)) if math.isfinite(most - least) else None
            for least, most in zip(low, high, strict=True)
        ]

    def _own_span(self, index: int, spans: list[Span | None]) -> Span | None:
        """A node's span from those of the nodes that it reads, if they are known."""
        node = self.circuit.nodes[index]
        if isinstance(node, Sum):
            low = high = 0
            for cut_node, positive, negative in self._norms[index]:
                if (span := spans[cut_node]) is None:
                    return None
                low += positive * span[0] - negative * span[1]
                high += positive * span[1] - negative * span[0]
            return low, high
        pairs = zip(node.operands, self.scaling.weights[index], strict=True)
        known = [_scaled(span, weight) for term, weight in pairs if (span := spans[term.node])]
        match node:
            case Input():
                ends = node.format.min_raw, node.format.max_raw
            case Constant():
                ends = (split_dyadic(node.value)[0],)
            case Counter():
                ends = (node.period - 1,)
            case Less():
                ends = (1,)
            case Table():
                ends = node.words
            case Clip() | Wrap():
                least, most = ends = self.raw_limits(index)
                if known and (
                    isinstance(node, Clip) or least <= known[0][0] <= known[0][1] <= most
                ):
                    ends = [min(max(end, least), most) for end in known[0]]
            case _ if len(known) < len(node.operands):
                return None
            case Round():
                ends = [round_shift(end, self.scaling.shifts[index], node.mode) for end in known[0]]
            case Product():
                square = node.operands[0] == node.operands[1]
                ends = [a * b for a in known[0] for b in known[1] if a == b or not square]
            case Select():
                ends = [end for span in known[1:] for end in span]
        return min(0, *ends), max(0, *ends)


_ANY = (-math.inf, math.inf)


def _norm(cut_node: int, taps: dict[int, int]) -> tuple[int, int, int]:
    """The cut node, and the sums of the positive and of the negative taps on it."""
    size, total = sum(map(abs, taps.values())), sum(taps.values())
    return cut_node, (size + total) // 2, (size - total) // 2


def _scaled(span: Span, weight: int) -> Span:
    low, high = span[0] * weight, span[1] * weight
    return (low, high) if weight >= 0 else (high, low)


def _meet(first: Span | None, second: Span | None) -> Span | None:
    if first is None or second is None:
        return first or second
    return max(first[0], second[0]), min(first[1], second[1])
