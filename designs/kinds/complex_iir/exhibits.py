"""The plots and tables of a complex recursive filter, whose response is not symmetric."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...iir.exhibits import pole_zero_plot
from ...iir.response import grid, group_delay, poles, response
from ...measures.findings import Curve, Exhibit, Limit, Plot, Table
from ...measures.mask import Response, decibels
from .prototype import NAMES, LsPrototype, half_power_width
from .spec import ComplexIirSpec
from .survey import Survey

#: Where a centre that is a port is shown, in units of the Nyquist frequency.
SHOWN_CENTER = 0.25


class ComplexFilters(NamedTuple):
    """What is shown: a real filter in floats and quantized, and the `center` that it moves to."""

    spec: ComplexIirSpec
    float_sos: np.ndarray
    sos: np.ndarray
    center: float
    prototype: LsPrototype
    rotation: tuple[float, float]
    survey: Survey | None


def of(filters: ComplexFilters) -> list[Exhibit]:
    """Every plot and table."""
    view = _View(filters)
    exhibits: list[Exhibit] = [*view.magnitudes()]
    if filters.spec.center is None:
        exhibits.append(view.across_centers())
    if survey := filters.survey:
        exhibits += [view.across_widths(survey), *_figure_plots(survey)]
    exhibits += [view.poles_and_zeros(), view.group_delay()]
    if survey:
        exhibits.append(_settings_table(survey))
    return [*exhibits, _sections_table(filters)]


def _offsets(sos: np.ndarray) -> np.ndarray:
    """Distances from the centre, both ways, that crowd where the response changes fast."""
    half = np.unique(np.r_[grid(poles(sos), 500), np.linspace(0, 1, 250)])
    return np.r_[-half[:0:-1], half]


class _View:
    def __init__(self, filters: ComplexFilters) -> None:
        self.filters, self.spec = filters, filters.spec
        wanted = filters.spec.center
        self.center = SHOWN_CENTER if wanted is None else wanted
        actual = self.center if wanted is None else filters.center
        self.pair = ("float", filters.float_sos, self.center), ("quantized", filters.sos, actual)
        self.labels = f"Frequency ({self.spec.frequency_unit})", "Gain (dB)"
        self.whole = -self.spec.nyquist, self.spec.nyquist

        half = _offsets(filters.sos)
        half = half[half >= 0]
        magnitude = Response(half, np.abs(response(filters.sos, half)))
        width = filters.survey.at(filters.survey.tuning.home).bandwidth if filters.survey else None
        mask, self.top = filters.spec.mask(width), float(magnitude.decibels.max())
        self.limits = mask.limits(magnitude, 1.0) if mask else ()
        floor = min((limit.level - 30 for limit in self.limits), default=self.top - 100)
        self.levels = floor, self.top + 8

    def _curve(self, label: str, sos: np.ndarray, center: float) -> Curve:
        """From minus to plus the Nyquist frequency."""
        frequencies = np.unique(np.r_[-1, (_offsets(sos) + center + 1) % 2 - 1, 1])
        levels = decibels(np.abs(response(sos, frequencies - center)))
        return Curve(label, frequencies * self.spec.nyquist, levels)

    def _near(self, label: str, sos: np.ndarray, center: float) -> Curve:
        """Over the distance from the centre."""
        offsets = _offsets(sos)
        levels = decibels(np.abs(response(sos, offsets)))
        shift = (center - self.center + 1) % 2 - 1
        return Curve(label, (offsets + shift) * self.spec.nyquist, levels)

    def _mirrored(self, centers: list[float]) -> tuple[Limit, ...]:
        return tuple(
            replace(limit, start=start * self.spec.nyquist, stop=stop * self.spec.nyquist)
            for limit in self.limits
            for center in centers
            for start, stop in (
                (center + limit.start, center + limit.stop),
                (center - limit.stop, center - limit.start),
            )
        )

    def _around(self, width: float) -> tuple[float, float]:
        reach = min(width, 1.0) * self.spec.nyquist
        return -reach, reach

    @property
    def _distance(self) -> str:
        return f"From the centre ({self.spec.frequency_unit})"

    def magnitudes(self) -> list[Plot]:
        whole = tuple(self._curve(label, sos, center) for label, sos, center in self.pair)
        near = tuple(self._near(label, sos, center) for label, sos, center in self.pair)
        limits = self._mirrored([self.center + turn for turn in (-2, 0, 2)])
        levels, width = self.levels, half_power_width(self.filters.sos)
        if self.spec.passes:
            shown = [limit.level for limit in self.limits if limit.level > self.top - 10]
            low, high = (min(shown), max(shown)) if shown else (self.top - 3, self.top)
            levels = low - 0.4 * (high - low) - 1e-6, high + 0.4 * (high - low) + 1e-6
        span = self._around(width * (0.6 if self.spec.passes else 1.5))
        shown_at = self.spec.format_frequency(self.center * self.spec.nyquist)
        first = "Magnitude response"
        if self.spec.center is None:
            first += f", tuned to {shown_at}"
        title = "Passband detail" if self.spec.passes else "Stopband detail"
        return [
            Plot(first, *self.labels, whole, limits, self.whole, self.levels),
            Plot(title, self._distance, self.labels[1], near, self._mirrored([0.0]), span, levels),
        ]

    def across_centers(self) -> Plot:
        spec, sos = self.spec, self.filters.sos
        curves = tuple(
            self._curve(spec.format_frequency(center * spec.nyquist), sos, center)
            for center in (-0.75, -0.25, 0.25, 0.75)
        )
        return Plot("Across the centre's range", *self.labels, curves, (), self.whole, self.levels)

    def across_widths(self, survey: Survey) -> Plot:
        curves = tuple(
            self._near(survey.label(step), survey.tuning.prototype(step).sos, self.center)
            for step in survey.spread(4)
        )
        span = self._around(1.5 * max(reading.half_power_width for reading in survey.readings))
        title = "Across the bandwidth's range"
        return Plot(title, self._distance, self.labels[1], curves, (), span, self.levels)

    def poles_and_zeros(self) -> Plot:
        plot = pole_zero_plot(self.filters.sos, self.filters.float_sos)
        turns = {label: np.exp(1j * np.pi * center) for label, _, center in self.pair}
        moved = [(c, (c.x + 1j * c.y) * turns[c.label.split()[0]]) for c in plot.curves]
        return replace(plot, curves=tuple(replace(c, x=np.real(z), y=np.imag(z)) for c, z in moved))

    def group_delay(self) -> Plot:
        offsets = _offsets(self.filters.sos)
        shown = decibels(np.abs(response(self.filters.sos, offsets))) > self.top - 20
        curves = tuple(
            Curve(
                label,
                offsets * self.spec.nyquist,
                np.where(shown, group_delay(sos, offsets), np.nan),
            )
            for label, sos, _ in self.pair
        )
        return Plot("Group delay", self._distance, "Samples", curves)


def _figure_plots(survey: Survey) -> list[Plot]:
    """The width, the ripple and the attenuation against the setting."""
    spec, readings = survey.spec, survey.readings
    x = np.array([survey.setting(reading.step) for reading in readings])
    label = "γ" if survey.tuning.dial.name == "gamma" else f"Bandwidth ({spec.frequency_unit})"
    widths = np.array([reading.half_power_width for reading in readings]) * spec.nyquist
    plots = [Plot("Half-power width", label, spec.frequency_unit, (Curve("", x, widths),))]
    for index, check in enumerate(readings[0].checks):
        if check.name not in ("Passband ripple", "Stopband attenuation"):
            continue
        y = np.array([reading.checks[index].achieved for reading in readings])
        exits = [
            (survey.setting(at.step), c.achieved) for c, at in survey.exits if c.name == check.name
        ]
        marks = [Curve("leaves the spec", *np.array(exits).T, style="circles")] if exits else []
        low, high = min(y.min(), check.limit), max(y.max(), check.limit)
        pad = 0.1 * (high - low) + 0.01 * check.limit
        limits = (Limit(x[0], x[-1], check.limit, check.at_most),)
        curves = Curve("quantized", x, y), *marks
        title = f"{check.name} across the range"
        plots.append(Plot(title, label, "dB", curves, limits, y_range=(low - pad, high + pad)))
    return plots


def _settings_table(survey: Survey) -> Table:
    spec, dial = survey.spec, survey.tuning.dial
    steps = sorted({*survey.spread(7), *(at.step for _, at in survey.exits)})
    rows = []
    for reading in map(survey.at, steps):
        width = spec.format_frequency(float(f"{reading.half_power_width * spec.nyquist:.4g}"))
        row = [survey.label(reading.step), dial.first + reading.step, width]
        if reading.checks:
            row += [
                f"{reading.figure(name):.4g} dB"
                for name in ("Passband ripple", "Stopband attenuation")
            ]
            missed = [check.name.lower() for check in reading.checks if not check.passed]
            row.append(f"misses {', '.join(missed)}" if missed else "met")
        rows.append(tuple(row))
    header = "Setting", "Raw word", "Half-power width", "Ripple", "Attenuation", "Spec"
    note = "The spec at a setting has the same transition, around that setting's bandwidth."
    return Table("Settings", header[: len(rows[0])], tuple(rows), note if spec.mask() else "")


def _sections_table(filters: ComplexFilters) -> Table:
    prototype = filters.prototype
    cosine, sine = filters.rotation
    rows = tuple(
        (number, "LS2" if row[-1] else "LS1b", *(f"{value:.10g}" for value in row))
        for number, row in enumerate(prototype.sections.tolist(), start=1)
    )
    note = f"The input is first multiplied by {prototype.gain:.10g}."
    if filters.survey:
        note += (
            f" These are the coefficients at {filters.survey.label(filters.survey.tuning.home)}."
        )
    elif filters.spec.center is not None:
        turn = f"{cosine + 0:.10g} {'−' if sine < 0 else '+'} {abs(sine):.10g}j"
        note += f" Each delay is turned by {turn}."
    return Table("Sections", ("Section", "Structure", *NAMES), rows, note)
