"""The cocotb bench for every core. The simulator imports it; its top level is the harness."""

import json
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import RisingEdge, Timer

OUTCOME_FILE = "outcome.json"
#: If this file is there, it names a scene and blocks, and their beats in it go to the second file.
WATCH_FILE, TRACE_FILE = "watch.json", "trace.json"
#: So long after a clock edge, the signals are as the next edge will find them.
_SETTLED_NS = 2
_COUNTS = "fault", "last_scene", "got", "checked", "clocks", "latency", "input_clocks"


@cocotb.test()
async def verilog_equals_model(harness: Any) -> None:
    """Wait for the harness to end, and leave its registers in a file."""
    traces: dict[str, list[str]] = {}
    if Path(WATCH_FILE).exists():
        cocotb.start_soon(_watch(harness, traces, **json.loads(Path(WATCH_FILE).read_bytes())))
    await RisingEdge(harness.done)
    Path(TRACE_FILE).write_text(json.dumps(traces), encoding="utf-8")
    outcome: dict[str, int | str] = {name: int(getattr(harness, name).value) for name in _COUNTS}
    outcome["seen"] = str(harness.seen.value)
    Path(OUTCOME_FILE).write_text(json.dumps(outcome), encoding="utf-8")
    assert outcome["fault"] == 0, outcome


async def _watch(harness: Any, traces: dict[str, list[str]], scene: int, blocks: list[str]) -> None:
    """Note each output beat of the blocks, in binary digits, when it is first offered. A file that
    has been edited or synthesized may have lost some of them."""
    found = {name: block for name in blocks if (block := harness.dut._get(name)) is not None}
    is_new = dict.fromkeys(found, True)
    await RisingEdge(harness.clk)
    while int(harness.last_scene.value) != scene:
        await harness.last_scene.value_change
    traces.update({name: [] for name in found})
    while True:
        await Timer(_SETTLED_NS, "ns")
        for name, block in found.items():
            if block.m_axis_tvalid.value == 1:
                if is_new[name]:
                    traces[name].append(str(block.m_axis_tdata.value))
                is_new[name] = block.m_axis_tready.value != 0
        await RisingEdge(harness.clk)
