"""The registers that carry each node's value to its readers, once a circuit is scheduled.

A pipeline register holds a value for as many stages as steps are clocks apart. A delay register
serves as one too: it has the last step's value up to its own stage, and this step's from then on.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from ..graph.circuit import Constant
from .schedule import Schedule

#: In place of a register's number: the value straight out of the node's logic.
LOGIC = -1


class Register(NamedTuple):
    """It takes register number `source` as a step passes `stage`, and gives the value `delay`
    steps old. With `steps` it ends a delay line of that length, and without it is a pipeline's."""

    source: int
    stage: int
    delay: int
    steps: int = 0


@dataclass
class RegisterChain:
    """How one node's value travels. Reads are (delay, stage)."""

    registers: list[Register] = field(default_factory=list)
    #: The register that serves each read.
    places: dict[tuple[int, int], int] = field(default_factory=dict)
    #: Reads that come so early that newer values may be on their way. A RAM serves them.
    early: list[tuple[int, int]] = field(default_factory=list)


def register_chains(schedule: Schedule) -> dict[int, RegisterChain]:
    """For each node that is read."""
    reads: dict[int, set[tuple[int, int]]] = defaultdict(set)
    for node_reads in (*schedule.operands, schedule.outputs):
        for node, delay, stage in node_reads:
            reads[node].add((delay, stage))
    return {node: _chain(schedule, node, wanted) for node, wanted in reads.items()}


def _chain(schedule: Schedule, node: int, reads: set[tuple[int, int]]) -> RegisterChain:
    interval, made = schedule.mapping.initiation_interval, schedule.stages[node]
    chain = RegisterChain(places={(0, made): LOGIC})
    registers, places = chain.registers, chain.places
    if isinstance(schedule.dsp.nodes[node], Constant):
        places |= {(0, stage): LOGIC for stage in range(schedule.latency + 1)}
    chain.early = sorted(read for read in reads if read[0] and read[1] <= made - interval)
    reads = reads - places.keys() - set(chain.early)

    def carried(delay: int, stage: int) -> int:
        start = max(known for age, known in places if age == delay and known <= stage)
        for loaded in range(start, stage, interval):
            registers.append(Register(places[delay, loaded], loaded, delay))
            places.update({(delay, loaded + k + 1): len(registers) - 1 for k in range(interval)})
        return places[delay, stage]

    if any(delay for delay, _ in reads):
        home = max(min(stage for delay, stage in reads if delay), made)
        source, age = carried(0, home), 0
        taps = {delay + (stage > home) for delay, stage in reads if delay or stage > home}
        for tap in sorted(taps):
            registers.append(Register(source, home, tap, steps=tap - age))
            source, age = len(registers) - 1, tap
            for k in range(interval):
                places[tap, home - k] = places[tap - 1, home + 1 + k] = source
    for read in sorted(reads):
        if read not in places:
            carried(*read)
    return chain
