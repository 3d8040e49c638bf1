"""Among the ways to share a FIR filter's multipliers, the one with the fewest."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...fixedpoint.analysis.gains import LONGEST_PERIOD
from ...fixedpoint.datapath.blocks.circuit import ArguedBound
from ...fixedpoint.datapath.blocks.commutators import Scatter
from ...fixedpoint.datapath.blocks.inturn import MacFirInTurn
from ...fixedpoint.datapath.blocks.mac import MacFir
from ...fixedpoint.datapath.datapath import Block
from ...fixedpoint.graph.notation import Wire
from ..parts.fir_forms import accumulating_form, output_counts
from ..planning.assembly import circuit_block, on_each_part
from ..planning.mapping import real_multipliers
from ..spec.keys import Spec
from .interpolators import abreast, paired_in_turn

#: A sum whose products take turns has an adder and registers of its own, about 70 LUTs in all.
#: No more sums than this are spent to save one DSP block.
_MOST_SUMS_FOR_A_BLOCK = 16


def fewest_multipliers(spec: Spec, mac: MacFir, clocks: int) -> list[Block]:
    """Blocks with the output of `mac`, with `clocks` for each input beat. The multipliers are in
    the first. Of two ways with as many, the one with less logic."""
    if mac.reload:
        return [mac]
    ways = filter(None, _ways(spec, mac, clocks))
    best = min(ways, key=lambda blocks: blocks[0].dsp_blocks)
    return _by_input(spec, mac, clocks, best[0].dsp_blocks) or best


def _ways(spec: Spec, mac: MacFir, clocks: int) -> Iterator[list[Block] | None]:
    yield [mac]
    each_part = clocks // 2 * mac.down // (mac.up * mac.input.lanes)
    if mac.parts == 2 and len(mac.input.fields) == 1 and each_part:
        yield [MacFirInTurn.like(mac, each_part)]
    if mac.down == 1 < mac.up:
        yield paired_in_turn(spec, mac)
        if _has_time_to_scatter(spec, mac, clocks):
            yield abreast(spec, mac, max(clocks, mac.up))


def _has_time_to_scatter(spec: Spec, mac: MacFir, clocks: int) -> bool:
    """A commutator for several channels needs a clock to spare, unless it can stall its source."""
    most_outputs = -(-mac.up // mac.down)
    return mac.input.frame == 1 or spec.hardware.backpressure or clocks > most_outputs


def _by_input(spec: Spec, mac: MacFir, clocks: int, to_beat: int) -> list[Block] | None:
    """For a fractional ratio, whose outputs have no whole number of clocks: each input goes into
    all the sums that are under way. None unless that is worth its logic."""
    hardware, up, down = spec.hardware, mac.up, mac.down
    if min(up, down) == 1 or down > LONGEST_PERIOD or mac.input.lanes > 1:
        return None
    asks_for_adders = "multipliers" in hardware.model_fields_set and hardware.multipliers != "dsp"
    is_in_budget = to_beat <= (hardware.dsp_blocks or 0)
    if asks_for_adders or is_in_budget or not _has_time_to_scatter(spec, mac, clocks):
        return None
    sums = mac.parts * -(-len(mac.taps) // down)
    saved = mac.multipliers - -(-sums // clocks)
    if saved <= 0 or (clocks > 1 and sums > saved * _MOST_SUMS_FOR_A_BLOCK):
        return None

    taps, word = [tap * mac.tap_format.lsb for tap in mac.taps], mac.output.data[0].format
    counts = output_counts(1, up, down)

    def structure(x: Wire) -> list[Wire]:
        return accumulating_form(x, taps, up, down, word)

    block = circuit_block(
        spec,
        on_each_part(structure),
        source=mac.input,
        formats={"y": None},
        gives=tuple(count > 0 for count in counts),
        multipliers=real_multipliers,
        clocks=clocks,
        is_pipeline=True,
        title="Polyphase FIR filter",
    )
    gain = mac.error_bound([1.0] * mac.parts)[0]
    output = replace(mac.output, lanes=max(counts))
    block = replace(block, output=output, proof=ArguedBound(gain, 0, mac.memory))
    if block.dsp_blocks >= to_beat:
        return None
    return [block, Scatter.of(output, *counts)] if up > down else [block]
