"""A commutator in RAM: beats are read back in another order, once or several times."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...technology.cost import Cost
from ..datapath import Block, Model
from ..streams import Beats


def bit_reversed(values: np.ndarray, bits: int) -> np.ndarray:
    """`values` with their low `bits` bits in the opposite order."""
    result = np.zeros_like(values)
    for bit in range(bits):
        result |= (values >> bit & 1) << (bits - 1 - bit)
    return result


@dataclass(frozen=True)
class Reorder(Block, tag="reorder"):
    """Works in rounds. The first begins with input beat number `first`, counted from 1, and each
    later one after `take` more.

    `ages[lane][turn][position]` says what a round gives: the input that many beats before its
    newest. Output lane k reads input lane k modulo their number. Rounds go through the turns in a
    circle, and each lap starts `rotation` positions further on. Before the first beat all is zero.

    All of that holds for each of the `channels`. They come in beat by beat, and leave a round at a
    time; if the block `interleaves`, it is the other way round, and `first` must be `take`.
    Output beats are at least `spacing` clocks apart.
    """

    first: int
    take: int
    ages: tuple[tuple[tuple[int, ...], ...], ...]
    rotation: int = 0
    channels: int = 1
    interleaves: bool = False
    spacing: int = 1
    #: Whether the RAM's own register may be the core's output.
    feeds_port: bool = False
    #: Whether its source gives rounds at any speed, but no more often than they can leave.
    takes_bursts: bool = False

    @property
    def give(self) -> int:
        """Output beats a round, for each channel."""
        return len(self.ages[0][0])

    @cached_property
    def oldest(self) -> int:
        """The greatest of the ages."""
        return int(np.max(self.ages))

    def start(self) -> Model:
        ages, kept = np.array(self.ages), self.memory + self.take * self.channels
        history = [np.zeros(kept, word.format.dtype) for word in self.input.words]
        parts = len(history) // self.input.lanes
        seen = done = 0

        def model(beats: Beats) -> Beats:
            nonlocal history, seen, done
            count = len(beats[0])
            beats = [np.concatenate(pair) for pair in zip(history, beats, strict=True)]
            due = max(((seen + count) // self.channels - self.first) // self.take + 1, 0)
            rounds, outputs = np.arange(done, due), []
            for lane, lane_ages in enumerate(ages):
                places = self._beat_numbers(rounds, lane_ages)
                places += kept - seen
                source = lane % self.input.lanes * parts
                outputs += [words.take(places) for words in beats[source : source + parts]]
            history, seen, done = [words[count:] for words in beats], seen + count, due
            return outputs

        return model

    def _beat_numbers(self, rounds: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """The input beats that one lane gives in these rounds."""
        laps, turns = np.divmod(rounds, len(ages))
        # A rotated row is a window on that row twice over.
        rotated = sliding_window_view(np.hstack([ages, ages]), self.give, axis=1)
        times = rotated[turns, laps * self.rotation % self.give]
        np.subtract(self.first - 1 + rounds[:, None] * self.take, times, out=times)
        if self.channels == 1:
            return times.ravel()
        channels = np.arange(self.channels)
        if not self.interleaves:
            return (times[:, None] * self.channels + channels[:, None]).ravel()
        runs, places = np.divmod(times[..., None], self.take)
        return ((runs * self.channels + channels) * self.take + places).ravel()

    def error_bound(self, input_errors: list[float]) -> list[float]:
        return [max(input_errors)] * len(self.output.words)

    @property
    def ring_bits(self) -> int:
        """Of an address. A ring holds all that one round reads, and the next round's new beats."""
        return (self.oldest + self.take).bit_length()

    @property
    def ends_in_registers(self) -> bool:
        return not self.feeds_port

    @property
    def takes_into_registers(self) -> bool:
        return True

    @property
    def logic_cost(self) -> Cost:
        width = sum(word.format.bits for word in self.output.words)
        readers = len(set(self.ages))
        rings = self.technology.ram(width // readers, self.channels << self.ring_bits) * readers
        return (
            rings + Cost.registered(4 + readers, 4 + 2 * readers) * self.ring_bits + Cost(0, width)
        )

    @property
    def rate(self) -> Fraction:
        return Fraction(self.give, self.take)

    @property
    def interval(self) -> Fraction:
        return max(self.rate * self.spacing, Fraction(1))

    @property
    def initiation_interval(self) -> int:
        return 1 if self.takes_bursts else math.ceil(self.interval)

    def output_interval(self, input_interval: int) -> int:
        return self.spacing

    @property
    def burst(self) -> int:
        return self.give * self.channels

    @property
    def memory(self) -> int:
        return (self.oldest + 1) * self.channels
