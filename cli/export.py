"""`tapsmith export`."""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import DesignPath, showing_progress


def export(
    design: DesignPath,
    target: Annotated[Path, typer.Argument(metavar="OUT", help="A .coe, .h or .csv file.")],
) -> None:
    """Write the quantized coefficients for another tool."""
    with showing_progress():
        from ..flow.jobs import open_design

        written = open_design(design).export(target)
    print(f"Wrote {', '.join(map(str, written))}.")
