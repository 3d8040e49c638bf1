"""What a search for taps is asked for, and the cheapest candidate that it has found."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...fixedpoint import progress
from ...fixedpoint.adders.search import Effort, Goal, adder_graph
from ...fixedpoint.adders.wiring import register_bits
from ...fixedpoint.technology.technology import Technology
from ...fixedpoint.words.csd import csd_weight
from .cost import chain_bits, dsp_blocks_for, folded, luts_for
from .fixedtaps import FixedTaps
from .limits import ResponseLimits

_MOST_BITS = 48

#: What is saved first, and what breaks ties.
Cost = tuple[float, float]
#: A search saves up to about a third of the digits that plain rounding leaves.
_DIGIT_REACH = 1.5
#: About the width of a row of a shift-and-add program.
_ROW_BITS = 12


@dataclass(frozen=True)
class TapSearch:
    """What the search saves first, how hard it tries, and the widest taps that it may choose."""

    minimize: Goal = "adders"
    effort: Effort = "normal"
    bits: int | None = None
    input_bits: int = 16
    #: With a technology, its LUTs are saved first or, for `real_multipliers`, its DSP blocks.
    technology: Technology | None = None
    real_multipliers: bool = False
    #: Where each signed digit takes a clock, how many there is time for. They are then saved first.
    most_digits: int | None = None

    def is_in_time(self, taps: FixedTaps) -> bool:
        """Whether a program has clocks for all their digits."""
        return sum(map(csd_weight, taps.words)) <= (self.most_digits or -1)

    def can_gain_on(self, taps: FixedTaps) -> bool:
        """Fewer digits gain nothing where no search could make a program fit, or where it fits
        already and lies in block RAM."""
        digits = sum(map(csd_weight, taps.words))
        if self.is_in_time(taps):
            return bool(self.technology and self.technology.rom(_ROW_BITS, digits).luts)
        return self.most_digits is None or digits <= _DIGIT_REACH * self.most_digits

    @property
    def unit(self) -> str:
        """What the first part of a `Cost` counts."""
        if self.most_digits is not None:
            return "digits"
        if self.technology:
            return "DSP blocks" if self.real_multipliers else "LUTs"
        return "adders" if self.minimize == "adders" else "register bits"


@dataclass(frozen=True)
class TapRequirements:
    """What taps must do, at each of the rising `lengths` that are worth trying.

    `met_by` has the last word on float values. With `free_gain` the limits may be scaled, and
    the result's gain lies above 1/2 and at most at 1. `ideal` returns float taps inside the limits.
    """

    lengths: Sequence[int]
    response_limits: Callable[[int], ResponseLimits]
    ideal: Callable[[int], np.ndarray]
    met_by: Callable[[np.ndarray], bool]
    free_gain: bool = False


class BestTaps:
    """The cheapest taps so far that meet the requirements."""

    def __init__(self, wanted: TapRequirements, search: TapSearch, start: FixedTaps | None) -> None:
        self.wanted = wanted
        self.search = search
        self.taps = start
        self.cost = self.cost_of(start) if start else (math.inf, math.inf)
        #: The largest magnitude that a tap may have.
        self.largest = 2 ** (min(search.bits or _MOST_BITS, _MOST_BITS) - 1) - 1

    def cost_of(self, taps: FixedTaps, effort: Effort = "quick") -> Cost:
        """With no technology, of the transposed form."""
        goal, input_bits, technology = (
            self.search.minimize,
            self.search.input_bits,
            self.search.technology,
        )
        if self.search.most_digits is not None:
            return sum(map(csd_weight, taps.words)), len(taps.words)
        if technology and technology.dsp and self.search.real_multipliers:
            return dsp_blocks_for(taps.words, input_bits, technology.dsp), len(folded(taps.words))
        graph = adder_graph(taps.words, minimize=goal, effort=effort, input_bits=input_bits)
        adders = len(graph.adders) + sum(map(bool, taps.words)) - 1
        if technology:
            return luts_for(taps.words, graph, input_bits, technology), adders
        bits = float(
            chain_bits(taps.words, input_bits).sum() + register_bits(graph, taps.words, input_bits)
        )
        return (adders, bits) if goal == "adders" else (bits, adders)

    def checked(self, limits: ResponseLimits, free: np.ndarray, gain: float) -> FixedTaps | None:
        """The filter with these free taps, if it meets the requirements."""
        words = limits.words(free, gain)
        if not 0 < np.abs(words).max() <= self.largest:
            return None
        if self.wanted.free_gain:
            gain = max(_gain_of(words, limits), 1)
        # Ripple must not tip a gain of about 1 down to 1/2.
        point = math.ceil(math.log2(gain) - 0.01)
        length = next(n for n in self.wanted.lengths if _fits_in(words, n))
        words = words[(len(words) - length) // 2 :][:length]
        any_bits = int(np.bitwise_or.reduce(words))
        low_zeros = (any_bits & -any_bits).bit_length() - 1
        taps = FixedTaps(tuple((words >> low_zeros).tolist()), point - low_zeros)
        return taps if self.wanted.met_by(taps.values) else None

    def offer(self, taps: FixedTaps) -> Cost:
        """Keep `taps` if they are the cheapest so far, and return their cost."""
        cost = self.cost_of(taps)
        if cost < self.cost:
            self.taps, self.cost = taps, cost
        return cost

    def report(self, done: float) -> None:
        """Show the best so far, with the share of the search that is `done`."""
        unit = self.search.unit
        found = f": {len(self.taps.words)} taps, {self.cost[0]:.0f} {unit}" if self.taps else ""
        progress.step(f"Searching for cheap taps, {done:.0%}{found} (Ctrl-C keeps the best)")


def _gain_of(words: np.ndarray, limits: ResponseLimits) -> float:
    """The response over the wanted one, where that is highest."""
    levels = np.abs(limits.lower + limits.upper) / 2
    top = np.argmax(levels)
    angles = np.pi * limits.frequencies[top] * np.arange(len(words))
    return abs(words @ np.exp(1j * angles)) / levels[top]


def _fits_in(words: np.ndarray, length: int) -> bool:
    """Whether the middle `length` taps are all the nonzero ones."""
    outer, is_odd = divmod(len(words) - length, 2)
    return not is_odd and not words[:outer].any()
