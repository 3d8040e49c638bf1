"""Time-shared interpolators that take fewer multipliers than one output at a time does.

One polyphase branch of a symmetric filter is another's reverse. Their sum is symmetric and their
difference antisymmetric, so each takes half the products. A butterfly then gives both outputs.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.blocks.commutators import Scatter
from ....fixedpoint.datapath.blocks.mac import MacFir
from ....fixedpoint.datapath.blocks.per_branch import MacFirPerBranch
from ....fixedpoint.datapath.blocks.reorder import Reorder
from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.datapath.streams import Stream
from ....fixedpoint.graph.notation import Wire
from ...parts.fir_lanes import mirrored_branch
from ..flows import flow, on_each_part
from ..resources import Resources
from .parallel import pipeline

#: The order in which the sums are read back is a table in logic, of at most so many entries.
_MOST_BEATS = 256


def paired_in_turn(mac: MacFir, resources: Resources) -> list[Block] | None:
    """Blocks with the output of `mac`, which work out the sums and differences one by one."""
    up, channels = mac.up, mac.input.frame
    if up * channels > _MOST_BEATS:
        return None
    halves, others = _paired(mac)

    def ages(branches: list[int]) -> tuple[tuple[int, ...], ...]:
        """One of `branches` for each output, counted back from the last beat of an input's."""
        return (tuple((up - k) * channels - 1 - c for k in branches for c in range(channels)),)

    sums = [min(pair) for pair in enumerate(others)]
    differences = [max(pair) for pair in enumerate(others)]
    both = replace(halves.output, lanes=2)
    reorder = Reorder(
        halves.output, both, up * channels, up * channels, (ages(sums), ages(differences))
    )

    def butterfly(lanes: list[Wire]) -> list[Wire]:
        """A branch with no mirror arrives in both lanes."""
        total, difference = lanes
        signed = total.graph.cycle(
            [difference if k <= other else -difference for k, other in enumerate(others)]
        )
        return [(total + signed) / 2]

    return [halves, reorder, _butterflies(resources, butterfly, both, mac.output)]


def side_by_side(mac: MacFir, resources: Resources) -> list[Block] | None:
    """Blocks with the output of `mac`, whose branches each have multipliers of their own."""
    if not all(any(mac.taps[phase :: mac.up]) for phase in range(mac.up)):
        return None
    halves, others = _paired(mac)
    clocks = max(resources.clocks, mac.up)
    plain, paired = MacFirPerBranch.like(mac, clocks), MacFirPerBranch.like(halves, clocks)
    scatter = Scatter.of(plain.output)
    has_idle_lane = not all(any(branch.taps) for branch in paired.lane_filters)
    if has_idle_lane or plain.dsp_blocks <= paired.dsp_blocks:
        return [plain, scatter]

    def butterflies(lanes: list[Wire]) -> list[Wire]:
        outputs = list(lanes)
        for phase, other in enumerate(others):
            if phase < other:
                outputs[phase] = (lanes[phase] + lanes[other]) / 2
                outputs[other] = (lanes[phase] - lanes[other]) / 2
        return outputs

    return [paired, _butterflies(resources, butterflies, paired.output, plain.output), scatter]


def _paired(mac: MacFir) -> tuple[MacFir, list[int]]:
    """The filter with the sum and then the difference in the places of two mirrored branches, and
    for each branch the other of its pair, or itself."""
    up, taps = mac.up, list(mac.taps)
    mirrors = [mirrored_branch(mac.taps, up, phase) for phase in range(up)]
    others = [phase if mirror is None else mirror for phase, mirror in enumerate(mirrors)]
    for phase, other in enumerate(others):
        if phase < other:
            pairs = list(zip(mac.taps[phase::up], mac.taps[other::up], strict=True))
            taps[phase::up], taps[other::up] = [a + b for a, b in pairs], [a - b for a, b in pairs]
    halves = MacFir.of(mac.input, taps, mac.tap_format.fraction_bits, mac.clocks, up)
    return replace(halves, target=mac.target), others


def _butterflies(
    resources: Resources, form: Callable[[list[Wire]], list[Wire]], source: Stream, sink: Stream
) -> Block:
    """The block for `form`. The bit that its halving drops is zero, so it adds no error."""
    word = sink.data[0].format

    def structure(lanes: list[Wire]) -> list[Wire]:
        return [y.rounded(word.fraction_bits).wrapped(word).named("output") for y in form(lanes)]

    options = {"source": source, "formats": {"y": None}, "parallel": True}
    butterflies = flow(resources.spec, on_each_part(structure), **options)
    return pipeline(replace(butterflies, output=sink, proof=ArguedBound(1, 0, 1)), resources)
