"""Multiply-accumulators for a FIR filter that is given as their block, whatever its clocks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ....fixedpoint.datapath.blocks.inturn import MacFirInTurn
from ....fixedpoint.datapath.blocks.mac import MacFir
from ..candidates import Candidate
from ..resources import Resources


def candidates(mac: MacFir, resources: Resources) -> Iterator[Candidate]:
    """With multipliers for each part of a complex signal, and with the parts in turn."""

    def each_output(clocks: int) -> int:
        return clocks * mac.down // (mac.up * mac.input.lanes)

    shared = replace(mac, clocks=max(each_output(resources.clocks), 1))
    yield Candidate("multiply-accumulators", lambda: [shared], multiplies_constants=not mac.reload)
    each_part = each_output(resources.clocks // 2)
    if mac.parts == 2 and len(mac.input.fields) == 1 and each_part and not mac.reload:
        name = "multiply-accumulators that take I and Q in turn"
        yield Candidate(
            name, lambda: [MacFirInTurn.like(mac, each_part)], multiplies_constants=True
        )
