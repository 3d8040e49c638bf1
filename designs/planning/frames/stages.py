"""The chain of a bank's stages, which keeps track of their ranges, errors and pace."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import wraps
from typing import Concatenate, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from ....fixedpoint.datapath.blocks.branches import Branches
from ....fixedpoint.datapath.blocks.butterflies import Butterflies
from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.blocks.gains import BandGains
from ....fixedpoint.datapath.blocks.reorder import Reorder
from ....fixedpoint.datapath.datapath import Block, Datapath
from ....fixedpoint.datapath.streams import Field, Stream
from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.technology.cost import Cost
from ....fixedpoint.words.formats import Format
from ...parts.words import format_for_peak, peak_of
from ...spec.keys import Spec
from ..boundaries import without_copies
from ..flows import Signal, flow
from ..operations import Flow
from ..planner import datapath, in_a_row, one_block, planned_apart
from ..resources import Resources
from .products import Cycle, Products

#: From the lanes of one beat to those of another.
Stage = Callable[[list[Signal]], Sequence[Signal]]
_Arguments = ParamSpec("_Arguments")

#: Above √2: errors in both parts of a complex number move it by up to so many times as much.
BOTH_PARTS = 1.5
#: Of a stage that only moves words about.
_EXACT = ArguedBound(1, 0, 0)
#: No stage has more products than this, so more clocks a beat would only add latency.
_MOST_USEFUL_CLOCKS = 256


def on_each_part(structure: Callable[[list[Wire]], list[Wire]]) -> Stage:
    """A stage for real lanes, made to treat the two parts of complex ones alike."""

    def stage(lanes: list[Signal]) -> Sequence[Signal]:
        real = structure([ComplexWire.of(lane).real for lane in lanes])
        if isinstance(lanes[0], Wire):
            return real
        imag = structure([ComplexWire.of(lane).imag for lane in lanes])
        return list(map(ComplexWire, real, imag))

    return stage


def holding(peak: float, point: int) -> Format:
    """The word for `peak`, which as a float may be a little too low."""
    return format_for_peak(peak * (1 + 1e-12), point)


class StageChain:
    """Blocks in a row. No word out of the last is above `peak`, and none is further than `error`
    from exact arithmetic with exact twiddle factors.

    There are `clocks` for each beat of a frame. Channels come a whole frame at a time, unless the
    chain `is_interleaved`.
    """

    def __init__(
        self,
        spec: Spec,
        source: Stream,
        *,
        twiddle_bits: int,
        multiplierless: bool,
        clocks: int,
        has_given_taps: bool,
    ) -> None:
        self.spec, self.stream = spec, source
        self.resources = Resources(spec, clocks)
        self.products = Products(multiplierless, self.resources.technology)
        self._shares_multipliers = not multiplierless
        #: Given taps have the same output words in every form.
        self.has_given_taps = has_given_taps
        self.output_point = spec.output_format.fraction_bits
        self.twiddle_point = twiddle_bits - 2
        self.is_interleaved = not source.bands
        #: Whether each frame comes in a rush, and then none for the rest of its time.
        self.gives_bursts = False
        #: Whether each frame's word 0 comes last, behind words 1 to M - 1.
        self.is_late = False
        #: Whether the first beat is the last of a frame whose others count as zero.
        self.starts_late = False
        self.blocks: list[Block] = []
        #: The mapping that was last chosen, and what the planner says of its choices.
        self.mapping = "a pipeline"
        self.choices: tuple[str, ...] = ()
        #: The stage that rounds to the core's output, as it was before it was mapped.
        self._output: tuple[int, Flow] | None = None
        self.peak = float(peak_of(self.word))
        self.error = 0.0

    @property
    def word(self) -> Format:
        """The format of the last block's output."""
        return self.stream.data[0].format

    @property
    def lanes(self) -> int:
        """Of the last block's output."""
        return self.stream.lanes

    @property
    def clocks(self) -> int:
        return self.resources.clocks

    @clocks.setter
    def clocks(self, clocks: int) -> None:
        self.resources = self.resources.with_clocks(clocks)

    @property
    def spacing(self) -> int:
        """The clocks from beat to beat in a pipeline, in which real multipliers take turns."""
        return min(self.clocks, _MOST_USEFUL_CLOCKS) if self._shares_multipliers else 1

    def affords(self, dsp_blocks: int) -> bool:
        """Whether so many more DSP blocks are allowed."""
        budget = self.spec.hardware.dsp_blocks
        spent = sum(block.dsp_blocks for block in self.blocks)
        return not self.products.multiplierless and (budget is None or spent + dsp_blocks <= budget)

    @property
    def channels(self) -> int:
        return self.spec.hardware.channels

    @property
    def frames_per_turn(self) -> int:
        """How many frames later a structure sees the same channel again."""
        return 1 if self.is_interleaved else self.spec.hardware.channels

    def fork(self) -> StageChain:
        """A chain that goes on from here by itself."""
        other = copy.copy(self)
        other.blocks, other.mapping = list(self.blocks), "a pipeline"
        return other

    def add(self, block: Block) -> None:
        """Append a block, and carry the error bound through it."""
        self.error = max(block.error_bound([self.error] * len(block.input.words)))
        self.blocks.append(replace(block, target=self.spec.hardware.target))
        self.stream = block.output

    def exact(
        self,
        stage: Stage,
        proof: ArguedBound = _EXACT,
        gives: tuple[bool, ...] = (True,),
        *,
        multiplies: bool = False,
        title: str = "",
    ) -> None:
        """Add `stage` with every bit of its results. If it `multiplies`, it has real products."""
        self._add_circuit(stage, proof, gives, multiplies, title, is_output=False)

    def rounded(
        self,
        stage: Stage,
        point: int | None,
        proof: ArguedBound,
        peak: float,
        gives: tuple[bool, ...] = (True,),
        *,
        multiplies: bool = False,
        title: str = "",
    ) -> None:
        """Add `stage`, whose results are at most `peak`, and round them to `point` fraction bits
        or, with None, to the core's output."""
        if point is None:
            rounding_error = self._output_rounding_error
        else:
            rounding_error = 2.0**-point / 2
            stage = _narrowed(stage, holding(peak + rounding_error, point))
        proof = proof._replace(error=proof.error + rounding_error)
        self._add_circuit(stage, proof, gives, multiplies, title, is_output=point is None)
        self.peak = peak + BOTH_PARTS * rounding_error

    def round(self, point: int | None, wiring: Stage = list) -> None:
        """Add a stage that only rounds: to `point` fraction bits or, with None, to the output."""
        self.rounded(wiring, point, _EXACT, self.peak)

    def as_output(self) -> StageChain:
        """This chain, with a stage that rounds to the core's output."""
        self.round(None)
        return self

    def _add_circuit(
        self,
        stage: Stage,
        proof: ArguedBound,
        gives: tuple[bool, ...],
        multiplies: bool,
        title: str,
        is_output: bool,
    ) -> None:
        keys: dict[str, object] = {} if self.is_interleaved else {"channels": 1}
        if self.spec.hardware.multipliers == "dsp":
            keys["multipliers"] = "adders"  # A constant would keep a whole multiplier to itself.
        operation = flow(
            self.spec.for_part(hardware=keys),
            lambda x: list(stage(x if isinstance(x, list) else [x])),
            source=self.stream,
            formats=None if is_output else {"y": None},
            gives=gives,
            parallel=True,
            clocks=self.spacing if multiplies else 1,
            title=title,
        )
        sink = Stream(operation.output.fields, operation.output.lanes)
        operation = replace(operation, output=sink, proof=proof)
        if is_output and not multiplies and not operation.constants:
            self._output = len(self.blocks), operation
        self.add(one_block(operation, is_pipeline=True))

    def apply_gains(self, bands: int, gain: Field) -> None:
        """Multiply each of the `bands` by a `gain` that can be loaded, and round to the output."""
        spec, (planned,) = self.spec, planned_apart(self.spec, [_paced(self.blocks)])
        holder = BandGains.of(without_copies(in_a_row(spec, planned), spec.hardware), bands, gain)

        def levelled(y: Signal | list[Signal], gains: Wire | list[Wire]) -> list[Signal]:
            if isinstance(y, list) and isinstance(gains, list):
                return [band * each for band, each in zip(y, gains, strict=True)]
            assert not isinstance(y, list) and not isinstance(gains, list)
            return [y * gains]

        clocks = holder.output_interval(1)
        options = {"source": holder.output, "parallel": True, "clocks": clocks}
        product = flow(spec.for_part(hardware={"channels": 1}), levelled, **options)
        proof = ArguedBound(gain.range[1], self._output_rounding_error, 0)
        self.blocks = [holder, replace(product, proof=proof, title="Gains of the bands")]
        self.stream = product.output

    @property
    def _output_rounding_error(self) -> float:
        to_nearest = self.spec.output.mode.startswith("half")
        return float(self.spec.output_format.lsb) * (0.5 if to_nearest else 1)

    def reorder(
        self,
        ages: ArrayLike,
        take: int,
        *,
        first: int | None = None,
        rotation: int = 0,
        regroups: bool = False,
    ) -> None:
        """Add a memory that takes `take` beats, or `first` at the start, and then sends out
        earlier ones. `ages` says how long ago each came in: [lane, turn, position]. If it
        `regroups`, interleaved channels leave in whole frames, or whole frames interleaved."""
        table = tuple(tuple(map(tuple, lane)) for lane in np.asarray(ages).tolist())
        channels = self.spec.hardware.channels if regroups else 1
        self.is_interleaved ^= regroups
        interleaves = self.is_interleaved and channels > 1
        output = Stream(self.stream.fields, lanes=len(table))
        options = rotation, channels, interleaves, self.spacing
        block = Reorder(self.stream, output, first or take, take, table, *options)
        self.add(replace(block, takes_bursts=self.gives_bursts))
        self.gives_bursts = False

    def even_out(self, beats: int) -> None:
        """Where frames of so many beats come in bursts, add a memory that gives a pipeline time."""
        if self.gives_bursts and self.spacing > 1:
            self.reorder([[np.arange(beats)[::-1]]] * self.lanes, beats)

    def switch(self, sources: np.ndarray, cycle: Cycle) -> None:
        """Add a crossbar. `sources` is [lane, turn, beat]: the input lane for each output lane."""
        is_straight = np.all(sources == np.arange(len(sources))[:, None, None])
        if len(sources) != self.lanes or not is_straight:
            self.exact(on_each_part(lambda lanes: [cycle.picked(row, lanes) for row in sources]))

    def permute(
        self, held: np.ndarray, wanted: np.ndarray, rotation: int = 0, *, regroups: bool = False
    ) -> None:
        """Put each frame of a transform in another order. Its words have numbers, which are
        `held`[beat, lane] as they come and `wanted`[turn, beat, lane] as they leave.

        Each lane has its own RAM, so the words of a beat must lie in different ones, both in
        writing and in reading. A beat comes with all the numbers that are equal modulo the beats,
        and leaves with runs of neighbours, which skewed storage (Budnik and Kuck, 1971) serves.
        """
        beats, lanes = held.shape
        numbers = np.arange(held.size)
        ram_of = (numbers + numbers // math.lcm(beats, lanes)) % lanes
        age_of = beats - 1 - np.argsort(held.ravel()) // lanes
        self.switch(np.argsort(ram_of[held]).T[:, None], Cycle(beats))

        turns, length, _ = wanted.shape
        runs = wanted.reshape(turns, length, -1, lanes)
        by_ram = np.take_along_axis(runs, np.argsort(ram_of[runs]), axis=-1).reshape(wanted.shape)
        self.reorder(age_of[by_ram].transpose(2, 0, 1), beats, rotation=rotation, regroups=regroups)
        sources = ram_of[wanted] + np.arange(wanted.shape[2]) // lanes * lanes
        self.switch(
            sources.transpose(2, 0, 1), Cycle(length, self.frames_per_turn, turns, rotation)
        )

    def sort(self, held: np.ndarray) -> None:
        """`permute` into rising order, unless the words are in that."""
        rising = np.arange(held.size).reshape(held.shape)
        if not np.array_equal(held, rising):
            self.permute(held, rising[None])

    def finished(self, bands: int) -> Datapath:
        """The core, with an output called y. It has so many `bands` for each channel, or none."""
        blocks = _paced(self.blocks)
        if self._output:  # A chain may still narrow its word.
            place, operation = self._output
            blocks[place] = operation
        output = Stream((replace(self.stream.data[0], name="y"),), self.lanes)
        last = replace(blocks[-1], output=framed(self.spec, output, bands))
        if isinstance(last, Reorder):
            last = replace(last, feeds_port=True)
        path = datapath(self.spec, *blocks[:-1], last)
        return replace(path, choices=self.choices + path.choices)


def cheapest(chains: Iterable[StageChain], subject: str) -> StageChain:
    """Among chains that give the same words for their `subject`."""
    chains = list(chains)
    if len(chains) == 1:
        return chains[0]
    resources, rows = chains[0].resources, (chain.blocks for chain in chains)
    shared = sum(len(set(map(id, blocks))) == 1 for blocks in zip(*rows, strict=False))

    def cost(chain: StageChain) -> Cost:
        return Cost.total(block.cost for block in chain.blocks[shared:])

    # DSP blocks that the spec asks for are no reason to prefer a pipeline.
    price = resources.technology.price if resources.insists_on_multipliers else resources.price
    best, *others = sorted(chains, key=lambda chain: price(cost(chain)))
    if second := next((chain for chain in others if chain.mapping != best.mapping), None):
        best.choices += (
            f"The planner chose {best.mapping} for {subject}: about {cost(best)}. "
            f"Second came {second.mapping}: about {cost(second)}.",
        )
    return best


def _paced(blocks: list[Block]) -> list[Block]:
    """Each block that holds words back gives them evenly: no faster than they came, or than the
    slowest block behind it takes them."""
    needs, needed = [], Fraction(1)
    for block in reversed(blocks):
        needs.append(math.ceil(needed))
        own = Fraction(1) if isinstance(block, Reorder | Butterflies) else block.interval
        needed = max(own, needed * block.rate)
    paced, arrival = [], 1
    for block, clocks in zip(blocks, reversed(needs), strict=True):
        spacing = (
            clocks
            if isinstance(block, Branches)
            else max(clocks, int(arrival / max(block.rate, 1)))
        )
        holds_back = isinstance(block, Reorder | Butterflies | Branches)
        paced.append(replace(block, spacing=spacing) if holds_back else block)
        arrival = paced[-1].output_interval(arrival)
    return paced


def within_budget(
    add_stage: Callable[Concatenate[StageChain, _Arguments], None],
) -> Callable[Concatenate[StageChain, _Arguments], None]:
    """Makes a stage multiplierless if it would take more than is left of `hardware.dsp_blocks`."""

    @wraps(add_stage)
    def add(stages: StageChain, *args: _Arguments.args, **keywords: _Arguments.kwargs) -> None:
        budget, products = stages.spec.hardware.dsp_blocks, stages.products
        if budget and not products.multiplierless:
            trial = stages.fork()
            add_stage(trial, *args, **keywords)
            if sum(block.dsp_blocks for block in trial.blocks) > budget:
                stages.products = replace(products, multiplierless=True)
        add_stage(stages, *args, **keywords)
        stages.products = products

    return add


def framed(spec: Spec, stream: Stream, bands: int) -> Stream:
    """`stream` as a port: with `bands` for each channel or, with 0, interleaved samples."""
    beats = bands // stream.lanes if bands else 1
    return replace(stream, frame=beats * spec.hardware.channels, bands=bands)


def _narrowed(stage: Stage, word: Format) -> Stage:
    def narrowed(parts: list[Wire]) -> list[Wire]:
        return [part.rounded(word.fraction_bits, "half-even").wrapped(word) for part in parts]

    return lambda lanes: on_each_part(narrowed)(list(stage(lanes)))
