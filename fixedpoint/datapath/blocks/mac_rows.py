"""Time-shared FIR filters with several rows of taps: side by side, or one at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...passes.time_sharing import SlotSchedule, Step, Unit
from ...technology.cost import Cost
from ...words.formats import Format
from ..datapath import Model
from ..streams import Beats, Stream
from .mac import MacFir

Rows = tuple[tuple[int, ...], ...]


def _widest_sums(source: Stream, rows: Rows, fraction_bits: int, down: int) -> Stream:
    outputs = (MacFir.of(source, row, fraction_bits, 1, down=down).output for row in rows)
    return max(outputs, key=lambda stream: stream.data[0].format.bits)


@dataclass(frozen=True)
class MacFirRows(MacFir, tag="mac-fir-rows"):
    """A `MacFir` for each of the `rows`, whose sums are the output's lanes. They share their
    samples and their sequencer. None interpolates, and `taps` is the first."""

    rows: Rows = ()

    @staticmethod
    def of_rows(source: Stream, rows: Rows, fraction_bits: int, down: int = 1) -> MacFirRows:
        """For one clock an output. The rows have one length."""
        output = replace(_widest_sums(source, rows, fraction_bits, down), lanes=len(rows))
        return MacFirRows(source, output, rows[0], 1, down=down, at_floor=True, rows=rows)

    @cached_property
    def lane_filters(self) -> list[MacFir]:  # pyright: ignore[reportIncompatibleMethodOverride]
        lane, down = replace(self.output, lanes=1), self.down
        return [
            MacFir(self.input, lane, row, self.clocks, 1, down, None, True) for row in self.rows
        ]

    @cached_property
    def steps(self) -> int:
        return max(row.steps for row in self.lane_filters)

    @cached_property
    def assignment(self) -> list[Unit]:
        return [unit for row in self.lane_filters for unit in row.assignment]

    @property
    def adders(self) -> int:
        return sum(row.adders for row in self.lane_filters)

    def error_bound(self, input_errors: list[float]) -> list[float]:
        return [bound for row in self.lane_filters for bound in row.error_bound(input_errors)]

    def start(self) -> Model:
        models = [row.start() for row in self.lane_filters]
        return lambda beats: [words for model in models for words in model(beats)]


@dataclass(frozen=True)
class MacFirSwitched(MacFir, tag="mac-fir-switched"):
    """The input's second field picks one of the `rows`, as it is on the newest beat of each output.
    Beyond the last row it picks that one.

    The rows share one program, so `taps` only stand for their columns: equal, opposite and zero
    columns have equal, opposite and zero marks.
    """

    rows: Rows = ()

    @staticmethod
    def of_rows(source: Stream, rows: Rows, fraction_bits: int, down: int = 1) -> MacFirSwitched:
        """For one clock an output. The rows have one length."""
        sums = _widest_sums(source, rows, fraction_bits, down)
        output = replace(sums, fields=(sums.fields[0], *sums.fields[2:]))
        marks = _marks(list(zip(*rows, strict=True)))
        return MacFirSwitched(source, output, marks, 1, down=down, at_floor=True, rows=rows)

    @cached_property
    def slot_schedule(self) -> SlotSchedule:
        """No product can be made before the beat that tells its tap."""
        return SlotSchedule(up=1, down=self.down, steps=self.steps, spreads=False)

    @property
    def knows_taps_early(self) -> bool:
        return False

    @property
    def selector_bits(self) -> int:
        return self.input.fields[1].format.bits

    def taps_of(self, step: Step | None) -> list[int]:
        rows = [*self.rows, *self.rows[-1:] * ((1 << self.selector_bits) - len(self.rows))]
        return [row[step.lag] if step else 0 for row in rows]

    def unit_format(self, unit: Unit) -> Format:
        taps = [tap for step in unit.steps[0] for tap in self.taps_of(step)]
        return Format.holding(min(taps), max(taps), self.tap_format.fraction_bits, signed=True)

    @cached_property
    def logic_cost(self) -> Cost:
        selectors = self.technology.ram(self.selector_bits, self.backlog + self.input.frame)
        return super().logic_cost + selectors

    @cached_property
    def _each_row(self) -> list[MacFir]:
        source = replace(self.input, fields=(self.input.fields[0], *self.input.fields[2:]))
        return [MacFir(source, self.output, row, 1, down=self.down) for row in self.rows]

    def _without_selector(self, words: Sequence) -> list:
        return [*words[: self.parts], *words[self.parts + 1 :]]

    def error_bound(self, input_errors: list[float]) -> list[float]:
        bounds = [row.error_bound(self._without_selector(input_errors)) for row in self._each_row]
        return list(map(max, *bounds))

    def worst_cases(self, most_beats: int) -> Beats | None:
        return None

    def start(self) -> Model:
        models, taken = [row.start() for row in self._each_row], 0

        def model(beats: Beats) -> Beats:
            nonlocal taken
            frames = (taken + np.arange(len(beats[0]))) // self.input.frame
            taken += len(frames)
            chosen = np.minimum(beats[self.parts][frames % self.down == 0], len(models) - 1)
            outputs = [each(self._without_selector(beats)) for each in models]
            places = chosen.astype(int), np.arange(len(chosen))
            return [np.array(words)[places] for words in zip(*outputs, strict=True)]

        return model


def _marks(columns: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
    """Odd numbers from 3 up, so that none passes for a shift."""
    marks: dict[tuple[int, ...], int] = {(0,) * len(columns[0]): 0}
    for column in columns:
        if column not in marks:
            marks[column] = mark = len(marks) + 2
            marks[tuple(-tap for tap in column)] = -mark
    return tuple(marks[column] for column in columns)
