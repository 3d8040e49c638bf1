"""The spec of a resampler whose step is a setting."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ....fixedpoint.datapath import streams
from ....fixedpoint.words.formats import Format
from ...spec.bands import BandList, check_band
from ...spec.keys import Section, Spec
from ...spec.units import Decibels

LEAST_STEP, MOST_STEP = 0.5, 2.0
_HIGHEST_ATTENUATION_DB = 160


class VariableRateFilter(Section):
    passband: BandList
    """[0, edge], at the input's rate."""
    ripple_db: Decibels = 0.1
    """Peak to peak."""
    attenuation_db: Decibels
    """How far below a tone in the passband all else in the output lies, and what would alias."""
    step_range: tuple[float, float] = (LEAST_STEP, MOST_STEP)
    """The ends of the setting `step`, which is the input samples for each output sample."""
    step_fraction_bits: Annotated[int, Field(ge=2, le=48)] = 24
    """The fraction bits of `step`."""


class VariableRateSpec(Spec):
    kind: Literal["variable-rate"] = "variable-rate"
    filter: VariableRateFilter

    @property
    def step(self) -> streams.Field:
        """The setting, whose words cover `step_range`."""
        (low, high), bits = self.filter.step_range, self.filter.step_fraction_bits
        limits = math.floor(low * 2**bits), math.ceil(high * 2**bits)
        word = Format.holding(*limits, bits)
        return streams.Field(
            "step", word, role="setting", unit="samples", limits=limits, shared=True
        )

    @property
    def steps(self) -> tuple[Fraction, Fraction]:
        """The least and the greatest step, exactly."""
        low, high = (end * self.step.format.lsb for end in self.step.raw_range)
        return low, high

    @property
    def edge(self) -> float:
        """Of the passband, in cycles for each input sample."""
        return self.filter.passband[0][1] / self.nyquist / 2

    @property
    def highest_rate(self) -> Fraction:
        return 1 / self.steps[0]

    def takes_lanes(self, lanes: int) -> bool:
        return lanes == 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys, (low, high) = self.filter, self.filter.step_range
        if not LEAST_STEP <= low <= high <= MOST_STEP:
            raise ValueError(
                f"filter.step_range: write [lowest, highest], from {LEAST_STEP:g} to "
                f"{MOST_STEP:g}. For more, put a fixed rate change beside it in a chain"
            )
        band, *others = keys.passband
        check_band("filter.passband", *band, self, self.nyquist)
        slowest = float(max(self.steps[1], 1))
        if others or band[0] > 0 or 2 * self.edge * slowest >= 1:
            limit = self.format_frequency(self.nyquist / slowest)
            raise ValueError(
                f"filter.passband: must be one band from 0 to below {limit}, the Nyquist "
                "frequency of the lowest rate. Lower it, or narrow filter.step_range"
            )
        for key in "ripple_db", "attenuation_db":
            if not 1e-5 <= getattr(keys, key) <= _HIGHEST_ATTENUATION_DB:
                raise ValueError(
                    f"filter.{key}: must be a positive figure, up to {_HIGHEST_ATTENUATION_DB} dB"
                )
        if self.hardware.samples_per_clock > 1:
            raise ValueError("hardware.samples_per_clock: this resampler has one lane. Use 1")
        if self.output.bits == "full":
            raise ValueError('output.bits: this filter rounds inside, so it has no "full" output')
        return self
