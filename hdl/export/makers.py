"""Attributes as each maker's synthesizer spells them. Yosys knows all of these."""

from __future__ import annotations

from ...fixedpoint.technology.technology import Maker
from .netlist import Module

_NO_CHECK = "no_rw_check"
#: Quartus's attribute, and that of Synplify, which Lattice's and Gowin's tools follow. Vivado adds
#: no logic for a collision in the first place.
_RAM_STYLES: dict[Maker, str] = {
    "Intel": "ramstyle",
    "Lattice": "syn_ramstyle",
    "Gowin": "syn_ramstyle",
}


def respell_ram_attributes(top: Module, maker: Maker | None) -> None:
    """Say in the maker's words that a RAM is never read where it is being written."""
    if maker is None or maker not in _RAM_STYLES:
        return
    for module in top.hierarchy():
        for memory in (each for section in module.sections for each in section.memories):
            attributes = memory.word.attributes
            if _NO_CHECK in attributes:
                del attributes[_NO_CHECK]
                attributes.setdefault(_RAM_STYLES[maker], _NO_CHECK)
