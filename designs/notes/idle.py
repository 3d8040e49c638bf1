"""Keys that a spec gives and that have no effect on its design."""

from __future__ import annotations

from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.datapath.blocks.commutators import Scatter
from ...fixedpoint.datapath.blocks.mac import MacFir
from ...fixedpoint.datapath.blocks.repeat import Repeat
from ...fixedpoint.datapath.blocks.rotator import Rotator
from ...fixedpoint.datapath.datapath import Block
from ..design import Design
from ..spec.keys import Section, Spec


def changed_keys(spec: Spec) -> dict[str, object]:
    """The keys of a spec's tables that differ from their defaults: {"input.bits": 12}."""
    return {
        f"{name}.{key}": value
        for name, table in spec
        if isinstance(table, Section)
        for key, value in table.written_keys().items()
        if value != type(table).model_fields[key].default
    }


def idle_notes(design: Design) -> dict[str, str]:
    """For each key that was given to no effect, a sentence that says why."""
    reasons = {key: f"has no effect: {why}" for key, why in design.idle_keys().items()}
    reasons = _idle_hardware_keys(design) | reasons
    return {key: f"{key} {reasons[key]}." for key in changed_keys(design.spec) if key in reasons}


def _idle_hardware_keys(design: Design) -> dict[str, str]:
    """What the blocks show, whatever the kind."""
    hardware, datapath, reasons = design.spec.hardware, design.datapath, {}
    members = [getattr(block, "inner", block) for block in datapath.members]
    if any(isinstance(block, MacFir) or _is_program(block) for block in members):
        reasons["pipeline"] = "has no effect on time-shared arithmetic, which needs its registers"
    elif all(
        isinstance(b, CircuitBlock | Scatter | Repeat | Rotator) and b.interval == max(b.rate, 1)
        for b in datapath.members
    ):
        reasons["clocks_per_sample"] = "shares nothing here: this core is smallest in parallel"
    if not datapath.multipliers:
        needless = "has no effect: this core has no product that gains from a multiplier"
        reasons["dsp_blocks"] = needless if hardware.dsp_blocks else ""
        reasons["multipliers"] = needless if hardware.multipliers == "dsp" else ""
    if design.spec.is_beat_for_beat:
        reasons["user_flags"] = "has no effect: at one rate, every bit of tuser passes as it is"
    return {f"hardware.{key}": reason for key, reason in reasons.items() if reason}


def _is_program(block: Block) -> bool:
    return isinstance(block, CircuitBlock) and type(block) is not CircuitBlock
