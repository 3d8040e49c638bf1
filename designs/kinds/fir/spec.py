"""The spec of a FIR filter."""

from __future__ import annotations

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...fir import pulses, targets
from ...fir.curves import CurveTarget, inverse_sinc
from ...fir.minphase import MinimumPhase
from ...fir.shifted import Shifted
from ...measures.mask import Band, Mask, decibels
from ...parts.fir_forms import fills_beats
from ...spec.arrays import ComplexTaps, Points, TapSets
from ...spec.bands import check_band
from ...spec.keys import Count, Spec
from ...spec.limits import MOST_PARALLEL_TAPS, most_taps
from ...spec.mixing import aliased, check_center
from ...spec.rates import MultirateBandKeys, band_mask
from ...spec.units import Decibels, Frequency

#: Of a raised cosine or its root, and of a Gaussian pulse, in symbols.
_USUAL_SPAN, _GAUSSIAN_SPAN = 8, 4

_COSINES = "root-raised-cosine", "raised-cosine"
_PULSES = *_COSINES, "gaussian"
#: The keys that belong to some responses only.
_RESPONSES_OF_KEY = {
    "transition": ("half-band",),
    "rolloff": _COSINES,
    "isi_db": _COSINES,
    "samples_per_symbol": _PULSES,
    "span": _PULSES,
    "bt": ("gaussian",),
    **dict.fromkeys(("curve", "curve_axis", "tolerance_db", "inverse"), ("curve",)),
}

FirResponse = Literal[
    "half-band",
    "hilbert",
    "differentiator",
    "root-raised-cosine",
    "raised-cosine",
    "gaussian",
    "inverse-sinc",
    "curve",
]


class FirFilter(MultirateBandKeys):
    response: FirResponse | None = None
    coefficients: ComplexTaps | None = None
    """The taps, real or complex, or the file that holds them. Bands given as well are checked."""
    coefficient_sets: TapSets | None = None
    """Several lists of taps, or files, among which the setting `tap_set` chooses."""
    phase: Literal["linear", "minimum"] = "linear"
    """"minimum": the same magnitude with the least delay, for bands and curves."""
    center: Frequency | None = None
    """Moves a low-pass's bands to both sides of this frequency, which makes the taps complex."""
    curve: Points | None = None
    """[frequency, dB] points, or the file that holds them."""
    curve_axis: Literal["linear", "log"] = "linear"
    """The frequency axis over which the points are joined by straight lines."""
    tolerance_db: Annotated[Decibels, Field(ge=1e-6, le=40)] | None = None
    """How far the response may lie above or below the curve."""
    inverse: bool = False
    """Correct the curve, in place of following it."""
    bt: Annotated[float, Field(gt=0, le=100)] | None = None
    """Gaussian: the 3 dB bandwidth times the symbol's length."""
    taps: Count | None = None
    """Fixes the length."""
    transition: Frequency | None = None
    """Half-band: the width of the transition band, in place of `passband`."""
    rolloff: Annotated[float, Field(ge=0, le=1)] | None = None
    """Raised cosine and its root: the excess bandwidth."""
    samples_per_symbol: Annotated[int, Field(ge=2)] | None = None
    span: Count | None = None
    """A pulse's length in symbols."""
    isi_db: Decibels | None = None
    """Raised cosine and its root: the least rejection of intersymbol interference."""

    @property
    def has_complex_taps(self) -> bool:
        """Given as such, or made so by `center`."""
        return self.center is not None or isinstance((self.coefficients or [0])[0], complex)

    def refuse_strays(self) -> None:
        """Refuse keys that do not go together."""
        for key, responses in _RESPONSES_OF_KEY.items():
            is_given = getattr(self, key) != FirFilter.model_fields[key].default
            if is_given and self.response not in responses:
                names = " or ".join(f'"{name}"' for name in responses)
                raise ValueError(f"filter.{key}: only goes with response = {names}")
        if self.coefficients and self.coefficient_sets:
            raise ValueError("filter.coefficient_sets: takes the place of coefficients. Keep one")
        is_designed = not (self.coefficients or self.coefficient_sets or self.has_complex_taps)
        has_free_phase = is_designed and self.response in (None, "curve", "inverse-sinc")
        if self.phase == "minimum" and not has_free_phase:
            raise ValueError(
                "filter.phase: only real taps that are designed from bands or a curve can have "
                "minimum phase. Remove it"
            )
        if self.has_complex_taps and (self.response or self.coefficient_sets):
            key = "response" if self.response else "coefficient_sets"
            raise ValueError(f"filter.{key}: is for real taps, and these are complex. Remove it")
        if self.has_complex_taps and self.has_bands != (self.center is not None):
            raise ValueError(
                "filter.center: complex taps take a low-pass's bands and center together. Give both"
            )


