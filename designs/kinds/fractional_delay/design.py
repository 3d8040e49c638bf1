"""Fractional delays: from a spec to a core, and their references, checks and facts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import signal

from ....fixedpoint.datapath.streams import Field
from ....fixedpoint.graph.notation import exact
from ....fixedpoint.words.formats import split_dyadic
from ...design import Design, Signals
from ...files.exporting import Export
from ...iir.exhibits import guarantee_facts, guarantee_notes
from ...iir.response import filtered, pole_radius, worst_case_gain
from ...measures.findings import Check, Exhibit, WarningNote
from ...measures.plots import impulse_plot
from ...planning.assembly import datapath, flow, on_each_part
from . import exhibits
from .approximation import VariablePlan, fixed_allpass, tunable_allpass, wide_band
from .feedback import pole_radii
from .sections import Allpass, cascade_delay, cascade_sos
from .spec import FractionalDelaySpec
from .structure import allpass_cascade, variable_block
from .thiran import band
from .variable import VariableDelay
from .wideband import rms_error


def design(spec: FractionalDelaySpec) -> FixedDelay | TunableDelay:
    """A Thiran allpass, fixed or tunable, or a wide-band variable delay."""
    delay = spec.filter.delay
    if spec.filter.chosen != "thiran":
        return _tunable(spec, wide_band(spec))
    if isinstance(delay, tuple):
        return _tunable(spec, tunable_allpass(spec, *delay))
    assert delay is not None
    bulk, ideal, sections = fixed_allpass(spec, delay)
    block = flow(spec, on_each_part(lambda x: allpass_cascade(x, bulk, sections)))
    return FixedDelay(spec, datapath(spec, block), bulk, ideal, sections)


def _tunable(spec: FractionalDelaySpec, plan: VariablePlan) -> TunableDelay:
    block, held = variable_block(spec, plan.quantized, plan.port)
    path = datapath(spec, block)
    return TunableDelay(spec, path, plan.ideal, plan.quantized, held, plan.rms_limit)


def _thiran_checks(spec: FractionalDelaySpec, change: float, errors: list[float]) -> list[Check]:
    """`errors` are the float and the quantized filter's."""
    checks = [Check("Change of the phase delay", change, spec.tolerance, "samples")]
    if limit := spec.filter.delay_error:
        checks.append(Check("Phase delay error", errors[1], limit, "samples", ideal=errors[0]))
    return checks


def _notes(spec: FractionalDelaySpec, error: float, meets_spec: bool, excess: float) -> list[str]:
    """`excess` is by how much an allpass's delay is above its order."""
    edge = spec.format_frequency(spec.edge * spec.nyquist)
    if not spec.sample_rate:
        edge += " of Nyquist"
    notes = [f"Up to {edge}, the phase delay errs by at most {error:.2g} samples."]
    if excess >= 1 and spec.filter.bulk_delay is None:
        notes.append(f"With bulk_delay = {round(excess)}, the same order would err less.")
    if not meets_spec:
        notes.append(
            WarningNote("To meet the limit, raise or remove filter.digits and coefficients.bits.")
        )
    return notes


def _in_band(signals: Signals, edge: float) -> Signals:
    """White noise without what lies beyond the band, where a delay promises nothing."""
    x = signals["x"]
    kept = np.fft.ifft(np.fft.fft(x) * (np.abs(np.fft.fftfreq(len(x), 0.5)) <= edge))
    return signals | {"x": kept if np.iscomplexobj(x) else np.real(kept)}


