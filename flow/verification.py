"""Both links of the proof: Verilog equals model, and model is within its bound of the reference."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..designs.design import Design
from ..testbench.stimuli import Scene, common_scenes
from .comparison import worst_errors_lsb

if TYPE_CHECKING:
    from ..testbench.simulation import Simulation


@dataclass(frozen=True)
class Verification:
    """True if the core passed. `problem` says what is wrong if it did not."""

    problem: str | None
    simulation: Simulation
    scenes: list[str]
    max_error_lsb: float

    @property
    def passed(self) -> bool:
        return self.problem is None

    def __bool__(self) -> bool:
        return self.passed

    @property
    def waves(self) -> Path | None:
        return self.simulation.waves

    def to_plain(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "problem": self.problem,
            "simulator": self.simulation.simulator,
            "beats": self.simulation.beats,
            "clocks": self.simulation.clocks,
            "scenes": self.scenes,
            "max_error_lsb": self.max_error_lsb,
        }

    def __str__(self) -> str:
        simulator = self.simulation.simulator.title()
        if self.problem:
            return f"Verification FAILED on {simulator}: {self.problem}."
        return (
            f"Verified on {simulator}: {self.simulation.beats:,} output beats in "
            f"{len(self.scenes)} scenes equal the model bit for bit."
        )


def scenes_for(design: Design, noise_beats: int | None = None) -> list[Scene]:
    extra = design.stimuli(np.random.default_rng(1))
    return common_scenes(design.datapath, design.legal, extra, noise_beats)


def judge(design: Design, scenes: list[Scene], simulation: Simulation) -> Verification:
    """Add the second link to a finished simulation."""
    bounds, problem, worst = design.error_bounds_lsb(), simulation.problem, 0.0
    for scene in (scene for scene in scenes if scene.reload is None):
        for name, error in worst_errors_lsb(design, scene.inputs, scene.outputs).items():
            bound = bounds.get(name, math.inf)
            worst = max(worst, error) if math.isfinite(bound) else worst
            if not error <= bound + 1e-6 and problem is None:
                problem = (
                    f'in "{scene.name}" the model\'s {name} is {error:.4g} LSB from the float '
                    f"reference, past its bound of {bound:.4g}"
                )
    return Verification(problem, simulation, [scene.name for scene in scenes], worst)
