"""A signal-flow graph between two streams."""

from __future__ import annotations

from itertools import groupby

from amaranth import Const, Module, Mux, Signal, Value

from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ..circuit.pipeline import Pipeline
from ..labels import heading
from ..streams import BlockComponent


class CircuitComponent(BlockComponent, block=CircuitBlock):
    """One beat a clock or, where multipliers are shared, one in every `block.spacing` clocks."""

    block: CircuitBlock
    title = "A pipelined signal-flow graph"

    def __init__(self, block: CircuitBlock, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.schedule = block.schedule
        self.latency = self.schedule.latency
        self.fill_beats = block.gives.index(True) + 1
        self.always_ready = block.spacing == 1

    def elaborate(self, platform: object) -> Module:
        m, block = Module(), self.block
        advance = self.advance_signal()
        starts = self.take_every(m, block.spacing, advance)
        pipeline = Pipeline(
            m, block.analysis, self.schedule, self.inputs, starts, advance, block.inverts
        )
        valid = giving(m, block.gives, pipeline.valid, advance)
        pairs = zip(pipeline.outputs, block.output_shifts, strict=True)
        self.send(m, [value.shift_left(shift) for value, shift in pairs], valid, advance)
        return m


def giving(
    m: Module, gives: tuple[bool, ...], valid: Value, advance: Value, name: str = "output"
) -> Value:
    """`valid`, on those steps of the repeating pattern `gives` that have an output."""
    if all(gives):
        return valid
    heading(m, f"Which steps have their {name.replace('_', ' ')}")
    phase = Signal(range(len(gives)), name=f"{name}_phase")
    is_due = Signal(init=gives[0], name=f"{name}_is_due")
    with m.If(valid & advance):
        m.d.sync += phase.eq(Mux(phase == len(gives) - 1, 0, phase + 1))
        m.d.sync += is_due.eq(_among(phase, [*gives[1:], gives[0]]))
    return valid & is_due


def _among(phase: Signal, wanted: list[bool]) -> Value:
    """wanted[phase], as a comparison for each run of true entries."""
    result, start = Const(0), 0
    for is_wanted, run in groupby(wanted):
        stop = start + len(list(run))
        if is_wanted and stop == start + 1:
            result |= phase == start
        elif is_wanted:
            result |= (phase >= start) & (phase < stop if stop < len(wanted) else 1)
        start = stop
    return result
