"""Reloading a core and writing its registers, through cocotbext-axi."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Sequence
from typing import Any

from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp, AxiStreamBus, AxiStreamSource

from ...fixedpoint.datapath.ports import AXI_LITE, RELOAD
from ...fixedpoint.datapath.registers import BUS_BYTES, COMMIT, Register, RegisterMap
from ...fixedpoint.errors import BadInput
from ...fixedpoint.words.formats import Format
from .wires import Wires


def _attached(driver: Any, bus: Any, prefix: str, wires: Wires, **options: Any) -> Any:
    """It would log every word and every reset, and its use of cocotb 1's names."""
    warnings.filterwarnings("ignore", category=DeprecationWarning, module=r"cocotbext\.axi")
    name = wires.name_of(prefix)
    logging.getLogger(f"cocotb.{wires.scope._name}.{name}").setLevel(logging.WARNING)
    reset, level = wires[wires.reset_name], not wires.datapath.active_low_reset
    signals = bus.from_prefix(wires.scope, name)
    return driver(signals, wires.clock, reset, reset_active_level=level, **options)


def _fitting(word: int, format: Format, name: str) -> int:
    if word != int(word) or not format.min_raw <= word <= format.max_raw:
        raise BadInput(
            f"{name} is {word}. Give a raw word from {format.min_raw} to {format.max_raw}."
        )
    return int(word)


class Reloader:
    """Sends packets on `s_axis_reload`. `source` is cocotbext-axi's `AxiStreamSource`."""

    def __init__(self, wires: Wires) -> None:
        if wires.datapath.reload is None or wires.datapath.has_registers:
            raise BadInput(f"{wires.core.name} has no port {RELOAD}.")
        self._word = wires.datapath.reload.words[0]
        self.source = _attached(AxiStreamSource, AxiStreamBus, RELOAD, wires, byte_lanes=1)

    async def send(self, words: Sequence[int]) -> None:
        """A packet of raw words, of any length. It returns once the last is taken."""
        raw = (_fitting(word, self._word.format, "A coefficient") for word in words)
        await self.source.send([word % (1 << self._word.port_bits) for word in raw])
        await self.source.wait()


class Registers:
    """The registers by their names in `report.json`. `master` is an `AxiLiteMaster`."""

    def __init__(self, wires: Wires) -> None:
        if not wires.datapath.has_registers:
            raise BadInput(f'{wires.core.name} has no registers: they take control = "axi-lite".')
        self.map = RegisterMap(wires.datapath)
        self._by_name = {register.name: register for register in self.map.registers}
        self.master = _attached(AxiLiteMaster, AxiLiteBus, AXI_LITE, wires)

    def _named(self, name: str) -> Register:
        if name not in self._by_name:
            names = list(self._by_name)
            shown = names if len(names) < 12 else [*names[:10], "...", names[-1]]
            raise BadInput(f"There is no register {name!r}. There are {', '.join(shown)}.")
        return self._by_name[name]

    async def write(self, name: str, word: int) -> None:
        """A raw word. It reaches the filter with the next `commit`."""
        register = self._named(name)
        for address, data in register.writes(_fitting(word, register.format, name)):
            answer = await self.master.write(address, data.to_bytes(BUS_BYTES, "little"))
            assert answer.resp == AxiResp.OKAY, f"Writing {name} got {answer.resp.name}."

    async def read(self, name: str) -> int:
        """The raw word that was last written."""
        register = self._named(name)
        answer = await self.master.read(register.offset, BUS_BYTES * len(register.offsets))
        assert answer.resp == AxiResp.OKAY, f"Reading {name} got {answer.resp.name}."
        return register.word_of(int.from_bytes(answer.data, "little"))

    async def commit(self) -> None:
        """Apply all that has been written."""
        await self.write(COMMIT.name, 1)
