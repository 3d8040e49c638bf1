"""Reading a spec from a file or a dict, with errors that name the file, the key and the cure."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...fixedpoint.errors import BadInput
from ..files.decoding import decode, read_bytes
from .keys import Spec
from .names import module_name
from .registry import spec_class
from .text import keyword, parse_spec
from .validation import validated

SpecSource = str | os.PathLike[str] | Mapping[str, Any] | Spec


def load_spec(source: SpecSource) -> Spec:
    """The typed spec for a file, a dict, or a spec that is typed already."""
    if isinstance(source, Spec):
        return source
    if isinstance(source, Mapping):
        return validate_spec(source, Path())
    path = Path(source)
    try:
        table = parse_spec(decode(read_bytes(path)))
        if "name" not in map(keyword, table):
            table = {"name": module_name(path.stem)} | table
        return validate_spec(table, path.parent)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}. `tapsmith new` writes a spec.") from None
    except BadInput as error:
        raise BadInput("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None


def validate_spec(table: Mapping[str, Any], folder: Path) -> Spec:
    """The typed spec for a table whose file names are relative to `folder`."""
    kind = next((value for key, value in table.items() if keyword(str(key)) == "kind"), None)
    return validated(spec_class(keyword(kind) if isinstance(kind, str) else kind), table, folder)
