"""A scene: what a core is given between two resets, and what it must give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..fixedpoint.datapath.datapath import Datapath
from ..fixedpoint.datapath.streams import Beats


class Packet(NamedTuple):
    """Words for the reload stream, of which the last goes just before input beat number `beat`.
    One that is not `closed` has no `tlast`."""

    words: Sequence[int]
    beat: int
    closed: bool = True

    def loads(self, datapath: Datapath) -> bool:
        """Whether the core takes it, and does not drop it."""
        return self.closed and len(self.words) == len(datapath.built_words)


@dataclass(frozen=True)
class Scene:
    """`source_stalls` and `sink_stalls` are the chances of a pause on each clock."""

    name: str
    inputs: Beats
    outputs: Beats
    source_stalls: float = 0.0
    sink_stalls: float = 0.0
    #: The reset comes with outputs still on their way: soon after the last input, or in the jam.
    cut_short: bool = False
    #: The sink takes nothing until the core is full and has come to a stop.
    jams: bool = False
    #: The input has junk in its padding, and some wrong marks on `s_axis_tlast`.
    is_untidy: bool = False
    #: New coefficients. Where there are registers, they are written there.
    packets: Sequence[Packet] = ()
    #: Every promise of the AXI4-Lite port is tried on the way.
    tries_registers: bool = False
    #: If not 0, the reset comes so many clocks after a last register access has begun.
    interrupts_after: int = 0


def modelled(datapath: Datapath, inputs: Beats, packets: Sequence[Packet] = ()) -> Beats:
    """The model's output where these packets come between the inputs."""
    if not packets:
        return datapath.run(inputs)
    model, load = datapath.start_reloading()
    pieces, first = [], 0
    for packet in packets:
        if packet.loads(datapath):
            pieces.append(model([words[first : packet.beat] for words in inputs]))
            load(packet.words)
            first = packet.beat
    pieces.append(model([words[first:] for words in inputs]))
    return [np.concatenate(words) for words in zip(*pieces, strict=True)]
