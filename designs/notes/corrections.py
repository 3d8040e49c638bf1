"""Ports that are not as an earlier release built them, because those were wrong."""

from ..design import Design


def correction_notes(design: Design) -> list[str]:
    """For whoever has such a core in a project already."""
    path, notes = design.datapath, []
    if path.reload and path.reload.frame == 1 and not path.has_registers:
        notes.append(
            "A reload packet is one word, and s_axis_reload_tlast must be high with it. Earlier "
            "releases lacked that port."
        )
    if path.has_registers and path.channels < path.input.frame:
        notes.append(
            "A setting has a register for each channel. Earlier releases had one for each band."
        )
    return notes
