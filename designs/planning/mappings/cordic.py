"""CORDICs that reuse their stages."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from ....fixedpoint.datapath.blocks.cordic import Cordic
from ....fixedpoint.datapath.blocks.rotator import Rotator
from ....fixedpoint.datapath.blocks.slow_rotator import BitSerialRotator, IteratedRotator
from ..candidates import Candidate
from ..resources import Resources


def rotating(rotator: Rotator, resources: Resources) -> Iterator[Candidate]:
    """With a stage for each iteration, with as few stages as the clocks allow, and bit-serial."""
    yield Candidate.of("a CORDIC stage for each iteration", rotator)
    if rotator.input.lanes > 1 or resources.clocks < 3:
        return
    shape = rotator.input, rotator.output, rotator.iterations
    units = math.ceil(rotator.iterations / (resources.clocks - 1))
    turns = math.ceil(rotator.iterations / units)
    iterated = IteratedRotator(*shape, turns, target=rotator.target)
    yield Candidate.of("CORDIC stages that do several iterations", iterated)
    serial = BitSerialRotator(*shape, target=rotator.target)
    if serial.interval <= resources.clocks:
        yield Candidate.of("a bit-serial CORDIC", serial)


def vectoring(cordic: Cordic, resources: Resources) -> Iterator[Candidate]:
    """With as few stages as the clocks allow."""
    yield Candidate.of("a CORDIC", replace(cordic, clocks=resources.clocks))
