"""A circuit as pipelined logic.

Each stage has a valid bit. Pipeline registers move on every clock that the core advances, and need
no reset. The circuit's own delays move only with a valid sample, and are reset. A delay register
also serves as a pipeline register: it holds the last sample's value for its own stage, which is
this sample's value for the next.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from amaranth import Const, Module, Mux, Signal
from amaranth.lib.memory import Memory

from ..fixedpoint.analysis import Analysis
from ..fixedpoint.circuit import (
    Clip,
    Constant,
    Counter,
    Less,
    Product,
    Round,
    Select,
    Sum,
    Table,
    Term,
)
from ..fixedpoint.formats import split_dyadic
from .arithmetic import rounded, saturated, scaled, selected, weighted_sum
from .delays import Delays
from .schedule import Schedule
from .streams import resized, shape_of

#: Larger tables are written as ROM, which synthesis can put in block RAM.
_LARGEST_LOGIC_TABLE = 16


class Pipeline:
    """Adds a circuit to `m`. It takes `inputs` on each clock with `valid` and `advance` high, and
    has `outputs` and `self.valid` for them `schedule.latency` advancing clocks later."""

    def __init__(
        self,
        m: Module,
        analysis: Analysis,
        schedule: Schedule,
        inputs: Sequence[Any],
        valid: Any,
        advance: Any,
    ) -> None:
        self._m, self._analysis, self._stages = m, analysis, schedule.stages
        circuit = analysis.circuit
        self._names = _unique_names([node.name or node.op for node in circuit.nodes])
        valids = [valid] + [Signal(name=f"valid_{k + 1}") for k in range(schedule.latency)]
        self._moves = [later.eq(sooner) for sooner, later in pairwise(valids)]
        self._delays = [Delays(m, flag & advance) for flag in valids]
        self._values = [
            Signal(shape_of(word), name=f"{name}_next")
            for name, word in zip(self._names, analysis.formats, strict=True)
        ]
        reads: dict[int, set[tuple[int, int]]] = defaultdict(set)
        for node, stage in zip(circuit.nodes, schedule.stages, strict=True):
            for term in node.operands:
                reads[term.node].add((term.delay, stage))
        for term in circuit.outputs:
            reads[term.node].add((term.delay, schedule.latency))
        self._copies = {index: self._registers(index, own) for index, own in reads.items()}
        for index, value in enumerate(self._values):
            m.d.comb += value.eq(inputs[index] if index < len(inputs) else self._logic(index))
        with m.If(advance):
            m.d.sync += self._moves
        for stage, delays in enumerate(self._delays):
            delays.finish(f"stage_{stage}")
        self.outputs = [self._read(term, schedule.latency) for term in circuit.outputs]
        self.valid = valids[-1]

    def _read(self, term: Term, stage: int) -> Any:
        return self._copies[term.node][term.delay, stage]

    def _registers(self, index: int, reads: set[tuple[int, int]]) -> dict[tuple[int, int], Any]:
        """A node's value for every (delay, stage) at which it is read."""
        node, own = self._analysis.circuit.nodes[index], self._stages[index]
        copies = {(0, own): self._values[index]}
        if isinstance(node, Constant):
            value = Const(split_dyadic(node.value)[0], self._values[index].shape())
            copies = {(0, stage): value for stage in range(len(self._delays))}
            reads = {read for read in reads if read not in copies}
        made: list[str] = []

        def name(suffix: str) -> str:
            made.append(suffix)
            return self._names[index] + (suffix if len(made) > 1 else "")

        def carried(delay: int, stage: int) -> Any:
            if (delay, stage) not in copies:
                before = carried(delay, stage - 1)
                suffix = f"_z{delay}_s{stage}" if delay else f"_s{stage}"
                register = Signal(before.shape(), name=name(suffix), reset_less=True)
                self._moves.append(register.eq(before))
                copies[delay, stage] = register
            return copies[delay, stage]

        if any(delay for delay, _ in reads):
            home = min(stage for delay, stage in reads if delay)
            value, age = carried(0, home), 0
            for tap in sorted({d + (stage > home) for d, stage in reads if stage >= home} - {0}):
                value = self._delays[home].delayed(value, tap - age, name(f"_z{tap}"))
                copies[tap, home] = copies[tap - 1, home + 1] = value
                age = tap
        return {read: carried(*read) for read in sorted(reads)} | copies

    def _logic(self, index: int) -> Any:
        analysis, stage = self._analysis, self._stages[index]
        node, word = analysis.circuit.nodes[index], analysis.formats[index]
        values = [self._read(term, stage) for term in node.operands]
        weights, shift = analysis.scaling.weights[index], analysis.scaling.shifts[index]
        if isinstance(node, Sum):
            return weighted_sum(values, weights, word.bits + shift)[shift:]
        shared = dict(zip(node.operands, map(scaled, values, weights), strict=True))
        operands = [shared[term] for term in node.operands]
        match node:
            case Constant():
                result = Const(split_dyadic(node.value)[0])
            case Counter():
                result = self._counter(node, stage, self._names[index])
            case Round():
                result = rounded(operands[0], shift, node.mode)
            case Clip() if analysis.can_overflow(index):
                result = saturated(operands[0], *analysis.raw_limits(index))
            case Product():
                result = operands[0] * operands[1]
            case Less():
                result = (operands[0] - operands[1])[-1]
            case Select():
                result = selected(operands[0], operands[1:])
            case Table():
                result = self._table(index, node, operands[0])
            case _:
                result = operands[0]
        return resized(result, shape_of(word))

    def _counter(self, node: Counter, stage: int, name: str) -> Any:
        count = Signal(range(node.period), name=f"{name}_count")
        following = Mux(count == node.period - 1, 0, count + 1)
        if node.every > 1:
            waited = Signal(range(node.every), name=f"{name}_wait")
            due = waited == node.every - 1
            self._delays[stage].on_step(waited.eq(Mux(due, 0, waited + 1)))
            following = Mux(due, following, count)
        self._delays[stage].on_step(count.eq(following))
        return count

    def _table(self, index: int, node: Table, address: Any) -> Any:
        shape = self._values[index].shape()
        if len(node.words) <= _LARGEST_LOGIC_TABLE:
            words = {word: Const(word, shape) for word in node.words}
            return selected(address, [words[word] for word in node.words])
        memory = Memory(shape=shape, depth=len(node.words), init=node.words)
        self._m.submodules[f"{self._names[index]}_rom"] = memory
        port = memory.read_port(domain="comb")
        self._m.d.comb += port.addr.eq(address)
        return port.data


def _unique_names(names: list[str]) -> list[str]:
    seen: dict[str, int] = defaultdict(int)
    unique = []
    for name in names:
        name = re.sub(r"\W", "_", name, flags=re.ASCII)
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name}_n{seen[name]}")
    return unique
