"""For your own cocotb tests of a core, alone or deep inside your design.

The manual has it in docs/hardware/cocotb.md.
"""

from .flow.kit.bench import Bench
from .flow.kit.control import Registers, Reloader
from .flow.kit.running import run
from .flow.kit.scoreboard import Scoreboard
from .flow.kit.streams import Sink, Source
from .flow.kit.wires import Wires

__all__ = ["Bench", "Registers", "Reloader", "Scoreboard", "Sink", "Source", "Wires", "run"]
