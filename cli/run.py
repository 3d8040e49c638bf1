"""`tapsmith run`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from .terminal import DesignPath, showing_progress


def run(
    design: DesignPath,
    source: Annotated[Path, typer.Argument(metavar="IN", help="Text, .npy or .wav.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Text, .npy or .wav.")],
    engine: Annotated[
        Literal["model", "float", "rtl"],
        typer.Option(help="The bit-true model, the float design, or the Verilog."),
    ] = "model",
) -> None:
    """Filter a file of samples. Integers are raw words."""
    with showing_progress():
        from ..flow.jobs import open_design
        from ..flow.samplefiles import run_file

        count = run_file(open_design(design), source, target, engine)
    print(f"Wrote {count:,} samples to {target}.")
