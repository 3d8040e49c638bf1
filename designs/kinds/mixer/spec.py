"""The spec of a mixer."""

from __future__ import annotations

from fractions import Fraction
from typing import Literal, Self

from pydantic import model_validator

from ...spec.keys import Spec
from ...spec.mixing import MixedOutput, MixingKeys, aliased, check_center, within_reach

#: A fixed centre that repeats within so many samples is a table of one period.
LONGEST_PERIOD = 1024
_DB_PER_BIT = 6


class MixerFilter(MixingKeys):
    direction: Literal["up", "down"] = "up"
    """"up" moves zero to the centre, and "down" the centre to zero."""


class MixerSpec(Spec):
    kind: Literal["mixer"] = "mixer"
    filter: MixerFilter
    output: MixedOutput = MixedOutput()  # pyright: ignore[reportIncompatibleVariableOverride]

    @property
    def center(self) -> float | None:
        """In units of the Nyquist frequency. None where it is a port."""
        center = self.filter.center
        return None if center == "variable" else aliased(center, self.nyquist)

    @property
    def sign(self) -> int:
        """Of the oscillator's frequency, for a positive centre."""
        return 1 if self.filter.direction == "up" else -1

    @property
    def short_cycle(self) -> Fraction | None:
        """The oscillator's turns for each sample, where they repeat soon enough for a table."""
        if self.center is None or self.filter.oscillator not in (None, "table"):
            return None
        turns = Fraction(self.center / 2).limit_denominator(LONGEST_PERIOD)
        return self.sign * turns if abs(turns - self.center / 2) < 1e-15 else None

    @property
    def sfdr_db(self) -> float:
        """The key, or its default."""
        word = self.output.format(self.input.format) or self.input.format
        return self.filter.sfdr_db or within_reach(_DB_PER_BIT * word.bits)

    def sized_for(self, output_bits: int) -> Self:
        sfdr_db = self.filter.sfdr_db or within_reach(_DB_PER_BIT * output_bits)
        return self.for_part(filter={"sfdr_db": sfdr_db})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_center(self, self.filter.center, self.nyquist)
        return self
