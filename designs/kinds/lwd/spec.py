"""The spec of a lattice wave digital filter."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...measures.mask import Mask
from ...spec.bands import BandKeys, check_band
from ...spec.keys import Spec
from ...spec.limits import refuse_for_recursive, refuse_multiband
from .lattice import HIGHEST_ORDER, LatticeRequirements
from .nthband import nth_band_mask, stage_factors

Factor = Annotated[int, Field(ge=1, le=64)]


class LwdFilter(BandKeys):
    stages: Annotated[int, Field(ge=1, le=8)] | None = None
    """Lattices in a row. Default: 1, or one for each prime factor of a rate change."""
    order: Annotated[int, Field(ge=1, le=HIGHEST_ORDER)] | None = None
    """Fixes each stage's order."""
    phase_error_degrees: Annotated[float, Field(gt=0, le=90)] | None = None
    """The most that the passband's phase may differ from a straight line."""
    decimate: Factor = 1
    """Keep one output in this many."""
    interpolate: Factor = 1
    """Give this many outputs for each input."""


class LwdSpec(Spec):
    kind: Literal["lwd"] = "lwd"
    filter: LwdFilter

    @property
    def factor(self) -> int:
        """The rate change, whether up or down."""
        return self.filter.decimate * self.filter.interpolate

    @property
    def filter_nyquist(self) -> float:
        """The Nyquist frequency of the higher rate."""
        return self.nyquist * self.filter.interpolate

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys = self.filter
        refuse_for_recursive(self)
        if keys.decimate > 1 and keys.interpolate > 1:
            raise ValueError("filter.interpolate: give this or decimate, and chain two for both")
        mask = self.mask()
        if self.factor > 1:
            for key in ("order", "phase_error_degrees"):
                if getattr(keys, key):
                    raise ValueError(f"filter.{key}: does not go with a rate change. Remove it")
            most = len(stage_factors(self.factor, None))
            if (keys.stages or 1) > most:
                raise ValueError(f"filter.stages: a factor of {self.factor} allows at most {most}")
            return self
        refuse_multiband(mask)
        step = len(mask.bands) - 1
        if keys.order and keys.order % (2 * step) != step:
            orders = ", ".join(str(step * n) for n in (1, 3, 5, 7))
            raise ValueError(f"filter.order: a {mask.shape} lattice has order {orders} and so on")
        if keys.phase_error_degrees and len(mask.passbands) > 1:
            raise ValueError("filter.phase_error_degrees: needs a single passband. Remove it")
        return self

    def mask(self) -> Mask:
        """A lattice's gain never passes 1, so its passband hangs from 0 dB."""
        keys, nyquist, factor = self.filter, self.filter_nyquist, self.factor
        if factor == 1:
            return Mask(keys.mask(self).bands)
        if not keys.passband or len(keys.passband) != 1 or keys.passband[0][0]:
            raise ValueError("filter.passband: a rate change needs one band from 0, like [0, 0.1]")
        if not keys.attenuation_db or not 10 <= max(keys.attenuation_db) <= 200:
            raise ValueError("filter.attenuation_db: a rate change needs one, from 10 to 200 dB")
        if keys.ripple_db and min(keys.ripple_db) < 1e-7:
            raise ValueError("filter.ripple_db: must be a positive figure")
        check_band("filter.passband", *keys.passband[0], self, nyquist)
        edge, limit = keys.passband[0][1] / nyquist, self.format_frequency(nyquist / factor)
        if edge >= 1 / factor:
            raise ValueError(f"filter.passband: must end below the low rate's Nyquist, {limit}")
        for low, high in keys.stopband or ():
            check_band("filter.stopband", low, high, self, nyquist)
            # The nearest multiple of the low rate, which aliases to zero.
            centre = 2 * max(round((low + high) / nyquist * factor / 4), 1) / factor
            edge = max(edge, centre - low / nyquist, high / nyquist - centre)
            if edge >= 1 / factor:
                raise ValueError(
                    f"filter.stopband: an Nth-band filter stops only what aliases onto its "
                    f"passband, and never the odd multiples of {limit}. Leave stopband out, or "
                    'use kind = "fir"'
                )
        ripple = min(keys.ripple_db) if keys.ripple_db else None
        return nth_band_mask(factor, edge, max(keys.attenuation_db), ripple)

    def requirements(self) -> LatticeRequirements:
        """What the whole filter must meet."""
        return LatticeRequirements(self.mask(), self.filter.phase_error_degrees)
