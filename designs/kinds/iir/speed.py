"""Whether a recursive filter's loops reach the clock, and how far it may look ahead."""

from __future__ import annotations

from itertools import count

from ....fixedpoint.datapath.blocks.circuit import CircuitBlock
from ....fixedpoint.datapath.datapath import Datapath
from ....fixedpoint.errors import BadInput
from ....fixedpoint.passes.timing import delay_ns
from ...iir.lookahead import LARGEST_FACTOR
from .spec import IirSpec

#: The registers that a loop may get for each of its delays. A stage of zeros for 3 costs as much as
#: two stages for 2, so only powers of two are worth trying.
_LOOP_REGISTERS = 1, 2, 4, 8, 16
#: One for a product, and two for the section's sum.
_LEAST_LOOP_ADDERS = 3
#: The longest look-ahead, since the search for its poles and zeros gets slow.
_LONGEST_STRIDE = 128


def strides_to_try(spec: IirSpec) -> list[int]:
    """The shortest first. Each lane has a loop to itself, so all are multiples of the lanes."""
    lanes = spec.hardware.samples_per_clock
    _refuse_unbuildable(spec, lanes)
    strides = [lanes * registers for registers in _LOOP_REGISTERS]
    *shorter, longest = (stride for stride in strides if stride <= max(_LONGEST_STRIDE, lanes))
    return [*(s for s in shorter if s == 1 or _may_suffice(spec, s // lanes)), longest]


def _may_suffice(spec: IirSpec, steps: int) -> bool:
    """Whether a loop of so many steps can reach the clock, if its products are cheap."""
    hardware, timing = spec.hardware, spec.hardware.technology.timing
    if hardware.clock is None:
        return True
    adder_ns = timing.adder_ns + timing.carry_ns * spec.output_format.bits
    adders_a_clock = max((1e9 / hardware.clock - timing.register_ns) // adder_ns, 1)
    clocks = steps * hardware.channels * hardware.clocks_per_sample
    return clocks * adders_a_clock >= _LEAST_LOOP_ADDERS


def _refuse_unbuildable(spec: IirSpec, lanes: int) -> None:
    if lanes > 1 and not spec.may_look_ahead:
        raise BadInput(
            "with several samples a clock the loops look ahead, in direct form I. Remove it.",
            key="filter.structure",
        )
    if spec.rate_keys.lanes_out(lanes) is None:
        raise BadInput(
            f"decimated by {spec.filter.decimate}, {lanes} samples a "
            "clock do not fill whole output beats. Use a multiple of filter.decimate, or fewer.",
            key="hardware.samples_per_clock",
        )
    if not spec.takes_lanes(lanes):
        raise BadInput(
            f"looking ahead by {lanes} takes too many products, as it "
            f"has a prime factor above {LARGEST_FACTOR}. Use samples_per_clock = "
            f"{next(filter(spec.takes_lanes, count(lanes)))}.",
            key="hardware.samples_per_clock",
        )


def _pipelines(path: Datapath) -> list[CircuitBlock]:
    return [block for block in path.blocks if type(block) is CircuitBlock]


def period_ns(path: Datapath) -> float:
    """The estimated clock period."""
    return max((block.schedule.period_ns for block in _pipelines(path)), default=0.0)


def is_fast_enough(spec: IirSpec, path: Datapath) -> bool:
    """Whether the core reaches the spec's clock, or is as fast as its slowest single adder or
    multiplier lets it be."""
    if spec.hardware.clock is None:
        return True
    technology = spec.hardware.technology
    slowest_ns = max(
        (
            delay_ns(block.analysis, index, technology)
            for block in _pipelines(path)
            for index in range(len(block.circuit.nodes))
        ),
        default=0.0,
    )
    floor_ns = technology.timing.register_ns + slowest_ns
    return period_ns(path) <= max(1e9 / spec.hardware.clock, floor_ns)
