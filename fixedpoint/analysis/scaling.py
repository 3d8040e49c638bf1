"""Where each node's binary point lies, and with that the circuit as integer arithmetic."""

from typing import NamedTuple

from ..graph.circuit import (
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
    Wrap,
)
from ..words.formats import split_dyadic

#: The fraction bits of zero, and of a node that has not been reached yet.
_NONE = -(1 << 40)


def _is_placed(fraction_bits: int) -> bool:
    """Shifts move `_NONE` a little, so anything near it means the same."""
    return fraction_bits > _NONE // 2


class _Points(NamedTuple):
    """The fraction bits of a node's result, and those to which it aligns each operand."""

    result: int
    operands: list[int]


class Scaling:
    """`fraction_bits[n]` places node n's binary point. The node works on each operand's raw word
    times the integer in `weights[n]`, and drops `shifts[n]` low bits from what it makes of them.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        #: Each operand's coefficient, as an odd number and an exponent.
        self._factors = [[split_dyadic(t.coefficient) for t in n.operands] for n in circuit.nodes]
        self._bits = [_NONE] * len(circuit.nodes)
        self._place_points()
        self.weights: list[list[int]] = []
        self.shifts: list[int] = []
        for index, node in enumerate(circuit.nodes):
            self._align(index, node)
        self.fraction_bits = [bits if _is_placed(bits) else 0 for bits in self._bits]

    def _operand_bits(self, index: int) -> list[int]:
        terms = zip(self._circuit.nodes[index].operands, self._factors[index], strict=True)
        return [self._bits[term.node] - exponent for term, (_, exponent) in terms]

    def _place_points(self) -> None:
        """Each pass carries the points over one more edge that comes from a later node."""
        nodes, bits = self._circuit.nodes, self._bits
        for index, node in enumerate(nodes):
            # In a loop, a rounding point is what fixes the binary point.
            if isinstance(node, Round) and self._circuit.loops[index] is not None:
                bits[index] = _points(node, [-_NONE]).result
        back_edges = sum(t.node >= index for index, n in enumerate(nodes) for t in n.operands)
        for _ in range(back_edges + 2):
            before = list(bits)
            for index, node in enumerate(nodes):
                result = _points(node, self._operand_bits(index)).result
                if _is_placed(result):
                    bits[index] = max(bits[index], result)
            if bits == before or not back_edges:
                return
        raise ValueError("a loop gains fraction bits on every turn: it needs a rounding point")

    def _align(self, index: int, node: Node) -> None:
        """Append one node's weights and shift."""
        operand_bits = self._operand_bits(index)
        points = _points(node, operand_bits)
        if isinstance(node, Round) and self._bits[index] > points.result:
            # A loop has fixed more bits here than its operand came to have.
            points = _Points(self._bits[index], [self._bits[index]])
        weights = []
        for (odd, _), has, wanted in zip(
            self._factors[index], operand_bits, points.operands, strict=True
        ):
            if has > wanted:
                raise ValueError(f"the operand of {node.op} {node.name!r} must be rounded")
            weights.append(odd << (wanted - has) if _is_placed(has) else 0)
        self.weights.append(weights)
        drops_bits = isinstance(node, Sum | Round)
        self.shifts.append(points.operands[0] - points.result if drops_bits else 0)


def _points(node: Node, operands: list[int]) -> _Points:
    match node:
        case Input():
            return _Points(node.format.fraction_bits, [])
        case Constant():
            return _Points((-split_dyadic(node.value)[1] if node.value else _NONE), [])
        case Counter():
            return _Points(0, [])
        case Sum():
            return _Points(max(operands) - node.zero_bits, [max(operands)] * len(operands))
        case Round():
            if node.fraction_bits is None:
                raise ValueError("a rounding point is still open: call choose_precision first")
            return _Points(min(node.fraction_bits, operands[0]), operands)
        case Clip():
            limits = [-split_dyadic(limit)[1] for limit in (node.low, node.high) if limit]
            return _Points(max(operands + limits), [max(operands + limits)])
        case Wrap():
            return _Points(node.format.fraction_bits, [node.format.fraction_bits])
        case Product():
            return _Points(sum(operands), operands)
        case Less():
            return _Points(0, [max(operands)] * 2)
        case Select():
            return _Points(max(operands[1:]), [0] + [max(operands[1:])] * (len(operands) - 1))
        case Table():
            return _Points(node.fraction_bits, [0])
