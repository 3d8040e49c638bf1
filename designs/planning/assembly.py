"""All that a kind needs of the planner: `flow` says what to compute, and `datapath` maps it."""

from __future__ import annotations

from collections.abc import Mapping

from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.datapath.streams import Stream
from ...fixedpoint.passes.lowering import Multipliers
from ...fixedpoint.words.formats import Format
from ..spec.keys import Spec
from .flows import Lanes, Signal, Structure, flow, input_stream, narrowest_format, on_each_part
from .operations import Flow
from .planner import datapath, one_block
from .quantizing import INNER_ERROR_LSB
from .resources import constant_multipliers

__all__ = [
    "INNER_ERROR_LSB",
    "Flow",
    "Lanes",
    "Signal",
    "Structure",
    "circuit_block",
    "constant_multipliers",
    "datapath",
    "flow",
    "input_stream",
    "narrowest_format",
    "on_each_part",
]


def circuit_block(
    spec: Spec,
    structure: Structure,
    *,
    source: Stream | None = None,
    formats: Mapping[str, Format | int | None] | None = None,
    gives: tuple[bool, ...] = (True,),
    full_fraction_bits: int | None = None,
    multipliers: Multipliers | None = None,
    parallel: bool = False,
    clocks: int | None = None,
    is_pipeline: bool = False,
    title: str = "",
) -> CircuitBlock:
    """`flow`, mapped at once to the cheapest single block for `clocks`, by default the spec's
    `clocks_per_sample`. With `is_pipeline` it is no stored program, so another block can hold it.
    """
    operation = flow(
        spec,
        structure,
        source=source,
        formats=formats,
        gives=gives,
        full_fraction_bits=full_fraction_bits,
        multipliers=multipliers,
        parallel=parallel,
        clocks=clocks,
        title=title,
    )
    return one_block(operation, is_pipeline)
