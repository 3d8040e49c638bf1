"""How long each node of a lowered circuit takes."""

from ..analysis.ranges import Analysis
from ..graph.circuit import (
    Clip,
    Constant,
    Counter,
    Input,
    Less,
    Node,
    Round,
    Select,
    Sum,
    Table,
    Wrap,
)
from ..technology.technology import Technology
from .dsp import is_multiplier

#: Synthesis puts a table of about this size in block RAM.
_BLOCK_RAM_WORDS = 128


def is_block_ram(node: Node) -> bool:
    """Whether a node goes into block RAM, given a register right behind it."""
    return isinstance(node, Table) and (node.in_block_ram or len(node.words) >= _BLOCK_RAM_WORDS)


def has_logic(analysis: Analysis, index: int) -> bool:
    """Whether a node takes time. An input does: it comes from someone else's logic."""
    node = analysis.circuit.nodes[index]
    match node:
        case Sum():
            first = node.operands[0]
            words = sum(analysis.circuit.nodes[term.node].word_count for term in node.operands)
            return words > 1 or first.coefficient < 0 or not first.is_shift
        case Round():
            return node.mode != "floor" and analysis.scaling.shifts[index] > 0
        case Clip():
            return analysis.can_overflow(index)
    return not isinstance(node, Wrap | Constant | Counter)


def delay_ns(analysis: Analysis, index: int, technology: Technology) -> float:
    """From a node's operands to its result."""
    node, timing = analysis.circuit.nodes[index], technology.timing
    if not has_logic(analysis, index) or isinstance(node, Input):
        return 0.0
    if is_multiplier(node):
        return timing.multiplier_ns
    if isinstance(node, Select | Table):
        # One LUT picks between two signals, or four if it has six inputs.
        options = len(node.words) >> 3 if isinstance(node, Table) else len(node.operands) - 1
        levels = max(options - 1, 1).bit_length()
        return timing.lut_ns * (-(-levels // 2) if technology.lut_inputs > 4 else levels)
    if isinstance(node, Sum) and node.carry_bits == 1:
        return timing.lut_ns
    widest = max(analysis.formats[term.node].bits for term in node.operands)
    bits = widest if isinstance(node, Less | Clip) else analysis.formats[index].bits
    adder_ns = timing.adder_ns + timing.carry_ns * bits
    if isinstance(node, Clip):  # The limits of a format need no comparator.
        is_format = (analysis.raw_limits(index)[1] + 1).bit_count() == 1
        return 2 * timing.lut_ns if is_format else adder_ns + timing.lut_ns
    return adder_ns + timing.lut_ns * isinstance(node, Round)
