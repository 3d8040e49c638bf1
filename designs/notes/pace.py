"""What the planner made of `hardware.clock`, and why."""

from __future__ import annotations

from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.datapath.blocks.soft import SoftMultipliers
from ..design import Design
from ..measures.findings import WarningNote
from ..planning.search import CLOCK_MARGIN
from ..spec.keys import Spec
from ..spec.units import format_hertz


def pace_notes(design: Design) -> list[str]:
    """Nothing without a clock."""
    if design.spec.hardware.clock is None:
        return []
    return [
        *_pace(design.spec),
        *_shortfall(design),
        *_slow_adders(design, design.spec.hardware.clock),
        *_pipeline(design, design.spec.hardware.clock),
    ]


def _pace(spec: Spec) -> list[str]:
    hardware = spec.hardware
    if not spec.is_paced_by_clock or hardware.clock is None or spec.sample_rate is None:
        return []
    rate = format_hertz(spec.sample_rate)
    rate = (
        f"{hardware.channels} channels at {rate}" if hardware.channels > 1 else f"{rate} of samples"
    )
    if hardware.samples_per_clock > 1:
        chosen = f"samples_per_clock = {hardware.samples_per_clock}, the fewest lanes that keep up"
    else:
        chosen = f"clocks_per_sample = {hardware.clocks_per_sample}"
    return [f"A clock of {format_hertz(hardware.clock)} and {rate} give {chosen}."]


def _shortfall(design: Design) -> list[str]:
    check, hardware = design.pace_check, design.spec.hardware
    if check is None or check.passed or hardware.clock is None:
        return []
    needed = format_hertz(hardware.clock * check.achieved / check.limit)
    cure = f"Raise hardware.clock to {needed}"
    if hardware.clocks_per_sample > check.limit:
        cure += ", or remove hardware.clocks_per_sample"
    shortfall = (
        f"it takes a beat every {check.achieved:g} clocks, and one comes every {check.limit:.4g}"
    )
    return [WarningNote(f"The core cannot keep up with sample_rate: {shortfall}. {cure}.")]


def _slow_adders(design: Design, clock: float) -> list[str]:
    soft = [block for block in design.datapath.members if isinstance(block, SoftMultipliers)]
    period_ns = max((block.period_ns for block in soft), default=0)
    if period_ns * clock <= CLOCK_MARGIN * 1e9:
        return []
    return [
        WarningNote(
            f"The multipliers are made of adders, and should reach about {1e3 / period_ns:.3g} "
            "MHz. That is below hardware.clock. Grant hardware.dsp_blocks, or use fewer bits."
        )
    ]


def _pipeline(design: Design, clock: float) -> list[str]:
    circuits = [block for block in design.datapath.members if type(block) is CircuitBlock]
    if not circuits:
        return []
    slowest = max(circuits, key=lambda block: block.schedule.period_ns)
    estimate = 1e9 / slowest.schedule.period_ns
    where = design.spec.hardware.target or "a typical FPGA"
    stages = sum(block.schedule.latency for block in circuits)
    note = (
        f"The arithmetic has {stages} pipeline stage{'s' * (stages > 1)}, which should reach about "
        f"{estimate / 1e6:.3g} MHz on {where}."
    )
    if estimate * CLOCK_MARGIN >= clock:
        return [note]
    if design.spec.hardware.pipeline_clock is None:
        cure = "Remove hardware.pipeline."
    elif slowest.circuit.has_feedback:
        cure = "Its loops have no time for more registers: channels or spare clocks would give it."
    else:
        cure = "One operation alone takes longer: use fewer bits, or a faster device."
    return [WarningNote(f"{note} That is below hardware.clock. {cure}")]
