"""What a kind hands to the planner: exact arithmetic between two streams, with no hardware yet."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Self

from ...fixedpoint.analysis.ranges import Analysis
from ...fixedpoint.datapath.blocks.circuit import ArguedBound, CircuitBlock
from ...fixedpoint.datapath.datapath import Block, Model
from ...fixedpoint.datapath.streams import Stream
from ...fixedpoint.graph.circuit import Circuit, Sum
from ...fixedpoint.graph.notation import Graph
from ...fixedpoint.passes.lowering import Multipliers
from ...fixedpoint.passes.series import in_series
from ...fixedpoint.words.formats import Format, split_dyadic
from ..spec.keys import Spec


@dataclass(frozen=True, eq=False)
class Operation(Block):
    """It has a block's streams, rate and model. The planner puts blocks with the same words in its
    place, as the `[hardware]` table of its `spec` allows."""

    spec: Spec = field(kw_only=True, repr=False)
    #: For each input beat, where the rates before it do not tell.
    clocks: int | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def output_range(self) -> tuple[Fraction, Fraction]:
        """The least and the greatest value of the output's first field."""

    @abstractmethod
    def narrowed(self, word: Format) -> Self:
        """With the output's first field in `word`, which is known to hold it."""

    @abstractmethod
    def as_flow(self) -> Flow | None:
        """The same words from one circuit that takes a step for each beat, if there is one."""


@dataclass(frozen=True, eq=False)
class Flow(Operation):
    """A signal-flow graph. `circuit` is written for one of the `channels`, and `gives` repeats over
    its steps and says which of them have an output.

    `adder_graphs`, if given, builds its constants wherever it is mapped in parallel. Where the
    graph is made of FIR filters, `parts` has its words from a row of their blocks and flows,
    which multiply-accumulators can take.
    """

    circuit: Circuit
    channels: int = 1
    gives: tuple[bool, ...] = (True,)
    proof: ArguedBound | None = None
    adder_graphs: Multipliers | None = None
    parts: tuple[Block, ...] = ()

    @cached_property
    def analysis(self) -> Analysis:
        """Of one channel."""
        return Analysis(self.circuit)

    @cached_property
    def exact(self) -> CircuitBlock:
        """All channels, as they are written."""
        return self.block(CircuitBlock, self.circuit.interleaved(self.channels))

    def block(self, kind: type[CircuitBlock], circuit: Circuit, **fields: object) -> CircuitBlock:
        """A block in this one's place, whose `circuit` is for all channels."""
        gives = tuple(step for step in self.gives for _ in range(self.channels))
        given = {"gives": gives, "proof": self.proof, "title": self.title} | fields
        return kind(self.input, self.output, circuit, **given)  # pyright: ignore[reportArgumentType]

    @cached_property
    def constants(self) -> set[int]:
        """The odd parts of the constants that are no power of two."""
        factors = (term.coefficient for node in self.circuit.nodes for term in node.operands)
        return {abs(split_dyadic(factor)[0]) for factor in factors} - {0, 1}

    @property
    def written_adders(self) -> int:
        """Those of its sums, without the ones that constants may take."""
        return sum(len(node.operands) - 1 for node in self.circuit.nodes if isinstance(node, Sum))

    @property
    def output_range(self) -> tuple[Fraction, Fraction]:
        pairs = zip(self.circuit.outputs, self.output.words, strict=True)
        first = self.output.data[0]
        ends = [
            end for t, word in pairs if word.field == first for end in self.analysis.range_of(t)
        ]
        return min(ends), max(ends)

    def narrowed(self, word: Format) -> Self:
        last = self.parts[-1] if self.parts else None
        parts = (*self.parts[:-1], last.narrowed(word)) if isinstance(last, Flow) else ()
        return self._into(with_word(self.output, word), parts)

    def fitted(self) -> Self:
        """With outputs that the analysis sees to fit their words, which are known to hold them."""
        return self._into(self.output, self.parts)

    def _into(self, output: Stream, parts: tuple[Block, ...]) -> Self:
        graph, wires = Graph(), []
        for term, given, word in zip(
            self.circuit.outputs, self.output.words, output.words, strict=True
        ):
            wire = graph.input(given.name, given.format)
            low, high = (end / word.format.lsb for end in self.analysis.range_of(term))
            fits = word.format.min_raw <= low and high <= word.format.max_raw
            wires.append(wire if fits else wire.wrapped(word.format))
        cut = graph.freeze(wires)
        circuit = in_series(self.circuit, cut) if cut.nodes[len(cut.inputs) :] else self.circuit
        return replace(self, circuit=circuit, output=output, parts=parts)

    def as_flow(self) -> Flow:
        return self

    def start(self) -> Model:
        return self.exact.start()

    def error_bound(self, input_errors: list[float]) -> list[float]:
        return self.exact.error_bound(input_errors)

    @property
    def rate(self) -> Fraction:
        return Fraction(sum(self.gives), len(self.gives))

    @property
    def memory(self) -> int:
        return self.exact.memory

    @property
    def depth(self) -> int:
        return self.exact.depth


def with_word(stream: Stream, word: Format) -> Stream:
    """With its first field in another format."""
    return replace(stream, fields=(replace(stream.fields[0], format=word), *stream.fields[1:]))
