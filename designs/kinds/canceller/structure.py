"""The adaptive notch of `loop.py` as a signal-flow graph."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import Format
from ...parts.oscillator import Oscillator, angle_format
from ...planning.assembly import Signal
from .loop import NotchLoop

#: The gradient keeps its accuracy for tones down to 2^-this of full scale.
_WEAKEST_TONE_BITS = 4


@dataclass(frozen=True)
class NotchStructure:
    """`loop` in fixed point. Its words leave at most `leak` of a tone in the cleaned signal, and
    `source` and `frequency` are the formats of the input and of that output."""

    loop: NotchLoop
    leak: float
    source: Format
    frequency: Format

    @property
    def _drift(self) -> float:
        """The relative error in a turn of the prediction that leaks as much as is allowed."""
        return self.leak * 2 * self.loop.beta / (1 - self.loop.gain)

    @property
    def _gradient_bits(self) -> int:
        return math.ceil(-math.log2(self.leak)) + 2 * _WEAKEST_TONE_BITS

    @property
    def oscillator(self) -> Oscillator:
        """The one with the shortest words that keeps the leak."""
        angle_bits = self._gradient_bits + max(math.ceil(-math.log2(self.loop.rate)), 0) + 1
        options = (Oscillator(angle_bits, bits, self.loop.start) for bits in range(6, 64))
        return next(option for option in options if option.error <= self._drift)

    @property
    def depth_db(self) -> float:
        """The notch is at least this deep, for all the phasor's error."""
        return -20 * math.log10(self.leak * self.oscillator.error / self._drift)

    def __call__(self, x: Signal) -> dict[str, Signal]:
        loop, oscillator, point = self.loop, self.oscillator, -self.source.integer_bits
        signal_bits = max(self.source.fraction_bits + 1, oscillator.fraction_bits + point)
        state_format = Format(signal_bits - point + 2, signal_bits)
        real, imag, angle = ComplexWire.of(x).real.graph.states(3)

        phasor = oscillator(angle, min(loop.delay, 1)).delayed(int(loop.delay > 1))
        predicted = (ComplexWire(real, imag) * phasor).rounded(signal_bits).named("predicted")
        # A complex state is a weighted mean of inputs, which twice their range always holds. A
        # real input says nothing of the imaginary part, so there the state saturates.
        if loop.complex:
            predicted = predicted.each(lambda part: part.wrapped(state_format))
        seen = predicted if loop.complex else ComplexWire.of(predicted.real)
        excess = (seen - ComplexWire.of(x)).named("excess")
        # This truncation is subtracted from the last one, so that their biases cancel.
        share = (excess * loop.gain).rounded(signal_bits + 1).named("share")
        overflow = "wrap" if loop.complex else "saturate"
        state = (predicted - share * 2).each(lambda p: p.quantized(state_format, "floor", overflow))
        real.next, imag.next = state.named("state").real, state.imag

        late = int(loop.delay > 2)
        a, b = (wire.rounded(signal_bits - 1).delayed(late) for wire in (excess, predicted))
        gradient = (a.real * b.imag - a.imag * b.real) * 4.0**point
        change = gradient.rounded(self._gradient_bits).named("gradient") * loop.rate
        word = angle_format(oscillator.angle_bits)
        angle.next = (angle + change.rounded(word.fraction_bits)).wrapped(word).named("angle")

        cleaned = (share - excess).named("rest")
        tone = ComplexWire.of(x) - cleaned
        frequency = self._frequency(angle.next)
        if loop.complex:
            return {"cleaned": cleaned, "tone": tone, "frequency": frequency}
        return {"cleaned": cleaned.real, "tone": tone.real, "frequency": abs(frequency)}

    def _frequency(self, angle: Wire) -> Wire:
        """The angle's register starts at zero, so the tables and this output add the start."""
        word = self.frequency
        start = round(self.loop.start / word.lsb * 4) * word.lsb / 4 + word.lsb / 2
        total = angle.rounded(word.fraction_bits + 2) + start
        return total.quantized(word, "floor", "wrap").named("center")
