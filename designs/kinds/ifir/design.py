"""An IFIR cascade: from its spec to a core, and its reference and report."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import signal

from ....fixedpoint.adders.search import adder_graph
from ....fixedpoint.datapath.datapath import block_names
from ...design import Design, Signals
from ...files.exporting import Export
from ...fir.minimax import estimated_length
from ...fir.quantize import rounded_taps
from ...measures.findings import Check, Curve, Exhibit, Table
from ...measures.mask import Magnitude, Response, fir_magnitude, fir_response
from ...measures.plots import impulse_plot, magnitude_plots
from ...planning.assembly import datapath
from .choosing import chosen_stages
from .spec import IfirSpec
from .stage import IfirForm, IfirStage, equivalent_taps
from .structure import operations_of

#: For each form, its words in a summary.
_FORM_NAMES = {
    "cascade": "IFIR cascade",
    "complement": "filter, a delay minus an IFIR cascade",
    "masking": "frequency-response masking filter",
    "plain": "FIR filter",
}


def design(spec: IfirSpec) -> Ifir:
    """The form with the fewest taps found, each stage with the cheapest of them."""
    return _realized(spec, *chosen_stages(spec))


def _realized(spec: IfirSpec, form: IfirForm, stages: list[IfirStage]) -> Ifir:
    return Ifir(spec, datapath(spec, *operations_of(spec, form, stages)), tuple(stages), form)


@dataclass(frozen=True, eq=False)
class Ifir(Design, tag="ifir"):
    """`stages` has the shaping filter first."""

    if TYPE_CHECKING:
        spec: IfirSpec
    stages: tuple[IfirStage, ...]
    form: IfirForm = "cascade"

    def _equivalent_taps(self, quantized: bool) -> np.ndarray:
        """Of the one FIR filter that does the same."""
        gain = 2 ** (self.spec.filter.interpolate.bit_length() - 1)
        return equivalent_taps(self.form, self.stages, quantized) * gain

    def _filtered(self, inputs: Signals, quantized: bool) -> Signals:
        up, down = self.spec.filter.interpolate, self.spec.filter.decimate
        return {"y": signal.upfirdn(self._equivalent_taps(quantized), inputs["x"], up, down)}

    def reference(self, inputs: Signals) -> Signals:
        return self._filtered(inputs, quantized=True)

    def ideal(self, inputs: Signals) -> Signals:
        return self._filtered(inputs, quantized=False)

    def _normalized(self, quantized: bool) -> np.ndarray:
        """The equivalent taps, scaled to the gain that a signal sees."""
        return self._equivalent_taps(quantized) / self.spec.filter.interpolate

    def _response(self, quantized: bool, density: int = 16) -> Response:
        return self.spec.mask.fir_response(self._normalized(quantized), density)

    def magnitudes(self) -> tuple[Magnitude, Magnitude]:
        up = self.spec.filter.interpolate
        ideal, quantized = self._normalized(quantized=False), self._normalized(quantized=True)
        return fir_magnitude(ideal, up), fir_magnitude(quantized, up)

    def idle_keys(self) -> dict[str, str]:
        return {"coefficients.fraction_bits": "it is for given taps, and these are designed"}

    def summary(self) -> str:
        lengths = " + ".join(str(len(stage.taps.words)) for stage in self.stages)
        shape, rate_change = self.spec.mask.shape, self.spec.filter.rate_change()
        return f"{shape} {_FORM_NAMES[self.form]} of {lengths} taps{rate_change}"

    def checks(self) -> list[Check]:
        ideal = self._response(quantized=False, density=128)
        return self.spec.mask.checks(self._response(quantized=True, density=128), ideal)

    def with_bits(self, bits: int) -> Design:
        stages = [replace(s, taps=rounded_taps(s.ideal_taps, bits)) for s in self.stages]
        return _realized(self.spec, self.form, stages)

    def notes(self) -> list[str]:
        if self.form == "plain":
            return ["No cascade was found that is cheaper here, so this is a plain FIR filter."]
        plain = estimated_length(self.spec.mask)
        ratio = plain / sum(len(stage.taps.words) for stage in self.stages)
        return [f"A plain FIR filter would have about {plain} taps, {ratio:.1f} times as many."]

    def exports(self) -> dict[str, Export]:
        blocks = block_names(self.datapath.blocks)
        is_block_each = self.form == "cascade" and len(blocks) == len(self.stages)
        exports = {}
        for number, stage in enumerate(self.stages):
            export = stage.taps.export(stage.ideal_taps)
            if self.form != "plain":
                block = blocks[self._turn_of(number)] if is_block_each else ""
                export = replace(export, place=self._place_of(number), block=block)
            exports[f"stage{number + 1}"] = export
        return exports

    def _turn_of(self, number: int) -> int:
        """How many filters of a row the signal passes before this one."""
        is_reversed = self.form == "cascade" and self.spec.filter.interpolate == 1
        return len(self.stages) - 1 - number if is_reversed else number

    def _place_of(self, number: int) -> str:
        """All that it takes to put this filter together with the others again."""
        keys, stretch = self.spec.filter, self.stages[number].stretch
        rate = " at the highest rate" * keys.changes_rate
        spacing = f"stretch = {stretch} (its taps are {stretch} samples apart{rate})"
        spacing = spacing if stretch > 1 else "stretch = 1"
        if self.form == "masking":
            role = "the shaping filter G", "the masking filter A", "the masking filter B"
            return f"{role[number]} of G A + (delay - G) B, {spacing}"
        role = "an image-reject filter" if number else "the shaping filter"
        place = f"{role}, {spacing}, filter {self._turn_of(number) + 1} of {len(self.stages)} "
        if self.form == "complement":
            return place + "in the cascade that is taken from a delay"
        gain = 2 ** (keys.interpolate.bit_length() - 1)
        return place + "in the signal's order" + f", all of them times {gain}" * (gain > 1)

    def facts(self) -> dict[str, Any]:
        stages = [
            {
                "stretch": stage.stretch,
                "taps": list(stage.taps.words),
                "fraction_bits": stage.taps.fraction_bits,
            }
            for stage in self.stages
        ]
        gain = self.spec.mask.gain(self._response(quantized=True))
        plain = estimated_length(self.spec.mask)
        return {"form": self.form, "stages": stages, "plain_fir_taps": plain, "gain": gain}

    def exhibits(self) -> list[Exhibit]:
        nyquist = self.spec.nyquist * self.spec.filter.interpolate
        ideal, quantized = self._response(quantized=False), self._response(quantized=True)
        plots = magnitude_plots(self.spec, ideal, quantized, self.spec.mask, nyquist)
        curves, rows = [], []
        for number, stage in enumerate(self.stages):
            role = "masking" if self.form == "masking" else "image reject"
            name = f"{role} {number}" if number else "shaping"
            response = fir_response(stage.taps.stretched(stage.stretch).values, density=16)
            curves.append(Curve(name, response.frequencies * nyquist, response.decibels))
            words = stage.taps.words
            adders = len(adder_graph(words, effort="quick").adders) + np.count_nonzero(words) - 1
            rows.append((name, stage.stretch, len(words), stage.taps.bits, int(adders)))
        header = "Stage", "Stretch", "Taps", "Bits", "Adders as a parallel filter"
        return [
            *plots,
            replace(plots[0], title="Stages", curves=tuple(curves), limits=()),
            impulse_plot(self._equivalent_taps(quantized=False), self._equivalent_taps(True)),
            Table("Stages", header, tuple(rows)),
        ]
