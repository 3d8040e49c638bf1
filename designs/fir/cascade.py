"""FIR stages in a row: what one stage must do given the others, and the blocks of them all.

Frequencies are in units of the Nyquist frequency at the cascade's highest rate. A stage with a
`stretch` of L has the response H(z^L) there, whether it has long delays or runs L times slower.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...fixedpoint.datapath.datapath import Block
from ...fixedpoint.datapath.streams import Stream
from ..measures.findings import Check
from ..measures.mask import Band, Magnitude, Mask, Response, fir_response, folded
from ..planning.assembly import INNER_ERROR_LSB, input_stream
from ..spec.keys import Spec
from . import minimax
from .blocks import fir_blocks
from .fixedtaps import FixedTaps
from .limits import ResponseLimits
from .targets import BoundedTarget

#: From the cascade's frequencies to the lower and the upper limit on a stage's magnitude.
#: The lower is above zero only in a passband.
LimitsAt = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

#: Covers what lies between the points at which limits are checked.
_SAFETY = 0.997


def mask_limits(mask: Mask, others: Magnitude, gain: float = 1.0) -> LimitsAt:
    """What is left of `mask`, at `gain`, for one stage once the `others` have done their part."""

    def limits(frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lower = np.zeros(frequencies.shape)
        upper = np.full(frequencies.shape, mask.ceiling - (mask.ceiling - 1) * (1 - _SAFETY))
        for band in mask.bands:
            inside = band.holds(frequencies)
            tolerance = band.tolerance * _SAFETY
            upper[inside] = band.passes + tolerance
            lower[inside] = 1 - tolerance + tolerance**2 / 2 if band.passes else 0
        rest = np.maximum(others(frequencies), 1e-12) / gain
        return lower / rest, upper / rest

    return limits


@dataclass(eq=False)
class StageTarget(BoundedTarget):
    """One stage within `limits`. `passband` and `edges` are the cascade's.

    `resolution` is the length of a filter with ripples as fine as the limits'. A stage that
    `ignores_images` answers only for the Nyquist zone that holds the passband.
    """

    limits: LimitsAt
    stretch: int
    passband: Band
    edges: Sequence[float]
    guess: int
    resolution: int
    free_gain: bool = False
    ignores_images: bool = False
    odd_only: bool = False
    name = "shaping"

    def __post_init__(self) -> None:
        low, high = sorted(folded(np.array(self.passband[:2]) * self.stretch).tolist())
        self.mask = Mask((self.passband._replace(low=low, high=high),), not self.free_gain)
        self._ideals: dict[int, np.ndarray] = {}
        self._edges = np.unique(folded(np.array(self.edges) * self.stretch))
        # fir_response chooses its grid from the number of taps.
        self._padded = max(self.resolution // self.stretch, 2 * self.guess)

    def estimated_length(self) -> int:
        return self.guess

    def lengths(self, longest: int) -> range:
        """Only odd ones if the passband is near the Nyquist frequency, where even ones null."""
        return range(1, longest + 1, 2 if self.odd_only or self.mask.bands[0].high > 0.8 else 1)

    def _response(self, taps: np.ndarray) -> Response:
        padded = np.pad(taps, (0, max(self._padded - len(taps), 0)))
        return fir_response(padded, self._edges, 48 * self._padded / len(padded))

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Frequencies at the stage's rate, and the tightest lower and upper limit at each."""
        frequencies = self._response(np.zeros(1)).frequencies
        lower, upper = np.zeros(len(frequencies)), np.full(len(frequencies), 1e3)
        passband_zone = int((self.passband.low + self.passband.high) / 2 * self.stretch)
        for zone in [passband_zone] if self.ignores_images else range(self.stretch):
            within_zone = 1 - frequencies if zone % 2 else frequencies
            low, high = self.limits((zone + within_zone) / self.stretch)
            lower, upper = np.maximum(lower, low), np.minimum(upper, high)
        return frequencies, lower, upper

    def response_limits(self, length: int) -> ResponseLimits:
        """The table, thinned to its edges and to the tightest point of each short piece."""
        frequencies, lower, upper = self._table
        widths, passing = upper - lower, np.flatnonzero(lower > 0)
        pieces = np.array_split(np.arange(len(widths)), min(10 * length + 40, len(widths)))
        tightest = [piece[np.argmin(widths[piece])] for piece in pieces]
        edges = np.searchsorted(frequencies, self._edges)
        points = np.unique(np.r_[tightest, edges, passing[:: len(passing) // 24 + 1]])
        # Outside the passband, the zero-phase response may have either sign.
        signed_lower = np.where(lower > 0, lower, -upper)
        scale = abs(float(widths[passing].max() / 2))
        return ResponseLimits(
            length, frequencies[points], signed_lower[points], upper[points], widest_scale=scale
        )

    def ideal(self, length: int) -> np.ndarray:
        if length not in self._ideals:
            grid = self.response_limits(length)
            found = minimax.fit_within(
                length, grid.frequencies, grid.lower, grid.upper, grid.scales
            )
            self._ideals[length] = np.zeros(length) if found is None else found
        return self._ideals[length]

    def checks(self, taps: np.ndarray, density: int = 256) -> list[Check]:
        _, lower, upper = self._table
        magnitudes, passing = self._response(taps).magnitudes, lower > 0
        middle = ((lower + upper) / 2)[passing]
        ratios = magnitudes[passing] / middle
        gain = max((ratios.max() + ratios.min()) / 2, 1e-20)
        level = gain if self.free_gain else 1.0
        room = np.maximum((upper - lower)[passing] / 2, 1e-20)
        ripple = np.abs(magnitudes[passing] / level - middle) / room
        # The mask measures everything but the passband from the level that is reached.
        reached = gain if self.free_gain else min(gain, 1)
        rest = magnitudes[~passing] / (upper[~passing] * reached)
        return [Check("Share of the tolerance", float(max(ripple.max(), rest.max(initial=0))), 1)]

    def met_by(self, taps: np.ndarray) -> bool:
        return self.checks(taps)[0].passed


@dataclass(frozen=True)
class Link:
    """One FIR filter in a row of them, with `stretch` samples between its taps at its rate."""

    taps: FixedTaps
    stretch: int = 1
    up: int = 1
    down: int = 1

    @property
    def worst_gain(self) -> float:
        """The largest output for inputs within ±1."""
        sizes = np.abs(self.taps.values)
        if self.stretch > 1:
            return float(sizes.sum())
        return float(max(sizes[phase :: self.up].sum() for phase in range(self.up)))


def inner_fraction_bits(spec: Spec, gain_after: float, roundings: int = 1) -> int:
    """The precision between two stages at which all such `roundings` move the output by less than
    half an LSB. With a full output, more than any word has."""
    output = spec.output.format(spec.input.format)
    if output is None:
        return 1 << 20
    return output.fraction_bits + math.ceil(math.log2(gain_after * roundings / 2 / INNER_ERROR_LSB))


def linked_blocks(spec: Spec, links: Sequence[Link], source: Stream | None = None) -> list[Block]:
    """The operations of FIR filters in a row."""
    blocks: list[Block] = []
    for number, link in enumerate(links, start=1):
        gain_after = math.prod(later.worst_gain for later in links[number:])
        inner_point = inner_fraction_bits(spec, gain_after, roundings=max(len(links) - 1, 1))
        blocks += fir_blocks(
            spec,
            link.taps,
            link.up,
            link.down,
            stretch=link.stretch,
            source=blocks[-1].output if blocks else source or input_stream(spec),
            fraction_bits=None if number == len(links) else inner_point,
        )
    return blocks
