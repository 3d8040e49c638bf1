"""A run of synthesis, and what a spec's `target` and `clock` mean for it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...designs.design import Design
from ...designs.spec.keys import Hardware
from ...fixedpoint import progress
from ...fixedpoint.technology.targets import technology_of
from .evidence import sha256

if TYPE_CHECKING:
    from ...hdl.fpga.synthesis import Synthesis

DEFAULT_TARGET = "ice40-hx8k"


def chosen_target(hardware: Hardware, given: str | None) -> str:
    """The target that was asked for, or else the spec's, or else the default."""
    return given if given is not None else hardware.target or DEFAULT_TARGET


def synthesized(
    design: Design, verilog: bytes, target: str, seed: int, *, keep_netlist: bool
) -> tuple[Synthesis, dict[str, Any]]:
    """The result, and its entry in report.json."""
    from ...hdl.fpga.synthesis import synthesize
    from ...hdl.fpga.targets import target_named

    hardware, fpga = design.spec.hardware, target_named(target)
    for sentence in synthesis_notes(hardware, target, is_routed=fpga.router is not None):
        progress.note(sentence)
    result = synthesize(verilog, design.spec.name, fpga, seed=seed, keep_netlist=keep_netlist)
    finding = result.to_plain() | {"netlist_verified": False, "verilog_sha256": sha256(verilog)}
    return result, finding | clock_finding(hardware, result)


def synthesis_notes(hardware: Hardware, target: str, is_routed: bool) -> list[str]:
    """What to know before reading the figures for `target`."""
    notes, technology = [], technology_of(target)
    if hardware.target and hardware.technology.name != technology.name:
        notes.append(
            f'This core was shaped for {hardware.target}. With hardware.target = "{target}" it '
            "may be smaller or faster here."
        )
    elif hardware.inverts and not technology.inverts:
        is_given = "invert" in hardware.model_fields_set
        cure = "hardware.invert = false" if is_given else f'hardware.target = "{target}"'
        notes.append(f"Inverted sums save nothing on {target}: {cure} leaves them out.")
    if is_routed and hardware.logic_depth != 1 and not hardware.clock:
        notes.append(
            "Fmax leaves out the adders between the input and the first register, which "
            "hardware.pipeline puts in the path of whatever drives this core."
        )
    return notes


def clock_finding(hardware: Hardware, result: Synthesis) -> dict[str, float | bool | None]:
    """The clock's entries in report.json. `meets_clock` is None where it was not checked."""
    if hardware.clock is None:
        return {"clock_mhz": None, "meets_clock": None}
    clock_mhz = hardware.clock / 1e6
    meets_clock = None if result.fmax_mhz is None else result.fmax_mhz >= clock_mhz
    return {"clock_mhz": clock_mhz, "meets_clock": meets_clock}


def missed_clock(hardware: Hardware, result: Synthesis) -> str:
    """The error for a core that was routed and is too slow."""
    assert hardware.clock is not None
    cure = "Try another --seed, a faster target or a slower clock"
    if hardware.target != result.target:
        cure = f'Build it with hardware.target = "{result.target}", or lower the clock'
    return (
        f"The core misses hardware.clock, {hardware.clock / 1e6:g} MHz: on {result.target} it "
        f"reaches {result.fmax_mhz:g} MHz, in {result.cells:,} logic cells. {cure}."
    )
