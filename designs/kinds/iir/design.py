"""A recursive filter made of sections: choosing and quantizing them, and the finished design."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ....fixedpoint import progress
from ....fixedpoint.analysis.gains import Unbounded
from ....fixedpoint.datapath.storage import Floats
from ....fixedpoint.errors import BadInput, UnmetSpec
from ...design import Design, Signals
from ...files.exporting import Export
from ...iir import quantize
from ...iir.depth import Notch, notches, stopband_db
from ...iir.exhibits import guarantee_facts, guarantee_notes, response_plots
from ...iir.lookahead import looking_ahead
from ...iir.quantize import CANDIDATES, DEFAULT_TOLERANCE, Estimate, rounded
from ...iir.response import (
    filtered,
    order,
    peak_gain,
    pole_radius,
    poles,
    response,
    worst_case_gain,
    zeros,
)
from ...iir.sections import DIRECT, Cascade, IirSection, float_cascade
from ...iir.strides import filtered_in_strides
from ...iir.targets import Nearness
from ...measures.findings import Check, Exhibit, WarningNote, with_ideal
from ...measures.mask import Magnitude
from ...planning.assembly import datapath, flow, on_each_part
from ...planning.outlook import fills_dsp_blocks
from . import loadable
from .approximation import (
    Estimates,
    float_designs,
    integer_sos,
    lattice_adders,
    structure_choices,
    targets_for,
)
from .exhibits import (
    section_facts,
    sections_table,
    sensitivities_table,
    structures_table,
    switched_current_table,
)
from .prototype import analog_notes, with_analog
from .spec import IirSpec
from .speed import is_fast_enough, period_ns, strides_to_try

#: A null this deep shows only the error of floating point.
_EXACT_DB = 200


def design(spec: IirSpec) -> Design:
    """The cheapest sections found, or given integer ones exactly as they are. Loops look ahead
    only for lanes, or for a clock that they would miss."""
    if spec.hardware.reload:
        return loadable.design(spec)
    try:
        return replace(_fast_design(spec), lattice_adders=lattice_adders(spec))
    except Unbounded:
        raise BadInput(
            "filter: the poles are too near the unit circle for the response to be bounded. "
            "Decimate first, or widen the filter."
        ) from None


def _fast_design(spec: IirSpec) -> Iir:
    """The first design that is fast enough, or else the fastest."""
    tried: list[Iir] = []
    strides = iter(strides_to_try(spec))
    for stride in strides:
        try:
            found = _plain_design(spec) if stride == 1 else _look_ahead_design(spec, stride)
        except UnmetSpec:
            if not tried:
                raise
            continue
        tried.append(found)
        if is_fast_enough(spec, found.datapath) or not spec.may_look_ahead:
            break
    best = min(tried, key=lambda found: period_ns(found.datapath))
    if is_fast_enough(spec, tried[-1].datapath):
        best = tried[-1]
    slower = tried[: tried.index(best)]
    if best.cascade.look_ahead > spec.hardware.samples_per_clock:
        best = _or_cheaper(spec, best, next(strides, None))
    return (
        replace(best, shorter_look_ahead_mhz=1e3 / period_ns(slower[-1].datapath))
        if slower
        else best
    )


def _or_cheaper(spec: IirSpec, found: Iir, longer_stride: int | None) -> Iir:
    """A longer look-ahead has more zeros, but its poles lie further inside and need fewer bits."""
    if longer_stride is None:
        return found
    try:
        other = _look_ahead_design(spec, longer_stride)
    except UnmetSpec:
        return found
    old, new = found.datapath, other.datapath
    is_cheaper = new.adders < old.adders and new.multipliers <= old.multipliers
    return other if is_cheaper and is_fast_enough(spec, new) else found


def _plain_design(spec: IirSpec) -> Iir:
    bits, free_gain = spec.coefficients.bits, spec.coefficients.gain == "free"
    if (exact := integer_sos(spec)) is not None:
        table, choices = structure_choices(spec, exact, Nearness(exact, DEFAULT_TOLERANCE), DIRECT)
        rows = map(tuple, np.delete(exact, 3, axis=1).tolist())
        return realized(spec, exact, Cascade(1.0, tuple(map(IirSection, choices[0], rows))), table)
    for sos in float_designs(spec):
        table, choices = {}, []
        for target in targets_for(spec, sos):
            table, choices = structure_choices(spec, sos, target, CANDIDATES)
            if found := quantize.cheapest_cascade(spec, sos, target, choices, free_gain):
                return _with_gain(spec, sos, found, table)
        if bits and spec.filter.source != "bands":
            return realized(spec, sos, rounded(float_cascade(sos, choices[0]), bits), table)
    raise _unmet(spec)


def _look_ahead_design(spec: IirSpec, stride: int) -> Iir:
    """All poles and zeros are searched for together, so they need not cancel exactly."""
    bits, free_gain = spec.coefficients.bits, spec.coefficients.gain == "free"
    progress.step(f"Looking ahead by {stride} samples")
    for sos in float_designs(spec):
        cascade = looking_ahead(sos, stride)
        for target in targets_for(spec, sos):
            if found := quantize.searched(spec, cascade, target.around(cascade.sos), free_gain):
                return _with_gain(spec, sos, found, {})
        if bits and spec.filter.source != "bands":
            return realized(spec, sos, rounded(cascade, bits), {})
    raise _unmet(spec)


def _unmet(spec: IirSpec) -> UnmetSpec:
    has_bits = spec.coefficients.bits is not None
    cure = "Raise or remove coefficients.bits" if has_bits else "Relax the spec a little"
    return UnmetSpec(f"No quantized coefficients were found that meet the spec. {cure}.")


def _with_gain(spec: IirSpec, ideal: np.ndarray, cascade: Cascade, table: Estimates) -> Iir:
    """A free gain becomes a shift, and the response moves with it."""
    if spec.coefficients.gain != "free":
        return realized(spec, ideal, cascade, table)
    shift = math.copysign(2.0 ** math.floor(math.log2(abs(cascade.gain))), cascade.gain)
    moved = realized(spec, ideal, replace(cascade, gain=shift), table)
    return replace(moved, scale=shift / cascade.gain)


def realized(spec: IirSpec, ideal: np.ndarray, cascade: Cascade, table: Estimates) -> Iir:
    """The core for chosen sections."""
    structure = on_each_part(cascade.for_dsp_blocks if fills_dsp_blocks(spec) else cascade)
    block = flow(spec, structure, gives=spec.kept_outputs)
    return Iir(spec, datapath(spec, block), ideal, cascade, table)


@dataclass(frozen=True, eq=False)
class Iir(Design, tag="iir"):
    """`ideal_sos` are the float sections in the order, and at the scale, of the `cascade`'s.
    With look-ahead, the cascade has several sections for each of them."""

    if TYPE_CHECKING:
        spec: IirSpec

    ideal_sos: Floats
    cascade: Cascade
    #: What each section would cost in each structure.
    estimates: dict[str, tuple[Estimate, ...]]
    #: The factor by which a free gain moved the response.
    scale: float = 1.0
    #: The estimated clock rate of the next shorter look-ahead, where the clock asked for more.
    shorter_look_ahead_mhz: float | None = None
    #: What the same decimator takes as a lattice wave filter.
    lattice_adders: int | None = None

    @cached_property
    def _float_cascade(self) -> Cascade:
        """The cascade before it was quantized."""
        if self.cascade.look_ahead > 1:
            return looking_ahead(self.ideal_sos, self.cascade.look_ahead)
        structures = [section.structure.partition(",")[0] for section in self.cascade.sections]
        return float_cascade(self.ideal_sos, structures)

    @cached_property
    def _wanted_sos(self) -> np.ndarray:
        """The float filter, from the very numbers in the spec where it has them."""
        keys = self.spec.filter
        return self.ideal_sos if keys.source == "bands" else keys.written_sos(self.spec)

    @cached_property
    def _notches(self) -> list[Notch]:
        return notches(self._wanted_sos, self.cascade.sos)

    def reference(self, inputs: Signals) -> Signals:
        if self.cascade.look_ahead > 1:
            y = filtered_in_strides(self.cascade.rows, self.cascade.strides, inputs["x"])
        else:
            wide = self.datapath.output.data[0].format.bits > 20
            y = filtered(self.cascade.sos, inputs["x"], wide)
        return {"y": y[:: self.spec.filter.decimate]}

    def ideal(self, inputs: Signals) -> Signals:
        return {
            "y": self.scale * filtered(self._wanted_sos, inputs["x"])[:: self.spec.filter.decimate]
        }

    def magnitudes(self) -> tuple[Magnitude, Magnitude]:
        return (
            lambda f: abs(self.scale) * np.abs(response(self._wanted_sos, f)),
            lambda f: np.abs(response(self.cascade.sos, f)),
        )

    def summary(self) -> str:
        keys, count, stride = self.spec.filter, len(self.ideal_sos), self.cascade.look_ahead
        sos = self.ideal_sos if stride > 1 else self.cascade.sos
        mask = self.spec.mask()
        shape = f"{mask.shape} " if mask else f"{keys.response} " if keys.response else ""
        family = f"{keys.family or 'elliptic'} " if keys.source == "bands" else ""
        family = f"{keys.family or 'butterworth'} " if keys.has_corner else family
        return (
            (f"order-{order(sos)} {family}{shape}IIR filter in {count} section{'s' * (count > 1)}")
            + (f", looking ahead by {stride}" if stride > 1 else "")
            + self.spec.rate_keys.rate_change()
        )

    @property
    def _unscaled_sos(self) -> np.ndarray:
        """The quantized sections, at the float filter's gain."""
        sos = self.cascade.sos
        sos[0, :3] /= self.scale
        return sos

    def checks(self) -> list[Check]:
        target, sos = self.spec.target(self._wanted_sos), self._unscaled_sos
        if self.cascade.look_ahead > 1:
            target = target.around(self._float_cascade.sos)
        return with_ideal(target.checks(sos), target.checks(self._wanted_sos))

    def with_bits(self, bits: int) -> Design:
        cascade = rounded(self._float_cascade, bits)
        return realized(self.spec, self.ideal_sos, cascade, self.estimates)

    @cached_property
    def _guarantee(self) -> dict[str, Any]:
        return guarantee_facts(self, worst_case_gain(self.cascade.sos))

    def notes(self) -> list[str]:
        notes, missed = [], [check for check in self.checks() if not check.passed]
        if missed and all(replace(check, achieved=check.ideal).passed for check in missed):
            has_bits = self.spec.coefficients.bits is not None
            cure = "raise or remove coefficients.bits" if has_bits else "design the core again"
            notes.append(WarningNote(f"The float design meets the spec: {cure}."))
        elif missed:
            notes.append(WarningNote("The filter misses the spec before it is quantized."))
        if self.scale != 1:
            notes.append(f"The gain is {self.scale:.6g} times the float design's.")
        for frequency, depth_db in () if self.spec.filter.has_bands else self._notches:
            place = self.spec.format_frequency(frequency * self.spec.nyquist)
            depth = f"{depth_db:.1f} dB deep. For more, lower filter.tolerance"
            notes.append(f"The notch at {place} is {'exact' if depth_db > _EXACT_DB else depth}.")
        if self.lattice_adders and self.lattice_adders < self.datapath.adders:
            notes.append(
                f'kind = "lwd" meets these bands with {self.lattice_adders} adders in place of '
                f"{self.datapath.adders}."
            )
        notes += analog_notes(self.spec, self._unscaled_sos)
        return notes + guarantee_notes(self._guarantee) + self._speed_notes()

    def _speed_notes(self) -> list[str]:
        """How far the loops look ahead, and why."""
        hardware, stride = self.spec.hardware, self.cascade.look_ahead
        notes, reasons = [], []
        if hardware.samples_per_clock > 1:
            reasons.append(f"each of the {hardware.samples_per_clock} lanes has its own")
        if self.shorter_look_ahead_mhz:
            reasons.append(
                f"with too little they reach only about {self.shorter_look_ahead_mhz:.0f} MHz"
            )
        if stride > 1:
            notes.append(
                f"The loops look ahead by {stride} samples, because {', and '.join(reasons)}. The "
                f"filter that is built, and checked, has order {order(self.cascade.sos)}."
            )
        if not self.spec.may_look_ahead and not is_fast_enough(self.spec, self.datapath):
            notes.append(
                WarningNote(
                    "To let the loops look ahead and reach the clock, remove filter.structure."
                )
            )
        return notes

    def exports(self) -> dict[str, Export]:
        built, ideal = self.cascade.sos, self.ideal_sos.copy()
        if built.shape != ideal.shape:
            return super().exports()
        # The sections share out the gain in their own way, which is no error. So the later ones
        # are shown at the gain that they have, and the first with what the float filter leaves it.
        gains = (built[1:, :3] * ideal[1:, :3]).sum(1) / (ideal[1:, :3] ** 2).sum(1)
        ideal[:, :3] *= np.r_[self.scale / gains.prod(), gains][:, None]
        return {name: replace(export, ideal=ideal) for name, export in super().exports().items()}

    def facts(self) -> dict[str, Any]:
        sos = self.cascade.sos
        return {
            "sos": sos.tolist(),
            "order": order(sos),
            "poles": [[root.real, root.imag] for root in poles(sos).tolist()],
            "zeros": [[root.real, root.imag] for root in zeros(sos).tolist()],
            "pole_radius": pole_radius(sos),
            "peak_gain": peak_gain(sos),
            "stopband_db": stopband_db(self._wanted_sos, sos),
            "notches": [
                {"frequency": frequency * self.spec.nyquist, "depth_db": depth_db}
                for frequency, depth_db in self._notches
            ],
            "look_ahead": self.cascade.look_ahead,
            "input_gain": self.cascade.gain,
            "sections": self._sections,
            "structures": self._structures,
        } | self._guarantee

    @cached_property
    def _sections(self) -> list[dict[str, Any]]:
        ideal = self._float_cascade.rows if self.cascade.look_ahead > 1 else self.ideal_sos
        pairs = zip(self.cascade.sections, ideal, strict=True)
        return [section_facts(self.spec, section, ideal_row) for section, ideal_row in pairs]

    @property
    def _structures(self) -> dict[str, dict[str, int]]:
        return {
            name: {
                "adders": sum(part.adders for part in parts),
                "adder_bits": sum(part.adder_bits for part in parts),
                "state_bits": sum(part.state_bits for part in parts),
                "loop_depth": max(part.loop_depth for part in parts),
            }
            for name, parts in self.estimates.items()
        }

    def exhibits(self) -> list[Exhibit]:
        ideal = self._wanted_sos.copy()
        ideal[0, :3] *= self.scale
        plots = response_plots(self.spec, ideal, self.cascade.sos, self.spec.mask())
        plots = with_analog(self.spec, plots, self._wanted_sos, self._unscaled_sos)
        tables = [
            sections_table(self.spec, self._sections, self.cascade.gain),
            sensitivities_table(self._sections),
            structures_table(self._structures),
            switched_current_table(self._sections, self.spec.filter.gm_over_go),
        ]
        return [*plots, *(table for table in tables if table.rows)]
