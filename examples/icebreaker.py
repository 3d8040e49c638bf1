"""A Tapsmith core inside an Amaranth design, built to a bitstream for the iCEBreaker board.

The button is smoothed by a CIC filter, and the result dims the LED: it fades in and out over a
third of a second. This needs the extra `fpga`, and writes build/icebreaker/top.bin.
"""

import os
import sys
from pathlib import Path
from typing import Any

from amaranth import Elaboratable, Module, Signal
from amaranth.lib import cdc, io
from amaranth_boards.icebreaker import ICEBreakerPlatform

import tapsmith

SPEC = {
    "kind": "cic",
    "filter": {"decimate": 64, "stages": 2, "differential_delay": 4},
    "input": {"bits": 1, "fraction_bits": 0, "signed": False},
    "output": {"bits": 8, "fraction_bits": 8, "signed": False},
    "hardware": {"backpressure": False},
}


class Fader(Elaboratable):
    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.button = button = io.Buffer("i", platform.request("button", dir="-"))
        m.submodules.led = led = io.Buffer("o", platform.request("led", dir="-"))
        m.submodules.smoother = core = tapsmith.build(SPEC).component()
        m.submodules.sampler = cdc.FFSynchronizer(button.i, core.s_axis.payload)

        clocks, level = Signal(13), Signal(8)
        m.d.sync += clocks.eq(clocks + 1)
        m.d.comb += core.s_axis.valid.eq(clocks == 0)  # 1465 samples a second at 12 MHz.
        with m.If(core.m_axis.valid):
            m.d.sync += level.eq(core.m_axis.payload)
        m.d.comb += led.o.eq(clocks[:8] < level)
        return m


if __name__ == "__main__":
    for variable in "YOSYS", "NEXTPNR_ICE40", "ICEPACK":
        tool = f"yowasp-{variable.lower().replace('_', '-')}"
        os.environ.setdefault(variable, str(Path(sys.executable).with_name(tool)))
    ICEBreakerPlatform().build(Fader(), build_dir="build/icebreaker")
    print("Wrote build/icebreaker/top.bin")
