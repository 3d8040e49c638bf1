"""The build folder, and the format of `design.json`."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..designs.design import Design
from ..fixedpoint.errors import BadInput

FORMAT_VERSION = 1
DESIGN_FILE = "design.json"
_LINE = 200


def to_json(value: Any, indent: str = "") -> str:
    """JSON with each short object, and each list of numbers, on one line: it diffs well."""
    flat = json.dumps(value, ensure_ascii=False, default=_from_numpy)
    nested = isinstance(value, list | tuple) and any(
        isinstance(v, dict | list | tuple) for v in value
    )
    if len(flat) <= _LINE or not (nested or isinstance(value, dict)):
        return flat
    inner = indent + "  "
    if isinstance(value, dict):
        rows = [f"{inner}{json.dumps(key)}: {to_json(part, inner)}" for key, part in value.items()]
    else:
        rows = [inner + to_json(part, inner) for part in value]
    return f"{flat[0]}\n" + ",\n".join(rows) + f"\n{indent}{flat[-1]}"


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} is not JSON")


def design_text(design: Design) -> str:
    stored = {"format_version": FORMAT_VERSION, "written_by": f"tapsmith {__version__}"}
    return to_json(stored | {"design": design.to_plain()}) + "\n"


def read_design(path: Path) -> Design:
    try:
        stored = json.loads(path.read_bytes())
        version = stored["format_version"]
        if version > FORMAT_VERSION:
            raise BadInput(
                f"{path}: has format version {version}, from a newer release, and this one reads "
                f"up to {FORMAT_VERSION}. Upgrade Tapsmith."
            )
        design = Design.from_plain(stored["design"])
        design.datapath.start()  # Shows now, not later, whether the arithmetic is sound.
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}. Give a spec or a build folder.") from None
    except BadInput:
        raise
    except (ValueError, KeyError, TypeError, IndexError) as error:
        detail = " ".join(str(error).split())[:200]
        raise BadInput(f"{path}: is damaged ({detail}). Restore it, or build again.") from None
    return design


def read_report(folder: Path) -> dict[str, Any]:
    """The folder's report.json, or nothing if it has none that can be read."""
    with contextlib.suppress(OSError, ValueError):
        if isinstance(report := json.loads((folder / "report.json").read_bytes()), dict):
            return report
    return {}


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Replace all of these files or none, and leave others alone."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if blocked := [name for name in files if (folder / name).is_dir()]:
            raise BadInput(f"{folder / blocked[0]} is a folder. Move it, or build elsewhere.")
        with tempfile.TemporaryDirectory(dir=folder, prefix=".unfinished-") as staging:
            for name, text in files.items():
                Path(staging, name).write_bytes(text.encode() if isinstance(text, str) else text)
            with _uninterrupted():
                for name in files:
                    os.replace(Path(staging, name), folder / name)
    except OSError as error:
        raise BadInput(
            f"Cannot write to {folder}: {error.strerror}. Choose another place."
        ) from None


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and termination until the block has ended."""
    caught: list[int] = []
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
    before = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for number in caught:
            signal.raise_signal(number)
