"""The three ways to compute a core's output: the model, the float design and the Verilog."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from ...fixedpoint import progress
from ...fixedpoint.datapath.streams import Beats
from ...fixedpoint.errors import CheckFailed
from ...testbench.languages import reads_vhdl
from ...testbench.scenes import Scene
from ..core import Core
from ..measuring.comparison import float_output
from ..writing.ownership import move_into

Engine = Literal["model", "float", "rtl"]

#: Past this many clocks, Verilator's speed repays its build.
_LONG_SIMULATION = 100_000


class Simulated(NamedTuple):
    """How the "rtl" engine runs. With `waves` it leaves a waveform file, as `verify` does."""

    simulator: str | None = None
    waves: bool = False


def outputs(
    core: Core, engine: Engine, pieces: Iterable[list[Beats]], how: Simulated | None = None
) -> Iterator[list[Beats]]:
    """Each piece has beats for each of several copies of the core. The float engine's words are
    floats. Only the model gives its output as the pieces come."""
    if engine == "model":
        models = []
        for piece in pieces:
            models = models or [core.design.datapath.start() for _ in piece]
            yield [model(beats) for model, beats in zip(models, piece, strict=True)]
        return
    copies = [
        [np.concatenate(words) for words in zip(*pieces_of_copy, strict=True)]
        for pieces_of_copy in zip(*pieces, strict=True)
    ]
    if copies and engine == "float":
        yield [_in_floats(core, beats) for beats in copies]
    elif copies:
        how = how or Simulated()
        later = how._replace(waves=False)
        yield [_simulated(core, beats, later if k else how) for k, beats in enumerate(copies)]


def _in_floats(core: Core, inputs: Beats) -> Beats:
    """A field that the float design leaves out is the model's."""
    design, sink = core.design, core.design.datapath.output
    exact = design.datapath.run(inputs)
    values = float_output(design, design.ideal, inputs, exact)
    beats = []
    for word, raw in zip(sink.words, exact, strict=True):
        if word.field.role == "data" and word.field.name in values:
            part = np.imag if word.field.complex and word.name.endswith("_im") else np.real
            raw = part(values[word.field.name])[word.lane :: sink.lanes] / float(word.format.lsb)
        beats.append(raw.astype(float))
    return beats


def _simulated(core: Core, inputs: Beats, how: Simulated) -> Beats:
    from ...testbench.simulation import simulate
    from ...testbench.simulators import missing_for_verilator

    datapath, simulator = core.design.datapath, how.simulator
    expected = datapath.run(inputs)
    if not len(expected[0]):
        return expected
    is_long = len(inputs[0]) * datapath.interval > _LONG_SIMULATION
    if simulator is None and is_long and not missing_for_verilator():
        simulator = "verilator"
    with tempfile.TemporaryDirectory() as scratch:
        simulation = simulate(
            core.name,
            core.source(vhdl=reads_vhdl(simulator)),
            datapath,
            [Scene("the samples", inputs, expected)],
            latency=core.latency_clocks,
            simulator=simulator,
            waves=Path(scratch) if how.waves else None,
            capture=True,
        )
        if simulation.waves:
            progress.note(
                f"Waves: {move_into(core.folder or Path(), simulation.waves, core.sources)}"
            )
    if simulation.problem or simulation.captured is None:
        raise CheckFailed(f"The simulation failed: {simulation.problem}.")
    return simulation.captured
