"""A signal-flow graph as it is drawn: hardware for each node, and a step on every clock."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from ....fixedpoint.adders.search import carry_save_graph
from ....fixedpoint.datapath.blocks.circuit import CircuitBlock
from ....fixedpoint.errors import BadInput
from ....fixedpoint.graph.circuit import Circuit
from ....fixedpoint.passes.lowering import Layout, Multipliers, lower
from ....fixedpoint.passes.redundant import lower_to_carry_save
from ....fixedpoint.technology.cost import Cost
from ..candidates import Candidate
from ..operations import Flow
from ..resources import Resources, constant_multipliers, real_multipliers, signed_digits, without

ADDER_GRAPHS, MULTIPLIERS = "a parallel pipeline", "a parallel pipeline with multipliers"


def candidates(flow: Flow, resources: Resources) -> Iterator[Candidate]:
    """With its constants in adder graphs, and on real multipliers."""
    multipliers = flow.adder_graphs or constant_multipliers(resources.spec)

    def with_hard(hard: frozenset[int], quick: bool) -> list[CircuitBlock]:
        return [pipeline(flow, resources, without(signed_digits if quick else multipliers, hard))]

    if multipliers is not real_multipliers or not flow.constants:
        yield Candidate(
            ADDER_GRAPHS,
            lambda: [pipeline(flow, resources, multipliers)],
            least_logic(flow),
            constants=frozenset(flow.constants),
            with_hard=with_hard,
        )
    may_choose = flow.adder_graphs is None and resources.may_multiply_in_parallel
    if flow.constants and (multipliers is real_multipliers or may_choose):
        yield Candidate(
            MULTIPLIERS,
            lambda: [pipeline(flow, resources, real_multipliers)],
            Cost(dsp_blocks=len(flow.constants)),
            multiplies_constants=True,
        )


def least_logic(flow: Flow) -> Cost:
    """Where each sum has adders of its own. They are at least half as wide as the input."""
    return Cost(flow.written_adders * flow.input.data[0].format.bits / 2)


def pipeline(
    flow: Flow, resources: Resources, multipliers: Multipliers | None = None, interval: int = 1
) -> CircuitBlock:
    """The block that takes a beat every `interval` clocks."""
    multipliers = multipliers or flow.adder_graphs or constant_multipliers(resources.spec)
    circuit = _lowered(flow, resources, multipliers, interval).interleaved(flow.channels)
    return flow.block(CircuitBlock, circuit, spacing=interval, **resources.pipelining)


def _lowered(flow: Flow, resources: Resources, multipliers: Multipliers, interval: int) -> Circuit:
    """In two-input adders."""
    hardware, dsp = resources.hardware, resources.technology.dsp
    if hardware.multipliers != "carry-save":
        is_full_rate = interval == 1
        layout = Layout(
            chains=bool(dsp and dsp.post_adder_bits) and is_full_rate,
            has_blocks=dsp is not None,
            registers_per_delay=flow.channels if hardware.cuts_loops and is_full_rate else 0,
        )
        return lower(flow.circuit, multipliers, layout)
    if flow.circuit.has_feedback:
        raise BadInput(
            '"carry-save" cannot build feedback or decimation. Use "adders".',
            key="hardware.multipliers",
        )
    graphs = partial(carry_save_graph, effort=resources.spec.coefficients.effort)
    return lower_to_carry_save(flow.circuit, graphs)
