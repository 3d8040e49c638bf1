"""Holding a core's output against its model, by watching its ports alone."""

from __future__ import annotations

from collections import deque

import cocotb
import numpy as np
from cocotb.simtime import get_sim_time
from cocotb.triggers import RisingEdge

from ...fixedpoint.datapath.ports import AXI_LITE, RELOAD
from ...fixedpoint.datapath.registers import BUS_BYTES, COMMIT, Register, RegisterMap, strobed
from ...fixedpoint.datapath.streams import Field
from ...fixedpoint.words.rounding import fit
from ...testbench.vectors import Bus
from .streams import quiet_clocks
from .wires import Wires


class Scoreboard:
    """Fails the test at the first output beat that is not the model's. It drives nothing, and
    follows resets, settings, reloads and commits. Start it before the core's first sample."""

    def __init__(self, wires: Wires) -> None:
        self.wires, self._datapath = wires, wires.datapath
        self._source, self._sink = (Bus.of(wires.datapath, side) for side in (True, False))
        #: The output beats that have equalled the model's.
        self.checked = 0
        self._restart()
        cocotb.start_soon(self._run())

    def _restart(self) -> None:
        self._model, self._load = self._datapath.start_reloading()
        self._registers = _Shadow(self.wires) if self._datapath.has_registers else None
        self._inputs: list[int] = []
        self._packet: list[int] = []
        self._expected: deque[int] = deque()
        self._taken = self._modelled = self._given = self._idle_clocks = 0

    @property
    def outstanding(self) -> int:
        """The output beats that the inputs so far call for, and that have not come."""
        self._run_model()
        return len(self._expected)

    async def drained(self) -> None:
        """Wait for all of them. It fails if the core stops short."""
        self._idle_clocks, patience = 0, 4 * quiet_clocks(self.wires) + 1000
        while self.outstanding:
            assert self._idle_clocks < patience, (
                f"{self.wires.core.name}: output beat {self._given} is missing at {_now()}."
            )
            await RisingEdge(self.wires.clock)

    async def _run(self) -> None:
        wires, is_fresh = self.wires, True
        while True:
            await RisingEdge(wires.clock)
            if wires.in_reset:
                if not is_fresh:
                    self._restart()
                is_fresh = True
                continue
            is_fresh = False
            if self._registers:
                self._registers.watch()
            if wires.moves("s_axis"):
                self._take_input()
            if self._datapath.reload and not self._registers and wires.moves(RELOAD):
                self._take_coefficient()
            self._idle_clocks = 0 if wires["m_axis_tvalid"].value == 1 else self._idle_clocks + 1
            if wires.moves("m_axis"):
                self._check_output()

    def _take_input(self) -> None:
        registers, place = self._registers, self._taken % self._datapath.input.frame
        if registers and place == 0 and (words := registers.start_frame()):
            self._reload(words)
        line = 0
        for port, low in self._source.ports:
            if registers and port.is_setting:
                line |= registers.setting(port.words[0].field, place) % (1 << port.bits) << low
            elif port.words:
                value = self.wires[port.name].value
                assert value.is_resolvable, f"{port.name} has X in it at {_now()}."
                line |= int(str(value), 2) << low
        self._inputs.append(line)
        self._taken += 1

    def _take_coefficient(self) -> None:
        stream = self._datapath.reload
        assert stream is not None
        self._packet.append(int(str(self.wires[f"{RELOAD}_tdata"].value), 2))
        if self.wires[f"{RELOAD}_tlast"].value == 1:
            if len(self._packet) == stream.frame:
                words = fit(np.array(self._packet, object), stream.words[0].format, "wrap")
                self._reload(words.tolist())
            self._packet = []

    def _reload(self, words: list[int]) -> None:
        self._run_model()
        self._load(words)

    def _run_model(self) -> None:
        """It is quicker on many beats at once, so it runs only when an answer is needed."""
        if self._inputs:
            outputs = self._model(self._source.unpack(self._inputs))
            self._expected += self._sink.pack(outputs, self._modelled)
            self._inputs, self._modelled = [], self._modelled + len(outputs[0])

    def _check_output(self) -> None:
        where = f"{self.wires.core.name}: output beat {self._given}, at {_now()}"
        assert self._expected or self.outstanding, f"{where}, is one too many."
        expected, seen = self._expected.popleft(), self.wires.read(self._sink.ports)
        if seen != f"{expected:0{self._sink.bits}b}":
            raise AssertionError(f"{where}: {'; '.join(self._sink.differences(expected, seen))}.")
        self._given += 1
        self.checked += 1


def _now() -> str:
    return f"{get_sim_time('ns'):,.10g} ns"


class _Shadow:
    """What the registers hold, from the writes that were answered with OKAY."""

    def __init__(self, wires: Wires) -> None:
        self._wires, self._map = wires, RegisterMap(wires.datapath)
        defaults = (part for each in self._map.registers for part in each.writes(each.default))
        self._written = dict(defaults)
        self._committed = self._applied = dict(self._written)
        self._addresses: deque[int] = deque()
        self._data: deque[tuple[int, int]] = deque()
        self._is_answering = False

    def watch(self) -> None:
        """A write counts from the first clock of its answer."""
        wires = self._wires

        def number(signal: str) -> int:
            return int(str(wires[f"{AXI_LITE}_{signal}"].value), 2)

        if wires.moves(f"{AXI_LITE}_aw", "valid", "ready"):
            self._addresses.append(number("awaddr") // BUS_BYTES * BUS_BYTES)
        if wires.moves(f"{AXI_LITE}_w", "valid", "ready"):
            self._data.append((number("wdata"), number("wstrb")))
        if wires[f"{AXI_LITE}_bvalid"].value != 1:
            return
        if not self._is_answering:
            address, (data, strobes) = self._addresses.popleft(), self._data.popleft()
            if number("bresp") == 0 and strobes:
                self._write(address, data, strobes)
        self._is_answering = not wires.moves(f"{AXI_LITE}_b", "valid", "ready")

    def _write(self, address: int, data: int, strobes: int) -> None:
        if address == COMMIT.offset:
            self._committed = dict(self._written)
        else:
            self._written[address] = strobed(self._written.get(address, 0), data, strobes)

    def start_frame(self) -> list[int] | None:
        """What is committed applies from here. Returns the coefficients, if they are new."""
        before, self._applied = self._applied, self._committed
        if before is self._applied:
            return None
        old, new = (
            [_word(r, held) for r in self._map.coefficients] for held in (before, self._applied)
        )
        return None if old == new else new

    def setting(self, field: Field, place: int) -> int:
        """Its word for the beat at this place in a frame."""
        group = self._map.settings[field]
        return _word(group[place * len(group) // self._map.datapath.input.frame], self._applied)


def _word(register: Register, held: dict[int, int]) -> int:
    parts = enumerate(register.offsets)
    return register.word_of(sum(held[address] << 8 * BUS_BYTES * k for k, address in parts))
