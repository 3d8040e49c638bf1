"""Links inside a pipeline, whose valid bits would otherwise double its states with each stage.

The generator's names suggest the cuts. They are not trusted: what a stage may count on at a link
is only what the stage before it has been shown to give there.
"""

from __future__ import annotations

from itertools import count, takewhile

from .induction import Setting
from .links import Link, Place
from .machine import Machine

#: A stage may need so many clocks after a reset to clear its delays.
_MOST_QUIET_CLOCKS = 2


def stage_links(setting: Setting, path: str, inlet: Link, outlet: Link) -> list[Link]:
    """From `inlet` to `outlet`, with a link wherever nothing but beats passes between stages."""
    netlist = setting.netlist
    named = (netlist.named(f"{path}stage_{number}_valid") for number in count(1))
    valids = [inlet.valid, *(v for v in takewhile(lambda v: v is not None, named) if v is not None)]
    advance, skid = netlist.named(f"{path}advance"), netlist.named(f"{path}skid")
    if advance is None and outlet.ready is not None:
        return [inlet, outlet]
    given = {place.cell for place in inlet.places}
    common = {setting.reset[0], advance, outlet.ready}
    cuts = [cell for cell in (*common, *given, inlet.valid) if cell is not None]
    wanted = [outlet.valid, outlet.last, *(place.cell for place in outlet.places)]
    wanted = [cell for cell in wanted if cell is not None]
    machine = Machine(netlist, setting.cells, cuts, [])
    links, needed = [outlet], set().union(*map(machine.support, wanted))
    own = {skid} & needed
    for stage in reversed(range(1, len(valids))):
        valid, imported, seen = valids[stage], set(), set()
        waiting = list(needed)
        while waiting:
            cell = waiting.pop()
            if cell in seen or cell in common or cell == valid:
                continue
            seen.add(cell)
            if cell in given or cell in valids[:stage]:
                return [inlet, outlet]
            feeders = machine.feeders(cell)
            if cell in own or valid in feeders or feeders - {cell} <= {setting.reset[0]}:
                waiting += feeders
            elif feeders.isdisjoint(valids[stage + 1 :]):
                imported.add(cell)
            else:
                return [inlet, outlet]
        if any(netlist.cells[cell].operation == "memory" for cell in imported):
            return [inlet, outlet]
        places = tuple(Place(cell, 0, netlist.cells[cell].widths[-1]) for cell in sorted(imported))
        links.append(Link(valid, advance, places, inlet.spacing, min(stage, _MOST_QUIET_CLOCKS)))
        own = needed = imported | {valid}
    # The last stage goes with the skid register, through which its beats pass with no clock.
    return [inlet, *reversed(links[2:]), outlet]
