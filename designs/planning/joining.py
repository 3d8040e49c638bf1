"""Neighbouring operations as one signal-flow graph, which one program can run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from ...fixedpoint.datapath.blocks.circuit import ArguedBound
from ...fixedpoint.datapath.datapath import Block, Datapath
from ...fixedpoint.passes.series import in_series
from .operations import Flow, Operation

#: The delays of slower stages grow by no more words than a block RAM holds.
_MOST_ADDED_BEATS = 512


def can_join(step: Block) -> bool:
    """Whether it is a graph for one lane that keeps all of its outputs, or one in so many."""
    if not isinstance(step, Operation) or step.input.lanes > 1 or step.output.lanes > 1:
        return False
    flow = step.as_flow()
    return flow is not None and flow.gives[0] and not any(flow.gives[1:])


def joined(steps: Sequence[Block]) -> Flow | None:
    """Operations that `can_join`, at the first one's rate. None where its delays would be too long.

    By the noble identities, a stage behind a decimator may come before it with longer delays.
    """
    flows = [flow for step in steps if isinstance(step, Operation) and (flow := step.as_flow())]
    circuits, down, added_beats = [], 1, 0
    for flow in flows:
        circuits.append(flow.circuit.interleaved(down))
        added_beats += flow.depth * (down - 1)
        down *= len(flow.gives)
    if max(added_beats, down * flows[0].channels) > _MOST_ADDED_BEATS:
        return None
    has_proofs = any(flow.proof for flow in flows)
    if has_proofs and any(len(flow.input.fields) + len(flow.output.fields) > 2 for flow in flows):
        return None
    return replace(
        flows[0],
        output=flows[-1].output,
        circuit=reduce(in_series, circuits),
        gives=(True,) + (False,) * (down - 1),
        proof=_argued_bound(flows) if has_proofs else None,
        adder_graphs=None,
        parts=(),
        title="",
    )


def _argued_bound(flows: Sequence[Flow]) -> ArguedBound:
    """A bound grows in proportion to the input's error, so two values of that tell it all."""

    def bound(input_error: float) -> float:
        errors = [input_error] * len(flows[0].input.words)
        for flow in flows:
            errors = flow.error_bound(errors)
        return max(errors)

    return ArguedBound(bound(1.0) - bound(0.0), bound(0.0), Datapath(tuple(flows)).memory)
