"""Which reader and which writer a sample file gets."""

from __future__ import annotations

import os
import re
import shutil
import tarfile
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...designs.files.binary import NPY_MAGIC, open_archive
from ...designs.files.columns import axis_remark, column_number
from ...designs.files.contents import Clues, Hints
from ...designs.files.decoding import NotText
from ...designs.files.reading import warn_of_idle_keys
from ...designs.files.wav import is_wav
from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput
from ...fixedpoint.words.formats import Format
from . import archives, npy, raw, sigmf, text, wav
from .axes import axis_columns
from .raw import SampleType
from .recording import Recording, Result, Writer

_WRITERS: dict[str, Writer] = {
    ".wav": wav.write,
    ".npy": npy.write,
    ".npz": archives.write_npz,
    ".mat": archives.write_mat,
    ".txt": text.write,
    ".csv": partial(text.write, separator=", "),
    ".tsv": partial(text.write, separator="\t"),
    **dict.fromkeys((".hex", ".mem", ".memh"), partial(text.write_words, radix=16)),
    ".memb": partial(text.write_words, radix=2),
    ".coe": text.write_coe,
    ".mif": text.write_mif,
}
#: Names that promise a format which is not written here.
_FOREIGN = (".mp3", ".flac", ".ogg", ".aiff", ".xlsx", ".jpg")
#: What `format` may say of a text file of samples.
_TEXT_LAYOUTS = ("table", "list", "big-endian", "little-endian")
#: A column of times is told from this many rows.
_SNIFFED = 4096


def _named(path: Path, error: Exception) -> BadInput:
    if isinstance(error, OSError):
        return BadInput(f"{path}: {error.strerror}. Check the file's name and its folder.")
    return BadInput(f"{path}{', ' if str(error).startswith('line ') else ': '}{_as_flags(error)}.")


def _as_flags(error: Exception) -> str:
    """The readers name the keys of a spec, which here are flags."""
    keys = "|".join(Hints.model_fields)
    return re.sub(rf'\b({keys}) = "?([^\s",]+|,)"?', r"--\1 \2", str(error))


def open_recording(
    path: Path,
    hints: Hints,
    port: Format | None = None,
    width: int = 1,
    sample_rate: float | None = None,
) -> Recording:
    """A file of samples for a core that takes `width` columns of `port` words at this rate."""
    try:
        found = _open(path, Clues(hints, path.suffix.lower(), sample_rate, port), width)
    except (OSError, BadInput) as error:
        raise _named(path, error) from None

    def pieces() -> Iterator[np.ndarray]:
        done = 0
        try:
            for piece in found.pieces():
                if piece.dtype.kind in "fc" and not np.isfinite(piece).all():
                    place = done + int(np.argmin(np.isfinite(piece).all(axis=1)))
                    raise BadInput(f"sample {place} is not a finite number. Replace it")
                done += len(piece)
                yield piece
        except (OSError, BadInput) as error:
            raise _named(path, error) from None

    return replace(found, pieces=pieces)


