"""The core whose centre or bandwidth is a port: its graph, its word lengths and its bound.

Turning every delay by θ[n] gives exactly what this does: turn the input back by the sum of all θ
so far, filter it with the real prototype, and turn the result forward again. That holds however θ
moves. It takes two complex products at any order, both outside the loops.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import signal

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import Format
from ....fixedpoint.words.rounding import Rounding, rounding_error
from ...iir.response import pole_radius
from ...iir.sections import is_shift
from ...parts.oscillator import Oscillator, angle_format
from ...planning.assembly import INNER_ERROR_LSB, Signal
from .prototype import LsPrototype
from .quantize import exact_rotation
from .structure import SectionWords, cascade
from .tuning import Tuning

#: Impulse responses are summed for this many time constants.
_TIME_CONSTANTS = 24
#: The most samples of impulse responses that are summed, over all settings and sections.
_MOST_WORK = 6e7
#: Covers the tails, and the settings between those that a very narrow filter has time for.
_MARGIN = 1.02
#: Covers rounding errors on top of a signal's exact worst case.
_HEADROOM = 1.125


#: A section's number from 1, and the name of a signal in it. Section 0 is the input's scaling.
_Point = tuple[int, str]


class _Gains(NamedTuple):
    """ℓ1 gains: from the input to each signal, and from each rounding point to the output."""

    signals: dict[_Point, float]
    errors: dict[_Point, float]


def _memory(prototype: LsPrototype) -> int:
    """The samples in which the response dies away."""
    decay = -math.log(max(pole_radius(prototype.sos), 0.1))
    return math.ceil((_TIME_CONSTANTS + 2 * len(prototype.sections)) / decay)


def _gains(prototype: LsPrototype) -> _Gains:
    sos, impulse = LsPrototype(1.0, prototype.sections).sos, np.eye(1, _memory(prototype))[0]
    signals, errors, x = {}, {}, prototype.gain * impulse
    for number, (row, a) in enumerate(zip(sos, prototype.sections[:, 3], strict=True), start=1):
        low = signal.lfilter([0, 2 * a], row[3:], x)
        x = np.asarray(signal.lfilter(row[:3], row[3:], x))
        named = {"low": low, "band": np.diff(low) / 2, "section": x}
        signals |= {(number, name): float(np.abs(samples).sum()) for name, samples in named.items()}
    after, y = 1.0, impulse
    for number in range(len(sos), 0, -1):
        *taps, a, b = prototype.sections[number - 1].tolist()
        y = np.asarray(signal.lfilter(sos[number - 1, :3], sos[number - 1, 3:], y))
        through = float(np.abs(y).sum())
        # An error in the loop is one at the section's input, over a.
        gains = {"error": through, "damped": through * b / a, "step": through * (2 if b else 1) / a}
        for name, tap in zip(("low_tap", "band_tap", "high_tap"), taps, strict=True):
            gains[name] = after * abs(tap)
        gains["section"] = after
        errors |= {(number, name): gain for name, gain in gains.items()}
        after = through
    return _Gains(signals, errors | {(0, "section"): after})


@dataclass(frozen=True, eq=False)
class TunableStructure:
    """`center` is None where it is a port. It has `center_bits` bits, and the oscillator's words
    have `oscillator_bits`. With a `tuning`, `prototype` is that of its home setting."""

    prototype: LsPrototype
    tuning: Tuning | None
    center: float | None
    center_bits: int
    oscillator_bits: int
    source: Format
    sink: Format
    is_complex: bool

    @cached_property
    def oscillator(self) -> Oscillator | None:
        """None at a quarter turn, where turning the delays costs nothing."""
        if self.center is not None and self.center % 0.5 == 0:
            return None
        return Oscillator(self.center_bits, self.oscillator_bits - 2)

    @cached_property
    def _prototypes(self) -> list[LsPrototype]:
        """Those of all settings or, where that would take too long, of some."""
        if self.tuning is None:
            return [self.prototype]
        every = [self.tuning.prototype(step) for step in range(len(self.tuning.table))]
        work = (
            3 * len(self.prototype.sections) * np.array([_memory(prototype) for prototype in every])
        )
        if work.sum() <= _MOST_WORK:
            return every
        count = max(int(len(every) * _MOST_WORK / work.sum()), 9)
        steps = np.linspace(0, len(every) - 1, count).astype(int)
        return [every[step] for step in {*steps.tolist(), int(work.argmax())}]

    @cached_property
    def _worst(self) -> _Gains:
        def worst(settings: tuple[dict[_Point, float], ...]) -> dict[_Point, float]:
            return {
                point: _MARGIN * max(gains[point] for gains in settings) for point in settings[0]
            }

        signals, errors = zip(*map(_gains, self._prototypes), strict=True)
        return _Gains(worst(signals), worst(errors))

    @property
    def worst_case_gain(self) -> float:
        """From either part of the input to either part of the output, at any setting."""
        gain = self._worst.signals[len(self.prototype.sections), "section"]
        return gain * self._mixer_gain

    @property
    def _mixer_gain(self) -> float:
        """Turning a complex input can put the whole of its magnitude into one part."""
        return math.sqrt(2) if self.is_complex and self.oscillator else 1

    @property
    def _peak(self) -> float:
        return 2.0**self.source.integer_bits

    @cached_property
    def _points(self) -> dict[_Point, float]:
        """The rounding points that the graph has, and their gains to the output."""
        table = self.tuning.table if self.tuning else self.prototype.sections[None]
        factors = {"low_tap": 0, "band_tap": 1, "high_tap": 2, "error": 3, "damped": 4}

        def is_exact(number: int, name: str) -> bool:
            column = table[:, number - 1, factors[name]]
            return not np.ptp(column) and is_shift(column[0])

        # Turning the output forward mixes the errors of its two parts.
        mixing = math.sqrt(2) * (1 + self.oscillator.error) if self.oscillator else 1
        points = {
            (number, name): gain * mixing
            for (number, name), gain in self._worst.errors.items()
            if name not in factors or not is_exact(number, name)
        }
        if self.oscillator:
            points[0, "mixed"] = points[0, "section"] * abs(self.prototype.gain)
        return points

    @cached_property
    def _fraction_bits(self) -> dict[_Point, int]:
        budget = min(INNER_ERROR_LSB * self.sink.lsb, self._peak * self.worst_case_gain / 256)
        share = budget / len(self._points)
        bits = {point: math.ceil(math.log2(gain / share)) for point, gain in self._points.items()}
        errors = {point: gain * 2.0 ** -bits[point] for point, gain in self._points.items()}
        # Rounding the bits up has left some of the budget, which buys one bit back here and there.
        for point in sorted(errors, key=errors.__getitem__):
            if sum(errors.values()) + errors[point] <= budget:
                bits[point], errors[point] = bits[point] - 1, 2 * errors[point]
        return bits

    def _words(self, number: int) -> SectionWords:
        bits = {name: count for (k, name), count in self._fraction_bits.items() if k == number}
        if self.tuning is None:
            return SectionWords(bits)
        reach = _HEADROOM * self._peak * self._mixer_gain
        gains = {name: gain for (k, name), gain in self._worst.signals.items() if k == number}
        return SectionWords(
            bits, {n: 2.0 ** math.ceil(math.log2(reach * g)) for n, g in gains.items()}
        )

    def proof(self, rounding: Rounding) -> ArguedBound:
        """It holds while the bandwidth has kept one setting since the reset."""
        error = sum(gain * 2.0 ** -self._fraction_bits[k] for k, gain in self._points.items())
        error += float(max(map(abs, rounding_error(None, rounding))) * self.sink.lsb)
        if self.oscillator:
            error += self._peak * self.worst_case_gain * ((1 + self.oscillator.error) ** 2 - 1)
        # By a sixth of what is summed, a response is some 40 dB down.
        return ArguedBound(
            self.worst_case_gain, error, max(map(_memory, self._prototypes)) // 6 + 1
        )

    def __call__(self, x: Signal, *settings: Wire) -> ComplexWire:
        z, prototype = ComplexWire.of(x), self.prototype
        sections = (
            self.tuning.coefficients(settings[-1]) if self.tuning else prototype.sections.tolist()
        )
        words = [self._words(number) for number in range(len(sections) + 1)]
        if self.oscillator is None:
            return cascade(z, prototype.gain, sections, exact_rotation(self.center or 0), words)
        (angle,) = z.real.graph.states(1)
        turn = settings[0] if self.center is None else self.center
        angle.next = (angle + turn).wrapped(angle_format(self.center_bits)).named("angle")
        phasor = self.oscillator(angle.next)
        mixed = words[0].rounded(z * phasor.conjugate(), "mixed").named("mixed")
        return cascade(mixed, prototype.gain, sections, 1 + 0j, words) * phasor
