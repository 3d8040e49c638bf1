"""All that a tone gives in a linear filter whose rate changes inside: itself, and aliases and
images. Frequencies are in units of the input's Nyquist frequency.

Such a filter repeats every P inputs and Q outputs, so P impulse responses describe it. Their
spectra, transformed once more over P, give the gain from each input frequency f + 2m/P to the
output frequency f (Crochiere and Rabiner, 1983: the bifrequency map).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .findings import Check
from .mask import Mask, Response, decibels, folded

#: The spectra are taken at about so many points in all, within these limits for each tap.
_POINTS, _DENSITIES = 1 << 20, (16, 256)


@dataclass(frozen=True, eq=False)
class Tones:
    """`wanted` is what one filter between an interpolator and a decimator would be judged by, at
    its rate. The rest are spurs: `spurs` has the highest that lands on each of its frequencies, and
    `band_spurs` the highest that starts or lands in each band of the mask."""

    wanted: Response
    spurs: Response
    band_spurs: tuple[float, ...]

    def spur_checks(self, mask: Mask) -> list[Check]:
        """A spur must be as far down as the stopband that it touches, or as the shallowest one."""
        if not any(self.band_spurs) or not mask.stopbands:
            return []
        gain, least = mask.gain(self.wanted), min(band.db for band in mask.stopbands)
        checks = [
            Check("Aliases and images", -float(decibels(level / gain)), limit, "dB", at_most=False)
            for level, limit in zip(
                self.band_spurs,
                (least if band.passes else band.db for band in mask.bands),
                strict=True,
            )
        ]
        return [min(checks, key=lambda check: check.achieved - check.limit)]


def tones(responses: np.ndarray, outputs: int, mask: Mask | None) -> Tones:
    """`responses` has a row for an impulse at each input of a period, which has so many `outputs`.
    The `mask` is at the rate after interpolation."""
    period, length = responses.shape
    up = outputs // math.gcd(period, outputs)
    down, size = period * up // outputs, fft.next_fast_len(length)
    density = int(np.clip(_POINTS // (period * size), *_DENSITIES))
    span, time = 2 * up / down, np.arange(length)
    bands = mask.bands if mask else ()
    # The tone at f + k · span belongs at the output frequency f. Those in other rows do not.
    wanted_rows = np.arange(down) * outputs % period
    spur_rows = np.setdiff1d(np.arange(period), wanted_rows)
    wanted, spurs, band_spurs = [], [], np.zeros(len(bands))

    def on_edges(frequencies: np.ndarray) -> np.ndarray:
        """Those that miss an edge by a rounding error are moved onto it."""
        for edge in mask.edges if mask else ():
            frequencies[np.abs(frequencies - edge) < 1e-12] = edge
        return frequencies

    def measure(landings: np.ndarray, spectra: np.ndarray) -> None:
        turns = np.exp(1j * np.pi * np.outer(np.arange(period), landings))
        gains = np.abs(fft.ifft(spectra * turns, axis=0)) * period / outputs
        tone = landings + span * np.arange(down)[:, None]
        wanted.append(
            (on_edges(np.minimum(tone, 2 * up - tone).ravel() / up), gains[wanted_rows].ravel())
        )
        starts = folded(landings + 2 * spur_rows[:, None] / period) / up
        ends, levels = np.minimum(landings, span - landings) / up, gains[spur_rows]
        spurs.append((ends, levels.max(axis=0, initial=0)))
        for number, band in enumerate(bands):
            highest = levels.max(where=band.holds(starts) | band.holds(ends), initial=0)
            band_spurs[number] = max(band_spurs[number], highest)

    # A real filter's negative frequencies mirror the positive ones, so half of the offsets do.
    for offset in np.arange(density // 2 + 1) / density:
        shifted = responses * np.exp(-2j * np.pi * offset * time / size)
        measure((np.arange(size) + offset) * span / size, fft.fft(shifted, size))
    if mask:  # The response is steepest at the edges, as are the spurs that start there.
        edges = np.array(mask.edges) * up
        from_edges = edges[:, None] - 2 * np.arange(period) / period
        landings = np.unique(np.r_[edges, from_edges.ravel()] % span)
        measure(landings, responses @ np.exp(-2j * np.pi * np.outer(time, landings) / span))
    return Tones(_sorted(wanted), _sorted(spurs), tuple(band_spurs))


def _sorted(pieces: list[tuple[np.ndarray, np.ndarray]]) -> Response:
    frequencies, levels = map(np.concatenate, zip(*pieces, strict=True))
    order = np.argsort(frequencies)
    return Response(frequencies[order], levels[order])
