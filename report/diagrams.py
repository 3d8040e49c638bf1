"""Diagrams of a core, from its datapath: the blocks, the signal-flow graph and the adder graph."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from fractions import Fraction

from ..fixedpoint.datapath.blocks.circuit import CircuitBlock
from ..fixedpoint.datapath.datapath import Block, Datapath
from ..fixedpoint.datapath.streams import Stream
from ..fixedpoint.graph.circuit import (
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
    Term,
    Wrap,
)
from ..fixedpoint.passes.multiples import multiples, through
from ..fixedpoint.words.formats import Format, split_dyadic
from .coefficients import superscript
from .layout import Diagram
from .wording import counted

#: Larger graphs cannot be read on a page.
_MOST_NODES = 48
#: So many blocks fit across a page, with titles of so many letters a line.
BLOCKS_ACROSS, _TITLE_LETTERS = 4, 22
_WORDS = {Round: "round", Clip: "limit", Wrap: "wrap", Less: "<", Select: "select", Table: "table"}


def datapath_diagram(
    datapath: Datapath,
    blocks: Sequence[tuple[str, int]],
    sample_rate: str = "",
    across: int = BLOCKS_ACROSS,
) -> bytes:
    """The blocks with their cost and latency, and between them each stream's format and rate.

    `blocks` has the title and the latency of each. More than `across` of them wind down the page.
    """
    count = len(datapath.blocks)
    is_one_row = 1 < across >= count
    diagram = Diagram(downwards=not is_one_row)
    settings = [field.name for field in datapath.input.settings]
    diagram.node(-1, "\n".join(["s_axis", *settings, sample_rate]).strip(), "port")
    for number, block in enumerate(datapath.blocks):
        prefix = f"{number + 1}. " if count > 1 else ""
        diagram.node(number, _block_label(block, prefix, *blocks[number]), "block")
    diagram.node(count, "m_axis", "port")
    for first in range(0, 0 if is_one_row else count, across):
        diagram.side_by_side(range(first, min(first + across, count)))

    streams = [datapath.input, *(block.output for block in datapath.blocks)]
    for number, (stream, beats) in enumerate(zip(streams, datapath.rates, strict=True)):
        label = _stream_label(stream, beats * stream.lanes / streams[0].lanes)
        row, column = divmod(number, across)
        runs_leftwards = row % 2 == 1 and column > 0 and number < count
        diagram.arrow(number - 1, number, label, goes_back=runs_leftwards)
    if datapath.reload:
        diagram.node("reload", "s_axis_reload", "port")
        diagram.arrow("reload", 0, _short(datapath.reload.data[0].format))
    return diagram.svg()


def _block_label(block: Block, prefix: str, hardware_title: str, latency: int) -> str:
    title = prefix + (block.title or _role(block) or hardware_title)
    counts = (block.adders, "adder"), (block.multipliers, "multiplier")
    cost = ", ".join(counted(count, noun) for count, noun in counts if count)
    pace = f"a beat in {float(block.interval):.4g} clocks" if block.interval > 1 else ""
    lines = [
        *textwrap.wrap(title, _TITLE_LETTERS),
        cost,
        pace,
        f"latency {counted(latency, 'clock')}",
    ]
    return "\n".join(filter(None, lines))


def _role(block: Block) -> str | None:
    """What a signal-flow graph does, as far as its shape tells."""
    if type(block) is not CircuitBlock:
        return None
    nodes = block.circuit.nodes
    has_delays = any(term.delay for node in nodes for term in node.operands)
    if any(isinstance(node, Product | Table) for node in nodes):
        role = "Products with tables" if any(isinstance(n, Table) for n in nodes) else "Products"
        return role + (", in a loop" if block.circuit.has_feedback else ", and delays" * has_delays)
    if block.circuit.has_feedback:
        return "Recursive filter"
    if not block.adders and not block.multipliers:
        return "Delays" if has_delays else "Rounding and wiring"
    return "FIR filter" if has_delays else "Weighted sums"


def _stream_label(stream: Stream, rate: Fraction) -> str:
    lines = [f"{'complex ' * field.complex}{_short(field.format)}" for field in stream.data]
    lines += [f"rate × {rate}"] * (rate != 1)
    lines += [f"{stream.lanes} lanes"] * (stream.lanes > 1)
    lines += [f"frames of {stream.frame}"] * (stream.frame > 1)
    return "\n".join(lines)


def _short(word: Format) -> str:
    """The sign, all bits and the fraction bits: "s16.15"."""
    return f"{'s' if word.signed else 'u'}{word.bits}.{word.fraction_bits}"


def flow_graph(block: CircuitBlock) -> bytes | None:
    """With each product as a factor on an edge. None where it is too large, or only wires."""
    circuit, products = block.circuit, multiples(block.circuit)
    shown = [index for index in range(len(circuit.nodes)) if index not in products]
    if not block.adders or len(shown) > _MOST_NODES:
        return None

    # A chain of delays runs against the order of the nodes, and is no loop.
    def closes_loop(term: Term, reader: int) -> bool:
        return term.node > reader and circuit.loops[term.node] == circuit.loops[reader] is not None

    diagram, widths = Diagram(downwards=len(shown) > 10), block.analysis.formats
    for index in shown:
        node = circuit.nodes[index]
        if isinstance(node, Sum | Product):
            diagram.node(index, "+" if isinstance(node, Sum) else "×", "operator")
        else:
            label = f"{_node_label(node)}\n{_short(widths[index])}"
            diagram.node(index, label, "port" if isinstance(node, Input | Constant) else "block")
        for term in (through(products, operand) for operand in node.operands):
            is_sum = isinstance(circuit.nodes[term.node], Sum | Product)
            label = f"{_edge_label(term)}\n{_short(widths[term.node]) * is_sum}".strip()
            diagram.arrow(term.node, index, label, closes_loop(term, index))
    for word, output in zip(block.output.words, circuit.outputs, strict=True):
        term = through(products, output)
        diagram.node(f"out {word.name}", word.name, "port")
        diagram.arrow(term.node, f"out {word.name}", _edge_label(term))
    return diagram.svg()


def _node_label(node: Node) -> str:
    if isinstance(node, Constant):
        return f"{float(node.value):.6g}"
    if isinstance(node, Counter):
        return f"count to {node.period}"
    return _WORDS.get(type(node), node.name)


def _edge_label(term: Term) -> str:
    odd, exponent = split_dyadic(term.coefficient)
    is_long_shift = abs(odd) == 1 and abs(exponent) > 3
    value = (
        f"{2 * odd}{superscript(exponent)}" if is_long_shift else f"{float(term.coefficient):.6g}"
    )
    factor = "" if term.coefficient == 1 else f"× {value}".replace("-", "−")
    delay = f"z{superscript(-term.delay)}" if term.delay else ""
    return f"{delay} {factor}".strip()


def adder_graph(block: CircuitBlock) -> bytes | None:
    """How the multiples of each signal are made. None where there are none, or too many to read."""
    circuit, products = block.circuit, multiples(block.circuit)
    adders = {
        index: term for index, term in products.items() if len(circuit.nodes[index].operands) > 1
    }
    if not 0 < len(adders) <= _MOST_NODES:
        return None
    diagram = Diagram(downwards=len(adders) < 8)
    for index, product in adders.items():
        odd, exponent = split_dyadic(product.coefficient)
        diagram.node(index, f"× {odd}", "block")
        for operand in circuit.nodes[index].operands:
            source: object = operand.node
            if operand.node not in adders:
                source = product.node, product.delay
                name = circuit.nodes[product.node].name or "signal"
                diagram.node(source, f"{name} {_edge_label(Term(0, product.delay))}", "port")
            part, shift = split_dyadic(through(products, operand).coefficient)
            negates = (part < 0) != (
                operand.node in adders and adders[operand.node].coefficient < 0
            )
            places = shift - exponent
            moved = f"{'≪' if places > 0 else '≫'} {abs(places)}" if places else ""
            diagram.arrow(source, index, f"{'− ' * negates}{moved}")
    return diagram.svg()
