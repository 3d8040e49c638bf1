"""The part of the bit-true model that runs a feedback loop, one sample at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from .analysis import Analysis
from .circuit import Clip, Less, Product, Round, Select, Table, Wrap
from .compiled import Kernel

_SUM, _ROUND, _EVEN, _SIGNED, _CLIP, _WRAP, _PRODUCT, _LESS, _SELECT, _TABLE = range(10)
_FIELDS = 5


class LoopModel:
    """The pivots of one loop as a small program over a flat array of their histories."""

    def __init__(
        self, analysis: Analysis, members: list[int], depths: dict[int, int], wide: bool
    ) -> None:
        self._members, self._depths, self._wide = members, depths, wide
        self._program: list[int] = []
        self._tables: list[int] = []
        self._starts, self._taps = [0], []
        reads: list[tuple[int, int]] = []
        for index in members:
            self._program += [len(self._starts) - 1, *self._instruction(analysis, index)]
            for form in analysis.forms[index]:
                for pivot, taps in form.items():
                    reads += [(pivot, depths[pivot] - lag) for lag in taps]
                    self._taps += taps.values()
                self._starts.append(len(reads))
        self._sources = sorted({pivot for pivot, _ in reads} - set(members))
        place = {index: k for k, index in enumerate(self._members + self._sources)}
        self._read_rows = np.array([place[pivot] for pivot, _ in reads])
        self._read_offsets = np.array([offset for _, offset in reads])

    def _instruction(self, analysis: Analysis, index: int) -> tuple[int, int, int, int]:
        node, shift = analysis.circuit.nodes[index], analysis.scaling.shifts[index]
        match node:
            case Round() if shift > 0:
                half = 1 << (shift - 1)
                return {
                    "floor": (_ROUND, shift, 0, 0),
                    "half-up": (_ROUND, shift, half, 0),
                    "half-even": (_EVEN, shift, half - 1, 0),
                    "half-away": (_SIGNED, shift, half, half - 1),
                    "toward-zero": (_SIGNED, shift, 0, 2 * half - 1),
                }[node.mode]
            case Clip():
                return _CLIP, *analysis.raw_limits(index), 0
            case Wrap():
                return _WRAP, node.format.min_raw, (1 << node.format.bits) - 1, 0
            case Table():
                self._tables += node.words
                return _TABLE, len(self._tables) - len(node.words), 0, 0
        return {Product: _PRODUCT, Less: _LESS, Select: _SELECT}.get(type(node), _SUM), 0, 0, 0

    def run(
        self, signals: dict[int, np.ndarray], history: dict[int, np.ndarray], count: int, job: int
    ) -> dict[int, np.ndarray]:
        """Each member's history and its next `count` words. `job` is the steps wanted in all."""
        sizes = [self._depths[index] + count for index in self._members + self._sources]
        bases = np.cumsum([0, *sizes])
        words = np.empty(bases[-1], object if self._wide else np.int64)
        for base, index in zip(bases, self._members + self._sources, strict=False):
            known = signals.get(index, history[index])
            words[base : base + len(known)] = known
        reads = bases[self._read_rows] + self._read_offsets
        writes = bases[: len(self._members)] + [self._depths[index] for index in self._members]
        parts = self._program, self._starts, reads.tolist(), self._taps, writes.tolist()
        kernel = _run.python if self._wide else _run.suited_to(job * len(reads))
        if kernel is _run.python:
            exact = words.tolist()
            kernel(*parts, self._tables, exact, count)
            words = np.array(exact, object)
        else:
            kernel(*(np.array(part, np.int64) for part in (*parts, self._tables)), words, count)
        return {
            index: words[bases[k] : bases[k + 1]].astype(history[index].dtype, copy=False)
            for k, index in enumerate(self._members)
        }


@Kernel
def _run(
    program: Any,
    starts: Any,
    reads: Any,
    taps: Any,
    writes: Any,
    tables: Any,
    words: Any,
    count: int,
) -> None:
    def operand(form: int, step: int) -> int:
        total = 0
        for k in range(starts[form], starts[form + 1]):
            total += taps[k] * words[reads[k] + step]
        return total

    for step in range(count):
        for member in range(len(writes)):
            at = _FIELDS * member
            form, code, a, b = program[at], program[at + 1], program[at + 2], program[at + 3]
            value = operand(form, step)
            if code == _ROUND:
                value = (value + b) >> a
            elif code == _EVEN:
                value = (value + b + ((value >> a) & 1)) >> a
            elif code == _SIGNED:
                value = (value + (program[at + 4] if value < 0 else b)) >> a
            elif code == _CLIP:
                value = min(max(value, a), b)
            elif code == _WRAP:
                value = ((value - a) & b) + a
            elif code == _PRODUCT:
                value *= operand(form + 1, step)
            elif code == _LESS:
                value = 1 if value < operand(form + 1, step) else 0
            elif code == _SELECT:
                value = operand(form + 1 + value, step)
            elif code == _TABLE:
                value = tables[a + value]
            words[writes[member] + step] = value
