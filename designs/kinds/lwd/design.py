"""A finished lattice wave digital filter."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ....fixedpoint.errors import BadInput, UnmetSpec
from ...design import Design, Signals
from ...iir.exhibits import guarantee_facts, guarantee_notes, response_plots
from ...iir.response import pole_radius
from ...measures.findings import Check, Curve, Exhibit, Limit, Plot, Table, with_ideal
from .lattice import Stages, phase_fit
from .nthband import with_exact_gain
from .quantize import choose_stages
from .spec import LwdSpec
from .stage import (
    LatticeStage,
    all_gammas,
    cascade_sos,
    coefficient_adders,
    multiplier,
    stuffed,
    with_gammas,
)
from .structure import lattice_datapath


@dataclass(frozen=True, eq=False)
class Lwd(Design, tag="lwd"):
    """The stages of a rate change are listed from the highest rate down."""

    if TYPE_CHECKING:
        spec: LwdSpec

    ideal_stages: tuple[LatticeStage, ...]
    stages: tuple[LatticeStage, ...]

    def _through(self, stages: tuple[LatticeStage, ...], x: np.ndarray) -> np.ndarray:
        wide = self.datapath.output.data[0].format.bits > 20
        if self.spec.filter.interpolate > 1:
            for stage in stages[::-1]:
                x = stage.filtered(stuffed(x, stage.factor), wide)
            return x
        for stage in stages:
            x = stage.filtered(x, wide)[:: stage.factor]
        return x

    def reference(self, inputs: Signals) -> Signals:
        return {"y": self._through(self.stages, inputs["x"])}

    def ideal(self, inputs: Signals) -> Signals:
        pairs = zip(self.ideal_stages, self.stages, strict=True)
        scaled = tuple(replace(ideal, gain=stage.gain) for ideal, stage in pairs)
        return {"y": self._through(scaled, inputs["x"])}

    @property
    def _gammas(self) -> list[float]:
        return all_gammas(self.stages)

    def idle_keys(self) -> dict[str, str]:
        if self.spec.filter.decimate > 1:
            return {}
        return {"coefficients.gain": "a lattice's gain is 1 at no cost"}

    def summary(self) -> str:
        keys, count = self.spec.filter, len(self.stages)
        stages = f" in {count} stages" if count > 1 else ""
        if self.spec.factor > 1:
            job = "decimator" if keys.decimate > 1 else "interpolator"
            return f"lattice wave {job} by {self.spec.factor}{stages}"
        phase = " with nearly linear phase" if keys.phase_error_degrees else ""
        shape = self.spec.mask().shape
        return f"order-{len(self._gammas)} {shape} lattice wave filter{stages}{phase}"

    def checks(self) -> list[Check]:
        wanted = self.spec.requirements()
        return with_ideal(wanted.checks(self.stages), wanted.checks(self.ideal_stages))

    def with_bits(self, bits: int) -> Design:
        gammas = np.array(all_gammas(self.ideal_stages))
        scale = 2.0 ** (bits - 1)
        words = np.round(gammas * scale)
        if np.abs(words).max() >= scale:
            raise UnmetSpec(f"With {bits}-bit coefficients a pole lands on the unit circle.")
        return realized(self.spec, self.ideal_stages, with_gammas(self.ideal_stages, words / scale))

    @cached_property
    def _sos(self) -> np.ndarray:
        return cascade_sos(self.stages)

    @cached_property
    def _guarantee(self) -> dict[str, Any]:
        keys = self.spec.filter
        # Long enough for the slowest pole, even repeated in every stage, to fall by 1e-12.
        steps = math.ceil((40 + 5 * len(self.stages)) / (1 - pole_radius(self._sos)))
        impulse = np.zeros(steps // keys.interpolate + 64 * keys.decimate)
        impulse[0] = 1
        responses = [
            np.abs(self._through(self.stages, np.roll(impulse, phase)))
            for phase in range(keys.decimate)
        ]
        by_phase = np.concatenate(responses).reshape(-1, keys.interpolate).sum(axis=0)
        return guarantee_facts(self, float(by_phase.max()) * (1 + 1e-7))

    def notes(self) -> list[str]:
        notes = guarantee_notes(self._guarantee)
        gain = math.prod(stage.gain * len(stage.branches) for stage in self.stages)
        if abs(gain - 1) > 1e-9:
            notes.append(f"The gain is {gain:.6g}.")
        if self.spec.factor > 2:
            notes.append("Only the passband is kept free of aliases and images.")
        return notes

    def facts(self) -> dict[str, Any]:
        facts = {
            "sos": self._sos.tolist(),
            "order": len(self._gammas),
            "pole_radius": pole_radius(self._sos),
            "stages": [
                {
                    "factor": stage.factor,
                    "sign": stage.sign,
                    "gain": stage.gain,
                    "branches": [[list(gammas) for gammas in b] for b in stage.branches],
                }
                for stage in self.stages
            ],
            "cost": {"coefficient_adders": sum(map(coefficient_adders, self._gammas))},
        }
        if self.spec.filter.phase_error_degrees:
            facts["delay_samples"] = phase_fit(self.stages, self.spec.mask()).delay_samples
        return facts | self._guarantee

    def exhibits(self) -> list[Exhibit]:
        spec, mask = self.spec, self.spec.mask()
        ideal = cascade_sos(self.ideal_stages)
        exhibits: list[Exhibit] = [
            *response_plots(spec, ideal, self._sos, mask, spec.filter_nyquist)
        ]
        if allowed := spec.filter.phase_error_degrees:
            curves = []
            for label, stages in (("float", self.ideal_stages), ("quantized", self.stages)):
                frequencies, errors, _ = phase_fit(stages, mask)
                curves.append(Curve(label, frequencies * spec.nyquist, errors))
            ends = curves[0].x[0], curves[0].x[-1]
            limits = Limit(*ends, allowed), Limit(*ends, -allowed, upper=False)
            labels = f"Frequency ({spec.frequency_unit})", "Degrees"
            exhibits.append(Plot("Phase error", *labels, tuple(curves), limits))
        rows = tuple(
            (
                number,
                side,
                f"{gamma:.12g}",
                _form(gamma),
                _fraction(gamma),
                coefficient_adders(gamma),
            )
            for number, stage in enumerate(self.stages, start=1)
            for side, branch in enumerate(stage.branches)
            for gammas in branch
            for gamma in gammas
        )
        header = "Stage", "Branch", "γ", "Form", "Multiplier α", "Adders"
        return [*exhibits, Table("Adaptors", header, rows)]


def _form(gamma: float) -> str:
    """The multiplier of the adaptor form that `gamma` takes."""
    if gamma > 0:
        return "1 − γ" if gamma > 0.5 else "γ"
    return "1 + γ" if gamma < -0.5 else "−γ"


def _fraction(gamma: float) -> str:
    return "{}/{}".format(*multiplier(gamma).as_integer_ratio())


def design(spec: LwdSpec) -> Lwd:
    """The lattice wave filter of the fewest adders found."""
    if spec.hardware.samples_per_clock > 1:
        raise BadInput(
            "a lattice wave filter has no parallel form. Use 1, or "
            'kind = "iir", whose loops look ahead.',
            key="hardware.samples_per_clock",
        )
    return realized(spec, *choose_stages(spec))


def realized(spec: LwdSpec, ideal: Stages, stages: Stages) -> Lwd:
    """The core for chosen stages."""
    if spec.filter.decimate > 1:
        stages = tuple(with_exact_gain(s, spec.coefficients.gain == "free") for s in stages)
    return Lwd(spec, lattice_datapath(spec, stages), ideal, stages)
