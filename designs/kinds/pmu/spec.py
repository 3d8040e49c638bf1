"""The spec of a phasor measurement unit."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...spec.keys import Section, Spec
from ...spec.units import Frequency
from . import filters
from .rates import Rates

_MOST_SPACING = 320


#: The keys that only some methods have.
_METHODS_OF_KEY = {
    "window": ("window",),
    "reference_frequency": ("window", "reference"),
    "order": ("flat-top",),
    "flatness": ("flat-top",),
    "passband_edge": ("minimax",),
    "stopband_edge": ("minimax",),
    "stopband_weight": ("minimax",),
}


class PmuFilter(Section):
    nominal_frequency: Frequency = 50.0
    """Of the grid: 50 or 60 Hz."""
    reporting_rate: Frequency | None = None
    """Reports a second. Default: one a cycle."""
    method: Literal["shortest", "reference", "window", "flat-top", "minimax"] = "shortest"
    """How the low-pass filter is designed."""
    length: Annotated[int, Field(ge=9, le=8191)] | None = None
    """The filter's taps, an odd number. Default: the fewest that pass."""
    amplitude: Annotated[float, Field(ge=1e-3, le=0.9)] = 0.8
    """The peak of the test signals' fundamental, over the input's full scale. The magnitude
    range reaches 120% of it."""
    window: filters.Window | None = None
    """Of the window method. Default: blackman, or hann where only that passes."""
    reference_frequency: Frequency | None = None
    """Of the window and reference methods: half the cut-off frequency."""
    order: Annotated[int, Field(ge=1, le=12)] | None = None
    """Of a flat-top window: its highest cosine, M."""
    flatness: Annotated[int, Field(ge=0, le=11)] | Literal["equiripple"] | None = None
    """Of a flat-top window: how many even derivatives of its response vanish at DC, D0. Or
    "equiripple", which fits its cosines to the tests."""
    passband_edge: Frequency | None = None
    """Of the minimax method."""
    stopband_edge: Frequency | None = None
    """Of the minimax method."""
    stopband_weight: Annotated[float, Field(ge=0.01, le=1e6)] | None = None
    """Of the minimax method, against 1 in the passband."""


class PmuSpec(Spec):
    kind: Literal["pmu"] = "pmu"
    filter: PmuFilter = PmuFilter()

    @property
    def is_beat_for_beat(self) -> bool:
        return False

    @property
    def rates(self) -> Rates:
        """The sampling, nominal and reporting rates."""
        keys = self.filter
        reporting = keys.reporting_rate or keys.nominal_frequency
        return Rates(int(self.sample_rate or 0), int(keys.nominal_frequency), int(reporting))

    @property
    def peak(self) -> float:
        """Of the test signals' fundamental, as a real value."""
        word = self.input.format
        return self.filter.amplitude * float(word.max_raw * word.lsb)

    @model_validator(mode="after")
    def _rates_fit(self) -> Self:
        nominal, reporting = self.filter.nominal_frequency, self.filter.reporting_rate
        if nominal not in (50, 60):
            raise ValueError(f"filter.nominal_frequency: is {nominal:g}. Use 50 or 60")
        reporting = nominal if reporting is None else reporting
        if reporting % 1 or not 10 <= reporting <= nominal:
            raise ValueError(
                f"filter.reporting_rate: the tests cover 10 to {nominal:g} reports a second. "
                "Give a whole number in that range"
            )
        rate, usual = self.sample_rate, f'like sample_rate = "{16 * nominal:g} Hz"'
        if rate is None:
            raise ValueError(f"sample_rate: is missing. Add it at the top, {usual}")
        if rate < 8 * nominal:
            raise ValueError(f"sample_rate: is below 8 samples a cycle. Raise it, {usual}")
        if rate % reporting:
            raise ValueError(
                f"sample_rate: reports must fall on samples. Use a multiple of {reporting:g} Hz"
            )
        if rate > _MOST_SPACING * reporting:
            raise ValueError(
                f"sample_rate: is above {_MOST_SPACING} samples a report. Decimate first, to "
                f"{_MOST_SPACING * reporting:g} Hz or less"
            )
        return self

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        keys, rates = self.filter, self.rates
        for key, methods in _METHODS_OF_KEY.items():
            if getattr(keys, key) is not None and keys.method not in methods:
                raise ValueError(f'filter.{key}: only goes with method = "{methods[0]}". Remove it')
        if keys.length and not keys.length % 2:
            raise ValueError("filter.length: must be odd, for a delay of whole samples. Add one")
        if keys.length and keys.length > 2 * rates.longest:
            raise ValueError(f"filter.length: the latency allows {rates.longest} taps. Lower it")
        if keys.order and isinstance(keys.flatness, int) and keys.flatness >= keys.order:
            raise ValueError(f"filter.flatness: must be below the order. Use {keys.order - 1}")
        for key, low, high in (
            ("reference_frequency", 0.01, 0.5),
            ("passband_edge", 0.01, 0.25),
            ("stopband_edge", 0.3, 1),
        ):
            value, low, high = getattr(keys, key), low * rates.reporting, high * rates.reporting
            if value is not None and not low <= value <= high:
                raise ValueError(f"filter.{key}: give a frequency from {low:g} to {high:g} Hz")
        return self

    @model_validator(mode="after")
    def _formats_fit(self) -> Self:
        for key, refused, reason in (
            ("input.complex", self.input.complex, "the input is one real phase"),
            (
                "hardware.samples_per_clock",
                self.hardware.samples_per_clock > 1,
                "the angle has no parallel form",
            ),
            ("input.signed", not self.input.signed, "the input swings about zero"),
            ("output.signed", not self.output.signed, "a phasor has both signs"),
            ("output.bits", self.output.bits == "full", 'an angle has no "full" precision'),
            ("coefficients.gain", self.coefficients.gain == "free", "a magnitude needs its scale"),
            (
                "coefficients.fraction_bits",
                self.coefficients.fraction_bits is not None,
                "the taps' binary point follows from their bits",
            ),
        ):
            if refused:
                raise ValueError(f"{key}: {reason}. Remove the key")
        if self.input.bits < 4 or not 4 <= (self.coefficients.bits or 4) <= 48:
            key = "input" if self.input.bits < 4 else "coefficients"
            raise ValueError(f"{key}.bits: is of no use to a phasor. Try 16")
        return self
