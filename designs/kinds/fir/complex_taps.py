"""A FIR filter with complex taps, given or moved from a low-pass to `center`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import fft, signal

from ....fixedpoint.datapath.storage import Floats
from ...design import Design, Signals
from ...files.exporting import Export
from ...fir.fixedtaps import FixedTaps
from ...fir.shifted import Shifted, unpacked
from ...measures.findings import Check, Exhibit, with_ideal
from ...measures.mask import Response
from ...measures.plots import impulse_plot, magnitude_plots
from ...planning.assembly import datapath
from ...spec.mixing import alias_notes
from .quantize import designed_taps, quantized_together
from .spec import FirSpec
from .structure import complex_blocks


def design(spec: FirSpec) -> ComplexFir:
    """The core for the given taps, or for the cheapest found that meet the bands."""
    if given := spec.filter.coefficients:
        taps = np.array(given, complex)
        parts = np.array([np.real(taps), np.imag(taps)])
        peak = float(np.abs(fft.fft(taps, 32 * len(taps))).max())
        are_words = bool(np.all(parts == np.rint(parts)))
        return _realized(spec, *quantized_together(spec, parts, are_words, peak))
    target = spec.target()
    assert isinstance(target, Shifted)
    ideal, packed = designed_taps(spec, target)
    words = unpacked(np.array(packed.words))
    fixed = [replace(packed, words=tuple(part.tolist())) for part in words]
    return _realized(spec, np.array(unpacked(ideal)), fixed)


def _realized(spec: FirSpec, ideal: np.ndarray, parts: list[FixedTaps]) -> ComplexFir:
    return ComplexFir(spec, datapath(spec, *complex_blocks(spec, *parts)), ideal, *parts)


@dataclass(frozen=True, eq=False)
class ComplexFir(Design, tag="complex-fir"):
    """`ideal_parts` has the float taps' real parts in one row and their imaginary parts in the
    other. The integer parts have one binary point."""

    if TYPE_CHECKING:
        spec: FirSpec

    ideal_parts: Floats
    real: FixedTaps
    imag: FixedTaps

    @property
    def _taps(self) -> tuple[np.ndarray, np.ndarray]:
        """The float and the quantized ones."""
        ideal = self.ideal_parts[0] + 1j * self.ideal_parts[1]
        return ideal, self.real.values + 1j * self.imag.values

    @property
    def _bits(self) -> int:
        return max(self.real.bits, self.imag.bits)

    def _filtered(self, taps: np.ndarray, inputs: Signals) -> Signals:
        keys = self.spec.filter
        return {"y": signal.upfirdn(taps, inputs["x"], keys.interpolate, keys.decimate)}

    def reference(self, inputs: Signals) -> Signals:
        return self._filtered(self._taps[1], inputs)

    def ideal(self, inputs: Signals) -> Signals:
        return self._filtered(self._taps[0], inputs)

    def magnitudes(self) -> None:
        """A chain's bands are alike on both sides of 0, and this response is not."""

    def notes(self) -> list[str]:
        return alias_notes(self.spec, self.spec.filter.center, self.spec.filter_nyquist)

    def idle_keys(self) -> dict[str, str]:
        if self.spec.filter.coefficients:
            return {"coefficients.gain": "given taps keep their gain"}
        return {
            "coefficients.gain": "the gain at filter.center is 1",
            "coefficients.fraction_bits": "it is for given taps, and these are designed",
        }

    def summary(self) -> str:
        return (
            f"{len(self.real.words)}-tap FIR filter with complex {self._bits}-bit coefficients"
            + self.spec.filter.rate_change()
        )

    def checks(self) -> list[Check]:
        target = self.spec.target()
        if not isinstance(target, Shifted):
            return []
        ideal, quantized = (taps / self.spec.filter.interpolate for taps in self._taps)
        return with_ideal(target.complex_checks(quantized), target.complex_checks(ideal))

    def with_bits(self, bits: int) -> Design:
        spec = self.spec.for_part(coefficients={"bits": bits, "fraction_bits": None})
        return _realized(self.spec, *quantized_together(spec, self.ideal_parts))

    def facts(self) -> dict[str, Any]:
        word = {"bits": self._bits, "fraction_bits": self.real.fraction_bits}
        parts = {"taps": list(self.real.words), "taps_imag": list(self.imag.words)}
        return parts | {"coefficients": word}

    def exports(self) -> dict[str, Export]:
        parts = {"real": self.real, "imag": self.imag}
        return {name: Export(taps.words, taps.fraction_bits) for name, taps in parts.items()}

    def exhibits(self) -> list[Exhibit]:
        size, nyquist = max(32 * len(self.real.words), 4096), self.spec.filter_nyquist
        grid, up = fft.fftshift(fft.fftfreq(size, 0.5)), self.spec.filter.interpolate
        ideal, quantized = (
            Response(grid, np.abs(fft.fftshift(fft.fft(taps / up, size)))) for taps in self._taps
        )
        plots = magnitude_plots(self.spec, ideal, quantized, None, nyquist)
        if isinstance(target := self.spec.target(), Shifted):
            level = Response(np.linspace(0, 1, size), np.ones(size))
            limits = tuple(
                replace(limit, start=center + low, stop=center + high)
                for limit in target.low_pass.mask.limits(level, nyquist)
                for low, high in ((limit.start, limit.stop), (-limit.stop, -limit.start))
                for center in (np.array([-2, 0, 2]) + target.center) * nyquist
                if center + high > -nyquist and center + low < nyquist
            )
            plots = [replace(plot, limits=limits) for plot in plots]
        parts = zip(("real", "imaginary"), self.ideal_parts, (self.real, self.imag), strict=True)
        impulses = [
            replace(impulse_plot(ideal, taps.values), title=f"Impulse response, {name} part")
            for name, ideal, taps in parts
        ]
        return [*plots, *impulses]
