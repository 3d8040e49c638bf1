"""Drawing plots and pictures with matplotlib."""

from __future__ import annotations

import io
from collections.abc import Sequence
from itertools import cycle, pairwise
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import EngFormatter

from ..designs.measures.findings import Curve, Picture, Plot

_FIXED_COLOURS = {"float": "#e08a1e", "quantized": "#1f5fae"}
_FIXED_COLOURS |= {"predicted": _FIXED_COLOURS["float"], "measured": _FIXED_COLOURS["quantized"]}
_COLOURS = "#1f5fae", "#2a9d6f", "#8e5bb5", "#c2473f", "#3aa6c4", "#8a7a3a", "#d36ba3", "#5c6670"
_MARKERS = {"points": ".", "stems": ".", "crosses": "x", "circles": "o"}
_STYLE: Any = {
    "font.size": 9,
    "axes.edgecolor": "#9aa3ad",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "tapsmith",
}
#: A line is thinned to about this many points, keeping its peaks.
_MOST_POINTS = 4000


def draw(exhibit: Plot | Picture, file_format: str = "svg", width_inches: float = 5.4) -> bytes:
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(width_inches, 3.3), layout="constrained")
        if isinstance(exhibit, Plot):
            _plot(figure.subplots(), exhibit)
        else:
            _picture(figure.subplots(), exhibit)
        return _saved(figure, file_format)


def draw_stacked(plots: Sequence[Plot], file_format: str) -> bytes:
    """One below the other, under their titles."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(9, 3.3 * len(plots)), layout="constrained")
        for axes, plot in zip(figure.subplots(len(plots), squeeze=False).flat, plots, strict=True):
            _plot(axes, plot)
            axes.set_title(plot.title, loc="left", fontweight="bold", fontsize=10)
        return _saved(figure, file_format)


def _saved(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    undated = {"Date": None} if file_format == "svg" else None
    figure.savefig(buffer, format=file_format, dpi=130, metadata=undated)
    return buffer.getvalue()


def _thinned(curve: Curve, plot: Plot) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.asarray(curve.x), np.asarray(curve.y)
    if curve.style != "line" or len(x) <= _MOST_POINTS or not np.all(np.diff(x) >= 0):
        return x, y
    if plot.x_range:
        start, stop = np.searchsorted(x, plot.x_range)
        x, y = x[max(start - 1, 0) : stop + 1], y[max(start - 1, 0) : stop + 1]
    if len(x) <= _MOST_POINTS:
        return x, y
    spacing = np.geomspace if plot.log_x else np.linspace
    edges = np.unique(spacing(1, len(x), _MOST_POINTS // 2).astype(int))
    keep = {0, len(x) - 1}
    for start, stop in pairwise(edges):
        keep |= {start + y[start:stop].argmin(), start + y[start:stop].argmax()}
    return x[sorted(keep)], y[sorted(keep)]


def _plot(axes: Any, plot: Plot) -> None:
    fixed = {_FIXED_COLOURS.get(curve.label.split(" ")[0]) for curve in plot.curves}
    colours = cycle(colour for colour in _COLOURS if colour not in fixed)
    for curve in plot.curves:
        x, y = _thinned(curve, plot)
        colour = _FIXED_COLOURS.get(curve.label.split(" ")[0]) or next(colours)
        repeated = curve.label in axes.get_legend_handles_labels()[1]
        look = {"color": colour, "label": None if repeated else curve.label or None}
        if curve.style == "line":
            # The float curve is wider, so that it shows where the quantized one covers it.
            axes.plot(x, y, linewidth=2.6 if curve.label == "float" else 1.1, **look)
            continue
        if curve.style == "stems":
            axes.vlines(x, 0, y, color=colour, linewidth=0.7)
        fill = "none" if curve.style == "circles" else colour
        size = 9 if curve.label.startswith("float") else 6
        axes.plot(x, y, _MARKERS[curve.style], markerfacecolor=fill, markersize=size, **look)
    if plot.log_x:
        axes.set_xscale("log")
    if plot.z_plane:
        axes.add_patch(Circle((0, 0), 1, fill=False, color="#9aa3ad", linewidth=0.8))
        axes.set_aspect("equal", adjustable="datalim")
    ranges = {name: ends for name, ends in (("xlim", plot.x_range), ("ylim", plot.y_range)) if ends}
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label, **ranges)
    bottom, top = axes.set_ylim(axes.get_ylim()) if plot.limits else (0, 0)
    for limit in plot.limits:
        span, edge = [limit.start, limit.stop], top if limit.upper else bottom
        if bottom < limit.level < top:
            axes.fill_between(span, limit.level, edge, color="#c2473f", alpha=0.08, linewidth=0)
            axes.plot(span, [limit.level] * 2, color="#c2473f", linewidth=0.8)
    if "(Hz)" in plot.x_label:
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid(True)
    axes.set_axisbelow(True)
    if any(curve.label for curve in plot.curves):
        columns = 2 if plot.z_plane else 4  # Its labels are long.
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, borderaxespad=0)


def _picture(axes: Any, picture: Picture) -> None:
    low, high = picture.value_range or (None, None)
    if picture.extent is None:
        axes.imshow(picture.values, cmap="gray", vmin=low, vmax=high)
        axes.set_axis_off()
        return
    image = axes.imshow(picture.values, extent=picture.extent, origin="lower", vmin=low, vmax=high)
    axes.set(xlabel=picture.x_label, ylabel=picture.y_label)
    left, right, bottom, top = picture.extent
    if right - left != top - bottom:
        axes.set_aspect("auto")
    axes.figure.colorbar(image, ax=axes)
