"""Time-sharing (Parhi, 1999): a FIR filter as a periodic program for a few multipliers.

Time passes in *slots*, one clock each. A *round* is some slots for each channel in turn. In every
slot, each unit multiplies one sample, or the sum of two, and all products go to the same output.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np


class Step(NamedTuple):
    """One product: `tap` times the sample `lag` back, with the one at `mirror` folded in."""

    tap: int
    lag: int
    mirror: int | None = None

    @property
    def is_shift(self) -> bool:
        return abs(self.tap).bit_count() == 1


class Unit(NamedTuple):
    """`steps[branch]` are its products for one polyphase branch, the newest sample first. One that
    `shifts` has only powers of two for taps, and no multiplier."""

    steps: list[list[Step]]
    shifts: bool = False


class Reads(NamedTuple):
    """The sample that one operand is in each slot: a lane of an input beat of the same channel."""

    lane: int
    frames: np.ndarray
    #: Where the operand must be zero instead.
    is_blank: np.ndarray


@dataclass(frozen=True)
class SlotSchedule:
    """One period of slots for one channel, starting with the first after a reset.

    `down` counts input beats. An output has `steps` slots in one round or, if `spreads`, some in
    the round of each beat that skews up to it, so that no input waits.
    """

    up: int
    down: int
    steps: int
    spreads: bool

    @property
    def frames_per_period(self) -> int:
        return self.down // math.gcd(self.up, self.down)

    @cached_property
    def _slots(self) -> np.ndarray:
        """A row for each slot: its output, its round's number, and its round's newest frame."""
        if not self.spreads:
            outputs = np.repeat(np.arange(self.up // math.gcd(self.up, self.down)), self.steps)
            return np.c_[outputs, outputs, outputs * self.down // self.up]
        count = max(self.steps, self.down)
        rounds = np.arange(count) * self.down // count + 1
        last_round = np.flatnonzero(rounds == self.down)
        frames = np.roll(rounds % self.down, len(last_round))
        return np.c_[frames > 0, frames, frames]

    def __len__(self) -> int:
        return len(self._slots)

    @property
    def frames(self) -> np.ndarray:
        """The newest frame that has arrived."""
        return self._slots[:, 2]

    @property
    def new_frames(self) -> np.ndarray:
        """The frames that must arrive between each slot and the next."""
        return np.diff(self.frames, append=self.frames_per_period)

    @property
    def ends_round(self) -> np.ndarray:
        return np.diff(self._slots[:, 1], append=-1) != 0

    @property
    def branches(self) -> np.ndarray:
        return self._slots[:, 0] * self.down % self.up

    @cached_property
    def places(self) -> np.ndarray:
        """How many of the same output's slots are still to come. The newest sample comes last."""
        count = len(self) if self.spreads else self.steps
        first_round = int(np.argmax(self.ends_round)) + 1
        return (first_round - 1 - np.arange(len(self))) % count

    def has_come(self, reads: Reads, skew: int) -> bool:
        """Whether each of an operand's samples is there `skew` slots before its time."""
        periods, earlier = np.divmod(np.arange(len(self)) - skew, len(self))
        return bool(np.all(reads.frames <= self.frames[earlier] + periods * self.frames_per_period))

    def products(self, unit: Unit) -> list[Step | None]:
        """What a unit does in each slot."""
        return [
            unit.steps[branch][place] if place < len(unit.steps[branch]) else None
            for branch, place in zip(self.branches.tolist(), self.places.tolist(), strict=True)
        ]

    def reads(self, lags: Sequence[int | None], is_blank: Sequence[bool], lanes: int) -> Reads:
        """For an operand that lies so many samples before its output's newest. Where it does not
        matter, the last sample is read again, which keeps the operand's memory short."""
        matters = np.array([lag is not None for lag in lags])
        samples = self._slots[:, 0] * self.down // self.up * lanes - [lag or 0 for lag in lags]
        last = np.maximum.accumulate(np.where(matters, np.arange(len(self)), -1))
        frames = samples // lanes
        before = frames[last[-1]] - self.frames_per_period
        lane = int(samples[last[-1]] % lanes)
        return Reads(lane, np.where(last >= 0, frames[last], before), np.array(is_blank))


def folded_steps(taps: Sequence[int], sign: int, keeps_zeros: bool) -> list[Step] | None:
    """The products of one branch. With a `sign`, mirrored taps share one; None if they cannot."""
    steps = [Step(tap, lag) for lag, tap in enumerate(taps) if tap or keeps_zeros]
    if not sign:
        return steps
    pairs = list(zip(steps, reversed(steps), strict=True))
    if any(step.tap != sign * mirror.tap for step, mirror in pairs):
        return None
    half = pairs[: (len(steps) + 1) // 2]
    return [step._replace(mirror=None if step is mirror else mirror.lag) for step, mirror in half]


def assigned(
    programs: Sequence[list[Step]], steps: int, lanes: int = 1, spares_shifts: bool = False
) -> list[Unit]:
    """The fewest multipliers that do each branch's program in `steps` slots. A unit reads from one
    lane. With `spares_shifts`, powers of two go to units of their own where that saves one."""
    multipliers, shifters = [], []
    for lane in range(lanes):
        in_lane = [[step for step in program if step.lag % lanes == lane] for program in programs]
        most = max(sum(not (spares_shifts and step.is_shift) for step in p) for p in in_lane)
        room = -(-most // steps) * steps
        moved = [[step for step in p if step.is_shift][: max(len(p) - room, 0)] for p in in_lane]
        kept = [
            [step for step in program if step not in spared] if spared else program
            for program, spared in zip(in_lane, map(set, moved), strict=True)
        ]
        multipliers += [Unit(part) for part in _parts(kept, steps)]
        shifters += [Unit(part, shifts=True) for part in _parts(moved, steps)]
    return multipliers + shifters


def _parts(programs: list[list[Step]], steps: int) -> list[list[list[Step]]]:
    starts = range(0, max(map(len, programs)), steps)
    return [[program[start : start + steps] for program in programs] for start in starts]
