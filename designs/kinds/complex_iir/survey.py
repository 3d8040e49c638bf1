"""The response across the range of a tunable bandwidth, and where it leaves the spec."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...iir.response import response
from ...measures.findings import Check, WarningNote
from .prototype import half_power_width
from .spec import ComplexIirSpec
from .tuning import Tuning

#: So many settings are measured, and the points between them where a check turns are then found.
_SAMPLED = 41


class Reading(NamedTuple):
    """One setting. Widths are in units of the Nyquist frequency."""

    step: int
    bandwidth: float
    half_power_width: float
    checks: list[Check]

    @property
    def meets_spec(self) -> bool:
        """Whether every check passes."""
        return all(check.passed for check in self.checks)

    def figure(self, name: str) -> float | None:
        """What the check of this name measured, if there is one."""
        return next((check.achieved for check in self.checks if check.name == name), None)


@dataclass(frozen=True, eq=False)
class Survey:
    """At each setting, the spec is the same transition, ripple and attenuation around that
    setting's bandwidth. Under γ, that is taken to follow the half-power width."""

    spec: ComplexIirSpec
    tuning: Tuning

    @cached_property
    def _share(self) -> float:
        return self.spec.width / half_power_width(self.tuning.prototype(self.tuning.home).sos)

    def at(self, step: int) -> Reading:
        """Measure one setting."""
        sos, dial = self.tuning.prototype(step).sos, self.tuning.dial
        half_power = half_power_width(sos)
        width = dial.settings[step] if dial.name == "bandwidth" else half_power * self._share
        mask = self.spec.mask(width)
        checks = mask.checks(mask.response(lambda f: response(sos, f), 2048)) if mask else []
        return Reading(step, float(width), half_power, checks)

    def spread(self, count: int) -> list[int]:
        """About so many steps from end to end, the home setting among them."""
        steps = np.rint(np.linspace(0, len(self.tuning.table) - 1, count)).astype(int)
        if count > 2:
            steps[1 + np.abs(steps[1:-1] - self.tuning.home).argmin()] = self.tuning.home
        return sorted({*steps.tolist()})

    @cached_property
    def readings(self) -> list[Reading]:
        """Settings spread over the whole range."""
        return [self.at(step) for step in self.spread(_SAMPLED)]

    @cached_property
    def exits(self) -> list[tuple[Check, Reading]]:
        """On each side of the home setting, the first at which each of its checks fails."""
        home = next(reading for reading in self.readings if reading.step == self.tuning.home)
        place = self.readings.index(home)
        passed = [index for index, check in enumerate(home.checks) if check.passed]
        found = []
        for side in self.readings[place::-1], self.readings[place:]:
            for index in passed:
                if failing := self._first_failing(side, index):
                    found.append((failing.checks[index], failing))
        return sorted(found, key=lambda pair: pair[1].step)

    def _first_failing(self, readings: list[Reading], index: int) -> Reading | None:
        """The setting at which check `index` turns, on the way through `readings`."""
        for good, bad in pairwise(readings):
            if not bad.checks[index].passed:
                while abs(good.step - bad.step) > 1:
                    middle = self.at((good.step + bad.step) // 2)
                    good, bad = (middle, bad) if middle.checks[index].passed else (good, middle)
                return bad
        return None

    def setting(self, step: int) -> float:
        """In the spec's units."""
        dial = self.tuning.dial
        return float(dial.settings[step]) * (self.spec.nyquist if dial.name == "bandwidth" else 1)

    def label(self, step: int) -> str:
        """A setting, for people."""
        if self.tuning.dial.name == "gamma":
            return f"γ = {self.setting(step):.3g}"
        return self.spec.format_frequency(float(f"{self.setting(step):.4g}"))

    def notes(self) -> list[str]:
        """Where the response leaves the spec, in sentences."""
        home, notes = self.tuning.home, []
        for direction, sign in ("down", -1), ("up", 1):
            exits = [pair for pair in self.exits[::sign] if sign * (pair[1].step - home) > 0]
            misses = [f"{check.name.lower()} at {self.label(at.step)}" for check, at in exits]
            if misses:
                notes.append(
                    WarningNote(
                        f"Tuned {direction} from {self.label(home)}, the response leaves the spec: "
                        f"{', '.join(misses)}."
                    )
                )
        if self.spec.mask() and all(reading.meets_spec for reading in self.readings):
            notes.append("The response meets the spec across the tuning range.")
        return notes

    def facts(self) -> dict[str, Any]:
        """The entry "tuning" of report.json."""
        dial, nyquist = self.tuning.dial, self.spec.nyquist
        return {
            "port": dial.name,
            "raw_range": [dial.first, dial.last],
            "fraction_bits": dial.fraction_bits,
            "leaves_spec": [
                {"check": check.name, "setting": self.setting(at.step)} for check, at in self.exits
            ],
            "settings": [
                {
                    "setting": self.setting(reading.step),
                    "raw": dial.first + reading.step,
                    "bandwidth": reading.bandwidth * nyquist,
                    "half_power_width": reading.half_power_width * nyquist,
                    "ripple_db": reading.figure("Passband ripple"),
                    "attenuation_db": reading.figure("Stopband attenuation"),
                    "meets_spec": reading.meets_spec,
                }
                for reading in self.readings
            ],
        }
