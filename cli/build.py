"""`tapsmith build`."""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import AsJson, SimulatorName, print_json, showing_progress


def build(
    spec: Annotated[Path, typer.Argument(help="A spec file, or a design.json to build again.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Default: build/NAME.")
    ] = None,
    verify: Annotated[bool, typer.Option("--verify", help="Also run the cocotb bench.")] = False,
    prove: Annotated[
        bool, typer.Option("--prove", help="Also prove that the Verilog equals the model.")
    ] = False,
    vhdl: Annotated[bool, typer.Option("--vhdl", help="Also write VHDL.")] = False,
    cocotb: Annotated[
        bool, typer.Option("--cocotb", help="Also write a cocotb test to extend.")
    ] = False,
    simulator: SimulatorName = None,
    as_json: AsJson = False,
) -> None:
    """Design a core; write its Verilog, testbench and report."""
    vhdl = vhdl or simulator == "ghdl"
    with showing_progress(as_json):
        from ..flow.commands.jobs import open_to_build, place_for, summary_lines, warning_lines

        core = open_to_build(spec)
        verification = core.verify(simulator) if verify else None
        folder = core.save(
            place_for(core, output or Path("build", core.name)), vhdl=vhdl, cocotb=cocotb
        )
        proof = core.prove() if prove else None
    if as_json:
        print_json(core.report())
    else:
        print("\n".join(summary_lines(core)))
        if verification is not None:
            print(verification)
        if proof is not None:
            print(proof)
        print(f"Verilog: {folder / f'{core.name}.v'}")
        if vhdl:
            print(f"VHDL:    {folder / f'{core.name}.vhd'}")
        if cocotb:
            print(f"Test:    {folder / f'test_{core.name}.py'}")
        print(f"Report:  {folder / 'report.html'}")
        for line in warning_lines(core):
            print(line)
    if not core.meets_spec or not all(
        check for check in (verification, proof) if check is not None
    ):
        raise typer.Exit(1)
