"""Handing out the example specs: `tapsmith new`."""

from pathlib import Path

from ..designs.catalogue import example_path, examples
from ..fixedpoint.errors import BadInput

__all__ = ["examples", "write_example"]


def write_example(name: str, folder: Path) -> Path:
    source = example_path(name.removesuffix(".toml"))
    target = folder / source.name
    try:
        with target.open("xb") as file:
            file.write(source.read_bytes())
    except FileExistsError:
        raise BadInput(f"{target} is already there. Move or delete it first.") from None
    return target
