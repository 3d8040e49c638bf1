"""Whether a core fits the part that its spec names."""

from __future__ import annotations

from ...fixedpoint.technology.cost import Cost
from ...fixedpoint.technology.targets import CAPACITIES
from ..measures.findings import WarningNote

_NAMES = {
    "luts": "LUTs",
    "flip_flops": "flip-flops",
    "dsp_blocks": "DSP blocks",
    "ram_blocks": "RAM blocks",
}


def fit_warnings(estimate: Cost, target: str | None) -> list[str]:
    """Nothing for a target that is a whole family."""
    capacity = CAPACITIES.get(target or "")
    excesses = [
        f"{getattr(estimate, key):,.0f} {name} of {getattr(capacity, key):,}"
        for key, name in _NAMES.items()
        if capacity and getattr(estimate, key) > getattr(capacity, key)
    ]
    if not excesses:
        return []
    cure = "Name a larger hardware.target, raise hardware.clock, or use fewer bits."
    return [WarningNote(f"The core does not fit {target}: about {', and '.join(excesses)}. {cure}")]
