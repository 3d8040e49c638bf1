"""The time-shared FIR filter.

A sequencer steps through the slots. The samples and taps of each slot go to one register each, and
a pipelined circuit folds, multiplies and accumulates them. Where DSP blocks add up in a chain, each
unit works one slot ahead of the next, so that the register between them is a delay of one slot.
"""

from __future__ import annotations

from itertools import count

import numpy as np
from amaranth import Cat, Const, Module, Signal, Value

from ...fixedpoint.analysis.ranges import Analysis
from ...fixedpoint.datapath.blocks.mac import MacFir
from ...fixedpoint.datapath.streams import Word
from ...fixedpoint.graph.circuit import Circuit
from ...fixedpoint.graph.notation import Graph, Wire
from ...fixedpoint.passes.lowering import Layout, lower
from ...fixedpoint.passes.schedule import Mapping, schedule
from ...fixedpoint.passes.supply import Operand, Window
from ...fixedpoint.passes.time_sharing import Unit
from ...fixedpoint.words.formats import Format
from ..circuit.arithmetic import added_or_subtracted
from ..circuit.pipeline import Pipeline
from ..labels import heading, noted
from ..memories import looked_up
from ..registers import later
from ..streams import BlockComponent, resized, shape_of
from .operands import SampleStore, plan_supplies
from .sequencer import Sequencer, paced_intake
from .taps import LoadableTaps

_LONGEST_LOGIC_TABLE = 32
_FLAG = Format(1, signed=False)


