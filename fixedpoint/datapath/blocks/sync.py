"""`tuser` and `tlast`, carried past blocks that change the rate or work on frames."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..datapath import Block, Datapath, Model
from ..streams import Beats, Field, Stream
from .carrier import Carrier


class Release(NamedTuple):
    """Input beat number `beat` of each period is the newest that so many `outputs` need."""

    beat: int
    outputs: int


@dataclass(frozen=True)
class Sync(Carrier, tag="sync"):
    """Each output beat has the `tuser` of the newest input beat that it needs.

    The low `flag_bits` of that, and `tlast`, are ORed over the inputs since the output before.
    Where one input gives several outputs, the flags are raised with the first, or its whole frame,
    and `tlast` with the last.
    """

    period: int
    releases: tuple[Release, ...]
    flag_bits: int = 0

    @staticmethod
    def around(blocks: Sequence[Block], sidebands: Sequence[Field], flag_bits: int) -> Sync:
        path = Datapath(tuple(blocks))
        source, sink = (with_sidebands(s, sidebands) for s in (path.input, path.output))
        period, releases = _releases(path)
        return Sync(source, sink, path.blocks, period, releases, flag_bits, target=blocks[0].target)

    def _places(self, stream: Stream) -> slice:
        count = len(self.input.words) - len(self.path.input.words)
        return slice(len(stream.words) - count, len(stream.words))

    def _around(self, through: Model) -> Model:
        beats_at, counts = np.array(self.releases).T
        is_release = np.isin(np.arange(self.period), beats_at)
        words = self.parted(self.input.words)[1]
        gatherers = [Gatherer(word.field, self.flag_bits) for word in words]
        waiting = [np.zeros(0, word.format.dtype) for word in words]
        seen = released = 0

        def model(beats: Beats) -> Beats:
            nonlocal waiting, seen, released
            inputs, sidebands = self.parted(beats)
            outputs, count = through(inputs), len(beats[0])
            places = np.flatnonzero(is_release[(seen + np.arange(count)) % self.period])
            copies = counts[(released + np.arange(len(places))) % len(counts)]
            seen, released = seen + count, released + len(places)
            given = []
            for k, (gather, new) in enumerate(zip(gatherers, sidebands, strict=True)):
                due = np.r_[waiting[k], gather.spread(new, places, copies, self.output.frame)]
                given.append(due[: len(outputs[0])])
                waiting[k] = due[len(outputs[0]) :]
            return self.merged(outputs, given)

        return model


def with_sidebands(stream: Stream, sidebands: Sequence[Field]) -> Stream:
    return replace(stream, fields=(*stream.fields, *sidebands))


def pulse_mask(field: Field, flag_bits: int) -> int:
    """The bits of a sideband that must not get lost."""
    return 1 if field.role == "last" else (1 << flag_bits) - 1


class Gatherer:
    """The model of one sideband across a rate change."""

    def __init__(self, field: Field, flag_bits: int) -> None:
        self._mask, self._is_last = pulse_mask(field, flag_bits), field.role == "last"
        self._pending = np.zeros(1, field.format.dtype)

    def spread(
        self, words: np.ndarray, places: np.ndarray, copies: np.ndarray, frame: int = 1
    ) -> np.ndarray:
        """For the outputs, of which the input `words` at these `places` give so many `copies`."""
        pulses = np.r_[self._pending, words & self._mask, 0 * self._pending]
        gathered = np.bitwise_or.reduceat(pulses, np.r_[0, places + 2])
        self._pending = gathered[-1:]
        turns = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies)
        is_raised = turns == np.repeat(copies, copies) - 1 if self._is_last else turns < frame
        levels = np.repeat(words[places] & ~self._mask, copies)
        return levels | np.where(is_raised, np.repeat(gathered[:-1], copies), 0)


def _releases(path: Datapath) -> tuple[int, tuple[Release, ...]]:
    """The period with which the model gives its outputs, and when it does."""

    @cache
    def outputs_after(count: int) -> int:
        return len(path.run([np.zeros(count, w.format.dtype) for w in path.input.words])[0])

    def between(low: int, high: int) -> list[Release]:
        outputs = outputs_after(high) - outputs_after(low)
        if not outputs or high - low == 1:
            return [Release(low, outputs)] if outputs else []
        middle = (low + high) // 2
        return between(low, middle) + between(middle, high)

    frames = math.lcm(path.hop, path.frame_rate.denominator)
    period = math.lcm(frames * path.input.frame, *(rate.denominator for rate in path.rates))
    return period, tuple(between(0, period))
