"""Filtering a file of samples: `tapsmith run`."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Literal

import numpy as np
from scipy.io import wavfile

from ..fixedpoint.errors import BadInput, CheckFailed
from ..testbench.stimuli import Scene
from .arrays import Given
from .core import Core
from .folder import write_files

Engine = Literal["model", "float", "rtl"]


def run_file(core: Core, source: Path, target: Path, engine: Engine = "model") -> int:
    """Filter `source` into `target`, and return the number of output samples."""
    datapath, (samples, rate) = core.design.datapath, _read(source)
    word = core.input.format
    is_raw = samples.dtype.kind in "iu"
    if not is_raw:
        samples = (
            word.raw(np.real(samples)) + 1j * word.raw(np.imag(samples))
            if np.iscomplexobj(samples)
            else word.raw(samples)
        )
    if engine == "rtl":
        from ..testbench.simulation import simulate

        given = Given.read(datapath.input, samples)
        scene = Scene(source.name, given.beats, datapath.run(given.beats))
        simulation = simulate(
            core.name, core.source(), datapath, [scene], latency=core.latency_clocks, capture=True
        )
        if simulation.problem or simulation.captured is None:
            raise CheckFailed(f"The Verilog failed: {simulation.problem}.")
        result = given.result(datapath.input, datapath.output, simulation.captured)
    else:
        result = core.model(samples) if engine == "model" else core.ideal(samples)
    if isinstance(result, dict):
        result = np.column_stack(list(result.values()))
    values = result * float(core.output.format.lsb)
    buffer = io.BytesIO()
    if target.suffix.lower() == ".wav":
        out_rate = (rate or core.design.spec.sample_rate or 48000) * datapath.rates[-1]
        wavfile.write(buffer, round(out_rate), values.astype(np.float32))
    elif target.suffix.lower() == ".npy":
        np.save(buffer, result if is_raw else values)
    else:
        np.savetxt(buffer, result if is_raw else values, fmt="%s")
    write_files(target.parent, {target.name: buffer.getvalue()})
    return len(result)


def _read(path: Path) -> tuple[np.ndarray, float | None]:
    try:
        if path.suffix.lower() == ".wav":
            rate, samples = wavfile.read(path)
            if samples.dtype.kind == "f":
                return samples, rate
            limits = np.iinfo(samples.dtype)
            return (samples.astype(float) - limits.min) / (
                limits.max - limits.min + 1
            ) * 2 - 1, rate
        if path.suffix.lower() == ".npy":
            return np.load(path, allow_pickle=False), None
        whole = not set(".eE") & set(path.read_text(encoding="utf-8"))
        return np.loadtxt(path, np.int64 if whole else float, ndmin=1), None
    except (OSError, ValueError) as error:
        raise BadInput(f"{path}: cannot be read as samples: {error}") from None
