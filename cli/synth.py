"""`tapsmith synth`."""

from typing import Annotated

import typer

from .terminal import AsJson, DesignPath, SimulatorName, print_json, print_table, showing_progress

_LABELS = {
    "cells": "Logic cells",
    "luts": "LUTs",
    "flip_flops": "Flip-flops",
    "dsp_blocks": "DSP blocks",
    "ram_blocks": "RAM blocks",
    "fmax_mhz": "Fmax (MHz)",
}


def synth(
    design: DesignPath,
    target: Annotated[
        str | None,
        typer.Option(
            help="ice40-hx1k, -hx8k or -up5k; ecp5-25k, -45k or -85k, with -7 or -8 after it for "
            "a faster grade; xilinx-7; xilinx-ultrascale; gowin; intel-cyclone-v. Default: the "
            "spec's hardware.target, or else ice40-hx8k."
        ),
    ] = None,
    verify: Annotated[
        bool, typer.Option("--verify", help="Run the cocotb bench on the synthesized netlist.")
    ] = False,
    simulator: SimulatorName = None,
    seed: Annotated[int, typer.Option(min=0, max=10**9, help="The placer's seed.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Synthesize, place and route: cells and clock rate."""
    with showing_progress(as_json):
        from ..flow.commands.jobs import open_design

        core = open_design(design)
        target = core.synth(target, verify=verify, simulator=simulator, seed=seed).target
    found = core.evidence["synthesis"][target]
    if as_json:
        print_json(found)
        return
    print(f"{core.name} on {target}")
    rows = [(label, f"{found[key]:,}") for key, label in _LABELS.items() if found[key] is not None]
    print_table(rows, "  ")
    if found["fmax_is_upper_bound"]:
        print("Fmax is an upper bound: nextpnr does not time the paths through DSP blocks here.")
    if found["meets_clock"]:
        verdict = "is within that bound" if found["fmax_is_upper_bound"] else "is met"
        print(f"The clock of {found['clock_mhz']:g} MHz {verdict}.")
    elif found["clock_mhz"]:
        print(f"The clock of {found['clock_mhz']:g} MHz was not checked: no Fmax was measured.")
    if verify:
        print("The synthesized netlist equals the model bit for bit.")
    if found["netlist_has_plain_memories"]:
        print("Block RAM has no simulation model, so memories were simulated as plain arrays.")
    if core.folder:
        print(f"Report: {core.folder / 'report.html'}")
