"""Several samples a clock, for a structure that has no parallel form of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ...fixedpoint.datapath.streams import Stream
from ...fixedpoint.errors import BadInput
from ...fixedpoint.graph.circuit import Circuit
from ...fixedpoint.graph.notation import Graph
from ...fixedpoint.passes.loops import loop_depth
from ...fixedpoint.passes.unfolding import decimated, kept_lanes, unfold
from ..spec.keys import MOST_LANES


class Unfolded(NamedTuple):
    """A circuit for a whole beat, the lanes of its output, and the steps that have one."""

    circuit: Circuit
    lanes: int
    gives: tuple[bool, ...]


def unfolded(circuit: Circuit, source: Stream, gives: tuple[bool, ...]) -> Unfolded:
    """`circuit`, which takes one sample a step, for all the lanes of `source`.

    Settings hold for a whole beat. `tuser` and `tlast`, the circuit's last outputs, go with it.
    """
    refuse_ragged_beats(source.lanes, lambda lanes: _fills_beats(gives, lanes))
    graph = Graph()
    wires = [graph.input(word.name, word.format) for word in source.words]
    parts = sum(word.field.role == "data" for word in replace(source, lanes=1).words)
    shared = wires[parts * source.lanes :]
    inputs = [wires[lane * parts :][:parts] + shared for lane in range(source.lanes)]
    by_word = list(zip(*unfold(circuit, inputs), strict=True))

    data_words = len(by_word) - sum(field.role in ("user", "last") for field in source.fields)
    by_lane = list(zip(*(decimated(ys, gives) for ys in by_word[:data_words]), strict=True))
    sidebands = [ys[0] for ys in by_word[data_words:]]
    result = graph.freeze([*(wire for lane in by_lane for wire in lane), *sidebands])
    if loop_depth(result) > loop_depth(circuit):
        raise BadInput(
            "this filter has no parallel form, as each sample must go "
            'round its loop before the next. Use 1, or kind = "iir", whose loops look ahead.',
            key="hardware.samples_per_clock",
        )
    return Unfolded(result, len(by_lane), tuple(map(bool, kept_lanes(gives, source.lanes))))


def _fills_beats(gives: tuple[bool, ...], lanes: int) -> bool:
    return len({len(kept) for kept in kept_lanes(gives, lanes) if kept}) == 1


def refuse_ragged_beats(lanes: int, fills_beats: Callable[[int], bool]) -> None:
    """Every output beat must be full. If `lanes` leave gaps, name the nearest that leave none."""
    if not fills_beats(lanes):
        usable = filter(fills_beats, range(1, MOST_LANES + 1))
        nearest = min(usable, key=lambda other: (abs(other - lanes), -other))
        raise BadInput(
            f"at this rate change, {lanes} samples a clock do not fill "
            f"whole output beats. Use samples_per_clock = {nearest}.",
            key="hardware.samples_per_clock",
        )
