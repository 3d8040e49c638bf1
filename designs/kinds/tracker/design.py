"""A tracker: from its spec to a core, and its reference and report."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import Format
from ...design import Design, Signals
from ...iir.exhibits import guarantee_facts, guarantee_notes
from ...iir.response import grid
from ...measures.findings import Check, Curve, Exhibit, Plot, Table, response_error
from ...measures.mask import Response
from ...measures.plots import magnitude_plots
from ...planning.assembly import datapath, flow, on_each_part
from .approximation import departure, kalman_observer, quantized_observer
from .spec import TrackerSpec
from .structure import Observer


def design(spec: TrackerSpec) -> Tracker:
    """The steady-state Kalman observer of the spec's model, quantized."""
    ideal, names = kalman_observer(spec)[0], spec.filter.outputs
    observer = quantized_observer(spec, ideal)

    def structure(x: Wire) -> dict[str, Wire]:
        outputs: dict[str, Wire] = dict(zip(names, observer(x), strict=True))
        if "residual" in outputs:
            outputs["residual"] = x.delayed(observer.lag) - outputs["residual"]
        return outputs

    formats = {"slope": _slope_format(spec, observer)} if "slope" in names else {}
    block = flow(spec, on_each_part(structure), formats=formats)
    return Tracker(spec, datapath(spec, block), ideal, observer)


def _impulse(observer: Observer) -> np.ndarray:
    """Long enough for the response to die away."""
    return np.eye(1, observer.settling(25))[0]


def _slope_format(spec: TrackerSpec, observer: Observer) -> Format:
    """A slope is small, so its word gets the fraction bits that it can never outgrow."""
    response = observer.filtered(_impulse(observer))[spec.filter.outputs.index("slope")]
    finer = max(math.floor(-math.log2(np.abs(response).sum())), 0)
    word = spec.output_format
    return Format(word.bits, word.fraction_bits + finer, signed=True)


@dataclass(frozen=True, eq=False)
class Tracker(Design, tag="tracker"):
    if TYPE_CHECKING:
        spec: TrackerSpec

    ideal_observer: Observer
    observer: Observer

    def _outputs(self, observer: Observer, x: np.ndarray) -> Signals:
        late = np.pad(x, (observer.lag, 0))[: len(x)]
        rows = zip(self.spec.filter.outputs, observer.filtered(x), strict=True)
        return {name: late - y if name == "residual" else y for name, y in rows}

    def reference(self, inputs: Signals) -> Signals:
        return self._outputs(self.observer, inputs["x"])

    def ideal(self, inputs: Signals) -> Signals:
        return self._outputs(self.ideal_observer, inputs["x"])

    def idle_keys(self) -> dict[str, str]:
        return {"coefficients.gain": "an estimate needs its scale"}

    def summary(self) -> str:
        keys = self.spec.filter
        return f"Kalman {keys.model} tracker" + (f" with a lag of {keys.lag}" if keys.lag else "")

    def checks(self) -> list[Check]:
        frequencies = grid(self.ideal_observer.modes[0], 8192)
        error = departure(self.ideal_observer, self.observer, frequencies)
        return [response_error(error, self.spec.filter.tolerance)]

    @cached_property
    def _guarantee(self) -> dict[str, Any]:
        outputs = self.reference({"x": _impulse(self.observer)})
        return guarantee_facts(self, float(np.abs(next(iter(outputs.values()))).sum()))

    def notes(self) -> list[str]:
        return guarantee_notes(self._guarantee)

    def facts(self) -> dict[str, Any]:
        return {
            "kalman_gains": self.observer.gains.tolist(),
            "pole_radius": self.observer.pole_radius,
            "error_variances": dict(
                zip(self.spec.filter.outputs, kalman_observer(self.spec)[1], strict=True)
            ),
        } | self._guarantee

    def exhibits(self) -> list[Exhibit]:
        frequencies = np.unique(np.r_[grid(self.observer.modes[0], 1200), np.linspace(0, 1, 400)])
        first, pair = self.spec.filter.outputs[0], (self.ideal_observer, self.observer)
        late = np.exp(-1j * np.pi * frequencies * self.observer.lag) * (first == "residual")
        ideal, quantized = [
            Response(frequencies, np.abs(observer.responses(frequencies)[0] - late))
            for observer in pair
        ]
        step = np.ones(self.observer.settling(6))
        curves = tuple(
            Curve(n, np.arange(len(step)), y) for n, y in self.reference({"x": step}).items()
        )
        gains = [observer.gains.tolist() for observer in pair]
        rows = tuple(zip(range(len(gains[0])), *gains, strict=True))
        return [
            *magnitude_plots(self.spec, ideal, quantized),
            Plot("Step response", "Sample", "Value", curves),
            Table("Kalman gains", ("State", "Float", "Quantized"), rows),
        ]
