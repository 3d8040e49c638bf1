"""The specs of a down-converter and of an up-converter."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import model_validator

from ...measures.mask import Mask
from ...spec.bands import BandKeys
from ...spec.keys import Spec
from ...spec.mixing import MixedOutput, MixingKeys, check_center, within_reach
from ...spec.rates import (
    Factor,
    FactorRange,
    MultirateBandKeys,
    band_mask,
    check_nominal,
    with_nominal_factors,
)


class ConverterFilter(BandKeys, MixingKeys):
    @model_validator(mode="before")
    @classmethod
    def _nominal(cls, table: Any) -> Any:
        return with_nominal_factors(table)


class DownConverterFilter(ConverterFilter):
    decimate: Factor
    """The rate change. Beside a range, the ratio that the bands are given for."""
    decimate_range: FactorRange | None = None
    """[lowest, highest]: the rate change is the setting `ratio`."""


class UpConverterFilter(ConverterFilter):
    interpolate: Factor
    """The rate change. Beside a range, the ratio that the frequencies are given for."""
    interpolate_range: FactorRange | None = None
    """[lowest, highest]: the rate change is the setting `ratio`."""


class ConverterSpec(Spec):
    """What the two directions share."""

    #: The key of the rate change.
    rate_key: ClassVar[Literal["decimate", "interpolate"]]

    if TYPE_CHECKING:
        filter: ConverterFilter

    @property
    def decimates(self) -> bool:
        """Whether this is a down-converter."""
        return self.rate_key == "decimate"

    @property
    def ratio(self) -> int:
        """The rate change, or its nominal value."""
        return getattr(self.filter, self.rate_key)

    @property
    def ratio_range(self) -> tuple[int, int] | None:
        """The ends of the setting `ratio`, if there is one."""
        return getattr(self.filter, f"{self.rate_key}_range")

    @property
    def rate_keys(self) -> MultirateBandKeys:
        """The low-pass, as a planned chain would be given it."""
        bands = {key: getattr(self.filter, key) for key in BandKeys.model_fields}
        return MultirateBandKeys.model_construct(None, **bands | {self.rate_key: self.ratio})

    @property
    def mask(self) -> Mask:
        """At the high rate."""
        return band_mask(self, self.rate_keys)

    @property
    def sfdr_db(self) -> float:
        """The key, or its default."""
        return self.filter.sfdr_db or within_reach(max(band.db for band in self.mask.stopbands))

    @property
    def highest_rate(self) -> Fraction | None:
        if self.ratio_range is None:
            return None
        low, high = self.ratio_range
        return Fraction(1, low) if self.decimates else Fraction(high)

    def takes_lanes(self, lanes: int) -> bool:
        if self.highest_rate:  # The stages that are fixed take a factor of two or more.
            return lanes == 1 or 2 * lanes * self.highest_rate <= 1
        return self.rate_keys.takes_lanes_in_stages(lanes)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        key = self.rate_key
        check_nominal(key, self.ratio, self.ratio_range)
        if self.ratio == 1:
            raise ValueError(f'filter.{key}: must be above 1. For one rate, use kind = "mixer"')
        check_center(self, self.filter.center, self.nyquist * self.rate_keys.interpolate)
        if self.mask.shape != "low-pass" or self.mask.bands[0].low > 0:
            raise ValueError(
                "filter.passband: give one band from 0, which is the centre, to half of the "
                "bandwidth, and at most one stopband above it"
            )
        if self.ratio_range and not self.takes_lanes(self.hardware.samples_per_clock):
            most = max(self.ratio_range[0] // 2, 1) if self.decimates else 1
            raise ValueError(
                f"hardware.samples_per_clock: with filter.{key}_range, the stage whose ratio "
                f"varies gives one lane. Use at most {most}"
            )
        return self


class DownConverterSpec(ConverterSpec):
    rate_key = "decimate"
    kind: Literal["down-converter"] = "down-converter"
    filter: DownConverterFilter  # pyright: ignore[reportIncompatibleVariableOverride]


class UpConverterSpec(ConverterSpec):
    rate_key = "interpolate"
    kind: Literal["up-converter"] = "up-converter"
    filter: UpConverterFilter  # pyright: ignore[reportIncompatibleVariableOverride]
    output: MixedOutput = MixedOutput()  # pyright: ignore[reportIncompatibleVariableOverride]
