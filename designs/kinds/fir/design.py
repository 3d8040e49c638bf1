"""A FIR filter: from its spec to a core, and its reference and report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ....fixedpoint.datapath.storage import Floats
from ...design import Design, Signals
from ...files.exporting import Export
from ...fir.blocks import fir_blocks, multiplier_floor
from ...fir.fixedtaps import FixedTaps
from ...fir.quantize import rounded_taps
from ...measures.findings import Check, Curve, Exhibit, Plot, WarningNote, with_ideal
from ...measures.mask import Magnitude, fir_magnitude, fir_response
from ...measures.plots import impulse_plot, magnitude_plots
from ...planning.assembly import datapath
from ...planning.outlook import has_prices, resources_of
from . import complex_taps, tap_sets
from .besides import checks_beside, idle_bands, refuse_half_bands
from .exhibits import curve_plots, group_delay
from .quantize import choose_taps, refuse_unusable
from .spec import FirSpec

#: The reference of a longer filter is computed by FFT.
_MOST_DIRECT_TAPS = 4096


def design(spec: FirSpec) -> Design:
    """The core for the given taps, or for the cheapest found that meet the spec."""
    refuse_half_bands(spec)
    if spec.filter.coefficient_sets:
        return tap_sets.design(spec)
    if spec.filter.has_complex_taps:
        return complex_taps.design(spec)
    ideal, taps = choose_taps(spec)
    refuse_unusable(spec, taps)
    return realized(spec, ideal, taps)


def realized(spec: FirSpec, ideal: np.ndarray, taps: FixedTaps) -> Fir:
    """The core for chosen taps."""
    keys, widest = spec.filter, max(taps.bits, spec.coefficients.bits or 0)
    blocks = fir_blocks(
        spec,
        taps,
        keys.interpolate,
        keys.decimate,
        minimize="cells" if keys.coefficients or has_prices(spec) else "adders",
        reload_bits=widest if spec.hardware.reload else None,
    )
    return Fir(spec, datapath(spec, *blocks), ideal, taps)


@dataclass(frozen=True, eq=False)
class Fir(Design, tag="fir"):
    if TYPE_CHECKING:
        spec: FirSpec

    ideal_taps: Floats
    taps: FixedTaps

    def reference(self, inputs: Signals) -> Signals:
        return {"y": self._filtered(self.taps.values, inputs["x"])}

    def ideal(self, inputs: Signals) -> Signals:
        return {"y": self._filtered(self.ideal_taps, inputs["x"])}

    def _filtered(self, taps: np.ndarray, x: np.ndarray) -> np.ndarray:
        up, down = self.spec.filter.interpolate, self.spec.filter.decimate
        if up == down == 1 and len(taps) > _MOST_DIRECT_TAPS:
            return scipy.signal.oaconvolve(taps, x)
        return scipy.signal.upfirdn(taps, x, up, down)

    def _normalized(self) -> tuple[np.ndarray, np.ndarray]:
        """The float and the quantized taps, scaled to the gain that a signal sees."""
        up = self.spec.filter.interpolate
        return self.ideal_taps / up, self.taps.values / up

    def magnitudes(self) -> tuple[Magnitude, Magnitude]:
        ideal, quantized = self._normalized()
        up = self.spec.filter.interpolate
        return fir_magnitude(ideal, up), fir_magnitude(quantized, up)

    def idle_keys(self) -> dict[str, str]:
        keys, idle = self.spec.filter, {}
        if keys.coefficients:
            idle["coefficients.gain"] = "given taps keep their gain"
        elif keys.response not in (None, "hilbert"):
            idle["coefficients.gain"] = f"a {keys.response} filter's gain is fixed"
        if not keys.coefficients and self.checks():
            idle["coefficients.fraction_bits"] = "it is for given taps, and these are designed"
        idle |= idle_bands(self.spec)
        if keys.taps or keys.coefficients:
            idle["filter.span"] = "the number of taps is given"
        return idle

    def summary(self) -> str:
        target = self.spec.target()
        shape = f"{target.name} " if target else ""
        return (
            f"{len(self.taps.words)}-tap {shape}FIR filter with {self.taps.bits}-bit coefficients"
            + self.spec.filter.rate_change()
        )

    def checks(self) -> list[Check]:
        target = self.spec.target()
        if target is None:
            return []
        ideal, quantized = (
            target.checks(taps) + checks_beside(self.spec, taps) for taps in self._normalized()
        )
        return with_ideal(quantized, ideal)

    def with_bits(self, bits: int) -> Design:
        return realized(self.spec, self.ideal_taps, rounded_taps(self.ideal_taps, bits))

    def reloaded(self, words: Sequence[int]) -> Fir:
        """This filter once `words` have been loaded as its taps."""
        path = self.datapath.reloaded(words)
        # The taps are not read back from the datapath, which the reference is there to check.
        built = tuple(self.taps.words)
        sign = 1 if built == built[::-1] else -1
        mirrored = (sign * word for word in reversed(words[: len(built) - len(words)]))
        return replace(self, datapath=path, taps=replace(self.taps, words=(*words, *mirrored)))

    @property
    def gain(self) -> float:
        """The passband's middle level or, without bands, the peak."""
        target = self.spec.target()
        if target and target.mask:
            return target.mask.gain(target.mask.fir_response(self._normalized()[1], 32))
        return float(fir_response(self._normalized()[1], density=32).magnitudes.max())

    def _group_delay(self, taps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Over the passbands or the curve, in samples of the input."""
        target = self.spec.target()
        assert target is not None
        curve = self.spec.curve()
        spans = [curve.span] if curve else [band[:2] for band in target.mask.passbands]
        frequencies, delay = group_delay(taps, spans)
        return frequencies * self.spec.filter_nyquist, delay / self.spec.filter.interpolate

    @property
    def _delay_range(self) -> list[float]:
        _, delay = self._group_delay(self.taps.values)
        return [float(np.nanmin(delay)), float(np.nanmax(delay))]

    def notes(self) -> list[str]:
        if self.spec.filter.phase == "linear":
            return self._gain_notes()
        least, most = self._delay_range
        return [*self._gain_notes(), f"The group delay is {least:.3g} to {most:.3g} samples."]

    def _gain_notes(self) -> list[str]:
        missed = [check for check in self.checks() if not check.passed]
        if not missed:
            is_as_asked = abs(self.gain - 1) < 0.03 or self.spec.curve()
            return [] if is_as_asked else [f"The gain is {self.gain:.6g}."]
        if all(replace(check, achieved=check.ideal).passed for check in missed):
            return [WarningNote("The float taps meet the spec: raise or remove coefficients.bits.")]
        if not self.spec.filter.coefficients:
            return [WarningNote("This response misses the bands that are given beside it.")]
        return [
            WarningNote(
                "The given taps miss the spec before quantizing: remove them to have taps designed."
            )
        ]

    def exports(self) -> dict[str, Export]:
        return {"": self.taps.export(self.ideal_taps)}

    def facts(self) -> dict[str, Any]:
        facts = self.taps.facts() | {"gain": self.gain}
        if self.spec.filter.phase == "minimum":
            facts["group_delay_samples"] = self._delay_range
        if self.datapath.multipliers and not self.datapath.reload:
            facts["cost"] = {"multiplier_floor": self._multiplier_floor()}
        return facts

    def _multiplier_floor(self) -> int:
        """An interpolator's outputs leave one a clock at most, which may slow its input."""
        keys, source, sink = self.spec.filter, self.datapath.input, self.datapath.output
        rate = Fraction(source.lanes, resources_of(self.spec).clocks)
        rate = min(rate, Fraction(sink.lanes * keys.decimate, keys.interpolate))
        parts = 2 if source.data[0].complex else 1
        return multiplier_floor(self.taps, keys.interpolate, keys.decimate, rate * parts)

    def exhibits(self) -> list[Exhibit]:
        target = self.spec.target()
        mask = target.mask if target else None
        ideal, quantized = (
            fir_response(taps, mask.edges if mask else (), 16) for taps in self._normalized()
        )
        nyquist = self.spec.filter_nyquist
        plots = magnitude_plots(self.spec, ideal, quantized, mask, nyquist)
        if curve := self.spec.curve():
            plots = curve_plots(plots[0], curve, ideal, quantized, nyquist)
        if self.spec.filter.phase == "minimum":
            both = {"float": self.ideal_taps, "quantized": self.taps.values}
            curves = tuple(Curve(label, *self._group_delay(taps)) for label, taps in both.items())
            axis = plots[1].x_label
            plots.append(Plot("Group delay", axis, "Samples", curves, log_x=plots[1].log_x))
        return [*plots, impulse_plot(self.ideal_taps, self.taps.values)]
