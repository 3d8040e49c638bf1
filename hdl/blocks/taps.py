"""The tap memories of a time-shared FIR filter that can be reloaded."""

from __future__ import annotations

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.memory import Memory

from ...fixedpoint.datapath.blocks.mac import MacFir
from ..labels import heading
from ..streams import shape_of
from .sequencer import Intake, Sequencer


class LoadableTaps:
    """One memory for each unit, of three banks: the built taps, which every reset returns to, and
    two that are loaded and used in turn. `taps` are a slot's, one advancing clock after it."""

    def __init__(
        self,
        m: Module,
        block: MacFir,
        port: stream.Interface,
        sequencer: Sequencer,
        intake: Intake,
        advance: Value,
    ) -> None:
        self._m, self._block, self._port = m, block, port
        self._size = block.up * block.steps
        heading(m, "The taps, and the stream that loads them")
        self._memories = []
        for number, unit in enumerate(block.assignment):
            padded = [
                [step.tap for step in steps] + [0] * (block.steps - len(steps))
                for steps in unit.steps
            ]
            built = [tap for branch in padded for tap in branch]
            memory = Memory(shape=shape_of(block.tap_format), depth=3 * self._size, init=built)
            m.submodules[f"taps_{number}"] = memory
            self._memories.append(memory)

        places = block.slot_schedule.branches * block.steps + block.slot_schedule.places
        place = sequencer.tracker(places, 0, 0, 0, self._size.bit_length(), "tap_place")
        address = self._bank(intake) + place.as_unsigned()
        self.taps: list[Value] = []
        for memory in self._memories:
            read = memory.read_port()
            m.d.comb += [read.addr.eq(address), read.en.eq(advance)]
            self.taps.append(read.data)

    def _bank(self, intake: Intake) -> Value:
        """The first address of the bank for this slot. New taps wait until the sequencer has passed
        the samples that came before them."""
        m, size = self._m, self._size
        active = Signal(range(3 * size), name="active_bank")
        spare = Signal(range(3 * size), init=size, name="spare_bank")
        is_loaded = Signal()
        older_beats = Signal(intake.next_waiting.shape())
        is_due = is_loaded & older_beats[-1]
        m.d.comb += self._port.ready.eq(~is_loaded)
        m.d.sync += older_beats.eq(older_beats - intake.used)
        with m.If(is_due):
            m.d.sync += [active.eq(spare), spare.eq(Mux(spare == size, 2 * size, size))]
            m.d.sync += is_loaded.eq(0)
        with m.If(self._load(spare)):
            m.d.sync += [is_loaded.eq(1), older_beats.eq(intake.next_waiting)]
        return Mux(is_due, spare, active)

    def _load(self, bank: Value) -> Value:
        """Write the stream into `bank`. High on the last beat of a packet of the right length."""
        m, block, port = self._m, self._block, self._port
        count = Signal(range(len(block.built_words) + 1), name="loaded_taps")
        branch = Signal(range(self._size + 1), name="loaded_branch")
        step = Signal(range(block.steps + 1), name="loaded_step")
        unit = Signal(range(block.units + 1), name="loaded_unit")
        taking = port.valid & port.ready
        fits = count != len(block.built_words)
        for number, memory in enumerate(self._memories):
            write = memory.write_port()
            m.d.comb += [write.addr.eq(bank + branch + step), write.data.eq(port.payload.tap)]
            m.d.comb += write.en.eq(taking & fits & (unit == number))
        with m.If(taking & port.payload.last):
            m.d.sync += [count.eq(0), branch.eq(0), step.eq(0), unit.eq(0)]
        with m.Elif(taking & fits):
            m.d.sync += [count.eq(count + 1), branch.eq(branch + block.steps)]
            with m.If(branch == self._size - block.steps):
                m.d.sync += [branch.eq(0), step.eq(step + 1)]
                with m.If(step == block.steps - 1):
                    m.d.sync += [step.eq(0), unit.eq(unit + 1)]
        return taking & port.payload.last & (count == len(block.built_words) - 1)
