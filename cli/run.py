"""`tapsmith run`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from .. import BadInput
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
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE|FILE",
            help="A run-time setting: held, or one value a sample.",
        ),
    ] = None,
    column: Annotated[
        str | None, typer.Option(metavar="NAME|NUMBER", help="Read only this column, from 1.")
    ] = None,
    decimal: Annotated[
        Literal[".", ","] | None, typer.Option(help="The decimal mark, where IN leaves it open.")
    ] = None,
    variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="The array to read, where IN has several.")
    ] = None,
    radix: Annotated[
        int | None, typer.Option(metavar="2|8|10|16", help="The radix of the words in IN.")
    ] = None,
    bits: Annotated[
        int | None, typer.Option(min=2, max=64, help="Their width. Default: the core's input's.")
    ] = None,
    file_format: Annotated[
        str | None,
        typer.Option("--format", metavar="NAME", help="table, list, or a raw type such as cs16."),
    ] = None,
    simulator: SimulatorName = None,
) -> None:
    """Filter a file of samples. Integers are raw words."""
    if wrong := [setting for setting in settings or [] if "=" not in setting]:
        raise BadInput(f"--set {wrong[0]}: write it as NAME=VALUE.")
    if radix not in (None, 2, 8, 10, 16):
        raise BadInput(f"--radix {radix}: give 2, 8, 10 or 16.")
    with showing_progress():
        from ..flow.commands.jobs import open_design
        from ..flow.running.samplefiles import Hints, run_file

        written = run_file(
            open_design(design),
            source,
            target,
            engine,
            settings=dict(setting.split("=", 1) for setting in settings or []),
            hints=Hints(
                column=column,
                variable=variable,
                decimal=decimal,
                bits=bits,
                radix=radix,
                format=file_format,
            ),
            simulator=simulator,
        )
    print(written)
