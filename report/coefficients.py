"""What the multiplierless pass did: each coefficient's digits, and the adders that were saved."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ..designs.design import Design
from ..designs.files.exporting import Export
from ..designs.measures.findings import Table
from ..fixedpoint.datapath.blocks.circuit import CircuitBlock
from ..fixedpoint.datapath.datapath import Datapath
from ..fixedpoint.passes.multiples import plain_adders
from ..fixedpoint.words.csd import csd_digits
from ..fixedpoint.words.formats import power_of_two, split_dyadic

#: A longer table would make the page heavy, and the exported files have every value.
_MOST_ROWS = 2048
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def adder_counts(datapath: Datapath) -> dict[str, int] | None:
    """The adders in plain binary, in CSD and as built. None where no block is multiplierless."""
    blocks = [
        b for b in datapath.blocks if type(b) is CircuitBlock and b.adders and not b.multipliers
    ]
    if not blocks:
        return None
    rest = datapath.adders - sum(block.adders for block in blocks)
    plain = [plain_adders(block.analysis) for block in blocks]
    return {
        "binary": rest + sum(count.binary for count in plain),
        "csd": rest + sum(count.csd for count in plain),
        "built": datapath.adders,
    }


def superscript(number: int) -> str:
    return str(number).translate(_SUPERSCRIPTS)


def csd_text(value: Fraction) -> str:
    """As in 2⁻¹ − 2⁻⁴."""
    odd, exponent = split_dyadic(value)
    terms = [
        f"{'+' if digit > 0 else '−'} 2{superscript(abs(digit).bit_length() - 1 + exponent)}"
        for digit in reversed(csd_digits(odd))
    ]
    return " ".join(terms).removeprefix("+ ") or "0"


def coefficient_tables(design: Design) -> list[Table]:
    """One for each set that the design exports."""
    return [_table(name, export) for name, export in design.exports().items()]


def _table(name: str, export: Export) -> Table:
    shape = export.shape
    words = [word for row in export.rows for word in row]
    ideal = np.ravel(export.ideal).tolist() if export.ideal is not None else [None] * len(words)
    rows = []
    for place, word, wanted in zip(np.ndindex(shape), words[:_MOST_ROWS], ideal, strict=False):
        value = Fraction(word) * power_of_two(-(export.fraction_bits or 0))
        label = (
            f"{place[0] + 1}: {export.columns[place[1]]}"
            if export.columns
            else ", ".join(map(str, place))
        )
        odd, exponent = split_dyadic(value)
        shown = str(word) if export.bits else f"{odd} × 2{superscript(exponent)}" if odd else "0"
        error = "–" if wanted is None else f"{float(value) - wanted:.2e}"
        rows.append(
            (
                label,
                "–" if wanted is None else f"{wanted:.8g}",
                shown,
                f"{float(value):.8g}",
                csd_text(value),
                error,
            )
        )
    note = f"The first {_MOST_ROWS:,} of {len(words):,}." if len(words) > _MOST_ROWS else ""
    if export.place:
        note = f"This is {export.whereabouts}. {note}".strip()
    title = f"Coefficients of {name.replace('_', ' ')}" if name else "Coefficients"
    return Table(title, ("", "Float", "Word", "Value", "CSD digits", "Error"), tuple(rows), note)
