"""`tapsmith run`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from .. import BadInput
from .terminal import DesignPath, SimulatorName, showing_progress


def run(
    design: DesignPath,
    source: Annotated[Path, typer.Argument(metavar="IN", help="Text, CSV, .npy, .wav or .png.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Text, .csv, .npy, .wav or .png.")],
    engine: Annotated[
        Literal["model", "float", "rtl"],
        typer.Option(help="The bit-true model, the float design, or the Verilog."),
    ] = "model",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Hold a run-time setting at a value."),
    ] = None,
    column: Annotated[
        str | None, typer.Option(metavar="NAME|NUMBER", help="Read only this column, from 1.")
    ] = None,
    decimal: Annotated[
        Literal[".", ","] | None, typer.Option(help="The decimal mark, where IN leaves it open.")
    ] = None,
    simulator: SimulatorName = None,
) -> None:
    """Filter a file of samples. Integers are raw words."""
    if wrong := [setting for setting in settings or [] if "=" not in setting]:
        raise BadInput(f"--set {wrong[0]}: write it as NAME=VALUE.")
    with showing_progress():
        from ..flow.jobs import open_design
        from ..flow.samplefiles import Hints, run_file

        written = run_file(
            open_design(design),
            source,
            target,
            engine,
            settings=dict(setting.split("=", 1) for setting in settings or []),
            hints=Hints(column=column, decimal=decimal),
            simulator=simulator,
        )
    print(written)
