"""Filtering a file of samples: `tapsmith run`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ...designs.files.contents import Hints
from ...designs.spec.units import format_hertz
from ...fixedpoint import progress
from ...fixedpoint.datapath.streams import Beats, Stream
from ...fixedpoint.errors import BadInput
from ...report.wording import counted
from ..core import Core
from ..folder import refuse_to_replace
from ..samples.formats import open_recording, write_result
from ..samples.recording import Capture, Result
from ..samples.sigmf import files_of
from .engines import Engine, Simulated, outputs
from .feeding import Feed
from .imagefiles import run_image
from .settings import Setting

#: For a WAV file made from samples that state no rate, by a spec that states none.
_DEFAULT_RATE = 48000


def _takes_no_images(core: Core) -> BadInput:
    return BadInput(f"{core.name} does not filter images. Use text, .npy or .wav files.")


def sample_feed(core: Core, source: Path, settings: Mapping[str, Setting], hints: Hints) -> Feed:
    """A file's samples as the core's input beats. It says what it has read."""
    spec, stream = core.design.spec, core.design.datapath.input
    if source.suffix.lower() == ".png" and not stream.image:
        raise _takes_no_images(core)
    width = stream.frame_samples * sum(1 + field.complex for field in stream.data)
    recording = open_recording(source, hints, core.input.format, width, spec.sample_rate)
    feed = Feed(stream, recording, settings)
    if not feed.tally.rows:
        raise BadInput(f"{source} holds no samples. Give a file that does.")
    progress.note(feed.tally.summary(source, feed.is_raw))
    rate = recording.rate
    if rate and spec.sample_rate and not math.isclose(rate, spec.sample_rate, abs_tol=0.5):
        progress.warn(
            f"{source} has a sample rate of {format_hertz(rate)}, but the spec's is "
            f"{format_hertz(spec.sample_rate)}: every frequency moves by that ratio."
        )
    return feed


def run_file(
    core: Core,
    source: Path,
    target: Path,
    engine: Engine = "model",
    *,
    settings: Mapping[str, Setting] | None = None,
    hints: Hints | None = None,
    simulator: str | None = None,
    waves: bool = False,
) -> str:
    """Filter `source` into `target`, and say what was written."""
    if waves and engine != "rtl":
        raise BadInput("--waves: only a simulation has waves. Add --engine rtl.")
    how = Simulated(simulator, waves)
    inputs = [source, *(Path(str(setting)) for setting in (settings or {}).values())]
    read_files = [file for path in inputs for file in files_of(path)]
    refuse_to_replace(files_of(target), [*read_files, *core.sources])
    spec, datapath, sink = core.design.spec, core.design.datapath, core.design.datapath.output
    if datapath.input.image and not settings:
        files = run_image(core, source, target, engine, hints or Hints(), how)
        return f"Wrote {', '.join(map(str, files))}."
    if target.suffix.lower() == ".png" and not datapath.input.image:
        raise _takes_no_images(core)
    feed = sample_feed(core, source, settings or {}, hints or Hints())
    recording = feed.recording
    rate = recording.rate or spec.sample_rate or _DEFAULT_RATE
    frame = sink.frame_samples if feed.in_frames else 1
    words = [f.format for f in sink.data for _ in range(1 + f.complex)] * frame * feed.copies
    saturates = spec.output.overflow == "saturate" and spec.output.bits != "full"
    watched = engine != "float" and saturates and not spec.output.pdm
    rows = clipped = 0

    def pieces() -> Iterator[np.ndarray]:
        nonlocal rows, clipped
        waiting = np.zeros((0, 0))
        for copies in outputs(core, engine, feed, how):
            table = np.hstack([_samples(sink, beats) for beats in copies])
            table = np.concatenate([waiting, table]) if len(waiting) else table
            whole = len(table) - len(table) % math.lcm(frame, sink.run_samples)
            table, waiting = sink.collected(table[:whole]).reshape(-1, len(words)), table[whole:]
            for column, word in zip(table.T, words if watched else [], strict=False):
                floor = word.min_raw if word.signed else -1  # An unsigned 0 is seldom clipped.
                clipped += int(np.count_nonzero((column == floor) | (column == word.max_raw)))
            rows += len(table)
            progress.step(f"Filtered {feed.count:,} samples")
            yield table

    held = {
        name: word * float(core.settings[name].format.lsb)
        for name, word in feed.settings.items()
        if isinstance(word, int)
    }
    samples_out = core.design.outputs_per_input(held)
    in_pairs = all(field.complex for field in sink.data)
    came_as_complex = recording.is_complex or recording.in_pairs
    rows_out = samples_out * (datapath.input.frame_samples if feed.in_frames else 1) / frame
    # Bands have no one centre.
    shift = None if sink.bands or datapath.input.bands else core.design.frequency_shift(held)
    result = Result(
        pieces(),
        words,
        is_complex=in_pairs and (came_as_complex or not core.input.complex or feed.real_only),
        raw=feed.is_raw or (recording.full_scale and not recording.is_float),
        exact=engine != "float",
        rate=rate * rows_out,
        source=recording,
        source_word=core.input.format,
        in_pairs=in_pairs,
        captures=_moved(recording.captures, rows_out, None if shift is None else shift * rate / 2),
    )
    write_result(target, result)
    if feed.clipped:
        progress.warn(
            f"{counted(feed.clipped, 'input sample')} clipped to the core's range "
            f"({core.input.format}). Scale the samples, or widen the input."
        )
    if clipped:
        progress.warn(
            f"{counted(clipped, 'output sample')} clipped at full scale. Lower the input's level, "
            "or give the output more integer bits."
        )
    if feed.left_over:
        progress.warn(f"The last {counted(feed.left_over, 'sample')} filled no beat: left out.")
    columns = f" in {len(words)} columns" * (len(words) > 1)
    names = ", ".join(field.name + " (real, imaginary)" * field.complex for field in sink.data)
    return f"Wrote {rows:,} samples{columns} to {target}{f': {names}' * (len(sink.data) > 1)}."


def _moved(
    captures: tuple[Capture, ...], rows_out: float, shift_hz: float | None
) -> tuple[Capture, ...]:
    """The input's captures as the output's. What is moved down lay above the old centre."""
    moved = {}
    for start, frequency, time in captures:
        centre = None if frequency is None or shift_hz is None else frequency - shift_hz
        first = math.ceil(start * rows_out - 1e-9)
        moved[first] = Capture(first, centre, time)
    return tuple(moved.values())


def _samples(stream: Stream, beats: Beats) -> np.ndarray:
    """A row for each sample, and a column for each part of each data field."""
    return np.column_stack([part for field in stream.data for part in stream.samples(beats, field)])
