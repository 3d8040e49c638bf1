"""`tapsmith new`."""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import print_table


def new(example: Annotated[str | None, typer.Argument(help="Left out: list them.")] = None) -> None:
    """Write a commented example spec to EXAMPLE.toml."""
    from ..flow.commands.examples import examples, write_example

    if example is None:
        print_table(list(examples().items()))
        return
    path = write_example(example, Path())
    print(f"Wrote {path}. Next: tapsmith build {path} --verify")
