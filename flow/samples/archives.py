"""Files of named arrays, which are held whole: MATLAB's `.mat` and numpy's `.npz`."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import IO

import numpy as np

from ...designs.files.binary import Archive
from ...designs.files.choosing import choose_name, names_among, others_remark
from ...fixedpoint.errors import BadInput
from . import npy
from .recording import Recording, Result

#: A small file may unpack to any size.
_MOST_VALUES = 1 << 27
_RATE_NAMES = ("fs", "sr", "rate", "sample_rate", "samplerate", "samp_rate", "f_s")


def rate_name(sizes: Mapping[str, int]) -> str | None:
    """The scalar that holds a file's sample rate, if it has one."""
    return next((name for name in names_among(sizes, _RATE_NAMES) if sizes[name] == 1), None)


def read(archive: Archive, variable: str | None) -> Recording:
    """The array that is meant, at the rate in a scalar such as `fs`."""
    name = choose_name(archive.sizes, variable)
    if archive.sizes[name] > _MOST_VALUES:
        raise BadInput(f"{name} has more than {_MOST_VALUES:,} values. Save it as .npy or .wav")
    array = archive.load(name)
    array = array.squeeze() if array.ndim > 2 else array
    if array.ndim > 2 or array.dtype.kind not in "iufcb":
        raise BadInput(f"{name} is no vector or matrix of numbers. Give a row for each instant")
    rate = None
    if scalar := rate_name(archive.sizes):
        stated = abs(complex(archive.load(scalar).item()))
        rate = stated if 0 < stated < math.inf else None
    longer = [other for other, size in archive.sizes.items() if size > 1]
    recording = Recording.of(array, f"{archive.format}, variable {name}")
    return replace(recording, rate=rate, skipped=tuple(others_remark(longer, [name])))


def _variables(result: Result) -> dict[str, np.ndarray]:
    """The samples as `.npy` would hold them, and their rate."""
    npy.write(file := io.BytesIO(), result)
    file.seek(0)
    return {"y": np.load(file), "fs": np.array(result.rate, float)}


def write_mat(file: IO[bytes], result: Result) -> None:
    """The variables `y`, with a row for each instant, and `fs`."""
    from scipy.io import savemat

    savemat(file, _variables(result), oned_as="column")


def write_npz(file: IO[bytes], result: Result) -> None:
    """The arrays `y` and `fs`."""
    variables = _variables(result)
    np.savez(file, y=variables["y"], fs=variables["fs"])
