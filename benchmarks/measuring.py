"""Timing, and tables in Markdown."""

import resource
import time
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

Result = TypeVar("Result")


def _processor_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[Result, float]:
    """The result, and the least processor time of `repeats` runs, subprocesses included."""
    runs = []
    for _ in range(repeats):
        start = _processor_seconds()
        result = work()
        runs.append((result, _processor_seconds() - start))
    return min(runs, key=lambda run: run[1])


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