class MacFirComponent(BlockComponent, block=MacFir):
    block: MacFir
    title = "A time-shared FIR filter"

    def __init__(self, block: MacFir, stalls: bool) -> None:
        super().__init__(block, stalls)
        slot_schedule, dsp = block.slot_schedule, block.technology.dsp
        self._switches_sign = any({1, -1} <= set(lane.signs) for lane in block.lane_filters)
        self._chains = bool(dsp and dsp.post_adder_bits and block.knows_taps_early)
        self._operands = self._list_operands()
        if not all(slot_schedule.has_come(*operand) for operand in self._operands.values()):
            self._chains = False
            self._operands = self._list_operands()
        #: A block RAM takes a clock to read.
        self._fetch_clocks = int(bool(block.reload) or self._needs_block_ram())

        self._analysis = Analysis(self._arithmetic())
        mapping = Mapping(block.technology, has_registered_inputs=True)
        self._schedule = schedule(self._analysis, 1, mapping)
        operand_clocks = self._fetch_clocks + 1 + self._switches_sign
        self.latency = int(slot_schedule.places[0]) + 1 + operand_clocks + self._schedule.latency
        self.always_ready = block.interval == 1
        self.bursts, self.burst_clocks = block.rate > 1, block.steps
        self.beats_before_burst = block.input.frame

    @property
    def _skews(self) -> list[int]:
        """How many slots ahead of the accumulator each unit works."""
        return [
            place if self._chains and not unit.shifts else 0
            for lane in self.block.lane_filters
            for place, unit in enumerate(lane.assignment)
        ]

    def _needs_block_ram(self) -> bool:
        block = self.block
        supplies = plan_supplies(block, list(self._operands.values())).values()
        width = block.parts * block.input.data[0].format.bits
        sizes = [(width, 1 << s.address_bits) for s in supplies if isinstance(s, Window)]
        if len(block.slot_schedule) > _LONGEST_LOGIC_TABLE:
            sizes.append((block.tap_format.bits, len(block.slot_schedule)))
        return not all(block.technology.fits_lut_ram(*size) for size in sizes)

    def _list_operands(self) -> dict[str, Operand]:
        slot_schedule, lanes, operands = self.block.slot_schedule, self.block.input.lanes, {}
        for number, (unit, skew) in enumerate(zip(self.block.assignment, self._skews, strict=True)):
            steps = slot_schedule.products(unit)
            lags = [step and step.lag for step in steps]
            operands[f"newer_{number}"] = Operand(slot_schedule.reads(lags, [], lanes), skew)
            if self.block.folds(unit):
                # The middle tap has no mirror. Reading its sample keeps the reads in step.
                is_alone = [step is not None and step.mirror is None for step in steps]
                lags = [
                    step and (step.lag if step.mirror is None else step.mirror) for step in steps
                ]
                operands[f"older_{number}"] = Operand(
                    slot_schedule.reads(lags, is_alone, lanes), skew
                )
        return operands

    def elaborate(self, platform: object) -> Module:
        m, block, slot_schedule = Module(), self.block, self.block.slot_schedule
        self._m, self._advance = m, self.advance_signal()
        heading(m, "The sequencer, which counts the slots")
        self._sequencer = sequencer = Sequencer(
            m, slot_schedule, block.input.frame, max(self._skews)
        )
        intake = paced_intake(m, sequencer, block.backlog, self.s_axis, self._advance)
        taken = self.s_axis.valid & self.s_axis.ready
        is_fetched = self._later(intake.is_running, "is_fetched", self._fetch_clocks, reset=True)

        words, parts = self.inputs, block.parts
        lanes = [Cat(words[k * parts : (k + 1) * parts]) for k in range(block.input.lanes)]
        self._store = SampleStore(
            m,
            block,
            self._operands,
            sequencer,
            lanes,
            taken,
            is_fetched & self._advance,
            self._advance,
            self._fetch_clocks,
        )
        if block.reload:
            taps = LoadableTaps(m, block, self.s_axis_reload, sequencer, intake, self._advance).taps
        else:
            selector = self._selector(m, taken)
            heading(m, "The taps")
            units = enumerate(block.assignment)
            taps = [self._built_tap(number, unit, selector) for number, unit in units]

        heading(m, "The operands of one slot")
        operands = [
            word for number, tap in enumerate(taps) for word in self._unit_inputs(number, tap)
        ]
        clocks = self._fetch_clocks + 1 + self._switches_sign
        for name, place in ("is_first_slot", slot_schedule.places.max()), ("is_last_slot", 0):
            flag = sequencer.flag(slot_schedule.places == place, 0, f"{name}_now")
            operands.append(self._later(flag, name, clocks))
        for word, value in zip(
            self._sidebands, words[len(words) - len(self._sidebands) :], strict=True
        ):
            operands.append(
                self._later(later(m, value, f"{word.name}_held", enable=taken), word.name, clocks)
            )
        valid = self._later(is_fetched, "has_operands", 1 + self._switches_sign, reset=True)

        pipeline = Pipeline(m, self._analysis, self._schedule, operands, valid, self._advance)
        *results, is_last = pipeline.outputs
        terms = zip(block.output.words, self._analysis.circuit.outputs, strict=False)
        shifts = [
            word.format.fraction_bits - self._analysis.fraction_bits_of(t) for word, t in terms
        ]
        results = [word.shift_left(shift) for word, shift in zip(results, shifts, strict=True)]
        self.send(m, results, pipeline.valid & is_last, self._advance)
        return m

    def _later(self, value: Value, name: str, clocks: int = 1, *, reset: bool = False) -> Value:
        if isinstance(value, Const):
            return value
        return later(self._m, value, name, clocks, enable=self._advance, reset=reset)

    @property
    def _sidebands(self) -> list[Word]:
        """The words that pass through. They are the last of both streams."""
        return self.block.output.words[self.block.parts * self.block.output.lanes :]

    def _selector(self, m: Module, taken: Value) -> Value:
        """The setting that picks this slot's taps. Here there is none."""
        return Const(0, 0)

    def _built_tap(self, number: int, unit: Unit, selector: Value) -> Value:
        """A unit's tap, or for one that only shifts, the tap's place among `_shifts`."""
        steps = self.block.slot_schedule.products(unit)
        taps = [tap for step in steps for tap in self.block.taps_of(step)]
        words = list(map(_shifts(unit).index, taps)) if unit.shifts else taps
        slot, shape = self._sequencer.slot(self._skews[number]), shape_of(self._tap_format(unit))
        tap = looked_up(
            self._m, words, Cat(selector, slot) if len(selector) else slot, shape, f"taps_{number}"
        )
        return self._later(tap, f"tap_{number}_fetched", self._fetch_clocks)

    def _tap_format(self, unit: Unit) -> Format:
        if unit.shifts:
            return Format.holding(0, len(_shifts(unit)) - 1)
        return self.block.unit_format(unit)

    def _unit_inputs(self, number: int, tap: Value) -> list[Value]:
        """One unit's inputs of `_arithmetic`, out of registers."""
        newer, older = (self._store.samples.get(f"{age}_{number}") for age in ("newer", "older"))
        assert newer
        if older is None:
            words = [self._masked(tap, Const(0), f"tap_{number}")]
            words += self._parts(newer.word, newer.is_stale, f"sample_{number}")
            return [self._later(word, f"{word.name}_waits", self._switches_sign) for word in words]
        operand = self._operands[f"older_{number}"]
        is_alone = self._sequencer.flag(
            operand.reads.is_blank, operand.skew, f"tap_{number}_is_alone"
        )
        if not isinstance(is_alone, Const):
            is_alone = self._store.fetched(is_alone, f"tap_{number}_has_no_mirror")
        tap = noted(
            self._masked(tap, newer.is_stale, f"tap_{number}"),
            "Zero while both samples are stale. Yosys would pack a mask on the newer one wrongly",
        )
        newer_parts = self._parts(newer.word, Const(0), f"newer_{number}")
        older_parts = self._parts(older.word, older.is_stale | is_alone, f"older_{number}")
        pairs = list(zip(newer_parts, older_parts, strict=True))
        if not self._switches_sign:
            return [tap, *(sample for pair in pairs for sample in pair)]
        signs = np.array(self.block.signs)[self.block.slot_schedule.branches]
        subtracts = self._sequencer.flag(signs < 0, operand.skew, f"unit_{number}_will_subtract")
        subtracts = self._later(subtracts, f"unit_{number}_subtracts", self._fetch_clocks + 1)
        shape = shape_of(self._folded_format)
        folded = [
            added_or_subtracted(resized(a, shape), resized(b, shape), subtracts) for a, b in pairs
        ]
        samples = [self._later(word.as_signed(), f"folded_{number}") for word in folded]
        return [self._later(tap, f"tap_{number}_waits"), *samples]

    def _parts(self, word: Value, is_zero: Value, name: str) -> list[Signal]:
        x, suffixes = (
            self.block.input.data[0].format,
            ("_re", "_im") if self.block.parts > 1 else ("",),
        )
        return [
            self._masked(
                resized(word[k * x.bits : (k + 1) * x.bits], shape_of(x)), is_zero, name + suffix
            )
            for k, suffix in enumerate(suffixes)
        ]

    def _masked(self, value: Value, is_zero: Value, name: str) -> Signal:
        """A register whose own reset is the mask, which costs no logic."""
        register = Signal(value.shape(), name=name, reset_less=True)
        with self._m.If(is_zero & self._advance):
            self._m.d.sync += register.eq(0)
        with self._m.Elif(self._advance):
            self._m.d.sync += register.eq(value)
        return register

    @property
    def _folded_format(self) -> Format:
        x = self.block.input.data[0].format
        return Format(x.bits + 2 - x.signed, x.fraction_bits)

    def _arithmetic(self) -> Circuit:
        """From each unit's tap and samples, the flags of an output's first and last slot and the
        sidebands, to the output words and that last flag."""
        graph, block = Graph(), self.block
        numbers = count()
        products = [
            [self._products(graph, next(numbers), unit, lane.fold) for unit in lane.assignment]
            for lane in block.lane_filters
        ]
        is_first, is_last = graph.input("starts", _FLAG), graph.input("ends", _FLAG)
        outputs = [
            self._accumulated([unit[part] for unit in units], lane, is_first)
            for lane, units in zip(block.lane_filters, products, strict=True)
            for part in range(block.parts)
        ]
        outputs += [graph.input(word.name, word.format) for word in self._sidebands]
        dsp = block.technology.dsp
        layout = Layout(chains=bool(dsp and dsp.post_adder_bits) and not self._chains)
        return lower(graph.freeze([*outputs, is_last]), lambda constants: [], layout)

    def _accumulated(self, products: list[Wire], lane: MacFir, is_first: Wire) -> Wire:
        """One word of the output: the units' `products`, summed over its slots."""
        graph, slot_schedule, word = (
            is_first.graph,
            self.block.slot_schedule,
            lane.output.data[0].format,
        )
        chained = lane.units if self._chains else 0
        chain = graph.zero
        for number in reversed(range(chained)):
            chain = (chain.delayed() + products[number]).named(f"cascade_{number}")
        total = graph.total([chain, *products[chained:]]).named("slot_sum")
        if slot_schedule.places.any():
            (held,) = graph.states(1, delay=lane.input.frame if slot_schedule.spreads else 1)
            total = total + is_first.select([held, 0]).named("kept")
            # No partial sum of one output's products is wider than the output.
            held.next = total = total.wrapped(word).named("accumulator")
        return total.wrapped(word)

    def _products(self, graph: Graph, number: int, unit: Unit, fold: int) -> list[Wire]:
        """One unit's product for each part of a sample. `fold` is its mirrored sample's sign."""
        block, products = self.block, []
        tap = graph.input(f"coefficient_{number}", self._tap_format(unit))
        for word in block.input.words[: block.parts]:
            name = f"unit{number}_{word.name}"
            if not block.folds(unit):
                x = graph.input(name, word.format)
            elif self._switches_sign:
                x = graph.input(name, self._folded_format)
            else:
                newer, older = (graph.input(f"{name}_{age}", word.format) for age in ("new", "old"))
                x = (fold * older + newer).named(f"{name}_folded")
            if unit.shifts:
                options = [x * shift * block.tap_format.lsb for shift in _shifts(unit)]
                spare = (1 << self._tap_format(unit).bits) - len(options)
                products.append(tap.select(options + options[-1:] * spare).named(f"{name}_shifted"))
            else:
                products.append((x * tap).named(f"{name}_product"))
        return products


def _shifts(unit: Unit) -> list[int]:
    """Zero, and then each of a unit's taps once."""
    return [0, *sorted({step.tap for steps in unit.steps for step in steps})]
