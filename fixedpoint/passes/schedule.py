"""Pipelining: the clock stage in which each node of a lowered circuit is computed.

Logic is cut until each stage fits the clock. A loop is cut only as far as its delays leave time:
several steps, as channels give it, or several clocks for each step. Where steps are some clocks
apart, products in different stages also take turns on one multiplier.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..analysis.ranges import Analysis
from ..graph.circuit import Constant, Input, Table
from ..graph.ordering import dependency_order
from ..technology.targets import ANY_FPGA
from ..technology.technology import Technology
from .dsp import DspView, is_adder
from .retiming import advances_for, balanced_advances, retimed_delays
from .stages import Constraints, Gap, Use
from .timing import delay_ns, has_logic, is_block_ram

#: A loop that cannot be cut finely enough is tried with this much more logic in each stage.
_LOOSER = 1.15


@dataclass(frozen=True)
class Mapping:
    """What a schedule may use and must reach. The default asks for nothing but `logic_depth`."""

    technology: Technology = ANY_FPGA
    #: The clock's period, which then takes the place of `logic_depth`.
    period_ns: float | None = None
    #: Steps come at least this many clocks apart.
    initiation_interval: int = 1
    cuts_loops: bool = False
    #: Whether the inputs come straight out of registers.
    has_registered_inputs: bool = False
    #: Whether the outputs go straight into registers, so that one without logic needs none here.
    has_registered_outputs: bool = False


class Read(NamedTuple):
    """The value that `node` had `delay` steps ago, for the step that is now in `stage`."""

    node: int
    delay: int
    stage: int


@dataclass(frozen=True)
class Schedule:
    """A node has its result in its stage. One with registers inside, such as a shared or a wide
    multiplier, reads its operands some stages earlier."""

    stages: list[int]
    #: The stage from which the outputs are read, and so the latency in clocks.
    latency: int
    operands: list[list[Read]]
    outputs: list[Read]
    #: For each multiplier, the products that take turns on it.
    multipliers: list[list[int]]
    #: The products whose multiplier has an operand multiplexer and registers of its own.
    shared: frozenset[int]
    #: The longest path between two registers, as far as the technology's delays tell.
    period_ns: float
    mapping: Mapping
    dsp: DspView


def schedule(
    analysis: Analysis, logic_depth: int | None, mapping: Mapping | None = None
) -> Schedule:
    """`logic_depth` is the most adders in a row between two registers, or None for any number."""
    mapping = mapping or Mapping()
    dsp = DspView(analysis, mapping.technology)
    best = _Scheduler(dsp, logic_depth, mapping, shared_stages=0)
    if mapping.initiation_interval > 1 and len(dsp.multipliers) > 1:
        # A shared multiplier has registers before and behind it, unless a loop has no time for all.
        widest = max(_split_stages(dsp.pieces(index)) for index in dsp.multipliers)
        for stages in dict.fromkeys([2 + widest, 2, 1]):
            sharing = _Scheduler(dsp, logic_depth, mapping, stages)
            if len(sharing.multipliers) < len(best.multipliers):
                best = sharing
    return best.finished()


def _split_stages(pieces: tuple[int, int]) -> int:
    """The registers inside a product of pieces: one behind them, and one for each further sum."""
    return (math.prod(pieces) - 1).bit_length()


class _Scheduler:
    """`shared_stages` is how many registers a shared multiplier has inside, or 0 for no sharing."""

    def __init__(
        self, dsp: DspView, logic_depth: int | None, mapping: Mapping, shared_stages: int
    ) -> None:
        self.dsp, self.analysis, self.mapping = dsp, dsp.analysis, mapping
        self.circuit, self.loops = dsp.analysis.circuit, dsp.analysis.circuit.loops
        self.count, self.shared_stages = len(self.circuit.nodes), shared_stages
        self.post_adders = {} if shared_stages else dsp.post_adders
        if mapping.period_ns:
            self.budget = mapping.period_ns - mapping.technology.timing.register_ns
        else:
            self.budget = logic_depth or math.inf
        self.has_logic = [has_logic(self.analysis, index) for index in range(self.count)]
        if mapping.has_registered_inputs:
            self.has_logic[: len(self.circuit.inputs)] = [False] * len(self.circuit.inputs)
        self.is_pipelined = bool(mapping.period_ns) or logic_depth == 1

        delays = retimed_delays(self.circuit, self._advances())
        #: (source, delay) of each node's operands. One more node stands for the outputs.
        self.edges = [
            [(term.node, delay) for term, delay in zip(terms, moved, strict=True)]
            for terms, moved in zip(
                [*(node.operands for node in self.circuit.nodes), self.circuit.outputs],
                [*delays.operands, delays.outputs],
                strict=True,
            )
        ]
        self.order = dependency_order(
            [[source for source, delay in edges if not delay] for edges in self.edges]
        )
        #: How many stages before its own each node reads its operands.
        self.inner_stages = [0] * (self.count + 1)
        for index in dsp.multipliers:
            split = _split_stages(dsp.pieces(index)) if self.is_pipelined else 0
            self.inner_stages[index] = shared_stages or split

        loop_gaps = [gap for members in self._loop_members() for gap in self._loop_gaps(members)]
        self.constraints = Constraints(self._lowest_stages())
        is_feasible = self.constraints.add([*self._open_gaps(), *loop_gaps])
        assert is_feasible
        self.multipliers = self._bound_multipliers()

    def _advances(self) -> list[int]:
        mapping = self.mapping
        if not (
            mapping.cuts_loops and mapping.initiation_interval == 1 and self.circuit.has_feedback
        ):
            return advances_for(self.circuit, self._wants_register)
        times = [delay_ns(self.analysis, index, mapping.technology) for index in range(self.count)]
        enough_ns = self.budget if mapping.period_ns else 0
        return balanced_advances(self.circuit, self._wants_register, times, enough_ns)

    def _wants_register(self, source: int, reader: int) -> bool:
        if self.mapping.initiation_interval > 1 or not self.has_logic[reader]:
            return False
        if self.loops[reader] is not None and self.loops[reader] == self.loops[source]:
            return self.mapping.cuts_loops
        if not self.is_pipelined or self._is_cascade(source, reader):
            return self.is_pipelined
        # A tree of adders over a delay line then needs no registers to even out its branches.
        in_blocks = source in self.dsp.pre_adders or source in self.post_adders
        is_tree = all(is_adder(self.circuit.nodes[index]) for index in (source, reader))
        return self.mapping.cuts_loops and not self.mapping.period_ns and is_tree and not in_blocks

    def _is_cascade(self, source: int, reader: int) -> bool:
        """Whether an edge carries one DSP block's sum to the next block."""
        if reader not in self.post_adders:
            return False
        partial_sum = self.circuit.nodes[reader].operands[self.post_adders[reader].partial_sum]
        is_block = source in self.post_adders or self.dsp.is_lone_product(source)
        return source == partial_sum.node and is_block

    def _loop_members(self) -> list[list[int]]:
        members: dict[int, list[int]] = defaultdict(list)
        for index in self.order:
            if index < self.count and (loop := self.loops[index]) is not None:
                members[loop].append(index)
        return list(members.values())

    def _in_one_loop(self, first: int, second: int) -> bool:
        is_node = max(first, second) < self.count
        return is_node and self.loops[first] is not None and self.loops[first] == self.loops[second]

    def _lowest_stages(self) -> list[int]:
        """A loop's history may be in RAM, which is read a stage before it is needed."""
        is_direct = self.mapping.has_registered_outputs and max(self.circuit.longest_delays) <= 1
        may_use_ram = self.mapping.cuts_loops and not is_direct
        is_early = [may_use_ram and loop is not None for loop in self.loops]
        lowest = [*is_early, not self.mapping.has_registered_outputs]
        return [inner + early for inner, early in zip(self.inner_stages, lowest, strict=True)]

    def _time(self, index: int) -> float:
        """The share of a stage that a node takes, in the unit of `budget`."""
        if index == self.count:
            return math.inf  # The outputs come out of registers.
        if not self.has_logic[index] or (self.shared_stages and self.inner_stages[index]):
            return 0
        if not self.mapping.period_ns:
            return 1
        dsp = self.mapping.technology.dsp
        is_in_block = index in self.post_adders or index in self.dsp.multipliers
        is_in_block |= bool(dsp and dsp.pre_adder_bits) and index in self.dsp.pre_adders
        has_free_register = dsp and dsp.has_registers and is_in_block and self.loops[index] is None
        if has_free_register or isinstance(self.circuit.nodes[index], Input):
            return max(self.budget, 1e-3)
        return delay_ns(self.analysis, index, self.mapping.technology)

    def _cuts(self, nodes: Sequence[int], budget: float, is_loop: bool) -> Iterator[Gap]:
        """A register in each path through `nodes` that takes longer than `budget`. The inside of a
        loop is cut by itself, so among all nodes it is passed over."""
        #: For each node, the logic that can reach it within a clock, and how long that takes.
        paths: dict[int, dict[int, float]] = {}
        for index in nodes:
            time, inner = self._time(index), self.inner_stages[index]
            reach = {index: time} if time else {}
            for source, delay in self.edges[index]:
                for start, before in ({} if delay else paths.get(source, {})).items():
                    if not is_loop and self._in_one_loop(start, index):
                        continue
                    if inner or math.isinf(time) or (time and before + time > budget):
                        yield Gap(start, index, 1 + inner)
                    elif math.isfinite(budget) or not reach:  # With no limit, one path is enough.
                        reach[start] = max(reach.get(start, 0), before + time)
            if not is_loop and index < self.count and self.loops[index] is not None:
                reach[index] = budget if math.isfinite(budget) else 1  # It has used up its clock.
            paths[index] = reach

    def _open_gaps(self) -> Iterator[Gap]:
        """All that lies outside loops, or between them."""
        for reader in self.order:
            for source, delay in self.edges[reader]:
                if not self._in_one_loop(source, reader):
                    stages = self.inner_stages[reader] + self._extra_registers(
                        source, delay, reader
                    )
                    yield Gap(source, reader, stages)
        # No node may lie behind the outputs, not even one that is read only after a delay.
        yield from (Gap(index, self.count, 0) for index in range(self.count))
        yield from self._cuts(self.order, self.budget, is_loop=False)

    def _extra_registers(self, source: int, delay: int, reader: int) -> int:
        if not self.is_pipelined or reader == self.count or self.loops[source] is not None:
            return 0
        # A block RAM takes the first register as its own, and is slow to deliver.
        if is_block_ram(self.circuit.nodes[source]) and not delay:
            return 2
        # A table's way to a multiplier is longer than its own logic suggests.
        is_factor = isinstance(self.circuit.nodes[source], Table) and reader in self.dsp.multipliers
        if is_factor and self.mapping.period_ns and not delay and not self.inner_stages[reader]:
            return 1
        # The first block of a chain has no sum to make, but its product passes both registers.
        if self._is_cascade(source, reader) and source not in self.post_adders:
            return 1 if delay else 2
        return 0

    def _loop_gaps(self, members: list[int]) -> list[Gap]:
        """The finest cuts that the loop's delays have time for."""
        total = sum(map(self._time, members))
        budget = (
            max(self.budget, *map(self._time, members)) if self.mapping.cuts_loops else math.inf
        )
        while True:
            gaps = self._timely_gaps(members, budget)
            if gaps is not None:
                return gaps
            keeps_sharing = self.shared_stages and budget < total
            if any(self.inner_stages[index] for index in members) and not keeps_sharing:
                for index in members:
                    self.inner_stages[index] = 0
                return self._loop_gaps(members)
            budget = budget * _LOOSER if self.mapping.period_ns else budget + 1

    def _timely_gaps(self, members: list[int], budget: float) -> list[Gap] | None:
        """The loop's gaps, if its results come round before they are needed again."""
        cuts = list(self._cuts(members, budget, is_loop=True))
        may_use_ram = self.mapping.cuts_loops and budget < sum(map(self._time, members))
        for uses_ram in (False, True) if may_use_ram else (False,):
            gaps = cuts + [
                Gap(source, reader, self.inner_stages[reader] - self._spare_clocks(delay, uses_ram))
                for reader in members
                for source, delay in self.edges[reader]
                if self._in_one_loop(source, reader)
            ]
            if Constraints([0] * self.count).add(gaps):
                return gaps
        return None

    def _spare_clocks(self, delay: int, uses_ram: bool) -> int:
        """How many stages before the one that makes a value it can be read, `delay` steps later."""
        interval = self.mapping.initiation_interval
        if not delay:
            return 0
        return max(interval - 1, delay * interval - 2) if uses_ram else interval - 1

    def _bound_multipliers(self) -> list[list[int]]:
        """Each product joins the first multiplier that has a clock to spare for it. All of one
        multiplier's products lie within one step's clocks, so no two steps ever meet there."""
        if not self.shared_stages:
            return [[index] for index in self.dsp.multipliers]
        stages = self._stages()
        groups: list[list[int]] = []
        alone = [[index] for index in self.dsp.multipliers if not self.inner_stages[index]]
        shared = [index for index in self.dsp.multipliers if self.inner_stages[index]]
        for index in sorted(shared, key=stages.__getitem__):
            for group in groups:
                if len(group) < self.mapping.initiation_interval and self._joined(group, index):
                    break
            else:
                groups.append([index])
        return groups + alone

    def _joined(self, group: list[int], index: int) -> bool:
        """Put a product among a multiplier's others, as late in their order as it can be."""
        for place in reversed(range(len(group) + 1)):
            order = [*group[:place], index, *group[place:]]
            gaps = [Gap(order[k], order[k + 1], 1) for k in range(len(group))]
            if self.constraints.add(
                [*gaps, Gap(order[-1], order[0], 1 - self.mapping.initiation_interval)]
            ):
                group[:] = order
                return True
        return False

    def _stages(self) -> list[int]:
        widths = [
            0 if isinstance(node, Constant) else word.bits * node.word_count
            for node, word in zip(self.circuit.nodes, self.analysis.formats, strict=True)
        ]
        reads = [
            Use(source, reader, self.inner_stages[reader], delay, self._in_one_loop(source, reader))
            for reader, edges in enumerate(self.edges)
            for source, delay in edges
        ]
        return self.constraints.fewest_registers([*widths, 0], reads, len(self.circuit.inputs))

    def finished(self) -> Schedule:
        stages = self._stages()
        *operands, outputs = (
            [Read(source, delay, stage - inner) for source, delay in edges]
            for edges, stage, inner in zip(self.edges, stages, self.inner_stages, strict=True)
        )
        return Schedule(
            stages=stages[:-1],
            latency=stages[-1],
            operands=operands,
            outputs=outputs,
            multipliers=self.multipliers,
            shared=frozenset(
                k for k in self.dsp.multipliers if self.shared_stages and self.inner_stages[k]
            ),
            period_ns=self._period_ns(stages),
            mapping=self.mapping,
            dsp=self.dsp,
        )

    def _period_ns(self, stages: list[int]) -> float:
        technology, arrivals = self.mapping.technology, [0.0] * self.count
        for index in filter(self.count.__ne__, self.order):
            for source, delay in self.edges[index]:
                is_registered = self.shared_stages and self.inner_stages[source]
                if not delay and stages[source] == stages[index] and not is_registered:
                    arrivals[index] = max(arrivals[index], arrivals[source])
            arrivals[index] += delay_ns(self.analysis, index, technology)
        return technology.timing.register_ns + max(arrivals)
