"""Both links of the proof: Verilog equals model, and model is within its bound of the reference."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..designs.design import Design, Reloadable
from ..fixedpoint import progress
from ..fixedpoint.datapath.datapath import Datapath
from ..fixedpoint.datapath.streams import Beats
from ..testbench.languages import title_of
from ..testbench.scenes import Scene
from ..testbench.stimuli import common_scenes, given_scene, lead_beats, more_noise
from .measuring.comparison import first_stray, reference_slack_lsb, worst_errors_lsb
from .writing.ownership import move_into

if TYPE_CHECKING:
    from ..hdl.fpga.synthesis import Synthesis
    from ..testbench.simulation import Simulation

MOST_SAMPLES = 10**8
#: About a minute on Verilator.
_MOST_FILLING_CLOCKS = 30_000_000
#: Past so many clocks of a core, or cells times clocks of a netlist, Verilator repays its build.
_LONG_RUN_CLOCKS, _LONG_NETLIST_RUN = 100_000, 2_000_000
#: A DSP block's model is about as slow as so many LUTs.
_DSP_IN_LUTS = 50
#: Longer noise is run in pieces: memory holds so many words, and the harness counts in 32 bits.
_PIECE_WORDS, _PIECE_CLOCKS = 1 << 20, 1 << 30
#: The stated rate is one in the long run.
_FEWEST_TIMED_BEATS = 100
#: From here on, the reference's own error is large enough to mention.
_NOTABLE_SLACK_LSB = 0.01


@dataclass(frozen=True)
class Verification:
    """True if the core passed. `problem` says what is wrong if it did not."""

    problem: str | None
    simulation: Simulation
    scenes: list[str]
    max_error_lsb: float
    #: The noise that would reach the end of every delay line, if no scene did.
    samples_needed: int | None = None
    #: How much of a difference from the reference is put down to floating point.
    reference_slack_lsb: float = 0.0
    seed: int = 0

    @property
    def passed(self) -> bool:
        return self.problem is None

    def __bool__(self) -> bool:
        return self.passed

    @property
    def waves(self) -> Path | None:
        return self.simulation.waves

    def to_plain(self) -> dict[str, Any]:
        """The entry in report.json."""
        return {
            "passed": self.passed,
            "problem": self.problem,
            "simulator": self.simulation.simulator,
            "beats": self.simulation.beats,
            "clocks": self.simulation.clocks,
            "scenes": self.scenes,
            "max_error_lsb": self.max_error_lsb,
            "reference_slack_lsb": self.reference_slack_lsb,
            "samples_needed": self.samples_needed,
            "seed": self.seed,
            "time_ns": self.simulation.time_ns,
            "first_block": self.simulation.first_block,
        }

    def __str__(self) -> str:
        simulator = title_of(self.simulation.simulator)
        if self.problem:
            return f"Verification FAILED on {simulator}: {self.problem}."
        sentences = [
            f"Verified on {simulator}: {self.simulation.beats:,} output beats in "
            f"{len(self.scenes)} scenes equal the model bit for bit."
        ]
        if self.samples_needed:
            sentences.append(
                "No scene reached the end of the delay lines: for that, use --simulator verilator "
                f"--samples {self.samples_needed}."
            )
        if self.reference_slack_lsb >= _NOTABLE_SLACK_LSB:
            sentences.append(
                "At this width the float reference checks the model only to within "
                f"{self.reference_slack_lsb:.3g} LSB."
            )
        return " ".join(sentences)


def scenes_for(design: Design, noise_beats: int | None = None, seed: int = 0) -> list[Scene]:
    """The scenes that every core gets, and those of the design's kind."""
    return list(_scenes(design, noise_beats, seed))


@lru_cache(maxsize=1)
def _scenes(design: Design, noise_beats: int | None, seed: int) -> list[Scene]:
    extra = design.stimuli(np.random.default_rng(seed + 1))
    return common_scenes(design.datapath, design.legal, extra, noise_beats, seed)


def plan_run(
    design: Design, simulator: str | None, samples: int | None, given_beats: int = 0
) -> tuple[str | None, int | None]:
    """The simulator, and the length of the noise. Where the usual scenes do not reach the end of
    every delay line, Verilator is fast enough for noise that does."""
    datapath = design.datapath
    if simulator not in (None, "verilator") or not _has_verilator():
        return simulator, samples
    if ((samples or 0) + given_beats) * datapath.interval > _LONG_RUN_CLOCKS:
        simulator = "verilator"
    if samples is not None:
        return simulator, samples
    beats = _filling_beats(datapath)
    if beats * datapath.interval > _MOST_FILLING_CLOCKS or _fills(datapath, scenes_for(design)):
        return simulator, None
    return "verilator", beats


def netlist_problem(
    design: Design, synthesis: Synthesis, latency_clocks: int, simulator: str | None = None
) -> str | None:
    """Run the bench on a synthesized netlist. None if it equals the model."""
    from ..hdl.fpga.models import cell_models
    from ..hdl.fpga.targets import target_named

    return verify_verilog(
        design,
        synthesis.netlist,
        latency_clocks,
        simulator=simulator or _netlist_simulator(design, synthesis),
        libraries={"cell-models.v": cell_models(target_named(synthesis.target))},
    ).problem


def _netlist_simulator(design: Design, synthesis: Synthesis) -> str | None:
    """Verilator where it is the quicker for this netlist, and otherwise no preference."""
    clocks = sum(len(scene.inputs[0]) for scene in scenes_for(design)) * design.datapath.interval
    cells = synthesis.luts + synthesis.flip_flops + _DSP_IN_LUTS * synthesis.dsp_blocks
    return "verilator" if cells * clocks > _LONG_NETLIST_RUN and _has_verilator() else None


