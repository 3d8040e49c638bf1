"""Write keys.md, the tables of all keys, from the specs' JSON Schema."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tapsmith.designs.spec.keys import Spec
from tapsmith.designs.spec.registry import KINDS, spec_class

Schema = dict[str, Any]
PAGE = Path(__file__).parent.parent / "reference" / "keys.md"
INTRODUCTION = """# All keys

These tables are generated from the specs by `make pictures`. [Specs](specs.md) explains the keys
that all kinds share, and [each kind's page](../kinds/choosing.md) its own.
"""


def values(key: Schema) -> Iterator[str]:
    for choice in key.get("anyOf", []) if "enum" not in key else []:
        yield from values(choice)
    if "enum" in key or "const" in key:
        yield from (f"`{json.dumps(value)}`" for value in key.get("enum") or [key["const"]])
    elif "minimum" in key:
        yield f"{key['minimum']} " + (f"to {key['maximum']}" if "maximum" in key else "or more")


def table(title: str, keys: Schema) -> str:
    lines = [
        f"## {title}",
        "",
        "| Key | Choices or range | Default | Meaning |",
        "| --- | --- | --- | --- |",
    ]
    for name, key in keys["properties"].items():
        default = "" if key.get("default") is None else f"`{json.dumps(key['default'])}`"
        cells = [
            f"`{name}`",
            ", ".join(dict.fromkeys(values(key))),
            "required" if name in keys.get("required", []) else default,
            " ".join(key.get("description", "").split()).replace("|", "\\|"),
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def table_schema(spec: type[Spec], name: str) -> Schema:
    schema = spec.model_json_schema()
    reference = schema["properties"][name]
    return schema["$defs"][reference["$ref"].rpartition("/")[2]]


def page() -> str:
    shared = "coefficients", "input", "output", "hardware"
    tables = [table(f"`[{name}]`", table_schema(Spec, name)) for name in shared]
    for kind in KINDS:
        tables.append(table(f"`[filter]` of `{kind}`", table_schema(spec_class(kind), "filter")))
    return "\n".join([INTRODUCTION, *tables])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
