"""The spec of an IFIR cascade."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...fir.minimax import estimated_length
from ...measures.mask import Mask
from ...spec.keys import Spec
from ...spec.rates import MultirateBandKeys, band_mask
from .stage import IfirForm
from .stretches import (
    MOST_STAGES,
    Layout,
    Stretches,
    complement_of,
    layouts,
    stretch_rows,
)

#: The length of the plain FIR filter that the largest cascade stands for.
MOST_EQUIVALENT_TAPS = 65536


class IfirFilter(MultirateBandKeys):
    stretch: Annotated[int, Field(ge=2)] | None = None
    """L, the spacing of the shaping filter's taps. Left out: the cheapest."""
    stages: Annotated[int, Field(ge=2, le=MOST_STAGES)] | None = None
    """The number of filters, the shaping filter included. Left out: as many as pay."""


class IfirSpec(Spec):
    kind: Literal["ifir"] = "ifir"
    filter: IfirFilter

    @property
    def mask(self) -> Mask:
        """The bands, at the rate after interpolation."""
        return band_mask(self, self.filter)

    def stretch_rows(self) -> list[Stretches]:
        """The stretches that these keys allow, the most promising first."""
        keys = self.filter
        return stretch_rows(self.mask, keys.stages, keys.stretch, keys.decimate * keys.interpolate)

    def complement_rows(self) -> list[Stretches]:
        """The same for a cascade that is taken from a delay."""
        keys = self.filter
        if keys.changes_rate:
            return []
        return stretch_rows(complement_of(self.mask), keys.stages, keys.stretch)

    def masking_layouts(self) -> list[Layout]:
        """The same for frequency-response masking, which has three filters."""
        keys = self.filter
        if keys.changes_rate or keys.stages not in (None, 3):
            return []
        return layouts(self.mask, keys.stretch)

    def forms(self) -> list[IfirForm]:
        """The forms with several stages that these keys allow."""
        forms: list[IfirForm] = []
        if self.stretch_rows():
            forms.append("cascade")
        if self.complement_rows():
            forms.append("complement")
        masking = self.masking_layouts()
        if masking and (
            self.filter.stretch or sum(masking[0].lengths) < estimated_length(self.mask)
        ):
            forms.append("masking")
        return forms

    def takes_lanes(self, lanes: int) -> bool:
        return self.filter.takes_lanes_in_stages(lanes)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys, mask = self.filter, self.mask
        if keys.decimate > 1 and keys.interpolate > 1:
            raise ValueError(
                'filter: an IFIR decimates or interpolates. For both, use kind = "chain"'
            )
        if estimated_length(mask) > MOST_EQUIVALENT_TAPS:
            raise ValueError(
                f"filter: this stands for about {estimated_length(mask)} taps, and the limit is "
                f"{MOST_EQUIVALENT_TAPS}. Widen the transition band"
            )
        if (keys.stretch or keys.stages) and not self.forms():
            free = self.for_part(filter={"stretch": None, "stages": None})
            rows = free.stretch_rows() or free.complement_rows()
            cure = f"Try stretch = {rows[0][0]} with stages = {len(rows[0])}" if rows else None
            raise ValueError(
                "filter: these bands do not allow that stretch and number of stages. "
                + (cure or "Remove both keys")
            )
        return self
