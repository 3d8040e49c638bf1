"""A scheduled circuit as pipelined logic.

Each stage has a valid bit. Pipeline registers move on every clock that the core advances, and need
no reset. The circuit's own delays move only with a valid sample, and read zero after a reset.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib.memory import Memory

from ...fixedpoint.analysis.ranges import Analysis
from ...fixedpoint.graph.circuit import Clip, Constant, Counter, Less, Round, Select, Sum, Table
from ...fixedpoint.passes.registers import LOGIC, RegisterChain, register_chains
from ...fixedpoint.passes.schedule import Read, Schedule
from ...fixedpoint.words.formats import split_dyadic
from ..labels import HEADING, heading, noted
from ..memories import looked_up
from ..streams import resized, shape_of
from .arithmetic import rounded, saturated, scaled, selected, weighted_sum
from .carrysave import Pairs
from .copies import Copy, choose_polarities
from .delays import Delays
from .history import History
from .multipliers import Turn, one_of, product, shared_product
from .naming import node_names, stage_titles

#: Larger tables are written as ROM, which synthesis can put in block RAM.
_LARGEST_LOGIC_TABLE = 16


class Pipeline:
    """Adds a circuit to `m`. It takes `inputs` on each clock with `valid` and `advance` high, and
    has `outputs` and `self.valid` for them `schedule.latency` advancing clocks later.

    With `inverts`, some registers hold their complement. `title` starts each stage's heading.
    """

    def __init__(
        self,
        m: Module,
        analysis: Analysis,
        schedule: Schedule,
        inputs: Sequence[Value],
        valid: Value,
        advance: Value,
        inverts: bool = False,
        title: str = "Stage",
    ) -> None:
        self._m, self._analysis, self._schedule, self._advance = m, analysis, schedule, advance
        self._nodes, self._names = analysis.circuit.nodes, node_names(analysis.circuit)
        self._titles = stage_titles(schedule, title)
        self._pairs, self._low_zeros = Pairs(analysis), schedule.dsp.low_zeros()
        if schedule.mapping.initiation_interval > 1:
            self._low_zeros, inverts = {}, False
        self._make_stages(valid, title.lower().replace(" ", "_"))

        self._results = [Signal(self._shape(k), name=name) for k, name in enumerate(self._names)]
        self._registers: list[Copy] = []
        self._free_rom_ports: dict[tuple[int, ...], Memory] = {}
        self._copies: dict[Read, Copy] = {}
        for index, chain in register_chains(schedule).items():
            self._carry(index, chain)
        self._operands = [[self._copies[read] for read in reads] for reads in schedule.operands]
        self._protect_pre_adders()
        if inverts:
            choose_polarities(analysis.circuit, self._results, self._operands, self._registers)
        self._load_registers()

        products = self._products()
        for index, result in enumerate(self._results):
            given = inputs[index] if index < len(inputs) else products.get(index)
            m.d.comb += result.eq(self._logic(index) if given is None else given)
        for delays in self._delays:
            delays.finish()
        self.outputs = [self._copies[read].value for read in schedule.outputs]

    def _make_stages(self, valid: Value, prefix: str) -> None:
        m, mapping = self._m, self._schedule.mapping
        self._valids = [valid] + [
            Signal(name=f"{prefix}_{stage + 1}_valid", attrs={HEADING: title})
            for stage, title in enumerate(self._titles[:-1])
        ]
        self.valid = self._valids[-1]
        with m.If(self._advance):
            m.d.sync += [later.eq(sooner) for sooner, later in pairwise(self._valids)]
        self._delays = []
        for stage, (flag, title) in enumerate(zip(self._valids, self._titles, strict=True)):
            name = f"{prefix}_{stage + 1}"
            step = Signal(name=f"{name}_takes")
            m.d.comb += step.eq(flag & self._advance)
            is_late = stage >= mapping.initiation_interval
            self._delays.append(
                Delays(m, step, name, title, mapping.technology, is_read_late=is_late)
            )

    def _shape(self, index: int) -> Shape:
        shape = self._pairs.shape(index)
        return Shape(shape.width + self._low_zeros.get(index, 0), shape.signed)

    def _carry(self, index: int, chain: RegisterChain) -> None:
        """Make the registers between a node and its readers. The first takes the node's name."""
        node, name, shape = self._nodes[index], self._names[index], self._shape(index)
        is_constant = isinstance(node, Constant)
        logic = Const(split_dyadic(node.value)[0], shape) if is_constant else self._results[index]
        copies = {LOGIC: Copy(logic)}
        for number, (source, stage, delay, steps) in enumerate(chain.registers):
            suffix = (f"_z{delay}" if delay else "") + ("" if steps else f"_s{stage + 1}")
            label, delays = name + suffix if number or steps > 1 else name, self._delays[stage]
            if steps:
                signal = delays.end_register(shape, label, steps)
            else:
                signal = delays.signal(shape, label, reset_less=True)
            copies[number] = Copy(signal, copies[source], delays, stage, steps)
            self._registers.append(copies[number])
        if chain.registers:
            self._results[index].name = f"{name}_next"
        for (delay, stage), number in chain.places.items():
            self._copies[Read(index, delay, stage)] = copies[number]
        if chain.early:
            depth, writer = max(chain.early)[0], self._delays[self._schedule.stages[index]]
            history = History(self._m, logic, name, depth, writer)
            for delay, stage in chain.early:
                word = history.read(delay, self._delays[stage - 1], f"{name}_z{delay}")
                self._copies[Read(index, delay, stage)] = Copy(word)

    def _protect_pre_adders(self) -> None:
        """Yosys gives a DSP48E1's D register and its pre-adder one reset, whatever the HDL says."""
        for index in self._schedule.dsp.pre_adders:
            if not self._is_safe_to_clear(index):
                for copy in self._operands[index]:
                    copy.gated = True

    def _is_safe_to_clear(self, index: int) -> bool:
        """Whether a pre-adder's sum is zero anyway while its D operand is masked: that is the newer
        of two samples from one line. It is written second in a sum, and first in a difference."""
        reads = self._schedule.operands[index]
        newer = int(reads[1].delay < reads[0].delay)
        is_one_line = reads[0].node == reads[1].node
        return is_one_line and self._nodes[index].operands[newer].coefficient > 0

    def _load_registers(self) -> None:
        moves = []
        for copy in self._registers:
            assert copy.source and isinstance(copy.signal, Signal)
            value, delays = copy.source.value, self._delays[copy.stage]
            if copy.steps:
                delays.follow(
                    copy.signal, value, copy.steps, inverted=copy.inverted, gated=copy.gated
                )
            elif self._schedule.mapping.initiation_interval > 1:
                delays.on_step(copy.signal.eq(value))
            else:
                moves.append(copy.signal.eq(~value if copy.inverted else value))
        with self._m.If(self._advance):
            self._m.d.sync += moves

    def _products(self) -> dict[int, Value]:
        """The result of every real multiplier."""
        m, schedule, results = self._m, self._schedule, {}
        dsp = schedule.mapping.technology.dsp
        for number, group in enumerate(schedule.multipliers, start=1):
            first = group[0]
            reads_at = schedule.operands[first][0].stage
            clocks = schedule.stages[first] - reads_at
            if clocks:
                heading(m, self._titles[reads_at])
            if first not in schedule.shared:
                name = self._names[first]
                results[first] = product(m, *self._factors(first), dsp, clocks, self._advance, name)
                continue
            due = [self._valids[schedule.stages[index] - clocks] for index in group]
            turns = [Turn(*self._factors(k), flag) for k, flag in zip(group, due, strict=True)]
            result = shared_product(m, turns, dsp, clocks, self._advance, f"multiplier_{number}")
            results |= dict.fromkeys(group, result)
        return results

    def _factors(self, index: int) -> tuple[Value, Value]:
        values = [copy.value for copy in self._operands[index]]
        weights = self._analysis.scaling.weights[index]
        if len(values) == 2:
            return scaled(values[0], weights[0]), scaled(values[1], weights[1])
        constant = weights[0] << self._low_zeros.get(index, 0)
        word = Const(
            constant, Shape((~constant if constant < 0 else constant).bit_length() + 1, True)
        )
        if index in self._low_zeros and self._schedule.stages[index] > 0:
            hidden = noted(
                Signal(word.shape(), name=f"{self._names[index]}_constant"), str(constant)
            )
            self._m.d.comb += hidden.eq(Cat(self._is_powering_up, word[1:]))
            return values[0], hidden
        return values[0], word

    @cached_property
    def _is_powering_up(self) -> Signal:
        flag = noted(
            Signal(
                name="is_powering_up", init=1, reset_less=True, attrs={HEADING: self._titles[0]}
            ),
            "High for the first clock only, when no product is used. It stands in for the "
            "lowest bit of even constants, which Yosys would turn into a shift that keeps the "
            "next adder out of the DSP block.",
        )
        self._m.d.sync += flag.eq(0)
        return flag

    def _logic(self, index: int) -> Value:
        analysis, node = self._analysis, self._nodes[index]
        if isinstance(node, Sum):
            return self._sum(index, node)
        values = [copy.value for copy in self._operands[index]]
        operands = list(map(scaled, values, analysis.scaling.weights[index]))
        match node:
            case Constant():
                result = Const(split_dyadic(node.value)[0])
            case Counter():
                result = self._counter(index, node)
            case Round():
                result = rounded(operands[0], analysis.scaling.shifts[index], node.mode)
            case Clip() if analysis.can_overflow(index):
                result = saturated(operands[0], *analysis.raw_limits(index))
            case Less():
                result = operands[0] < operands[1]
            case Select():
                result = self._selection(index, node, operands)
            case Table():
                result = self._table(index, node, operands[0])
            case _:
                result = operands[0]
        return resized(result, shape_of(analysis.formats[index]))

    def _sum(self, index: int, node: Sum) -> Value:
        copies, shift = self._operands[index], self._analysis.scaling.shifts[index]
        values, width = [copy.value for copy in copies], self._shape(index).width + shift
        if node.carry_bits:
            return self._pairs.logic(self._m, index, node, values)
        if any(self._nodes[term.node].word_count > 1 for term in node.operands):
            words, weights = self._pairs.words(index, values)
            return weighted_sum(words, [False] * len(words), weights, width)[shift:]
        weights = [
            weight << self._low_zeros.get(index, 0) >> self._low_zeros.get(term.node, 0)
            for weight, term in zip(
                self._analysis.scaling.weights[index], node.operands, strict=True
            )
        ]
        if index in self._schedule.dsp.post_adders and min(weights) > 0:
            return scaled(values[0], weights[0]) + scaled(values[1], weights[1])
        if index in self._schedule.dsp.pre_adders:
            reads = self._schedule.operands[index]
            if reads[0].delay < reads[1].delay:
                copies, weights = copies[::-1], weights[::-1]
        stored, inverted = [copy.signal for copy in copies], [copy.inverted for copy in copies]
        return weighted_sum(stored, inverted, weights, width)[shift:]

    def _selection(self, index: int, node: Select, operands: list[Value]) -> Value:
        alike = dict(zip(node.operands, operands, strict=True))
        choice, *options = (alike[term] for term in node.operands)
        if self._schedule.dsp.pre_adders.isdisjoint(self._schedule.dsp.readers[index]):
            return selected(choice, options)
        # A zero among the options would become the next register's reset: `_protect_pre_adders`.
        flagged = [(option, choice == number) for number, option in enumerate(options)]
        return one_of(flagged, self._shape(index))

    def _counter(self, index: int, node: Counter) -> Value:
        delays, name = self._delays[self._schedule.stages[index]], self._names[index]
        count = delays.signal(range(node.period), f"{name}_now")
        following = Mux(count == node.period - 1, 0, count + 1)
        if node.every > 1:
            waited = delays.signal(range(node.every), f"{name}_waited")
            is_due = waited == node.every - 1
            delays.on_step(waited.eq(Mux(is_due, 0, waited + 1)))
            following = Mux(is_due, following, count)
        delays.on_step(count.eq(following))
        return count

    def _table(self, index: int, node: Table, address: Value) -> Value:
        shape = self._shape(index)
        if len(node.words) <= _LARGEST_LOGIC_TABLE:
            words = {word: Const(word, shape) for word in node.words}
            return selected(address, [words[word] for word in node.words])
        heading(self._m, self._titles[self._schedule.stages[index]])
        name = f"{self._names[index]}_rom"
        reads = [read for reads in self._schedule.operands for read in reads if read.node == index]
        is_clocked = all(read.stage > self._schedule.stages[index] for read in reads)
        in_block = node.in_block_ram and is_clocked
        return looked_up(self._m, node.words, address, shape, name, self._free_rom_ports, in_block)
