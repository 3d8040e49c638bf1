"""Streams as Amaranth ports, and the base of every block's component."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from enum import Enum
from typing import ClassVar

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.hdl import ShapeLike, ValueLike
from amaranth.lib import data, stream, wiring

from ..fixedpoint.datapath.datapath import Block
from ..fixedpoint.datapath.streams import Stream, Word
from ..fixedpoint.words.formats import Format
from .labels import heading, noted


def shape_of(word: Format) -> Shape:
    return Shape(word.bits, word.signed)


def resized(value: Value, shape: Shape) -> Value:
    """`value` extended or cut to `shape`."""
    spare = shape.width - len(value)
    if spare > 0:
        value = Cat(value, value[-1].replicate(spare) if value.shape().signed else Const(0, spare))
    return value[: shape.width].as_signed() if shape.signed else value[: shape.width]


def payload_shape(words: Sequence[Word]) -> ShapeLike:
    """A plain number for one word, else a struct with a member for each."""
    if len(words) == 1:
        return shape_of(words[0].format)
    return data.StructLayout({word.name: shape_of(word.format) for word in words})


def split(words: Sequence[Word], payload: ValueLike) -> list[Value]:
    """The words in a payload."""
    bits, values = Value.cast(payload), []
    for word in words:
        values.append(resized(bits[: word.format.bits], shape_of(word.format)))
        bits = bits[word.format.bits :]
    return values


def join(words: Sequence[Word], values: Sequence[Value]) -> Value:
    """The payload that holds `values`."""
    return Cat(resized(v, shape_of(word.format)) for word, v in zip(words, values, strict=True))


def signature_of(beat: Stream) -> stream.Signature:
    return stream.Signature(payload_shape(beat.words))


def reload_signature(beat: Stream) -> stream.Signature:
    return stream.Signature(data.StructLayout({"tap": payload_shape(beat.words), "last": 1}))


def forward(m: Module, source: stream.Interface, sink: stream.Interface) -> None:
    """Join two streams whose words have the same widths."""
    m.d.comb += Value.cast(sink.payload).eq(Value.cast(source.payload))
    m.d.comb += [sink.valid.eq(source.valid), source.ready.eq(sink.ready)]


class Stall(Enum):
    """How a pipeline waits for the block after it."""

    #: A refused beat waits in a register, and the pipeline stops a clock later.
    SKID = "skid"
    #: It stops whenever that block does, which takes no logic.
    TOGETHER = "together"
    #: It stops on the clocks on which that block refuses a beat.
    WHEN_REFUSED = "when refused"


class BlockComponent(wiring.Component):
    """The hardware of one block: `class FftComponent(BlockComponent, block=Fft)`.

    `s_axis` and `m_axis` carry the block's streams. `m_axis.ready` must have no combinational path
    to `s_axis.ready`, unless `stall` is changed. Where `stalls` is false, `m_axis.ready` is always
    high and may be ignored.
    """

    s_axis: stream.Interface
    m_axis: stream.Interface
    s_axis_reload: stream.Interface
    #: What the block is, in a few words, for the comment on its module.
    title: str
    #: Clocks to the first output beat from the input beat that completes it, with no stalls.
    latency: int
    #: Whether `s_axis.ready` stays high for as long as `m_axis.ready` does.
    always_ready: bool = True
    #: The input beats that the first output waits for.
    fill_beats: int = 1
    #: Whether more beats follow the first output with no more input: `burst_clocks` apart, after
    #: `beats_before_burst` that the inputs on the way have given.
    bursts: bool = False
    burst_clocks: int = 1
    beats_before_burst: int = 1
    #: The beats that it waits for, and those that it then gives at `burst_clocks`, time after time.
    round_beats: tuple[int, int] | None = None
    #: How `send` waits. A core may change it, for any block but its last.
    stall: Stall = Stall.SKID
    _classes: ClassVar[dict[type[Block], type[BlockComponent]]] = {}

    def __init_subclass__(cls, block: type[Block]) -> None:
        cls._classes[block] = cls

    def __init__(self, block: Block, stalls: bool) -> None:
        self.block, self.stalls = block, stalls
        sink, source = signature_of(block.input), signature_of(block.output)
        members = {"s_axis": wiring.In(sink), "m_axis": wiring.Out(source)}
        if block.reload:
            members["s_axis_reload"] = wiring.In(reload_signature(block.reload))
        super().__init__(members)

    @staticmethod
    def of(block: Block, stalls: bool) -> BlockComponent:
        importlib.import_module(f".blocks.{type(block).__module__.split('.')[-1]}", __package__)
        return BlockComponent._classes[type(block)](block, stalls)

    @property
    def members(self) -> list[BlockComponent]:
        """The components that do the work: this one, unless it only holds others."""
        return [self]

    @property
    def inputs(self) -> list[Value]:
        """The words of the input beat."""
        return split(self.block.input.words, self.s_axis.payload)

    def advance_signal(self) -> Value:
        """The clock enable of a pipeline that ends in `send`: a signal, or a constant 1."""
        if not self.stalls:
            return Const(1)
        if self.stall is not Stall.SKID:
            return noted(Signal(name="advance"), "Low while the next block holds this one back")
        return noted(Signal(init=1, name="advance"), "Low while a refused beat waits in `skid`")

    def take_every(self, m: Module, clocks: int, advance: Value) -> Value:
        """Take a beat at most once in `clocks` advancing clocks. High while one is being taken."""
        if clocks == 1:
            m.d.comb += self.s_axis.ready.eq(advance)
            return self.s_axis.valid
        heading(m, f"The input's pace: one beat in {clocks} clocks")
        is_free, rest = Signal(init=1), Signal(range(max(clocks - 1, 2)), reset_less=True)
        m.d.comb += self.s_axis.ready.eq(advance & is_free)
        with m.If(advance):
            m.d.sync += rest.eq(Mux(is_free, clocks - 2, rest - 1))
            m.d.sync += is_free.eq(Mux(is_free, ~self.s_axis.valid, rest == 0))
        return self.s_axis.valid & is_free

    def answer(self, m: Module, values: Sequence[Value], is_done: Value, gives: Value) -> None:
        """Drive both streams of a block that works on one beat at a time, and whose results stay in
        its registers until the next. If it `gives` on the clock with `is_done` high, they leave."""
        heading(m, "The handshake: one beat at a time")
        is_idle, has_output = Signal(init=1), Signal()
        leaves = has_output & self.m_axis.ready if self.stalls else has_output
        m.d.sync += is_idle.eq(Mux(is_idle, ~self.s_axis.valid, leaves | (is_done & ~gives)))
        m.d.sync += has_output.eq(gives | (has_output & ~leaves))
        m.d.comb += [self.s_axis.ready.eq(is_idle), self.m_axis.valid.eq(has_output)]
        m.d.comb += Value.cast(self.m_axis.payload).eq(join(self.block.output.words, values))

    def send(self, m: Module, values: Sequence[Value], valid: Value, advance: Value) -> None:
        """Drive `m_axis` from the last stage of a pipeline that moves on when `advance` is high.

        A beat that the sink refuses waits in a skid register, and `advance` falls a clock later.
        """
        payload, port = join(self.block.output.words, values), Value.cast(self.m_axis.payload)
        if not self.stalls or self.stall is not Stall.SKID:
            m.d.comb += [port.eq(payload), self.m_axis.valid.eq(valid)]
            if self.stalls:
                is_empty = ~valid if self.stall is Stall.WHEN_REFUSED else 0
                m.d.comb += advance.eq(self.m_axis.ready | is_empty)
            return
        heading(m, "The skid register, which holds an output beat that the sink refused")
        skid = Signal(len(payload), reset_less=True)
        with m.If(advance):
            m.d.sync += skid.eq(payload)
        m.d.sync += advance.eq(self.m_axis.ready | ~self.m_axis.valid)
        m.d.comb += [port.eq(Mux(advance, payload, skid)), self.m_axis.valid.eq(valid | ~advance)]
