"""A FIR filter on multiply-accumulators that do several products each."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from ....fixedpoint.analysis.gains import LONGEST_PERIOD
from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.blocks.commutators import Scatter
from ....fixedpoint.datapath.blocks.mac import MacFir
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.technology.cost import Cost
from ...parts.fir_forms import accumulating_form
from ..candidates import Blocks, Candidate
from ..fir import Fir
from ..flows import flow, on_each_part
from ..resources import Resources, real_multipliers
from . import fir_rows
from .interpolators import paired_in_turn, side_by_side
from .parallel import pipeline


def candidates(fir: Fir, resources: Resources) -> Iterator[Candidate]:
    """Where each output has several clocks, or multipliers would stand idle between the outputs of
    a rate change. Taps that are reloaded have no other mapping."""
    lanes, clocks = fir.input.lanes, resources.clocks
    each_output = max(clocks * fir.down // (fir.up * lanes), 1)
    has_spare_clocks = each_output > 1 or fir.up * fir.down > 1
    keeps_lanes_apart = lanes == 1 or (fir.up == 1 and fir.down > lanes and not fir.down % lanes)
    if not fir.reload_bits and not (has_spare_clocks and keeps_lanes_apart):
        return
    if fir.output.lanes > 1:
        return

    def offer(name: str, sums: Callable[[], Blocks], least: Cost | None = None) -> Candidate:
        def make() -> Blocks:
            blocks = sums()
            return blocks and [*blocks, *(pipeline(f, resources) for f in fir.rounding(mac.output))]

        return Candidate(name, make, least or Cost(), multiplies_constants=not fir.reload_bits)

    mac = fir.mac(each_output)
    for plain in fir_rows.candidates(mac, resources):
        yield offer(plain.name, plain.make)
    if fir.reload_bits:
        return
    if fir.down == 1 < fir.up:
        name = "multiply-accumulators for mirrored branches in pairs"
        yield offer(name, partial(paired_in_turn, mac, resources))
    if not _has_time_to_scatter(fir, resources):
        return
    if fir.down == 1 < fir.up:
        name = "multiply-accumulators for each branch"
        yield offer(name, partial(side_by_side, mac, resources))
    if min(fir.up, fir.down) > 1 and fir.down <= LONGEST_PERIOD and lanes == 1:
        sums = fir.parts * -(-len(fir.taps) // fir.down)
        sum_luts = sums * mac.output.data[0].format.bits if clocks > 1 else 0
        least = Cost(sum_luts, dsp_blocks=-(-sums // clocks))
        name = "an accumulator for each output that is under way"
        yield offer(name, partial(_by_input, fir, mac, resources), least)


def _has_time_to_scatter(fir: Fir, resources: Resources) -> bool:
    """A commutator for several channels needs a clock to spare, unless it can stall its source."""
    has_spare_clock = resources.clocks > max(fir.counts)
    return fir.input.frame == 1 or resources.hardware.backpressure or has_spare_clock


def _by_input(fir: Fir, mac: MacFir, resources: Resources) -> Blocks:
    """For a fractional ratio, whose outputs have no whole number of clocks: each input goes into
    all the sums that are under way."""
    word = mac.output.data[0].format

    def structure(x: Wire) -> list[Wire]:
        return accumulating_form(x, fir.real_taps, fir.up, fir.down, word)

    sums = flow(
        fir.spec,
        on_each_part(structure),
        source=fir.input,
        formats={"y": None},
        gives=fir.gives,
        title="Polyphase FIR filter",
    )
    gain = mac.error_bound([1.0] * mac.parts)[0]
    output = replace(mac.output, lanes=max(fir.counts))
    sums = replace(sums, output=output, proof=ArguedBound(gain, 0, mac.memory))
    block = pipeline(sums, resources, real_multipliers, resources.clocks)
    return [block, Scatter.of(output, *fir.counts)] if fir.up > fir.down else [block]
