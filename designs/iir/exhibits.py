"""What the report shows and says of any recursive filter that is given as sections."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.passes.loops import loop_depth
from ..design import Design
from ..measures.findings import Curve, Plot
from ..measures.mask import Mask, Response
from ..measures.plots import magnitude_plots
from ..spec.keys import Spec
from .response import grid, group_delay, poles, response, zeros


def _frequencies(sos: np.ndarray) -> np.ndarray:
    return np.unique(np.r_[grid(poles(sos), 1200), np.linspace(0, 1, 600)])


def response_plots(
    spec: Spec,
    ideal: np.ndarray,
    quantized: np.ndarray,
    mask: Mask | None = None,
    nyquist: float | None = None,
) -> list[Plot]:
    """The magnitude, the passband in detail, the poles and zeros, and the group delay."""
    frequencies = np.unique(np.r_[_frequencies(ideal), mask.edges if mask else []])
    wanted = Response(frequencies, np.abs(response(ideal, frequencies)))
    built = Response(frequencies, np.abs(response(quantized, frequencies)))
    corner = min((abs(np.log(root + 0j)) / np.pi for root in poles(ideal) if root), default=1.0)
    whole, detail = magnitude_plots(spec, wanted, built, mask, nyquist, corner)
    delay = group_delay_plot(spec, ideal, quantized, nyquist)
    if detail.log_x:
        delay = replace(delay, x_range=detail.x_range, log_x=True)
    return [whole, detail, pole_zero_plot(quantized, ideal), delay]


def pole_zero_plot(sos: np.ndarray, ideal: np.ndarray | None = None) -> Plot:
    """The z-plane, with the poles first. The roots of `ideal` show how far they have moved."""
    filters = {"": sos} if ideal is None else {"float ": ideal, "quantized ": sos}
    curves = tuple(
        Curve(prefix + name, np.real(roots(each)), np.imag(roots(each)), style)
        for name, roots, style in (("poles", poles, "crosses"), ("zeros", zeros, "circles"))
        for prefix, each in filters.items()
    )
    title = "Poles and zeros"
    if ideal is not None and len(poles(sos)) == len(poles(ideal)) > 0:
        moves = np.abs(poles(sos)[:, None] - poles(ideal)).min(axis=1)
        title += f": no pole moves by more than {moves.max():.2g}"
    return Plot(title, "Real", "Imaginary", curves, z_plane=True)


def group_delay_plot(
    spec: Spec, ideal: np.ndarray, quantized: np.ndarray, nyquist: float | None = None
) -> Plot:
    """Over the frequencies that pass within 20 dB of the peak."""
    frequencies = _frequencies(ideal)
    levels = np.abs(response(ideal, frequencies))
    shown, x = levels > 0.1 * levels.max(), frequencies * (nyquist or spec.nyquist)
    curves = tuple(
        Curve(label, x, np.where(shown, group_delay(sos, frequencies), np.nan))
        for label, sos in (("float", ideal), ("quantized", quantized))
    )
    return Plot("Group delay", f"Frequency ({spec.frequency_unit})", "Samples", curves)


def guarantee_facts(design: Design, worst_case_gain: float) -> dict[str, Any]:
    """The l1 gain, the share of the input's full scale that can never clip, and the depth
    of the loops that are not time-shared."""
    datapath = design.datapath
    source, sink = datapath.input.data[0].format, datapath.output.data[0].format
    room = max(min(sink.max_raw, -sink.min_raw) - (design.error_bound_lsb or 0), 0) * sink.lsb
    full_scale = max(source.max_raw, -source.min_raw) * source.lsb
    circuits = [block.circuit for block in datapath.blocks if type(block) is CircuitBlock]
    return {
        "worst_case_gain": worst_case_gain,
        "safe_input_level": min(float(room / full_scale) / worst_case_gain, 1.0),
        "loop_depth": max(map(loop_depth, circuits), default=0),
    }


def guarantee_notes(facts: dict[str, Any]) -> list[str]:
    """The `guarantee_facts` in sentences. The first is on clipping."""
    level = facts["safe_input_level"]
    if level >= 1:
        clipping = "No input can make the output clip."
    elif level > 0:
        clipping = (
            "The output cannot clip while the input stays within "
            f"{math.floor(level * 1e4) / 100:g}% of full scale ({20 * math.log10(level):.1f} dBFS)."
        )
    else:
        clipping = "The output cannot hold negative values, so any input may make it clip."
    depth = facts["loop_depth"]
    loop = f"The longest feedback loop has {depth} adder{'s' * (depth != 1)} in a row."
    return [clipping, loop] if depth else [clipping]
