"""Each block's bit-true model once more, on forms in place of numbers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable
from functools import cache
from itertools import accumulate
from typing import Any

from ...fixedpoint.datapath.blocks.branches import Branches
from ...fixedpoint.datapath.blocks.butterflies import Butterflies, Stage
from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.datapath.blocks.commutators import Scatter
from ...fixedpoint.datapath.blocks.fifo import Queue
from ...fixedpoint.datapath.blocks.inturn import MacFirInTurn
from ...fixedpoint.datapath.blocks.mac import MacFir
from ...fixedpoint.datapath.blocks.mac_rows import MacFirRows
from ...fixedpoint.datapath.blocks.reorder import Reorder
from ...fixedpoint.datapath.blocks.soft import SoftMultipliers
from ...fixedpoint.datapath.datapath import Block
from ...fixedpoint.words.rounding import Rounding
from .algebra import Algebra
from .circuits import Signals
from .forms import Form, Rounded
from .limits import OutOfReach
from .timeline import Timeline


class SymbolicModel(ABC):
    """Its outputs repeat every `period` input beats, from beat `depth` on."""

    period: int
    depth: int
    has_loops = False

    def __init__(self, block: Block, algebra: Algebra) -> None:
        self.block, self.algebra = block, algebra

    def timeline(self, output_period: int = 1) -> Timeline:
        """With a period in which the outputs are a multiple of `output_period`."""
        outputs = int(self.period * self.block.rate)
        period = self.period * math.lcm(outputs, output_period) // outputs
        return Timeline(period, -(-self.depth // period) * period, self.has_loops)

    def input(self, word: int, beat: int) -> Form:
        if beat < 0:
            return self.algebra.zero
        held = self.block.input.words[word].format
        return self.algebra.symbol(word, (held.min_raw, held.max_raw), beat)

    def take(self, beat: int, timeline: Timeline) -> list[Form]:
        """The words of an input beat. Beats are taken in order."""
        return [self.input(word, beat) for word in range(len(self.block.input.words))]

    @abstractmethod
    def due(self, inputs: int) -> int:
        """How many output beats so many input beats give."""

    @abstractmethod
    def output(self, beat: int) -> list[Form]:
        """The words of an output beat that is due."""


class CircuitModel(SymbolicModel):
    block: CircuitBlock

    def __init__(self, block: CircuitBlock, algebra: Algebra) -> None:
        super().__init__(block, algebra)
        self._signals = Signals(block.analysis, algebra)
        self._given = list(accumulate(block.gives, initial=0))
        self.period = math.lcm(len(block.gives), self._signals.period)
        self.depth, self.has_loops = self._signals.depth, block.circuit.has_feedback

    def take(self, beat: int, timeline: Timeline) -> list[Form]:
        self._signals.run_to(beat, timeline.origin if beat >= timeline.origin else 0)
        return super().take(beat, timeline)

    def due(self, inputs: int) -> int:
        rounds, rest = divmod(inputs, len(self.block.gives))
        return rounds * self._given[-1] + self._given[rest]

    def output(self, beat: int) -> list[Form]:
        rounds, rest = divmod(beat, self._given[-1])
        step = rounds * len(self.block.gives) + bisect_right(self._given, rest) - 1
        pairs = zip(self.block.circuit.outputs, self.block.output_shifts, strict=True)
        value = self._signals.value
        return [self.algebra.sum([(1 << s, value(t.node, step - t.delay))]) for t, s in pairs]


class MacModel(SymbolicModel):
    """upfirdn for each channel, on samples that are spread over the lanes."""

    block: MacFir

    def __init__(self, block: MacFir, algebra: Algebra) -> None:
        super().__init__(block, algebra)
        if len(block.input.fields) > 1:
            raise OutOfReach("there is no symbolic model of its sidebands")
        self._rows = [block.taps]
        if isinstance(block, MacFirRows | MacFirInTurn) and block.rows:
            self._rows = block.rows
        self._channels, self._lanes = block.input.frame, block.input.lanes
        self.period = self._channels * block.down // math.gcd(block.down, self._lanes * block.up)
        self.depth = self._channels * (max(map(len, self._rows)) // (block.up * self._lanes) + 1)

    def due(self, inputs: int) -> int:
        frames, ahead = divmod(inputs, self._channels)
        up, down = self._lanes * self.block.up, self.block.down
        of_last, of_first = (-(-count * up // down) for count in (frames, frames + 1))
        return of_last * self._channels + ahead * (of_first > of_last)

    def output(self, beat: int) -> list[Form]:
        block, (number, channel) = self.block, divmod(beat, self._channels)
        newest, phase = divmod(number * block.down, block.up)

        def sample(part: int, lag: int) -> Form:
            frame, lane = divmod(newest - lag, self._lanes)
            return self.input(lane * block.parts + part, frame * self._channels + channel)

        return [
            self.algebra.sum((tap, sample(part, k)) for k, tap in enumerate(row[phase :: block.up]))
            for row in self._rows
            for part in range(block.parts)
        ]


class RoundsModel(SymbolicModel):
    """A block that reads its past inputs in rounds, which repeat after so many `rounds`."""

    block: Reorder | Branches

    def __init__(self, block: Reorder | Branches, algebra: Algebra, rounds: int) -> None:
        super().__init__(block, algebra)
        self.period = block.take * block.channels * rounds
        self.depth = (block.oldest + block.first + block.take) * block.channels

    def due(self, inputs: int) -> int:
        block = self.block
        rounds = max((inputs // block.channels - block.first) // block.take + 1, 0)
        return rounds * block.give * block.channels

    def _place(self, beat: int) -> tuple[int, int, int]:
        """An output beat's round, its channel, and its position in the round."""
        number, place = divmod(beat, self.block.give * self.block.channels)
        if self.block.interleaves:
            return number, place % self.block.channels, place // self.block.channels
        return number, *divmod(place, self.block.give)

    def _source(self, number: int, channel: int, age: int) -> int:
        """The input beat of that age in a round."""
        block = self.block
        time = block.first - 1 + number * block.take - age
        if not block.interleaves:
            return time * block.channels + channel
        run, offset = divmod(time, block.take)
        return (run * block.channels + channel) * block.take + offset


