"""One design at several word lengths, of its coefficients and its output: `tapsmith compare`."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...designs.measures.findings import Curve, Plot
from ...designs.quality.design import designed
from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput, UnmetSpec
from ...report.coefficients import adder_counts
from ..core import Core
from ..folder import refuse_to_replace, write_files
from ..writing.ownership import move_into
from .recorded import Recorded, recording_plots

Row = dict[str, Any]


def sweep(
    core: Core,
    bits: Sequence[int],
    plot: Path | None = None,
    *,
    output_bits: Sequence[int] = (),
    recorded: Recorded | None = None,
) -> dict[str, Any]:
    """A row of figures for `core`, and for each word length. They are drawn to `plot`.

    Left out, that is NAME_compare.png, which replaces no file of the user's.
    """
    is_named_by_user = plot is not None
    plot = plot or (core.folder or Path()) / f"{core.name}_compare.png"
    if plot.suffix not in (".png", ".svg", ".pdf"):
        raise BadInput(f"{plot}: a plot is a .png, .svg or .pdf file.")
    sources = [*core.sources, *([recorded.path] if recorded else [])]
    if is_named_by_user:
        refuse_to_replace([plot], sources)
    rows: list[Row] = [{"label": "as built", "bits": None, "output_bits": None}]
    rows += [{"label": f"{n} bits", "bits": n, "output_bits": None} for n in bits]
    rows += [{"label": f"{n}-bit output", "bits": None, "output_bits": n} for n in output_bits]
    responses: dict[str, Plot] = {}
    plots: list[Plot] = []
    for row in rows:
        progress.step(f"Comparing {row['label']}")
        try:
            variant = _variant(core, row["bits"], row["output_bits"])
        except UnmetSpec as error:
            row |= {"meets_spec": False, "problem": str(error), "tone": None, "cost": None}
        else:
            row |= _figures(variant)
            if recorded:
                runs = recorded.runs(variant)
                row["input"] = recorded.figures(runs)
                plots = plots or recording_plots(runs[0])
            if not row["output_bits"]:
                first = next((e for e in variant.design.exhibits() if isinstance(e, Plot)), None)
                responses |= {row["label"]: first} if first else {}
        if row["bits"] and not row["meets_spec"]:
            row |= _searched(core, row["bits"])
    plots = [*_overlaid(responses), *_quality_against_cost(rows), *plots]
    if plots:
        _write(plots, plot, sources, is_named_by_user)
    return {"name": core.name, "rows": rows, "plot": str(plot) if plots else None}


def _variant(core: Core, bits: int | None, output_bits: int | None) -> Core:
    if bits:
        return core.with_bits(bits)
    if not output_bits:
        return core
    spec, word = core.design.spec, core.output.format
    keys: dict[str, Any] = {"bits": output_bits}
    if spec.output.pdm:
        keys |= {"pdm": False, "noise_shaping": spec.output.shaping_order}
    elif spec.output.fraction_bits is not None or spec.output.bits == "full":
        keys["fraction_bits"] = word.fraction_bits + output_bits - word.bits  # The same range.
    return Core(designed(spec.updated(output=keys)))


def _figures(core: Core) -> Row:
    comparison, datapath = core.compare(), core.design.datapath
    return asdict(comparison) | {
        "meets_spec": comparison.meets_spec,
        "adders": datapath.adders,
        "adder_counts": adder_counts(datapath),
        "cost": core.cost,
        "estimate": asdict(core.estimate_on_any_target()),
    }


def _searched(core: Core, bits: int) -> Row:
    """What the search makes of a word length at which plain rounding fails."""
    progress.step(f"Searching for coefficients of {bits} bits")
    try:
        design = designed(core.design.spec.updated(coefficients={"bits": bits}))
    except (BadInput, UnmetSpec):
        return {"search_meets_spec": False, "search_adders": None}
    adders = design.datapath.adders if design.meets_spec else None
    return {"search_meets_spec": design.meets_spec, "search_adders": adders}


def _overlaid(responses: dict[str, Plot]) -> list[Plot]:
    """The first plot, with the quantized curves of the others."""
    if not responses:
        return []
    (_, first), *others = responses.items()
    curves = tuple(
        replace(curve, label=label)
        for label, other in others
        for curve in other.curves
        if curve.label == "quantized"
    )
    return [replace(first, curves=first.curves + curves)]


def _quality_against_cost(rows: list[Row]) -> list[Plot]:
    """A point for each width of the output."""
    built = [row for row in rows if "problem" not in row and not row["bits"]]
    has_tones = all(row["tone"] for row in built)
    points = []
    for row in built:
        quality = row["tone"]["sinad_db"] if has_tones else row["rounding_snr_db"]
        if quality is not None:
            luts = row["estimate"]["luts"]
            points.append(Curve(row["label"], np.array([luts]), np.array([quality]), "circles"))
    if len(points) < 2:
        return []
    y_label = "SINAD of a tone (dB)" if has_tones else "SNR after rounding (dB)"
    return [Plot("Quality against cost", "LUTs, estimated", y_label, tuple(points))]


def _write(plots: list[Plot], path: Path, sources: list[Path], is_named_by_user: bool) -> None:
    from ...report.figures import draw_stacked

    files = {path.name: draw_stacked(plots, path.suffix[1:])}
    if is_named_by_user:
        write_files(path.parent, files, sources=sources)
        return
    with tempfile.TemporaryDirectory() as scratch:
        write_files(Path(scratch), files)
        move_into(path.parent, Path(scratch, path.name), sources)
