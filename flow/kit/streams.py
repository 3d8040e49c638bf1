"""Driving a core's input, and taking its output."""

from __future__ import annotations

import math
import random
from typing import Any

import cocotb
from cocotb.triggers import RisingEdge

from ...fixedpoint.datapath.streams import Beats
from ...fixedpoint.errors import BadInput
from ...testbench.vectors import Bus
from ..arrays import Given
from ..pieces import Dealer, Gatherer
from .wires import Wires

#: A source gives up after about so many clocks.
_LONGEST_STALL = 100_000


def _chance(name: str, share: float) -> float:
    if not 0 <= share < 1:
        raise BadInput(f"{name} is the chance of a pause on each clock. Give from 0 to below 1.")
    return share


def quiet_clocks(wires: Wires) -> int:
    """After so many clocks in which a core could move a beat and did not, it will not."""
    slowest = max(math.ceil(block.interval) for block in wires.datapath.blocks)
    return 2 * (wires.core.latency_clocks + slowest) + 16


class Source:
    """Sends samples, and the settings that are ports, with a gap on a share `gaps` of the clocks.
    It marks the frames, and keeps the spacing of a core that has no back-pressure."""

    def __init__(self, wires: Wires, gaps: float = 0.0) -> None:
        self.wires, self.gaps = wires, _chance("gaps", gaps)
        datapath = wires.datapath
        self._bus = Bus.of(datapath, is_input=True)
        self._ports = [(port, low) for port, low in self._bus.ports if port.name in wires.ports]
        self._spacing = 1 if datapath.backpressure else math.ceil(datapath.interval)
        self._random = random.Random(random.random())
        self.restart()

    def restart(self) -> None:
        """After a reset: frames are counted from there."""
        self._dealer, self._sent = Dealer(self.wires.datapath.input), 0
        #: The form of the latest samples, which the output takes too.
        self.given: Given | None = None
        self.wires["s_axis_tvalid"].value = 0

    async def send(self, x: Any, *settings: Any) -> None:
        """Takes what `Core.model` does, in pieces of any length. It returns once all are taken."""
        wires, self.given = self.wires, self._dealer(x, *settings)
        for line in self._bus.pack(self.given.beats, self._sent):
            while self._random.random() < self.gaps:
                await RisingEdge(wires.clock)
            for port, low in self._ports:
                wires[port.name].value = line >> low & (1 << port.bits) - 1
            wires["s_axis_tvalid"].value = 1
            await self._until_taken()
            wires["s_axis_tvalid"].value = 0
            self._sent += 1
            for _ in range(self._spacing - 1):
                await RisingEdge(wires.clock)

    async def _until_taken(self) -> None:
        wires, waited, patience = self.wires, 0, 8 * quiet_clocks(self.wires) + _LONGEST_STALL
        await RisingEdge(wires.clock)
        while not wires.moves("s_axis"):
            waited += 1
            assert waited < patience, f"Input beat {self._sent} was not taken in {waited} clocks."
            await RisingEdge(wires.clock)


class Sink:
    """Takes the output, and stalls on a share `stalls` of the clocks. With None it only watches."""

    def __init__(self, wires: Wires, stalls: float | None = 0.0) -> None:
        self.wires, self.stalls = wires, stalls and _chance("stalls", stalls)
        self._bus = Bus.of(wires.datapath, is_input=False)
        self._random = random.Random(random.random())
        self._restart()
        cocotb.start_soon(self._run())

    def _restart(self) -> None:
        self._lines: list[int] = []
        self._gatherer = Gatherer(self.wires.datapath.input, self.wires.datapath.output)
        #: The clocks since the last beat on which the sink was ready.
        self.idle_clocks = 0

    async def _run(self) -> None:
        wires = self.wires
        while True:
            is_ready = True
            if self.stalls is not None and wires.datapath.backpressure:
                is_ready = self._random.random() >= self.stalls
                wires["m_axis_tready"].value = int(is_ready)
            await RisingEdge(wires.clock)
            if wires.in_reset:
                self._restart()
            elif wires.moves("m_axis"):
                digits = wires.read(self._bus.ports)
                assert not set(digits) - {"0", "1"}, f"The output has X in it: {digits}."
                self._lines.append(int(digits, 2))
                self.idle_clocks = 0
            elif is_ready and wires["m_axis_tvalid"].value != 1:
                self.idle_clocks += 1

    def take(self, like: Given | None = None) -> Any:
        """The samples that have come since the last call, as `Core.model` gives them. `like` is a
        source's `given`, for an `Fxp` or for rows of channels."""
        beats: Beats = self._bus.unpack(self._lines)
        self._lines = []
        flat = Given([], as_fxp=False, in_rows=False, in_pairs=False, shape=(0,))
        return self._gatherer(like or flat, beats)

    async def collect(self, like: Given | None = None) -> Any:
        """`take`, once the core has given all that it will."""
        self.idle_clocks, quiet = 0, quiet_clocks(self.wires)
        while self.idle_clocks <= quiet:
            await RisingEdge(self.wires.clock)
        return self.take(like)
