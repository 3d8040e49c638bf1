"""From stages to a datapath. Every stage of a rate change runs at its lower rate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ....fixedpoint.datapath.blocks.commutators import Scatter, gather
from ....fixedpoint.datapath.datapath import Block, Datapath
from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Wire
from ...iir.response import worst_case_gain
from ...planning.assembly import (
    INNER_ERROR_LSB,
    Signal,
    Structure,
    datapath,
    flow,
    input_stream,
    on_each_part,
)
from .spec import LwdSpec
from .stage import LatticeStage, branch_sos


def _decimator(stage: LatticeStage) -> Structure:
    def structure(lanes: Sequence[Signal]) -> Signal:
        if wires := [lane for lane in lanes if isinstance(lane, Wire)]:
            return stage.decimated(wires)
        parts = [(lane.real, lane.imag) for lane in lanes if isinstance(lane, ComplexWire)]
        return ComplexWire(*map(stage.decimated, zip(*parts, strict=True)))

    return structure


def _interpolator(stage: LatticeStage) -> Structure:
    def structure(x: Signal) -> list[Signal]:
        if isinstance(x, Wire):
            return [*stage.interpolated(x)]
        return [*map(ComplexWire, stage.interpolated(x.real), stage.interpolated(x.imag))]

    return structure


def _error_gain(stage: LatticeStage, decimates: bool) -> float:
    """The most by which the stage magnifies an error at its input."""
    gains = [worst_case_gain(branch_sos(branch)) for branch in stage.branches]
    return stage.gain * sum(gains) if decimates else max(gains)


def lattice_datapath(spec: LwdSpec, stages: Sequence[LatticeStage]) -> Datapath:
    """The core. The stages of a rate change are listed from the highest rate down."""
    if spec.factor == 1:

        def cascade(x: Wire) -> Wire:
            for stage in stages:
                x = stage(x)
            return x

        return datapath(spec, flow(spec, on_each_part(cascade)))

    decimates = spec.filter.decimate > 1
    stages = stages if decimates else stages[::-1]
    gains = [_error_gain(stage, decimates) for stage in stages]
    source = input_stream(spec)
    blocks: list[Block] = []
    for number, stage in enumerate(stages, start=1):
        # A stage errs by less than one of its LSBs, and the stages share what rounding may take.
        guard_bits = math.ceil(np.log2(len(stages) * math.prod(gains[number:]) / INNER_ERROR_LSB))
        formats = {"y": spec.output_format.fraction_bits + guard_bits} if len(stages) > 1 else None
        block_of = partial(flow, spec, formats=formats)
        if decimates:
            lanes = gather(source, stage.factor)
            blocks += [lanes, block_of(_decimator(stage), source=lanes.output)]
        else:
            block = block_of(_interpolator(stage), source=source)
            blocks += [block, Scatter.of(block.output)]
        source = blocks[-1].output
    if len(stages) > 1:
        blocks.append(flow(spec, lambda y: y, source=source))
    return datapath(spec, *blocks)
