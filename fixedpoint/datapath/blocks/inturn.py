"""A complex FIR filter whose two parts take turns on one set of multipliers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from ...technology.cost import Cost
from ..datapath import Model
from ..streams import Stream
from .mac import MacFir
from .mac_rows import MacFirRows, Rows


@dataclass(frozen=True)
class MacFirInTurn(MacFir, tag="mac-fir-in-turn"):
    """The words of `MacFir`, from a real filter that takes each part as a channel of its own.
    `clocks` are those for one part of an output. It has no sidebands, and no reload."""

    #: Those of a `MacFirRows`, if it is one.
    rows: Rows = ()

    @staticmethod
    def like(mac: MacFir, clocks: int) -> MacFirInTurn:
        """The filter of `mac`, with so many `clocks` for each part."""
        shape = mac.taps, clocks, mac.up, mac.down
        rows = mac.rows if isinstance(mac, MacFirRows) else ()
        options = {"at_floor": True, "folds_lanes": mac.folds_lanes, "target": mac.target}
        return MacFirInTurn(mac.input, mac.output, *shape, rows=rows, **options)

    @cached_property
    def real(self) -> MacFir:
        """The filter inside. A beat's real part comes before its imaginary part."""

        def in_turn(stream: Stream) -> Stream:
            return Stream((replace(stream.data[0], complex=False),), stream.lanes, 2 * stream.frame)

        source, sink = in_turn(self.input), in_turn(self.output)
        shape = self.taps, self.clocks, self.up, self.down
        options = {"at_floor": True, "folds_lanes": self.folds_lanes, "target": self.target}
        if self.rows:
            return MacFirRows(source, sink, *shape, rows=self.rows, **options)
        return MacFir(source, sink, *shape, **options)

    @cached_property
    def _as_a_whole(self) -> MacFir:
        """With the same words, and with multipliers for each part."""
        return replace(self.real, input=self.input, output=self.output)

    def start(self) -> Model:
        return self._as_a_whole.start()

    def error_bound(self, input_errors: list[float]) -> list[float]:
        return self._as_a_whole.error_bound(input_errors)

    @property
    def interval(self) -> Fraction:
        return 2 * self.real.interval

    @property
    def initiation_interval(self) -> int:
        return 2 * self.real.initiation_interval

    @property
    def backlog(self) -> int:
        return self.real.backlog // 2

    def output_interval(self, input_interval: int) -> int:
        if self.up == self.input.frame == 1:
            return input_interval * self.down // self.input.lanes
        return 2 * self.steps if self.backlog or self.rate > 1 else input_interval

    @property
    def multipliers(self) -> int:
        return self.real.multipliers

    @property
    def multiplier_ports(self) -> list[tuple[int, int]]:
        return self.real.multiplier_ports

    @cached_property
    def logic_cost(self) -> Cost:
        x, y = self.input.data[0].format, self.output.data[0].format
        return self.real.logic_cost + Cost(x.bits, x.bits + y.bits)

    @property
    def adders(self) -> int:
        return self.real.adders
