"""All the parts of the kit around one core, with its clock and its reset."""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles

from ...fixedpoint.errors import BadInput
from ...testbench.harness import CLOCK_NS
from ...testbench.stimuli import random_words
from ..arrays import raw_parts, setting_words
from ..core import Core
from .control import Registers, Reloader
from .scoreboard import Scoreboard
from .streams import Sink, Source
from .wires import Wires


class Bench:
    """Made by `start`. `registers` and `reloader` are None where the core has no such port.

    All that is random follows cocotb's seed, which it prints and COCOTB_RANDOM_SEED sets.
    """

    def __init__(self, wires: Wires, gaps: float, stalls: float) -> None:
        datapath = wires.datapath
        self.wires, self.core = wires, wires.core
        self.source, self.sink = Source(wires, gaps), Sink(wires, stalls)
        self.scoreboard = Scoreboard(wires)
        self.registers = Registers(wires) if datapath.has_registers else None
        self.reloader = Reloader(wires) if datapath.reload and not self.registers else None
        #: The coefficients that a reset restores, as `reload` takes them.
        self.built_words = list(datapath.built_words)
        self._random = np.random.default_rng(random.getrandbits(64))
        self._settings: dict[str, int] = {}

    @classmethod
    async def start(
        cls,
        scope: Any,
        core: Core,
        *,
        gaps: float = 0.0,
        stalls: float = 0.0,
        names: Mapping[str, str] | None = None,
    ) -> Self:
        """Start a clock of 100 MHz, and reset the core. `gaps` and `stalls` are the chances of a
        pause on each clock, at the input and at the output. `names` are those of `Wires`."""
        wires = Wires(scope, core, names)
        wires[wires.reset_name].value = int(not wires.datapath.active_low_reset)
        Clock(wires.clock, CLOCK_NS, "ns").start(start_high=False)
        await ClockCycles(wires.clock, 2)
        bench = cls(wires, gaps, stalls)
        await bench.reset()
        return bench

    async def reset(self) -> None:
        """Outputs that are on their way are lost, and the settings go back to their defaults."""
        reset, resting = (
            self.wires[self.wires.reset_name],
            int(self.wires.datapath.active_low_reset),
        )
        self.source.restart()
        self._settings = {name: field.default for name, field in self.core.settings.items()}
        reset.value = 1 - resting
        await ClockCycles(self.wires.clock, 1)
        reset.value = resting
        await ClockCycles(self.wires.clock, 1)

    def noise(self, samples: int) -> np.ndarray:
        """At least so many raw samples at full scale, in whole frames or images."""
        stream, field = self.wires.datapath.input, self.core.input
        whole = stream.frame * stream.lanes
        if stream.image:
            whole = stream.image[0] * stream.image[1] * stream.colours
        count = -(-samples // whole) * whole
        real, imag = (random_words(self._random, field.format, count) for _ in range(2))
        if not field.complex:
            return real
        return real + 1j * imag if field.format.bits <= 53 else np.stack([real, imag], axis=1)

    async def set(self, **settings: float) -> None:
        """Hold these settings from the next sample on, or with registers from the next frame, in
        all channels. Integers are raw words, and floats real values."""
        for name, value in settings.items():
            if name not in self.core.settings:
                known = ", ".join(self.core.settings) or "none"
                raise BadInput(f"{self.core.name} has no setting {name}. It has {known}.")
            field = self.core.settings[name]
            self._settings[name] = word = int(raw_parts(setting_words(value, field), field)[0])
            if self.registers:
                for register in self.registers.map.settings[field]:
                    await self.registers.write(register.name, word)
        if self.registers:
            await self.registers.commit()

    async def send(self, x: Any, *settings: Any) -> None:
        """Takes what `Core.model` does. Settings that are left out are as `set` holds them."""
        if settings and self.registers and self._settings:
            raise BadInput("This core's settings are registers. Give them with set().")
        await self.source.send(x, *settings, *list(self._settings.values())[len(settings) :])

    async def reload(self, words: Sequence[int]) -> None:
        """New coefficients as raw words, through whichever port the core has for them."""
        self.wires.datapath.reloaded(words)  # It refuses what the core would drop.
        if self.reloader:
            await self.reloader.send(words)
        elif self.registers:
            for register, word in zip(self.registers.map.coefficients, words, strict=True):
                await self.registers.write(register.name, word)
            await self.registers.commit()

    async def collect(self) -> Any:
        """Wait for every output that is due, and return those since the last call, as `Core.model`
        gives them."""
        await ClockCycles(self.wires.clock, 1)
        await self.scoreboard.drained()
        return await self.sink.collect(self.source.given)
