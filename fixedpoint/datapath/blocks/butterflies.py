"""The butterflies of a streaming FFT: radix 2², single-path delay feedback.

After He and Torkelson (1996). Twiddle factors are circuits between these blocks.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..datapath import Block, Model
from ..streams import Beats, Stream


@dataclass(frozen=True)
class Butterflies(Block, tag="butterflies"):
    """In each lane, exact four-point DFTs of the beats that lie `size` / 4 apart in each run of
    `size`, with bins 0, 2, 1 and 3 in the quarters of the result. With a `radix` or a `size` of 2
    they are two-point DFTs. Beats come and go at least `spacing` clocks apart."""

    size: int
    radix: int = 4
    spacing: int = 1

    @staticmethod
    def of(source: Stream, size: int, radix: int = 4, spacing: int = 1) -> Butterflies:
        """With an output as wide as the sums need."""
        (field,), radix = source.fields, min(radix, size)
        bits = field.format.bits + radix // 2 + (not field.format.signed)
        word = replace(field.format, bits=bits, signed=True)
        grown = replace(field, format=word, complex=field.complex or radix == 4)
        return Butterflies(source, Stream((grown,), source.lanes), size, radix, spacing)

    @property
    def spans(self) -> list[int]:
        """How far apart the two inputs of a butterfly lie, in each stage."""
        if min(self.radix, self.size) == 2:
            return [self.size // 2]
        return [self.size // 2, self.size // 4]

    def start(self) -> Model:
        dtype, parts = self.output.words[0].format.dtype, len(self.input.words) // self.input.lanes
        lanes = [
            [_stage(span, number > 0, dtype) for number, span in enumerate(self.spans)]
            for _ in range(self.input.lanes)
        ]

        def model(beats: Beats) -> Beats:
            outputs = []
            for lane, stages in enumerate(lanes):
                words = beats[lane * parts : (lane + 1) * parts]
                for stage in stages:
                    words = stage(words)
                outputs += words
            return outputs

        return model

    def error_bound(self, input_errors: list[float]) -> list[float]:
        return [max(input_errors) * 2 ** len(self.spans)] * len(self.output.words)

    @property
    def interval(self) -> Fraction:
        return Fraction(self.spacing)

    def output_interval(self, input_interval: int) -> int:
        return self.spacing

    @property
    def adders(self) -> int:
        return 2 * len(self.input.words) + 4 * self.input.lanes * (len(self.spans) - 1)


def _stage(span: int, rotates: bool, dtype: type) -> Model:
    """Sums leave as their second operands come, and then the differences. If it `rotates`, the
    second operands of every other run are first multiplied by -j."""
    held, runs = np.zeros((2, 0), dtype), 0

    def model(beats: Beats) -> Beats:
        nonlocal held, runs
        parts, before = 2 if rotates else len(beats), held.shape[1]
        count = before + len(beats[0])
        whole, rest = divmod(count, 2 * span)
        words = np.zeros((parts, (whole + 1) * 2 * span), dtype)
        words[:, :before] = held[:parts]
        for part, new in zip(words, beats, strict=False):
            part[before:count] = new
        held = words[:, count - rest : count].copy()
        pairs = words.reshape(parts, -1, 2, span)
        a, b = pairs[:, :, 0], pairs[:, :, 1]
        if rotates:
            turned = b[:, (runs + 1) % 2 :: 2]
            turned[0], turned[1] = turned[1].copy(), -turned[0]
        runs += whole
        result = np.stack([a + b, a - b], axis=2).reshape(parts, -1)
        return list(result[:, max(before - span, 0) : count - min(rest, span)])

    return model
