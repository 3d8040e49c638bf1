"""Constraints between pipeline stages, and the solution with the fewest register bits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse


class Gap(NamedTuple):
    """Node `later` is at least `stages` after node `sooner`. The number may be negative."""

    sooner: int
    later: int
    stages: int


class Use(NamedTuple):
    """`reader` takes what `source` had `delay` steps ago, `inner_stages` stages before its own."""

    source: int
    reader: int
    inner_stages: int
    delay: int
    is_in_loop: bool


class Constraints:
    """A set of gaps that can be met, and `earliest`, the least stages that meet them."""

    def __init__(self, lowest: Sequence[int]) -> None:
        self.lowest, self.earliest = list(lowest), list(lowest)
        self._after: list[dict[int, int]] = [{} for _ in lowest]

    def add(self, gaps: Iterable[Gap]) -> bool:
        """Add all the gaps and give True, or none if they cannot all be met."""
        raised: dict[int, int] = {}
        replaced: list[tuple[Gap, int | None]] = []
        for gap in gaps:
            before = self._after[gap.sooner].get(gap.later)
            if before is not None and before >= gap.stages:
                continue
            replaced.append((gap, before))
            self._after[gap.sooner][gap.later] = gap.stages
            if not self._push(gap, raised):
                self._undo(replaced, raised)
                return False
        return True

    def _push(self, gap: Gap, raised: dict[int, int]) -> bool:
        """Move nodes later until the new gap is met. False if that comes round to its start."""
        pending = [(gap.later, self.earliest[gap.sooner] + gap.stages)]
        while pending:
            node, stage = pending.pop()
            if stage <= self.earliest[node]:
                continue
            if node == gap.sooner:
                return False
            raised.setdefault(node, self.earliest[node])
            self.earliest[node] = stage
            pending += [(later, stage + stages) for later, stages in self._after[node].items()]
        return True

    def _undo(self, replaced: list[tuple[Gap, int | None]], raised: dict[int, int]) -> None:
        for node, stage in raised.items():
            self.earliest[node] = stage
        for gap, before in reversed(replaced):
            if before is None:
                del self._after[gap.sooner][gap.later]
            else:
                self._after[gap.sooner][gap.later] = before

    def fewest_registers(
        self, widths: Sequence[int], uses: Iterable[Use], inputs: int
    ) -> list[int]:
        """The stages with the least latency, and among those the fewest register bits. The last
        node stands for the outputs.

        This linear program has whole solutions (Leiserson and Saxe, 1991).
        """
        count, latency = len(widths), self.earliest[-1]
        program = _Differences(count)
        for sooner, after in enumerate(self._after):
            for later, stages in after.items():
                program.require(sooner, later, stages)
        by_source: dict[int, list[Use]] = defaultdict(list)
        for use in uses:
            by_source[use.source].append(use)
        for source, source_uses in by_source.items():
            _price_registers(program, source, source_uses, widths[source])
        bounds = [(0, 0)] * inputs + [(low, latency) for low in self.lowest[inputs:-1]]
        return program.solved([*bounds, (latency, latency)])


def _price_registers(program: _Differences, source: int, uses: list[Use], width: int) -> None:
    """A value is held from its own stage to its last reader's, and for that one's delay. Where a
    delay line has many taps, each is held as well, from the stage after the line's."""
    held = program.span(source, width)
    taps = {use.delay for use in uses if use.delay and not use.is_in_loop}
    if len(taps) < 2:
        for use in uses:
            program.require(use.reader, held, use.delay - use.inner_stages)
        return
    line = program.span(source, 0)
    program.require(line, held, 1)
    tap_held = {delay: program.span(line, width) for delay in taps}
    for use in uses:
        if use.delay in taps and not use.is_in_loop:
            program.require(line, use.reader, use.inner_stages)
            program.require(use.reader, tap_held[use.delay], -use.inner_stages - 1)
        else:
            program.require(use.reader, held, min(use.delay, 1) - use.inner_stages)


class _Differences:
    """A linear program whose constraints are all differences of two variables."""

    def __init__(self, count: int) -> None:
        self._costs = [0] * count
        self._rows: list[tuple[int, int, int]] = []

    def require(self, sooner: int, later: int, least: int) -> None:
        if sooner != later:
            self._rows.append((sooner, later, -least))

    def span(self, start: int, price: int) -> int:
        """A new variable from `start` on, which costs `price` for each stage beyond it."""
        self._costs[start] -= price
        self._costs.append(price)
        self.require(start, len(self._costs) - 1, 0)
        return len(self._costs) - 1

    def solved(self, bounds: list[tuple[int, int]]) -> list[int]:
        """The first variables, which have `bounds`."""
        first, second, limits = np.array(self._rows).T
        numbers = np.tile(np.arange(len(limits)), 2)
        entries = np.repeat([1.0, -1.0], len(limits)), (numbers, np.r_[first, second])
        result = optimize.linprog(
            self._costs,
            A_ub=sparse.coo_array(entries, shape=(len(limits), len(self._costs))),
            b_ub=limits,
            bounds=bounds + [(0, None)] * (len(self._costs) - len(bounds)),
            method="highs-ds",
        )
        return np.rint(result.x[: len(bounds)]).astype(int).tolist()
