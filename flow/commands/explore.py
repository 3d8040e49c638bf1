"""The cheapest way to a response: `tapsmith explore`."""

from __future__ import annotations

import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ...designs.design import Design
from ...designs.measures.delay import PassbandDelay, passband_delay
from ...designs.measures.findings import Curve, Plot
from ...designs.spec.alternatives import Alternative, alternatives
from ...designs.spec.loading import load_spec
from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput, CheckFailed, UnmetSpec
from ..core import build
from ..writing.ownership import move_into

PLOT_FILE = "pareto.png"
_LONGEST_RESPONSE = 1 << 16
#: Smaller differences in delay and in phase decide nothing.
_DIGITS = 1


@dataclass
class Candidate:
    """One way to meet the bands. `spec` is its file, and `pareto` says that no other is at least as
    good in LUTs, DSP blocks, RAM blocks, delay and phase, and better in one."""

    spec: str
    kind: str
    multipliers: str
    target: str
    summary: str
    estimate: dict[str, int]
    delay_samples: float
    phase_error_degrees: float
    #: With `synth`, what the tools made of it, or why they could not.
    synthesis: dict[str, Any] | None
    pareto: bool = False

    @property
    def merits(self) -> np.ndarray:
        """Each is better when smaller. Counts from synthesis take the estimate's place."""
        counts = self.synthesis if self.synthesis and "luts" in self.synthesis else self.estimate
        cost = [counts[key] for key in ("luts", "dsp_blocks", "ram_blocks")]
        return np.round([*cost, self.delay_samples, self.phase_error_degrees], _DIGITS)


def explore(source: Path, folder: Path | None, synth: bool = False) -> tuple[list[Candidate], Path]:
    """The candidates, the fewest LUTs first, and the folder that has their specs and their plot."""
    spec = load_spec(source)
    folder = folder or Path("build", f"{spec.name}_explore")
    wanted = list(alternatives(spec))
    found: dict[str, Candidate] = {}
    workers = max(min(os.cpu_count() or 1, len(wanted)), 1)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        jobs = {pool.submit(_tried, each, synth): each for each in wanted}
        progress.step(f"Designing {len(wanted)} candidates")
        for done, job in enumerate(as_completed(jobs), start=1):
            progress.step(f"Designed {done} of {len(wanted)} candidates")
            if isinstance(result := job.result(), str):
                progress.note(f"{jobs[job].name} is left out: {result}")
            else:
                found[jobs[job].name] = result
    if not found:
        raise UnmetSpec("No kind meets these bands. Widen the transition, or ask for less depth.")

    for each in wanted:
        if each.name in found:
            text = f"# {found[each.name].summary}\n{tomli_w.dumps(each.table)}"
            path = _written(folder, f"{each.name}.toml", text.encode(), source)
            found[each.name].spec = os.path.relpath(path)
    candidates = sorted(found.values(), key=lambda candidate: (*candidate.merits, candidate.spec))
    for candidate in candidates:
        ours = candidate.merits
        others = (other.merits for other in candidates)
        candidate.pareto = not any(all(theirs <= ours) and any(theirs < ours) for theirs in others)
    _written(folder, PLOT_FILE, _picture(candidates), source)
    return candidates, folder


def _tried(alternative: Alternative, synth: bool) -> Candidate | str:
    """The candidate, or why there is none."""
    try:
        core = build(alternative.table)
    except (BadInput, UnmetSpec) as error:
        return str(error).splitlines()[0]
    if not core.meets_spec:
        return "it misses the bands"
    if core.design.facts().get("form") == "plain":
        return "it comes out as the plain FIR filter"
    try:
        synthesis = core.synth().to_plain() if synth else None
    except CheckFailed as error:
        synthesis = {"problem": str(error)}
    hardware, delay = alternative.table["hardware"], _delay(core.design, alternative)
    assert core.estimate
    return Candidate(
        spec="",
        kind=alternative.table["kind"],
        multipliers=hardware["multipliers"],
        target=hardware["target"],
        summary=core.design.summary(),
        estimate=asdict(core.estimate),
        delay_samples=delay.samples,
        phase_error_degrees=delay.phase_error_degrees,
        synthesis=synthesis,
    )


def _delay(design: Design, alternative: Alternative) -> PassbandDelay:
    """In the first passband."""
    path = design.datapath
    rate = float(path.rates[-1] * path.output.lanes / path.input.lanes)
    count = min(2 * path.memory * path.input.lanes + int(4 / rate) + 16, _LONGEST_RESPONSE)
    response = next(iter(design.reference({"x": np.eye(1, count)[0]}).values()))
    edges = np.ravel(alternative.table["filter"]["passband"])[:2] / design.spec.nyquist
    return passband_delay(np.real(response), rate, *edges)


def _picture(candidates: list[Candidate]) -> bytes:
    from ...report.figures import draw

    def point(candidate: Candidate) -> Curve:
        luts, dsp_blocks, _, delay, _ = candidate.merits
        label = f"{candidate.kind}, {dsp_blocks:.0f} DSP" + ", on the front" * candidate.pareto
        return Curve(
            label, np.array([luts]), np.array([delay]), "circles" if candidate.pareto else "crosses"
        )

    title = f"Cost against delay on {candidates[0].target}"
    return draw(
        Plot(title, "LUTs", "Delay (input samples)", tuple(map(point, candidates))), "png", 9
    )


def _written(folder: Path, name: str, contents: bytes, source: Path) -> Path:
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, name).write_bytes(contents)
        return move_into(folder, Path(scratch, name), [source])
