"""The signal-flow graph as plain data. `graph.py` has the notation for writing one.

Every node gives one exact real value a step. Delays and constant factors are on the edges, and
precision is lost only at `Round`, `Clip` and `Wrap` nodes. Before the first step all is zero.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

from pydantic import Discriminator

from ..words.formats import Format, split_dyadic
from ..words.rounding import Rounding
from .ordering import strong_components


class Term(NamedTuple):
    """An edge: `coefficient` times the value that `node` had `delay` steps ago.

    Only a `Sum` takes any coefficient. Elsewhere it is a positive power of two.
    """

    node: int
    delay: int = 0
    coefficient: Fraction = Fraction(1)

    @property
    def is_shift(self) -> bool:
        """Whether the coefficient is plus or minus a power of two."""
        return abs(split_dyadic(self.coefficient)[0]) == 1


@dataclass(frozen=True, kw_only=True)
class _Node:
    operands: tuple[Term, ...] = ()
    name: str = ""

    @property
    def word_count(self) -> int:
        """How many words hold the value in hardware."""
        return 1


@dataclass(frozen=True, kw_only=True)
class Input(_Node):
    """The next word of the input beat. Inputs come first, in the beat's order."""

    op: Literal["input"] = "input"
    format: Format


@dataclass(frozen=True, kw_only=True)
class Constant(_Node):
    op: Literal["constant"] = "constant"
    value: Fraction


@dataclass(frozen=True, kw_only=True)
class Counter(_Node):
    """(step // every) mod period: the phase of a periodically varying structure."""

    op: Literal["counter"] = "counter"
    period: int
    every: int = 1


@dataclass(frozen=True, kw_only=True)
class Sum(_Node):
    """The sum of the operands, whose lowest `zero_bits` bits are known to cancel.

    With `carry_bits` the hardware stops its carries after that many bits, 1 being carry-save, and
    holds the same value as two words. Only a later `Sum` may read those.
    """

    op: Literal["sum"] = "sum"
    zero_bits: int = 0
    carry_bits: int = 0

    @property
    def word_count(self) -> int:
        return 2 if self.carry_bits else 1


@dataclass(frozen=True, kw_only=True)
class Round(_Node):
    """A rounding point. `precision.py` fills in `fraction_bits` where it is left open."""

    op: Literal["round"] = "round"
    fraction_bits: int | None
    mode: Rounding


@dataclass(frozen=True, kw_only=True)
class Clip(_Node):
    op: Literal["clip"] = "clip"
    low: Fraction
    high: Fraction


@dataclass(frozen=True, kw_only=True)
class Wrap(_Node):
    """Two's-complement overflow into `format`, which has all the operand's fraction bits."""

    op: Literal["wrap"] = "wrap"
    format: Format


@dataclass(frozen=True, kw_only=True)
class Product(_Node):
    """Two signals multiplied: a real multiplier."""

    op: Literal["product"] = "product"


@dataclass(frozen=True, kw_only=True)
class Less(_Node):
    """1 where the first operand is below the second, else 0."""

    op: Literal["less"] = "less"


@dataclass(frozen=True, kw_only=True)
class Select(_Node):
    """The first operand is an index into the others."""

    op: Literal["select"] = "select"


@dataclass(frozen=True, kw_only=True)
class Table(_Node):
    """The raw word at the index that the operand gives. `in_block_ram` asks synthesis for that."""

    op: Literal["table"] = "table"
    words: tuple[int, ...]
    fraction_bits: int
    in_block_ram: bool = False


Node = Input | Constant | Counter | Sum | Round | Clip | Wrap | Product | Less | Select | Table


@dataclass(frozen=True)
class Circuit:
    """Nodes in an order of evaluation: only a delayed edge may come from a later node."""

    nodes: tuple[Annotated[Node, Discriminator("op")], ...]
    outputs: tuple[Term, ...]

    def __post_init__(self) -> None:
        count = len(self.nodes)
        for index, terms in enumerate([*(node.operands for node in self.nodes), self.outputs]):
            for term in terms:
                if term.delay < 0 or not 0 <= term.node < (count if term.delay else index):
                    raise ValueError(f"node {index} reads node {term.node} before it has a value")

    @cached_property
    def inputs(self) -> list[Input]:
        return [node for node in self.nodes if isinstance(node, Input)]

    @cached_property
    def loops(self) -> list[int | None]:
        """For each node, the number of the feedback loop that it is part of."""
        return loop_numbers([[term.node for term in node.operands] for node in self.nodes])

    @property
    def has_feedback(self) -> bool:
        return any(loop is not None for loop in self.loops)

    @cached_property
    def longest_delays(self) -> list[int]:
        """For each node, how far back anything reads it."""
        longest = [0] * len(self.nodes)
        for terms in (*(node.operands for node in self.nodes), self.outputs):
            for term in terms:
                longest[term.node] = max(longest[term.node], term.delay)
        return longest

    def with_nodes(self, changes: Mapping[int, Node]) -> Circuit:
        nodes = tuple(changes.get(index, node) for index, node in enumerate(self.nodes))
        return Circuit(nodes, self.outputs)

    def interleaved(self, channels: int) -> Circuit:
        """The circuit that serves `channels` signals in turn: every delay is that much longer."""

        def slowed(terms: Iterable[Term]) -> tuple[Term, ...]:
            return tuple(term._replace(delay=term.delay * channels) for term in terms)

        nodes = (
            replace(node, every=node.every * channels)
            if isinstance(node, Counter)
            else replace(node, operands=slowed(node.operands))
            for node in self.nodes
        )
        return Circuit(tuple(nodes), slowed(self.outputs))


def loop_numbers(sources: Sequence[Sequence[int]]) -> list[int | None]:
    """For each vertex of a graph, a number shared by its loop, or None outside loops."""
    numbers: list[int | None] = [None] * len(sources)
    for number, members in enumerate(strong_components(sources)):
        if len(members) > 1 or members[0] in sources[members[0]]:
            for member in members:
                numbers[member] = number
    return numbers
