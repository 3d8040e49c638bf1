"""The spec of a recursive filter made of sections."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from ...iir.analog import NearAnalog
from ...iir.keys import IirFilter, inside_band
from ...iir.lookahead import prime_factors
from ...iir.quantize import DEFAULT_TOLERANCE
from ...iir.targets import Nearness, SosTarget, WithinMask
from ...measures.mask import Mask
from ...spec.keys import Spec
from ...spec.limits import refuse_for_recursive, refuse_multiband
from ...spec.rates import MultirateBandKeys, band_mask
from ...spec.validation import validated

#: 20 Hz at 48 kHz.
_USUAL_LOWEST = 2 / 2400


class IirSpec(Spec):
    kind: Literal["iir"] = "iir"
    filter: IirFilter

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys, mask = self.filter, self.mask()
        keys.refuse_strays(bool(self.hardware.reload))
        if self.hardware.reload:
            self._refuse_unloadable()
        refuse_for_recursive(self)
        if mask is None or keys.source != "bands":
            keys.given_sos(self)
            return self
        refuse_multiband(mask)
        if len(mask.bands) == 3 and (keys.order or 0) % 2:
            raise ValueError(f"filter.order: a {mask.shape} filter's is even. Add one")
        return self

    def _refuse_unloadable(self) -> None:
        keys, hardware = self.filter, self.hardware
        if keys.reload_lowest is not None:
            inside_band("reload_lowest", keys.reload_lowest, self)
        for is_wrong, message in (
            (
                hardware.reload == "symmetric",
                'hardware.reload: "symmetric" is for FIR taps. Use true',
            ),
            (
                not self.may_look_ahead,
                "filter.structure: loadable sections are direct-1. Remove it",
            ),
            (
                self.input.complex,
                "input.complex: a loadable cascade is real. Send the parts as two channels",
            ),
        ):
            if is_wrong:
                raise ValueError(message)

    @property
    def lowest_loadable(self) -> float:
        """`reload_lowest`, in units of the Nyquist frequency."""
        lowest = self.filter.reload_lowest
        return lowest / self.nyquist if lowest else _USUAL_LOWEST

    def with_sections(self, sections: object) -> IirSpec:
        """This spec for other sections: what `sos` takes, or a list of `section` tables."""
        are_tables = isinstance(sections, list | tuple) and all(
            isinstance(table, Mapping) for table in sections
        )
        keys = {"section" if are_tables else "sos": sections}
        return validated(IirSpec, self.written_keys() | {"filter": keys}, Path())

    @property
    def may_look_ahead(self) -> bool:
        """Look-ahead builds direct form I, so another structure that is asked for forbids it."""
        return self.filter.structure in ("auto", "direct-1")

    @property
    def rate_keys(self) -> MultirateBandKeys:
        """The bands and the rate change, as other kinds have them."""
        keys = {key: value for key, value in self.filter if key in MultirateBandKeys.model_fields}
        return MultirateBandKeys.model_construct(**keys)

    @property
    def kept_outputs(self) -> tuple[bool, ...]:
        """Which steps of the filter give an output."""
        return (True,) + (False,) * (self.filter.decimate - 1)

    def takes_lanes(self, lanes: int) -> bool:
        return prime_factors(lanes) is not None and self.rate_keys.lanes_out(lanes) is not None

    def mask(self) -> Mask | None:
        """The bands. A given filter keeps its gain."""
        if not self.filter.has_bands:
            return None
        mask = band_mask(self, self.rate_keys)
        return mask if self.filter.source == "bands" else Mask(mask.bands)

    def target(self, ideal: np.ndarray) -> SosTarget:
        """What the quantized form of the sections `ideal` is checked against."""
        keys, mask = self.filter, self.mask()
        if mask is None:
            return self.with_analog(Nearness(ideal, keys.tolerance or DEFAULT_TOLERANCE))
        keeps_shape = keys.source != "bands" or keys.family not in (None, "elliptic")
        return self.with_analog(WithinMask(ideal, mask, keeps_shape))

    def with_analog(self, target: SosTarget) -> SosTarget:
        """A fit also answers to the analog prototype."""
        keys = self.filter
        return NearAnalog(target, keys.analog_filter(self)) if keys.mapping == "fit" else target
