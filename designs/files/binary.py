"""numpy's `.npy` and `.npz`, MATLAB's `.mat`, and WAV.

Nothing is unpickled, and sizes are checked before anything is unpacked.
"""

from __future__ import annotations

import io
import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

import numpy as np

from ...fixedpoint.errors import BadInput
from .contents import MOST_NUMBERS, Clues, Contents, Grid, too_many
from .wav import Wav, is_wav

NPY_MAGIC = b"\x93NUMPY"
_NUMERIC_CLASSES = ("double", "single", "int", "uint")
_MOST_ARRAYS = 256


class NpyHeader(NamedTuple):
    """What stands before the data of a `.npy` file."""

    shape: tuple[int, ...]
    by_columns: bool
    dtype: np.dtype


class Archive(NamedTuple):
    """A file of named arrays, which are loaded one by one."""

    format: str
    #: The number of values in each numeric array.
    sizes: dict[str, int]
    load: Callable[[str], np.ndarray]
    #: Why each of the other arrays cannot be loaded.
    unreadable: dict[str, str]


@contextmanager
def _damage_refused() -> Iterator[None]:
    """The libraries raise errors of any type at a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except BadInput:
        raise
    except Exception as error:
        raise BadInput(f"is damaged or cut short ({error!s:.80}). Save it again") from None


def npy_header(file: IO[bytes]) -> NpyHeader:
    """Read it, and leave `file` at the start of the data. The items must be numbers."""
    npy = np.lib.format
    with _damage_refused():
        is_first_version = npy.read_magic(file) == (1, 0)
        read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        header = NpyHeader(*read(file))
    if header.dtype.hasobject:
        raise BadInput("holds pickled objects, which are never loaded. Save an array of numbers")
    if header.dtype.kind not in "iufcb" or min(header.shape, default=0) < 0:
        raise BadInput(f"holds {header.dtype} items. Save an array of numbers")
    return header


def _npy_array(file: IO[bytes]) -> np.ndarray:
    shape, by_columns, dtype = npy_header(file)
    with _damage_refused():
        array = np.frombuffer(file.read(math.prod(shape) * dtype.itemsize), dtype)
        return array.reshape(shape, order="F" if by_columns else "C")


def open_archive(file: IO[bytes], suffix: str) -> Archive | None:
    """A `.npz` or a binary `.mat` file, which must stay open. None for anything else."""
    start = file.read(128)
    is_mat = start.startswith((b"MATLAB", b"Octave")) and start[126:128] in (b"IM", b"MI")
    is_mat_version_4 = suffix == ".mat" and start[:4].count(0) >= 2 and start[4:20].count(0) > 8
    if start.startswith(b"MATLAB 7.3"):
        raise BadInput("is a version 7.3 file, which is HDF5. Save it with save(..., '-v7')")
    with _damage_refused():
        if start.startswith(b"PK\3\4"):
            return _npz_archive(zipfile.ZipFile(file))
        return _mat_archive(file) if is_mat or is_mat_version_4 else None


def _npz_archive(zipped: zipfile.ZipFile) -> Archive | None:
    def load(name: str) -> np.ndarray:
        with _damage_refused(), zipped.open(f"{name}.npy") as file:
            return _npy_array(file)

    names = [name.removesuffix(".npy") for name in zipped.namelist() if name.endswith(".npy")]
    archive = Archive("numpy .npz", {}, load, {})
    for name in names[:_MOST_ARRAYS]:
        with zipped.open(f"{name}.npy") as file:
            try:
                archive.sizes[name] = math.prod(npy_header(file).shape)
            except BadInput as error:
                archive.unreadable[name] = f"{name} {error}"
    return archive if names else None


def _mat_archive(file: IO[bytes]) -> Archive:
    from scipy.io import matlab

    def load(name: str) -> np.ndarray:
        with _damage_refused():
            return np.asarray(matlab.loadmat(file, variable_names=[name])[name])

    listed = matlab.whosmat(file)[:_MOST_ARRAYS]
    sizes = {
        name: math.prod(shape) for name, shape, kind in listed if kind.startswith(_NUMERIC_CLASSES)
    }
    if not sizes:
        raise BadInput("holds no numeric array. Save the values themselves, not an object")
    return Archive("MATLAB .mat", sizes, load, {})


def read_binary(data: bytes, clues: Clues) -> Contents | None:
    """None if the data is in none of these formats."""
    if data.startswith(NPY_MAGIC):
        if math.prod(npy_header(io.BytesIO(data)).shape) > MOST_NUMBERS:
            raise too_many()
        return Contents("numpy .npy", {"": _grid(_npy_array(io.BytesIO(data)), "the array")})
    if is_wav(data):
        return _read_wav(io.BytesIO(data))
    archive = open_archive(io.BytesIO(data), clues.suffix)
    return _read_archive(archive, clues.hints.variable) if archive else None


def _read_archive(archive: Archive, variable: str | None) -> Contents:
    """The array that is asked for is loaded first, and then the others while there is room."""
    arrays = {name: Grid([], problem=problem) for name, problem in archive.unreadable.items()}
    room = MOST_NUMBERS
    for name in sorted(archive.sizes, key=lambda name: name.lower() != (variable or "").lower()):
        if archive.sizes[name] > room:
            arrays[name] = Grid([[0, 0]], problem=str(too_many()))
        else:
            room -= archive.sizes[name]
            arrays[name] = _grid(archive.load(name), name)
    if "ba" in arrays and not {"b", "a"} & set(arrays):
        arrays |= _pyfda_polynomials(arrays.pop("ba"))
    return Contents(archive.format, arrays)


def _pyfda_polynomials(ba: Grid) -> dict[str, Grid]:
    """pyfda keeps `b` and `a` as the two rows of one array."""
    if ba.problem:
        raise BadInput(ba.problem)
    rows = ba.rows if len(ba.rows) == 2 else ba.transposed().rows
    if len(rows) != 2 or (ba.imaginary and any(ba.imaginary.values)):
        return {"ba": ba}
    return {"ba.b": Grid(rows[:1], is_list=True), "ba.a": Grid(rows[1:], is_list=True)}


def _read_wav(file: IO[bytes]) -> Contents:
    """An impulse response, with a column for each channel. PCM gives words below a sign bit."""
    wav = Wav(file)
    if wav.count < wav.stated_count:
        raise BadInput("is cut short. Save it again")
    if wav.count * wav.channels > MOST_NUMBERS:
        raise too_many()
    samples, point = wav.read(file, 0, wav.count), None if wav.is_float else wav.bits - 1
    samples = np.ldexp(samples, point).astype(np.int64) if point else samples
    grid = _grid(samples.ravel() if wav.channels == 1 else samples, "the response")
    return Contents(wav.format, {"": grid}, point, wav.rate)


def _grid(array: np.ndarray, name: str) -> Grid:
    array = array.squeeze() if array.ndim > 2 else array
    if not array.size:
        return Grid([])
    if array.ndim > 2:
        problem = f"{name} has the shape {array.shape}. Give a vector or a matrix"
        return Grid([[0, 0]], problem=problem)
    if not (finite := np.isfinite(array)).all():
        place = int(np.argmin(finite.ravel())) + 1
        problem = f"value {place} of {name} is not a finite number. Compute it again"
        return Grid([[0] * array.size], problem=problem)
    if np.iscomplexobj(array):
        grid = _grid(np.real(array), name)
        grid.imaginary = _grid(np.imag(array), name)
        return grid
    kind = float if array.dtype.kind == "f" else int
    rows = np.atleast_2d(array).tolist()
    return Grid([[kind(value) for value in row] for row in rows], is_list=array.ndim < 2)
