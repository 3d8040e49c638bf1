"""A core's settings and reloadable coefficients as registers behind an AXI4-Lite port.

A write changes only a staged copy. A commit hands all staged words to the core between two frames.
"""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory

from ..fixedpoint.datapath.ports import axi_lite_ports
from ..fixedpoint.datapath.registers import BUS_BITS, BUS_BYTES, COMMIT, Register, RegisterMap
from ..fixedpoint.datapath.streams import Field
from .labels import heading, noted
from .registers import Count

_OKAY, _SLVERR = 0, 2
#: A commit is answered once it applies, or when the streams have held it up for this many clocks.
#: So a stalled stream cannot hang the bus.
_PATIENCE_CLOCKS = 256


def axi_lite_signature(registers: RegisterMap) -> wiring.Signature:
    """The bus as its master sees it, with a member for each signal: `awaddr`, `awvalid`, ..."""
    return wiring.Signature(
        {
            port.name.rpartition("_")[2]: (wiring.Out if port.is_input else wiring.In)(port.bits)
            for port in axi_lite_ports(registers)
        }
    )


class RegisterFile:
    """Serves `bus`, one access at a time. `taken` is high while the core takes an input beat, and
    `settings` has that beat's words. New coefficients go to `reload`."""

    def __init__(
        self,
        m: Module,
        registers: RegisterMap,
        bus: wiring.PureInterface,
        taken: Value,
        reload: stream.Interface | None,
    ) -> None:
        self._m, self._bus, self._taken = m, bus, taken
        heading(m, "The AXI4-Lite port: an access is decoded, done and answered, a clock each")
        self._address = Signal(registers.address_bits - 2, name="word_address", reset_less=True)
        self._decoding, self._acting = Signal(name="decoding"), Signal(name="acting")
        self._is_write = Signal(name="is_write")
        self._is_allowed = Signal(name="is_allowed", reset_less=True)
        self._writing = self._acting & self._is_write & self._is_allowed
        #: For each stretch of the map: whether the address lies in it, and what a read gives.
        self._stretches: list[tuple[Value, Value]] = []
        is_commit = self._address == COMMIT.offset
        commit = self._writing & is_commit & bus.wstrb.any()

        heading(m, "The input's channel")
        channel = Count(m, registers.datapath.input.frame, taken, "in_channel")
        self._channel_beats = registers.datapath.input.frame // registers.datapath.channels
        self._ends_channel = Count(m, self._channel_beats, taken, "in_band").last
        self._at_frame_start: Value = Const(1)
        if registers.datapath.input.frame > 1:
            self._at_frame_start = Signal(init=1, name="at_frame_start")
            with m.If(taken):
                m.d.sync += self._at_frame_start.eq(channel.last)

        self._restoring = self._pending = self._holds_answer = Const(0)
        applies = commit
        if reload is not None:
            between_frames = Mux(taken, channel.last, self._at_frame_start)
            applies = self._coefficients(registers.coefficients, reload, commit, between_frames)
        self.settings = {
            field: self._setting(field, group, applies)
            for field, group in registers.settings.items()
        }
        self._stretches.append((is_commit, self._pending))
        self._serve()

    def _serve(self) -> None:
        """The master holds its data until `wready`, so only the address needs a register."""
        m, bus = self._m, self._bus
        heading(m, "The AXI4-Lite port's answers")
        answering = Signal()
        read_data = Signal(BUS_BITS, reset_less=True)
        wants_write = bus.awvalid & bus.wvalid
        is_free = ~(self._decoding | self._acting | answering | self._restoring)
        # Where both wait, reads and writes take turns.
        writes_next = wants_write & ~(bus.arvalid & self._is_write)
        m.d.sync += self._decoding.eq(is_free & (wants_write | bus.arvalid))
        m.d.sync += self._acting.eq(self._decoding)
        with m.If(is_free & (wants_write | bus.arvalid)):
            m.d.sync += self._is_write.eq(writes_next)
            m.d.sync += self._address.eq(Mux(writes_next, bus.awaddr[2:], bus.araddr[2:]))
        with m.If(self._decoding):
            is_known = _either([is_here for is_here, _ in self._stretches])
            m.d.sync += self._is_allowed.eq(is_known & ~(self._is_write & self._pending))
        with m.If(self._acting):
            words = [Mux(is_here, word, 0) for is_here, word in self._stretches]
            m.d.sync += [answering.eq(1), read_data.eq(_either(words))]
        with m.Elif((bus.bvalid & bus.bready) | (bus.rvalid & bus.rready)):
            m.d.sync += answering.eq(0)
        response = Mux(self._is_allowed, _OKAY, _SLVERR)
        m.d.comb += [
            bus.awready.eq(self._acting & self._is_write),
            bus.wready.eq(self._acting & self._is_write),
            bus.arready.eq(self._acting & ~self._is_write),
            bus.bvalid.eq(answering & self._is_write & ~self._holds_answer),
            bus.rvalid.eq(answering & ~self._is_write),
            bus.bresp.eq(response),
            bus.rresp.eq(response),
            bus.rdata.eq(read_data),
        ]

    def _overwritten(self, old: Value) -> Value:
        """A word of at most the bus's width, with the bytes that `wstrb` marks replaced."""
        data, strobes = self._bus.wdata[: len(old)], self._bus.wstrb
        lows = range(0, len(old), 8)
        return Cat(Mux(strobes[low // 8], data[low : low + 8], old[low : low + 8]) for low in lows)

    def _setting(self, field: Field, registers: list[Register], applies: Value) -> Value:
        """The setting's word for the next input beat."""
        m = self._m
        heading(m, f"The setting `{field.name}`, as written and as committed")
        committed = []
        for register in registers:
            bits, default = field.format.bits, register.default % (1 << field.format.bits)
            staged = Signal(bits, init=default, name=f"{register.name}_written")
            for offset, part in zip(register.offsets, _bus_words(staged), strict=True):
                is_here = self._address == offset // BUS_BYTES
                self._stretches.append((is_here, part))
                with m.If(self._writing & is_here):
                    m.d.sync += part.eq(self._overwritten(part))
            committed.append(Signal(bits, init=default, name=f"{register.name}_committed"))
            with m.If(applies):
                m.d.sync += committed[-1].eq(staged)
        if isinstance(self._at_frame_start, Const):
            return committed[0]
        # A frame's first beat takes the words of its later beats along, so no commit splits it.
        later = committed if self._channel_beats > 1 else committed[1:] or committed
        queue = [
            Signal.like(word, name=f"{field.name}_queued_{place}", reset_less=True)
            for place, word in enumerate(later)
        ]
        with m.If(self._taken & (self._at_frame_start | self._ends_channel)):
            for queued, word, behind in zip(queue, later, [*queue[1:], queue[-1]], strict=True):
                m.d.sync += queued.eq(Mux(self._at_frame_start, word, behind))
        return Mux(self._at_frame_start, committed[0], queue[0])

    def _coefficients(
        self,
        registers: list[Register],
        reload: stream.Interface,
        commit: Value,
        between_frames: Value,
    ) -> Value:
        """Stage the coefficients in RAM. The result is high on the clock on which a commit applies.

        One sweep through the RAM follows each reset, and copies the built words from its upper
        half. Another follows each commit of new words, and sends them to the core.
        """
        m, count, bits = self._m, len(registers), registers[0].format.bits
        heading(m, "The coefficients as written, and the sweep that restores or sends them")
        number_bits = max((count - 1).bit_length(), 1)
        built = [register.default % (1 << bits) for register in registers]
        contents = [0] * (1 << number_bits) + built
        m.submodules.staged = ram = Memory(shape=bits, depth=len(contents), init=contents)
        read, write = ram.read_port(), ram.write_port()

        self._restoring = restoring = Signal(init=1, name="restoring")
        self._pending = sending = Signal(name="sending")
        changed = noted(Signal(name="changed"), "A coefficient was written since the last commit")
        number = Signal(number_bits, name="swept")
        fetched = noted(Signal(name="fetched"), "The RAM's output is word number `swept`")

        parts = _bus_words(read.data)
        part_bits = (len(parts) - 1).bit_length()
        place = self._address - registers[0].offset // BUS_BYTES
        chosen = self._address[part_bits:][: (count - 1).bit_length()]
        is_ours = (place >= 0) & (place < count << part_bits)
        is_part = [is_ours & (self._address[:part_bits] == k) for k in range(len(parts))]
        self._stretches += zip(is_part, parts, strict=True)
        merged = Cat(
            Mux(is_here, self._overwritten(part), part)
            if len(parts) > 1
            else self._overwritten(part)
            for is_here, part in zip(is_part, parts, strict=True)
        )

        # The bus has the RAM's output on the clock after it decodes, and the sweep on all others.
        is_last = number == count - 1
        m.d.comb += [
            read.addr.eq(Mux(self._decoding, chosen, Cat(number, restoring))),
            write.addr.eq(Mux(restoring, number, chosen)),
            write.data.eq(Mux(restoring, read.data, merged)),
            write.en.eq(Mux(restoring, fetched, self._writing & is_ours)),
            reload.payload.tap.eq(read.data),
            reload.payload.last.eq(is_last),
            reload.valid.eq(sending & fetched & (between_frames | ~is_last)),
        ]
        sent = reload.valid & reload.ready
        moves_on = sent | (restoring & fetched)
        m.d.sync += fetched.eq((restoring | sending) & ~moves_on & ~self._decoding)
        with m.If(moves_on):
            m.d.sync += number.eq(Mux(is_last, 0, number + 1))
        with m.If(moves_on & is_last):
            m.d.sync += [restoring.eq(0), sending.eq(0)]
        with m.If(self._writing & is_ours):
            m.d.sync += changed.eq(1)

        self._holds_answer = holds_answer = Signal(name="holds_answer")
        held_up = Signal(range(_PATIENCE_CLOCKS), name="held_up_clocks")
        m.d.sync += held_up.eq(Mux(sent | ~holds_answer, 0, held_up + 1))
        with m.If((sent & is_last) | held_up.all()):
            m.d.sync += holds_answer.eq(0)
        with m.If(commit & changed):
            m.d.sync += [changed.eq(0), sending.eq(1), holds_answer.eq(1)]
        return (commit & ~changed) | (sent & is_last)


def _bus_words(word: Value) -> list[Value]:
    return [word[low : low + BUS_BITS] for low in range(0, len(word), BUS_BITS)]


def _either(values: list[Value]) -> Value:
    """Their bitwise or, as a balanced tree."""
    half = len(values) // 2
    return _either(values[:half]) | _either(values[half:]) if half else values[0]
