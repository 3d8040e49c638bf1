"""All the polyphase branches of a bank on one multiply-accumulator, with their samples in RAM."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...compiled import Kernel
from ...technology.cost import Cost
from ...words.formats import Format
from ...words.rounding import round_shift
from ..datapath import Model
from ..streams import Beats
from .accumulating import Accumulating

#: The model's work for one part of a term.
_STEPS_A_TERM = 10


@dataclass(frozen=True)
class Branches(Accumulating, tag="branches"):
    """Works in rounds, as `Reorder` does, and has its `first`, `take` and `channels`. A round gives
    `give` sums, at least `spacing` clocks apart.

    Sum number i has the rows i of `ages` and of `taps`, each modulo their number. After each round,
    i skips `rotation` more. Each of the row's ages is the newest of a run of samples that lie
    `stride` apart, and the row of taps holds one run's taps after another's.

    The raw taps have `tap_point` fraction bits. Each product is cut to `product_point`, and the sum
    is rounded half to even to the output's.
    """

    first: int
    take: int
    give: int
    ages: tuple[tuple[int, ...], ...]
    stride: int
    taps: tuple[tuple[int, ...], ...]
    tap_point: int
    product_point: int
    rotation: int = 0
    channels: int = 1
    interleaves: bool = False
    spacing: int = 1

    @property
    def terms(self) -> int:
        return len(self.taps[0])

    @property
    def run_length(self) -> int:
        return self.terms // len(self.ages[0])

    @cached_property
    def oldest(self) -> int:
        return int(np.max(self.ages)) + (self.run_length - 1) * self.stride

    @property
    def operand_bits(self) -> int:
        word = self.input.words[0].format
        return word.bits + (not word.signed)

    @cached_property
    def factor_bits(self) -> int:  # pyright: ignore[reportIncompatibleMethodOverride]
        low, high = int(np.min(self.taps)), int(np.max(self.taps))
        return max(Format.holding(low, high, signed=True).bits, 2)

    @property
    def cut_bits(self) -> int:
        """The low bits that each product loses."""
        exact_point = self.input.words[0].format.fraction_bits + self.tap_point
        return exact_point - self.product_point

    @property
    def rounded_bits(self) -> int:
        """The low bits that the sum loses."""
        return self.product_point - self.output.words[0].format.fraction_bits

    def start(self) -> Model:
        dtype, kept = self.dtype_for(self.terms), self.memory + self.take * self.channels
        ages = np.array(self.ages)
        taps = np.array(self.taps, dtype).reshape(len(self.taps), -1, self.run_length)
        history = np.zeros((self.parts, kept), dtype)
        seen = done = 0

        def model(beats: Beats) -> Beats:
            nonlocal history, seen, done
            words, count = np.hstack([history, np.array(beats, dtype)]), len(beats[0])
            due = max(((seen + count) // self.channels - self.first) // self.take + 1, 0)
            beats_at, rows = self._places(np.arange(done, due), ages)
            sums = np.empty((self.parts, len(rows)), dtype)
            # A stride is whole rounds wherever channels come a round at a time.
            layout = beats_at + (kept - seen), self.stride * self.channels, taps, rows
            _run_sums.for_words(sums, _STEPS_A_TERM * self.terms)(
                words, *layout, self.cut_bits, sums
            )
            history, seen, done = words[:, count:], seen + count, due
            rounded = round_shift(sums, self.rounded_bits, "half-even")
            return list(rounded.astype(self.output.words[0].format.dtype, copy=False))

        return model

    def _places(self, rounds: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each sum of these rounds, the input beat that ends each run, and its row of taps."""
        # [round, channel, place in the round], or with the last two exchanged.
        channels, places = np.arange(self.channels), np.arange(self.give)
        channels, places = (
            (channels, places[:, None]) if self.interleaves else (channels[:, None], places)
        )
        rounds = rounds[:, None, None]
        numbers = rounds * (self.give + self.rotation) + places + 0 * channels
        times = (self.first - 1 + rounds * self.take)[..., None] - ages[numbers % len(ages)]
        if self.interleaves:
            runs, times = np.divmod(times, self.take)
            beats = (runs * self.channels + channels[..., None]) * self.take + times
        else:
            beats = times * self.channels + channels[..., None]
        return beats.reshape(-1, ages.shape[1]), numbers.ravel() % len(self.taps)

    @property
    def logic_cost(self) -> Cost:
        technology, depth = self.technology, 1 << (self.oldest + self.take).bit_length()
        ring = technology.ram(self.operand_bits * self.parts, depth * self.channels)
        taps = technology.rom(self.factor_bits, len(self.taps) * self.terms)
        addresses = Cost.registered(7, 9) * (depth * self.channels).bit_length()
        sum_bits = self.output.words[0].format.bits + self.rounded_bits
        return ring + taps + addresses + self.accumulator_cost(sum_bits)

    @property
    def output_clocks(self) -> int:
        return max(self.sum_clocks(self.terms), self.spacing)

    @property
    def rate(self) -> Fraction:
        return Fraction(self.give, self.take)

    @property
    def interval(self) -> Fraction:
        return max(self.rate * self.output_clocks, Fraction(1))

    @property
    def burst(self) -> int:
        return self.give * self.channels

    @property
    def memory(self) -> int:
        return (self.oldest + 1) * self.channels


@Kernel
def _run_sums(
    words: np.ndarray,
    newest: np.ndarray,
    stride: int,
    taps: np.ndarray,
    rows: np.ndarray,
    cut_bits: int,
    sums: np.ndarray,
) -> None:
    """`words` and `sums` are [part, beat], `newest` is [sum, run], and `taps` [row, run, lag]."""
    for part in range(len(words)):
        for number in range(len(rows)):
            total = 0
            for run in range(taps.shape[1]):
                for lag in range(taps.shape[2]):
                    word = words[part, newest[number, run] - lag * stride]
                    total += word * taps[rows[number], run, lag] >> cut_bits
            sums[part, number] = total
