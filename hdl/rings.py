"""Ring buffers: of single words, and of two frames."""

from __future__ import annotations

from amaranth import Cat, Module, Signal, Value

from .memories import ram
from .registers import Count


class Ring:
    """Keeps the last `depth` words. It takes `word` on each clock with `writes` high, at `place`,
    which it counts by itself unless that is given. `never_collides` is as for `ram`."""

    def __init__(
        self,
        m: Module,
        name: str,
        word: Value,
        depth: int,
        writes: Value,
        *,
        never_collides: bool,
        place: Value | None = None,
    ) -> None:
        self._m = m
        self._ram = ram(m, name, word.shape(), depth, never_collides=never_collides)
        if place is None:
            assert depth.bit_count() == 1
            place = newest = Signal(range(depth), name=f"{name}_newest")
            m.d.sync += newest.eq(newest + writes)
        port = self._ram.write_port()
        m.d.comb += [port.addr.eq(place), port.data.eq(word), port.en.eq(writes)]

    def now(self, place: Value) -> Value:
        """The word at `place`, with no register."""
        port = self._ram.read_port(domain="comb")
        self._m.d.comb += port.addr.eq(place)
        return port.data

    def fetched(self, place: Value, enable: Value) -> Value:
        """The word that was at `place` on the last clock with `enable` high."""
        port = self._ram.read_port()
        self._m.d.comb += [port.addr.eq(place), port.en.eq(enable)]
        return port.data


class TwoFrames:
    """A ring of two frames of `beats` words: one is written while the other is read, again
    and again. Its user drives `filled` and `emptied`, as a frame is whole and as one is done."""

    def __init__(self, m: Module, word: Value, beats: int, takes: Value, advance: Value) -> None:
        self.filled, self.emptied = Signal(name="filled"), Signal(name="emptied")
        self.write_bank, self.read_bank = Signal(name="write_bank"), Signal(name="read_bank")
        frames = Signal(2, name="frames")
        self.has_room, self.reads = ~frames[1], advance & frames.any()
        written, channel = Count(m, beats, takes, "written"), Count(m, beats, self.reads, "channel")
        #: High as a frame's last word is written, and as it is read.
        self.ends_writing, self.ends_reading = takes & written.last, self.reads & channel.last
        place, depth = Cat(written.value, self.write_bank), 2 << len(channel.value)
        ring = Ring(m, "banks", word, depth, takes, never_collides=True, place=place)
        self.word = ring.fetched(Cat(channel.value, self.read_bank), advance)
        m.d.sync += self.write_bank.eq(self.write_bank ^ self.filled)
        m.d.sync += self.read_bank.eq(self.read_bank ^ self.emptied)
        m.d.sync += frames.eq(frames + self.filled - self.emptied)
