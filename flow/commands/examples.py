"""Help with writing specs: the examples of `tapsmith new`, and the schema."""

from pathlib import Path
from typing import Any

from ...designs.catalogue import example_path, examples
from ...fixedpoint.errors import BadInput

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


def spec_schema() -> dict[str, Any]:
    from ...designs.spec import schema

    return schema.spec_schema()
