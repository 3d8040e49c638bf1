"""A core's arithmetic as plain data: blocks, joined in a row by streams."""

from __future__ import annotations

import importlib
import math
import pkgutil
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from operator import mul
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from ..errors import BadInput
from ..technology.cost import Cost
from ..technology.targets import technology_of
from ..technology.technology import Technology
from . import blocks
from .storage import Tagged
from .streams import Beats, Stream

#: The operands of a multiplier whose block does not state them.
_USUAL_PORT_BITS = 16

#: A running bit-true model. It takes any number of beats, none included, returns every output
#: beat that they make the hardware give, and keeps its state for the next call.
Model = Callable[[Beats], Beats]


class Reloading(NamedTuple):
    """A running model, and what gives it a frame of `reload` between two calls."""

    model: Model
    load: Callable[[Sequence[int]], None]


@dataclass(frozen=True)
class Block(Tagged, ABC):
    """One stage of a datapath: its parameters and its integer model.

    `blocks/NAME.py` here defines it and `hdl/blocks/NAME.py` its hardware.
    """

    input: Stream
    output: Stream
    #: The FPGA that the hardware is shaped for. It changes no word.
    target: str | None = field(default=None, kw_only=True)
    #: Its part in the core, for the diagram, where its class does not say enough.
    title: str = field(default="", kw_only=True, compare=False)

    @property
    def technology(self) -> Technology:
        return technology_of(self.target)

    @abstractmethod
    def start(self) -> Model:
        """The model, as after a reset."""

    @abstractmethod
    def error_bound(self, input_errors: list[float]) -> list[float]:
        """For each output word, the largest real difference from exact arithmetic when each
        input word is off by at most `input_errors`."""

    @property
    def rate(self) -> Fraction:
        """Output beats for each input beat. Where that follows a setting, the most."""
        return Fraction(1)

    @property
    def least_rate(self) -> Fraction:
        """The fewest output beats for each input beat, whatever the settings."""
        return self.rate

    @property
    def members(self) -> list[Block]:
        """The blocks that do the work: this one, unless it only holds others."""
        return [self]

    @property
    def interval(self) -> Fraction:
        """The fewest clocks from one input beat to the next, in the long run."""
        return max(self.rate, Fraction(1))

    @property
    def initiation_interval(self) -> int:
        """Input beats at least this many clocks apart are never refused."""
        return math.ceil(self.interval)

    def output_interval(self, input_interval: int) -> int:
        """The fewest clocks between output beats."""
        return input_interval if self.rate == 1 else 1

    @property
    def burst(self) -> int:
        """By how many beats the output can run ahead of an even pace."""
        return 0 if self.rate == 1 else math.ceil(self.rate) * self.output.frame

    @property
    def memory(self) -> int:
        """About how many input beats have a bearing on one output."""
        return 1

    @property
    def depth(self) -> int:
        """How many input beats pass through all of the storage once: `memory` without feedback."""
        return self.memory

    @property
    def adders(self) -> int:
        return 0

    @property
    def multipliers(self) -> int:
        return 0

    @property
    def dsp_blocks(self) -> int:
        """What the multipliers take on the target: a wide one takes several blocks."""
        return self.multipliers

    @property
    def multiplier_ports(self) -> list[tuple[int, int]]:
        """For each multiplier, the widths of its wide and of its narrow operand."""
        if self.members != [self]:
            return [ports for member in self.members for ports in member.multiplier_ports]
        bits = max(_USUAL_PORT_BITS, *(word.format.bits for word in self.input.words))
        return [(bits, _USUAL_PORT_BITS)] * self.multipliers

    @property
    def registers_products(self) -> bool:
        """Whether a register is known to lie between any product and the next multiplier."""
        return False

    @property
    def ends_in_registers(self) -> bool:
        """Whether its output words come straight out of registers, but for a skid's multiplexer."""
        return False

    @property
    def takes_into_registers(self) -> bool:
        """Whether its input words go into registers through at most a LUT."""
        return False

    @property
    def period_ns(self) -> float:
        """Its longest path between two registers, where that follows from its mapping."""
        return 0.0

    @property
    def logic_cost(self) -> Cost:
        """All but the multipliers. By default, a register and a row of LUTs for each adder."""
        if self.members != [self]:
            return Cost.total(member.logic_cost for member in self.members)
        bits = max(word.format.bits for word in self.output.words)
        return Cost.registered(bits, bits) * self.adders + Cost(flip_flops=bits)

    @property
    def cost(self) -> Cost:
        """About what it takes on the target. With no target, a multiplier counts as a DSP block."""
        if self.target is None:
            return self.logic_cost + Cost(dsp_blocks=self.multipliers)
        products = Cost.total(self.technology.multiplier(*ports) for ports in self.multiplier_ports)
        dsp_blocks = self.dsp_blocks if self.technology.dsp else 0
        return self.logic_cost + replace(products, dsp_blocks=dsp_blocks)

    @property
    def reload(self) -> Stream | None:
        """The stream that loads new coefficients, a frame of them at a time, if there is one."""
        return None

    @property
    def built_words(self) -> Sequence[int]:
        """The frame of `reload` that would load the coefficients that a reset restores."""
        return ()

    def reloaded(self, words: Sequence[int]) -> Block:
        """The block as it is once `words` have been loaded."""
        raise BadInput("This core cannot be reloaded. Build it with hardware.reload = true.")

    def trial_words(self, random: np.random.Generator) -> list[int] | None:
        """A frame of `reload` to verify with, where words at random would not do."""
        return None

    def start_reloading(self) -> Reloading:
        """Like `start`. By default for a block that stores only its inputs: a block with the new
        coefficients hears the latest of them again."""
        running, heard = self.start(), [np.zeros(0, w.format.dtype) for w in self.input.words]
        period = self.rate.denominator * self.input.frame

        def model(beats: Beats) -> Beats:
            nonlocal heard
            if self.reload:
                forgotten = max(len(heard[0]) - 2 * self.depth, 0) // period * period
                heard = [np.r_[old[forgotten:], new] for old, new in zip(heard, beats, strict=True)]
            return running(beats)

        def load(words: Sequence[int]) -> None:
            nonlocal running
            running = self.reloaded(words).start()
            running(heard)

        return Reloading(model, load)

    def worst_cases(self, most_beats: int) -> Beats | None:
        """An input that drives each sum to its extremes, if one is known."""
        return None

    @classmethod
    def import_subclasses(cls, tag: str) -> None:
        for module in pkgutil.iter_modules(blocks.__path__):
            importlib.import_module(f"{blocks.__name__}.{module.name}")


