"""Run the benchmarks, and write their figures into docs/hardware/performance.md.

A benchmark is a module here whose `measure()` yields (name, Markdown) pairs. Each replaces what
stands between `<!-- figures: name -->` and `<!-- end -->` in the page.

    python benchmarks/run.py [MODULE ...]
"""

import importlib
import os
import re
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "hardware" / "performance.md"


def publish(name: str, markdown: str) -> None:
    page, opening = PAGE.read_text(encoding="utf-8"), f"<!-- figures: {name} -->\n"
    found = re.search(f"{re.escape(opening)}(.*?)<!-- end -->", page, re.DOTALL)
    if found is None:
        sys.exit(f"{PAGE} has no place for {name!r}")
    PAGE.write_text(f"{page[: found.start(1)]}{markdown}\n{page[found.end(1) :]}", encoding="utf-8")


def main(names: list[str]) -> None:
    for module in names or sorted(path.stem for path in HERE.glob("bench_*.py")):
        benchmark = importlib.import_module(f"bench_{module.removeprefix('bench_')}")
        for name, markdown in benchmark.measure():
            print(f"\n{name}\n{markdown}", flush=True)
            publish(name, markdown)


if __name__ == "__main__":
    main(sys.argv[1:])
