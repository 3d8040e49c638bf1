"""The self-checking testbench, in Verilog or VHDL, and its vectors.

It streams the vectors by itself, so cocotb need not wake on every clock, and the same files run
in any vendor's simulator.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from ..fixedpoint.datapath.datapath import Datapath
from ..fixedpoint.datapath.keywords import vhdl_interface, vhdl_name
from ..fixedpoint.datapath.ports import core_ports
from ..fixedpoint.datapath.registers import RegisterMap
from .accesses import ACCESS_LAYOUT, accesses_for
from .scenes import Scene
from .vectors import Bus, packed, places

CLOCK_NS = 10
WRONG_OUTPUT, EXTRA_OUTPUT = 1, 2
#: What the testbench can find wrong, by the number in its `fault` register.
FAULTS = {
    WRONG_OUTPUT: "wrong output",
    EXTRA_OUTPUT: "an output beat too many",
    3: "an output beat is missing",
    4: "X on tvalid or tready",
    5: "a stalled output beat changed or was withdrawn",
    6: "a vector file is missing or cut short",
    7: "framing_error is wrong",
    8: "a register write got a wrong response",
    9: "a register read got a wrong response or wrong data",
    10: "a register access got no answer",
    11: "an input is ready in reset",
    12: "s_axis_tready follows m_axis_tready within a clock",
}


def harness_files(
    name: str,
    datapath: Datapath,
    scenes: list[Scene],
    latency: int,
    lead: int = 1,
    suffixes: Sequence[str] = (".v",),
    seed: int = 0,
) -> dict[str, str]:
    """The text of `NAME_tb.v` or `NAME_tb.vhd`, by their `suffixes`, and of the vector files.

    The first output of the first scene is timed from input beat number `lead`. Those before it come
    at the core's own rate, so that no time in a queue counts as latency. `seed` starts the
    random stalls.
    """
    source, sink = Bus.of(datapath, is_input=True), Bus.of(datapath, is_input=False)
    stimulus = [line for scene in scenes for line in _stimulus(datapath, source, scene)]
    expected = [line for scene in scenes for line in sink.pack(scene.outputs)]
    vectors = [
        _Vectors("in", "stimulus", stimulus or [0], source.bits + datapath.check_frames),
        _Vectors("out", "expected", expected or [0], sink.bits),
    ]
    file, layout, orders = _orders(datapath, scenes)
    if layout:
        # A last line, which no scene has, so that there always is a next one.
        lines = [packed(layout, order) for of_scene in orders for order in of_scene] + [0]
        vectors.append(_Vectors(file, "orders", lines, sum(layout.values())))
    has_reload_port = bool(datapath.reload) and not datapath.has_registers

    spacing = 1 if datapath.backpressure else math.ceil(datapath.interval)
    slowest = max(math.ceil(block.interval) for block in datapath.blocks)
    quiet = 2 * (latency + slowest) + 16
    # Registers take two clocks for each coefficient, after a reset and after a commit.
    sweep = 2 * len(datapath.built_words) if datapath.has_registers else 0
    connections = _connections(datapath, source, sink)
    entity, vhdl_ports = vhdl_interface(name, connections)
    facts = {
        "name": name,
        "vhdl": {"bench": vhdl_name(f"{name}_tb"), "entity": entity, "ports": vhdl_ports},
        "datapath": datapath,
        "source": source,
        "sink": sink,
        "reload": has_reload_port,
        "order": places(layout),
        "order_counts": [len(of_scene) for of_scene in orders],
        "half_period": CLOCK_NS // 2,
        "connections": connections,
        "vectors": vectors,
        "scenes": scenes,
        "faults": FAULTS,
        "spacing": spacing,
        "lead_spacing": max(spacing, int(datapath.interval)),
        "lead": lead,
        "first_chance": seed % (2**31 - 1) + 1,
        "quiet": quiet,
        "patience": 4 * quiet + sweep + 1000,
    }
    files = {f"{name}_tb{suffix}": _template(suffix).render(facts) for suffix in suffixes}
    for each in vectors:
        files[f"{name}_{each.file}.hex"] = "".join(f"{line:x}\n" for line in each.lines)
    return files


def _stimulus(datapath: Datapath, source: Bus, scene: Scene) -> list[int]:
    """Where frames are checked, the bit above a beat says that `framing_error` must follow it."""
    lines = source.pack(scene.inputs)
    if scene.is_untidy:
        lines = source.untidied(lines)
    if not datapath.check_frames:
        return lines
    pairs = zip(lines, source.framing_errors(lines), strict=True)
    return [line | is_wrong << source.bits for line, is_wrong in pairs]


def _orders(
    datapath: Datapath, scenes: list[Scene]
) -> tuple[str, dict[str, int], list[list[dict[str, int]]]]:
    """What goes to the AXI4-Lite port or the reload stream: the name of its file, the layout of a
    line, and each scene's lines."""
    if datapath.has_registers:
        registers = RegisterMap(datapath)
        accesses = [list(map(vars, accesses_for(registers, scene))) for scene in scenes]
        return "writes", ACCESS_LAYOUT, accesses
    if not datapath.reload:
        return "", {}, [[] for _ in scenes]
    layout = {"due": 31, "waits": 1, "tdata": datapath.reload.words[0].port_bits, "tlast": 1}
    return "reload", layout, [list(_reload_beats(scene)) for scene in scenes]


def _reload_beats(scene: Scene) -> Iterator[dict[str, int]]:
    """A packet streams in beside the samples, and only its last word waits for its place."""
    for packet in scene.packets:
        for number, word in enumerate(packet.words, start=1):
            is_last = packet.closed and number == len(packet.words)
            yield {"due": packet.beat, "waits": is_last, "tdata": word, "tlast": is_last}


class _Vectors(NamedTuple):
    """The lines of `NAME_{file}.hex`, and the testbench's array for them."""

    file: str
    array: str
    lines: list[int]
    bits: int


class _Wire(NamedTuple):
    """A signal of the testbench or, from bit `low` up, a part of one."""

    signal: str
    low: int | None = None
    bits: int = 1


#: What the testbench calls the ports that carry no beat, where it has another name for them.
_WIRES = {
    "s_axis_tvalid": _Wire("s_valid"),
    "s_axis_tready": _Wire("s_ready"),
    "m_axis_tvalid": _Wire("m_valid"),
    "m_axis_tready": _Wire("m_ready_probed"),
}


def _connections(datapath: Datapath, source: Bus, sink: Bus) -> dict[str, _Wire]:
    """What each of the core's ports is connected to."""
    wires = dict(_WIRES)
    for signal, bus in ("s_beat", source), ("m_beat", sink):
        for port, base in bus.ports:
            wires[port.name] = _Wire(signal, base, port.bits)
    return {
        port.name: wires.get(port.name, _Wire(port.name, bits=port.bits))
        for port in core_ports(datapath)
    }


def _template(suffix: str) -> jinja2.Template:
    return jinja2.Template(
        (Path(__file__).parent / f"harness{suffix}.jinja").read_text(encoding="utf-8"),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
