"""Finding a coefficient file, and telling its format from what is in it."""

from __future__ import annotations

import re
import unicodedata
from itertools import islice
from pathlib import Path

from ...fixedpoint.errors import BadInput
from .binary import MOST_NUMBERS, read_binary, too_many
from .contents import Contents, Hints
from .decoding import decode, plain, read_bytes
from .literals import read_literals
from .tables import read_column, read_table
from .toolformats import read_coe, read_fcf, read_gnuradio, read_minidsp

_ANY_NUMBER = re.compile(r"\d[\w.]*(?:(?<=[eE])[-+]\d+|(?<=\b0),\d+)?")
#: How the files that Tapsmith exports state their binary point.
_POINT = re.compile(r"\bfraction_bits = (-?\d{1,3})\b")
_ESCAPES = str.maketrans({"\t": "/t", "\n": "/n", "\r": "/r", "\b": "/b", "\f": "/f", "\\": "/"})


def is_pasted(text: str) -> bool:
    """Whether a spec's string holds the numbers themselves, and not a file's name."""
    return bool(
        re.search(r"\d\s*\n|\[[^\]]*\d[\s,][^\]]*\]\W*$|^[-+\d\s.,;eE]+[\s,]\S*\d\W*$", text)
    )


def read_file(folder: Path, name: str, hints: Hints) -> Contents:
    path = folder / name
    try:
        if not path.exists():  # A Windows path, whose backslashes TOML may have taken as escapes.
            path = folder / Path(name.translate(_ESCAPES)).expanduser()
        if not path.exists():  # macOS stores accents apart from their letters.
            spellings = (folder / unicodedata.normalize(form, name) for form in ("NFC", "NFD"))
            path = next(filter(Path.exists, spellings), path)
        data = read_bytes(path)
    except OSError as error:
        raise BadInput(
            f"cannot be read ({error.strerror}). A file's name is relative to the spec's folder, "
            f"{folder.absolute()}"
        ) from None
    return read_binary(data, hints) or read_text(decode(data), hints)


def read_text(text: str, hints: Hints) -> Contents:
    if next(islice(_ANY_NUMBER.finditer(text), MOST_NUMBERS, None), None):
        raise too_many()
    text = plain(text)
    readers = read_column, read_coe, read_fcf, read_gnuradio, read_minidsp, read_literals
    found = next(filter(None, (read(text, hints) for read in readers)), None)
    found = found or read_table(text, hints)
    if point := _POINT.search(text):
        found.fraction_bits = int(point[1])
    return found
