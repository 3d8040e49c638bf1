"""A cascade of biquads in direct form I on one multiplier, whose coefficients can be loaded."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...errors import BadInput
from ...technology.cost import Cost
from ...words.formats import Format
from ..datapath import Block, Model, Reloading
from ..streams import Beats, Field, Stream
from .circuit import ArguedBound

#: A section's words are b0, b1, b2, -a1 and -a2.
SECTION_WORDS = 5
#: The clocks that a section waits for the result of the one before it, and that a beat takes to
#: enter and to leave.
PAUSE_CLOCKS, _ENDS_CLOCKS = 2, 5


def cascade_clocks(sections: int, digits: int) -> int:
    """What one beat takes, where each product takes `digits` clocks."""
    return sections * (SECTION_WORDS * digits + PAUSE_CLOCKS) + _ENDS_CLOCKS


@dataclass(frozen=True)
class LoadableBiquads(Block, tag="loadable-biquads"):
    """Each section's sum is exact, and is then rounded half up and saturated to the output's
    format, which is that of every state. Sidebands pass through.

    The multiplier takes a state in `digits` pieces, one a clock. `proof` holds for these `words`;
    without one no error bound is claimed.
    """

    words: tuple[int, ...]
    word_format: Format
    digits: int
    proof: ArguedBound | None = None

    @property
    def sections(self) -> int:
        return len(self.words) // SECTION_WORDS

    @property
    def state_format(self) -> Format:
        return self.output.data[0].format

    @property
    def digit_bits(self) -> int:
        """Without the sign, which only the top digit has."""
        return math.ceil((self.state_format.bits - 1) / self.digits)

    @property
    def input_shift(self) -> int:
        """How far an input word moves left to become a state."""
        return self.state_format.fraction_bits - self.input.data[0].format.fraction_bits

    @property
    def interval(self) -> Fraction:
        return Fraction(cascade_clocks(self.sections, self.digits))

    @property
    def memory(self) -> int:
        return max(self.depth, self.proof.memory if self.proof else 0)

    @property
    def depth(self) -> int:
        return (2 * self.sections + 4) * self.input.frame

    @property
    def ends_in_registers(self) -> bool:
        return True

    @property
    def adders(self) -> int:
        return 1

    @property
    def multipliers(self) -> int:
        return len(self.multiplier_ports)

    @property
    def multiplier_ports(self) -> list[tuple[int, int]]:
        widths = self.word_format.bits, self.digit_bits + 1
        return [(max(widths), min(widths))]

    @property
    def dsp_blocks(self) -> int:
        return sum(self.technology.dsp_blocks(*ports) for ports in self.multiplier_ports)

    @property
    def logic_cost(self) -> Cost:
        technology, word, state = self.technology, self.word_format.bits, self.state_format.bits
        coefficients = technology.ram(word, 3 << (len(self.words) - 1).bit_length())
        states = technology.ram(state, self.input.frame << self.sections.bit_length() + 2)
        sum_bits = word + self.digit_bits
        arithmetic = Cost.registered(2 * sum_bits + 3 * state, 3 * sum_bits + 2 * state)
        return coefficients + states + arithmetic + Cost.registered(60, 50)

    @property
    def registers_products(self) -> bool:
        return True

    @property
    def reload(self) -> Stream:
        return Stream((Field("tap", self.word_format),), frame=len(self.words))

    @property
    def built_words(self) -> Sequence[int]:
        return self.words

    def reloaded(self, words: Sequence[int]) -> LoadableBiquads:
        word = self.word_format
        fit = all(word.min_raw <= value <= word.max_raw for value in words)
        if len(words) != len(self.words) or not fit:
            raise BadInput(
                f"This core reloads {len(self.words)} integer words of {word.bits} bits. "
                "reload_words(sos) gives them."
            )
        return replace(self, words=tuple(map(int, words)), proof=None)

    def trial_words(self, random: np.random.Generator) -> list[int]:
        """Stable sections of a moderate gain. Random words would keep the states saturated."""
        radii, angles = random.uniform((0.3, 0.3), (0.9, 2.8), (self.sections, 2)).T
        numerators = random.uniform(-1, 1, (self.sections, 3)) * (1.3 - radii[:, None])
        rows = np.c_[numerators, 2 * radii * np.cos(angles), -(radii**2)]
        return self.word_format.raw(rows.ravel()).tolist()

    def error_bound(self, input_errors: list[float]) -> list[float]:
        error = self.proof.gain * input_errors[0] + self.proof.error if self.proof else math.inf
        return [error, *input_errors[1:]]

    def start(self) -> Model:
        return self.start_reloading().model

    def _cleared_states(self) -> list[list[list[int]]]:
        """For each channel and section, its last two inputs and outputs."""
        return [[[0] * 4 for _ in range(self.sections)] for _ in range(self.input.frame)]

    def start_reloading(self) -> Reloading:
        states, channels, taken = self._cleared_states(), self.input.frame, 0
        rows: list[list[int]] = []

        def load(words: Sequence[int]) -> None:
            rows[:] = (
                np.array(self.reloaded(words).words, object).reshape(-1, SECTION_WORDS).tolist()
            )

        def model(beats: Beats) -> Beats:
            nonlocal taken
            output = np.zeros(len(beats[0]), self.state_format.dtype)
            for channel, of_channel in enumerate(states):
                place = (channel - taken) % channels
                samples = [int(x) << self.input_shift for x in beats[0][place::channels].tolist()]
                for row, state in zip(rows, of_channel, strict=True):
                    self._filter(samples, row, state)
                output[place::channels] = samples
            taken += len(output)
            return [output, *beats[1:]]

        load(self.words)
        return Reloading(model, load)

    def _filter(self, samples: list[int], row: list[int], state: list[int]) -> None:
        """One section, in place."""
        b0, b1, b2, minus_a1, minus_a2 = map(int, row)
        x1, x2, y1, y2 = state
        point = self.word_format.fraction_bits
        half, low, high = 1 << point - 1, self.state_format.min_raw, self.state_format.max_raw
        for place, x in enumerate(samples):
            y = (b0 * x + b1 * x1 + b2 * x2 + minus_a1 * y1 + minus_a2 * y2 + half) >> point
            samples[place] = y = low if y < low else high if y > high else y
            x1, x2, y1, y2 = x, x1, y, y1
        state[:] = x1, x2, y1, y2
