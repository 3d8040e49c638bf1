"""Running scenes through a Verilog or VHDL file, and saying what went wrong."""

from __future__ import annotations

import shutil
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from ..fixedpoint.datapath.datapath import Datapath
from ..fixedpoint.datapath.keywords import vhdl_name
from ..fixedpoint.datapath.streams import Beats
from ..fixedpoint.errors import CheckFailed
from .harness import FAULTS, WRONG_OUTPUT, harness_files
from .languages import reads_vhdl
from .scenes import Scene
from .simulators import Outcome, Simulator, choose_simulator, compile_harness, run_bench
from .vectors import Bus


@dataclass(frozen=True)
class Simulation:
    """`problem` is None if every output beat equalled the model's."""

    simulator: str
    problem: str | None
    beats: int
    clocks: int
    #: Measured in the first scene, in which nothing stalls.
    latency_clocks: int
    clocks_per_beat: float
    build_seconds: float
    run_seconds: float
    captured: Beats | None = None
    waves: Path | None = None

    def followed_by(self, later: Simulation) -> Simulation:
        """Two runs of one core, counted as one."""
        return replace(
            self,
            problem=self.problem or later.problem,
            beats=self.beats + later.beats,
            clocks=self.clocks + later.clocks,
            build_seconds=self.build_seconds + later.build_seconds,
            run_seconds=self.run_seconds + later.run_seconds,
            waves=later.waves or self.waves,
        )


class Bench:
    """Module `name` in its harness, in a scratch folder that lasts for a `with` block.

    `source` is in the language of the `simulator`.
    `latency` and `lead` are those of `harness_files`. `waves` is a folder for a waveform file, and
    `libraries` are further Verilog files, by name.
    """

    def __init__(
        self,
        name: str,
        source: str | bytes,
        datapath: Datapath,
        *,
        latency: int,
        lead: int = 1,
        simulator: str | None = None,
        waves: Path | None = None,
        libraries: Mapping[str, str] | None = None,
    ) -> None:
        self.name, self.datapath = name, datapath
        self.latency, self.lead, self.waves = latency, lead, waves
        self.simulator: Simulator = choose_simulator(simulator)
        is_vhdl = reads_vhdl(self.simulator)
        self._suffix = ".vhd" if is_vhdl else ".v"
        self._top = vhdl_name(f"{name}_tb").lower() if is_vhdl else f"{name}_tb"
        self._harness = f"{name}_tb{self._suffix}"
        self._sources = {**(libraries or {}), name + self._suffix: source}
        self._sink = Bus(datapath.output, is_input=False)
        self._scratch = tempfile.TemporaryDirectory(prefix="tapsmith-")
        self._folder = Path(self._scratch.name, "build")
        self._compiled_harness = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._scratch.cleanup()

    def run(self, scenes: list[Scene], capture: bool = False) -> Simulation:
        """Run `scenes` under cocotb. With `capture` the outputs are returned, not compared."""
        files = harness_files(
            self.name, self.datapath, scenes, self.latency, self.lead, [self._suffix]
        )
        started = time.perf_counter()
        self._compile(files.pop(self._harness))
        built = time.perf_counter()
        self._write(files)
        has_waves = self.waves is not None
        outcome = run_bench(
            self.simulator, self._top, self._folder, capture=capture, waves=has_waves
        )
        finished = time.perf_counter()
        return Simulation(
            simulator=self.simulator,
            problem=self._problem(outcome, scenes),
            beats=outcome.checked,
            clocks=outcome.clocks,
            latency_clocks=outcome.latency,
            clocks_per_beat=outcome.input_clocks / max(len(scenes[0].inputs[0]) - 1, 1),
            build_seconds=built - started,
            run_seconds=finished - built,
            captured=self._captured() if capture else None,
            waves=self._keep_waves(self.waves) if self.waves else None,
        )

    def _compile(self, harness: str) -> None:
        """Runs that differ only in their vectors share one build."""
        if harness == self._compiled_harness:
            return
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir()
        sources = {self._harness: harness, **self._sources}
        self._write(sources)
        has_waves = self.waves is not None
        compile_harness(self.simulator, self._top, list(sources), self._folder, has_waves)
        self._compiled_harness = harness

    def _write(self, files: Mapping[str, str | bytes]) -> None:
        for name, text in files.items():
            (self._folder / name).write_bytes(text.encode() if isinstance(text, str) else text)

    def _captured(self) -> Beats:
        lines = (self._folder / f"{self.name}_seen.hex").read_text().split()
        try:
            return self._sink.unpack([int(line, 16) for line in lines])
        except ValueError:
            raise CheckFailed("The core's output has X in it. Build the core again.") from None

    def _keep_waves(self, folder: Path) -> Path:
        dump = next(self._folder.glob("dump.*"))
        return Path(shutil.copy(dump, folder / f"{self.name}{dump.suffix}"))

    def _problem(self, outcome: Outcome, scenes: list[Scene]) -> str | None:
        if not outcome.fault:
            return None
        scene = scenes[outcome.last_scene]
        problem = f'{FAULTS[outcome.fault]} at sample {outcome.got} of "{scene.name}"'
        if outcome.fault != WRONG_OUTPUT:
            return problem
        expected = self._sink.pack(scene.outputs)[outcome.got]
        return f"{problem}: {'; '.join(self._sink.differences(expected, outcome.seen))}"


def simulate(
    name: str,
    source: str | bytes,
    datapath: Datapath,
    scenes: list[Scene],
    *,
    latency: int,
    lead: int = 1,
    simulator: str | None = None,
    waves: Path | None = None,
    capture: bool = False,
    libraries: Mapping[str, str] | None = None,
) -> Simulation:
    """One run of a `Bench`."""
    with Bench(
        name,
        source,
        datapath,
        latency=latency,
        lead=lead,
        simulator=simulator,
        waves=waves,
        libraries=libraries,
    ) as bench:
        return bench.run(scenes, capture)
