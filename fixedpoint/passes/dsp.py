"""The parts of a lowered circuit that a DSP block takes: pre-adder, multiplier and post-adder."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from ..analysis.ranges import Analysis
from ..graph.circuit import Node, Product, Sum
from ..technology.technology import Technology
from ..words.formats import Format, split_dyadic


def is_multiplier(node: Node) -> bool:
    """Whether a node is a real multiplier: of two signals, or of a signal and a constant."""
    if isinstance(node, Sum):
        return len(node.operands) == 1 and not node.operands[0].is_shift
    return isinstance(node, Product)


def is_adder(node: Node) -> bool:
    """Whether a node is one plain adder or subtractor."""
    is_plain = isinstance(node, Sum) and not node.zero_bits and not node.carry_bits
    return is_plain and len(node.operands) == 2 and all(term.is_shift for term in node.operands)


class PostAdder(NamedTuple):
    """The places among an adder's operands of the block's own product, and of the partial sum."""

    product: int
    partial_sum: int


class DspView:
    """A circuit as a synthesizer that fills DSP blocks sees it."""

    def __init__(self, analysis: Analysis, technology: Technology) -> None:
        self.analysis, self.dsp, self.nodes = analysis, technology.dsp, analysis.circuit.nodes
        self.multipliers = [index for index, node in enumerate(self.nodes) if is_multiplier(node)]
        #: For each node, the nodes that read it. -1 is an output.
        self.readers: dict[int, list[int]] = defaultdict(list)
        for index, node in enumerate(self.nodes):
            for term in node.operands:
                self.readers[term.node].append(index)
        for term in analysis.circuit.outputs:
            self.readers[term.node].append(-1)

    def operand_bits(self, index: int) -> tuple[int, int]:
        """The widths of a multiplier's operands as signed numbers."""
        words = [self.analysis.formats[term.node] for term in self.nodes[index].operands]
        widths = [word.bits + (not word.signed) for word in words]
        if len(widths) == 1:
            widths.append(_signed_bits(split_dyadic(self.nodes[index].operands[0].coefficient)[0]))
        return widths[0], widths[1]

    def pieces(self, index: int) -> tuple[int, int]:
        """Into how many pieces a multiplier's operands are cut to fit the block's ports."""
        return self.dsp.pieces(*self.operand_bits(index)) if self.dsp else (1, 1)

    def is_private(self, index: int) -> bool:
        return len(self.readers[index]) == 1

    @cached_property
    def pre_adders(self) -> set[int]:
        """The adders that only a multiplier reads."""
        sources = {term.node for index in self.multipliers for term in self.nodes[index].operands}
        return {
            index for index in sources if is_adder(self.nodes[index]) and self.is_private(index)
        }

    @cached_property
    def post_adders(self) -> dict[int, PostAdder]:
        """The adders that fit behind a multiplier in its block."""
        most_bits, found = self.dsp.post_adder_bits if self.dsp else 0, {}
        for index, node in enumerate(self.nodes if most_bits else ()):
            if not is_adder(node) or self.analysis.formats[index].bits > most_bits:
                continue
            for place, term in enumerate(node.operands):
                is_added = term.coefficient > 0 and not term.delay
                if is_added and self.is_lone_product(term.node):
                    found[index] = PostAdder(place, 1 - place)
        return found

    def is_lone_product(self, index: int) -> bool:
        """Whether a node is a product that takes one block and has one reader."""
        is_whole = is_multiplier(self.nodes[index]) and self.pieces(index) == (1, 1)
        return is_whole and self.is_private(index)

    def low_zeros(self) -> dict[int, int]:
        """For nodes in a chain of post-adders, the zeros that the word carries below its LSB.

        One block hands its sum to the next with no shift, so all share the last one's binary point.
        """
        zeros: dict[int, int] = {}
        weights = self.analysis.scaling.weights
        room = self._room_for_zeros()
        for index in sorted(self.post_adders, reverse=True):
            for term, weight in zip(self.nodes[index].operands, weights[index], strict=True):
                wanted = zeros.get(index, 0) + split_dyadic(weight)[1]
                if term.node < index and 0 < wanted <= room.get(term.node, 0):
                    zeros[term.node] = wanted
        return zeros

    def _room_for_zeros(self) -> dict[int, int]:
        """How far each node can move left before a constant outgrows its port."""
        room: dict[int, int] = {}
        for index, node in enumerate(self.nodes if self.dsp else ()):
            assert self.dsp
            if isinstance(node, Sum) and self.is_lone_product(index):
                signal_bits, constant_bits = self.operand_bits(index)
                # A synthesizer gives the wide port, which has the pre-adder, to the wider operand.
                has_pre_adder = node.operands[0].node in self.pre_adders
                port = (
                    min(signal_bits, self.dsp.narrow_bits)
                    if has_pre_adder
                    else self.dsp.narrow_bits
                )
                room[index] = port - constant_bits
            elif index in self.post_adders and self.is_private(index):
                pairs = zip(node.operands, self.analysis.scaling.weights[index], strict=True)
                spare = [room.get(term.node, 0) - split_dyadic(weight)[1] for term, weight in pairs]
                room[index] = min(
                    *spare, self.dsp.post_adder_bits - self.analysis.formats[index].bits
                )
        return room


def _signed_bits(value: int) -> int:
    return Format.holding(value, value, signed=True).bits
