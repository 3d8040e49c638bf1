"""The output `saturated`: a core's last clip or wrap moves to its very end, beside a flag."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from ...fixedpoint.analysis.ranges import Analysis
from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.datapath.blocks.commutators import Scatter
from ...fixedpoint.datapath.blocks.fifo import Queue
from ...fixedpoint.datapath.blocks.image import ImageBlock
from ...fixedpoint.datapath.blocks.reorder import Reorder
from ...fixedpoint.datapath.blocks.soft import SoftMultipliers
from ...fixedpoint.datapath.datapath import Block
from ...fixedpoint.datapath.streams import Field, Stream
from ...fixedpoint.graph.circuit import Circuit, Clip, Input, Node, Select, Term, Wrap
from ...fixedpoint.graph.notation import Graph, Wire
from ...fixedpoint.graph.tidying import pruned
from ...fixedpoint.words.formats import Format
from ..spec.keys import Spec
from .flows import narrowest_format

SATURATED = Field("saturated", Format(1, signed=False), role="flag")
#: For each data field that can overflow, by its place among them, the node that limits it.
_Limits = dict[int, Clip | Wrap]


def with_overflow_flag(spec: Spec, blocks: Sequence[Block]) -> list[Block]:
    """The same words, and a flag with each beat in which one of them was clipped or wrapped."""
    place = len(blocks) - 1
    while place and _only_moves_words(blocks[place]):
        place -= 1
    maker, limits = _unlimited(spec, blocks[place])
    row = [*blocks[:place], maker]
    for block in blocks[place + 1 :]:
        row.append(_fed_with(block, row[-1].output))
    return [*row, _limiter(spec, row[-1].output, blocks[-1].output, limits)]


def _only_moves_words(block: Block) -> bool:
    if not isinstance(block, CircuitBlock):
        return isinstance(block, Scatter | Reorder | Queue)
    circuit, counts = block.circuit, (len(block.input.data), len(block.output.data))
    sources = (node for term in circuit.outputs for node in _sources(circuit, term.node))
    return counts == (1, 1) and all(isinstance(circuit.nodes[node], Input) for node in sources)


def _sources(circuit: Circuit, index: int) -> list[int]:
    """The nodes whose words multiplexers bring to this one."""
    node = circuit.nodes[index]
    if not isinstance(node, Select) or circuit.loops[index] is not None:
        return [index]
    return [source for option in node.operands[1:] for source in _sources(circuit, option.node)]


def _unlimited(spec: Spec, block: Block) -> tuple[Block, _Limits]:
    """A block with outputs as wide as they are before they are limited."""
    if isinstance(block, SoftMultipliers):
        inner, limits = _unlimited(spec, block.inner)
        return replace(block, inner=inner, output=inner.output), limits
    if isinstance(block, ImageBlock):
        horizontal, limits = _unlimited(spec, block.horizontal)
        assert isinstance(horizontal, CircuitBlock)
        sink = _with_formats(block.output, [field.format for field in horizontal.output.data])
        return replace(block, horizontal=horizontal, output=sink), limits
    if not isinstance(block, CircuitBlock) or spec.output.bits == "full":
        return block, {}

    circuit, data = block.circuit, block.output.data
    outputs = list(zip(circuit.outputs, block.output.words, strict=True))
    limits: _Limits = {}
    limiting: set[int] = set()
    for term, word in outputs:
        for index in _sources(circuit, term.node) if word.field in data else ():
            node = circuit.nodes[index]
            if isinstance(node, Clip | Wrap) and _limits_to(spec, node, word.format):
                limits[data.index(word.field)] = node
                limiting.add(index)
    circuit = _bypassed(circuit, limiting)
    analysis, formats = Analysis(circuit), [field.format for field in data]
    for place in limits:
        pairs = zip(circuit.outputs, block.output.words, strict=True)
        terms = [term for term, word in pairs if word.field == data[place]]
        formats[place] = narrowest_format(analysis, terms, formats[place].fraction_bits, True)
    sink = _with_formats(block.output, formats)
    return replace(block, circuit=circuit, output=sink), limits


def _limits_to(spec: Spec, node: Clip | Wrap, word: Format) -> bool:
    """Whether the node stands for the ends of `word`, which may have further zeros below."""
    if isinstance(node, Wrap):
        is_alike = (node.format.integer_bits, node.format.signed) == (
            word.integer_bits,
            word.signed,
        )
        return is_alike and spec.output.overflow == "wrap"
    return node.low == word.min_raw * word.lsb and 2 * node.high >= word.max_raw * word.lsb


def _bypassed(circuit: Circuit, limiting: set[int]) -> Circuit:
    """The outputs, and the multiplexers before them, read what goes into these nodes."""

    def before(term: Term) -> Term:
        if term.node not in limiting:
            return term
        (source,) = circuit.nodes[term.node].operands
        return Term(source.node, source.delay + term.delay, source.coefficient * term.coefficient)

    def rewired(index: int, node: Node) -> Node:
        if isinstance(node, Select) and circuit.loops[index] is None and index in picking:
            return replace(node, operands=tuple(map(before, node.operands)))
        return node

    picking, pending = set(), [term.node for term in circuit.outputs]
    while pending:
        if (
            isinstance(node := circuit.nodes[index := pending.pop()], Select)
            and index not in picking
        ):
            picking.add(index)
            pending += [option.node for option in node.operands[1:]]
    nodes = [rewired(index, node) for index, node in enumerate(circuit.nodes)]
    return pruned(nodes, list(map(before, circuit.outputs)))


def _with_formats(stream: Stream, formats: Sequence[Format]) -> Stream:
    data = (replace(f, format=word) for f, word in zip(stream.data, formats, strict=True))
    return replace(stream, fields=(*data, *stream.fields[len(formats) :]))


def _fed_with(block: Block, source: Stream) -> Block:
    """A block that only moves words, for the wider ones of `source`."""
    formats = [field.format for field in source.data]
    source, sink = (_with_formats(stream, formats) for stream in (block.input, block.output))
    if not isinstance(block, CircuitBlock):
        return replace(block, input=source, output=sink)
    inputs = {k: Input(name=word.name, format=word.format) for k, word in enumerate(source.words)}
    circuit = block.circuit.with_nodes(inputs)
    return replace(block, input=source, output=sink, circuit=circuit)


def _limiter(spec: Spec, source: Stream, sink: Stream, limits: _Limits) -> CircuitBlock:
    graph, outputs, flags = Graph(), [], []
    wires = [graph.input(word.name, word.format) for word in source.words]
    for wire, word in zip(wires, source.words, strict=True):
        node = limits.get(source.data.index(word.field)) if word.field in source.data else None
        if node is None:
            outputs.append(wire)
            continue
        narrow = sink.data[source.data.index(word.field)].format
        is_clip = isinstance(node, Clip)
        outputs.append(wire.clipped(node.low, node.high) if is_clip else wire.wrapped(narrow))
        flags += _beyond(wire, narrow)
    is_saturated = reduce(lambda some, flag: flag.select([some, 1]), flags or [graph.zero])
    hardware = spec.hardware
    return CircuitBlock(
        source,
        replace(sink, fields=(*sink.fields, SATURATED)),
        graph.freeze([*outputs, is_saturated]),
        logic_depth=hardware.logic_depth and 2 * hardware.logic_depth,
        clock_hz=hardware.pipeline_clock,
        target=hardware.target,
        title="Overflow, and its flag",
    )


def _beyond(x: Wire, word: Format) -> list[Wire]:
    """Whether `x` is below the range of `word`, and whether it is above. Its top bits tell."""
    top = x.rounded(-word.integer_bits)
    return [top.below(word.min_raw * word.lsb), x.graph.zero.below(top)]
