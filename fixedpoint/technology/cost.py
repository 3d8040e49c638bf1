"""What hardware takes on an FPGA. `Technology.price` makes one number of it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Cost:
    """`luts` includes shift registers and LUT RAM. Of the `flip_flops`, the `paired` ones are
    driven by a LUT, and so share its cell."""

    luts: float = 0
    flip_flops: float = 0
    dsp_blocks: int = 0
    ram_blocks: int = 0
    paired: float = 0

    @staticmethod
    def registered(luts: float, bits: float) -> Cost:
        """Logic, with a register of so many bits behind it."""
        return Cost(luts, bits, paired=min(luts, bits))

    @staticmethod
    def total(costs: Iterable[Cost]) -> Cost:
        return sum(costs, Cost())

    def __add__(self, other: Cost) -> Cost:
        return Cost(
            self.luts + other.luts,
            self.flip_flops + other.flip_flops,
            self.dsp_blocks + other.dsp_blocks,
            self.ram_blocks + other.ram_blocks,
            self.paired + other.paired,
        )

    def __mul__(self, copies: int) -> Cost:
        return Cost(
            self.luts * copies,
            self.flip_flops * copies,
            self.dsp_blocks * copies,
            self.ram_blocks * copies,
            self.paired * copies,
        )

    def __str__(self) -> str:
        counts = {"LUT": self.luts, "flip-flop": self.flip_flops}
        counts |= {"DSP block": self.dsp_blocks, "RAM block": self.ram_blocks}
        whole = {name: round(count) for name, count in counts.items() if round(count)}
        parts = [f"{count:,} {name}{'s' * (count != 1)}" for name, count in whole.items()]
        return ", ".join(parts) or "no logic"
