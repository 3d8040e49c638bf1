"""A FIR filter on multiply-accumulate units that do several products each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import BadInput
from ...model.convolver import Convolver
from ...passes.time_sharing import SlotSchedule, Step, Unit, assigned, folded_steps
from ...technology.cost import Cost
from ...words.formats import Format
from ..datapath import Block, Model
from ..streams import Beats, Field, Stream

#: The sign with which a sample joins its mirror image before their product.
_SYMMETRIC, _ANTISYMMETRIC, _UNFOLDED = 1, -1, 0
#: The sequencer sees a beat some clocks after it was taken.
_BACKLOG_SLACK = 4
#: The slot counter and the handshake.
_SEQUENCER = Cost.registered(25, 25)


def sum_range(
    x: Format, taps: Sequence[int], up: int, reload_bits: int | None = None, reload_sign: int = 0
) -> tuple[int, int]:
    """The least and the greatest raw sum of any polyphase branch, for any taps that can load."""
    ends = [0]
    for phase in range(min(up, len(taps))):
        branch = taps[phase::up]
        extremes = [branch]
        if reload_bits:
            word = Format(reload_bits)
            largest = word.max_raw + (reload_sign < 0)
            extremes = [[word.min_raw] * len(branch), [largest] * len(branch)]
        for values in extremes:
            ends.append(sum(min(tap * x.min_raw, tap * x.max_raw) for tap in values))
            ends.append(sum(max(tap * x.min_raw, tap * x.max_raw) for tap in values))
    return min(ends), max(ends)


class _Folding(NamedTuple):
    """For each polyphase branch: its products, and +1 or -1 as it adds or subtracts mirrored
    samples before them, or 0."""

    programs: list[list[Step]]
    signs: list[int]


@dataclass(frozen=True)
class MacFir(Block, tag="mac-fir"):
    """The exact output of `scipy.signal.upfirdn(taps, x, up, down)` for each channel. An input with
    lanes must be decimated by a multiple of their number. Sidebands pass through.

    Each output takes at most `clocks` clocks. With `reload_bits`, any taps of that width can be
    loaded later, so neither zeros nor symmetry are used. With a `reload_sign`, only their first
    half is loaded, and the second mirrors it with that sign.

    `at_floor` also spares powers of two their multipliers and folds each branch with its own sign,
    and leaves bursts at the input to a queue before the block. Designs stored without it keep the
    rate that they had. With `folds_lanes`, each lane may have a symmetry of its own.
    """

    taps: tuple[int, ...]
    clocks: int
    up: int = 1
    down: int = 1
    reload_bits: int | None = None
    at_floor: bool = False
    reload_sign: int = 0
    folds_lanes: bool = field(default=False, kw_only=True)

    @staticmethod
    def of(
        source: Stream,
        taps: Sequence[int],
        fraction_bits: int,
        clocks: int,
        up: int = 1,
        down: int = 1,
        reload_bits: int | None = None,
        reload_sign: int = 0,
    ) -> MacFir:
        """With an output that holds every sum. `fraction_bits` are the taps'."""
        x = source.data[0].format
        ends = sum_range(x, taps, up, reload_bits, reload_sign)
        word = Format.holding(*ends, x.fraction_bits + fraction_bits, signed=True)
        fields = Field("y", word, source.data[0].complex), *source.fields[1:]
        output = replace(source, fields=fields, lanes=1)
        return MacFir(source, output, tuple(taps), clocks, up, down, reload_bits, True, reload_sign)

    @cached_property
    def _folding(self) -> _Folding:
        """The way with the fewest multipliers, and among those the simplest."""
        if self.reload_sign:
            last = len(self.taps) - 1
            half = enumerate(self.built_words)
            steps = [Step(tap, lag, last - lag if 2 * lag < last else None) for lag, tap in half]
            return _Folding([steps], [self.reload_sign * (last > 0)])
        foldings = [self._folded([_UNFOLDED])]
        if not self.reload_bits:
            foldings.append(self._folded([_SYMMETRIC, _UNFOLDED]))
            foldings.append(self._folded([_ANTISYMMETRIC, _UNFOLDED]))
            if self.at_floor:
                foldings.append(self._folded([_SYMMETRIC, _ANTISYMMETRIC, _UNFOLDED]))
        return min(foldings, key=lambda folding: self._multipliers(folding, self.clocks))

    def _folded(self, signs: Sequence[int]) -> _Folding:
        """Each branch with the first of `signs` that suits it."""
        folding = _Folding([], [])
        for phase in range(self.up):
            for sign in signs:
                steps = self._folded_steps(self.taps[phase :: self.up], sign)
                if steps is not None:
                    folding.programs.append(steps)
                    folding.signs.append(sign * any(step.mirror is not None for step in steps))
                    break
        return folding

    def _folded_steps(self, taps: Sequence[int], sign: int) -> list[Step] | None:
        """The samples of one lane must all have their mirrors in one lane. Taps that are not
        symmetric as a whole may be so in each lane."""
        lanes, keeps_zeros = self.input.lanes, bool(self.reload_bits)
        steps = folded_steps(taps, sign, keeps_zeros)
        if steps is not None:
            sums = {(step.lag + step.mirror) % lanes for step in steps if step.mirror}
            return steps if len(sums) <= 1 else None
        if lanes == 1 or not self.folds_lanes:
            return None
        steps = []
        for lane in range(lanes):
            own = [tap * (lag % lanes == lane) for lag, tap in enumerate(taps)]
            if (found := folded_steps(own, sign, keeps_zeros)) is None:
                return None
            steps += found
        return steps

    def _assigned(self, folding: _Folding, steps: int) -> list[Unit]:
        spares_shifts = self.at_floor and not self.reload_bits
        return assigned(folding.programs, steps, self.input.lanes, spares_shifts)

    def _multipliers(self, folding: _Folding, steps: int) -> tuple[int, int]:
        """The units with a multiplier, and then all units."""
        units = self._assigned(folding, steps)
        return sum(not unit.shifts for unit in units), len(units)

    @property
    def programs(self) -> list[list[Step]]:
        """The products of each polyphase branch."""
        return self._folding.programs

    @property
    def signs(self) -> list[int]:
        """For each branch, +1 or -1 where mirrored samples are added or subtracted, else 0."""
        return self._folding.signs

    @property
    def fold(self) -> int:
        """The first of `signs` that is not 0, or else 0."""
        return next(filter(None, self.signs), 0)

    @cached_property
    def steps(self) -> int:
        """The clocks that one output really takes: the fewest that need no more units."""
        fewest = self._multipliers(self._folding, self.clocks)
        low, high = 1, min(self.clocks, max(1, *map(len, self.programs)))
        while low < high:
            middle = (low + high) // 2
            if self._multipliers(self._folding, middle) <= fewest:
                high = middle
            else:
                low = middle + 1
        return high

    @cached_property
    def assignment(self) -> list[Unit]:
        """What each unit does, for each part of a sample."""
        return self._assigned(self._folding, self.steps)

    @property
    def lane_filters(self) -> list[MacFir]:
        """The filter behind each lane of the output. Their units, in order, are `assignment`."""
        return [self]

    @property
    def units(self) -> int:
        """Multipliers for each part of a sample."""
        return sum(not unit.shifts for unit in self.assignment)

    @cached_property
    def slot_schedule(self) -> SlotSchedule:
        beats = self.down // self.input.lanes
        is_plain_decimator = self.up == 1 < beats and self.at_floor and not self.reload_bits
        spreads = is_plain_decimator and (self.input.frame == 1 or self.steps <= beats)
        return SlotSchedule(self.up, beats, self.steps, spreads)

    @property
    def backlog(self) -> int:
        """How many input beats may wait. With none, each beat's work is done before the next."""
        slot_schedule, channels = self.slot_schedule, self.input.frame
        one_beat_a_period = slot_schedule.frames_per_period == channels == 1
        has_even_work = self.rate == 1 or slot_schedule.spreads or one_beat_a_period
        # A design that was stored without `at_floor` has no queue before it, and evens out bursts
        # by itself, unless it has sidebands or takes a beat on every clock.
        has_sidebands = len(self.input.fields) > 1
        meets_no_bursts = self.at_floor or has_sidebands or self.steps == self.rate == 1
        if has_even_work and meets_no_bursts:
            return 0
        frames_an_output = math.ceil(1 / self.rate)
        return (2 * frames_an_output + 1) * channels + _BACKLOG_SLACK

    @property
    def parts(self) -> int:
        return 2 if self.input.data[0].complex else 1

    @property
    def tap_format(self) -> Format:
        point = self.output.data[0].format.fraction_bits - self.input.data[0].format.fraction_bits
        fitting = Format.holding(min(self.taps), max(self.taps), signed=True)
        return Format(self.reload_bits or fitting.bits, point)

    @property
    def rate(self) -> Fraction:
        return Fraction(self.up * self.input.lanes, self.down)

    @property
    def interval(self) -> Fraction:
        return max(self.rate * self.steps, Fraction(1))

    def output_interval(self, input_interval: int) -> int:
        if self.backlog or self.rate > 1:
            return self.steps if self.rate != 1 else max(input_interval, self.steps)
        return input_interval * (
            1 if self.input.frame > 1 else self.slot_schedule.frames_per_period
        )

    @property
    def memory(self) -> int:
        return -(-len(self.taps) // (self.up * self.input.lanes)) * self.input.frame

    @property
    def multipliers(self) -> int:
        return self.units * self.parts

    @property
    def multiplier_ports(self) -> list[tuple[int, int]]:
        x = self.input.data[0].format
        widths = [
            (x.bits + (not x.signed) + self.folds(unit), self.unit_format(unit).bits)
            for unit in self.assignment
            if not unit.shifts
        ]
        return [(max(bits), min(bits)) for bits in widths] * self.parts

    @property
    def dsp_blocks(self) -> int:
        return sum(self.technology.dsp_blocks(*ports) for ports in self.multiplier_ports)

    @property
    def registers_products(self) -> bool:
        return True

    @cached_property
    def logic_cost(self) -> Cost:  # pyright: ignore[reportIncompatibleMethodOverride]
        technology, x, y = self.technology, self.input.data[0].format, self.output.data[0].format
        dsp, width = technology.dsp, x.bits * self.parts
        operands = sum(1 + self.folds(unit) for unit in self.assignment)
        depth = math.ceil((self.memory * self.input.lanes + self.backlog) / operands)
        # The newest and the oldest samples are read from RAM, at moving addresses.
        windows = min(operands, 2) if depth > 1 else 0
        address = Cost.registered(3 * depth.bit_length(), 2 * depth.bit_length())
        samples = (technology.ram(width, 1 << (depth - 1).bit_length()) + address) * windows
        samples += technology.delay_line(width, depth) * (operands - windows)
        accumulators = Cost.registered(2 * y.bits, y.bits) * (self.parts * self.output.lanes)
        cost = samples + accumulators + _SEQUENCER
        for unit in self.assignment:
            tap_bits = self.unit_format(unit).bits
            if self.reload_bits:
                cost += technology.ram(tap_bits, 3 * len(self.slot_schedule))
            else:
                cost += technology.rom(tap_bits, len(self.slot_schedule))
            if unit.shifts or not (dsp and dsp.post_adder_bits):
                sums = x.bits * self.folds(unit) + x.bits + tap_bits
                cost += Cost.registered(sums, 2 * sums) * self.parts
        return cost

    @property
    def knows_taps_early(self) -> bool:
        """Whether a unit may work ahead of the beat that completes an output."""
        return not self.reload_bits

    def taps_of(self, step: Step | None) -> list[int]:
        """A step's tap, for each value of the setting that picks it, if there is one."""
        return [step.tap if step else 0]

    def folds(self, unit: Unit) -> bool:
        """Whether a unit has a pre-adder."""
        return any(step.mirror is not None for steps in unit.steps for step in steps)

    def unit_format(self, unit: Unit) -> Format:
        """The narrowest format for the taps of one unit."""
        if self.reload_bits:
            return self.tap_format
        taps = [step.tap for steps in unit.steps for step in steps]
        return Format.holding(min(taps), max(taps), self.tap_format.fraction_bits, signed=True)

    @property
    def ends_in_registers(self) -> bool:
        return True

    @property
    def adders(self) -> int:
        pre_adders = sum(map(self.folds, self.assignment))
        return (len(self.assignment) + pre_adders - (self.steps == 1)) * self.parts

    @property
    def reload(self) -> Stream | None:
        if not self.reload_bits:
            return None
        return Stream((Field("tap", self.tap_format),), frame=len(self.built_words))

    @property
    def built_words(self) -> Sequence[int]:
        return self.taps[: (len(self.taps) + 1) // 2] if self.reload_sign else self.taps

    def reloaded(self, words: Sequence[int]) -> MacFir:
        word, count = self.tap_format, len(self.built_words)
        if len(words) != count or not all(word.min_raw <= w <= word.max_raw for w in words):
            raise BadInput(f"This core reloads {count} integer taps of {word.bits} bits.")
        first = tuple(map(int, words))
        mirrored = (self.reload_sign * tap for tap in reversed(first[: len(self.taps) - count]))
        return replace(self, taps=(*first, *mirrored))

    def error_bound(self, input_errors: list[float]) -> list[float]:
        gain = max(sum(map(abs, self.taps[phase :: self.up])) for phase in range(self.up))
        data_words = self.parts * self.input.lanes
        worst = [max(input_errors[part : data_words : self.parts]) for part in range(self.parts)]
        scaled = [error * float(gain * self.tap_format.lsb) for error in worst]
        return scaled + input_errors[data_words:]

    def worst_cases(self, most_beats: int) -> Beats | None:
        phase = max(range(self.up), key=lambda p: sum(map(abs, self.taps[p :: self.up])))
        signs = np.sign(np.array(self.taps[phase :: self.up], object))[::-1].astype(int)
        # The pattern must end on a sample at which this branch gives an output.
        ends = range(len(signs) - 1, len(signs) - 1 + self.down)
        end = next((k for k in ends if (k * self.up + phase) % self.down == 0), ends[0])
        signs = np.pad(signs, (end + 1 - len(signs), -(end + 1) % self.down))
        if len(signs) * self.input.frame > most_beats * self.input.lanes:
            return None
        picks = np.r_[signs, -signs].reshape(-1, self.input.lanes) + 1
        picks = np.repeat(picks, self.input.frame, axis=0)
        return [
            np.array([w.format.min_raw, 0, w.format.max_raw], w.format.dtype)[picks[:, w.lane]]
            for w in self.input.words
        ]

    def start(self) -> Model:
        channels, lanes, parts = self.input.frame, self.input.lanes, self.parts
        x, y = self.input.data[0].format, self.output.data[0].format
        filters = [
            [Convolver(self.taps, self.up, self.down, x, y) for _ in range(channels)]
            for _ in range(parts)
        ]
        queues = [[np.zeros(0, y.dtype)] * channels for _ in range(parts)]
        taken, given = 0, 0

        def model(beats: Beats) -> Beats:
            nonlocal taken, given
            for part, queue in enumerate(queues):
                rows = np.stack(beats[part : parts * lanes : parts], axis=1)
                for channel, convolve in enumerate(filters[part]):
                    new = convolve(rows[(channel - taken) % channels :: channels].ravel())
                    queue[channel] = np.concatenate([queue[channel], new])
            taken += len(beats[0])
            # Outputs leave channel by channel, up to the first that is not ready.
            places = [(channel - given) % channels for channel in range(channels)]
            count = min(p + len(q) * channels for p, q in zip(places, queues[0], strict=True))
            outputs = [np.empty(count, y.dtype) for _ in queues]
            for output, queue in zip(outputs, queues, strict=True):
                for channel, place in enumerate(places):
                    used = len(output[place::channels])
                    output[place::channels], queue[channel] = np.split(queue[channel], [used])
            given += count
            return outputs + beats[parts * lanes :]

        return model
