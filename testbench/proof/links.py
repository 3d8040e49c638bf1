"""Where a netlist is cut: at streams, whose beats pass on a clock with `valid` and `ready` high."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ...fixedpoint.datapath.datapath import Datapath, block_names
from ...fixedpoint.datapath.ports import payload_ports
from ...fixedpoint.datapath.streams import Stream
from .limits import Gap
from .netlist import Netlist


class Place(NamedTuple):
    """`bits` bits of a cell from bit `low` up. They hold a word plus `offset`."""

    cell: int
    low: int
    bits: int
    offset: int = 0


@dataclass(frozen=True)
class Link:
    """What the logic before it is shown to give, and the logic after it may count on.

    Without `ready`, every beat passes at once. `valid` is low for `quiet` clocks after a reset, and
    high at most once in `spacing` clocks. `last` is high with every so many `packet_beats`.
    """

    valid: int
    ready: int | None
    places: tuple[Place, ...]
    spacing: int = 1
    quiet: int = 0
    last: int | None = None
    packet_beats: int = 1


def links_of(netlist: Netlist, datapath: Datapath) -> list[Link]:
    """The core's input, the input of each later block, and the core's output. So the wiring of the
    top lies between two links, and is proved along with a block."""
    spacing = 1 if datapath.backpressure else int(datapath.interval)
    links = [_at_ports(netlist, datapath, spacing, is_input=True)]
    names = block_names(datapath.blocks)
    for before, block, name in zip(datapath.blocks, datapath.blocks[1:], names[1:], strict=False):
        spacing = 1 if datapath.backpressure else before.output_interval(spacing)
        links.append(_before(netlist, name, block.input, datapath.backpressure, spacing))
    return [*links, _at_ports(netlist, datapath, 1, is_input=False)]


def port_cell(netlist: Netlist, name: str, bits: int = 1, *, is_input: bool = False) -> int:
    cell = (netlist.inputs if is_input else netlist.ports).get(name)
    if cell is None or netlist.cells[cell].widths[-1] != bits:
        raise Gap(f"it has no port {name} of {bits} bits")
    return cell


def _at_ports(netlist: Netlist, datapath: Datapath, spacing: int, is_input: bool) -> Link:
    prefix, beat = ("s_axis", datapath.input) if is_input else ("m_axis", datapath.output)
    is_offset = datapath.offset_binary_input if is_input else datapath.offset_binary_output
    places = {}
    for port in payload_ports(beat, is_input):
        for word in port.words:
            cell = port_cell(netlist, port.name, port.bits, is_input=is_input)
            offset = -word.format.min_raw if is_offset and word.field.role == "data" else 0
            bits = word.format.bits if is_input else word.port_bits
            places[word] = Place(cell, word.offset, bits, offset)
    valid = port_cell(netlist, f"{prefix}_tvalid", is_input=is_input)
    ready = last = None
    if datapath.backpressure:
        ready = port_cell(netlist, f"{prefix}_tready", is_input=not is_input)
    if beat.counts_last and not is_input:
        last = port_cell(netlist, "m_axis_tlast")
    packet_beats = 1 if last is None else beat.packet_beats
    in_order = tuple(places[word] for word in beat.words)
    return Link(valid, ready, in_order, spacing, last=last, packet_beats=packet_beats)


def _before(netlist: Netlist, block: str, beat: Stream, has_ready: bool, spacing: int) -> Link:
    widths = [word.format.bits for word in beat.words]
    data = port_cell(netlist, f"{block}.s_axis_tdata", sum(widths))
    places = tuple(Place(data, sum(widths[:k]), bits) for k, bits in enumerate(widths))
    ready = port_cell(netlist, f"{block}.s_axis_tready") if has_ready else None
    return Link(port_cell(netlist, f"{block}.s_axis_tvalid"), ready, places, spacing)
