"""The user's own recording through the float design and the bit-true core: `compare --input`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...designs.files.contents import Hints
from ...designs.measures.findings import Curve, Plot
from ...designs.quality.probing import Probe
from ...fixedpoint.datapath.streams import Beats
from ...fixedpoint.errors import BadInput
from ..core import Core
from ..measuring.comparison import Run, ratio_db
from ..measuring.rounding import density, frequency_axis, power_db
from ..running.imagefiles import image_feed
from ..running.samplefiles import sample_feed


@dataclass(frozen=True)
class Recorded:
    """A file's input beats for each copy of a core, and how many samples its input clipped."""

    path: Path
    copies: list[Beats]
    clipped: int

    @staticmethod
    def read(core: Core, path: Path, settings: dict[str, str], hints: Hints) -> Recorded:
        if core.design.datapath.input.image and not settings:
            feed = image_feed(core, path, hints)[0]
        else:
            feed = sample_feed(core, path, settings, hints)
        copies = [
            core.design.legal([np.concatenate(words) for words in zip(*pieces, strict=True)])
            for pieces in zip(*feed, strict=True)
        ]
        return Recorded(path, copies, feed.clipped)

    def runs(self, core: Core) -> list[Run]:
        runs = [Run(core.design, beats) for beats in self.copies]
        if not runs or not len(runs[0].outputs[0]):
            raise BadInput(f"{self.path} is too short to give an output. Use a longer recording.")
        return runs

    def figures(self, runs: list[Run]) -> dict[str, Any]:
        """Clipping is counted apart: the float output is clipped alike before it is compared."""
        wanted = np.concatenate([run.ideal for run in runs])
        error = np.concatenate([run.error for run in runs])
        field = runs[0].field
        lsb, (low, high) = float(field.format.lsb), field.range
        power = float(np.mean(np.abs(error) ** 2))
        sine_power = ((high - low + lsb) / 2) ** 2 / (1 if field.complex else 2)
        return {
            "samples": len(error),
            "error_db": 10 * math.log10(power / sine_power) if power else None,
            "error_rms_lsb": math.sqrt(power) / lsb,
            "max_error_lsb": float(np.abs(error).max()) / lsb,
            "snr_db": ratio_db(wanted, error),
            "rounding_snr_db": ratio_db(
                np.concatenate([run.reference for run in runs]),
                np.concatenate([run.rounding_error for run in runs]),
            ),
            "clipped": sum(run.clipped for run in runs),
            "clipped_inputs": self.clipped,
        }


def recording_plots(run: Run) -> list[Plot]:
    """Both outputs and their difference, for the first channel's loudest band, and the spectra."""
    probe, lsb = Probe(run.design), float(run.field.format.lsb)
    owners = run.design.datapath.output.channel_numbers(len(run.seen), probe.channels)
    places = np.flatnonzero(owners == 0)
    bands = [places[band :: probe.bands_out] for band in range(probe.bands_out)]
    band = int(np.argmax([np.sum(np.abs(run.ideal[each]) ** 2) for each in bands]))
    shown, time = bands[band], np.arange(len(bands[band]))

    def over_time(label: str, values: np.ndarray) -> Curve:
        return Curve(label, time, np.real(values[shown]))

    part = f" of band {band}" * (probe.bands_out > 1) + ", real part" * run.field.complex
    outputs = over_time("float", run.ideal), over_time("quantized", run.seen)
    errors = {"whole difference": run.error, "rounding alone": run.rounding_error}
    differences = tuple(over_time(label, error / lsb) for label, error in errors.items())
    nyquist, x_label = frequency_axis(probe)
    spectra = []
    for label, values in ({"float output": run.ideal} | errors).items():
        frequencies, power = density(probe, values / lsb)
        if power.any():
            spectra.append(Curve(label, frequencies * nyquist, power_db(power)))
    return [
        Plot(f"Output{part}", "Sample", "Value", outputs),
        Plot("Quantized less float", "Sample", "LSB", differences),
        Plot("Spectrum of the difference", x_label, "dB against white noise of 1 LSB", (*spectra,)),
    ]
