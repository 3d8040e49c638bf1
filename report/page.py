"""`report.html`: one file that needs no network."""

from __future__ import annotations

import base64
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from .. import __version__
from ..designs.design import Design
from ..designs.measures.findings import Check, Picture, Plot, Table
from ..fixedpoint.datapath.blocks.circuit import CircuitBlock
from ..fixedpoint.datapath.ports import core_ports
from .coefficients import coefficient_tables
from .diagrams import adder_graph, flow_graph
from .figures import draw
from .layout import width_pixels
from .programs import program_tables
from .wording import contract, cost_line, instantiation, verdict

_MOST_DRAWINGS = 4
#: The page's width, and the least share of its own size at which a diagram can be read.
_PAGE_PIXELS, _LEAST_SCALE = 1080, 0.65


class Drawing(NamedTuple):
    """A diagram, at its own size."""

    title: str
    svg: bytes

    @property
    def least_pixels(self) -> int:
        """On a narrower screen it scrolls."""
        return round(width_pixels(self.svg) * _LEAST_SCALE)

    @property
    def is_wide(self) -> bool:
        return self.least_pixels > _PAGE_PIXELS * 0.4


def data_url(svg: bytes) -> str:
    """An image that needs no file."""
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


class Figure(NamedTuple):
    """A plot for half of a row or for a phone, and the same for a whole row if it takes one."""

    title: str
    svg: bytes
    wide_svg: bytes | None


def _figures(exhibits: list[Plot | Picture]) -> list[Figure]:
    """The first plot takes a whole row if that leaves the others in pairs."""
    figures = [Figure(exhibit.title, draw(exhibit, width_inches=5.4), None) for exhibit in exhibits]
    if len(figures) % 2 == 1 and isinstance(exhibits[0], Plot):
        figures[0] = figures[0]._replace(wide_svg=draw(exhibits[0], width_inches=11))
    return figures


def _inner_drawings(design: Design) -> list[Drawing]:
    """Of the first few blocks that are small enough."""
    blocks, drawings = design.datapath.blocks, []
    for number, block in enumerate(blocks, start=1):
        where = f" of block {number}" if len(blocks) > 1 else ""
        if isinstance(block, CircuitBlock) and len(drawings) < _MOST_DRAWINGS:
            both = ("Signal-flow graph", flow_graph(block)), ("Adder graph", adder_graph(block))
            drawings += [Drawing(title + where, svg) for title, svg in both if svg]
            drawings = [drawing for drawing in drawings if drawing.least_pixels <= _PAGE_PIXELS]
    return drawings


def _cell(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else "–" if value is None else str(value)


def render(
    design: Design,
    report: dict[str, Any],
    diagram: bytes,
    narrow_diagram: bytes,
    rounding_plots: list[Plot],
) -> str:
    """The page for a design, its report.json and the diagram of its datapath, also for phones."""
    programs = program_tables(design.datapath, design.spec.hardware.clocks_per_sample)
    exhibits = [*design.exhibits(), *programs]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"cell": _cell, "data_url": data_url}
    return environment.get_template("page.html.jinja").render(
        report=report,
        held_settings=design.bound_needs_held_settings(),
        version=__version__,
        checks=[Check(**{k: v for k, v in c.items() if k != "passed"}) for c in report["checks"]],
        figures=_figures([exhibit for exhibit in exhibits if not isinstance(exhibit, Table)]),
        rounding_figures=_figures([*rounding_plots]),
        is_shaped=design.spec.output.shaping_order > 0,
        frequency=design.spec.format_frequency,
        tables=[exhibit for exhibit in exhibits if isinstance(exhibit, Table)],
        diagram=diagram,
        narrow_diagram=narrow_diagram,
        drawings=_inner_drawings(design),
        coefficients=coefficient_tables(design),
        contract=contract(design, report["latency_clocks"]),
        ports=core_ports(design.datapath),
        instantiation=instantiation(design),
    )


def card(design: Design, cost: dict[str, int], diagram: bytes) -> str:
    """A piece of HTML for a notebook: the summary, the response and the datapath."""
    plots = [exhibit for exhibit in design.exhibits() if isinstance(exhibit, Plot)]
    images = [*(draw(plot, width_inches=8) for plot in plots[:1]), diagram]
    text = f"{design.summary()}; {cost_line(cost)}; {verdict(design.all_checks())}"
    pictures = "".join(f'<img src="{data_url(svg)}" style="max-width: 100%"><br>' for svg in images)
    return f"<p><b>{escape(design.spec.name)}</b>: {escape(text)}</p>{pictures}"
