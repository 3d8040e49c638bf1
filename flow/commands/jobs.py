"""What the commands do with files, apart from how they talk about it."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path

from ...designs.notes.gathering import remarks_for
from ...report.wording import cost_line, counted, estimate_line
from ..core import Core, build, load
from ..folder import read_report


def open_design(path: Path) -> Core:
    """The core of a build folder, a design.json or a spec."""
    return load(path) if path.is_dir() or path.suffix == ".json" else build(path)


def open_to_build(path: Path) -> Core:
    """Like `open_design`, but with the Verilog generated anew even for a build folder."""
    core = open_design(path)
    core.folder, core.evidence = None, {}
    return core


def place_for(core: Core, folder: Path) -> Path:
    """Where a build goes. One that failed does not replace one that met its spec."""
    failed = not core.meets_spec or not core.evidence.get("verification", {}).get("passed", True)
    return folder / "failed" if failed and read_report(folder).get("meets_spec") else folder


def summary_lines(core: Core) -> list[str]:
    """What was built, what it costs and whether it meets the spec."""
    checks = core.compare().checks
    lines = [
        f"{core.name}: {core.design.summary()}",
        f"  {cost_line(core.cost)}; latency {counted(core.latency_clocks, 'clock')}",
        f"  {_target_line(core)}",
        *(f"  {check}" for check in checks),
        *(f"  {note}" for note in remarks_for(core.design)),
    ]
    if checks:
        lines.append("Meets the spec." if core.meets_spec else "Does NOT meet the spec.")
    else:
        lines.append("No requirement given, so none was checked.")
    return lines


def warning_lines(core: Core) -> list[str]:
    """What the user should act on. These come after everything else."""
    return [f"warning: {note}" for note in core.warnings]


def _target_line(core: Core) -> str:
    if core.estimate is None:
        return "Name your FPGA as hardware.target, for a core that is fitted to it."
    return f"On {core.design.spec.hardware.target}, about {estimate_line(asdict(core.estimate))}"
