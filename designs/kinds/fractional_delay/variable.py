"""A delay that is set at run time, in any of its structures: its response and its circuit."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy import signal

from ....fixedpoint.datapath.storage import Floats
from ....fixedpoint.graph.notation import Wire, exact
from ....fixedpoint.words.formats import Format
from ...parts.fir_forms import transposed_form
from .feedback import MovingDenominator, loop_gain, recursion
from .thiran import phasors

#: A loop whose coefficients' magnitudes add up to less has a useful bound however they move.
_CONTRACTING = 0.9


class LoopBounds(NamedTuple):
    """What is proven of a moving denominator."""

    #: From an error in the loop to the output.
    gain: float
    #: A power of two that the output stays below, for inputs within ±1.
    limit: float
    #: Whether both hold while the setting moves.
    contracts: bool


@dataclass(frozen=True, eq=False)
class VariableDelay:
    """`bulk` plain delays, the fixed all-pole `sections`, a numerator, and a moving denominator.

    The last two are polynomials in t, the delay less `origin`. `numerator` is [power, tap]; with
    none, the filter is an allpass. With `steps`, t stays within ±1/2, and a choice among so many
    further delays makes up the rest.
    """

    origin: float
    bulk: int
    numerator: Floats | None = None
    sections: Floats = field(default_factory=lambda: np.zeros(0))
    feedback: MovingDenominator | None = None
    steps: int = 0

    def split(self, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The whole samples, and t."""
        whole = np.floor(delays - self.origin + 0.5) if self.steps else np.zeros_like(delays)
        return whole.astype(int) + self.bulk, delays - self.origin - whole

    def coefficients(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[setting, k]: the numerators and the denominators."""
        fixed = reduce(np.convolve, self.sections, np.ones(1))
        a = self.feedback.at(t) if self.feedback else np.tile(fixed, (len(t), 1))
        if self.numerator is None:
            return a[:, ::-1], a
        return polyvander(t, len(self.numerator) - 1) @ self.numerator, a

    def departures(self, delays: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """[setting, frequency]: the response over that of a perfect delay."""
        whole, t = self.split(delays)
        b, a = (rows @ phasors(frequencies, rows.shape[1]) for rows in self.coefficients(t))
        return b / a * np.exp(1j * np.pi * np.outer(delays - whole, frequencies))

    def delay_errors(self, delays: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """The phase delay less the setting, over a `band` of frequencies."""
        return -np.unwrap(np.angle(self.departures(delays, frequencies))) / (np.pi * frequencies)

    def filtered(self, x: np.ndarray, delays: np.ndarray) -> np.ndarray:
        """Each output is made with the coefficients of the setting at that sample."""
        if not len(x):
            return x
        whole, t = self.split(delays)
        for section in self.sections:
            x = np.asarray(signal.lfilter([1], section, x))
        places = np.maximum(np.arange(len(x)) - whole + 1, 0)
        a = self.feedback.at(t) if self.feedback else np.ones((1, 1))
        if self.numerator is None:
            parts = (
                tap * np.r_[0, x][np.maximum(places - k, 0)] for k, tap in enumerate(a.T[::-1])
            )
        else:
            branches = (np.r_[0, np.convolve(x, taps)][places] for taps in self.numerator)
            parts = (t**k * branch for k, branch in enumerate(branches))
        forward = np.asarray(sum(parts))
        return recursion(forward, a) if self.feedback else forward

    def loop(self, delays: np.ndarray) -> LoopBounds:
        """For a filter that is stable at these settings, which are all that there are."""
        b, a = self.coefficients(self.split(delays)[1])
        weight = float(np.abs(a[:, 1:]).sum(axis=1).max())
        gain = 1 / (1 - weight) if weight < _CONTRACTING else loop_gain(a)
        peak = 1.01 * gain * float(np.abs(b).sum(axis=1).max())
        return LoopBounds(gain, 2.0 ** math.ceil(math.log2(peak)), weight < _CONTRACTING)

    def offsets(self, delay: Wire, point: int) -> tuple[Wire, Wire]:
        """The whole samples and t, from a setting with `point` fraction bits."""
        if not self.steps:
            return delay.graph.zero, (delay - self.origin).named("t")
        beyond = delay + (0.5 - self.origin)
        fraction = beyond.wrapped(Format(point, point, signed=False))
        return beyond.rounded(0).clipped(0, self.steps).named("whole"), (fraction - 0.5).named("t")

    def forward(self, x: Wire, whole: Wire, t: Wire, point: int | None = None) -> Wire:
        """The fixed sections, and Farrow's (1988) structure: a filter for each power of t, joined
        by Horner's rule. Nothing that depends on t is stored, so a new one leaves no transient.

        Each factor of t is rounded to `point` fraction bits, or as the output needs.
        """
        assert self.numerator is not None
        x = x.delayed(self.bulk)
        for number, (_, a1, a2) in enumerate(self.sections.tolist(), start=1):
            (last,) = x.graph.states(1)
            last.next = x = (x - a1 * last - a2 * last.delayed()).rounded().named(f"pole_{number}")
        total = x.graph.zero
        for power, taps in reversed(list(enumerate(self.numerator.tolist()))):
            branch = transposed_form(x, [exact(tap) for tap in taps], f"branch_{power}_tap")
            if self.steps:
                branch = branch.rounded()
                branch = whole.select([branch.delayed(k) for k in range(self.steps + 1)])
            total = (branch + t * total.rounded(point)).named(f"horner_{power}")
        return total

    def looped(self, x: Wire, whole: Wire, t: Wire, word: Format, contracts: bool) -> Wire:
        """The direct form with a moving denominator, whose outputs are in `word`.

        Unless the loop `contracts` it saturates, and then clears itself. `word` has room for all
        that follows a clearing at a held setting, so no overflow can sustain itself.
        """
        assert self.feedback is not None
        graph, a, point = x.graph, self.feedback.wires(t), word.fraction_bits
        past = graph.states(len(a))
        if self.numerator is None:
            x = x.delayed(self.bulk)
            terms = [c * (x.delayed(len(a) - 1 - k) - past[k]) for k, c in enumerate(a)]
            y = graph.total([x.delayed(len(a)), *terms])
        else:
            forward = self.forward(x, whole, t, point).rounded(point)
            y = graph.total([forward, *(-(c * old) for c, old in zip(a, past, strict=True))])
        y = y.quantized(word, overflow="wrap" if contracts else "saturate").named("output")
        top = word.max_raw * word.lsb
        clears = past[0].below(top).select([1, past[0].below(-top)]).named("clears")
        for k, (state, value) in enumerate(zip(past, [y, *past], strict=False), start=1):
            # Wrapping only tells the analysis of the range.
            state.next = value if contracts else clears.select([value, 0]).wrapped(word)
            state.next.named(f"past_{k}")
        return y

    def roundings(self, reach: float) -> float:
        """How many LSBs `looped` can lose on each sample, for t within ±`reach`."""
        powers = 0 if self.numerator is None else len(self.numerator)
        return 1 + sum(reach**k for k in range(powers))
