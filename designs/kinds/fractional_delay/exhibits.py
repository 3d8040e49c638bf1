"""The plots and tables of fractional delays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....fixedpoint.datapath.streams import Field
from ....fixedpoint.words.csd import csd_digits
from ...iir.exhibits import pole_zero_plot
from ...measures.findings import Curve, Exhibit, Limit, Picture, Plot, Table
from ...measures.mask import decibels
from .feedback import pole_radii
from .sections import Allpass, cascade_sos
from .spec import FractionalDelaySpec
from .thiran import band
from .variable import VariableDelay

_LABELS = "float", "quantized"


def _pair(x: np.ndarray, values: list[np.ndarray]) -> tuple[Curve, ...]:
    return tuple(Curve(label, x, y) for label, y in zip(_LABELS, values, strict=True))


def _levels(response: np.ndarray) -> np.ndarray:
    return decibels(np.abs(response), floor=1e-10)


def _in_digits(value: float) -> str:
    word, scale = value.as_integer_ratio()
    powers = [(d, abs(d).bit_length() - scale.bit_length()) for d in reversed(csd_digits(word))]
    return " ".join(f"{'−' if d < 0 else '+'} 2^{k}" for d, k in powers).removeprefix("+ ") or "0"


def phase_delay_plots(
    spec: FractionalDelaySpec, delay: float, phase_delays: Callable[[np.ndarray], list[np.ndarray]]
) -> list[Plot]:
    """Of a fixed `delay`. `phase_delays` are the float and the quantized filter's."""
    inner, whole = band(spec.edge, 400), band(1, 800)
    axes = f"Frequency ({spec.frequency_unit})", "Samples"
    errors = [achieved - delay for achieved in phase_delays(inner)]
    limit, edge = spec.filter.delay_error, spec.edge * spec.nyquist
    limits = (Limit(0, edge, limit), Limit(0, edge, -limit, upper=False)) if limit else ()
    return [
        Plot("Phase delay error", *axes, _pair(inner * spec.nyquist, errors), limits),
        Plot("Phase delay", *axes, _pair(whole * spec.nyquist, phase_delays(whole))),
    ]


def pole_plot(sections: tuple[Allpass, ...], ideal: tuple[Allpass, ...]) -> Plot:
    """The poles alone, since an allpass's zeros mirror them."""
    roots = pole_zero_plot(cascade_sos(sections), cascade_sos(ideal))
    return replace(roots, title=roots.title.replace(" and zeros", ""), curves=roots.curves[:2])


def sections_table(sections: tuple[Allpass, ...]) -> Table:
    """Each section's form, and its coefficients in signed digits."""
    rows = tuple(
        (
            number,
            section.form,
            float(np.abs(np.roots(section.denominator)).max()),
            section.sensitivity(band(0.5, 40)),
            ", ".join(map(_in_digits, section.coefficients)),
        )
        for number, section in enumerate(sections, start=1)
    )
    header = "Section", "Form", "Pole radius", "Sensitivity", "Coefficients"
    note = "Each is allpass whatever its coefficients, so the gain is exactly 1."
    return Table("Sections", header, rows, note)


def tunable_plots(
    spec: FractionalDelaySpec,
    ideal: VariableDelay,
    quantized: VariableDelay,
    settings: Callable[[int], np.ndarray],
) -> list[Exhibit]:
    """The errors over frequency and setting. `settings` spreads so many delays over the range."""
    both = ideal, quantized
    across, setting = f"Frequency ({spec.frequency_unit})", "Setting (samples)"
    delays, few = settings(129), settings(4)
    inner, whole = band(spec.edge, 400), band(1, 600)

    def for_a_few(values: np.ndarray) -> tuple[Curve, ...]:
        pairs = zip(few, values, strict=True)
        return tuple(Curve(f"{delay:.4g}", whole * spec.nyquist, y) for delay, y in pairs)

    worst = [np.abs(f.departures(delays, inner) - 1).max(axis=0) for f in both]
    by_setting = [np.abs(f.delay_errors(delays, inner)).max(axis=1) for f in both]
    errors = _levels(quantized.departures(delays, inner) - 1)
    plots: list[Exhibit] = [
        Plot(
            "Error from a perfect delay, at the worst setting",
            across,
            "dB",
            _pair(inner[1:] * spec.nyquist, [_levels(error[1:]) for error in worst]),
        ),
        Plot("Largest error of the phase delay", setting, "Samples", _pair(delays, by_setting)),
        Plot(
            "Phase delay at some settings",
            across,
            "Samples",
            for_a_few(quantized.delay_errors(few, whole) + few[:, None]),
            y_range=(few[0] - 0.25, few[-1] + 0.25),
        ),
        Picture(
            "Error from a perfect delay (dB)",
            errors,
            (0, spec.edge * spec.nyquist, delays[0], delays[-1]),
            across,
            setting,
            (errors.max() - 50, errors.max()),
        ),
    ]
    if quantized.numerator is not None:
        gains = for_a_few(_levels(quantized.departures(few, whole)))
        top = max(curve.y.max() for curve in gains) + 1
        plots.append(Plot("Gain at some settings", across, "dB", gains, y_range=(-12, top)))
    if quantized.feedback:
        radii = [pole_radii(f.coefficients(f.split(delays)[1])[1]) for f in both]
        plots.append(Plot("Largest pole radius", setting, "Radius", _pair(delays, radii)))
    return plots


def jump_plot(quantized: VariableDelay, port: Field, edge: float, memory: int) -> Plot:
    """What a jump across the whole range leaves of a full-scale tone in the middle of the band."""
    low, high = port.range
    settled = min(memory, 4000)
    time = np.arange(-settled - quantized.bulk, min(settled, 300))
    tone = np.exp(0.5j * np.pi * edge * time)
    moved, held = (quantized.filtered(tone, np.where(time < 0, old, high)) for old in (low, high))
    curve = Curve("", time[time >= 0], _levels(moved - held)[time >= 0])
    return Plot("Transient after a jump across the range", "Samples since", "dB", (curve,))
