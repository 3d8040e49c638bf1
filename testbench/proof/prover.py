"""A whole core: each block by itself, between links that its neighbours share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...fixedpoint import progress
from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.datapath.datapath import Block, Datapath, block_names
from .algebra import Algebra
from .beats import ModelBeats, StageBeats
from .cells import Cells
from .induction import Induction, Setting
from .limits import Gap, Limits, OutOfReach
from .links import Link, links_of, port_cell
from .models import model_of
from .netlist import Netlist
from .stages import stage_links


class BlockResult(NamedTuple):
    """`gap` is None if the block is proved."""

    name: str
    gap: Gap | None
    states: int
    assumptions: list[str]


def check_reach(datapath: Datapath) -> None:
    """Raises OutOfReach for a core whose model has inputs that the links do not carry."""
    if datapath.has_registers:
        raise OutOfReach("registers behind AXI4-Lite are unsupported")
    if any(block.reload for block in datapath.blocks):
        raise OutOfReach("reloading coefficients is unsupported")
    if datapath.input.frame > 1 and any(field.shared for field in datapath.input.fields):
        raise OutOfReach("settings that channels share are unsupported")


def first_without_model(datapath: Datapath) -> BlockResult | None:
    """What can be told before the Verilog is read."""
    check_reach(datapath)
    for name, block in zip(block_names(datapath.blocks), datapath.blocks, strict=True):
        try:
            model_of(block, Algebra())
        except Gap as gap:
            return BlockResult(name, gap, 0, [])
    return None


def prove_blocks(netlist: Netlist, datapath: Datapath, limits: Limits) -> list[BlockResult]:
    """Up to the first that is not proved. Raises Gap for what is the fault of no one block."""
    check_reach(datapath)
    names, results = block_names(datapath.blocks), []
    links, is_low = links_of(netlist, datapath), datapath.active_low_reset
    reset = port_cell(netlist, "rst_n" if is_low else "rst", is_input=True), int(not is_low)
    for number, (name, block) in enumerate(zip(names, datapath.blocks, strict=True)):
        progress.step(f"Proving {name}")
        results.append(
            _prove_block(netlist, name, block, links[number : number + 2], reset, limits)
        )
        if results[-1].gap:
            break
    return results


def _prove_block(
    netlist: Netlist,
    name: str,
    block: Block,
    ends: Sequence[Link],
    reset: tuple[int, int],
    limits: Limits,
) -> BlockResult:
    cells, links, states = Cells(Algebra()), ends, 0
    try:
        model = model_of(block, cells.algebra)
        timeline = model.timeline(ends[1].packet_beats)
        setting = Setting(netlist, cells, timeline, reset, limits)
        if type(block) is CircuitBlock and block.spacing == 1:
            path = f"{name}." if f"{name}.clk" in netlist.ports else ""
            links = stage_links(setting, path, *ends)
        modelled = ModelBeats(model, timeline, cells, ends)
        between = [StageBeats(timeline, cells) for _ in links[2:]]
        stages = zip(links, [modelled, *between], links[1:], [*between, modelled], strict=False)
        for stage in stages:
            states += Induction(setting, *stage).run()
    except Gap as gap:
        return BlockResult(name, gap, states, [])
    except RecursionError:
        return BlockResult(name, OutOfReach("its logic is nested too deeply"), states, [])
    ranges = f"The model of {name} stays within the ranges that its analysis derives for its loops."
    return BlockResult(name, None, states, [ranges] if model.has_loops else [])