@dataclass(frozen=True, eq=False)
class FixedDelay(Design, tag="fractional-delay"):
    """`bulk` plain delays, and then the sections of a Thiran allpass."""

    if TYPE_CHECKING:
        spec: FractionalDelaySpec

    bulk: int
    ideal_sections: tuple[Allpass, ...]
    sections: tuple[Allpass, ...]

    @property
    def delay(self) -> float:
        """The wanted one, in samples."""
        assert isinstance(self.spec.filter.delay, float)
        return self.spec.filter.delay

    @property
    def order(self) -> int:
        """Of the allpass."""
        return sum(len(section.coefficients) for section in self.sections)

    def _output(self, sections: tuple[Allpass, ...], x: np.ndarray) -> Signals:
        precise = self.datapath.output.data[0].format.bits > 36
        return {"y": filtered(cascade_sos(sections), np.pad(x, (self.bulk, 0)), precise)[: len(x)]}

    def reference(self, inputs: Signals) -> Signals:
        return self._output(self.sections, inputs["x"])

    def ideal(self, inputs: Signals) -> Signals:
        return self._output(self.ideal_sections, inputs["x"])

    def test_signal(self, random: np.random.Generator) -> Signals:
        return _in_band(super().test_signal(random), self.spec.edge)

    def summary(self) -> str:
        return f"delay of {self.delay:g} samples, a Thiran allpass of order {self.order}"

    def phase_delays(self, frequencies: np.ndarray) -> list[np.ndarray]:
        """The float and the quantized filter's."""
        pair = self.ideal_sections, self.sections
        return [self.bulk + cascade_delay(sections, frequencies) for sections in pair]

    @cached_property
    def _errors(self) -> list[float]:
        delays = self.phase_delays(band(self.spec.edge, 4096))
        return [float(np.abs(achieved - self.delay).max()) for achieved in delays]

    def checks(self) -> list[Check]:
        change = np.subtract(*self.phase_delays(band(self.spec.tolerance_edge, 4096)))
        return _thiran_checks(self.spec, float(np.abs(change).max()), self._errors)

    @cached_property
    def _guarantee(self) -> dict[str, Any]:
        return guarantee_facts(self, worst_case_gain(cascade_sos(self.sections)))

    def notes(self) -> list[str]:
        excess = self.delay - self.bulk - self.order
        notes = _notes(self.spec, self._errors[1], self.meets_spec, excess)
        return notes + guarantee_notes(self._guarantee)

    def facts(self) -> dict[str, Any]:
        sos = cascade_sos(self.sections)
        return {
            "structure": "thiran",
            "order": self.order,
            "bulk_delay": self.bulk,
            "delay_error": self._errors[1],
            "sections": [{"form": s.form, "coefficients": s.coefficients} for s in self.sections],
            "sos": sos.tolist(),
            "pole_radius": pole_radius(sos),
        } | self._guarantee

    def exhibits(self) -> list[Exhibit]:
        impulse = {"x": np.eye(1, self.bulk + 2 * self.order + 16)[0]}
        return [
            *exhibits.phase_delay_plots(self.spec, self.delay, self.phase_delays),
            exhibits.pole_plot(self.sections, self.ideal_sections),
            impulse_plot(self.ideal(impulse)["y"], self.reference(impulse)["y"]),
            exhibits.sections_table(self.sections),
        ]


