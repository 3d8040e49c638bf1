"""Blocks in a row, and two sets of gains in RAM: one in use, and one that is being loaded."""

from __future__ import annotations

import math

from amaranth import Cat, Module, Mux, Signal, Value

from ...fixedpoint.datapath.blocks.gains import BandGains
from ..labels import heading, noted
from ..memories import ram
from ..registers import Count, later
from ..streams import split
from .carrier import HolderComponent

#: Each block holds at most so many frames, whatever the stalls, besides those in its pipeline.
_FRAMES_A_BLOCK = 3


class BandGainsComponent(HolderComponent, block=BandGains):
    block: BandGains  # pyright: ignore[reportIncompatibleVariableOverride]
    title = "Blocks in a row, and a gain for each of their bands"

    def elaborate(self, platform: object) -> Module:
        m, block, advance = Module(), self.block, self.advance_signal()
        first, last = self._add_blocks(m)
        m.d.comb += Value.cast(first.s_axis.payload).eq(Value.cast(self.s_axis.payload))
        m.d.comb += [first.s_axis.valid.eq(self.s_axis.valid), last.m_axis.ready.eq(advance)]
        m.d.comb += self.s_axis.ready.eq(first.s_axis.ready)

        heading(m, "The frames that have all their input, and have not left")
        taking, leaving = self.s_axis.valid & self.s_axis.ready, last.m_axis.valid & advance
        channels = block.input.frame
        beats_out = block.band_beats * channels
        beats_in = int(beats_out / block.rate)
        is_whole = taking & Count(m, beats_in, taking, "in_beat", start=beats_in - channels).last
        place = Count(m, block.band_beats, leaving, "band_beat")
        has_left = leaving & place.last & Count(m, channels, leaving & place.last, "channel").last
        most = _FRAMES_A_BLOCK * len(block.blocks) + math.ceil(self.latency / beats_out)
        frames = Signal(range(most + 1), name="frames")
        next_frames = (frames + is_whole - has_left)[: len(frames)]
        m.d.sync += frames.eq(next_frames)

        heading(m, "New gains wait until the frames before them have left")
        bank, is_waiting = Signal(name="bank"), Signal(name="has_new_gains")
        is_loaded = noted(Signal(name="is_loaded"), "Until then, every gain is 1")
        older = Signal(len(frames), name="older_frames")
        is_due = is_waiting & (older == 0)
        m.d.comb += self.s_axis_reload.ready.eq(~is_waiting)
        m.d.sync += older.eq(older - has_left)
        with m.If(is_due):
            m.d.sync += [bank.eq(~bank), is_waiting.eq(0), is_loaded.eq(1)]
        gains, is_complete = self._memories(m, ~bank, Cat(place.value, bank ^ is_due), advance)
        with m.If(is_complete):
            m.d.sync += [is_waiting.eq(1), older.eq(next_frames)]

        heading(m, "The last block's beat, which meets its gains")
        beat = later(m, Value.cast(last.m_axis.payload), "beat", enable=advance)
        valid = later(m, last.m_axis.valid, "has_beat", enable=advance, reset=True)
        has_gains = later(m, is_loaded | is_due, "has_gains", enable=advance)
        gains = [Mux(has_gains, gain, 1 << block.gain.format.fraction_bits) for gain in gains]
        self.send(m, block.merged(split(last.block.output.words, beat), gains), valid, advance)
        return m

    def _memories(
        self, m: Module, spare: Value, address: Value, advance: Value
    ) -> tuple[list[Value], Value]:
        """A RAM for each lane, whose `spare` bank the stream writes. Returns their words at
        `address`, and a flag for the last beat of a packet of the right length."""
        block, port, lanes = self.block, self.s_axis_reload, self.block.output.lanes
        heading(m, "The gains, and the stream that loads them")
        taking = port.valid & port.ready
        lane = Signal(range(max(lanes, 2)), name="loaded_lane")
        row = Signal(range(max(block.band_beats, 2)), name="loaded_row")
        is_full, ends_row = Signal(name="is_full"), lane == lanes - 1
        is_last_gain = ends_row & (row == block.band_beats - 1) & ~is_full
        with m.If(taking & port.payload.last):
            m.d.sync += [lane.eq(0), row.eq(0), is_full.eq(0)]
        with m.Elif(taking & ~is_full):
            m.d.sync += [lane.eq(Mux(ends_row, 0, lane + 1)), row.eq(row + ends_row)]
            m.d.sync += is_full.eq(is_last_gain)
        gains, bits = [], block.gain.format.bits
        for number in range(lanes):
            memory = ram(m, f"gains_{number}", bits, 1 << len(address), never_collides=True)
            write, read = memory.write_port(), memory.read_port()
            m.d.comb += write.addr.eq(Cat(row[: len(address) - 1], spare))
            m.d.comb += write.data.eq(port.payload.tap)
            m.d.comb += write.en.eq(taking & ~is_full & (lane == number))
            m.d.comb += [read.addr.eq(address), read.en.eq(advance)]
            gains.append(read.data)
        return gains, taking & port.payload.last & is_last_gain
