"""`tapsmith explore`."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .terminal import AsJson, print_json, print_table, showing_progress

if TYPE_CHECKING:
    from ..flow.commands.explore import Candidate


def explore(
    spec: Annotated[Path, typer.Argument(help="A spec with bands.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Default: build/NAME_explore."),
    ] = None,
    synth: Annotated[bool, typer.Option("--synth", help="Also synthesize each one.")] = False,
    as_json: AsJson = False,
) -> None:
    """Design the same bands as every kind that fits, and compare their costs."""
    with showing_progress(as_json):
        from ..flow.commands.explore import PLOT_FILE, explore

        candidates, folder = explore(spec, output, synth)
    if as_json:
        print_json([asdict(candidate) for candidate in candidates])
        return
    counts = "LUTs", "Flip-flops", "DSP", "RAM"
    print_table([["", *counts, "Delay", "Phase (°)", "Front"], *map(_row, candidates)])
    print(f"{'Synthesized' if synth else 'Estimated'} for {candidates[0].target}.", end=" ")
    print("The delay is in input samples, and the phase is its most from a straight line.")
    for candidate in candidates:
        if candidate.synthesis and "problem" in candidate.synthesis:
            print(f"{candidate.spec} shows its estimate. {candidate.synthesis['problem']}")
    print(f"Specs: {folder}\nPlot:  {folder / PLOT_FILE}")


def _row(candidate: Candidate) -> list[object]:
    counts = candidate.estimate | (candidate.synthesis or {})
    return [
        f"{candidate.kind}, {candidate.multipliers}",
        *(counts[key] for key in candidate.estimate),
        f"{candidate.delay_samples:.1f}",
        f"{candidate.phase_error_degrees:.1f}",
        "yes" if candidate.pareto else "",
    ]
