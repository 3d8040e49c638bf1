"""Finding a coefficient file, and telling its format from what is in it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput
from . import equalizers, matlab, memories, projects
from .binary import read_binary
from .complexes import read_complex_list
from .contents import MOST_NUMBERS, Clues, Contents, Hints, too_many
from .csd import holds_csd, read_csd
from .decoding import decode, plain, read_bytes
from .source import read_source
from .tables import read_table

#: What `format` may say of a coefficient file.
FORMATS = ("list", "ba", "sos", "cmsis", "csd", "yaml", "big-endian", "little-endian")

_ANY_NUMBER = re.compile(r"\d[\w.]*(?:(?<=[eE])[-+]\d+|(?<=\b0),\d+)?")
#: How the files that Tapsmith exports state their binary point.
_POINT = re.compile(r"\bfraction_bits = (-?\d{1,3})\b")
_ESCAPES = str.maketrans({"\t": "/t", "\n": "/n", "\r": "/r", "\b": "/b", "\f": "/f", "\\": "/"})
_PASTED = re.compile(
    r"""\d\s*?\n                              # Several lines
    | [\[{][^\]}]*?\d[\s,][^\]}]*+[\]}]\W*$   # A list in brackets or braces
    | ^[-+\d\s.,;eE]+[\s,]\S*\d\W*$           # A row of decimals
    | ^(?:0x[\da-fA-F]++[\s,;]*+){2,}$        # A row of words""",
    re.VERBOSE,
)


class TextFormat(NamedTuple):
    """A tool's own format."""

    #: A pattern that only its files have.
    signature: str
    read: Callable[[str, Clues], Contents]
    #: Which of `radix` and `decimal` can matter to it.
    keys: tuple[str, ...] = ("radix", "decimal")


_TEXT_FORMATS = (
    TextFormat(r"^[#%] name: .*\n[#%] type: ", matlab.read_octave, ()),
    TextFormat(r"(?:coefdata|memory_initialization_vector)\s*+=(?!\s*[\[{])", memories.read_coe),
    TextFormat(r"^[ \t]*(?:numerator|sos matrix):[ \t;,]*$", matlab.read_fcf),
    TextFormat(r"^[^\w\n]*restype\W+[fi]ir", projects.read_gnuradio),
    TextFormat(r"^[^#/\n]{0,200}?biquad ?\d+\W+[ab]\d\s*=", equalizers.read_minidsp, ("decimal",)),
    TextFormat(r"^[ \t]*data_radix\s*=|\bcontent\s++begin\b", memories.read_mif, ()),
    TextFormat(r"^[ \t]*:[0-9a-f]{10,}[ \t]*$", memories.read_intel_hex, ()),
    TextFormat(r"\bcoefficientvector[\s=\"]", projects.read_fir_compiler, ("radix",)),
    TextFormat(r"^[ \t]*[tr]x +\d +gain\b", projects.read_ftr, ()),
    TextFormat(r"^parameter name *=|sigmastudiotype_\w+\(", equalizers.read_sigmastudio, ()),
    TextFormat(r"\A(?:\s*+#.*+)*+\s*+graphiceq *:", equalizers.read_graphic_eq, ("decimal",)),
    TextFormat(r"^[ \t]*\*[ \t]*data start", equalizers.read_rew, ("decimal",)),
    TextFormat(r"^[ \t\"]*filter *+\d*+ *:\s*o(?:n|ff)\b", equalizers.read_apo, ("decimal",)),
)
#: A key with a block list under it is YAML, whatever the file is called.
_YAML = TextFormat(r":[ \t]*\n[ \t]*- +[-+.\d\[]|^filters:[ \t]*$", projects.read_yaml, ("radix",))


def is_pasted(text: str) -> bool:
    """Whether a spec's string holds the numbers themselves, and not a file's name."""
    return len(text) > 4096 or _PASTED.search(text) is not None


def read_file(folder: Path, name: str, clues: Clues) -> Contents:
    """The contents of the file that a spec in `folder` names."""
    try:
        path = _found(folder, name)
        data = read_bytes(path)
    except (OSError, ValueError) as error:
        raise BadInput(
            f"cannot be read ({getattr(error, 'strerror', error)}). A file's name is relative to "
            f"the spec's folder, {folder.absolute()}"
        ) from None
    return read_data(data, replace(clues, suffix=path.suffix.lower()))


def _found(folder: Path, name: str) -> Path:
    """The first spelling of `name` that exists."""
    # In a Windows path, TOML may have taken the backslashes as escapes.
    with_slashes = folder / Path(name.translate(_ESCAPES)).expanduser()
    # macOS stores accents apart from their letters.
    with_accents = [folder / unicodedata.normalize(form, name) for form in ("NFC", "NFD")]
    return next(filter(Path.exists, [folder / name, with_slashes, *with_accents]), with_slashes)


def read_data(data: bytes, clues: Clues) -> Contents:
    """The contents of a file in any format."""
    if contents := read_binary(data, clues):
        warn_of_idle_keys(clues.hints, ("radix", "decimal"), contents.format)
        return contents
    return read_text(decode(data), clues)


def tool_format(text: str, clues: Clues) -> TextFormat | None:
    """The tool's own format that a text is in, if any."""
    if clues.hints.format == "yaml" or clues.suffix in (".yml", ".yaml"):
        return _YAML
    for known in (*_TEXT_FORMATS, _YAML):
        if re.search(known.signature, text, re.IGNORECASE | re.MULTILINE):
            return known
    return None


def read_text(text: str, clues: Clues) -> Contents:
    """The contents of a text in any format."""
    if next(islice(_ANY_NUMBER.finditer(text), MOST_NUMBERS, None), None):
        raise too_many()
    text = plain(text)
    if known := tool_format(text, clues):
        contents = known.read(text, clues)
        idle = tuple(key for key in ("radix", "decimal") if key not in known.keys)
        warn_of_idle_keys(clues.hints, idle, contents.format)
    elif clues.hints.format == "csd" or (clues.hints.radix is None and holds_csd(text)):
        contents = read_csd(text, clues)
    else:
        contents = read_complex_list(text) or read_source(text, clues) or read_table(text, clues)
    if point := _POINT.search(text):
        contents.fraction_bits = int(point[1])
    return contents


def warn_of_idle_keys(hints: Hints, keys: tuple[str, ...], format_name: str) -> None:
    """Say so if the user gave one of these `keys`, which a format has no use for."""
    for key in keys:
        if getattr(hints, key) is not None:
            progress.warn(f"`{key}` has no effect on this file ({format_name}). Remove it.")
