"""Which reader and which writer a sample file gets."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...designs.files.choosing import column_number
from ...designs.files.contents import Hints
from ...fixedpoint.errors import BadInput
from . import npy, text, wav
from .recording import Recording, Result, Writer

_WRITERS: dict[str, Writer] = {
    ".wav": wav.write,
    ".npy": npy.write,
    ".csv": partial(text.write, separator=", "),
    ".tsv": partial(text.write, separator="\t"),
}
#: Names that promise a format which is not written here.
_FOREIGN = (".mp3", ".flac", ".ogg", ".aiff", ".mat", ".npz", ".xlsx", ".bin", ".raw", ".jpg")


def _named(path: Path, error: Exception) -> BadInput:
    if isinstance(error, OSError):
        return BadInput(f"{path}: {error.strerror}. Check the file's name and its folder.")
    return BadInput(f"{path}{', ' if str(error).startswith('line ') else ': '}{error}.")


def open_recording(path: Path, hints: Hints) -> Recording:
    """The format is told from the contents."""
    try:
        with path.open("rb") as file:
            start = file.read(12)
        if start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:] == b"WAVE":
            found = wav.read(path)
        elif start.startswith(b"\x93NUMPY"):
            found = npy.read(path)
        elif path.suffix.lower() in (".wav", ".npy"):
            raise BadInput(f"is not a {path.suffix} file inside. Convert it")
        else:
            found, hints = text.read(path, hints), Hints()
        chosen = None if hints.column is None else column_number([], hints.column, found.columns)
    except (OSError, BadInput) as error:
        raise _named(path, error) from None

    def pieces() -> Iterator[np.ndarray]:
        done = 0
        try:
            for piece in found.pieces():
                piece = piece if chosen is None else piece[:, [chosen]]
                if (
                    piece.dtype.kind in "fc"
                    and not (finite := np.isfinite(piece).all(axis=1)).all()
                ):
                    place = done + int(np.argmin(finite))
                    raise BadInput(f"sample {place} is not a finite number. Replace it")
                done += len(piece)
                yield piece
        except (OSError, BadInput) as error:
            raise _named(path, error) from None

    return replace(found, pieces=pieces, columns=found.columns if chosen is None else 1)


def write_result(path: Path, result: Result) -> None:
    """The format is told from the name. If anything fails, what was there before stays."""
    suffix = path.suffix.lower()
    if suffix in _FOREIGN or path.is_dir():
        raise BadInput(f"{path}: cannot be written. Name a .wav, .npy, .csv or .txt file.")
    is_device = path.exists() and not path.is_file()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        beside = None if is_device else path.resolve().parent
        with tempfile.TemporaryDirectory(dir=beside, prefix=".unfinished-") as folder:
            staged = Path(folder, "samples")
            with staged.open("wb") as file:
                _WRITERS.get(suffix, text.write)(file, result)
            if is_device:
                with staged.open("rb") as file, path.open("wb") as device:
                    shutil.copyfileobj(file, device)
            else:
                os.replace(staged, path.resolve())
    except OSError as error:
        raise BadInput(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
