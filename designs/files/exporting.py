"""The quantized coefficients that a design offers to other tools."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...fixedpoint.words.formats import Format
from .numerals import Number


@dataclass(frozen=True)
class Export:
    """A list of numbers, or rows of them. Integers are words with `fraction_bits`, if known."""

    values: Sequence[Any]
    fraction_bits: int | None = None
    columns: tuple[str, ...] = ()
    #: The real values before they were quantized, for the report.
    ideal: np.ndarray | None = field(default=None, compare=False)
    #: For one of several filters: how its taps are spaced, and where in the core it is.
    place: str = ""
    #: The block that holds it, where that is one alone.
    block: str = ""

    @property
    def whereabouts(self) -> str:
        """`place` and `block` together."""
        return self.place + f", in {self.block}" * bool(self.block)

    @property
    def shape(self) -> tuple[int, ...]:
        """One size for a list, and two for rows."""
        return np.array(self.values, object).shape

    @property
    def rows(self) -> list[list[Number]]:
        """A list gives a row for each value."""
        return np.array(self.values, object).reshape(len(self.values), -1).tolist()

    @cached_property
    def bits(self) -> int | None:
        """The width that holds every word, sign included. None for real values."""
        flat = [value for row in self.rows for value in row]
        if not all(isinstance(value, int | np.integer) for value in flat):
            return None
        return Format.holding(int(min(flat)), int(max(flat)), signed=True).bits

    def lines(self, separator: str) -> list[str]:
        """Each row as text."""
        return [separator.join(map(str, row)) for row in self.rows]

    def remark(self, name: str) -> str:
        """The file's first comment, from which its binary point is read back."""
        parts = [f"{name}: quantized coefficients from Tapsmith"]
        if self.columns:
            parts.append(f"each row is {' '.join(self.columns)}")
        if self.bits and self.fraction_bits is not None:
            parts.append(f"fraction_bits = {self.fraction_bits}")
        return "; ".join(filter(None, [", ".join(parts), self.whereabouts]))


def exports_in(facts: dict[str, Any], name: str = "") -> dict[str, Export]:
    """The `sos` or the `taps` among a design's facts, or else those of each of its `stages`."""
    if facts.get("sos"):
        return {name: Export(facts["sos"], columns=("b0", "b1", "b2", "a0", "a1", "a2"))}
    if isinstance(facts.get("taps"), list | tuple) and facts["taps"]:
        return {name: Export(facts["taps"], facts.get("coefficients", facts).get("fraction_bits"))}
    found, stages = {}, facts.get("stages")
    for number, stage in enumerate(stages if isinstance(stages, list) else [], start=1):
        found |= exports_in(stage, f"{name}_stage{number}".lstrip("_"))
    return found
