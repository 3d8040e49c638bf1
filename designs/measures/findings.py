"""What a design has to say about itself, as plain data. `report/` and `cli/` present it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Check:
    """One requirement of the spec, measured on the quantized design."""

    name: str
    achieved: float
    limit: float
    unit: str = ""
    at_most: bool = True
    #: The same figure for the float design.
    ideal: float | None = None

    @property
    def passed(self) -> bool:
        """Whether `achieved` keeps the limit, but for a rounding error."""
        slack = self.limit - self.achieved if self.at_most else self.achieved - self.limit
        return bool(slack >= -1e-9 * abs(self.limit))

    @property
    def requirement(self) -> str:
        """The limit in words: "at most 0.1 dB"."""
        return f"at {'most' if self.at_most else 'least'} {self.figure(self.limit)}"

    def figure(self, value: float | None) -> str:
        """A value with its unit, or nothing for None."""
        return "" if value is None else f"{value:.4g} {self.unit}".strip()

    def __str__(self) -> str:
        miss = "" if self.passed else f", missed by {self.figure(abs(self.achieved - self.limit))}"
        return f"{self.name}: {self.figure(self.achieved)} ({self.requirement}{miss})"


class WarningNote(str):
    """A note that the user should act on, or must know before shipping the core. A note that is a
    plain string is a remark. Warnings are shown last, and marked."""

    __slots__ = ()


def note_about(subject: str, note: str) -> str:
    """`note` after "Stage 2: " or the like. A warning stays one."""
    return type(note)(f"{subject}: {note}")


def with_ideal(checks: Iterable[Check], ideal: Iterable[Check]) -> list[Check]:
    """The quantized design's `checks`, each with its figure in those of the float design."""
    pairs = zip(checks, ideal, strict=True)
    return [replace(check, ideal=in_floats.achieved) for check, in_floats in pairs]


def response_error(error: float, tolerance: float, name: str = "Response error") -> Check:
    """How far quantizing has moved a response. Both figures are shares of its peak."""
    return Check(name, 100 * error, 100 * tolerance, "% of the peak")


@dataclass(frozen=True)
class Curve:
    """`style` is "line", "stems", "points", "crosses" or "circles". Curves labelled "float" and
    "quantized" have the same colours in every plot; one with no label stays out of the legend."""

    label: str
    x: np.ndarray
    y: np.ndarray
    style: str = "line"


@dataclass(frozen=True)
class Limit:
    """A piece of a mask: between `start` and `stop`, stay below (or above) `level`."""

    start: float
    stop: float
    level: float
    upper: bool = True


@dataclass(frozen=True)
class Plot:
    """Curves on one pair of axes, with the `limits` of any mask."""

    title: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    limits: tuple[Limit, ...] = ()
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    log_x: bool = False
    #: Equal scales and a unit circle: the z-plane.
    z_plane: bool = False


@dataclass(frozen=True)
class Picture:
    """An array shown as an image. With `extent` (left, right, bottom, top) it gets axes and a
    colour scale; without, it is a grey-scale photograph."""

    title: str
    values: np.ndarray
    extent: tuple[float, float, float, float] | None = None
    x_label: str = ""
    y_label: str = ""
    value_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Table:
    """Rows under a header, and a `note` below them."""

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str | int | float, ...], ...]
    note: str = ""


Exhibit = Plot | Picture | Table
