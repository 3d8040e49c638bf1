"""numpy's `.npy` and `.npz`, and MATLAB's `.mat`. Nothing is unpickled, and sizes are checked
before anything is unpacked."""

from __future__ import annotations

import io
import math
import zipfile
import zlib
from typing import IO

import numpy as np

from ...fixedpoint.errors import BadInput
from .contents import Contents, Grid, Hints

MOST_NUMBERS = 1 << 18
_DAMAGE = (ValueError, OSError, EOFError, TypeError, IndexError, zipfile.BadZipFile, zlib.error)
_NUMERIC_CLASSES = ("double", "single", "int", "uint")


def too_many() -> BadInput:
    return BadInput(
        f"holds more than {MOST_NUMBERS:,} numbers, which is the limit. Use a shorter filter"
    )


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether columns come first, and the type. The data follows in `file`."""
    npy = np.lib.format
    try:
        first = npy.read_magic(file) == (1, 0)
        shape, by_columns, dtype = (
            npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        )(file)
    except _DAMAGE:
        raise BadInput("is not a whole .npy file. Save it again with numpy.save") from None
    if dtype.kind not in "iufcb":
        held = "pickled objects, which are never loaded" if dtype.hasobject else f"{dtype} items"
        raise BadInput(f"holds {held}. Save an array of numbers")
    return shape, by_columns, dtype


def read_binary(data: bytes, hints: Hints) -> Contents | None:
    """None if the data is in none of these formats."""
    try:
        if data.startswith(b"\x93NUMPY"):
            return Contents("numpy .npy", {"": _npy(io.BytesIO(data), "the array")})
        if data.startswith(b"PK\3\4"):
            return _npz(data, hints)
        if data.startswith((b"MATLAB", b"Octave")) and data[126:128] in (b"IM", b"MI"):
            return _mat(data, hints)
    except BadInput:
        raise
    except _DAMAGE as error:
        raise BadInput(f"is damaged or cut short ({error}). Save it again") from None
    return None


def _wanted(name: str, hints: Hints) -> bool:
    return hints.variable is None or name.lower() in (hints.variable.lower(), "g")


def _npy(file: IO[bytes], name: str) -> Grid:
    shape, by_columns, dtype = npy_header(file)
    if math.prod(shape) > MOST_NUMBERS:
        raise too_many()
    array = np.frombuffer(file.read(math.prod(shape) * dtype.itemsize), dtype)
    return _grid(array.reshape(shape, order="F" if by_columns else "C"), name)


def _npz(data: bytes, hints: Hints) -> Contents | None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        wanted = [name for name in names if _wanted(name, hints)] or names
        arrays = {}
        for name in wanted[:64]:
            with archive.open(f"{name}.npy") as file:
                if b"'<U" not in file.peek(64)[:64]:  # pyright: ignore[reportAttributeAccessIssue]
                    arrays[name] = _npy(file, name)
    return Contents("numpy .npz", arrays) if names else None


def _mat(data: bytes, hints: Hints) -> Contents:
    from scipy.io import matlab

    if data.startswith(b"MATLAB 7.3"):
        raise BadInput("is a version 7.3 file, which is HDF5. Save it with save(..., '-v7')")
    try:
        found = matlab.whosmat(io.BytesIO(data))
        shapes = {name: shape for name, shape, kind in found if kind.startswith(_NUMERIC_CLASSES)}
        names = [name for name in shapes if _wanted(name, hints)] or list(shapes)
        if not names:
            raise BadInput(
                "holds no numeric array. Save the coefficients themselves, not a filter object"
            )
        if sum(math.prod(shapes[name]) for name in names) > MOST_NUMBERS:
            raise too_many()
        loaded = matlab.loadmat(io.BytesIO(data), variable_names=names)
    except matlab.MatReadError as error:
        raise ValueError(error) from None
    return Contents("MATLAB .mat", {name: _grid(loaded[name], name) for name in names})


def _grid(array: np.ndarray, name: str) -> Grid:
    if np.iscomplexobj(array) and np.imag(array).any():
        raise BadInput(f"{name} is complex. Give real and imaginary parts separately")
    array = np.real(array).squeeze() if array.ndim > 2 else np.real(array)
    if array.ndim > 2:
        raise BadInput(f"{name} has the shape {array.shape}. Give a vector or a matrix")
    if not np.isfinite(array).all():
        index = int(np.argmin(np.isfinite(array).ravel()))
        raise BadInput(f"value {index + 1} of {name} is not a finite number. Compute it again")
    kind = float if array.dtype.kind == "f" else int
    rows = np.atleast_2d(array).tolist()
    return Grid([[kind(value) for value in row] for row in rows], is_list=array.ndim < 2)
