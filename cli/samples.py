"""The options that say how to read a file of samples, for every command that takes one."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from .. import BadInput

if TYPE_CHECKING:
    from ..flow.running.samplefiles import Hints

Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE|FILE", help="A run-time setting: held, or one value a sample."
    ),
]
Column = Annotated[
    str | None, typer.Option(metavar="NAME|NUMBER", help="Read only this column, from 1.")
]
Decimal = Annotated[
    Literal[".", ","] | None, typer.Option(help="The decimal mark, where the file leaves it open.")
]
Variable = Annotated[
    str | None, typer.Option(metavar="NAME", help="The array to read, where the file has several.")
]
Radix = Annotated[
    int | None, typer.Option(metavar="2|8|10|16", help="The radix of the words in the file.")
]
WordBits = Annotated[
    int | None, typer.Option(min=2, max=64, help="Their width. Default: the core's input's.")
]
FileFormat = Annotated[
    str | None,
    typer.Option("--format", metavar="NAME", help="table, list, or a raw type such as cs16."),
]


def settings_by_name(settings: list[str] | None) -> dict[str, str]:
    if wrong := [setting for setting in settings or [] if "=" not in setting]:
        raise BadInput(f"--set {wrong[0]}: write it as NAME=VALUE.")
    return dict(setting.split("=", 1) for setting in settings or [])


def hints_from(
    column: str | None,
    decimal: Literal[".", ","] | None,
    variable: str | None,
    radix: int | None,
    bits: int | None,
    file_format: str | None,
) -> "Hints":
    from ..flow.running.samplefiles import Hints

    if radix not in (None, 2, 8, 10, 16):
        raise BadInput(f"--radix {radix}: give 2, 8, 10 or 16.")
    return Hints(
        column=column,
        variable=variable,
        decimal=decimal,
        bits=bits,
        radix=radix,
        format=file_format,
    )
