"""A list of complex numbers as text, as numpy and MATLAB write it."""

from __future__ import annotations

import re

from .contents import Contents, Grid
from .numerals import complex_number

_IMAGINARY = re.compile(r"[\d.][ij]\b")
#: A sign with space on both sides joins the parts of one number.
_JOINT = re.compile(r" ([-+]) ")


def read_complex_list(text: str) -> Contents | None:
    """None unless the text is nothing but numbers and comments, and one number is complex."""
    text = re.sub(r"[#%].*", "", text)
    if not _IMAGINARY.search(text):
        return None
    rows: dict[int, list[complex]] = {}
    for number, line in enumerate(_JOINT.sub(r"\1", text).split("\n"), start=1):
        for word in re.findall(r"""[^\s,;\[\]"']+""", line):
            if (value := complex_number(word)) is None:
                return None
            rows.setdefault(number, []).append(value)
    grid = Grid([[value.real for value in row] for row in rows.values()], True, lines=list(rows))
    grid.imaginary = Grid([[value.imag for value in row] for row in rows.values()], True)
    return Contents("a list of complex numbers", {"": grid})
