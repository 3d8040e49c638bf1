"""A block whose multipliers are adders. Where those are serial, it steps once in several clocks."""

from __future__ import annotations

from amaranth import Const, DomainRenamer, EnableInserter, Fragment, Module, Mux, Signal, Value

from ...fixedpoint.datapath.blocks.soft import SoftMultipliers
from ..circuit.soft import EVERY_CLOCK, SoftFactory, multipliers_from
from ..labels import heading, noted
from ..streams import BlockComponent, forward


class SoftMultipliersComponent(BlockComponent, block=SoftMultipliers):
    block: SoftMultipliers
    title = "A block whose products are made of adders"

    def __init__(self, block: SoftMultipliers, stalls: bool) -> None:
        super().__init__(block, stalls)
        self._inner = inner = BlockComponent.of(block.inner, stalls)
        clocks = block.clocks
        # A beat waits a step before it enters, and an output leaves as the step after it begins.
        self.latency = inner.latency * clocks + (clocks > 1)
        self.always_ready = inner.always_ready and clocks == 1
        self.fill_beats, self.bursts = inner.fill_beats, inner.bursts
        self.burst_clocks = inner.burst_clocks * clocks
        self.beats_before_burst, self.round_beats = inner.beats_before_burst, inner.round_beats

    @property
    def members(self) -> list[BlockComponent]:
        return self._inner.members if self.block.clocks == 1 else [self]

    def elaborate(self, platform: object) -> Module:
        m, block, inner = Module(), self.block, self._inner
        if block.clocks == 1:
            factory = SoftFactory(block.technology, block.hard_blocks, 1, *[Const(0)] * 3)
            forward(m, self.s_axis, inner.s_axis)
            forward(m, inner.m_axis, self.m_axis)
            if block.reload:
                forward(m, self.s_axis_reload, inner.s_axis_reload)
        else:
            factory = self._paced(m)
        with multipliers_from(factory):
            fragment = Fragment.get(inner, platform)
        if block.clocks > 1:
            stepping = EnableInserter(factory.is_last_digit)(fragment)
            fragment = DomainRenamer({EVERY_CLOCK: "sync"})(stepping)
        m.submodules.inner = fragment
        return m

    def _paced(self, m: Module) -> SoftFactory:
        """Connect the inner block, which sees its streams only on the clocks on which it steps."""
        block, sink, source = self.block, self._inner.s_axis, self._inner.m_axis
        heading(m, f"One step in {block.clocks} clocks, counted from the last input beat")
        digit, steps = Signal(range(block.clocks)), Signal(name="steps")
        taken = self.s_axis.valid & self.s_axis.ready
        restarts = Signal()
        m.d.comb += restarts.eq(steps | taken)
        m.d.sync += digit.eq(Mux(restarts, 0, digit + 1))
        m.d.sync += steps.eq(~restarts & (digit == block.clocks - 2))

        heading(m, "The input beat, which waits for the next step")
        beat = Signal(len(Value.cast(sink.payload)), reset_less=True)
        is_held = Signal()
        has_room, gives_way = ~is_held | (steps & sink.ready), Signal()
        m.d.comb += self.s_axis.ready.eq(has_room & ~gives_way)
        m.d.comb += [Value.cast(sink.payload).eq(beat), sink.valid.eq(is_held)]
        m.d.sync += is_held.eq(taken | ~has_room)
        with m.If(taken):
            m.d.sync += beat.eq(Value.cast(self.s_axis.payload))

        heading(m, "The output beat, which leaves once")
        has_left = noted(Signal(), "The inner block learns of it on its next step")
        is_ready = self.m_axis.ready if self.stalls else Const(1)
        m.d.comb += Value.cast(self.m_axis.payload).eq(Value.cast(source.payload))
        m.d.comb += [
            self.m_axis.valid.eq(source.valid & ~has_left),
            source.ready.eq(has_left | is_ready),
        ]
        m.d.sync += has_left.eq(~steps & source.valid & source.ready)

        if block.reload:
            self._reload(m, steps, has_room & ~taken, gives_way)
        return SoftFactory(
            block.technology, block.hard_blocks, block.clocks, digit, steps, restarts
        )

    def _reload(self, m: Module, steps: Value, is_between_beats: Value, gives_way: Signal) -> None:
        """A beat enters a step after it was taken. It must keep its side of a packet's end, so that
        end waits for a step with no beat on its way, for which a source that can stall gives way.
        """
        heading(m, "The reload stream")
        port, inner = self.s_axis_reload, self._inner.s_axis_reload
        is_open = steps & is_between_beats
        m.d.comb += Value.cast(inner.payload).eq(Value.cast(port.payload))
        m.d.comb += [inner.valid.eq(port.valid & is_open), port.ready.eq(inner.ready & is_open)]
        if self.stalls:
            m.d.sync += gives_way.eq(port.valid & inner.ready & ~port.ready)
