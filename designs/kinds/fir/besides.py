"""Bands beside a named response that takes no notice of them. They are requirements all the same,
so they are checked, or refused where half of one is given."""

from __future__ import annotations

import numpy as np

from ....fixedpoint.errors import BadInput
from ...measures.findings import Check
from ...measures.mask import decibels, fir_response
from .spec import FirSpec

_LEVEL_OF = {"passband": "ripple_db", "stopband": "attenuation_db"}


def _unused_bands(spec: FirSpec) -> list[str]:
    """The band keys that have no part in the design of this response."""
    keys = spec.filter
    match keys.response:
        case "gaussian" | "root-raised-cosine" | "raised-cosine":
            return ["passband", "stopband"]
        case "hilbert":
            return ["stopband"]
        case "curve":
            return ["passband"]
        case "half-band" if keys.transition is not None:
            return ["passband"]
    return []


def refuse_half_bands(spec: FirSpec) -> None:
    """A band needs its level, and a level its band, unless the response has one of its own."""
    keys = spec.filter
    has_own = {
        "passband": keys.response
        not in ("gaussian", "root-raised-cosine", "raised-cosine", "curve"),
        "stopband": keys.response in ("half-band", "root-raised-cosine", "raised-cosine"),
    }
    for band_key, level_key in _LEVEL_OF.items() if keys.response else ():
        bands, levels = getattr(keys, band_key), getattr(keys, level_key)
        if levels and not bands and not has_own[band_key]:
            raise BadInput(
                f"filter.{level_key}: cannot be checked without a {band_key}. Add one, or drop it."
            )
        for low, high in bands if bands and band_key in _unused_bands(spec) else ():
            if not 0 <= low < high <= spec.filter_nyquist * (1 + 1e-9):
                nyquist = spec.format_frequency(spec.filter_nyquist)
                raise BadInput(f"filter.{band_key}: write [low, high], from 0 up to {nyquist}.")


def idle_bands(spec: FirSpec) -> dict[str, str]:
    """A band that has no level asks for nothing."""
    return {
        f"filter.{key}": f"without filter.{_LEVEL_OF[key]} it asks nothing of this response"
        for key in _unused_bands(spec)
        if not _limits_db(spec, key)
    }


def _limits_db(spec: FirSpec, band_key: str) -> tuple[float, ...]:
    levels = getattr(spec.filter, _LEVEL_OF[band_key])
    if levels is None and spec.filter.response == "half-band":
        return (spec.half_band_mask().passbands[0].db,)
    return levels or ()


def checks_beside(spec: FirSpec, taps: np.ndarray) -> list[Check]:
    """Attenuation counts from the peak gain."""
    checks = []
    for key in _unused_bands(spec):
        bands = np.clip(np.array(getattr(spec.filter, key) or ()) / spec.filter_nyquist, 0, 1)
        for (low, high), limit in zip(bands, _limits_db(spec, key) * len(bands), strict=False):
            response = fir_response(taps, [low, high])
            levels = decibels(response.within(low, max(low, high)) / response.magnitudes.max())
            if key == "passband":
                checks.append(
                    Check("Ripple in filter.passband", float(np.ptp(levels)), limit, "dB")
                )
            else:
                name = "Attenuation in filter.stopband"
                checks.append(Check(name, -float(levels.max()), limit, "dB", at_most=False))
    return checks
