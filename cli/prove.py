"""`tapsmith prove`."""

from typing import Annotated

import typer

from .terminal import AsJson, DesignPath, print_json, showing_progress


def prove(
    design: DesignPath,
    seconds: Annotated[
        float, typer.Option(help="Give up after so much processor time.", metavar="N")
    ] = 300,
    as_json: AsJson = False,
) -> None:
    """Prove that the Verilog equals the model, for all inputs and all stalls."""
    with showing_progress(as_json):
        from ..flow.commands.jobs import open_design

        proof = open_design(design).prove(seconds=seconds)
    if as_json:
        print_json(proof.to_plain())
    else:
        print(proof)
    if not proof:
        raise typer.Exit(1)
