"""Which searches run on a set of constants, for how long, and whose graph wins."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

from .. import progress
from ..words.csd import csd_digits, odd_part
from . import hcub, pipelined
from .graph import AdderGraph
from .single import OPTIMAL_BITS, chains, cost_table
from .trees import least_depth, windows, with_trees
from .wiring import least_depths, options_among, register_bits, wired

#: For each effort: the most work, in array elements, and the restarts for each unit of size.
_BUDGETS = {"quick": (3e6, 0.1), "normal": (6e7, 1.0), "max": (4e8, 12.0)}


class _Contest:
    def __init__(
        self, targets: frozenset[int], by_cells: bool, input_bits: int, max_depth: int | None
    ) -> None:
        self.targets, self.by_cells = targets, by_cells
        self.input_bits, self.max_depth = input_bits, max_depth
        self.best = with_trees(AdderGraph(), map(csd_digits, sorted(targets)))
        self.score = self._score(self.best)

    def _score(self, graph: AdderGraph) -> tuple[int, ...]:
        adders, bits = len(graph.adders), register_bits(graph, self.targets, self.input_bits)
        return (bits, adders, graph.depth) if self.by_cells else (adders, bits, graph.depth)

    def enter(self, graph: AdderGraph) -> None:
        if self.max_depth and graph.depth > self.max_depth:
            return
        hopeful = self.by_cells or len(graph.adders) <= len(self.best.adders)
        if hopeful and (score := self._score(graph)) < self.score:
            self.best, self.score = graph, score

    def run(
        self, graphs: Iterator[tuple[AdderGraph, int]], work: float, tries: float, floor: int = 0
    ) -> None:
        """Enter graphs until the work or the tries run out, or one has only `floor` adders."""
        for count, (graph, spent) in enumerate(graphs, start=1):
            self.enter(graph)
            work -= spent
            if work <= 0 or count >= tries or len(self.best.adders) <= floor:
                break
            if count % 64 == 0:
                progress.step(f"Searching adder graphs: {len(self.best.adders)} adders")


@lru_cache(maxsize=4096)
def best_graph(
    targets: frozenset[int], by_cells: bool, effort: str, input_bits: int, max_depth: int | None
) -> AdderGraph:
    """`targets` are odd and above 1, and `max_depth` allows them."""
    contest = _Contest(targets, by_cells, input_bits, max_depth)
    bits, shallowest = max(targets).bit_length(), least_depth(targets)
    if shallowest == 1:
        return contest.best
    if len(targets) == 1:
        for chain in chains(max(targets)):
            options = options_among(chain)
            contest.enter(wired(options, least_depths(options), targets))
    if bits > hcub.WIDEST:
        for graph in _windowed(targets, by_cells, input_bits, max_depth):
            contest.enter(graph)
        return contest.best

    work, rate = _BUDGETS[effort]
    floor = lower_bound(targets)
    if len(targets) == 1 and len(contest.best.adders) == floor and not by_cells:
        return contest.best
    contest.run(hcub.graphs(targets, max_depth), 0, 1)
    # Small sets have few graphs to choose from, and are asked for often.
    tries = rate * (len(targets) * bits / 10) ** 2
    if by_cells:
        contest.run(pipelined.graphs(targets, shallowest, input_bits), work / 2, tries)
        if contest.best.depth > shallowest or (bits > 12 and max_depth != shallowest):
            contest.run(pipelined.graphs(targets, shallowest + 1, input_bits), work / 8, tries / 4)
        return contest.best
    if (gap := len(contest.best.adders) - floor) > 0:
        contest.run(hcub.graphs(targets, max_depth, contest.best), work, tries * gap**2, floor)
    # Fewer levels nearly always mean fewer registers.
    while (depth := contest.best.depth) > shallowest:
        contest.run(hcub.graphs(targets, depth - 1, contest.best), work / 10, tries / 2)
        if contest.best.depth >= depth:
            break
    return contest.best


def lower_bound(targets: frozenset[int]) -> int:
    """The first target takes its own cost, and each other one adder (Gustafsson, 2007)."""
    costs = sorted(
        int(cost_table(t.bit_length())[t >> 1])
        if t.bit_length() <= OPTIMAL_BITS
        else least_depth([t])
        for t in targets
    )
    return max(cost + len(costs) - 1 - k for k, cost in enumerate(costs))


def _windowed(
    targets: frozenset[int], by_cells: bool, input_bits: int, max_depth: int | None
) -> Iterator[AdderGraph]:
    """Very wide constants are cut into pieces, which share a graph and are then added up."""
    for bits in (4, 6, 8, 10, 13, 16, 19) if len(targets) < 200 else (8, 11, 14, 17):
        for levels in range(1, max_depth) if max_depth else [None]:
            sums = [windows(t, bits, 1 << (levels or 6)) for t in sorted(targets)]
            pieces = frozenset(odd_part(piece) for terms in sums for piece in terms) - {1}
            above = (max(map(len, sums)) - 1).bit_length()
            if pieces and len(pieces) < 2500 and (not levels or levels + above == max_depth):
                yield with_trees(best_graph(pieces, by_cells, "quick", input_bits, levels), sums)
