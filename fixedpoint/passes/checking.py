"""Whether a schedule computes its circuit, judged without the scheduler's own constraints."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

from .dsp import is_multiplier
from .schedule import Read, Schedule


def faults_of(schedule: Schedule) -> list[str]:
    """A sentence for each rule that the schedule breaks."""
    return [*_early_reads(schedule), *_moved_samples(schedule), *_collisions(schedule)]


def _reads(schedule: Schedule) -> Iterator[tuple[str, Read]]:
    for index, reads in enumerate(schedule.operands):
        yield from ((f"node {index}", read) for read in reads)
    yield from (("an output", read) for read in schedule.outputs)


def _early_reads(schedule: Schedule) -> Iterator[str]:
    """A value of some steps ago is there so many initiation intervals sooner, less its register."""
    interval = schedule.mapping.initiation_interval
    for reader, (node, delay, stage) in _reads(schedule):
        earliest = schedule.stages[node] - max(delay * interval - 1, 0)
        if stage < earliest:
            yield f"{reader} reads node {node} in stage {stage}, before stage {earliest}"
    for index, reads in enumerate(schedule.operands):
        if any(read.stage > schedule.stages[index] for read in reads):
            yield f"node {index} has its result before its operands"
    if max(schedule.stages, default=0) > schedule.latency:
        yield "a node lies behind the outputs"


def _moved_samples(schedule: Schedule) -> Iterator[str]:
    """Retiming may move a node some steps ahead, if all of its edges agree on how many. Inputs and
    outputs stay where they are."""
    circuit = schedule.dsp.analysis.circuit
    written = [*(node.operands for node in circuit.nodes), circuit.outputs]
    edges = [
        (reader, term.node, read.delay - term.delay)
        for reader, reads in enumerate([*schedule.operands, schedule.outputs])
        for term, read in zip(written[reader], reads, strict=True)
    ]
    ahead = dict.fromkeys([*range(len(circuit.inputs)), len(circuit.nodes)], 0)
    known = 0
    while known < len(ahead):
        known = len(ahead)
        for reader, source, added in edges:
            if reader in ahead:
                ahead.setdefault(source, ahead[reader] + added)
    for reader, source, added in edges:
        if reader in ahead and ahead[source] != ahead[reader] + added:
            yield f"node {reader} reads another sample of node {source} than its circuit does"


def _collisions(schedule: Schedule) -> Iterator[str]:
    """Steps may come any time after the initiation interval, so the products on one multiplier must
    lie in different stages of one interval."""
    nodes, stages = schedule.dsp.nodes, schedule.stages
    products = [index for index, node in enumerate(nodes) if is_multiplier(node)]
    if sorted(index for group in schedule.multipliers for index in group) != products:
        yield "not every product has one multiplier"
    for group in schedule.multipliers:
        for first, second in combinations(group, 2):
            if not 0 < abs(stages[first] - stages[second]) < schedule.mapping.initiation_interval:
                yield f"nodes {first} and {second} can meet on their multiplier"
