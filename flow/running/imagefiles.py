"""`tapsmith run` for cores that take images."""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...designs.files.contents import Hints
from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput
from ...report.wording import counted
from ..core import Core
from ..folder import write_files
from ..samples import png
from ..samples.formats import open_recording
from ..samples.recording import Recording
from .engines import Engine, Simulated, outputs
from .feeding import Feed


def image_feed(core: Core, source: Path, hints: Hints) -> tuple[Feed, png.Depth, np.ndarray | None]:
    """A PNG file or a table as the core's input beats, and what a PNG of the output needs."""
    stream, word = core.design.datapath.input, core.input.format
    assert stream.image is not None
    height, width = stream.image
    depth, opacity = png.Depth(8 if word.bits <= 8 else 16, word), None
    if source.suffix.lower() == ".png":
        pixels, opacity = png.read(source, stream.image)
        depth = png.Depth(8 * pixels.itemsize, word)
        if stream.colours not in (1, pixels.shape[-1]):
            raise BadInput(
                f"{source}: has {counted(pixels.shape[-1], 'colour')}, but the core takes "
                f"{stream.colours}. Convert it, or set hardware.channels."
            )
        raw = depth.raw(pixels).reshape(height * width * stream.colours, -1)
        recording = Recording(
            raw.shape[1], lambda: iter([raw]), format=f"PNG, {8 * pixels.itemsize} bits"
        )
    else:
        hints = hints.model_copy(update={"format": hints.format or "table"})  # No column is time.
        columns = width * stream.colours
        recording = _as_pixels(open_recording(source, hints, word, columns), source, columns)
    feed = Feed(stream, recording, {})
    progress.note(feed.tally.summary(source, feed.is_raw))
    return feed, depth, opacity


def run_image(
    core: Core, source: Path, target: Path, engine: Engine, hints: Hints, how: Simulated
) -> list[Path]:
    """Filter a PNG file, or a table with a row for each line. An output with several fields gets a
    file for each."""
    stream, sink = core.design.datapath.input, core.design.datapath.output
    assert stream.image is not None
    (height, width), suffix = stream.image, target.suffix.lower()
    if suffix not in (".png", ".npy", ".csv", ".txt"):
        raise BadInput(f"{target}: this core gives images. Name a .png, .npy, .csv or .txt file.")
    if suffix == ".png" and stream.colours not in (1, 3):
        raise BadInput(f"{target}: a PNG has 1 or 3 colours, not {stream.colours}. Write .npy.")
    feed, depth, opacity = image_feed(core, source, hints)
    pieces = list(outputs(core, engine, feed, how))
    images, rest = divmod(feed.count, height * width * stream.colours)
    if not images or rest or (suffix == ".png" and images > 1):
        raise BadInput(
            f"{source}: has {feed.count // stream.colours:,} pixels, but the core takes "
            f"{width}x{height}. Resize it, or set filter.width and filter.height."
        )
    files, clipped = {}, 0
    for field in sink.data:
        by_piece = [[sink.samples(beats, field)[0] for beats in piece] for piece in pieces]
        table = np.concatenate([np.column_stack(copies) for copies in by_piece])
        image, name = table.reshape(-1, width, feed.copies * stream.colours), target.name
        if len(sink.data) > 1:
            name = f"{target.stem}_{field.name}{target.suffix}"
        if suffix == ".png":
            levels, count = depth.pixels(field.format.real(image))
            files[name], clipped = png.encoded(levels, opacity), clipped + count
        else:
            files[name] = _table(image if feed.is_raw else field.format.real(image), target)
    write_files(target.parent, files, sources=[source, *core.sources])
    if feed.clipped:
        progress.warn(f"{counted(feed.clipped, 'input pixel')} clipped to the core's range.")
    if clipped:
        progress.warn(f"{counted(clipped, 'pixel')} clipped to black or white: .npy keeps them.")
    return [target.parent / name for name in files]


def _as_pixels(table: Recording, source: Path, width: int) -> Recording:
    if table.columns not in (1, width) or table.is_complex:
        raise BadInput(f"{source}: has {table.columns} columns. Give lines of {width} real pixels.")

    def pieces() -> Iterator[np.ndarray]:
        return (piece.reshape(-1, 1) for piece in table.pieces())

    return Recording(1, pieces, format=table.format, skipped=table.skipped)


def _table(image: np.ndarray, target: Path) -> bytes:
    file = io.BytesIO()
    if target.suffix.lower() != ".npy":
        separator = ", " if target.suffix.lower() == ".csv" else " "
        np.savetxt(file, image.reshape(len(image), -1), "%s", separator)
    elif image.dtype == object:
        raise BadInput(f"{target}: .npy holds no integers this wide. Write text, which does.")
    else:
        np.save(file, image[..., 0] if image.shape[2] == 1 else image)
    return file.getvalue()
