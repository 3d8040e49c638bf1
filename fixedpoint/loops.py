"""How much logic a circuit's feedback loops put between two registers."""

from .circuit import Circuit, Constant, Counter, Node, Round, Sum, Wrap


def loop_depth(circuit: Circuit) -> int:
    """The most adders, or other operations, in a row inside a loop of a lowered circuit.

    No pipelining shortens a loop, so this is what limits the clock rate.
    """
    loops, depths = circuit.loops, [0] * len(circuit.nodes)
    for index, node in enumerate(circuit.nodes):
        if loops[index] is not None:
            inside = [
                t.node for t in node.operands if not t.delay and loops[t.node] == loops[index]
            ]
            depths[index] = _takes_time(node) + max((depths[k] for k in inside), default=0)
    return max(depths, default=0)


def _takes_time(node: Node) -> bool:
    if isinstance(node, Sum):
        first = node.operands[0]
        return len(node.operands) > 1 or first.coefficient < 0 or not first.is_shift
    if isinstance(node, Round):
        return node.mode != "floor"
    return not isinstance(node, Wrap | Constant | Counter)
