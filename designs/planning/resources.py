"""What a mapping may use: the FPGA, the clocks, and the multipliers that the spec allows."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from ...fixedpoint.adders.graph import AdderGraph
from ...fixedpoint.adders.search import Goal, adder_graph, csd_graph
from ...fixedpoint.passes.lowering import Multipliers
from ...fixedpoint.technology.cost import Cost
from ...fixedpoint.technology.technology import Technology
from ..spec.keys import Hardware, Spec

#: What a DSP block that `dsp_blocks` grants is worth, in LUTs: enough not to be spent for nothing.
_GRANTED_DSP_LUTS = 10
#: Where multipliers are preferred they are counted first, but no more LUTs are spent to save one.
_COUNTED_DSP_LUTS = 1100


@dataclass(frozen=True)
class Resources:
    """For one operation, which has `clocks` for each of its input beats."""

    spec: Spec
    clocks: int

    @property
    def hardware(self) -> Hardware:
        return self.spec.hardware

    @property
    def technology(self) -> Technology:
        return self.hardware.technology

    def with_clocks(self, clocks: int) -> Resources:
        return replace(self, clocks=clocks)

    @property
    def insists_on_multipliers(self) -> bool:
        """Whether every product with a constant must get a real multiplier."""
        return self.hardware.multipliers == "dsp" and self.hardware.dsp_blocks is None

    @property
    def is_unpriced(self) -> bool:
        """Whether the spec leaves multipliers open, and no target says what one costs."""
        hardware = self.hardware
        is_open = hardware.multipliers == "auto" and hardware.dsp_blocks is None
        return is_open and hardware.target is None

    @property
    def prefers_multipliers(self) -> bool:
        """Whether constants get shared multipliers wherever a mapping has them. Nearly every FPGA
        has some, so that is also what spare clocks are given for with no target."""
        is_slow = self.is_unpriced and self.hardware.clocks_per_sample > 1
        return is_slow or self.insists_on_multipliers

    @property
    def has_multipliers(self) -> bool:
        """Whether a product of two signals may get a real multiplier."""
        hardware = self.hardware
        if hardware.dsp_blocks is not None:
            return hardware.dsp_blocks > 0
        if hardware.multipliers == "auto":
            return hardware.target is None or self.technology.dsp is not None
        return hardware.multipliers in ("dsp", "carry-save")

    @property
    def has_multipliers_for_constants(self) -> bool:
        """With no target, a core at the full rate stays multiplierless unless it is told not to."""
        hardware = self.hardware
        is_told = hardware.multipliers == "dsp" or bool(hardware.dsp_blocks)
        may_choose = hardware.target is not None or self.prefers_multipliers
        is_carry_save = hardware.multipliers == "carry-save"
        return self.has_multipliers and (is_told or may_choose) and not is_carry_save

    @property
    def may_multiply_in_parallel(self) -> bool:
        """Whether a constant may have a multiplier to itself."""
        return self.has_multipliers_for_constants and not self.is_unpriced

    def price(self, cost: Cost) -> float:
        """In LUTs, by the target's prices and by what the spec says of DSP blocks."""
        dsp_luts = self.technology.dsp_luts
        if self.hardware.dsp_blocks:
            dsp_luts = _GRANTED_DSP_LUTS
        elif self.prefers_multipliers:
            dsp_luts = _COUNTED_DSP_LUTS
        return self.technology.price(replace(cost, dsp_blocks=0)) + dsp_luts * cost.dsp_blocks

    @property
    def pipelining(self) -> dict[str, Any]:
        """The fields of a `CircuitBlock` that the spec decides."""
        hardware = self.hardware
        return {
            "logic_depth": hardware.logic_depth,
            "inverts": hardware.inverts,
            "clock_hz": hardware.pipeline_clock,
            "cuts_loops": hardware.cuts_loops,
            "target": hardware.target,
        }


def constant_multipliers(spec: Spec, minimize: Goal = "adders") -> Multipliers:
    """How the spec wants products with constants built in parallel. `minimize` is the kind's
    default. Under a budget they start as adder graphs, and the dearest then get DSP blocks."""
    hardware = spec.hardware
    if hardware.multipliers == "dsp" and hardware.dsp_blocks is None:
        return real_multipliers
    if hardware.multipliers == "csd":
        return signed_digits
    goal, effort = hardware.minimize or minimize, spec.coefficients.effort
    return lambda constants: [
        adder_graph(constants, minimize=goal, effort=effort, input_bits=spec.input.bits)
    ]


def real_multipliers(constants: list[int]) -> list[AdderGraph]:
    """No adder graph at all."""
    return []


def signed_digits(constants: list[int]) -> list[AdderGraph]:
    """Each constant by itself, from its canonical signed digits."""
    return list(map(csd_graph, constants))


def without(multipliers: Multipliers, hard: Collection[int]) -> Multipliers:
    """`multipliers` for all but the `hard` constants."""
    return lambda constants: multipliers([value for value in constants if value not in hard])
