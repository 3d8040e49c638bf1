"""The spec of a CIC filter."""

from __future__ import annotations

from fractions import Fraction
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ...measures.mask import Band, Mask
from ...spec.bands import check_band
from ...spec.keys import Spec
from ...spec.rates import (
    MOST_RANGED_FACTOR,
    Factor,
    FactorRange,
    MultirateBandKeys,
    band_mask,
    check_nominal,
    with_nominal_factors,
)


class CicFilter(MultirateBandKeys):
    stages: Annotated[int, Field(ge=1, le=12)] = 4
    """The number of integrators, and of combs."""
    differential_delay: Annotated[int, Field(ge=1, le=8)] = 1
    """The combs' delay, at the low rate."""
    decimate_range: FactorRange | None = None
    """[lowest, highest]: the decimation is the setting `ratio`."""
    interpolate_range: FactorRange | None = None
    """The same for an interpolation."""
    ratio_step: Factor = 1
    """The factor of a chain's other stages. `ratio` includes it, and is so the whole change."""

    @model_validator(mode="before")
    @classmethod
    def _nominal(cls, table: Any) -> Any:
        return with_nominal_factors(table)

    @property
    def factor_range(self) -> tuple[int, int] | None:
        """Whichever range is given."""
        return self.decimate_range or self.interpolate_range

    @property
    def decimates(self) -> bool:
        """Whether the rate falls, at some ratio."""
        return self.decimate > 1 or self.decimate_range is not None


class CicSpec(Spec):
    has_gain_by_shifts: ClassVar[bool] = True

    kind: Literal["cic"] = "cic"
    filter: CicFilter

    @property
    def factor(self) -> int:
        """The rate change, whether up or down."""
        return self.filter.decimate * self.filter.interpolate

    @property
    def length(self) -> int:
        """Of each moving sum, at the high rate."""
        return self.factor * self.filter.differential_delay

    @property
    def raw_gain(self) -> int:
        """From the input's raw words to those of the last stage."""
        return self.length**self.filter.stages // self.filter.interpolate

    @property
    def growth(self) -> int:
        """The bits by which the binary point moves, which leaves a gain above 1/2 and up to 1."""
        return (self.raw_gain - 1).bit_length()

    @property
    def gain(self) -> float:
        """Of the integrators and combs on real values, once the binary point has moved."""
        return self.raw_gain / 2**self.growth

    @property
    def mask(self) -> Mask | None:
        """The bands that a compensator must meet, at the high rate, if there are any."""
        keys = self.filter
        if keys.passband is None:
            if keys.has_bands:
                raise ValueError("filter.passband: is missing. The other band keys need it")
            return None
        ripple = keys.ripple_db or (0.1,)
        if keys.stopband or keys.attenuation_db:
            return band_mask(self, keys.model_copy(update={"ripple_db": ripple}))
        nyquist, (low, high) = self.nyquist * keys.interpolate, keys.passband[0]
        check_band("filter.passband", low, high, self, nyquist)
        return Mask(
            (Band(0.0, high / nyquist, True, ripple[0]),), self.coefficients.gain == "unity"
        )

    @property
    def highest_rate(self) -> Fraction | None:
        if self.filter.decimate_range:
            return Fraction(1, self.filter.decimate_range[0])
        return Fraction(self.filter.interpolate_range[1]) if self.filter.interpolate_range else None

    def at_factor(self, factor: int) -> Self:
        """With another rate change, and the same passband at the low rate."""
        keys = self.filter
        if not keys.decimates:
            return self.for_part(filter={"interpolate": factor})
        passband = keys.passband and ((0.0, keys.passband[0][1] * keys.decimate / factor),)
        return self.for_part(filter={"decimate": factor, "passband": passband})

    def takes_lanes(self, lanes: int) -> bool:
        if self.highest_rate:
            return lanes == 1 or lanes * self.highest_rate <= 1
        return self.filter.lanes_out(lanes) is not None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys = self.filter
        if keys.decimates == (keys.interpolate > 1 or keys.interpolate_range is not None):
            raise ValueError("filter: a CIC filter needs either decimate or interpolate, above 1")
        self._check_range()
        if (mask := self.mask) and not self._can_flatten(mask):
            edge = self.format_frequency(self.nyquist * keys.interpolate / self.length)
            raise ValueError(f"filter.passband: must be one band from 0 to below {edge}")
        return self

    def _check_range(self) -> None:
        keys, ends = self.filter, self.filter.factor_range
        if ends is None:
            if keys.ratio_step > 1:
                raise ValueError("filter.ratio_step: only goes with a range of ratios. Remove it")
            return
        key = "decimate" if keys.decimates else "interpolate"
        check_nominal(key, self.factor, ends)
        if ends[1] > MOST_RANGED_FACTOR:
            raise ValueError(f"filter.{key}_range: must end at {MOST_RANGED_FACTOR} or below")
        if keys.stopband or keys.attenuation_db:
            raise ValueError(
                f"filter.{key}_range: the compensator then only flattens the passband. Remove "
                'stopband and attenuation_db, or use kind = "down-converter" or "up-converter"'
            )
        if not self.takes_lanes(self.hardware.samples_per_clock):
            most = ends[0] if keys.decimates else 1
            raise ValueError(
                f"hardware.samples_per_clock: with filter.{key}_range the output has one lane. "
                f"Use at most {most}"
            )

    def _can_flatten(self, mask: Mask) -> bool:
        first = mask.bands[0]
        is_lowpass = len(mask.passbands) == 1 and first.passes and first.low == 0
        return is_lowpass and first.high * self.length < 1
