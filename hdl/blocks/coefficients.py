"""The coefficients of a loadable cascade in RAM, and the stream that loads them."""

from __future__ import annotations

import math

from amaranth import Cat, Const, Module, Shape, Signal, Value
from amaranth.lib import stream
from amaranth.lib.memory import Memory, ReadPort

from ...fixedpoint.datapath.blocks.biquads import LoadableBiquads
from ..circuit.arithmetic import selected
from ..labels import heading, noted
from ..registers import Count
from ..streams import resized


def packet_count(m: Module, port: stream.Interface, words: int) -> tuple[Value, Value]:
    """How many words of this packet have come, up to one too many, and whether a packet of the
    right length ends on this clock."""
    loaded = Signal(range(words + 1), name="loaded_words")
    taking = port.valid & port.ready
    with m.If(taking & port.payload.last):
        m.d.sync += loaded.eq(0)
    with m.Elif(taking & (loaded != words)):
        m.d.sync += loaded.eq(loaded + 1)
    return loaded, taking & port.payload.last & (loaded == words - 1)


def coefficient_banks(
    m: Module,
    block: LoadableBiquads,
    port: stream.Interface,
    is_idle: Value,
    place: Value,
    piece: Count | None = None,
    pieces: int = 1,
) -> ReadPort:
    """The port that reads word number `place`, or a `piece` of it. A word is cut from its top.

    Bank 0 has the built words, which every reset returns to. Banks 1 and 2 are loaded and used in
    turn, and change places only between two beats.
    """
    heading(m, "The coefficients, and the stream that loads them")
    count, bits = len(block.words), math.ceil(block.word_format.bits / pieces)
    place_bits, piece_bits = (count - 1).bit_length(), (pieces - 1).bit_length()
    padding = bits * pieces - block.word_format.bits
    built = [
        (word << padding >> number * bits) % (1 << bits)
        for word in block.words
        for number in range(1 << piece_bits)
    ]
    memory = Memory(shape=bits, depth=3 << place_bits + piece_bits, init=built)
    m.submodules.coefficients = memory
    read, write = memory.read_port(), memory.write_port()

    active, spare = Signal(2, name="active_bank"), Signal(2, init=1, name="spare_bank")
    is_loaded = noted(Signal(name="is_loaded"), "A whole packet waits in the spare bank")
    writes = port.valid & ~is_loaded
    written = Count(m, pieces, writes, "loaded_piece")
    loaded, is_whole = packet_count(m, port, count)
    word = Cat(Const(0, padding), port.payload.tap)
    m.d.comb += [
        port.ready.eq(~is_loaded & written.last),
        write.addr.eq(Cat(written.value[:piece_bits], loaded[:place_bits], spare)),
        write.data.eq(selected(written.value, [word.word_select(k, bits) for k in range(pieces)])),
        write.en.eq(writes & (loaded != count)),
        read.addr.eq(
            Cat(
                piece.value[:piece_bits] if piece else Cat(),
                resized(place, Shape(place_bits)),
                active,
            )
        ),
    ]
    with m.If(is_whole):
        m.d.sync += is_loaded.eq(1)
    with m.If(is_loaded & is_idle):
        m.d.sync += [active.eq(spare), spare.eq(~spare), is_loaded.eq(0)]
    return read
