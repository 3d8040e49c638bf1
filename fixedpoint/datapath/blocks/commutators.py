"""Commutators: between one sample a beat at a high rate and several lanes at a low one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...graph.notation import Graph
from ...technology.cost import Cost
from ..datapath import Block, Model
from ..streams import Beats, Stream
from .circuit import CircuitBlock


def gather(source: Stream, count: int) -> CircuitBlock:
    """The input commutator of a decimator, for a stream of one lane.

    Output beat k holds samples k*count - count + 1 to k*count, the earliest in lane 0, which is
    the phase of `scipy.signal.upfirdn`. Each of the frame's channels is gathered by itself.
    """
    graph = Graph()
    wires = [graph.input(word.name, word.format) for word in source.words]
    lanes = [wire.delayed(count - 1 - lane) for lane in range(count) for wire in wires]
    return CircuitBlock(
        input=source,
        output=replace(source, lanes=count),
        circuit=graph.freeze(lanes).interleaved(source.frame),
        gives=(True,) * source.frame + (False,) * (source.frame * (count - 1)),
    )


@dataclass(frozen=True)
class Scatter(Block, tag="scatter"):
    """The output commutator of an interpolator: lanes leave one a beat, lane 0 first.

    `counts` repeats over the input frames, and says how many lanes of each are sent. Past the last
    lane, that one is sent again. A frame of several channels is held back until it is whole.
    """

    counts: tuple[int, ...]

    @staticmethod
    def of(source: Stream, *counts: int) -> Scatter:
        """By default, every lane is sent."""
        return Scatter(source, replace(source, lanes=1), counts or (source.lanes,))

    def start(self) -> Model:
        frame, parts, counts = self.input.frame, len(self.output.words), np.array(self.counts)
        held, frames_seen = [np.zeros(0, word.format.dtype) for word in self.input.words], 0

        def model(beats: Beats) -> Beats:
            nonlocal held, frames_seen
            beats = [np.concatenate(pair) for pair in zip(held, beats, strict=True)]
            frames = len(beats[0]) // frame
            held = [words[frames * frame :] for words in beats]
            sent = counts[(np.arange(frames) + frames_seen) % len(counts)]
            frames_seen += frames
            rows = np.repeat(np.arange(frames), sent)
            lanes = np.arange(len(rows)) - np.repeat(np.cumsum(sent) - sent, sent)
            lanes = np.minimum(lanes, self.input.lanes - 1)
            table = [words[: frames * frame].reshape(frames, frame) for words in beats]
            return [np.array(table[part::parts])[lanes, rows].ravel() for part in range(parts)]

        return model

    def error_bound(self, input_errors: list[float]) -> list[float]:
        parts = len(self.output.words)
        return [max(input_errors[part::parts]) for part in range(parts)]

    @property
    def rate(self) -> Fraction:
        return Fraction(sum(self.counts), len(self.counts))

    @property
    def logic_cost(self) -> Cost:
        width = sum(word.format.bits for word in self.input.words)
        if self.input.frame == 1:
            return Cost.registered(width, width)
        lane = self.technology.multiplexer(width // self.input.lanes, self.input.lanes)
        return self.technology.ram(width, 2 * self.input.frame) + lane

    @property
    def initiation_interval(self) -> int:
        return max(self.counts) + (self.input.frame > 1)
