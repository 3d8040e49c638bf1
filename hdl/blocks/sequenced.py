"""Multiply-accumulate machines that step through a microprogram, with their states in RAM."""

from __future__ import annotations

from dataclasses import asdict, dataclass

from amaranth import Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.memory import Memory

from ...fixedpoint.analysis.ranges import Analysis
from ...fixedpoint.datapath.blocks.sequenced import SequencedBlock
from ...fixedpoint.graph.circuit import Clip, Round
from ...fixedpoint.passes.microprogram import Machine
from ...fixedpoint.passes.schedule import Mapping, schedule
from ...fixedpoint.words.formats import Format
from ..circuit.arithmetic import rounded, saturated, selected
from ..circuit.pipeline import Pipeline
from ..circuit.soft import multiply
from ..labels import NOTE, heading, noted
from ..memories import ram
from ..streams import BlockComponent, resized, shape_of
from .circuit import giving


class SequencedComponent(BlockComponent, block=SequencedBlock):
    block: SequencedBlock
    title = "A signal-flow graph as a program for shared multipliers"
    always_ready = False

    def __init__(self, block: SequencedBlock, stalls: bool) -> None:
        super().__init__(block, stalls)
        self._tail = Analysis(block.program.tail)
        self._schedule = schedule(self._tail, block.logic_depth, Mapping(block.technology))
        self.latency = sum(m.length + 1 for m in block.program.machines) + self._schedule.latency

    def elaborate(self, platform: object) -> Module:
        m, block, advance = Module(), self.block, self.advance_signal()
        starts = self.take_every(m, block.program.interval, advance)
        words = dict(enumerate(self.inputs))
        for number, program in enumerate(block.program.machines, start=1):
            machine = _Machine(m, number, block.analysis, program, advance)
            words, starts = machine.run(words, starts)
        tail = Pipeline(m, self._tail, self._schedule, list(words.values()), starts, advance)
        outputs = [
            value.shift_left(word.format.fraction_bits - self._tail.fraction_bits_of(term))
            for value, word, term in zip(
                tail.outputs, block.output.words, block.program.tail.outputs, strict=True
            )
        ]
        self.send(m, outputs, giving(m, block.gives, tail.valid, advance), advance)
        return m


@dataclass
class _Control:
    """What a machine does on one clock. A product that is issued on clock i is addressed on i,
    picked on i + 1, multiplied on i + 2 and summed on i + 3. The result is written on i + 4."""

    read: int = 0
    #: 0 for the RAM, or which of the machine's inputs, counted from 1.
    source: int = 0
    lag: int = 0
    coefficient: int = 0
    clear: int = 0
    #: Which instruction's result is complete, counted from 1.
    result: int = 0
    write: int = 0