def _open(path: Path, clues: Clues, width: int) -> Recording:
    """The format is told from the contents or, where they have no header, from the name."""
    hints = clues.hints
    stated_type = SampleType.named(hints.format.lower()) if hints.format else None
    if hints.format not in (None, *_TEXT_LAYOUTS) and not stated_type:
        known = ", ".join([*_TEXT_LAYOUTS, *raw.TYPE_NAMES])
        raise BadInput(f"--format {hints.format} is not known. Choose from {known}")
    with path.open("rb") as file:
        start = file.read(12)
        file.seek(0)
        if stored := stated_type or _type_of(clues.suffix):
            found = raw.read(path, stored)
        elif clues.suffix in (sigmf.DATA, sigmf.META, sigmf.ARCHIVE):
            found = sigmf.read(path)
        elif is_wav(start):
            found = wav.read(path)
        elif start.startswith(NPY_MAGIC):
            found = _without_times(npy.read(path), clues, width)
        elif archive := open_archive(file, clues.suffix):
            found = _without_times(archives.read(archive, hints.variable), clues, width)
            hints = hints.model_copy(update={"variable": None})
        elif clues.suffix in (".wav", ".npy"):
            raise BadInput(f"is not a {clues.suffix} file inside. Convert it")
        else:
            return _open_text(path, clues, width)
    warn_of_idle_keys(hints, ("variable", "radix", "bits", "decimal"), found.format)
    if hints.column is None:
        return found
    parts = 1 + found.in_pairs
    k = column_number([], hints.column, found.columns // parts)
    return _with_columns(found, list(range(k * parts, (k + 1) * parts)))


def _type_of(suffix: str) -> SampleType | None:
    return SampleType.named(suffix[1:]) if suffix[1:] in raw.TYPE_NAMES else None


def _open_text(path: Path, clues: Clues, width: int) -> Recording:
    try:
        return text.read(path, clues, width)
    except NotText:
        raise BadInput(
            "is neither text nor a known binary format. If it is raw samples, state their type, "
            'such as format = "cs16"'
        ) from None


def _with_columns(recording: Recording, used: list[int]) -> Recording:
    def pieces() -> Iterator[np.ndarray]:
        return (piece[:, used] for piece in recording.pieces())

    return replace(recording, pieces=pieces, columns=len(used))


def _without_times(recording: Recording, clues: Clues, width: int) -> Recording:
    """A matrix of floats that is too wide for the core may start with a column of times."""
    if recording.columns in (1, width) or clues.hints.column is not None:
        return recording
    top = next(recording.pieces(), np.zeros((0, 0)))[:_SNIFFED]
    if top.dtype.kind != "f" or not np.isfinite(top).all():
        return recording
    columns = dict(enumerate(top.T.tolist()))
    axes = axis_columns(columns, [], clues, width)
    skipped = (*recording.skipped, *(axis_remark(k, columns[k]) for k in axes))
    used = [k for k in range(recording.columns) if k not in axes]
    return replace(_with_columns(recording, used), skipped=skipped)


def write_result(path: Path, result: Result) -> None:
    """The format is told from the name. If anything fails, what was there before stays."""
    if path.suffix.lower() in _FOREIGN or path.is_dir():
        raise BadInput(f"{path}: cannot be written. Name a .wav, .npy, .csv or .txt file.")
    is_device = path.exists() and not path.is_file()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        beside = None if is_device else path.resolve().parent
        with tempfile.TemporaryDirectory(dir=beside, prefix=".unfinished-") as folder:
            for target, staged in _staged(path, result, Path(folder), is_device).items():
                if is_device:
                    with staged.open("rb") as file, target.open("wb") as device:
                        shutil.copyfileobj(file, device)
                else:
                    os.replace(staged, target.resolve())
    except OSError as error:
        raise BadInput(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def _staged(path: Path, result: Result, folder: Path, is_device: bool) -> dict[Path, Path]:
    """Write into `folder`, and tell which of its files is to become which."""
    suffix, samples, metadata = path.suffix.lower(), folder / "samples", folder / "metadata"
    is_sigmf = suffix in (sigmf.DATA, sigmf.META, sigmf.ARCHIVE)
    if stored := sigmf.type_for(result) if is_sigmf else _type_of(suffix):
        write = partial(raw.write, stored=stored)
    elif suffix == ".mem" and result.source.format.startswith("binary words"):
        write = _WRITERS[".memb"]
    else:
        write = _WRITERS.get(suffix, text.write)
        if suffix not in _WRITERS and not is_device:
            progress.note(f"The name {path.name} tells no known format, so it gets decimal text.")
    with samples.open("wb") as file:
        write(file, result)
    if not is_sigmf:
        return {path: samples}
    metadata.write_bytes(sigmf.metadata_for(result))
    if suffix != sigmf.ARCHIVE:
        return dict(zip(sigmf.files_of(path), (samples, metadata), strict=True))
    with tarfile.open(folder / "archive", "w") as archive:
        archive.add(samples, f"{path.stem}/{path.stem}{sigmf.DATA}")
        archive.add(metadata, f"{path.stem}/{path.stem}{sigmf.META}")
    return {path: folder / "archive"}
