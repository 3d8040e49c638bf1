"""From a method's keys to float taps. What the keys leave open is chosen for the fewest taps."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ....fixedpoint import progress
from ....fixedpoint.errors import UnmetSpec
from ...search.bisection import shortest
from . import filters
from .forecast import forecast_for
from .rates import Rates
from .spec import PmuFilter

#: The worst error over its limit that a float filter may have. The rest is left for rounding.
AIM = 0.95

#: (nominal, reporting) -> the standard filter's reference frequency, and its order at 16 samples a
#: cycle. IEEE C37.118.1a-2014, table C.1.
_STANDARD = {
    (50, 10): (1.779, 806),
    (50, 25): (4.355, 338),
    (50, 50): (7.75, 142),
    (60, 60): (8.19, 164),
}
#: That of the paper's filters for 10 and 25 reports a second.
_EQUIRIPPLE_ORDER = 5
#: By method: a key, and what it becomes if it is left out and no filter passes.
_SECOND_CHOICES = {"window": ("window", "hann"), "flat-top": ("flatness", "equiripple")}


class Lowpass(NamedTuple):
    """`settings` are the keys that, with its length, give this filter again."""

    taps: np.ndarray
    settings: dict[str, float | str]


def _choices(keys: PmuFilter, rates: Rates, length: int) -> Iterator[Lowpass]:
    fs, reporting = rates.sampling, rates.reporting
    if keys.method == "window":
        given = keys.reference_frequency
        for frequency in [given] if given else np.arange(90, 191) * reporting / 1000:
            window = keys.window or "blackman"
            taps = filters.windowed(window, length, frequency / fs)
            yield Lowpass(taps, {"window": window, "reference_frequency": float(frequency)})
    elif keys.flatness == "equiripple":
        order = keys.order or _EQUIRIPPLE_ORDER
        if (taps := filters.least_error(forecast_for(rates), length, order)) is not None:
            yield Lowpass(taps, {"order": order, "flatness": "equiripple"})
    elif keys.method == "flat-top":
        least = max(4, (keys.flatness or 0) + 1)
        for order in [keys.order] if keys.order else range(least, min(least + 5, 13)):
            for flatness in range(order) if keys.flatness is None else [keys.flatness]:
                if 2 * order < length - 1:
                    taps = filters.flat_top(length, order, flatness)
                    yield Lowpass(taps, {"order": order, "flatness": flatness})
    elif keys.method == "minimax":
        passband = keys.passband_edge or round(0.92 * rates.reach, 3)
        stopbands = [keys.stopband_edge] if keys.stopband_edge else [0.514 * reporting]
        weights = [keys.stopband_weight] if keys.stopband_weight else [700.0, 1400.0, 2800.0]
        for stopband, weight in product(stopbands, weights):
            taps = filters.minimax(length, passband / fs, stopband / fs, weight)
            if taps is not None:
                edges = {"passband_edge": float(passband), "stopband_edge": float(stopband)}
                yield Lowpass(taps, {**edges, "stopband_weight": weight})
    elif (taps := filters.least_error(forecast_for(rates), length)) is not None:
        yield Lowpass(taps, {})


def _standard(keys: PmuFilter, rates: Rates) -> Lowpass:
    """A reporting rate that is not tabled takes the nearest one's filter, stretched in time."""
    tabled = min(
        _STANDARD, key=lambda key: (abs(np.log(key[1] / rates.reporting)), key[0] != rates.nominal)
    )
    (frequency, order), stretch = _STANDARD[tabled], tabled[1] / rates.reporting
    frequency = float(keys.reference_frequency or frequency / stretch)
    length = keys.length or 2 * round(order * stretch * rates.sampling / (32 * tabled[0])) + 1
    taps = filters.windowed("hamming", length, frequency / rates.sampling)
    return Lowpass(taps, {"reference_frequency": frequency})


def lowpass_for(keys: PmuFilter, rates: Rates) -> Lowpass:
    """The shortest filter that is forecast to pass or, where none is, the one that is nearest."""
    if keys.method == "reference":
        return _standard(keys, rates)
    first, forecast = _searched(keys, rates), forecast_for(rates)
    key, value = _SECOND_CHOICES.get(keys.method, ("method", None))
    if getattr(keys, key) is not None or forecast.worst(first.taps) <= AIM:
        return first
    second = _searched(keys.model_copy(update={key: value}), rates)
    return min(first, second, key=lambda lowpass: forecast.worst(lowpass.taps))


def _searched(keys: PmuFilter, rates: Rates) -> Lowpass:
    forecast, tried = forecast_for(rates), {}

    def works(length: int) -> bool:
        if length not in tried:
            progress.step(f"Trying {length} taps")
            rated = [
                (forecast.worst(lowpass.taps), lowpass) for lowpass in _choices(keys, rates, length)
            ]
            tried[length] = min(rated, key=lambda pair: pair[0], default=(np.inf, None))
        return tried[length][0] <= AIM

    lengths = range(2 * rates.spacing + 1, rates.longest + 1, 2)
    if keys.length:
        length = keys.length if works(keys.length) else None
    elif keys.method in ("shortest", "minimax"):
        reports = 5.5 + 18 * rates.reach / rates.reporting if keys.method == "shortest" else 12
        length = shortest(works, lengths, int(reports * rates.spacing) | 1)
    else:  # A window's passband narrows as it grows, so a longer one can fail again.
        stride = max(rates.spacing // 16, 1)
        length = next(filter(works, lengths[len(lengths) // 3 :: stride]), None)
        while length and works(length - 2):
            length -= 2
    found = tried[length or min(tried, key=lambda length: tried[length][0])][1]
    if found is None:
        raise UnmetSpec(
            f'The "{keys.method}" method finds no filter for these keys. Remove length and the '
            'method\'s own keys, or use method = "shortest".'
        )
    return found
