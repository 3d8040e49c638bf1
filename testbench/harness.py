"""The self-checking testbench, in Verilog or VHDL, and its vectors.

It streams the vectors by itself, so cocotb need not wake on every clock, and the same files run
in any vendor's simulator.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from ..fixedpoint.datapath.datapath import Datapath
from ..fixedpoint.datapath.keywords import vhdl_interface, vhdl_name
from ..fixedpoint.datapath.ports import RELOAD, Port, core_ports, payload_ports
from ..fixedpoint.datapath.registers import RegisterMap
from ..fixedpoint.datapath.streams import Beats, Stream
from ..fixedpoint.words.rounding import fit
from .stimuli import Scene
from .writes import WRITE_BITS, write_lines

WRONG_OUTPUT = 1
#: What the testbench can find wrong, by the number in its `fault` register.
FAULTS = {
    WRONG_OUTPUT: "wrong output",
    2: "an output beat too many",
    3: "an output beat is missing",
    4: "X on tvalid or tready",
    5: "a stalled output beat changed or was withdrawn",
    6: "a vector file is missing or cut short",
    7: "framing_error rose on whole frames",
    8: "a register write got a wrong response",
}


@dataclass(frozen=True)
class Bus:
    """The ports of one beat side by side, the first lowest: a line of a vector file."""

    beat: Stream
    is_input: bool

    @cached_property
    def ports(self) -> list[tuple[Port, int]]:
        """Each port, and the position of its lowest bit."""
        ports = payload_ports(self.beat, self.is_input)
        return list(zip(ports, accumulate((port.bits for port in ports), initial=0), strict=False))

    @property
    def bits(self) -> int:
        return sum(port.bits for port, _ in self.ports)

    def pack(self, beats: Beats) -> list[int]:
        arrays = dict(zip(self.beat.words, beats, strict=True))
        lines = np.zeros(len(beats[0]), np.int64 if self.bits < 63 else object)
        for port, base in self.ports:
            for word in port.words:
                raw = arrays[word].astype(lines.dtype) & ((1 << word.port_bits) - 1)
                lines |= raw << (base + word.offset)
            if not port.words:
                lines[self.beat.frame - 1 :: self.beat.frame] |= 1 << base
        return lines.tolist()

    def unpack(self, lines: list[int]) -> Beats:
        packed = np.array(lines, object)
        arrays = {
            word: fit(packed >> (base + word.offset), word.format, "wrap").astype(word.format.dtype)
            for port, base in self.ports
            for word in port.words
        }
        return [arrays[word] for word in self.beat.words]

    def differences(self, expected: int, seen: str) -> list[str]:
        """The words in which a line, given in binary digits, is not what was expected."""
        found = []
        for port, base in self.ports:
            parts = [(w.name, base + w.offset, w.port_bits, w.format.signed) for w in port.words]
            for name, low, bits, signed in parts or [(port.name, base, 1, False)]:
                wanted, got = (
                    _number(digits[::-1][low : low + bits][::-1], signed)
                    for digits in (f"{expected:0{self.bits}b}", seen)
                )
                if wanted != got:
                    found.append(f"{name} should be {wanted}, but is {got}")
        return found


def _number(digits: str, signed: bool) -> str:
    if set(digits) - {"0", "1"}:
        return f"X ({digits})"
    return str(int(digits, 2) - ((signed and digits[0] == "1") << len(digits)))


def harness_files(
    name: str,
    datapath: Datapath,
    scenes: list[Scene],
    latency: int,
    lead: int = 1,
    suffixes: Sequence[str] = (".v",),
) -> dict[str, str]:
    """The text of `NAME_tb.v` or `NAME_tb.vhd`, by their `suffixes`, and of the vector files.

    The first output of the first scene is timed from input beat number `lead`. Those before it come
    at the core's own rate, so that no time in a queue counts as latency.
    """
    source, sink = Bus(datapath.input, True), Bus(datapath.output, False)
    stimulus = [line for scene in scenes for line in source.pack(scene.inputs)]
    expected = [line for scene in scenes for line in sink.pack(scene.outputs)]
    vectors = [
        _Vectors("in", "stimulus", stimulus or [0], source.bits),
        _Vectors("out", "expected", expected or [0], sink.bits),
    ]
    reload = None
    if datapath.has_registers:
        writes = write_lines(RegisterMap(datapath), scenes)
        vectors.append(_Vectors("writes", "writes", writes, WRITE_BITS))
    elif datapath.reload:
        reload = Bus(datapath.reload, True)
        taps = next((reload.pack(scene.reload[0]) for scene in scenes if scene.reload), None)
        vectors.append(_Vectors("reload", "taps", taps or [0] * reload.beat.frame, reload.bits))

    spacing = 1 if datapath.backpressure else math.ceil(datapath.interval)
    slowest = max(math.ceil(block.interval) for block in datapath.blocks)
    quiet = 2 * (latency + slowest) + 16
    # Registers take two clocks for each coefficient, after a reset and after a commit.
    sweep = 2 * len(datapath.built_words) if datapath.has_registers else 0
    connections = _connections(datapath, source, sink, reload)
    entity, vhdl_ports = vhdl_interface(name, connections)
    facts = {
        "name": name,
        "vhdl": {"bench": vhdl_name(f"{name}_tb"), "entity": entity, "ports": vhdl_ports},
        "datapath": datapath,
        "source": source,
        "sink": sink,
        "reload": reload,
        "connections": connections,
        "vectors": vectors,
        "scenes": scenes,
        "faults": FAULTS,
        "spacing": spacing,
        "lead_spacing": max(spacing, int(datapath.interval)),
        "lead": lead,
        "quiet": quiet,
        "patience": 4 * quiet + sweep + 1000,
    }
    files = {f"{name}_tb{suffix}": _template(suffix).render(facts) for suffix in suffixes}
    for each in vectors:
        files[f"{name}_{each.file}.hex"] = "".join(f"{line:x}\n" for line in each.lines)
    return files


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
    "m_axis_tready": _Wire("m_ready"),
    f"{RELOAD}_tvalid": _Wire("r_valid"),
    f"{RELOAD}_tready": _Wire("r_ready"),
}


def _connections(
    datapath: Datapath, source: Bus, sink: Bus, reload: Bus | None
) -> dict[str, _Wire]:
    """What each of the core's ports is connected to."""
    wires = dict(_WIRES)
    for signal, bus in ("s_beat", source), ("m_beat", sink), ("r_beat", reload):
        for port, base in bus.ports if bus else ():
            name = port.name.replace("s_axis", RELOAD) if bus is reload else port.name
            wires[name] = _Wire(signal, base, port.bits)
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
