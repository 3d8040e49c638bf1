"""The float sections of a recursive filter, and the targets and structures to try for them."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import cast

import numpy as np

from ....fixedpoint.errors import BadInput, UnmetSpec
from ...iir import quantize
from ...iir.depth import lobe_frequencies
from ...iir.keys import HIGHEST_ORDER
from ...iir.pairing import arranged
from ...iir.prototypes import ROOM, Classical, Family
from ...iir.quantize import DEFAULT_TOLERANCE, Estimate
from ...iir.response import is_stable
from ...iir.sections import DIRECT, is_shift
from ...iir.targets import DeepNearness, Nearness, SosTarget
from ...measures.mask import Mask
from ...planning.outlook import takes_turns
from ...spec.loading import validate_spec
from .spec import IirSpec

#: By structure, the cost of each section.
Estimates = dict[str, tuple[Estimate, ...]]


def targets_for(spec: IirSpec, sos: np.ndarray) -> list[SosTarget]:
    """What the search aims for: the best first, and the least that will do last."""
    target = spec.target(sos)
    if spec.filter.tolerance or (spec.filter.has_bands and quantize.meets(target, sos)):
        return [target]
    nearness = Nearness(sos, DEFAULT_TOLERANCE)
    deep = [DeepNearness(sos, DEFAULT_TOLERANCE)] if lobe_frequencies(sos) else []
    return [spec.with_analog(target) for target in (*deep, nearness)]


def float_designs(spec: IirSpec) -> Iterator[np.ndarray]:
    """The sections to quantize, paired and in their order: the given ones, or those from bands."""
    mask = spec.mask()
    if mask and spec.filter.source == "bands":
        return map(arranged, designs_from_bands(spec, mask))
    return map(arranged, [spec.filter.given_sos(spec)])


def designs_from_bands(spec: IirSpec, mask: Mask) -> Iterator[np.ndarray]:
    """The float design of the least order and then, for very short coefficients, the next."""
    keys = spec.filter
    classical = Classical(mask, cast(Family, keys.family or "elliptic"))
    factor = 2 if classical.doubles else 1
    degrees = [n for n in range(1, HIGHEST_ORDER // factor + 1) if classical.share(n) <= ROOM]
    if not degrees or (keys.order and classical.share(keys.order // factor) >= 1):
        cure = f"Order {degrees[0] * factor} does" if degrees else "Widen the transition band"
        raise UnmetSpec(
            f"No {classical.family} filter of order {keys.order or f'up to {HIGHEST_ORDER}'} "
            f"meets these bands. {cure}."
        )
    for degree in [keys.order // factor] if keys.order else degrees[:2]:
        if not is_stable(sos := classical.sos(degree)):
            raise UnmetSpec(
                "These bands put a pole too near the unit circle for its response to be "
                "bounded. Decimate first, or widen the transition band."
            )
        yield sos


def lattice_adders(spec: IirSpec) -> int | None:
    """What a multiplierless decimator from bands takes as `kind = "lwd"`, if it can be one."""
    keys = spec.filter
    if keys.decimate == 1 or keys.source != "bands" or takes_turns(spec):
        return None
    bands = {key: v for key, v in keys.written_keys().items() if key in dict(spec.rate_keys)}
    tables = spec.written_keys() | {"kind": "lwd", "filter": bands}
    try:
        lattice = validate_spec(tables | {"coefficients": {"effort": "quick"}}, Path()).design()
    except (BadInput, UnmetSpec):
        return None
    return lattice.datapath.adders if lattice.meets_spec else None


def integer_sos(spec: IirSpec) -> np.ndarray | None:
    """Sections given as integers, where a direct form can use them exactly."""
    keys = spec.filter
    pairs = keys.polynomials()
    may_be_direct = keys.structure in ("auto", *DIRECT)
    is_to_be_rounded = keys.tolerance or spec.coefficients.bits
    if not pairs or not may_be_direct or is_to_be_rounded:
        return None
    are_integers = all(isinstance(value, int) for b, a in pairs for value in (*b, *a))
    are_sections = all(len(b) <= 3 and len(a) <= 3 and is_shift(a[0]) for b, a in pairs)
    return keys.written_sos(spec) if are_integers and are_sections else None


def structure_choices(
    spec: IirSpec, sos: np.ndarray, target: SosTarget, names: tuple[str, ...]
) -> tuple[Estimates, list[tuple[str, ...]]]:
    """The structures side by side, and those among them that the spec allows."""
    structure = spec.filter.structure
    if structure == "auto":
        table = quantize.estimates(spec, sos, target, names)
        return table, quantize.shortlist(spec, table)
    table = quantize.estimates(spec, sos, target, list(dict.fromkeys([*names, structure])))
    return table, [(structure,) * len(sos)]
