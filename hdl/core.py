"""A whole datapath as one Amaranth component."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

from amaranth import Cat, Module, Mux, ResetSignal, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import stream, wiring

from ..fixedpoint.datapath.datapath import Datapath, block_names
from ..fixedpoint.datapath.registers import RegisterMap
from ..fixedpoint.datapath.streams import Field, Stream, Word
from .axi_lite import RegisterFile, axi_lite_signature
from .blocks.carrier import HolderComponent
from .blocks.circuit import CircuitComponent
from .blocks.mac import MacFirComponent
from .labels import heading
from .latency import latency_clocks
from .registers import Count, later
from .streams import (
    BlockComponent,
    Stall,
    forward,
    join,
    payload_shape,
    reload_signature,
    shape_of,
    split,
)

#: So many blocks in a row may each put a gate in the path of `ready`.
_MOST_READY_GATES = 2
#: The blocks whose `valid` comes out of registers alone.
_PIPELINES = CircuitComponent, MacFirComponent


def payload_words(beat: Stream) -> list[Word]:
    """The words that travel in a stream's payload: all but the settings."""
    return [word for word in beat.words if word.field.role != "setting"]


class CoreComponent(wiring.Component):
    """A core for an Amaranth design, in the `sync` domain.

    Ports
    -----
    s_axis, m_axis: `amaranth.lib.stream` ports. The payload is a number, or a struct where a beat
        has several words. Without back-pressure they are always ready.
    m_axis_last: high on the last beat of a frame or a packet, where the output has those.
    s_axis_last, framing_error: where frames are checked, the source's mark of a frame's last beat,
        and a flag that is high for a clock after a beat whose mark was wrong.
    s_axis_reload: where the core can be reloaded, a stream of `tap` and `last`.
    Each run-time setting is an input of its own name, read with every accepted beat.
    s_axi: where the core has registers, the AXI4-Lite port that takes the place of those two.

    `latency` is the clocks to an output beat from the input beat that completes it.
    """

    s_axis: stream.Interface
    m_axis: stream.Interface
    s_axis_reload: stream.Interface
    s_axi: wiring.PureInterface
    s_axis_last: Signal
    m_axis_last: Signal
    framing_error: Signal

    def __init__(self, datapath: Datapath) -> None:
        self.datapath = datapath
        # Without back-pressure the beats are spaced so that no block ever refuses one.
        self.blocks = [BlockComponent.of(block, datapath.backpressure) for block in datapath.blocks]
        if datapath.shares_skid:
            _share_skids(datapath, self.blocks)
        self.latency = latency_clocks(datapath, self.blocks)

        def port(beat: Stream) -> stream.Signature:
            shape = payload_shape(payload_words(beat))
            return stream.Signature(shape, always_ready=not datapath.backpressure)

        members = {"s_axis": wiring.In(port(datapath.input_on_ports))}
        members["m_axis"] = wiring.Out(port(datapath.output_on_ports))
        if datapath.output.counts_last:
            members["m_axis_last"] = wiring.Out(1)
        if datapath.check_frames:
            members |= {"s_axis_last": wiring.In(1), "framing_error": wiring.Out(1)}
        if datapath.has_registers:
            members["s_axi"] = wiring.In(axi_lite_signature(RegisterMap(datapath)))
        else:
            if datapath.reload:
                members["s_axis_reload"] = wiring.In(reload_signature(datapath.reload))
            for field in datapath.input.settings:
                members[field.name] = wiring.In(shape_of(field.format))
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m, datapath = Module(), self.datapath
        for name, block in zip(block_names(datapath.blocks), self.blocks, strict=True):
            m.submodules[name] = block
        first, last = self.blocks[0], self.blocks[-1]
        for sooner, following in pairwise(self.blocks):
            forward(m, sooner.m_axis, following.s_axis)
        forward(m, last.m_axis, self.m_axis)
        if datapath.offset_binary_output:
            m.d.comb += Value.cast(self.m_axis.payload).eq(
                _top_bits_inverted(datapath.output.words, last.m_axis.payload)
            )

        words = payload_words(datapath.input)
        payload = self.s_axis.payload
        if datapath.offset_binary_input:
            payload = _top_bits_inverted(words, payload)
        received = dict(zip(words, split(words, payload), strict=True))
        settings = self._control(m)
        received |= {w: settings[w.field] for w in datapath.input.words if w not in words}
        values = [received[word] for word in datapath.input.words]
        _take(m, self.s_axis, first.s_axis, join(datapath.input.words, values))

        if datapath.check_frames:
            self._check_frames(m, {word.field.role: value for word, value in received.items()})
        if datapath.output.counts_last:
            heading(m, "The output's frames")
            sent = self.m_axis.valid & self.m_axis.ready
            beat = Count(m, datapath.output.packet_beats, sent, "out_beat")
            m.d.comb += self.m_axis_last.eq(beat.last)
        return m

    def _control(self, m: Module) -> dict[Field, Value]:
        """Connect what reloads the coefficients, and return the settings' words."""
        datapath = self.datapath
        reload = self.blocks[0].s_axis_reload if datapath.reload else None
        if datapath.has_registers:
            taken = self.s_axis.valid & self.s_axis.ready
            return RegisterFile(m, RegisterMap(datapath), self.s_axi, taken, reload).settings
        if reload is not None:
            _take(m, self.s_axis_reload, reload, self.s_axis_reload.payload)
        settings = {field: getattr(self, field.name) for field in datapath.input.settings}
        return settings | self._shared(m, settings)

    def _shared(self, m: Module, ports: dict[Field, Value]) -> dict[Field, Value]:
        """The settings that all channels have in common, as they were on a frame's first beat."""
        shared, frame = [field for field in ports if field.shared], self.datapath.input.frame
        if not shared or frame == 1:
            return {}
        heading(m, "The settings that are read with the first channel")
        taken, is_first = self.s_axis.valid & self.s_axis.ready, Signal(init=1)
        ends_frame = Count(m, frame, taken, "in_channel").last
        with m.If(taken):
            m.d.sync += is_first.eq(ends_frame)
        return {
            f: Mux(is_first, ports[f], later(m, ports[f], f"{f.name}_held", enable=is_first))
            for f in shared
        }

    def _check_frames(self, m: Module, by_role: dict[str, Value]) -> None:
        """Hold the source's `tlast` against the count. An image's count starts at its `tuser`."""
        heading(m, "The check of the input's frames")
        beat, taken = self.datapath.input, self.s_axis.valid & self.s_axis.ready
        length = beat.line_beats
        next_place = Signal(range(length), name="in_beat")
        place = Mux(by_role["user"], 0, next_place) if beat.image else next_place
        is_last = place == length - 1
        with m.If(taken):
            m.d.sync += next_place.eq(Mux(is_last, 0, place + 1))
        wrong_mark = Signal()
        m.d.sync += wrong_mark.eq(taken & (by_role.get("last", self.s_axis_last) != is_last))
        m.d.comb += self.framing_error.eq(wrong_mark)


