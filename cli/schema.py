"""`tapsmith schema`."""

import json


def schema() -> None:
    """Print the JSON Schema of spec files, for editors."""
    from ..flow.commands.examples import spec_schema

    print(json.dumps(spec_schema(), indent=2))
