"""A filter on images in raster order: framing, line buffers and two circuits.

    framer -> window down -> circuit -> window across -> circuit -> markers

The windows give each circuit a pixel's neighbours with the border filled in, so neither knows where
an image ends.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Literal

import numpy as np

from ..datapath import Block, Model
from ..streams import Beats
from .circuit import CircuitBlock

Border = Literal["zeros", "replicate"]

#: Pixels modelled at a time: few enough for a whole window's arrays to stay in cache.
_CHUNK = 1 << 14


@dataclass(frozen=True)
class Window:
    """`taps` neighbours along an axis of `length` places that lie `stride` beats apart. Tap 0 is
    `ahead` places after the output's, and each further tap one place earlier. A place holds `lanes`
    pixels in a row along the axis."""

    taps: int
    ahead: int
    length: int
    stride: int
    border: Border
    lanes: int = 1

    def __post_init__(self) -> None:
        if not 0 <= self.ahead < min(self.taps, self.length):
            raise ValueError("a window reaches further ahead than its axis is long")

    def edge_word(self, word: int, words: int, is_ahead: bool) -> int:
        """Of a beat's `words`, the one that a replicated border repeats in place of `word`: its
        like in the last lane or, behind the image, in the first."""
        lane_words = words // self.lanes
        return word % lane_words + (words - lane_words if is_ahead else 0)

    def start(self) -> Model:
        """For each word of a beat, a word for each tap. The end of the axis flushes the window."""
        period, lead = self.length * self.stride, self.ahead * self.stride
        behind = (self.taps - 1) * self.stride - lead
        replicates = self.border == "replicate"
        held: Beats = []
        taken = given = 0

        def model(beats: Beats) -> Beats:
            nonlocal held, taken, given
            taken += len(beats[0])
            count = taken - min(taken % period, lead) - given
            place = (given + np.arange(count)) // self.stride % self.length
            offsets = range(self.ahead, self.ahead - self.taps, -1)
            inside = {d: (place >= -d) & (place < self.length - d) for d in offsets if d}
            held = held or [np.zeros(behind, words.dtype) for words in beats]
            lines = [
                np.concatenate([before, words, np.zeros(lead, words.dtype)])
                for before, words in zip(held, beats, strict=True)
            ]
            held = [line[count : len(line) - lead] for line in lines]
            taps = {0: [line[behind : behind + count] for line in lines]}
            for d in sorted(inside, key=abs):
                nearer, taps[d] = taps[d - 1 if d > 0 else d + 1], []
                for k, line in enumerate(lines):
                    edge = nearer[self.edge_word(k, len(lines), is_ahead=d > 0)]
                    pixels = line[behind + d * self.stride :][:count]
                    taps[d].append(np.where(inside[d], pixels, edge if replicates else 0))
            given += count
            return [taps[d][k] for k in range(len(lines)) for d in offsets]

        return model


class Framer:
    """Makes whole images of `size` beats. `tuser` starts one, and what lies outside is dropped.

    Where `tuser` comes early, zeros complete the image before it if the framer `pads`. If not, the
    mark is passed over, and the pixels that follow complete that image.
    """

    def __init__(self, size: int, pads: bool) -> None:
        self._size, self._pads = size, pads
        #: The beats that the open image still lacks.
        self._missing = 0

    def __call__(self, words: Beats, user: np.ndarray) -> Beats:
        """The framed words, for a further run of beats."""
        places = self._places(np.flatnonzero(user).tolist(), len(user))
        return [np.append(word, np.zeros(1, word.dtype))[places] for word in words]

    def _places(self, marks: list[int], count: int) -> np.ndarray:
        """The beats to pass on. Number `count` stands for a beat of zeros."""
        pieces = []
        for number, (start, stop) in enumerate(pairwise([0, *marks, count])):
            is_marked = number > 0
            if is_marked and (self._pads or not self._missing):
                pieces.append(np.full(self._missing, count))
                self._missing = self._size
            pieces.append(np.arange(start, min(stop, start + self._missing)))
            self._missing -= len(pieces[-1])
        return np.concatenate(pieces)


@dataclass(frozen=True)
class ImageBlock(Block, tag="image"):
    """Both streams end in `tuser` and `tlast`. `vertical` takes the taps of `down`, and
    `horizontal` those of `across` on each output of `vertical`.

    The circuits see neighbours as unrelated inputs, so they cannot bound their own errors tightly:
    `errors` has the bound for each output, and `gains` its worst-case gain. `pads` is the
    `Framer`'s, and needs back-pressure.
    """

    down: Window
    vertical: CircuitBlock
    across: Window
    horizontal: CircuitBlock
    errors: tuple[float, ...]
    gains: tuple[float, ...]
    pads: bool = True

    @property
    def line_beats(self) -> int:
        """The beats of one line."""
        return self.across.length

    @property
    def spacing(self) -> int:
        """The fewest clocks between two beats, in which the circuits share their multipliers."""
        return max(self.vertical.spacing, self.horizontal.spacing)

    def start(self) -> Model:
        stages = [part.start() for part in (self.down, self.vertical, self.across, self.horizontal)]
        framer, given = Framer(self.line_beats * self.down.length, self.pads), 0

        def model(beats: Beats) -> Beats:
            nonlocal given
            *pixels, user, _ = beats
            pixels, chunks = framer(pixels, user), []
            for start in range(0, max(len(pixels[0]), 1), _CHUNK):
                words = [word[start : start + _CHUNK] for word in pixels]
                for stage in stages:
                    words = stage(words)
                chunks.append(words)
            outputs = [np.concatenate(pieces) for pieces in zip(*chunks, strict=True)]
            markers = self.output.markers(given, len(outputs[0]))
            given += len(outputs[0])
            return [*outputs, markers["user"], markers["last"]]

        return model

    def error_bound(self, input_errors: list[float]) -> list[float]:
        pairs = zip(self.errors, self.gains, strict=True)
        one_lane = [error + gain * max(input_errors) for error, gain in pairs]
        return [*one_lane * self.output.lanes, 0.0, 0.0]

    @property
    def interval(self) -> Fraction:
        return Fraction(self.spacing)

    def output_interval(self, input_interval: int) -> int:
        return self.spacing

    @property
    def memory(self) -> int:
        return (self.down.taps - 1) * self.line_beats + self.across.taps

    @property
    def adders(self) -> int:
        return self.vertical.adders + self.horizontal.adders

    @property
    def multipliers(self) -> int:
        return self.vertical.multipliers + self.horizontal.multipliers

    @property
    def dsp_blocks(self) -> int:
        return self.vertical.dsp_blocks + self.horizontal.dsp_blocks
