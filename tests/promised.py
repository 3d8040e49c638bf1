"""What the planner promises of any spec. The soak holds random specs to it."""

import math
from dataclasses import asdict

import tapsmith
from tapsmith.fixedpoint.technology.cost import Cost
from tapsmith.fixedpoint.technology.targets import CAPACITIES

MAPPING_KEYS = "multipliers", "dsp_blocks", "minimize", "invert"
#: A choice is judged by the estimate, which the planner's own costs only approach.
TOLERANCE = 1.1


def price(core):
    """Of the estimate, with a flip-flop in the cell of each LUT."""
    counts = asdict(core.estimate)
    cost = Cost(**counts, paired=min(counts["luts"], counts["flip_flops"]))
    return core.design.spec.hardware.technology.price(cost)


def assert_keeps_its_word(core):
    """Its pace, its budget, and that "adders" has no multiplier."""
    path, hardware = core.design.datapath, core.design.spec.hardware
    beats = max(path.rates)
    slowest = max(hardware.clocks_per_sample, math.ceil(beats))
    assert path.interval <= slowest or not core.meets_spec or slowest == beats
    if hardware.dsp_blocks is not None:
        assert path.dsp_blocks <= hardware.dsp_blocks
    elif hardware.multipliers in ("adders", "csd"):
        assert path.multipliers == 0
    elif hardware.target in CAPACITIES and hardware.technology.dsp:
        assert path.dsp_blocks <= CAPACITIES[hardware.target].dsp_blocks


def rivals(spec):
    """The same spec with each other value of a mapping key, and with fewer clocks."""
    hardware = spec["hardware"]
    changes = [{"multipliers": value} for value in ("adders", "csd", "dsp")]
    changes += [{"dsp_blocks": 0}, {"dsp_blocks": 2}, {"minimize": "cells"}, {"invert": True}]
    if hardware.get("clocks_per_sample", 1) > 1:
        changes.append({"clocks_per_sample": hardware["clocks_per_sample"] // 2})
    for change in changes:
        try:
            yield change, tapsmith.build(spec | {"hardware": hardware | change})
        except (tapsmith.BadInput, tapsmith.UnmetSpec):
            continue


def assert_planned_well(spec):
    """For a spec with a target and no mapping key, no rival is much cheaper."""
    chosen = price(tapsmith.build(spec))
    cheaper = {
        str(key): price(core) for key, core in rivals(spec) if price(core) * TOLERANCE < chosen
    }
    assert not cheaper, f"the default costs {chosen:.0f}, and these less: {cheaper}"
