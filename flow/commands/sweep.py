"""One design at several coefficient word lengths: `tapsmith compare`."""

from __future__ import annotations

import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ...designs.measures.findings import Plot
from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput, UnmetSpec
from ...report.coefficients import adder_counts
from ..core import Core
from ..folder import write_files
from ..writing.ownership import move_into


def sweep(core: Core, bits: list[int], plot: Path | None = None) -> dict[str, Any]:
    """The figures of `core` and of each word length. Their responses are drawn to `plot`.

    Left out, that is NAME_compare.png, which replaces no file of the user's.
    """
    from ...report.figures import draw

    is_named_by_user = plot is not None
    plot = plot or (core.folder or Path()) / f"{core.name}_compare.png"
    if plot.suffix not in (".png", ".svg", ".pdf"):
        raise BadInput(f"{plot}: a plot is a .png, .svg or .pdf file.")
    rows: list[dict[str, Any]] = []
    plots: list[tuple[str, Plot]] = []
    for width in [None, *bits]:
        label = f"{width} bits" if width else "as built"
        progress.step(f"Comparing {label}")
        try:
            variant = core.with_bits(width) if width else core
        except UnmetSpec as error:
            rows.append({"label": label, "bits": width, "meets_spec": False, "problem": str(error)})
            continue
        comparison = variant.compare()
        figures = {"meets_spec": comparison.meets_spec, "adders": variant.design.datapath.adders}
        figures["adder_counts"] = adder_counts(variant.design.datapath)
        rows.append({"label": label, "bits": width} | figures | asdict(comparison))
        plots += [(label, e) for e in variant.design.exhibits() if isinstance(e, Plot)][:1]
    if plots:
        first = plots[0][1]
        others = tuple(
            replace(curve, label=label)
            for label, other in plots[1:]
            for curve in other.curves
            if curve.label == "quantized"
        )
        picture = draw(replace(first, curves=first.curves + others), plot.suffix[1:], 9)
        if is_named_by_user:
            write_files(plot.parent, {plot.name: picture}, sources=core.sources)
        else:
            with tempfile.TemporaryDirectory() as scratch:
                write_files(Path(scratch), {plot.name: picture})
                move_into(plot.parent, Path(scratch, plot.name), core.sources)
    return {"name": core.name, "rows": rows, "plot": str(plot) if plots else None}
