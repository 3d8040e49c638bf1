"""The spec of a complex recursive filter."""

from __future__ import annotations

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from ...iir.keys import IirFilter
from ...iir.prototypes import Family
from ...iir.response import order
from ...measures.mask import Band, Mask
from ...spec.arrays import Sections
from ...spec.keys import Section, Spec
from ...spec.limits import refuse_for_recursive
from ...spec.mixing import Center, aliased, check_center
from ...spec.units import Decibels, Frequency
from .prototype import complementary, half_power_width, passes_center
from .tuning import Dial

HIGHEST_ORDER = 20
BAND_KEYS = "bandwidth", "transition", "ripple_db", "attenuation_db"


class ComplexIirFilter(Section):
    center: Center
    """Where the prototype's zero frequency goes. It may be negative, or "variable" for a port."""
    response: Literal["band-pass", "band-stop"] | None = None
    """Default: a band-pass, unless `sos` is a high-pass."""
    bandwidth: Frequency | None = None
    """The whole width of the band around the centre, which is passed or stopped."""
    transition: Frequency | None = None
    """The width of the transition on each side."""
    ripple_db: Annotated[Decibels, Field(ge=1e-5, le=40)] | None = None
    """Peak to peak."""
    attenuation_db: Annotated[Decibels, Field(ge=1, le=240)] | None = None
    """Below the passband's middle level."""
    family: Family | None = None
    """From bands: the approximation. Default: elliptic."""
    order: Annotated[int, Field(ge=1, le=HIGHEST_ORDER)] | None = None
    """From bands: fixes the prototype's order."""
    sos: Sections | None = None
    """The real prototype: rows [b0, b1, b2, a0, a1, a2] as in scipy, or the file that has them."""
    tolerance: Annotated[float, Field(ge=1e-9, lt=1)] | None = None
    """The most that quantizing may move the response, over its peak gain. Default: 0.001."""
    bandwidth_range: tuple[Frequency, Frequency] | None = None
    """[narrowest, widest]: the bandwidth is a port, and the response keeps its shape."""
    gamma_range: tuple[float, float] | None = None
    """[lowest, highest]: the port is γ, which moves a and b linearly. Higher is narrower."""
    tuning_bits: Annotated[int, Field(ge=2, le=12)] = 10
    """Either range has at most 2^tuning_bits settings."""
    center_bits: Annotated[int, Field(ge=3, le=48)] = 16
    """The word length of the centre's port."""
    oscillator_bits: Annotated[int, Field(ge=6, le=48)] | None = None
    """The word length of a tunable core's sine and cosine. Default: two more than the output's."""

    @field_validator("bandwidth", mode="before")
    @classmethod
    def _one_width(cls, value: object) -> object:
        if isinstance(value, list | tuple) or (isinstance(value, str) and value == "variable"):
            raise ValueError(
                "give one width. For a port, add bandwidth_range = [narrowest, widest]"
            )
        return value

    @property
    def is_tuned(self) -> bool:
        """Whether the bandwidth is a port."""
        return bool(self.bandwidth_range or self.gamma_range)

    @property
    def has_bands(self) -> bool:
        """Whether any key of a mask is given."""
        return any(getattr(self, key) is not None for key in BAND_KEYS[1:])

    def refuse_strays(self) -> None:
        """Refuse keys that are missing, or that would have no effect."""
        if self.bandwidth_range and self.gamma_range:
            raise ValueError(
                "filter.gamma_range: bandwidth_range already tunes the width. Keep one"
            )
        if self.has_bands or not self.sos:
            range_sets_width = self.bandwidth_range and not self.sos
            for key in BAND_KEYS[1:] if range_sets_width else BAND_KEYS:
                if getattr(self, key) is None:
                    raise ValueError(
                        f"filter.{key}: is missing. Give bandwidth, transition, ripple_db and "
                        "attenuation_db, or a prototype as sos"
                    )
        variable = self.center == "variable"
        for keys, allowed, partner in (
            (("family", "order"), not self.sos, "a design from bands"),
            (("bandwidth",), self.has_bands or self.bandwidth_range, "bands or bandwidth_range"),
            (("tolerance",), self.is_tuned or not self.has_bands, "a range, or sos without bands"),
            (("tuning_bits",), self.is_tuned, "bandwidth_range or gamma_range"),
            (("center_bits",), variable, 'center = "variable"'),
            (("oscillator_bits",), variable or self.is_tuned, "a centre or a width that is a port"),
        ):
            for key in keys:
                if not allowed and getattr(self, key) != ComplexIirFilter.model_fields[key].default:
                    raise ValueError(f"filter.{key}: only goes with {partner}. Remove it")


