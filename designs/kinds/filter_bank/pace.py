"""What a bank needs to know of its hardware before it is designed: its lanes, which are ports, and
whether it is multiplierless, which changes the search for its taps."""

from __future__ import annotations

from fractions import Fraction

from ...parts.commutation import MOST_MULTIPLIERLESS_BANDS
from ...planning.outlook import gets_multipliers, resources_of
from .spec import FilterBankSpec


def is_multiplierless(spec: FilterBankSpec) -> bool:
    """Whether products with taps and twiddle factors are built of adders. Where the spec leaves
    that open, they are in a small bank that has no clocks to spare."""
    is_small = spec.filter.bands <= MOST_MULTIPLIERLESS_BANDS and clocks_per_step(spec) == 1
    return not resources_of(spec).has_multipliers or (is_small and not gets_multipliers(spec))


def branch_lanes(spec: FilterBankSpec) -> int:
    """The polyphase branches that are worked on at once: as many as the spec says, or else the
    fewest that keep up with its rates."""
    keys, lanes = spec.filter, spec.hardware.samples_per_clock
    if spec.hardware.band_lanes is not None:
        return spec.hardware.band_lanes * keys.branches_a_band
    if spec.clocks_per_beat is None or (keys.modulation, keys.core_side) != ("dft", "analysis"):
        return lanes
    # A source that cannot be held back leaves a frame only the clocks of its own beats.
    waits = spec.hardware.backpressure
    clocks = spec.clocks_per_beat * keys.step if waits else _frame_clocks(spec)
    if keys.bands <= lanes * clocks:
        return lanes
    wider = (count * keys.branches_a_band for count in spec.usable_band_lanes)
    return next((count for count in wider if keys.bands <= count * clocks), lanes)


def clocks_per_step(spec: FilterBankSpec) -> int:
    """The clocks that the branches and the transform have for each of their beats."""
    keys = spec.filter
    if keys.core_side == "synthesis" and keys.modulation != "mdft":
        return resources_of(spec).clocks
    return max(int(_frame_clocks(spec) * branch_lanes(spec) / keys.bands), 1)


def _frame_clocks(spec: FilterBankSpec) -> Fraction:
    return Fraction(resources_of(spec).clocks * spec.filter.step, spec.hardware.samples_per_clock)
