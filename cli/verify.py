"""`tapsmith verify`."""

from pathlib import Path
from typing import Annotated

import typer

from .. import BadInput
from . import samples as files
from .terminal import AsJson, DesignPath, SimulatorName, print_json, showing_progress


def verify(
    design: DesignPath,
    simulator: SimulatorName = None,
    waves: Annotated[bool, typer.Option("--waves", help="Keep a waveform file.")] = False,
    samples: Annotated[
        int | None, typer.Option(min=1, max=10**8, help="How many beats of noise to run.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Other noise, and other stalls.")] = 0,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the result as JUnit XML.")
    ] = None,
    recording: Annotated[
        Path | None, typer.Option("--input", metavar="FILE", help="Also run these samples.")
    ] = None,
    settings: files.Settings = None,
    column: files.Column = None,
    decimal: files.Decimal = None,
    variable: files.Variable = None,
    radix: files.Radix = None,
    input_bits: files.WordBits = None,
    file_format: files.FileFormat = None,
    as_json: AsJson = False,
) -> None:
    """Check under cocotb that the Verilog, or the VHDL, equals the model."""
    of_file = column, decimal, variable, radix, input_bits, file_format
    if recording is None and (settings or any(option is not None for option in of_file)):
        raise BadInput("--set and the options for a file's format go with --input FILE. Add it.")
    held, hints = files.settings_by_name(settings), files.hints_from(*of_file)
    with showing_progress(as_json):
        from ..flow.commands.jobs import open_design
        from ..flow.commands.verifying import recorded_scenes, verified

        core = open_design(design)
        inputs = recorded_scenes(core, recording, held, hints) if recording else None
        verification = verified(
            core, junit, simulator, waves=waves, samples=samples, seed=seed, inputs=inputs
        )
    if as_json:
        print_json(verification.to_plain())
    else:
        print(verification)
        if verification.waves:
            print(f"Waves: {verification.waves}")
    if not verification.passed:
        raise typer.Exit(1)