class FirSpec(Spec):
    kind: Literal["fir"] = "fir"
    filter: FirFilter

    @property
    def longest(self) -> int:
        """The most taps that this hardware may have."""
        return most_taps(self.hardware)

    @property
    def filter_nyquist(self) -> float:
        """The taps work at the rate after interpolation."""
        return self.nyquist * self.filter.interpolate

    @property
    def length(self) -> int | None:
        """The length, where the spec fixes it."""
        keys = self.filter
        if keys.coefficients:
            return len(keys.coefficients)
        if keys.coefficient_sets:
            return max(map(len, keys.coefficient_sets))
        if keys.taps or not keys.samples_per_symbol:
            return keys.taps
        if keys.response == "gaussian":
            return (keys.span or _GAUSSIAN_SPAN) * keys.samples_per_symbol + 1
        if keys.span is None and (keys.isi_db or keys.attenuation_db):
            return None
        return (keys.span or _USUAL_SPAN) * keys.samples_per_symbol + 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys = self.filter
        keys.refuse_strays()
        if self.hardware.reload and (keys.has_complex_taps or keys.coefficient_sets):
            raise ValueError(
                "hardware.reload: only one set of real taps can be reloaded. Remove it"
            )
        target = self.target()
        given = keys.coefficients or keys.coefficient_sets
        if given is None and target is None:
            raise ValueError(
                "filter: give bands (passband, stopband, ripple_db, attenuation_db), "
                "coefficients, or a response"
            )
        if given and keys.taps not in (None, self.length):
            raise ValueError(f"filter.taps: {self.length} coefficients are given. Remove `taps`")
        length = self.length or (target.estimated_length() * 7 // 8 if target else 0)
        if length > self.longest:
            raise ValueError(
                f"filter: this takes about {length} taps, and the limit is {self.longest}. "
                + ("Smooth the curve, " if keys.curve else "Widen the transition band, ")
                + ("" if self.longest > MOST_PARALLEL_TAPS else "raise clocks_per_sample, ")
                + 'or filter in stages (kind = "ifir" or "chain")'
            )
        if target and keys.taps and not given and keys.response not in _PULSES:
            lengths = target.lengths(self.longest + 4)
            if keys.taps not in lengths and not self._takes_any_length(keys.taps):
                near = min(lengths, key=lambda n: (abs(n - length), -n))
                raise ValueError(
                    f"filter.taps: this {target.name} filter cannot have {length} taps. Try {near}"
                )
        return self

    def takes_lanes(self, lanes: int) -> bool:
        return fills_beats(lanes, self.filter.interpolate, self.filter.decimate)

    def _takes_any_length(self, length: int) -> bool:
        """Antisymmetric taps of even length suit any band."""
        return self.filter.response in ("hilbert", "differentiator") and length % 2 == 0

    def target(self) -> targets.FirTarget | None:
        """The requirements on the taps, if there are any."""
        keys, target = self.filter, self._real_target()
        if keys.phase == "minimum" and isinstance(target, targets.BandTarget | CurveTarget):
            return MinimumPhase(target)
        if keys.center is None:
            return target
        if not isinstance(target, targets.BandTarget) or target.name != "low-pass":
            raise ValueError("filter.center: give the bands of a low-pass, as distances from it")
        check_center(self, keys.center, self.filter_nyquist)
        low_pass = targets.BandTarget(Mask(target.mask.bands, unity=not keys.coefficients))
        return Shifted(low_pass, aliased(keys.center, self.filter_nyquist))

    def _real_target(self) -> targets.FirTarget | None:
        keys, unity = self.filter, self.coefficients.gain == "unity"
        attenuation = keys.attenuation_db[0] if keys.attenuation_db else None
        ripple = keys.ripple_db[0] if keys.ripple_db else 0.1
        match keys.response:
            case None:
                if not keys.has_bands:
                    return None
                mask = band_mask(self, keys)
                is_given = keys.coefficients or keys.coefficient_sets
                return targets.BandTarget(Mask(mask.bands) if is_given else mask)
            case "half-band":
                return targets.HalfBand(self.half_band_mask())
            case "hilbert":
                low, high = self._one_band("passband")
                if low == 0:
                    raise ValueError(
                        "filter.passband: a Hilbert filter has no gain at 0. Start higher"
                    )
                return targets.Hilbert(Band(low, high, True, ripple), unity)
            case "differentiator":
                edge, stop = self._one_band("passband")[1], None
                if keys.stopband:
                    low, high = self._one_band("stopband")
                    stop = Band(low, high, False, attenuation or 60.0)
                    if stop.low <= edge:
                        raise ValueError("filter.stopband: must start above the passband")
                return targets.Differentiator(edge, ripple, stop)
            case "root-raised-cosine" | "raised-cosine":
                if keys.rolloff is None or keys.samples_per_symbol is None:
                    name = keys.response.replace("-", " ")
                    raise ValueError(f"filter: a {name} needs rolloff and samples_per_symbol")
                is_root = keys.response == "root-raised-cosine"
                pulse = pulses.RootRaisedCosine if is_root else pulses.RaisedCosine
                return pulse(keys.rolloff, keys.samples_per_symbol, attenuation, keys.isi_db)
            case "gaussian":
                if keys.bt is None or keys.samples_per_symbol is None:
                    raise ValueError("filter: a Gaussian filter needs bt and samples_per_symbol")
                return pulses.Gaussian(keys.bt, keys.samples_per_symbol)
            case "curve" | "inverse-sinc":
                return self.curve()

    def curve(self) -> CurveTarget | None:
        """The magnitude to follow, where the response is one."""
        keys, nyquist = self.filter, self.filter_nyquist
        if keys.response == "inverse-sinc":
            low, high = self._one_band("passband")
            if high * keys.decimate > 1:
                edge = self.format_frequency(nyquist / keys.decimate)
                raise ValueError(
                    f"filter.passband: must end by the output's Nyquist frequency, {edge}"
                )
            ripple = keys.ripple_db[0] if keys.ripple_db else 0.1
            if ripple <= 0:
                raise ValueError("filter.ripple_db: must be a positive figure")
            stopbands = self._stopbands_beside(low, high)
            return inverse_sinc(Band(low, high, True, ripple), keys.decimate, stopbands)
        if keys.response != "curve":
            return None
        if keys.curve is None or keys.tolerance_db is None:
            raise ValueError('filter: response = "curve" needs curve and tolerance_db')
        frequencies, levels = np.array(keys.curve).T
        check_band("filter.curve", frequencies[0], frequencies[-1], self, nyquist)
        if keys.curve_axis == "log" and not frequencies[0]:
            raise ValueError("filter.curve: a logarithmic axis has no frequency 0. Start higher")
        frequencies = np.minimum(frequencies / nyquist, 1.0)
        stopbands = self._stopbands_beside(frequencies[0], frequencies[-1])
        levels = -levels if keys.inverse else levels
        return CurveTarget(
            frequencies, levels, keys.tolerance_db, stopbands, keys.curve_axis == "log"
        )

    def _stopbands_beside(self, start: float, stop: float) -> tuple[Band, ...]:
        """They keep the rules of bands, with the span of a curve as the passband."""
        keys, nyquist = self.filter, self.filter_nyquist
        if keys.stopband is None:
            return ()
        if keys.attenuation_db is None:
            raise ValueError("filter.attenuation_db: is missing. A stopband needs it")
        span = {"passband": ((start * nyquist, stop * nyquist),), "ripple_db": (1.0,)}
        return tuple(keys.model_copy(update=span).mask(self, nyquist).stopbands)

    def _one_band(self, key: str) -> tuple[float, float]:
        bands = getattr(self.filter, key)
        if bands is None or len(bands) != 1:
            raise ValueError(f"filter.{key}: this response needs one band, [low, high]")
        (low, high), nyquist = bands[0], self.filter_nyquist
        check_band(f"filter.{key}", low, high, self, nyquist)
        return low / nyquist, min(high / nyquist, 1.0)

    def half_band_mask(self) -> Mask:
        """The passband mirrors the stopband."""
        keys = self.filter
        if keys.transition is not None:
            edge = 0.5 - keys.transition / self.filter_nyquist / 2
        elif keys.passband is None and keys.stopband is not None:
            edge = 1 - self._one_band("stopband")[0]
        else:
            edge = self._one_band("passband")[1]
        stop = self._one_band("stopband")[0] if keys.stopband else 1 - edge
        if not 0 < edge < 0.5 < stop:
            quarter = self.format_frequency(self.filter_nyquist / 2)
            raise ValueError(
                f"filter.passband: a half-band filter's transition must straddle {quarter}"
            )
        if not keys.attenuation_db or keys.attenuation_db[0] <= 6:
            raise ValueError("filter.attenuation_db: a half-band filter needs one, above 6 dB")
        stopband = Band(stop, 1.0, False, keys.attenuation_db[0])
        # The passband mirrors the stopband, so by default its ripple follows.
        ripple = keys.ripple_db[0] if keys.ripple_db else -2.02 * decibels(1 - stopband.tolerance)
        return Mask((Band(0.0, edge, True, float(ripple)), stopband), unity=True)
