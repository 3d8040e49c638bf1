"""`tapsmith verify`."""

from typing import Annotated

import typer

from .terminal import AsJson, DesignPath, SimulatorName, print_json, showing_progress


def verify(
    design: DesignPath,
    simulator: SimulatorName = None,
    waves: Annotated[bool, typer.Option("--waves", help="Keep a waveform file.")] = False,
    samples: Annotated[
        int | None, typer.Option(min=1, max=10**8, help="How many beats of noise to run.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check under cocotb that the Verilog, or the VHDL, equals the model."""
    with showing_progress(as_json):
        from ..flow.commands.jobs import open_design

        verification = open_design(design).verify(simulator, waves=waves, samples=samples)
    if as_json:
        print_json(verification.to_plain())
    else:
        print(verification)
        if verification.waves:
            print(f"Waves: {verification.waves}")
    if not verification.passed:
        raise typer.Exit(1)
