"""A pipeline whose products take turns on multipliers, and whose loops use the spare clocks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ....fixedpoint.datapath.blocks.circuit import CircuitBlock
from ....fixedpoint.graph.circuit import Product
from ....fixedpoint.passes.lowering import Multipliers
from ..candidates import Blocks, Candidate
from ..operations import Flow
from ..resources import Resources, constant_multipliers, real_multipliers
from .parallel import least_logic, pipeline

#: No circuit here gains from more clocks than this for each step.
_MOST_USEFUL_CLOCKS = 512


def candidates(flow: Flow, resources: Resources) -> Iterator[Candidate]:
    """With its constants in adder graphs, and among the products that take turns."""
    if resources.clocks == 1:
        return
    multipliers = flow.adder_graphs or constant_multipliers(resources.spec)
    has_products = any(isinstance(node, Product) for node in flow.circuit.nodes)
    has_loops_to_cut = flow.circuit.has_feedback and resources.hardware.cuts_loops
    is_multiplierless = multipliers is not real_multipliers or not flow.constants
    if is_multiplierless and (has_products or has_loops_to_cut):
        make = partial(_shared, flow, resources, multipliers)
        yield Candidate("a pipeline that takes several clocks a step", make, least_logic(flow))
    # With no price to weigh them by, multipliers that products keep busy get no constants.
    if flow.constants and not (has_products and resources.is_unpriced):
        make = partial(_shared, flow, resources, real_multipliers)
        name = "a pipeline with shared multipliers"
        yield Candidate(name, make, least_logic(flow), multiplies_constants=True)


def _shared(flow: Flow, resources: Resources, multipliers: Multipliers) -> Blocks:
    interval = min(resources.clocks, _MOST_USEFUL_CLOCKS)
    block = _soonest(pipeline(flow, resources, multipliers, interval))
    shares_nothing = block.multipliers == len(block.schedule.dsp.multipliers)
    is_idle = resources.is_unpriced and multipliers is real_multipliers and shares_nothing
    return None if is_idle else [block]


def _soonest(block: CircuitBlock) -> CircuitBlock:
    """A block that is done sooner need not keep its source waiting."""
    enough = block.schedule.latency + 1
    if enough < block.spacing:
        sooner = replace(block, spacing=enough)
        if sooner.multipliers <= block.multipliers:
            return sooner
    return block
