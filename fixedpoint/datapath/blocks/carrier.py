"""Settings that are meant for a later block, carried past the blocks before it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TypeVar

import numpy as np

from ...technology.cost import Cost
from ..datapath import AnyBlock, Block, Datapath, Model, Reloading
from ..streams import Beats, Field, Stream

T = TypeVar("T")


def with_settings(stream: Stream, settings: Sequence[Field]) -> Stream:
    """`settings` follow the stream's own, before any sidebands."""
    sidebands = [field for field in stream.fields if field.role in ("user", "last")]
    return replace(stream, fields=(*stream.data, *stream.settings, *settings, *sidebands))


@dataclass(frozen=True)
class Holder(Block):
    """`blocks` in a row, at a fixed rate, beside which something travels."""

    blocks: tuple[AnyBlock, ...]

    @cached_property
    def path(self) -> Datapath:
        return Datapath(self.blocks)

    @property
    def rate(self) -> Fraction:
        return self.path.rates[-1]

    @property
    def interval(self) -> Fraction:
        return self.path.interval

    @property
    def initiation_interval(self) -> int:
        return self.path.initiation_interval or math.ceil(self.interval)

    def output_interval(self, input_interval: int) -> int:
        for block in self.blocks:
            input_interval = block.output_interval(input_interval)
        return input_interval

    @property
    def burst(self) -> int:
        beats = Fraction(0)
        for block in self.blocks:
            beats = beats * block.rate + block.burst
        return math.ceil(beats)

    @property
    def memory(self) -> int:
        return self.path.memory

    @property
    def depth(self) -> int:
        return self.path.depth

    @property
    def adders(self) -> int:
        return self.path.adders

    @property
    def multipliers(self) -> int:
        return self.path.multipliers

    @property
    def dsp_blocks(self) -> int:
        return self.path.dsp_blocks

    @property
    def members(self) -> list[Block]:
        return self.path.members

    @property
    def multiplier_ports(self) -> list[tuple[int, int]]:
        return [ports for block in self.blocks for ports in block.multiplier_ports]

    @property
    def logic_cost(self) -> Cost:
        return Cost.total(block.logic_cost for block in self.blocks)


@dataclass(frozen=True)
class Carrier(Holder, tag="carrier"):
    """Carries the settings that its streams have beyond those of its blocks.

    An output beat leaves with the settings of the newest input beat of its channel that it needs.
    """

    @staticmethod
    def of(blocks: Sequence[Block], settings: Sequence[Field]) -> Carrier:
        source, sink = (with_settings(s, settings) for s in (blocks[0].input, blocks[-1].output))
        return Carrier(source, sink, tuple(blocks), target=blocks[0].target)

    def _places(self, stream: Stream) -> slice:
        """Of the carried settings among a stream's words."""
        end = sum(word.field.role in ("data", "setting") for word in stream.words)
        return slice(end - len(self.input.words) + len(self.path.input.words), end)

    def parted(self, words: Sequence[T]) -> tuple[list[T], list[T]]:
        """The input's words that go into the blocks, and those that are carried."""
        places = self._places(self.input)
        return [*words[: places.start], *words[places.stop :]], list(words[places])

    def merged(self, outputs: Sequence[T], carried: Sequence[T]) -> list[T]:
        """The output's words, from those of the last block and the carried ones."""
        start = self._places(self.output).start
        return [*outputs[:start], *carried, *outputs[start:]]

    def start(self) -> Model:
        return self._around(self.path.start())

    def start_reloading(self) -> Reloading:
        inside = self.path.start_reloading()
        return Reloading(self._around(inside.model), inside.load)

    def _around(self, through: Model) -> Model:
        origins, channels = self.path.origins, self.output.frame
        held = [np.zeros(0, word.format.dtype) for word in self.parted(self.input.words)[1]]
        given = forgotten = 0

        def model(beats: Beats) -> Beats:
            nonlocal held, given, forgotten
            inputs, carried = self.parted(beats)
            outputs = through(inputs)
            held = [np.concatenate(pair) for pair in zip(held, carried, strict=True)]
            places = origins(given + np.arange(len(outputs[0]))) - forgotten
            carried = [words[places] for words in held]
            given += len(places)
            oldest_needed = int(origins(np.array(given // channels * channels)))
            done = min(oldest_needed - forgotten, len(held[0]))
            held, forgotten = [words[done:] for words in held], forgotten + done
            return self.merged(outputs, carried)

        return model

    def error_bound(self, input_errors: list[float]) -> list[float]:
        errors, carried = self.parted(input_errors)
        for block in self.blocks:
            errors = block.error_bound(errors)
        return self.merged(errors, carried)

    @property
    def reload(self) -> Stream | None:
        return self.path.reload

    @property
    def built_words(self) -> Sequence[int]:
        return self.path.built_words

    def reloaded(self, words: Sequence[int]) -> Carrier:
        return replace(self, blocks=self.path.reloaded(words).blocks)

    def trial_words(self, random: np.random.Generator) -> list[int] | None:
        return self.blocks[0].trial_words(random)

    def worst_cases(self, most_beats: int) -> Beats | None:
        beats = self.blocks[0].worst_cases(most_beats)
        if beats is None:
            return None
        start, carried = self._places(self.input).start, self.parted(self.input.words)[1]
        lowest = [np.full(len(beats[0]), w.field.raw_range[0], w.format.dtype) for w in carried]
        return [*beats[:start], *lowest, *beats[start:]]
