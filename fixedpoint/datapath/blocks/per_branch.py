"""An interpolator whose polyphase branches work side by side, each on its own multipliers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from ...passes.time_sharing import SlotSchedule, Unit
from ..datapath import Model
from ..streams import Beats
from .mac import MacFir


@dataclass(frozen=True)
class MacFirPerBranch(MacFir, tag="mac-fir-abreast"):
    """The words of `MacFir`, with the `up` outputs of an input in the lanes of one beat. `clocks`
    are those for a whole beat. Each branch takes only the multipliers that its own taps need."""

    @staticmethod
    def like(mac: MacFir, clocks: int) -> MacFirPerBranch:
        """The interpolator `mac`, with so many `clocks` for each input."""
        output = replace(mac.output, lanes=mac.up)
        return MacFirPerBranch(
            mac.input, output, mac.taps, clocks, mac.up, at_floor=True, target=mac.target
        )

    @cached_property
    def lane_filters(self) -> list[MacFir]:  # pyright: ignore[reportIncompatibleMethodOverride]
        lane = replace(self.output, lanes=1)
        branches = (self.taps[phase :: self.up] for phase in range(self.up))
        return [MacFir(self.input, lane, taps, self.clocks, at_floor=True) for taps in branches]

    @cached_property
    def steps(self) -> int:
        return max(branch.steps for branch in self.lane_filters)

    @cached_property
    def assignment(self) -> list[Unit]:
        return [unit for branch in self.lane_filters for unit in branch.assignment]

    @cached_property
    def slot_schedule(self) -> SlotSchedule:
        return SlotSchedule(up=1, down=1, steps=self.steps, spreads=False)

    @property
    def rate(self) -> Fraction:
        return Fraction(1)

    @property
    def adders(self) -> int:
        return sum(branch.adders for branch in self.lane_filters)

    def error_bound(self, input_errors: list[float]) -> list[float]:
        return [bound for branch in self.lane_filters for bound in branch.error_bound(input_errors)]

    def start(self) -> Model:
        branches = [branch.start() for branch in self.lane_filters]

        def model(beats: Beats) -> Beats:
            return [words for branch in branches for words in branch(beats)]

        return model
