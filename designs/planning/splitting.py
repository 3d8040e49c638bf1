"""One flow as two: its arithmetic, and then the rounding and clipping of its outputs."""

from __future__ import annotations

from dataclasses import replace

from ...fixedpoint.datapath.blocks.circuit import ArguedBound
from ...fixedpoint.datapath.streams import Field, Stream
from ...fixedpoint.graph.circuit import Clip, Round, Term, Wrap
from ...fixedpoint.graph.notation import Graph, Wire
from ...fixedpoint.graph.tidying import tidy
from .operations import Flow


def before_quantizing(flow: Flow) -> tuple[Flow, Flow] | None:
    """None where no output ends in a quantization that lies outside all loops."""
    circuit, analysis, graph = flow.circuit, flow.analysis, Graph()
    #: The nodes that the first part gives, as inputs of the second.
    handed: dict[Term, Wire] = {}

    def rebuilt(term: Term) -> Wire:
        node = circuit.nodes[term.node]
        is_free = not term.delay and circuit.loops[term.node] is None
        if isinstance(node, Round | Clip | Wrap) and is_free:
            wire = graph.add(replace(node, operands=(rebuilt(node.operands[0]).operand(),)))
            return wire * term.coefficient
        source = Term(term.node, term.delay)
        if source not in handed:
            handed[source] = graph.input(f"sum_{len(handed)}", analysis.formats[term.node])
        return handed[source] * term.coefficient

    tail = graph.freeze([rebuilt(term) for term in circuit.outputs])
    has_several_bounds = flow.proof and len(flow.output.fields) > 1
    if len(tail.nodes) == len(tail.inputs) or has_several_bounds:
        return None
    fields = tuple(Field(node.name, node.format) for node in tail.inputs)
    between = Stream(fields, frame=flow.output.frame)
    flow = replace(flow, parts=())
    head = replace(flow, output=between, circuit=tidy(circuit.nodes, {}, list(handed)))
    proof = flow.proof and ArguedBound(1, 0, 1)
    last = replace(flow, input=between, circuit=tail, gives=(True,), proof=proof, title="")
    return head, last.fitted()
