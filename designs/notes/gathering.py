"""All that `build` and the report say of a design."""

from functools import lru_cache

from ..design import Design
from ..measures.findings import WarningNote
from .corrections import correction_notes
from .idle import idle_notes
from .losses import loss_notes
from .pace import pace_notes


def remarks_for(design: Design) -> list[str]:
    """The notes that call for no action."""
    return [note for note in _gathered(design) if not isinstance(note, WarningNote)]


def warnings_for(design: Design) -> list[str]:
    """The notes that do."""
    return [note for note in _gathered(design) if isinstance(note, WarningNote)]


def notes_for(design: Design) -> tuple[str, ...]:
    """The remarks, and then the warnings."""
    return *remarks_for(design), *warnings_for(design)


@lru_cache(maxsize=1)
def _gathered(design: Design) -> tuple[str, ...]:
    """The kind's notes, then the clock, the ports, what is lost, and the idle keys."""
    idle = map(WarningNote, idle_notes(design).values())
    return (
        *design.notes(),
        *design.datapath.choices,
        *pace_notes(design),
        *correction_notes(design),
        *loss_notes(design),
        *idle,
    )
