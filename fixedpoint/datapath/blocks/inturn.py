"""A complex FIR filter whose two parts take turns on one set of multipliers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from ..streams import Stream
from .mac import MacFir


@dataclass(frozen=True)
class MacFirInTurn(MacFir, tag="mac-fir-in-turn"):
    """The words of `MacFir`, from a real filter that takes each part as a channel of its own.
    `clocks` are those for one part of an output. It has no sidebands, and no reload."""

    @staticmethod
    def like(mac: MacFir, clocks: int) -> MacFirInTurn:
        """The filter of `mac`, with so many `clocks` for each part."""
        shape = mac.taps, clocks, mac.up, mac.down
        return MacFirInTurn(mac.input, mac.output, *shape, at_floor=True, target=mac.target)

    @cached_property
    def real(self) -> MacFir:
        """The filter inside. A beat's real part comes before its imaginary part."""

        def in_turn(stream: Stream) -> Stream:
            return Stream((replace(stream.data[0], complex=False),), stream.lanes, 2 * stream.frame)

        source, sink = in_turn(self.input), in_turn(self.output)
        shape = self.taps, self.clocks, self.up, self.down
        return MacFir(source, sink, *shape, at_floor=True, target=self.target)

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
    def dsp_blocks(self) -> int:
        return self.real.dsp_blocks

    @property
    def adders(self) -> int:
        return self.real.adders
