"""`Core`: a finished design with its model, its hardware and its reports."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..designs.design import Design, Signals
from ..designs.files.decoding import noting_files
from ..designs.quality.design import designed, tone_test_of
from ..designs.spec.loading import SpecSource, load_spec
from ..fixedpoint import progress
from ..fixedpoint.datapath.streams import Beats, Field
from ..fixedpoint.errors import BadInput, CheckFailed
from ..testbench.languages import reads_vhdl
from .arrays import Given
from .folder import DESIGN_FILE, design_text, read_design, read_report, to_json
from .measuring.comparison import Comparison, Run, compare, float_output
from .measuring.evidence import Evidence, Sources, evidence_about, file_sha256, merged, sha256
from .measuring.rounding import Rounding
from .measuring.targeting import chosen_target, missed_clock, synthesized
from .pieces import Stepper
from .proving import Proof, prove_verilog, refuted
from .verification import (
    MOST_SAMPLES,
    Verification,
    netlist_problem,
    plan_run,
    scenes_for,
    verify_verilog,
)
from .writing import description
from .writing.exports import coefficient_files, export_coefficients, reload_words
from .writing.ownership import is_users, locked, was_built, write_build
from .writing.packaging import packaging_files
from .writing.usertest import user_test

if TYPE_CHECKING:
    from ..hdl.core import CoreComponent
    from ..hdl.export.convert import Netlist
    from ..hdl.fpga.estimate import Estimate
    from ..hdl.fpga.synthesis import Synthesis


def build(spec: SpecSource) -> Core:
    """Design the core for a spec: a TOML file, a dict or a typed spec.

    Raises BadInput for a spec that cannot be read, and UnmetSpec for one that cannot be met.
    Given coefficients that miss their bands still make a core, whose `meets_spec` is false.
    """
    with noting_files() as files_read:
        try:
            typed_spec = load_spec(spec)
        except RecursionError:
            where = spec if isinstance(spec, str | os.PathLike) else "The spec"
            raise BadInput(f"{where}: nests too deeply. Is it the right file?") from None
        core = Core(designed(typed_spec))
    core.sources = files_read
    if isinstance(spec, str | os.PathLike):
        core.spec_file = Path(spec).absolute()
    return core


def load(path: str | os.PathLike[str]) -> Core:
    """Open a build folder or a `design.json`. Nothing is searched for again."""
    path = Path(path)
    design_file = path / DESIGN_FILE if path.is_dir() else path
    design_file_sha256 = file_sha256(design_file)
    core = Core(read_design(design_file))
    core.sources = [design_file.absolute()]
    if path.is_dir():
        core.sources += [path.absolute() / name for name in (f"{core.name}.v", "report.json")]
        core.folder, core._design_file_sha256 = path, design_file_sha256
        core.evidence = core._about(core._source_sha256(), read_report(path))
    return core


class Core:
    """Made by `build` and `load`. Amaranth, cocotb and matplotlib load only when needed."""

    def __init__(self, design: Design) -> None:
        self.design = design
        #: The build folder that this core was loaded from or saved to.
        self.folder: Path | None = None
        #: The files that it was read from, which nothing may write over, and the spec among them.
        self.sources: list[Path] = []
        self.spec_file: Path | None = None
        #: What verification and synthesis have found. It joins the report while the Verilog stays
        #: as they saw it.
        self.evidence: Evidence = {}
        self._design_file_sha256 = ""

    def __repr__(self) -> str:
        return f"<Core {self.name}: {self.design.summary()}>"

    @property
    def name(self) -> str:
        return self.design.spec.name

    @property
    def input(self) -> Field:
        return self.design.datapath.input.data[0]

    @property
    def output(self) -> Field:
        """The first field of the output."""
        return self.design.datapath.output.data[0]

    @property
    def settings(self) -> dict[str, Field]:
        """The run-time settings, in the order in which `model` takes them."""
        return {field.name: field for field in self.design.datapath.input.settings}

    @property
    def meets_spec(self) -> bool:
        return self.design.meets_spec

    @property
    def error_bound_lsb(self) -> float | None:
        """The most by which `model` can differ from `reference`, clipped to the output's range."""
        return self.design.error_bound_lsb

    @property
    def latency_clocks(self) -> int:
        return self._netlist.latency_clocks

    @property
    def cost(self) -> dict[str, int]:
        datapath, netlist = self.design.datapath, self._netlist
        return {
            "adders": datapath.adders,
            "multipliers": datapath.multipliers,
            "register_bits": netlist.register_bits,
            "memory_bits": netlist.memory_bits,
        }

    @cached_property
    def estimate(self) -> Estimate | None:
        """What synthesis for the spec's target should give, or None where it names none."""
        return self.estimate_on_any_target() if self.design.spec.hardware.target else None

    def estimate_on_any_target(self) -> Estimate:
        """Like `estimate`, but for a typical FPGA where the spec names none."""
        from ..hdl.fpga.estimate import estimate

        return estimate(self._netlist.top, self.design.spec.hardware.technology)

    @property
    def warnings(self) -> list[str]:
        """What the user should act on, or must know before shipping the core."""
        from .writing.description import all_warnings

        return all_warnings(self.design, self.estimate)

    def model(self, x: Any, *settings: Any, taps: Sequence[int] | None = None) -> Any:
        """The bit-true output, from reset: raw integers or an `fxpmath.Fxp` in, the same kind out.

        Each run-time setting follows as a further array, or as one value that holds throughout:
        integers are raw words, and floats are real values in the setting's unit.
        An output with several fields comes as a dict. `taps` are those of a reloaded core.
        """
        datapath = self.design.datapath if taps is None else self.design.datapath.reloaded(taps)
        given = Given.read(datapath.input, x, *settings)
        return given.result(datapath.input, datapath.output, datapath.run(given.beats))

    def stream(self, *, taps: Sequence[int] | None = None) -> Stepper:
        """`model` with state: `step(x, *settings)` takes successive pieces of any length, and their
        outputs join to that of the whole. `step.reload(words)` loads coefficients between two."""
        datapath = self.design.datapath
        return Stepper(datapath if taps is None else datapath.reloaded(taps))

    def reference(self, x: Any, *settings: Any) -> Any:
        """What `model` would give with no rounding or clipping, computed in floating point from
        the quantized coefficients. In output LSBs for raw integers; real values for an Fxp."""
        return self._in_floats(self.design.reference, x, *settings)

    def ideal(self, x: Any, *settings: Any) -> Any:
        """Like `reference`, for the float design before its coefficients were quantized."""
        return self._in_floats(self.design.ideal, x, *settings)

    def _in_floats(self, respond: Callable[[Signals], Signals], x: Any, *settings: Any) -> Any:
        datapath = self.design.datapath
        source, sink = datapath.input, datapath.output
        given = Given.read(source, x, *settings)
        values = float_output(self.design, respond, given.beats, datapath.run(given.beats))
        fields = {
            field.name: given.arranged(source, sink, values.get(field.name, np.zeros(0)))
            / (1 if given.as_fxp else float(field.format.lsb))
            for field in sink.data
        }
        return fields if len(fields) > 1 else fields[self.output.name]

    def compare(self) -> Comparison:
        """Float against quantized: the spec's figures, a tone's, and the noise on a test signal."""
        return self._comparison

    def with_bits(self, bits: int) -> Core:
        """The same spec, designed again for coefficients of `bits` bits."""
        return Core(self.design.with_bits(bits))

    def component(self) -> CoreComponent:
        """The core as an Amaranth `wiring.Component` with `amaranth.lib.stream` ports."""
        from ..hdl.core import CoreComponent

        return CoreComponent(self.design.datapath)

    def verilog(self) -> str:
        """The text of `NAME.v`, as generated."""
        return self._netlist.with_header(description.header(self.design, self.latency_clocks))

    def vhdl(self) -> str:
        """The text of `NAME.vhd`, as generated."""
        return self._netlist.as_vhdl(description.header(self.design, self.latency_clocks))

    def source(self, *, vhdl: bool = False) -> bytes:
        """The Verilog, or the VHDL, as it is in the build folder or else as generated."""
        file = f"{self.name}.vhd" if vhdl else f"{self.name}.v"
        if self.folder is None or (vhdl and not was_built(self.folder, file)):
            return (self.vhdl() if vhdl else self.verilog()).encode()
        path = self.folder / file
        try:
            return path.read_bytes()
        except OSError as error:
            raise BadInput(f"{path}: {error.strerror}. Build the core again.") from None

    def verify(
        self,
        simulator: str | None = None,
        *,
        waves: bool = False,
        samples: int | None = None,
        seed: int = 0,
        inputs: Mapping[str, Beats] | None = None,
    ) -> Verification:
        """Run the cocotb bench on `source()`, and hold the model against the reference.

        The simulator "ghdl" runs the VHDL.
        `samples` sets the length of the noise, and `seed` gives other noise and other stalls.
        `inputs` are the beats of further scenes, by name. `waves` leaves a waveform file in the
        build folder, or else in the current one. In a build folder, the result joins the report.
        """
        if samples is not None and not 1 <= samples <= MOST_SAMPLES:
            raise BadInput(f"samples is {samples:,}. Give a number from 1 to {MOST_SAMPLES:,}.")
        if seed < 0:
            raise BadInput(f"seed is {seed}. Give 0 or more.")
        if not waves:
            given_beats = sum(len(beats[0]) for beats in (inputs or {}).values())
            simulator, samples = plan_run(self.design, simulator, samples, given_beats)
        source = self.source(vhdl=reads_vhdl(simulator))
        seen = {"verilog_sha256": sha256(source), "design_sha256": self._design_sha256}
        if reads_vhdl(simulator):  # It says nothing of a Verilog file that has been edited.
            seen |= {"verilog_sha256": sha256(self.verilog()), "vhdl_sha256": sha256(source)}
        try:
            verification = verify_verilog(
                self.design,
                source,
                self.latency_clocks,
                samples=samples,
                simulator=simulator,
                waves=(self.folder or Path()) if waves else None,
                seed=seed,
                given=inputs,
            )
        except CheckFailed as error:
            self._record({"verification": {"passed": False, "problem": str(error)} | seen})
            raise
        self._record({"verification": verification.to_plain() | seen})
        return verification

    def prove(self, *, seconds: float = 300) -> Proof:
        """Prove that `source()` equals the model, within so much processor time.

        A refutation leaves its input and its waveform in the build folder, or else in the current
        one. In a build folder, the result joins the report.
        """
        if not seconds > 0:
            raise BadInput(f"seconds is {seconds:g}. Give a number above 0.")
        source = self.source()
        proof = prove_verilog(self.design, source, seconds)
        if proof.is_suspect:
            proof = refuted(proof, self.design, source, self.latency_clocks, self.folder or Path())
        seen = {"verilog_sha256": sha256(source), "design_sha256": self._design_sha256}
        self._record({"proof": proof.to_plain() | seen})
        return proof

    def synth(
        self,
        target: str | None = None,
        *,
        verify: bool = False,
        simulator: str | None = None,
        seed: int = 1,
    ) -> Synthesis:
        """Synthesize `source()` and, for iCE40, ECP5 and Gowin, place and route it.

        `target` is by default the spec's, or else ice40-hx8k. `verify` runs the cocotb bench on
        the netlist. Raises CheckFailed if that fails, if the core does not fit, or if it misses
        the spec's clock. In a build folder, the result joins the report.
        """
        hardware = self.design.spec.hardware
        target = chosen_target(hardware, target)
        if reads_vhdl(simulator):
            raise BadInput('A netlist is Verilog. Simulate it with "icarus" or "verilator".')
        result, finding = synthesized(self.design, self.source(), target, seed, keep_netlist=verify)
        problem = None
        if verify:
            problem = netlist_problem(self.design, result, self.latency_clocks, simulator)
            finding["netlist_verified"] = problem is None
            finding["netlist_problem"] = problem
            finding["design_sha256"] = self._design_sha256
        self._record({"synthesis": {target: finding}})
        if problem:
            raise CheckFailed(f"The synthesized netlist differs from the model: {problem}.")
        if finding["meets_clock"] is False:
            raise CheckFailed(missed_clock(hardware, result))
        return result

    def diagram(self) -> bytes:
        """The datapath as an SVG image: its blocks, rates, lanes, word formats and latencies."""
        return self._diagram(one_column=False)

    def _diagram(self, one_column: bool) -> bytes:
        from ..report.diagrams import BLOCKS_ACROSS, datapath_diagram

        spec, blocks = self.design.spec, self._netlist.blocks
        rate = spec.format_frequency(spec.sample_rate) if spec.sample_rate else ""
        across = 1 if one_column else BLOCKS_ACROSS
        return datapath_diagram(self.design.datapath, list(blocks), rate, across)

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        from ..report.page import card

        return card(self.design, self.cost, self.diagram())

    def report(self) -> dict[str, Any]:
        """The contents of `report.json`."""
        return self._report(self._source_sha256())

    def update_report(self) -> None:
        """Bring the build folder's two reports up to date with `evidence`."""
        self._join_report(self.evidence)

    def export(self, path: str | os.PathLike[str], sos: Any = None) -> list[Path]:
        """Write the quantized coefficients as `.coe`, `.h` or `.csv`, and return the files. With
        `sos`, write its `reload_words` instead."""
        return export_coefficients(self.design, Path(path), self.sources, sos)

    def reload_words(self, sos: Any) -> list[int]:
        """The packet that loads other sections into a loadable IIR cascade: a raw word for each
        beat. `sos` is scipy's array, a file's name, or a list of `[[filter.section]]` tables.

        Raises UnmetSpec for sections that would lose the core's guarantee.
        """
        return reload_words(self.design, sos)

    def save(
        self, folder: str | os.PathLike[str], *, vhdl: bool = False, cocotb: bool = False
    ) -> Path:
        """Write the build folder. If anything fails, what was there before stays whole.

        `vhdl` adds the VHDL. A folder that has it from an earlier build gets it anyway, so that it
        is never that of another design. `cocotb` adds `test_NAME.py`, unless that is the user's.
        """
        from ..testbench.harness import harness_files

        folder, verilog = Path(folder), self.verilog()
        files = {f"{self.name}.v": verilog, DESIGN_FILE: design_text(self.design)}
        suffixes = [".v"]
        if vhdl or was_built(folder, f"{self.name}.vhd"):
            files[f"{self.name}.vhd"] = self.vhdl()
            suffixes.append(".vhd")
        files |= coefficient_files(self.design, f"{self.name}_quantized")
        progress.step("Writing the test vectors")
        scenes = scenes_for(self.design)
        files |= harness_files(
            self.name, self.design.datapath, scenes, self.latency_clocks, suffixes=suffixes
        )
        files |= packaging_files(self.design, files)
        files |= self._report_files(sha256(verilog))
        with locked(folder):
            test = f"test_{self.name}.py"
            if cocotb and is_users(folder, test):
                progress.note(f"{folder / test} is not as Tapsmith wrote it, and stays as it is.")
            elif cocotb or (was_built(folder, test) and not is_users(folder, test)):
                files[test] = user_test(self.design)
            write_build(folder, self.name, files, spec=self.spec_file, sources=self.sources)
        self.folder, self._design_file_sha256 = folder, sha256(files[DESIGN_FILE])
        return folder

    def _record(self, findings: Evidence) -> None:
        """A folder that cannot be written, such as someone else's, can still be checked."""
        self.evidence = merged(self.evidence, findings)
        try:
            self._join_report(findings)
        except BadInput as error:
            progress.warn(f"The report is not updated. {error}")

    def _join_report(self, findings: Evidence) -> None:
        """Other runs may have added to the report, or built another core, since this one began."""
        if self.folder is None:
            return
        with locked(self.folder):
            if file_sha256(self.folder / DESIGN_FILE) != self._design_file_sha256:
                raise BadInput(f"{self.folder} now holds another design. Open it again.")
            verilog_sha256, report = self._source_sha256(), read_report(self.folder)
            recorded = self._about(verilog_sha256, report)
            self.evidence = merged(merged(self.evidence, recorded), findings)
            if self._about(verilog_sha256, self.evidence) != recorded or not recorded:
                write_build(self.folder, self.name, self._report_files(verilog_sha256))

    def _about(self, verilog_sha256: str, findings: Evidence) -> Evidence:
        def vhdl_sha256() -> str:
            return sha256(self.source(vhdl=True))

        return evidence_about(findings, Sources(verilog_sha256, self._design_sha256, vhdl_sha256))

    def _report(self, verilog_sha256: str) -> dict[str, Any]:
        evidence = self._about(verilog_sha256, self.evidence)
        described = description.report(
            self.design, self.compare(), self.latency_clocks, self.cost, self.estimate
        )
        described |= self._rounding.facts()
        return described | {"verilog_sha256": verilog_sha256} | evidence

    def _report_files(self, verilog_sha256: str) -> dict[str, str]:
        from ..report.page import render

        report = self._report(verilog_sha256)
        progress.step("Drawing the report")
        return {
            "report.json": to_json(report) + "\n",
            "report.html": render(
                self.design,
                report,
                self.diagram(),
                self._diagram(one_column=True),
                self._rounding.plots(),
            ),
        }

    def _source_sha256(self) -> str:
        """Empty if the build folder has lost its Verilog."""
        if self.folder is None:
            return sha256(self.verilog())
        return file_sha256(self.folder / f"{self.name}.v")

    @cached_property
    def _design_sha256(self) -> str:
        """Of the arithmetic alone, which is what a simulation compares the Verilog with."""
        return sha256(json.dumps([block.to_plain() for block in self.design.datapath.blocks]))

    @cached_property
    def _rounding(self) -> Rounding:
        progress.step("Measuring float against quantized")
        return Rounding(self.design, Run.of_test_signal(self.design), tone_test_of(self.design))

    @cached_property
    def _comparison(self) -> Comparison:
        test = self._rounding.test
        return compare(self._rounding.run, test.tone if test else None)

    @cached_property
    def _netlist(self) -> Netlist:
        from ..hdl.export.convert import convert

        progress.step("Generating Verilog")
        return convert(self.design.datapath, self.name)
