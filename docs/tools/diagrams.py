"""Draw the first example on each kind's page, as the report does: `diagrams.py [PAGE ...]`."""

import re
import sys
import tomllib
from pathlib import Path

import tapsmith

DOCS = Path(__file__).parent.parent


def draw(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    picture = f"diagrams/{page.stem}.svg"
    example = re.search(r"^```toml\n(.*?)^```", text, re.M | re.S)
    if example and picture in text:
        core = tapsmith.build(tomllib.loads(example[1]))
        (DOCS / picture).write_bytes(core.diagram())
        print(picture, flush=True)


if __name__ == "__main__":
    for page in sorted(page for name in sys.argv[1:] or ["*"] for page in DOCS.rglob(f"{name}.md")):
        draw(page)
