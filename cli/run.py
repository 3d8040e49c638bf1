"""`tapsmith run`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from . import samples
from .terminal import DesignPath, SimulatorName, showing_progress


def run(
    design: DesignPath,
    source: Annotated[
        Path,
        typer.Argument(
            metavar="IN", help="Text, CSV, words, .npy, .mat, .wav, raw IQ, SigMF or .png."
        ),
    ],
    target: Annotated[
        Path,
        typer.Argument(
            metavar="OUT", help="Its suffix names its format: .csv, .hex, .npy, .wav, .cf32, ..."
        ),
    ],
    engine: Annotated[
        Literal["model", "float", "rtl"],
        typer.Option(help="The bit-true model, the float design, or the Verilog."),
    ] = "model",
    settings: samples.Settings = None,
    column: samples.Column = None,
    decimal: samples.Decimal = None,
    variable: samples.Variable = None,
    radix: samples.Radix = None,
    bits: samples.WordBits = None,
    file_format: samples.FileFormat = None,
    simulator: SimulatorName = None,
    waves: Annotated[bool, typer.Option("--waves", help="With rtl: keep a waveform file.")] = False,
) -> None:
    """Filter a file of samples. Integers are raw words."""
    held = samples.settings_by_name(settings)
    hints = samples.hints_from(column, decimal, variable, radix, bits, file_format)
    with showing_progress():
        from ..flow.commands.jobs import open_design
        from ..flow.running.samplefiles import run_file

        written = run_file(
            open_design(design),
            source,
            target,
            engine,
            settings=held,
            hints=hints,
            simulator=simulator,
            waves=waves,
        )
    print(written)
