"""From a datapath to the netlist of a core with AXI4-Stream ports."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from amaranth import Cat, Module, Shape, Signal, Value
from amaranth.lib import wiring

from ...fixedpoint.datapath.datapath import Datapath, block_names
from ...fixedpoint.datapath.ports import AXI_LITE, RELOAD, core_ports
from ...fixedpoint.datapath.streams import Stream
from ..core import CoreComponent, payload_words
from ..streams import BlockComponent, join, resized, split
from . import netlist
from .extract import Boundary, Pin, extract
from .interfaces import invert_reset, mark_interfaces
from .makers import respell_ram_attributes
from .shared_sums import protect_shared_sums
from .verilog import verilog
from .vhdl import vhdl


@dataclass(frozen=True)
class Netlist:
    """A core's logic, from which each language is printed."""

    top: netlist.Module
    latency_clocks: int
    #: The title and the latency of each block.
    blocks: tuple[tuple[str, int], ...] = ()

    @property
    def sections(self) -> list[netlist.Section]:
        return [section for module in self.top.hierarchy() for section in module.sections]

    @property
    def register_bits(self) -> int:
        return sum(net.width for section in self.sections for net in section.registers)

    @property
    def memory_bits(self) -> int:
        memories = (memory for section in self.sections for memory in section.memories)
        return sum(memory.word.width * memory.depth for memory in memories)

    @property
    def modules(self) -> str:
        """The Verilog, with no header."""
        return self.with_header([])

    def with_header(self, lines: list[str]) -> str:
        """The Verilog file: `lines` as a comment, then the modules."""
        return verilog(self.top, lines)

    def as_vhdl(self, header: list[str]) -> str:
        """The VHDL file: `header` as a comment, then the entities."""
        return vhdl(self.top, header)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Elaboration makes millions of objects that all stay alive, so a search for garbage among them
    only costs time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def convert(datapath: Datapath, name: str) -> Netlist:
    """The module `name`. Where there are several blocks, each has a module of its own."""
    core = CoreComponent(datapath)
    top, pins = with_axi_ports(core)
    apart = {
        id(block): _boundary(block, f"{name}_{block_name}")
        for block, block_name in zip(core.blocks, block_names(datapath.blocks), strict=True)
        if len(core.blocks) > 1
    }
    module = extract(top, Boundary(name, pins), apart)
    protect_shared_sums(module)
    if datapath.active_low_reset:
        invert_reset(module, core_ports(datapath)[1].name)
    maker = datapath.blocks[0].technology.maker
    if maker in (None, "AMD"):  # They mean nothing to other makers' tools, and crash GHDL's.
        mark_interfaces(module, datapath.active_low_reset)
    respell_ram_attributes(module, maker)
    return Netlist(module, core.latency, tuple((b.title, b.latency) for b in core.blocks))


def with_axi_ports(core: CoreComponent) -> tuple[Module, list[Pin]]:
    """The core behind the ports that the manual lists, and those without the clock and reset."""
    m, datapath = Module(), core.datapath
    m.submodules.core = core
    ports = core_ports(datapath)[2:]
    pins = {port.name: Signal(port.bits, name=port.name) for port in ports}

    received = {
        word: pins[port.name][word.offset : word.offset + word.format.bits]
        for port in ports
        if port.is_input and not port.name.startswith(RELOAD)
        for word in port.words
    }
    words = payload_words(datapath.input_on_ports)
    m.d.comb += Value.cast(core.s_axis.payload).eq(join(words, [received[word] for word in words]))
    for word in received.keys() - words:
        m.d.comb += getattr(core, word.name).eq(received[word])

    words = datapath.output_on_ports.words
    sent = dict(zip(words, split(words, core.m_axis.payload), strict=True))
    for port in ports:
        if port.words and not port.is_input:
            parts = (resized(sent[w], Shape(w.port_bits, w.format.signed)) for w in port.words)
            m.d.comb += pins[port.name].eq(Cat(parts))
        elif port.name == "m_axis_tlast":
            m.d.comb += pins[port.name].eq(core.m_axis_last)

    m.d.comb += core.s_axis.valid.eq(pins["s_axis_tvalid"])
    m.d.comb += pins["m_axis_tvalid"].eq(core.m_axis.valid)
    if datapath.backpressure:
        m.d.comb += pins["s_axis_tready"].eq(core.s_axis.ready)
        m.d.comb += core.m_axis.ready.eq(pins["m_axis_tready"])
    if datapath.check_frames:
        m.d.comb += core.s_axis_last.eq(pins["s_axis_tlast"])
        m.d.comb += pins["framing_error"].eq(core.framing_error)
    if datapath.has_registers:
        for signal, member in core.s_axi.signature.members.items():
            pin, inside = pins[f"{AXI_LITE}_{signal}"], getattr(core.s_axi, signal)
            m.d.comb += inside.eq(pin) if member.flow == wiring.In else pin.eq(inside)
    elif datapath.reload:
        reload = core.s_axis_reload
        m.d.comb += reload.payload.tap.eq(pins[f"{RELOAD}_tdata"])
        m.d.comb += reload.payload.last.eq(pins[f"{RELOAD}_tlast"])
        m.d.comb += reload.valid.eq(pins[f"{RELOAD}_tvalid"])
        m.d.comb += pins[f"{RELOAD}_tready"].eq(reload.ready)
    return m, [Pin(port.name, pins[port.name], port.is_input) for port in ports]


def _boundary(component: BlockComponent, name: str) -> Boundary:
    """A block's own module. Its words lie side by side in `tdata`, with no padding."""
    block = component.block
    streams = [
        ("s_axis", component.s_axis, block.input),
        ("m_axis", component.m_axis, block.output),
    ]
    if block.reload:
        streams.append((RELOAD, component.s_axis_reload, block.reload))
    pins = []
    for prefix, port, beat in streams:
        inwards = prefix != "m_axis"
        pins += [
            Pin(f"{prefix}_tdata", Value.cast(port.payload), inwards, _layout(beat)),
            Pin(f"{prefix}_tvalid", port.valid, inwards),
            Pin(f"{prefix}_tready", port.ready, not inwards),
        ]
    return Boundary(name, pins, component.title)


def _layout(beat: Stream) -> str:
    if len(beat.words) == 1:
        return str(beat.words[0].format)
    return "From bit 0: " + ", ".join(f"{word.name} ({word.format.bits})" for word in beat.words)
