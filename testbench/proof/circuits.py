"""A signal-flow graph, run on forms."""

from __future__ import annotations

import math

from ...fixedpoint.analysis.ranges import Analysis
from ...fixedpoint.graph.circuit import (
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
    Wrap,
)
from ...fixedpoint.words.formats import split_dyadic
from .algebra import Algebra
from .forms import Clipped, Form, Rounded
from .limits import OutOfReach


class Signals:
    """Each node's raw word at each step. Loops are cut where they round, clip or wrap: those words
    are symbols. In a circuit with loops, the ranges of its analysis are taken on trust."""

    def __init__(self, analysis: Analysis, algebra: Algebra) -> None:
        self._analysis, self._algebra, circuit = analysis, algebra, analysis.circuit
        self._nodes, self._has_loops = circuit.nodes, circuit.has_feedback
        self._is_cut = [
            loop is not None and isinstance(node, Round | Clip | Wrap)
            for node, loop in zip(self._nodes, circuit.loops, strict=True)
        ]
        #: For a rounding that an integrator adds up, that sum. It is cut in the rounding's place.
        self._integrators: dict[int, int] = {}
        for index in range(len(self._nodes)):
            if (rounding := self._integrated(index)) is not None:
                self._integrators[rounding], self._is_cut[index] = index, True
        self._values: dict[tuple[int, int], Form] = {}
        self._steps: dict[int, int] = {}
        self._origin = 0
        counters = [node for node in self._nodes if isinstance(node, Counter)]
        self.period = math.lcm(*(node.period * node.every for node in counters))
        #: More than how far back any node reads an input or a cut. A register may hold a cut's word
        #: as bits of its operand, which reaches back as far again.
        self.depth = 1 + self._reach() * (2 if self._has_loops else 1)

    def _integrated(self, index: int) -> int | None:
        """If a node only adds a rounding to its own past, or takes it away, that rounding."""
        node, scaling = self._nodes[index], self._analysis.scaling
        if not isinstance(node, Sum) or len(node.operands) != 2 or scaling.shifts[index]:
            return None
        pairs = zip(node.operands, scaling.weights[index], strict=True)
        (past, _), (added, weight) = sorted(pairs, key=lambda pair: pair[0].node != index)
        is_plain = past.node == index and not added.delay and abs(weight) == 1
        return added.node if is_plain and isinstance(self._nodes[added.node], Round) else None

    def _reach(self) -> int:
        reaches = [0] * len(self._nodes)
        for _ in range(len(self._nodes) + 1):
            before = list(reaches)
            for index, node in enumerate(self._nodes):
                behind = (
                    t.delay + reaches[t.node] * (not self._is_cut[t.node]) for t in node.operands
                )
                reaches[index] = max(behind, default=0)
            if reaches == before:
                return max(reaches) + max(term.delay for term in self._analysis.circuit.outputs)
        raise OutOfReach("it has a loop with no rounding, limit or wrap to cut it at")

    def run_to(self, step: int, origin: int) -> None:
        """Work out all steps up to this one, from step 0 or from a far origin."""
        self._origin = max(self._origin, origin)
        for now in range(self._steps.get(origin, origin), step + 1):
            for index in range(len(self._nodes)):
                self.value(index, now)
            self._steps[origin] = now + 1

    def value(self, index: int, step: int) -> Form:
        if step < 0:
            return self._algebra.zero
        if (index, step) not in self._values:
            is_past = self._origin // 2 < step < self._origin
            if is_past and self._is_cut[index]:
                value = self._symbol(index, step)
            else:
                value = self._computed(index, step)
            if self._has_loops:
                self._algebra.spans.assume(value, self._analysis.spans[index])
            self._values[index, step] = value
        return self._values[index, step]

    def _symbol(self, index: int, step: int) -> Form:
        return self._algebra.symbol(index, self._analysis.spans[index], step)

    def _computed(self, index: int, step: int) -> Form:
        algebra, scaling, node = self._algebra, self._analysis.scaling, self._nodes[index]
        values = [self.value(term.node, step - term.delay) for term in node.operands]
        parts = list(zip(scaling.weights[index], values, strict=True))
        if isinstance(node, Sum):
            return algebra.floor(algebra.sum(parts), scaling.shifts[index])
        operands = [algebra.sum([part]) for part in parts]
        match node:
            case Input():
                return algebra.symbol(index, (node.format.min_raw, node.format.max_raw), step)
            case Constant():
                return algebra.constant(split_dyadic(node.value)[0])
            case Counter():
                return algebra.constant(step // node.every % node.period)
            case Round():
                return self._applied(
                    Rounded(scaling.shifts[index], node.mode), operands[0], index, step
                )
            case Clip():
                return self._applied(
                    Clipped(*self._analysis.raw_limits(index)), operands[0], index, step
                )
            case Wrap():
                return self._wrapped(node, operands[0], index, step)
            case Product():
                return algebra.product(*operands)
            case Select() if not operands[0].terms:
                return operands[1 + operands[0].constant]
            case Table() if not operands[0].terms:
                return algebra.constant(node.words[operands[0].constant])
            case Less() if not operands[0].terms and not operands[1].terms:
                return algebra.constant(int(operands[0].constant < operands[1].constant))
        raise OutOfReach(f'the operation "{node.op}" on data is unsupported')

    def _applied(self, function: Rounded | Clipped, operand: Form, index: int, step: int) -> Form:
        value = self._algebra.apply(function, operand)
        if index in self._integrators:
            value = self._algebra.name(value, operand, self._increment(index, step))
        elif self._is_cut[index]:
            value = self._algebra.name(value, operand, self._symbol(index, step))
        self._algebra.note_use(function, operand, value)
        return value

    def _increment(self, rounding: int, step: int) -> Form:
        """A rounding's word, as the change in its integrator's symbol."""
        total = self._integrators[rounding]
        pairs = zip(self._nodes[total].operands, self._analysis.scaling.weights[total], strict=True)
        (past, gain), (_, sign) = sorted(pairs, key=lambda pair: pair[0].node != total)
        before = self.value(total, step - past.delay)
        return self._algebra.sum([(sign, self._symbol(total, step)), (-sign * gain, before)])

    def _wrapped(self, node: Wrap, operand: Form, index: int, step: int) -> Form:
        algebra, word = self._algebra, node.format
        if self._is_cut[index] and self._analysis.can_overflow(index) and len(operand.terms) > 1:
            algebra.name_wrap(operand, word.bits, self._symbol(index, step))
        return algebra.wrapped(algebra.congruent(operand, word.bits), word.min_raw, word.bits)