class _Machine:
    """One multiplier, one accumulator, and a RAM with the history of each result. The RAM's origin
    moves down a word on each sample, so nothing is copied."""

    def __init__(
        self, m: Module, number: int, analysis: Analysis, program: Machine, advance: Value
    ) -> None:
        self._m, self._analysis, self._program, self._advance = m, analysis, program, advance
        self._name = f"machine{number}"
        self._state, self._coefficient = program.words(analysis)
        self._products = [product for step in program.instructions for product in step.products]
        self._bases, self._size = {}, 0
        for cut_node, length in program.history_lengths.items():
            self._bases[cut_node] = self._size
            self._size += length
        heading(m, f"Multiply-accumulate machine {number}")

    def _controls(self) -> list[_Control]:
        """The last one does nothing, and is where the machine rests."""
        program, scale = self._program, 2**self._coefficient.fraction_bits
        controls = [_Control() for _ in range(program.length + 1)]
        for number, (cut_node, products, issues) in enumerate(program.instructions, start=1):
            for (source, lag, coefficient), clock in zip(products, issues, strict=True):
                if not lag and source in program.takes:
                    controls[clock + 1].source = 1 + program.takes.index(source)
                else:
                    controls[clock].read = self._bases[source] + lag
                    controls[clock + 1].lag = lag
                controls[clock + 2].coefficient = int(coefficient * scale)
            controls[issues[0] + 3].clear = 1
            controls[issues[-1] + 4].result = number
            controls[issues[-1] + 4].write = self._bases[cut_node]
        return controls

    def _register(self, role: str, shape: Shape | range | int, *, reset: bool = False) -> Signal:
        return Signal(shape, name=f"{self._name}_{role}", reset_less=not reset)

    def _fetch(self, starts: Value) -> tuple[data.View, Value, Signal]:
        """This clock's control word, whether it is one of the program's, and the end's pulse."""
        m, length, rows = self._m, self._program.length, list(map(asdict, self._controls()))
        columns = {key: [row[key] for row in rows] for key in rows[0]}
        shapes = {key: shape_of(Format.holding(min(c), max(c))) for key, c in columns.items()}
        note = "From bit 0: " + ", ".join(f"{key} ({shape.width})" for key, shape in shapes.items())
        rom = Memory(
            shape=data.StructLayout(shapes), depth=len(rows), init=rows, attrs={NOTE: note}
        )
        m.submodules[f"{self._name}_program"] = rom
        fetch = rom.read_port()
        clock = Signal(range(len(rows)), init=length, name=f"{self._name}_clock")
        is_busy, is_done = clock != length, self._register("is_done", 1, reset=True)
        m.d.comb += [fetch.addr.eq(Mux(starts, 0, clock + is_busy)), fetch.en.eq(self._advance)]
        with m.If(self._advance):
            m.d.sync += [clock.eq(fetch.addr), is_done.eq(clock == length - 1)]
        return fetch.data, is_busy, is_done

    def run(self, given: dict[int, Value], starts: Value) -> tuple[dict[int, Value], Value]:
        """From the words that it takes and the pulse that marks them, to those that it hands on."""
        m, program, advance = self._m, self._program, self._advance
        control, is_busy, is_done = self._fetch(starts)
        held = {cut_node: self._word(f"input_{cut_node}", cut_node) for cut_node in program.takes}
        with m.If(advance & starts):
            m.d.sync += [register.eq(given[cut_node]) for cut_node, register in held.items()]

        word, oldest = shape_of(self._state), max(product.lag for product in self._products)
        states = ram(
            m, f"{self._name}_states", word, 1 << self._size.bit_length(), never_collides=True
        )
        write, read = states.write_port(), states.read_port()
        origin = self._register("origin", len(read.addr), reset=True)
        age = self._register("age", range(oldest + 2), reset=True)
        noted(age, "Samples since the reset. What is older reads as zero")
        with m.If(advance & is_done):
            m.d.sync += [origin.eq(origin - 1), age.eq(age + (age != oldest))]
        m.d.comb += [read.addr.eq(control.read + origin), read.en.eq(advance)]
        stored = Mux(control.lag > age, 0, read.data)

        operand = self._register("operand", word)
        product = self._register("product", (operand * control.coefficient).shape())
        most_terms = max(len(step.products) for step in program.instructions)
        total = self._register("sum", signed(len(product) + most_terms.bit_length()))
        multiplied = multiply(m, operand, control.coefficient, product.name)
        with m.If(advance):
            m.d.sync += operand.eq(selected(control.source, [stored, *self._aligned(held)]))
            m.d.sync += product.eq(multiplied)
            m.d.sync += total.eq(Mux(control.clear, 0, total) + product)

        results = {
            step.cut_node: self._result(step.cut_node, total) for step in program.instructions
        }
        options = self._aligned(results)
        m.d.comb += write.data.eq(selected(control.result, [options[0], *options]))
        m.d.comb += write.addr.eq(control.write + origin)
        m.d.comb += write.en.eq(advance & is_busy & control.result.any())
        handed_on: dict[int, Value] = dict(held)
        for number, cut_node in enumerate(results, start=1):
            if cut_node in program.gives and cut_node not in held:
                handed_on[cut_node] = kept = self._word(f"output_{cut_node}", cut_node)
                with m.If(advance & (control.result == number)):
                    m.d.sync += kept.eq(results[cut_node])
        return {cut_node: handed_on[cut_node] for cut_node in program.gives}, is_done

    def _word(self, role: str, cut_node: int) -> Signal:
        return self._register(role, shape_of(self._analysis.formats[cut_node]))

    def _result(self, cut_node: int, total: Value) -> Value:
        """The accumulator as the word of one cut node."""
        node, word = self._analysis.circuit.nodes[cut_node], self._analysis.formats[cut_node]
        dropped = self._state.fraction_bits + self._coefficient.fraction_bits - word.fraction_bits
        value = rounded(total, dropped, node.mode if isinstance(node, Round) else "floor")
        if isinstance(node, Clip):
            value = saturated(value, *self._analysis.raw_limits(cut_node))
        return resized(value, shape_of(word))

    def _aligned(self, values: dict[int, Value]) -> list[Value]:
        """At the binary point of the RAM's words. One that only passes through is not needed."""
        used = {product.source for product in self._products} | self._bases.keys()
        point, formats = self._state.fraction_bits, self._analysis.formats
        return [
            value.shift_left(point - formats[cut_node].fraction_bits)
            if cut_node in used
            else Const(0)
            for cut_node, value in values.items()
        ]
