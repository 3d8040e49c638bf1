"""How a proof stops short."""

import time
from dataclasses import dataclass, field


class Gap(Exception):
    """Something could not be shown. That says nothing of whether it is true."""


class OutOfReach(Gap):
    """A gap that gives no cause to suspect the Verilog: a limit, or a block with no model."""


@dataclass
class Limits:
    """`seconds` of processor time for a whole proof, and `states` for each of its machines."""

    seconds: float = 300
    states: int = 1_000_000
    _start: float = field(default_factory=time.process_time)

    @property
    def seconds_used(self) -> float:
        return time.process_time() - self._start

    def check(self, states: int = 0) -> None:
        if states > self.states:
            raise OutOfReach(f"it has more than the limit of {self.states:,} states")
        if self.seconds_used > self.seconds:
            raise OutOfReach(f"the limit of {self.seconds:g} seconds has passed")