def verify_verilog(
    design: Design,
    verilog: str | bytes,
    latency_clocks: int,
    *,
    samples: int | None = None,
    simulator: str | None = None,
    waves: Path | None = None,
    libraries: Mapping[str, str] | None = None,
    seed: int = 0,
    given: Mapping[str, Beats] | None = None,
) -> Verification:
    """Simulate `verilog`, or VHDL on GHDL, against the model, and hold the model against the
    reference. `given` are the inputs of further scenes, by their names."""
    from ..testbench.simulation import Bench

    datapath = design.datapath
    progress.step("Computing the expected outputs")
    pieces = _pieces(datapath, samples) if samples else []
    scenes = scenes_for(design, pieces[0] if pieces else None, seed)
    scenes = scenes + [given_scene(datapath, *each) for each in (given or {}).items()]
    names = [scene.name for scene in scenes]
    samples_needed = None if _fills(datapath, scenes) else datapath.depth
    with (
        tempfile.TemporaryDirectory() as scratch,
        Bench(
            design.spec.name,
            verilog,
            datapath,
            latency=latency_clocks,
            lead=lead_beats(datapath, design.legal),
            simulator=simulator,
            waves=Path(scratch) if waves else None,
            libraries=libraries,
            seed=seed,
        ) as bench,
    ):
        simulation = bench.run(scenes)
        stray, worst_lsb = _against_reference(design, scenes)
        stray = stray or _slowness(datapath, simulation, latency_clocks, scenes[0])
        for number, beats in enumerate(pieces[1:], start=2):
            if simulation.problem or stray:
                break
            progress.step(f"Noise: piece {number} of {len(pieces)}")
            scenes = [more_noise(datapath, design.legal, beats, seed=[seed, number])]
            names.append(scenes[0].name)
            simulation = simulation.followed_by(bench.run(scenes))
            stray, error_lsb = _against_reference(design, scenes)
            worst_lsb = max(worst_lsb, error_lsb)
        simulation = bench.located(simulation, scenes)
        if waves and simulation.waves:
            simulation = replace(simulation, waves=move_into(waves, simulation.waves))
    return Verification(
        problem=simulation.problem or stray,
        simulation=simulation,
        scenes=list(dict.fromkeys(names)),
        max_error_lsb=worst_lsb,
        samples_needed=samples_needed,
        reference_slack_lsb=max(map(reference_slack_lsb, datapath.output.data)),
        seed=seed,
    )


def _slowness(
    datapath: Datapath, simulation: Simulation, latency_clocks: int, timed: Scene
) -> str | None:
    """What is wrong if the core was later or slower than it states."""
    if simulation.latency_clocks > latency_clocks:
        return f"the latency is {simulation.latency_clocks} clocks, and {latency_clocks} are stated"
    stated = math.ceil(datapath.interval)
    if len(timed.inputs[0]) >= _FEWEST_TIMED_BEATS and simulation.clocks_per_beat > stated:
        return (
            f"the core takes an input beat every {simulation.clocks_per_beat:.4g} clocks, and "
            f"{stated} are stated"
        )
    return None


def _has_verilator() -> bool:
    from ..testbench.simulators import missing_for_verilator

    return not missing_for_verilator()


def _filling_beats(datapath: Datapath) -> int:
    return datapath.depth + datapath.depth // 4


def _fills(datapath: Datapath, scenes: list[Scene]) -> bool:
    return max(len(scene.inputs[0]) for scene in scenes) >= datapath.depth


def _pieces(datapath: Datapath, samples: int) -> list[int]:
    """Lengths that add up to `samples`. A whole piece reaches the end of every delay line."""
    words_per_beat = len(datapath.input.words) + len(datapath.output.words) * datapath.rates[-1]
    longest = int(min(_PIECE_WORDS / words_per_beat, _PIECE_CLOCKS / datapath.interval))
    longest = max(longest, _filling_beats(datapath))
    whole, rest = divmod(samples, longest)
    return [longest] * whole + ([rest] if rest else [])


def _against_reference(design: Design, scenes: list[Scene]) -> tuple[str | None, float]:
    """What is wrong where the model first strays past its bound, and its largest error in LSB."""
    problem, worst_lsb = None, 0.0
    usual_bounds = design.error_bounds_lsb()
    for scene in scenes:
        for variant, outputs in _filters_in(design, scene):
            bounds = usual_bounds if variant is design else variant.error_bounds_lsb()
            errors = worst_errors_lsb(variant, scene.inputs, outputs)
            for name, error in errors.items():
                if math.isfinite(bounds.get(name, math.inf)):
                    worst_lsb = max(worst_lsb, error)
            if problem is None and (name := first_stray(errors, bounds)):
                problem = (
                    f'in "{scene.name}" the model\'s {name} is {errors[name]:.4g} LSB from the '
                    f"float reference, past its bound of {bounds.get(name, math.inf):.4g}"
                )
    return problem, worst_lsb


def _filters_in(design: Design, scene: Scene) -> Iterator[tuple[Design, Beats]]:
    """Each filter that a scene's outputs are taken from, and what its model gives."""
    if not scene.packets:
        yield design, scene.outputs
        return
    yield design, design.datapath.run(scene.inputs)
    if isinstance(design, Reloadable):
        reloaded = design.reloaded(scene.packets[0].words)
        yield reloaded, reloaded.datapath.run(scene.inputs)
