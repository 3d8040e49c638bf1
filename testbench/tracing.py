"""Finding the first block whose output differs from its model's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from ..fixedpoint.datapath.datapath import Datapath, block_names
from ..fixedpoint.datapath.streams import Beats, Stream
from .scenes import Scene, modelled


def first_wrong_block(
    datapath: Datapath, scene: Scene, traces: Mapping[str, list[str]]
) -> str | None:
    """In words. `traces` has the beats that each block gave in `scene`, in binary digits."""
    first = replace(datapath, blocks=datapath.blocks[:1])
    beats = modelled(first, scene.inputs, scene.packets)
    for number, name in enumerate(block_names(datapath.blocks)):
        block = datapath.blocks[number]
        if name not in traces:
            return None
        beats = block.start()(beats) if number else beats
        expected = _digits(block.output, beats)
        for place, seen in enumerate(traces[name]):
            if seen != next(expected, None):
                title = f" ({block.title})" if block.title else ""
                return f"{name}{title}, at its beat {place}"
    return None


def _digits(stream: Stream, beats: Beats) -> Iterator[str]:
    """Between blocks the words lie side by side, the first lowest."""
    widths = [word.format.bits for word in reversed(stream.words)]
    for words in zip(*reversed(beats), strict=True):
        pairs = zip(words, widths, strict=True)
        yield "".join(f"{int(word) % (1 << bits):0{bits}b}" for word, bits in pairs)
