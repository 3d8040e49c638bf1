"""What the report shows and says of the analog prototype that a filter stands for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...iir.analog import FIT_DB, FIT_EDGE
from ...iir.response import response
from ...measures.findings import Curve, Limit, Plot, WarningNote
from ...measures.mask import decibels
from .spec import IirSpec

#: An error of this much is worth a warning, where the gain is within so much of its peak.
_AUDIBLE_DB, _PASSING_DB = 1.0, 30.0


def _errors_db(spec: IirSpec, sos: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    analog = spec.filter.analog_filter(spec)
    frequencies = analog.frequencies(1024)
    return frequencies, analog.errors_db(np.abs(response(sos, frequencies)), frequencies)


def analog_notes(spec: IirSpec, sos: np.ndarray) -> list[str]:
    """Where the sections `sos` leave the analog response, if there is one."""
    if not spec.filter.analog:
        return []

    def hertz(frequency: float) -> str:
        return spec.format_frequency(float(f"{frequency * spec.nyquist:.3g}"))

    analog, (frequencies, errors) = spec.filter.analog_filter(spec), _errors_db(spec, sos)
    if np.abs(errors).max() <= FIT_DB:
        worst = np.abs(errors).max()
        return [f"The gain is within {worst:.2g} dB of the analog one up to {hertz(FIT_EDGE)}."]
    passing = decibels(np.abs(analog.response(frequencies)) / analog.peak) > -_PASSING_DB
    in_passband = np.abs(errors * passing)
    place = int(np.argmax(in_passband if in_passband.max() > FIT_DB else np.abs(errors)))
    within = np.flatnonzero(np.abs(errors[:place]) <= FIT_DB)
    start = f" above {hertz(float(frequencies[within[-1]]))}" if len(within) else ""
    cure = "Raise or remove coefficients.bits"
    if spec.filter.mapping != "fit":
        cure = f'filter.mapping = "fit" follows it up to {hertz(FIT_EDGE)}'
    note = (
        f"The core leaves the analog response by more than {FIT_DB:g} dB{start}: at "
        f"{hertz(frequencies[place])} it is {abs(errors[place]):.1f} dB "
        f"{'low' if errors[place] < 0 else 'high'}. {cure}."
    )
    return [WarningNote(note) if in_passband.max() > _AUDIBLE_DB else note]


def with_analog(spec: IirSpec, plots: list[Plot], ideal: np.ndarray, sos: np.ndarray) -> list[Plot]:
    """The analog response joins the first two plots, of the magnitude, and the distance from it
    gets one of its own."""
    if not spec.filter.analog:
        return plots
    whole, detail, *others = plots
    x = whole.curves[0].x
    levels = decibels(np.abs(spec.filter.analog_filter(spec).response(x / spec.nyquist)))
    whole, detail = (
        replace(plot, curves=(*plot.curves, Curve("analog", x, levels))) for plot in (whole, detail)
    )
    curves = []
    for label, sections in ("float", ideal), ("quantized", sos):
        frequencies, errors = _errors_db(spec, sections)
        curves.append(Curve(label, frequencies * spec.nyquist, errors))
    span = float(curves[0].x[0]), FIT_EDGE * spec.nyquist
    limits = (Limit(*span, FIT_DB), Limit(*span, -FIT_DB, upper=False))
    distance = Plot(
        "Against the analog response",
        whole.x_label,
        "Difference (dB)",
        tuple(curves),
        limits if spec.filter.mapping == "fit" else (),
        span,
        log_x=True,
    )
    return [whole, detail, distance, *others]
