"""SigMF: raw samples, and a JSON file that states their type and rate.

Only the few fields below are needed, so the sigmf package and its validator are not.
"""

from __future__ import annotations

import json
import tarfile
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field, ValidationError

from ...designs.files.decoding import MOST_BYTES, decode, read_bytes
from ...fixedpoint.errors import BadInput
from . import raw
from .raw import SampleType
from .recording import Capture, Recording, Result

DATA, META, ARCHIVE = ".sigmf-data", ".sigmf-meta", ".sigmf"


class _Global(BaseModel):
    datatype: str = Field(alias="core:datatype")
    rate: Annotated[float, Field(gt=0, lt=1e300)] | None = Field(None, alias="core:sample_rate")
    channels: int = Field(1, ge=1, le=4096, alias="core:num_channels")
    trailing_bytes: int = Field(0, ge=0, alias="core:trailing_bytes")
    dataset: str | None = Field(None, alias="core:dataset")


class _Capture(BaseModel):
    header_bytes: int = Field(0, ge=0, alias="core:header_bytes")
    start: int = Field(0, ge=0, le=2**63, alias="core:sample_start")
    frequency: float | None = Field(None, alias="core:frequency", allow_inf_nan=False)
    time: str | None = Field(None, alias="core:datetime")


class _Metadata(BaseModel):
    recording: _Global = Field(alias="global")
    captures: list[_Capture] = []


def files_of(path: Path) -> list[Path]:
    """Both files of a SigMF recording, or else the file itself."""
    if path.suffix.lower() in (DATA, META):
        return [path.with_suffix(DATA), path.with_suffix(META)]
    return [path]


def _parsed(data: bytes) -> _Metadata:
    try:
        return _Metadata.model_validate_json(decode(data))
    except ValidationError as error:
        first = error.errors()[0]
        where = " ".join(map(str, first["loc"])) or "its JSON"
        raise BadInput(f"its metadata is not SigMF ({where}: {first['msg']}). Correct it") from None


def read(path: Path) -> Recording:
    """From either file of a recording, or from an archive of one."""
    if path.suffix.lower() == ARCHIVE:
        return _read_archive(path)
    data_file, meta_file = files_of(path)
    if path.exists() and not meta_file.exists():
        raise BadInput(f'has no {meta_file.name} beside it. Add it, or state format = "cf32"')
    metadata = _parsed(read_bytes(meta_file))
    if metadata.recording.dataset:
        data_file = path.with_name(Path(metadata.recording.dataset).name or data_file.name)
    if not data_file.is_file():
        raise BadInput(f"has no {data_file.name} with the samples. Put it beside the metadata")
    return _recording(metadata, data_file, 0, data_file.stat().st_size)


def _read_archive(path: Path) -> Recording:
    """An archive is a plain tar file, so its samples are read in place."""
    try:
        with tarfile.open(path, "r:") as archive:
            data, meta = ([m for m in archive if m.name.endswith(end)] for end in (DATA, META))
            file = archive.extractfile(meta[0]) if len(data) == len(meta) == 1 else None
            if file is None:
                raise BadInput("holds no single recording. Unpack it, and name one")
            metadata = _parsed(file.read(MOST_BYTES))
    except (tarfile.TarError, KeyError):
        raise BadInput("is not a whole SigMF archive. Unpack it, or save it again") from None
    return _recording(metadata, path, data[0].offset_data, data[0].size)


def _recording(metadata: _Metadata, path: Path, start: int, size: int) -> Recording:
    stated = metadata.recording
    if not (stored := SampleType.named(stated.datatype)):
        raise BadInput(f"has the unknown core:datatype {stated.datatype[:40]!r}. Correct it")
    header, *later_headers = [capture.header_bytes for capture in metadata.captures] or [0]
    if any(later_headers):
        raise BadInput("has headers among its samples. Save it as a conforming dataset")
    size -= header + stated.trailing_bytes
    recording = raw.read(path, stored, stated.channels, start + header if size > 0 else 0, size)
    captures = tuple(Capture(each.start, each.frequency, each.time) for each in metadata.captures)
    return replace(recording, rate=stated.rate, captures=captures, format=f"SigMF, {stored.name}")


def type_for(result: Result) -> SampleType:
    """The smallest type that holds every output exactly, or else doubles."""
    bits = max(word.bits + (not word.signed) for word in result.words)
    if result.raw and result.exact and bits <= 32:
        part = "i16" if bits <= 16 else "i32"
    else:
        part = "f32" if result.exact and bits <= 25 else "f64"
    stored = SampleType.named(f"{'c' if result.in_pairs else 'r'}{part}_le")
    assert stored is not None
    return stored


def metadata_for(result: Result) -> bytes:
    """The text of the `.sigmf-meta` file."""
    stated = {
        "core:datatype": type_for(result).name,
        "core:sample_rate": result.rate,
        "core:num_channels": len(result.words) // (1 + result.in_pairs),
        "core:version": "1.0.0",
    }
    keys = "core:sample_start", "core:frequency", "core:datetime"
    captures = [
        {key: value for key, value in zip(keys, capture, strict=True) if value is not None}
        for capture in result.captures or [Capture(0, None, None)]
    ]
    metadata = {"global": stated, "captures": captures, "annotations": []}
    return f"{json.dumps(metadata, indent=2)}\n".encode()