class ReorderModel(RoundsModel):
    def __init__(self, block: Reorder, algebra: Algebra) -> None:
        laps = block.give // math.gcd(block.give, block.rotation)
        super().__init__(block, algebra, len(block.ages[0]) * laps)
        self._ages = block.ages

    def output(self, beat: int) -> list[Form]:
        block, parts = self.block, len(self.block.input.words) // self.block.input.lanes
        number, channel, position = self._place(beat)
        lap, turn = divmod(number, len(self._ages[0]))
        words = []
        for lane, ages in enumerate(self._ages):
            age = ages[turn][(position + lap * block.rotation) % block.give]
            first, source = lane % block.input.lanes * parts, self._source(number, channel, age)
            words += [self.input(first + part, source) for part in range(parts)]
        return words


class BranchesModel(RoundsModel):
    def __init__(self, block: Branches, algebra: Algebra) -> None:
        rows = math.lcm(len(block.ages), len(block.taps))
        super().__init__(block, algebra, rows // math.gcd(rows, block.give + block.rotation))
        self._branches = block

    def take(self, beat: int, timeline: Timeline) -> list[Form]:
        for number in range(self.due(beat), self.due(beat + 1)):
            self.output(number)  # That notes its roundings before the Verilog comes to them.
        return super().take(beat, timeline)

    def output(self, beat: int) -> list[Form]:
        algebra, block = self.algebra, self._branches
        number, channel, position = self._place(beat)
        row = number * (block.give + block.rotation) + position
        lags = range(0, block.run_length * block.stride, block.stride)
        ages = [age + lag for age in block.ages[row % len(block.ages)] for lag in lags]
        sources = [self._source(number, channel, age) for age in ages]
        terms = list(zip(block.taps[row % len(block.taps)], sources, strict=True))
        words = []
        for part in range(block.parts):
            products = (algebra.sum([(tap, self.input(part, source))]) for tap, source in terms)
            total = algebra.sum((1, self._rounded(p, block.cut_bits, "floor")) for p in products)
            words.append(self._rounded(total, block.rounded_bits, "half-even"))
        return words

    def _rounded(self, form: Form, shift: int, mode: Rounding) -> Form:
        if shift <= 0:
            return self.algebra.sum([(1 << -shift, form)])
        result = self.algebra.apply(Rounded(shift, mode), form)
        self.algebra.note_use(Rounded(shift, mode), form, result)
        return result


class ScatterModel(SymbolicModel):
    block: Scatter

    def __init__(self, block: Scatter, algebra: Algebra) -> None:
        super().__init__(block, algebra)
        self.period = self.depth = block.input.frame * len(block.counts)
        self._sent = list(accumulate(block.counts, initial=0))

    def due(self, inputs: int) -> int:
        frame = self.block.input.frame
        rounds, rest = divmod(inputs // frame, len(self.block.counts))
        return (rounds * self._sent[-1] + self._sent[rest]) * frame

    def output(self, beat: int) -> list[Form]:
        block, parts = self.block, len(self.block.output.words)
        number, channel = divmod(beat, block.input.frame)
        rounds, rest = divmod(number, self._sent[-1])
        turn = bisect_right(self._sent, rest) - 1
        lane = min(rest - self._sent[turn], block.input.lanes - 1)
        source = (rounds * len(block.counts) + turn) * block.input.frame + channel
        return [self.input(lane * parts + part, source) for part in range(parts)]


class QueueModel(SymbolicModel):
    period = depth = 1

    def due(self, inputs: int) -> int:
        return inputs

    def output(self, beat: int) -> list[Form]:
        return [self.input(word, beat) for word in range(len(self.block.input.words))]


class ButterfliesModel(SymbolicModel):
    """Counts start with the zeros that a late start stands for."""

    block: Butterflies

    def __init__(self, block: Butterflies, algebra: Algebra) -> None:
        super().__init__(block, algebra)
        self.period, self.depth = block.size, 2 * block.size
        self._zeros = (block.size - 1) * block.starts_late
        self._parts = len(block.input.words) // block.input.lanes

    def _results(self, inputs: int) -> int:
        """A run gives one result with each beat of its later half, and the rest with its last."""
        for stage in self.block.stages:
            rest = inputs % (2 * stage.span)
            inputs -= min(rest, stage.span)
        return inputs

    def due(self, inputs: int) -> int:
        return self._results(inputs + self._zeros) - self._results(self._zeros)

    def output(self, beat: int) -> list[Form]:
        block, beat = self.block, beat + self._results(self._zeros)
        parts = len(block.output.words) // block.input.lanes
        lanes = (self._value(block.stages, lane, beat) for lane in range(block.input.lanes))
        return [part for value in lanes for part in value[:parts]]

    def _value(self, stages: list[Stage], lane: int, beat: int) -> list[Form]:
        """The real and the imaginary part, after these stages."""
        if not stages:
            words = range(lane * self._parts, (lane + 1) * self._parts)
            return [*(self.input(word, beat - self._zeros) for word in words), self.algebra.zero][
                :2
            ]
        *sooner, (span, butterflies) = stages
        run, place = divmod(beat, 2 * span)
        weights = butterflies[run % len(butterflies)][place // span]
        real, imag = [], []
        for half, weight in enumerate(weights):
            a, b = self._value(sooner, lane, (2 * run + half) * span + place % span)
            real += [(int(weight.real), a), (-int(weight.imag), b)]
            imag += [(int(weight.imag), a), (int(weight.real), b)]
        return [self.algebra.sum(real), self.algebra.sum(imag)]


@cache
def _models() -> dict[Callable[..., Any], Callable[[Any, Algebra], SymbolicModel]]:
    """By the numeric model, so that a block which has one of its own gets none of these."""
    return {
        CircuitBlock.start: CircuitModel,
        MacFir.start: MacModel,
        MacFirRows.start: MacModel,
        MacFirInTurn.start: MacModel,
        Reorder.start: ReorderModel,
        Branches.start: BranchesModel,
        Scatter.start: ScatterModel,
        Queue.start: QueueModel,
        Butterflies.start: ButterfliesModel,
    }


def model_of(block: Block, algebra: Algebra) -> SymbolicModel:
    if isinstance(block, SoftMultipliers):
        return model_of(block.inner, algebra)
    if type(block).start not in _models():
        raise OutOfReach(f"there is no symbolic model of a block of the type {block.tag}")
    return _models()[type(block).start](block, algebra)