@dataclass(frozen=True, eq=False)
class TunableDelay(Design, tag="tunable-delay"):
    """`held` says that the error bound needs a held setting. A wide-band design has `rms_limit`."""

    if TYPE_CHECKING:
        spec: FractionalDelaySpec

    ideal_filter: VariableDelay
    filter: VariableDelay
    held: bool
    rms_limit: float | None = None

    @property
    def port(self) -> Field:
        """The setting that takes the delay."""
        return self.datapath.input.settings[0]

    def settings(self, count: int) -> np.ndarray:
        """At most `count` of the port's delays, evenly spread over no more than one whole step."""
        low, high = self.port.raw_range
        if self.filter.steps:
            high = min(high, low + (1 << self.port.format.fraction_bits))
        return self.port.format.real(np.unique(np.rint(np.linspace(low, high, count))))

    def reference(self, inputs: Signals) -> Signals:
        return {"y": self.filter.filtered(inputs["x"], inputs["delay"])}

    def ideal(self, inputs: Signals) -> Signals:
        return {"y": self.ideal_filter.filtered(inputs["x"], inputs["delay"])}

    def bound_needs_held_settings(self) -> bool:
        return self.held

    @cached_property
    def _sizes(self) -> dict[str, int]:
        quantized = self.filter
        b, a = self.ideal_filter.coefficients(np.zeros(1))
        rows = (
            quantized.feedback.rows
            if quantized.numerator is None and quantized.feedback
            else quantized.numerator
        )
        sizes = {"order": b.shape[1] - 1, "degree": len(np.asarray(rows)) - 1}
        if quantized.numerator is not None and a.shape[1] > 1:
            sizes["denominator_order"] = len(np.trim_zeros(np.abs(a[0]), "b")) - 1
            sizes["denominator_degree"] = (
                len(quantized.feedback.rows) - 1 if quantized.feedback else 0
            )
        return sizes

    def test_signal(self, random: np.random.Generator) -> Signals:
        return _in_band(super().test_signal(random), self.spec.edge)

    def summary(self) -> str:
        low, high = self.port.range
        kind = self.spec.filter.chosen
        names = {"thiran": "a Thiran allpass", "farrow": "a Farrow filter"}
        name = names.get(kind) or f"a {kind} IIR filter"
        sizes = f"order {self._sizes['order']} and degree {self._sizes['degree']}"
        return f"delay of {low:.4g} to {high:.4g} samples, {name} of {sizes}"

    @cached_property
    def _delay_errors(self) -> list[np.ndarray]:
        delays = self.settings(257 if self.rms_limit else 4097)
        frequencies = band(self.spec.edge, 40 + 8 * self._sizes["order"])
        return [
            delay.delay_errors(delays, frequencies) for delay in (self.ideal_filter, self.filter)
        ]

    @cached_property
    def _rms_errors(self) -> list[float]:
        where = *self.port.range, self.spec.edge, self.port.format.fraction_bits
        return [rms_error(delay, *where) for delay in (self.ideal_filter, self.filter)]

    def checks(self) -> list[Check]:
        if self.rms_limit:
            ideal, quantized = self._rms_errors
            return [Check("RMS error", quantized, self.rms_limit, ideal=ideal)]
        change = float(np.abs(np.subtract(*self._delay_errors)).max())
        return _thiran_checks(self.spec, change, [float(abs(e).max()) for e in self._delay_errors])

    @cached_property
    def _peak_gain_db(self) -> float:
        responses = self.filter.departures(self.settings(33), band(1, 2048))
        return 20 * math.log10(max(np.abs(responses).max(), 1e-16))

    @cached_property
    def _radius(self) -> float:
        quantized = self.filter
        return float(
            pole_radii(quantized.coefficients(quantized.split(self.settings(129))[1])[1]).max()
        )

    @cached_property
    def _guarantee(self) -> dict[str, Any]:
        quantized = self.filter
        length = 2 * self._sizes["order"] + math.ceil(-16 / math.log(max(self._radius, 0.1)))
        pairs = zip(*quantized.coefficients(quantized.split(self.settings(33))[1]), strict=True)
        gain = max(np.abs(signal.lfilter(b, a, np.eye(1, length)[0])).sum() for b, a in pairs)
        return guarantee_facts(self, float(gain))

    def notes(self) -> list[str]:
        excess = (
            0 if self.rms_limit else self.port.range[0] - self.filter.bulk - self._sizes["order"]
        )
        notes = _notes(self.spec, abs(self._delay_errors[1]).max(), self.meets_spec, excess)
        keys, clipping = self.spec.filter, guarantee_notes(self._guarantee)[0]
        if (self.rms_limit or 0) > 2.1e-3 and not (keys.rms_error or keys.order or keys.degree):
            notes.append("A longer delay or a narrower band would allow a smaller error.")
        if self._peak_gain_db > 1:
            notes.append(f"The gain reaches {self._peak_gain_db:.1f} dB, counting beyond the band.")
        if not self.filter.feedback:
            return [
                *notes,
                "A new delay leaves no transient, and the error bound covers it.",
                clipping,
            ]
        moving = (
            "The error bound covers a delay that is held from the reset. While it moves, the loop "
            "saturates if it must, and then clears itself."
            if self.held
            else "Nothing inside can overflow however the delay moves, and the error bound holds."
        )
        return [*notes, moving, f"At a held delay: {clipping[0].lower()}{clipping[1:]}"]

    def facts(self) -> dict[str, Any]:
        quantized, errors = self.filter, np.abs(self._delay_errors[1])
        frequencies = band(self.spec.edge, 40 + 8 * self._sizes["order"])
        peak = np.abs(quantized.departures(self.settings(65), frequencies) - 1).max()
        facts = {
            "structure": self.spec.filter.chosen,
            **self._sizes,
            "bulk_delay": quantized.bulk,
            "delay_origin": quantized.origin,
            "delay_error": float(errors.max()),
            "dc_delay_error": float(errors[:, 0].max()),
            "rms_error": self._rms_errors[1],
            "peak_error_db": 20 * math.log10(max(peak, 1e-16)),
            "peak_gain_db": self._peak_gain_db,
            "pole_radius": self._radius,
            "error_bound_covers": "held settings" if self.held else "any settings",
        }
        if quantized.numerator is not None:
            facts["numerator"] = quantized.numerator.tolist()
        if quantized.feedback:
            ones = np.eye(len(quantized.feedback.rows), 1)
            facts["denominator"] = np.hstack([ones, quantized.feedback.rows]).tolist()
            facts["denominator_fraction_bits"] = quantized.feedback.fraction_bits
        elif len(quantized.sections):
            facts["denominator"] = quantized.coefficients(np.zeros(1))[1].tolist()
        return facts | self._guarantee

    def exports(self) -> dict[str, Export]:
        """A row for each power of t, as words with one binary point."""
        facts, found = self.facts(), {}
        for name in filter(facts.get, ("numerator", "denominator")):
            rows = [[exact(value) for value in row] for row in facts[name]]
            point = max(-split_dyadic(value)[1] for row in rows for value in row)
            found[name] = Export([[int(v * 2**point) for v in row] for row in rows], point)
        return found if len(found) > 1 else {"": next(iter(found.values()))}

    def exhibits(self) -> list[Exhibit]:
        plots = exhibits.tunable_plots(self.spec, self.ideal_filter, self.filter, self.settings)
        if self.filter.feedback:
            memory = self.datapath.memory
            plots.append(exhibits.jump_plot(self.filter, self.port, self.spec.edge, memory))
        return plots
