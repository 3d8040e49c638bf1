"""Every state that the logic between two links can reach, under every pattern of valid and ready.

Control is exact and data is symbolic, so the states are finite once the count of beats is folded.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .beats import Sink, Source
from .cells import Cells
from .limits import Gap, Limits
from .links import Link
from .machine import Clock, Machine, Registers
from .netlist import Netlist
from .timeline import Timeline
from .words import Run, Value, cut


class Setting(NamedTuple):
    """What all the machines of one block share. `reset` is a cell and its active level."""

    netlist: Netlist
    cells: Cells
    timeline: Timeline
    reset: tuple[int, int]
    limits: Limits


class State(NamedTuple):
    registers: Registers
    #: The beats that have passed each link, and the clocks for which its `valid` must stay low.
    inputs: int
    outputs: int
    input_wait: int
    output_wait: int
    #: Whether an output beat was refused on the clock before.
    is_stalled: bool


class Move(NamedTuple):
    """One clock, from a state."""

    following: State
    sink_is_ready: bool
    #: Whether a beat that is owed stays in, and whether the input is not ready.
    withholds: bool
    refuses: bool


class Induction:
    def __init__(
        self, setting: Setting, inlet: Link, source: Source, outlet: Link, sink: Sink
    ) -> None:
        self._setting, self._words = setting, setting.cells.words
        self._inlet, self._source, self._outlet, self._sink = inlet, source, outlet, sink
        cuts = [setting.reset[0], inlet.valid, outlet.ready, *(p.cell for p in inlet.places)]
        watched = [inlet.ready, outlet.valid, outlet.last, *(p.cell for p in outlet.places)]
        self._machine = Machine(setting.netlist, setting.cells, _present(cuts), _present(watched))
        self._watchers = {cell: self._machine.watcher(cell) for cell in _present(watched)}
        self._payload, self._part = cache(self._payload_of), cache(self._part_of)

    def run(self) -> int:
        """Raises Gap unless the claim holds. Returns the number of states."""
        states = [self._after_reset()]
        numbers = {states[0]: 0}
        withholding, refusing = [], []
        for number, state in enumerate(states):
            self._setting.limits.check(len(states))
            for move in self._moves(state):
                if (following := numbers.setdefault(move.following, len(states))) == len(states):
                    states.append(move.following)
                if move.withholds:
                    withholding.append((number, following, move.sink_is_ready))
                if move.refuses:
                    refusing.append((number, following, move.sink_is_ready))
        if _can_go_on_for_ever(withholding, len(states)):
            raise Gap("an output beat that is due is not shown to leave")
        if _can_go_on_for_ever(refusing, len(states)):
            raise Gap("the input is not shown to become ready again")
        return len(states)

    def _after_reset(self) -> State:
        """From any state, and with any inputs."""
        clock = self._machine.clock((None,) * len(self._machine.registers))
        cell, level = self._setting.reset
        clock[cell] = level
        registers = self._machine.following(clock)
        return State(registers, 0, 0, self._inlet.quiet, self._outlet.quiet, False)

    def _moves(self, state: State) -> Iterator[Move]:
        """Outputs are read while the inputs that they must not depend on are still unknown."""
        inlet, outlet = self._inlet, self._outlet
        clock = self._machine.clock(state.registers)
        cell, level = self._setting.reset
        clock[cell] = 1 - level
        is_owed = state.outputs < self._sink.due(state.inputs)
        gives = self._flag(outlet.valid, clock, "the output's valid")
        if gives:
            self._check_beat(state, clock, is_owed)
        elif state.is_stalled:
            raise Gap("a stalled beat is not shown to stay")
        for sink_is_ready in (True,) if outlet.ready is None else (True, False):
            if outlet.ready is not None:
                clock[outlet.ready] = int(sink_is_ready)
            is_ready = inlet.ready is None or self._flag(inlet.ready, clock, "the input's ready")
            leaves = gives and sink_is_ready
            for is_valid in (False,) if state.input_wait else (False, True):
                enters = is_valid and is_ready
                payload = self._payload(state.inputs) if enters else {}
                following = State(
                    self._machine.following(clock | payload | {inlet.valid: int(is_valid)}),
                    state.inputs + enters,
                    state.outputs + leaves,
                    inlet.spacing - 1 if is_valid else max(state.input_wait - 1, 0),
                    outlet.spacing - 1 if gives else max(state.output_wait - 1, 0),
                    gives and not leaves,
                )
                yield Move(
                    self._folded(following), sink_is_ready, is_owed and not leaves, not is_ready
                )

    def _flag(self, cell: int, clock: Clock, what: str) -> bool:
        value = self._watchers[cell](clock)
        if not isinstance(value, int):
            raise Gap(f"{what} is not shown to be known, and free of the data")
        return bool(value)

    def _check_beat(self, state: State, clock: Clock, is_owed: bool) -> None:
        outlet = self._outlet
        if not is_owed:
            raise Gap("it seems to give a beat that the model does not")
        if state.output_wait:
            raise Gap("it seems to give a beat sooner than what follows allows")
        values = [self._part(self._watchers[p.cell](clock), p.low, p.bits) for p in outlet.places]
        self._sink.see(state.outputs, tuple(values))
        is_last = (state.outputs + 1) % outlet.packet_beats == 0
        if outlet.last is not None and self._flag(outlet.last, clock, "tlast") != is_last:
            raise Gap("tlast is not shown to mark the end of each frame")

    def _part_of(self, value: Value, low: int, bits: int) -> Value:
        return self._words.joined(cut(value, low, bits))

    def _payload_of(self, number: int) -> Clock:
        """The input's cells while a beat passes. Padding is unknown."""
        runs: dict[int, list[Run]] = defaultdict(list)

        def pad(cell: int, width: int) -> None:
            runs[cell].append(Run(None, 0, width - sum(run.width for run in runs[cell])))

        for place, value in zip(self._inlet.places, self._source.beat(number), strict=True):
            pad(place.cell, place.low)
            runs[place.cell] += cut(value, 0, place.bits)
        for cell in runs:
            pad(cell, self._setting.netlist.cells[cell].widths[-1])
        return {cell: self._words.joined(each) for cell, each in runs.items()}

    def _folded(self, state: State) -> State:
        """Renamed, once both counts have reached the end of their stretch of the timeline."""
        timeline = self._setting.timeline
        end = timeline.end_of(state.inputs)
        if state.inputs < end or state.outputs < self._sink.due(end):
            return state
        leap, moved = timeline.leap(state.inputs), self._words.moved
        return state._replace(
            registers=tuple([moved(value, leap, timeline.origin) for value in state.registers]),
            inputs=state.inputs + leap,
            outputs=state.outputs + self._sink.due(end + leap) - self._sink.due(end),
        )


def _present(cells: Sequence[int | None]) -> list[int]:
    return [cell for cell in cells if cell is not None]


def _can_go_on_for_ever(moves: list[tuple[int, int, bool]], states: int) -> bool:
    """Whether these moves form a cycle in which the sink is ready at least once."""
    if not moves:
        return False
    first, second, sink_is_ready = np.array(moves, np.int32).T
    graph = coo_array((np.ones(len(moves)), (first, second)), shape=(states, states))
    _, cycles = connected_components(graph, connection="strong")
    return bool(np.any(sink_is_ready & (cycles[first] == cycles[second])))
