"""A rate that follows a setting: a circuit works out how often to send each frame, and this block
sends it so often."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...words.formats import Format
from ..datapath import Block, Model
from ..streams import Beats, Field, Stream
from .sync import Gatherer


@dataclass(frozen=True)
class Repeat(Block, tag="repeat"):
    """The input's last data field is a count, the same on every beat of a frame. The frame leaves
    that many times, or not at all, and the count's place holds the number of the copy.

    Over any run of frames the mean count lies within `rates`, but for less than one copy in all.
    `tuser`, its `flag_bits` and `tlast` cross as they do in `Sync`.
    """

    rates: tuple[Fraction, Fraction]
    flag_bits: int = 0

    @staticmethod
    def of(source: Stream, least: Fraction, most: Fraction) -> Repeat:
        """For a stream of one lane."""
        copy = Field("copy", Format.holding(0, math.ceil(most) - 1))
        return Repeat(source, replace(source, fields=(*source.data[:-1], copy)), (least, most))

    @property
    def count_word(self) -> int:
        """The count's place among the words."""
        return sum(word.field.role == "data" for word in self.input.words) - 1

    @property
    def most_copies(self) -> int:
        return math.ceil(self.rate)

    @property
    def rate(self) -> Fraction:
        return self.rates[1]

    @property
    def least_rate(self) -> Fraction:
        return self.rates[0]

    @property
    def initiation_interval(self) -> int:
        return self.most_copies + (self.most_copies > 1 and self.input.frame > 1)

    def output_interval(self, input_interval: int) -> int:
        if self.most_copies > 1:
            return 1
        return input_interval * (math.floor(1 / self.rate) if self.input.frame == 1 else 1)

    @property
    def burst(self) -> int:
        return self.most_copies * self.output.frame

    def error_bound(self, input_errors: list[float]) -> list[float]:
        return [0.0 if k == self.count_word else error for k, error in enumerate(input_errors)]

    def start(self) -> Model:
        # A frame that may leave twice is held back until it is whole.
        frame = self.input.frame if self.most_copies > 1 else 1
        held = [np.zeros(0, word.format.dtype) for word in self.input.words]
        gatherers = {
            k: Gatherer(word.field, self.flag_bits)
            for k, word in enumerate(self.input.words)
            if word.field.role in ("user", "last")
        }

        def model(beats: Beats) -> Beats:
            nonlocal held
            beats = [np.concatenate(pair) for pair in zip(held, beats, strict=True)]
            whole = len(beats[0]) // frame * frame
            held = [words[whole:] for words in beats]
            counts = beats[self.count_word][:whole:frame]
            rows = np.repeat(np.arange(len(counts)), counts)
            copies = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
            outputs = [words[:whole].reshape(-1, frame)[rows].ravel() for words in beats]
            outputs[self.count_word] = np.repeat(copies, frame)
            for k, gatherer in gatherers.items():
                outputs[k] = gatherer.spread(beats[k], np.flatnonzero(counts), counts[counts > 0])
            return outputs

        return model
