"""The response of a whole chain, where the product of its stages' magnitudes is not it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from ...design import Design, Signals

#: The most samples in the impulse responses of one period.
_MOST_SAMPLES = 1 << 23
#: A bank's modulation may repeat only after so many of its hops.
_MOST_HOPS = 8


def multiplies(stages: Sequence[Design]) -> bool:
    """Whether all the interpolations could come first and all the decimations last, by the noble
    identities, and no two images of a tone would then alias onto each other."""
    keys = [getattr(stage.spec, "filter", None) for stage in stages]
    up, down = (
        math.prod(getattr(k, key, None) or 1 for k in keys) for key in ("interpolate", "decimate")
    )
    return math.gcd(up, down) == 1


def impulse_responses(
    chain: Design, stages: Sequence[Design], respond: Callable[[Signals], Signals]
) -> tuple[np.ndarray, int] | str:
    """A row for an impulse at each input of a period, and the outputs of a period. Or else, why the
    chain has none that its bands could be checked on."""
    path = chain.datapath
    if path.input.settings:
        return "its response follows a setting"
    has_frames = path.input.frame != path.output.frame or path.input.bands or path.output.bands
    if has_frames or path.input.image or len(path.output.data) > 1:
        return "it has bands, images or several outputs"
    rate, period = Fraction(1), 1
    for stage in stages:
        hop = stage.datapath.hop * stage.datapath.input.lanes if stage.datapath.hop > 1 else 1
        period = math.lcm(period, (rate / hop).denominator)
        rate *= stage.spec.rate_change
        period = math.lcm(period, rate.denominator)
    memory = 2 * math.ceil(path.memory * path.input.lanes / path.input.frame)

    def output(x: np.ndarray) -> np.ndarray:
        y = np.ravel(next(iter(respond({"x": x}).values())))[: int(len(x) * rate)]
        return np.pad(y, (0, int(len(x) * rate) - len(y)))

    for hops in range(1, _MOST_HOPS + 1):
        count = (memory // (hops * period) + 3) * hops * period
        if hops * period * count * max(rate, 1) > _MOST_SAMPLES:
            return "its rates change too far, up and down, to measure every alias"
        at_rest = output(np.zeros(count))  # A PDM stream of zeros stands for -1.
        if _repeats(lambda x, rest=at_rest: output(x) - rest, count, hops * period, rate):
            rows = np.array([output(x) - at_rest for x in np.eye(hops * period, count)])
            return np.real(rows), int(hops * period * rate)
    return "it moves a tone, has complex taps or is not linear"


def _repeats(
    output: Callable[[np.ndarray], np.ndarray], count: int, period: int, rate: Fraction
) -> bool:
    """Whether noise that is negated and one period late gives a real output that is so too."""
    x = np.random.default_rng(0).uniform(-0.25, 0.25, count)
    y, late = output(x), output(-np.pad(x, (period, 0))[:count])
    difference = np.r_[np.imag(y), late + np.pad(y, (int(period * rate), 0))[: len(y)]]
    return bool(np.abs(difference).max() <= 1e-9 * np.abs(y).max())
