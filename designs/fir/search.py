"""The search for the cheapest taps: by beams where the effort allows, and by shaped rounding."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...fixedpoint import progress
from .candidates import BestTaps, TapRequirements, TapSearch
from .fixedtaps import FixedTaps
from .shaping import Shaper

#: Multiplications in the linear programs. A processor does about 1e10 a second.
_BUDGETS = {"quick": 1.2e10, "normal": 1.2e11, "max": 6e11}
#: Filters with fewer free taps than this need less work, and gain nothing from shaped rounding.
_FULL_SIZE = 30
#: Beams are not worth starting unless their widths can add up to this.
_LEAST_TOTAL_WIDTH = 40
#: Shaped rounding tries the lengths that lie these shares of the way up their list.
_QUICK_SHARES, _SHARES = (0.1, 0.35), (0.04, 0.1, 0.2, 0.35, 0.6)
#: What an adder is worth in shaped rounding, as a squared error. Each is tried if the last fails.
_ADDER_PRICES = 0.4, 0.15, 0


def cheapest_taps(
    wanted: TapRequirements, search: TapSearch, start: FixedTaps | None = None
) -> FixedTaps | None:
    """The cheapest taps found, and none dearer than `start`. Ctrl-C keeps the best so far."""
    if start and not search.can_gain_on(start):
        return start
    best = BestTaps(wanted, search, start)
    try:
        free_taps = len(wanted.response_limits(wanted.lengths[0]).free)
        if free_taps:
            _beam_searches(best, free_taps)
            if free_taps > _FULL_SIZE or best.taps is None:
                _shaped_roundings(best)
        if start and best.taps:
            # Candidates were compared by quick adder graphs. Better ones may rank them otherwise.
            cost = partial(best.cost_of, effort=search.effort)
            return min(start, best.taps, key=cost)
    except KeyboardInterrupt:
        if best.taps is None:
            raise
        progress.note("Interrupted: keeping the best taps so far.")
    return best.taps


def _beam_searches(best: BestTaps, free_taps: int) -> None:
    budget = _BUDGETS[best.search.effort] * min(free_taps / _FULL_SIZE, 1) ** 2
    # A beam fixes n taps, each by linear programs of some n pivots on an n × n basis. That is n^4
    # multiplications, and a little less since the programs shrink as taps are fixed.
    work_per_width = 12 * (free_taps + 4) ** 3.8 + 1e5 * free_taps
    if budget > _LEAST_TOTAL_WIDTH * work_per_width:
        progress.step("Loading the search for taps (the first time, this compiles it)")
        from .trials import Trials  # Imported late, since it loads numba.

        Trials(best, budget, work_per_width).run()


def _shaped_roundings(best: BestTaps) -> None:
    """At a few lengths, the least gain at which error feedback meets the requirements."""
    lengths = best.wanted.lengths
    shares = _QUICK_SHARES if best.search.effort == "quick" else _SHARES
    tried = dict.fromkeys(lengths[int(share * len(lengths))] for share in shares)
    for number, length in enumerate(tried):
        best.report(number / len(shares))
        if taps := _coarsest_shaped(best, length):
            best.offer(taps)


def _coarsest_shaped(best: BestTaps, length: int) -> FixedTaps | None:
    limits = best.wanted.response_limits(length)
    shaper = Shaper(limits, best.wanted.ideal(length))
    # Below this gain, one LSB is more than the tightest tolerance.
    lowest = math.floor(-math.log2(limits.scales.min()))
    for octaves in np.arange(max(lowest, 1), lowest + 12, 0.25 if best.wanted.free_gain else 1):
        gain = 2.0**octaves
        for adder_price in _ADDER_PRICES:
            if taps := best.checked(limits, shaper.rounded(gain, adder_price), gain):
                return taps
    return None
