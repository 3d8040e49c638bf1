"""What travels beside a finished core's words: `tuser`, `tlast` and `saturated`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.datapath.blocks.repeat import Repeat
from ...fixedpoint.datapath.blocks.sync import Sync, with_sidebands
from ...fixedpoint.datapath.datapath import Block, Datapath
from ...fixedpoint.datapath.streams import Field
from ...fixedpoint.graph.notation import Graph
from ...fixedpoint.words.formats import Format
from ..parts.commutation import position
from ..spec.keys import Spec
from .overflow import with_overflow_flag


def with_sideband_ports(spec: Spec, path: Datapath) -> Datapath:
    """`path`, which was built without them, with the sidebands that the spec asks for."""
    hardware, blocks = spec.hardware, list(path.blocks)
    if hardware.flag_overflow:
        blocks = with_overflow_flag(spec, blocks)
    if spec.carries_user_past_blocks:
        fields = [Field("user", Format(hardware.user_bits, signed=False), role="user")]
        if not hardware.packet and path.input.frame == path.output.frame == 1:
            fields.append(Field("last", Format(1, signed=False), role="last"))
        blocks = _carrying(blocks, fields, hardware.user_flags)
    if hardware.packet and path.output.image:
        blocks.append(_marking_images(blocks[-1], hardware.packet))
    elif hardware.packet:
        blocks[-1] = replace(blocks[-1], output=replace(blocks[-1].output, packet=hardware.packet))
    return replace(path, blocks=tuple(blocks))


def _carrying(blocks: Sequence[Block], fields: Sequence[Field], flag_bits: int) -> list[Block]:
    """A rate that follows a setting carries them itself. A ring takes them past all the rest."""
    row: list[Block] = []
    for repeats, run in groupby(blocks, key=lambda block: isinstance(block, Repeat)):
        if not repeats:
            row.append(Sync.around(list(run), fields, flag_bits))
            continue
        for block in run:
            source, sink = (with_sidebands(s, fields) for s in (block.input, block.output))
            row.append(replace(block, input=source, output=sink, flag_bits=flag_bits))
    return row


def _marking_images(last: Block, count: int) -> CircuitBlock:
    """A block that ends every so many images with `tlast`, in place of every line."""
    stream, graph = last.output, Graph()
    assert stream.image
    beats = count * stream.image[0] * stream.line_beats
    wires = [graph.input(word.name, word.format) for word in stream.words]
    ends_packet = graph.constant(beats - 2).below(position(graph, beats)) if beats > 1 else 1
    pairs = zip(wires, stream.words, strict=True)
    outputs = [graph.wire(ends_packet) if word.field.role == "last" else x for x, word in pairs]
    sink = replace(stream, packet=count)
    return CircuitBlock(stream, sink, graph.freeze(outputs), target=last.target, title="Packets")
