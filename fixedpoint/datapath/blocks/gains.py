"""A gain for each band, which can be loaded at run time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import BadInput
from ..datapath import Block, Model, Reloading
from ..streams import Beats, Field, Stream
from .carrier import Holder, T


@dataclass(frozen=True)
class BandGains(Holder, tag="band-gains"):
    """`blocks` give whole frames of bands. Each band leaves with its raw gain as a further field,
    the same for all channels. A reset makes all of them 1.

    New gains apply from the first frame whose last input beat comes after them.
    """

    gains: tuple[int, ...]

    @staticmethod
    def of(blocks: Sequence[Block], bands: int, gain: Field) -> BandGains:
        sink = blocks[-1].output
        sink = replace(sink, fields=(*sink.fields, gain))
        ones = (1 << gain.format.fraction_bits,) * bands
        return BandGains(blocks[0].input, sink, tuple(blocks), ones, target=blocks[0].target)

    @property
    def gain(self) -> Field:
        return self.output.data[-1]

    @property
    def band_beats(self) -> int:
        """The beats that hold one channel's bands."""
        return len(self.gains) // self.output.lanes

    @property
    def reload(self) -> Stream:
        return Stream((self.gain,), frame=len(self.gains))

    @property
    def built_words(self) -> Sequence[int]:
        return self.gains

    def reloaded(self, words: Sequence[int]) -> BandGains:
        low, high = self.gain.raw_range
        if len(words) != len(self.gains) or not all(w in range(low, high + 1) for w in words):
            raise BadInput(
                f"This core takes {len(self.gains)} gains: raw words from {low} to {high}, in "
                f"which {1 << self.gain.format.fraction_bits} stands for 1."
            )
        return replace(self, gains=tuple(map(int, words)))

    def trial_words(self, random: np.random.Generator) -> list[int]:
        """Of all sizes, so that not every band clips."""
        high, count = self.gain.format.max_raw, len(self.gains)
        words = random.integers(0, high + 1, count) >> random.integers(0, high.bit_length(), count)
        return words.tolist()

    def start(self) -> Model:
        return self.start_reloading().model

    def start_reloading(self) -> Reloading:
        through, lanes, given = self.path.start(), self.output.lanes, 0
        gains = np.array(self.gains).reshape(-1, lanes)

        def model(beats: Beats) -> Beats:
            nonlocal given
            bands = through(beats)
            rows = gains[(given + np.arange(len(bands[0]))) % len(gains)]
            given += len(rows)
            return self.merged(bands, list(rows.T))

        def load(words: Sequence[int]) -> None:
            gains[:] = np.reshape(words, gains.shape)

        return Reloading(model, load)

    def merged(self, bands: Sequence[T], gains: Sequence[T]) -> list[T]:
        """The output's words, from those of the last block and each lane's gain."""
        parts = len(bands) // len(gains)
        return [w for k, gain in enumerate(gains) for w in (*bands[k * parts :][:parts], gain)]

    def error_bound(self, input_errors: list[float]) -> list[float]:
        for block in self.blocks:
            input_errors = block.error_bound(input_errors)
        return self.merged(input_errors, [0.0] * self.output.lanes)