class ComplexIirSpec(Spec):
    kind: Literal["complex-iir"] = "complex-iir"
    filter: ComplexIirFilter

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys, nyquist = self.filter, self.format_frequency(self.nyquist)
        keys.refuse_strays()
        refuse_for_recursive(self)
        cure = "" if self.sample_rate else ". For hertz, add a sample_rate"
        check_center(self, keys.center, self.nyquist)
        widths = {"bandwidth": [keys.bandwidth], "bandwidth_range": keys.bandwidth_range or []}
        for key, values in (widths | {"transition": [keys.transition]}).items():
            if not all(value is None or 0 < value < 2 * self.nyquist for value in values):
                rate = self.format_frequency(2 * self.nyquist)
                raise ValueError(f"filter.{key}: give a width between 0 and {rate}{cure}")
        self._check_range()
        if keys.transition and self.width / 2 + keys.transition / self.nyquist >= 1:
            raise ValueError(
                "filter.transition: with half the bandwidth it must stay below the Nyquist "
                f"frequency, {nyquist}. Narrow one of them{cure}"
            )
        if keys.sos:
            self.given_sos()
        if not self.output.signed:
            raise ValueError("output.signed: a complex output has both signs. Remove the key")
        return self

    def _check_range(self) -> None:
        keys = self.filter
        if keys.gamma_range:
            low, high = keys.gamma_range
            if not -1 < low <= 0 <= high < 1 or high - low < 1e-9:
                raise ValueError(
                    "filter.gamma_range: write [lowest, highest], between -1 and 1 and including 0"
                )
        if keys.bandwidth_range:
            low, high = keys.bandwidth_range
            if high <= low * (1 + 1e-9):
                raise ValueError("filter.bandwidth_range: write [narrowest, widest]")
            if keys.has_bands and not low <= (keys.bandwidth or low) <= high:
                raise ValueError("filter.bandwidth: must lie within bandwidth_range. Move it there")
            if (dial := self.dial) and not 0 < dial.settings[0] < dial.settings[-1] < 2:
                raise ValueError(
                    "filter.bandwidth_range: its steps are too coarse for one of its ends. "
                    "Narrow it, or raise tuning_bits"
                )

    @property
    def center(self) -> float | None:
        """In units of the Nyquist frequency. None where it is a port."""
        center = self.filter.center
        return None if center == "variable" else aliased(center, self.nyquist)

    @property
    def dial(self) -> Dial | None:
        """The port that tunes the bandwidth, if there is one."""
        keys = self.filter
        if keys.bandwidth_range:
            low, high = (width / self.nyquist for width in keys.bandwidth_range)
            return Dial.spanning("bandwidth", low, high, keys.tuning_bits)
        return keys.gamma_range and Dial.spanning("gamma", *keys.gamma_range, keys.tuning_bits)

    @property
    def width(self) -> float:
        """The prototype's bandwidth, in units of the Nyquist frequency."""
        if self.filter.bandwidth:
            return self.filter.bandwidth / self.nyquist
        if self.filter.sos:
            return half_power_width(self.given_sos())
        dial = self.dial
        assert dial is not None
        # A transition of one width is hardest to meet where it straddles half of Nyquist.
        return float(dial.settings[dial.steps(1 - (self.filter.transition or 0) / self.nyquist)])

    @property
    def passes(self) -> bool:
        """Whether the band around the centre is passed, and not stopped."""
        if self.filter.response is None and self.filter.sos:
            return passes_center(self.given_sos())
        return self.filter.response != "band-stop"

    def mask(self, width: float | None = None) -> Mask | None:
        """The prototype's, for its bandwidth or for `width`. A given filter keeps its gain."""
        keys, edge = self.filter, (width or self.width) / 2
        if not (keys.transition and keys.ripple_db and keys.attenuation_db):
            return None
        passes, levels = self.passes, {True: keys.ripple_db, False: keys.attenuation_db}
        inner = Band(0.0, min(edge, 1.0), passes, levels[passes])
        outer = Band(
            min(edge + keys.transition / self.nyquist, 1.0), 1.0, not passes, levels[not passes]
        )
        return Mask((inner, outer), unity=not keys.sos and self.coefficients.gain == "unity")

    def given_sos(self) -> np.ndarray:
        """The given prototype, turned into its complement if `response` asks for that."""
        sos, wanted = IirFilter(sos=self.filter.sos).given_sos(self), self.filter.response
        if order(sos) > HIGHEST_ORDER:
            raise ValueError(f"filter.sos: has order {order(sos)}. Give at most {HIGHEST_ORDER}")
        turns = wanted is not None and passes_center(sos) != (wanted == "band-pass")
        if (turns or self.filter.is_tuned) and half_power_width(sos) == 2:
            raise ValueError(
                "filter.sos: has no half-power edge, so it has no width to keep or to tune. "
                "Give a low-pass prototype"
            )
        return complementary(sos) if turns else sos