def _top_bits_inverted(words: list[Word], payload: ValueLike) -> Value:
    """From two's complement to offset binary, or back. Only signed data changes."""
    return Cat(
        Cat(value[:-1], ~value[-1]) if word.field.role == "data" and word.format.signed else value
        for word, value in zip(words, split(words, payload), strict=True)
    )


def _share_skids(datapath: Datapath, blocks: Sequence[BlockComponent]) -> None:
    """Take the skid register from each block that can wait for the next without one. Before a block
    that takes its time, that needs beats to come no faster than they are taken."""
    is_evenly_paced = datapath.initiation_interval == math.ceil(datapath.interval)
    gates = 0
    for holder in blocks:
        if isinstance(holder, HolderComponent):
            _share_skids(Datapath(tuple(each.block for each in holder.inner)), holder.inner)
            holder.inner[-1].stall = Stall.TOGETHER
    for block, following in reversed(list(pairwise(blocks))):
        if following.always_ready:
            block.stall = Stall.TOGETHER
        elif is_evenly_paced and gates < _MOST_READY_GATES and isinstance(block, _PIPELINES):
            block.stall, gates = Stall.WHEN_REFUSED, gates + 1
        else:
            gates = 0


def _take(m: Module, source: stream.Interface, sink: stream.Interface, payload: Value) -> None:
    """Connect one of the core's inputs. It is not ready in reset, when a beat would be lost."""
    m.d.comb += [Value.cast(sink.payload).eq(Value.cast(payload)), sink.valid.eq(source.valid)]
    if isinstance(source.ready, Signal):
        m.d.comb += source.ready.eq(sink.ready & ~ResetSignal(allow_reset_less=True))
