"""A CIC filter with its compensator: the design, its reference and its report."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ....fixedpoint.datapath.blocks.circuit import CircuitBlock
from ....fixedpoint.datapath.storage import Floats
from ....fixedpoint.errors import UnmetSpec
from ...design import Design, Signals
from ...files.exporting import Export
from ...fir.blocks import fir_blocks
from ...fir.boxcars import boxcar_magnitude, boxcars
from ...fir.cascade import Link, StageTarget, inner_fraction_bits, mask_limits
from ...fir.fixedtaps import FixedTaps
from ...fir.quantize import design_taps, rounded_taps, tap_search
from ...measures.findings import Check, Exhibit, Table
from ...measures.mask import Magnitude, Mask, Response, fir_magnitude
from ...measures.plots import magnitude_plots
from ...planning.assembly import datapath, input_stream
from ...planning.outlook import for_a_gain
from .ranged import RangedCic, design_ranged
from .spec import CicSpec
from .structure import decimator, interpolator

_LONGEST_COMPENSATOR = 400


def design(spec: CicSpec) -> Cic | RangedCic:
    """A short FIR filter at the low rate flattens the passband, or only corrects the gain."""
    if spec.filter.factor_range:
        return design_ranged(spec)
    if spec.mask:
        return realized(spec, *_compensator(spec, spec.mask))
    if spec.output.bits == "full" or spec.gain == 1 or spec.coefficients.gain != "unity":
        return realized(spec, np.ones(1), FixedTaps((1,), 0))
    ideal = np.array([1 / spec.gain])
    bits = spec.coefficients.bits or min(spec.output_format.bits + 2, 53)
    return realized(spec, ideal, rounded_taps(ideal, bits))


def _compensator(spec: CicSpec, mask: Mask) -> tuple[np.ndarray, FixedTaps]:
    def droop(frequencies: np.ndarray) -> np.ndarray:
        return spec.gain * boxcar_magnitude(frequencies, spec.length, spec.filter.stages)

    _check_aliases(spec, mask)
    target = StageTarget(
        mask_limits(mask, droop),
        stretch=spec.factor,
        passband=mask.passbands[0],
        edges=mask.edges,
        guess=7,
        resolution=64 * spec.factor,
        free_gain=not mask.unity,
        ignores_images=not mask.stopbands,
    )
    return design_taps(target, _LONGEST_COMPENSATOR, None, spec.coefficients.bits, tap_search(spec))


def _check_aliases(spec: CicSpec, mask: Mask) -> None:
    """No filter at the low rate can tell the passband from its aliases."""
    edge = mask.passbands[0].high
    alias = 2 / spec.factor - edge
    passed, aliased = boxcar_magnitude(np.array([edge, alias]), spec.length, 1)
    stage_db = 20 * math.log10(passed / max(aliased, 1e-20))
    for band in mask.stopbands:
        if (
            band.low <= alias <= band.high
            and stage_db * spec.filter.stages < band.db + mask.passbands[0].db
        ):
            raise UnmetSpec(
                f"{spec.filter.stages} stages reject the passband's aliases by only "
                f"{stage_db * spec.filter.stages:.1f} dB. "
                f"stages = {int((band.db + 1) / stage_db) + 1} would meet the spec."
            )


def realized(spec: CicSpec, ideal: np.ndarray, taps: FixedTaps) -> Cic:
    """The core for a chosen compensator, which goes at the low-rate end."""
    source, gain = input_stream(spec), Link(taps).worst_gain
    compensates = taps.exact != [1]
    of_taps = spec if len(taps.words) > 1 else for_a_gain(spec)
    if spec.filter.decimate > 1 and compensates:
        blocks = decimator(spec, source, inner_fraction_bits(spec, gain, roundings=2), gain)
        blocks += fir_blocks(of_taps, taps, source=blocks[-1].output)
    elif spec.filter.decimate > 1:
        blocks = decimator(spec, source, None, gain)
    elif compensates:
        blocks = fir_blocks(of_taps, taps, fraction_bits=inner_fraction_bits(spec, 1))
        blocks += interpolator(spec, blocks[-1].output)
    else:
        blocks = interpolator(spec, source)
    return Cic(spec, datapath(spec, *blocks), ideal, taps)


@dataclass(frozen=True, eq=False)
class Cic(Design, tag="cic"):
    """`taps` are the compensator's: a single one where it only corrects the gain."""

    if TYPE_CHECKING:
        spec: CicSpec

    ideal_taps: Floats
    taps: FixedTaps

    def _filtered(self, taps: np.ndarray, inputs: Signals) -> Signals:
        spec, keys = self.spec, self.spec.filter
        stretched = scipy.signal.upfirdn([1], taps, spec.factor)
        whole = scipy.signal.oaconvolve(boxcars(spec.length, keys.stages), stretched)
        whole /= 2**spec.growth
        return {"y": scipy.signal.upfirdn(whole, inputs["x"], keys.interpolate, keys.decimate)}

    def reference(self, inputs: Signals) -> Signals:
        return self._filtered(self.taps.values, inputs)

    def ideal(self, inputs: Signals) -> Signals:
        return self._filtered(self.ideal_taps, inputs)

    def magnitudes(self) -> tuple[Magnitude, Magnitude]:
        spec, up = self.spec, self.spec.filter.interpolate

        def of(taps: np.ndarray) -> Magnitude:
            compensator = fir_magnitude(taps * spec.gain)
            return lambda f: (
                compensator(f * spec.filter.decimate)
                * boxcar_magnitude(f / up, spec.length, spec.filter.stages)
            )

        return of(self.ideal_taps), of(self.taps.values)

    def _responses(self) -> list[Response]:
        mask, up = self.spec.mask, self.spec.filter.interpolate
        # The sidelobes only fall after the first few, so those get most of the points.
        near = np.linspace(0, min(8 / self.spec.factor, 1), 32768)
        grid = np.unique(np.r_[near, np.linspace(0, 1, 8192), mask.edges if mask else []])
        return [Response(grid, magnitude(grid * up)) for magnitude in self.magnitudes()]

    def idle_keys(self) -> dict[str, str]:
        return {"coefficients.fraction_bits": "it is for given taps, and these are designed"}

    def summary(self) -> str:
        compensator = f" and a {len(self.taps.words)}-tap compensator" if self.spec.mask else ""
        keys = self.spec.filter
        return f"{keys.stages}-stage CIC filter{compensator}{keys.rate_change()}"

    def checks(self) -> list[Check]:
        ideal, quantized = self._responses()
        return self.spec.mask.checks(quantized, ideal) if self.spec.mask else []

    def with_bits(self, bits: int) -> Design:
        return realized(self.spec, self.ideal_taps, rounded_taps(self.ideal_taps, bits))

    @property
    def gain(self) -> float:
        """At DC, on real values."""
        return float(self.taps.values.sum()) * self.spec.gain

    def notes(self) -> list[str]:
        if self.spec.output.bits == "full" and not self.spec.mask:
            return [
                f"The raw words have a gain of {self.spec.raw_gain:,}, "
                f"and their real values one of {self.gain:.6g}."
            ]
        return [] if abs(self.gain - 1) < 0.03 else [f"The gain is {self.gain:.6g}."]

    def exports(self) -> dict[str, Export]:
        return {"": self.taps.export(self.ideal_taps)} if self.spec.mask else {}

    def facts(self) -> dict[str, Any]:
        gains = {"gain": self.gain, "raw_gain": self.spec.raw_gain}
        return gains | self.taps.facts() if self.spec.mask else gains

    def exhibits(self) -> list[Exhibit]:
        nyquist = self.spec.nyquist * self.spec.filter.interpolate
        ideal, quantized = self._responses()
        registers = tuple(
            (node.name.replace("_", " "), word.bits, word.fraction_bits)
            for block in self.datapath.blocks
            if isinstance(block, CircuitBlock) and block.proof
            for node, word in zip(block.circuit.nodes, block.analysis.formats, strict=True)
            if node.name.startswith(("integrator", "comb")) and node.op in ("wrap", "sum")
        )
        return [
            *magnitude_plots(self.spec, ideal, quantized, self.spec.mask, nyquist),
            Table("Registers", ("Stage", "Bits", "Fraction bits"), tuple(dict.fromkeys(registers))),
        ]
