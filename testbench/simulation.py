"""Running scenes through a Verilog or VHDL file, and saying what went wrong."""

from __future__ import annotations

import contextlib
import json
import shutil
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from ..fixedpoint.datapath.datapath import Datapath, block_names
from ..fixedpoint.datapath.keywords import vhdl_name
from ..fixedpoint.datapath.streams import Beats
from ..fixedpoint.errors import CheckFailed
from .bench import TRACE_FILE, WATCH_FILE
from .harness import CLOCK_NS, EXTRA_OUTPUT, FAULTS, WRONG_OUTPUT, harness_files
from .languages import reads_vhdl
from .scenes import Scene
from .simulators import Outcome, Simulator, choose_simulator, compile_harness, run_bench
from .tracing import first_wrong_block
from .vectors import Bus

#: cocotb watches a scene of so many clocks times blocks in about a minute.
_MOST_WATCHED = 1_000_000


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
    #: Where there is a problem: its scene and its time, and the block that it starts in.
    failed_scene: str | None = None
    time_ns: int | None = None
    first_block: str | None = None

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
            failed_scene=later.failed_scene,
            time_ns=later.time_ns,
            first_block=later.first_block,
        )


class Bench:
    """Module `name` in its harness, in a scratch folder that lasts for a `with` block.

    `source` is in the language of the `simulator`.
    `latency`, `lead` and `seed` are those of `harness_files`. `waves` is a folder for a waveform
    file, and `libraries` are further Verilog files, by name.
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
        seed: int = 0,
    ) -> None:
        self.name, self.datapath = name, datapath
        self.latency, self.lead, self.waves, self.seed = latency, lead, waves, seed
        self.simulator: Simulator = choose_simulator(simulator)
        is_vhdl = reads_vhdl(self.simulator)
        self._suffix = ".vhd" if is_vhdl else ".v"
        self._top = vhdl_name(f"{name}_tb").lower() if is_vhdl else f"{name}_tb"
        self._harness = f"{name}_tb{self._suffix}"
        self._sources = {**(libraries or {}), name + self._suffix: source}
        self._sink = Bus.of(datapath, is_input=False)
        self._scratch = tempfile.TemporaryDirectory(prefix="tapsmith-")
        self._folder = Path(self._scratch.name, "build")
        self._compiled_harness = ""
        #: Of the last run.
        self._vectors: dict[str, str] = {}
        self._outcome: Outcome | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._scratch.cleanup()

    def run(self, scenes: list[Scene], capture: bool = False) -> Simulation:
        """Run `scenes` under cocotb. With `capture` the outputs are returned, not compared."""
        files = harness_files(
            self.name, self.datapath, scenes, self.latency, self.lead, [self._suffix], self.seed
        )
        started = time.perf_counter()
        self._compile(files.pop(self._harness))
        built = time.perf_counter()
        self._write(files)
        self._vectors = files
        has_waves = self.waves is not None
        outcome = run_bench(
            self.simulator, self._top, self._folder, capture=capture, waves=has_waves
        )
        finished = time.perf_counter()
        self._outcome = outcome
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
            failed_scene=scenes[outcome.last_scene].name if outcome.fault else None,
            time_ns=_time_ns(outcome) if outcome.fault else None,
        )

    def located(self, failure: Simulation, scenes: list[Scene]) -> Simulation:
        """The last run, with the first block whose output differs. The scenes run once more, while
        cocotb watches the blocks."""
        names = block_names(self.datapath.blocks)
        if self._outcome is None or self._outcome.fault not in (WRONG_OUTPUT, EXTRA_OUTPUT):
            return failure
        scene, block = scenes[self._outcome.last_scene], None
        if len(names) == 1:
            block = f"{names[0]}, the only one"
        elif len(scene.inputs[0]) * self.datapath.interval * len(names) <= _MOST_WATCHED:
            if self.simulator == "verilator":  # It hides a module's signals unless it is told.
                self._compile(self._compiled_harness, is_public=True)
                self._write(self._vectors)
            watch = {"scene": self._outcome.last_scene, "blocks": names}
            self._write({WATCH_FILE: json.dumps(watch)})
            with contextlib.suppress(CheckFailed):
                run_bench(self.simulator, self._top, self._folder)
                traces = json.loads((self._folder / TRACE_FILE).read_bytes())
                block = first_wrong_block(self.datapath, scene, traces)
        if block is None:
            return failure
        problem = f"{failure.problem}. The first block whose output differs is {block}"
        return replace(failure, problem=problem, first_block=block.split()[0].rstrip(","))

    def _compile(self, harness: str, is_public: bool = False) -> None:
        """Runs that differ only in their vectors share one build."""
        if harness == self._compiled_harness and not is_public:
            return
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir()
        sources = {self._harness: harness, **self._sources}
        self._write(sources)
        has_waves = self.waves is not None
        compile_harness(
            self.simulator, self._top, list(sources), self._folder, has_waves, is_public
        )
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
        problem += f", at {_time_ns(outcome):,} ns"
        if outcome.fault != WRONG_OUTPUT:
            return problem
        expected = self._sink.pack(scene.outputs)[outcome.got]
        return f"{problem}: {'; '.join(self._sink.differences(expected, outcome.seen))}"


def _time_ns(outcome: Outcome) -> int:
    """Of the clock edge at which the harness ended. The clock starts low."""
    return outcome.clocks * CLOCK_NS - CLOCK_NS // 2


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