def block_names(blocks: Sequence[Block]) -> list[str]:
    """Each block's name in the hierarchy: its place and its type."""
    tags = [block.tag.replace("-", "_") for block in blocks]
    return [f"block{number}_{tag}" for number, tag in enumerate(tags, start=1)]


AnyBlock = Annotated[Block, PlainValidator(Block.from_plain), PlainSerializer(Block.to_plain)]


@dataclass(frozen=True)
class Datapath:
    """Without `backpressure` the core has no tready ports. With `check_frames` it has the output
    `framing_error`. With `has_registers` its settings and its reload stream are behind an
    AXI4-Lite port. Offset binary is how words lie on the ports: the model has their values.
    With `shares_skid`, pipelines in a row stall together.

    `choices` says what the planner chose, and what came second.
    """

    blocks: tuple[AnyBlock, ...]
    backpressure: bool = True
    check_frames: bool = False
    active_low_reset: bool = False
    has_registers: bool = False
    offset_binary_input: bool = False
    offset_binary_output: bool = False
    shares_skid: bool = False
    choices: tuple[str, ...] = field(default=(), compare=False)
    #: What the blocks were planned from, for a chain to plan anew. It is not stored.
    operations: Annotated[tuple[Any, ...], Field(exclude=True)] = field(
        default=(), compare=False, repr=False
    )

    def __post_init__(self) -> None:
        for first, second in pairwise(self.blocks):
            given = [word.format for word in first.output.words]
            if given != [word.format for word in second.input.words]:
                raise ValueError(f"the output of {first.tag} is not the input of {second.tag}")

    @property
    def input(self) -> Stream:
        return self.blocks[0].input

    @property
    def output(self) -> Stream:
        return self.blocks[-1].output

    @cached_property
    def input_on_ports(self) -> Stream:
        return self.input.in_offset_binary() if self.offset_binary_input else self.input

    @cached_property
    def output_on_ports(self) -> Stream:
        return self.output.in_offset_binary() if self.offset_binary_output else self.output

    @property
    def reload(self) -> Stream | None:
        return self.blocks[0].reload

    @property
    def built_words(self) -> Sequence[int]:
        return self.blocks[0].built_words

    def reloaded(self, words: Sequence[int]) -> Datapath:
        return replace(self, blocks=(self.blocks[0].reloaded(words), *self.blocks[1:]))

    @property
    def rates(self) -> list[Fraction]:
        """Beats into each block, and out of the last, for each input beat. Where they follow a
        setting, these are the highest, which the hardware is built for."""
        return list(accumulate((block.rate for block in self.blocks), mul, initial=Fraction(1)))

    @property
    def least_rates(self) -> list[Fraction]:
        """The same at their lowest."""
        rates = (block.least_rate for block in self.blocks)
        return list(accumulate(rates, mul, initial=Fraction(1)))

    @property
    def has_fixed_rate(self) -> bool:
        return self.least_rates == self.rates

    @property
    def channels(self) -> int:
        """Those that have settings of their own. An input frame may hold many beats for each: the
        bands of a spectrum."""
        frames = [block.input.frame for block in self.blocks if block.input.settings]
        return min(frames, default=self.input.frame)

    @property
    def frame_rate(self) -> Fraction:
        """Output frames for each input frame."""
        return self.rates[-1] * self.input.frame / self.output.frame

    @cached_property
    def hop(self) -> int:
        """How many input frames' outputs the first of them gives. It is above 1 where the rate
        falls inside and rises again, as between the two sides of a filter bank."""
        silence = [np.zeros(self.input.frame, word.format.dtype) for word in self.input.words]
        frames = len(self.run(silence)[0]) // self.output.frame
        return int(frames / self.frame_rate) if frames > math.ceil(self.frame_rate) else 1

    def origins(self, beats: np.ndarray) -> np.ndarray:
        """For each of these output beats, the newest input beat of its channel that it needs. That
        takes a fixed rate, and an output whose frames hold only channels."""
        frames, channels = np.divmod(beats, self.output.frame)
        up, down = (self.frame_rate * self.hop).as_integer_ratio()
        channel_beats = max(self.input.frame // self.output.frame, 1)
        frame_starts = frames * down // up * self.hop * self.input.frame
        return frame_starts + (channels + 1) * channel_beats - 1

    @property
    def members(self) -> list[Block]:
        """Every block that does work, those inside others included."""
        return [member for block in self.blocks for member in block.members]

    @property
    def interval(self) -> Fraction:
        """The fewest clocks from one input beat to the next, in the long run.

        Without back-pressure, no two beats may ever come closer than this.
        """
        if self.backpressure:
            return self._mean_interval
        if (spacing := self.initiation_interval) is None:
            raise BadInput(
                "hardware.backpressure: one stage of this core gives bursts that the next must "
                "slow down. Use backpressure = true, and tie m_axis_tready high."
            )
        return Fraction(spacing)

    @property
    def _mean_interval(self) -> Fraction:
        pairs = zip(self.blocks, self.rates, strict=False)
        return max(block.interval * rate for block, rate in pairs)

    @property
    def initiation_interval(self) -> int | None:
        """Input beats so many clocks apart make no block refuse one. None if no spacing does."""
        slowest = max(block.initiation_interval for block in self.blocks)
        spacings = range(math.ceil(self._mean_interval), slowest + 1)
        spacing = spacings.start + bisect_left(spacings, True, key=self._never_stalls)
        return spacing if self._never_stalls(spacing) else None

    def _never_stalls(self, spacing: int) -> bool:
        for block in self.blocks:
            if spacing < block.initiation_interval:
                return False
            spacing = block.output_interval(spacing)
        return True

    @property
    def memory(self) -> int:
        pairs = zip(self.blocks, self.least_rates, strict=False)
        return math.ceil(sum(block.memory / rate for block, rate in pairs))

    @property
    def depth(self) -> int:
        pairs = zip(self.blocks, self.least_rates, strict=False)
        return math.ceil(sum(block.depth / rate for block, rate in pairs))

    @property
    def adders(self) -> int:
        return sum(block.adders for block in self.blocks)

    @property
    def multipliers(self) -> int:
        return sum(block.multipliers for block in self.blocks)

    @property
    def dsp_blocks(self) -> int:
        return sum(block.dsp_blocks for block in self.blocks)

    def error_bounds_lsb(self) -> dict[str, float]:
        """For each data field of the output, its worst rounding error in its own LSBs."""
        errors = [0.0] * len(self.input.words)
        for block in self.blocks:
            errors = block.error_bound(errors)
        pairs = list(zip(errors, self.output.words, strict=True))
        return {
            data.name: max(e for e, word in pairs if word.field == data) / float(data.format.lsb)
            for data in self.output.data
        }

    def start(self) -> Model:
        return self._behind(self.blocks[0].start())

    def start_reloading(self) -> Reloading:
        """Only the first block changes: the later ones still hold what it gave before."""
        first = self.blocks[0].start_reloading()
        return Reloading(self._behind(first.model), first.load)

    def _behind(self, first: Model) -> Model:
        models = [self.input.sharing(), first, *(block.start() for block in self.blocks[1:])]

        def model(beats: Beats) -> Beats:
            for stage in models:
                beats = stage(beats)
            return beats

        return model

    def run(self, beats: Beats) -> Beats:
        """The output for `beats`, starting from reset."""
        return self.start()(beats)
