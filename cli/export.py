"""`tapsmith export`."""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import DesignPath, showing_progress


def export(
    design: DesignPath,
    target: Annotated[Path, typer.Argument(metavar="OUT", help="A .coe, .h or .csv file.")],
    sos: Annotated[
        Path | None,
        typer.Option(help="A file of sections: write the packet that loads them into an IIR core."),
    ] = None,
) -> None:
    """Write the quantized coefficients for another tool."""
    with showing_progress():
        from ..flow.commands.jobs import open_design

        written = open_design(design).export(target, sos)
    print(f"Wrote {', '.join(map(str, written))}.")
