"""The spec of a recursive filter made of sections."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from ...fixedpoint.errors import BadInput, UnmetSpec
from ...fixedpoint.gains import Unbounded
from ..assembly import circuit_block, datapath, on_each_part
from ..mask import Mask
from ..spec import Spec
from . import quantize
from .design import Iir
from .keys import HIGHEST_ORDER, IirFilter
from .pairing import arranged
from .prototypes import ROOM, Classical
from .quantize import CANDIDATES, DEFAULT_TOLERANCE, Estimate
from .response import is_stable
from .sections import DIRECT, Cascade, Section, float_cascade, is_shift
from .targets import Bands, Nearness, Target


class IirSpec(Spec):
    kind: Literal["iir"] = "iir"
    filter: IirFilter

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys, mask = self.filter, self.mask()
        keys.refuse_strays()
        refuse_for_recursive(self)
        if mask is None or keys.source != "bands":
            keys.given_sos(self)
            return self
        refuse_multiband(mask)
        if len(mask.bands) == 3 and (keys.order or 0) % 2:
            raise ValueError(f"filter.order: a {mask.shape} filter's is even. Add one")
        return self

    def mask(self) -> Mask | None:
        """The bands. A given filter keeps its own gain."""
        if not self.filter.has_bands:
            return None
        mask = self.filter.mask(self)
        return mask if self.filter.source == "bands" else Mask(mask.bands)

    def target(self, ideal: np.ndarray) -> Target:
        keys, mask = self.filter, self.mask()
        if mask is None:
            return Nearness(ideal, keys.tolerance or DEFAULT_TOLERANCE)
        return Bands(ideal, mask, keys.source != "bands" or keys.family not in (None, "elliptic"))

    def _from_bands(self, mask: Mask) -> np.ndarray:
        keys = self.filter
        classical = Classical(mask, keys.family or "elliptic")
        factor = 1 + classical.doubles
        degrees = range(1, HIGHEST_ORDER // factor + 1)
        least = next((n for n in degrees if classical.share(n) <= ROOM), None)
        degree = keys.order // factor if keys.order else least
        if degree is None or classical.share(degree) >= 1:
            cure = f"Order {least * factor} does" if least else "Widen the transition band"
            raise UnmetSpec(
                f"No {classical.family} filter of order {keys.order or f'up to {HIGHEST_ORDER}'} "
                f"meets these bands. {cure}."
            )
        sos = classical.sos(degree)
        if not is_stable(sos):
            raise UnmetSpec(
                "These bands put a pole too near the unit circle for its response to be bounded. "
                "Decimate first, or widen the transition band."
            )
        return sos

    def _integer_sos(self) -> np.ndarray | None:
        """Sections given as integers, where a direct form can use them exactly."""
        keys = self.filter
        pairs = keys.polynomials()
        if (
            not pairs
            or keys.structure not in ("auto", *DIRECT)
            or keys.tolerance
            or self.coefficients.bits
            or not all(isinstance(value, int) for b, a in pairs for value in (*b, *a))
            or not all(len(b) <= 3 and len(a) <= 3 and is_shift(a[0]) for b, a in pairs)
        ):
            return None
        return np.array([np.r_[[*b, 0, 0][:3], [*a, 0, 0][:3]] / a[0] for b, a in pairs])

    def design(self) -> Iir:
        try:
            return self._design()
        except Unbounded:
            raise BadInput(
                "filter: the poles are too near the unit circle for the response to be bounded. "
                "Decimate first, or widen the filter."
            ) from None

    def _design(self) -> Iir:
        keys, mask, exact = self.filter, self.mask(), self._integer_sos()
        designed = mask is not None and keys.source == "bands"
        if exact is not None:
            sos = exact
        else:
            sos = arranged(self._from_bands(mask) if mask and designed else keys.given_sos(self))
        target = self.target(sos)
        if not quantize.meets(target, sos):
            target = Nearness(sos, DEFAULT_TOLERANCE)
        names = DIRECT if exact is not None else CANDIDATES
        names += (keys.structure,) if keys.structure not in ("auto", *names) else ()
        table = quantize.estimates(self, sos, target, names)
        structures = [keys.structure] * len(sos)
        if keys.structure == "auto":
            structures = quantize.cheapest_structures(table)
        if exact is not None:
            rows = np.delete(sos, 3, axis=1).tolist()
            sections = map(Section, structures, map(tuple, rows))
            return self.realized(sos, Cascade(1.0, tuple(sections)), table)

        ideal, bits = float_cascade(sos, structures), self.coefficients.bits
        free_gain = self.coefficients.gain == "free"
        found = quantize.searched(self, ideal, target, free_gain)
        # Words too short for the cheapest structure may do for a less sensitive one.
        for name in ("two-integrator", "lattice") if keys.structure == "auto" else ():
            other = float_cascade(sos, [name] * len(sos))
            found = found or quantize.searched(self, other, target, free_gain)
        if found is None and (designed or not bits):
            cure = "Raise or remove coefficients.bits" if bits else "Relax the spec a little"
            raise UnmetSpec(f"No quantized coefficients were found that meet the spec. {cure}.")
        if found is None or not free_gain:
            return self.realized(sos, found or quantize.rounded(ideal, bits or 0), table)
        shift = math.copysign(2.0 ** math.floor(math.log2(abs(found.gain))), found.gain)
        design = self.realized(sos, replace(found, gain=shift), table)
        return replace(design, scale=shift / found.gain)

    def realized(
        self, ideal: np.ndarray, cascade: Cascade, table: dict[str, tuple[Estimate, ...]]
    ) -> Iir:
        """The core for chosen sections."""
        block = circuit_block(self, on_each_part(cascade))
        return Iir(self, datapath(self, block), ideal, cascade, table)


def refuse_for_recursive(spec: Spec) -> None:
    """The common keys that mean nothing for a filter with feedback."""
    if spec.output.bits == "full":
        raise ValueError(
            'output.bits: a recursive filter\'s exact output has no last bit, so no "full" one. '
            "Give a number"
        )
    if spec.coefficients.fraction_bits is not None:
        raise ValueError(
            "coefficients.fraction_bits: each coefficient of a recursive filter has its own "
            "binary point, and a0 gives that of integers. Remove it"
        )


def refuse_multiband(mask: Mask) -> None:
    if mask.shape == "multi-band":
        raise ValueError(
            "filter.passband: recursive filters are designed as low-pass, high-pass, band-pass "
            'or band-stop. For more bands use kind = "fir"'
        )
