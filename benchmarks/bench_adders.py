"""Adder graphs, against published counts and against da4ml.

    python benchmarks/bench_adders.py [CONSTANT_SETS.json]

The sets of constants from the literature are not part of the project. Give their file as the
argument or in TAPSMITH_CONSTANT_SETS; without it, that table is skipped. The file is
{"sets": {name: {"constants": [...], "jmcm": adders, "best_known": adders, "image_filter": bool}}},
from benchmarks.csv and results_all.csv of github.com/remi-garcia/jMCM.
"""

import json
import os
import random
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from measuring import table, timed
from peers import da4ml_graph

from tapsmith.fixedpoint.adders.carrysave import adder_count
from tapsmith.fixedpoint.adders.search import adder_graph, carry_save_graph
from tapsmith.fixedpoint.adders.wiring import register_bits
from tapsmith.fixedpoint.words.csd import csd_weight, odd_part


def random_sets(count: int, size: int, bits: int) -> list[list[int]]:
    chance = random.Random(1000 * size + bits)
    return [[chance.randrange(1, 1 << bits) for _ in range(size)] for _ in range(count)]


def da4ml_adders(constants: list[int]) -> int:
    return len(da4ml_graph(constants).adders)


def published(path: Path) -> str:
    sets = json.loads(path.read_text(encoding="utf-8"))["sets"].values()
    runs = [(case, *timed(partial(adder_graph, case["constants"]))) for case in sets]
    rows = [
        [
            f"{label} ({len(group)})",
            sum(len(graph.adders) for _, graph, _ in group),
            sum(case["best_known"] for case, *_ in group),
            sum(case["jmcm"] for case, *_ in group),
            sum(da4ml_adders(case["constants"]) for case, *_ in group),
            f"{max(seconds for *_, seconds in group):.1f}",
        ]
        for label, group in (
            ("All", runs),
            ("Image filters", [run for run in runs if run[0]["image_filter"]]),
        )
    ]
    return table(["Sets", "Tapsmith", "Best known", "jMCM", "da4ml", "Slowest set, s"], rows)


def against_da4ml() -> str:
    rows = []
    for size, bits in ((5, 12), (5, 20), (10, 16), (20, 12), (40, 12), (40, 20)):
        sets = random_sets(2, size, bits)
        graphs, seconds = timed(lambda sets=sets: [adder_graph(values) for values in sets])
        ours, theirs = np.mean([len(g.adders) for g in graphs]), np.mean([*map(da4ml_adders, sets)])
        saved = f"{1 - ours / theirs:.0%}"
        rows.append([size, bits, f"{ours:.1f}", f"{theirs:.1f}", saved, f"{seconds / 2:.1f}"])
    return table(["Constants", "Bits", "Tapsmith", "da4ml", "Saved", "Seconds"], rows)


def goals() -> str:
    rows = []
    for size, bits in ((25, 12), (1000, 18)):
        values = random_sets(1, size, bits)[0]
        for goal in ("adders", "cells"):
            graph, seconds = timed(partial(adder_graph, values, minimize=goal))
            figures = len(graph.adders), graph.depth, f"{register_bits(graph, values):,}"
            rows.append([size, bits, f"`{goal}`", *figures, f"{seconds:.1f}"])
    header = ["Constants", "Bits", "`minimize`", "Adders", "Depth", "Register bits", "Seconds"]
    return table(header, rows)


def carry_save() -> str:
    rows = []
    for count, size, bits in ((20, 25, 12),):
        sets = random_sets(count, size, bits)
        ours = np.mean([adder_count(carry_save_graph(values)) for values in sets])
        csd = [
            sum(max(csd_weight(v) - 2, 0) for v in set(map(odd_part, constants)))
            for constants in sets
        ]
        rows.append([count, size, bits, f"{ours:.1f}", f"{np.mean(csd):.1f}"])
    return table(["Sets", "Constants", "Bits", "Tapsmith", "CSD"], rows)


def measure(sets: str | None = None) -> Iterator[tuple[str, str]]:
    if sets := sets or os.environ.get("TAPSMITH_CONSTANT_SETS"):
        yield "adders-published", published(Path(sets))
    yield "adders-random", against_da4ml()
    yield "adders-goals", goals()
    yield "adders-carry-save", carry_save()


if __name__ == "__main__":
    for name, markdown in measure(*sys.argv[1:2]):
        print(f"\n{name}\n{markdown}", flush=True)
