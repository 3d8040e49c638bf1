"""A design that is another one, with further blocks in its datapath."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...fixedpoint.datapath.streams import Beats
from ...fixedpoint.errors import BadInput
from ..design import AnyDesign, Design, MakesPackets, Reloadable, Signals
from ..files.exporting import Export
from ..measures.findings import Check, Exhibit
from ..measures.mask import Magnitude


@dataclass(frozen=True, eq=False)
class Wrapping(Design):
    """Answers as `inner` does, unless a subclass knows better."""

    inner: AnyDesign

    @abstractmethod
    def around(self, inner: Design) -> Design:
        """The same, with other coefficients inside."""

    def with_bits(self, bits: int) -> Design:
        return self.around(self.inner.with_bits(bits))

    def reloaded(self, words: Sequence[int]) -> Design:
        if not isinstance(self.inner, Reloadable):
            raise BadInput("This core cannot be reloaded. Build it with hardware.reload = true.")
        return self.around(self.inner.reloaded(words))

    def reload_words(self, coefficients: object) -> list[int]:
        if not isinstance(self.inner, MakesPackets):
            raise BadInput('Sections load into kind = "iir" with hardware.reload = true.')
        return self.inner.reload_words(coefficients)

    def reference(self, inputs: Signals) -> Signals:
        return self.inner.reference(inputs)

    def ideal(self, inputs: Signals) -> Signals:
        return self.inner.ideal(inputs)

    def summary(self) -> str:
        return self.inner.summary()

    def checks(self) -> list[Check]:
        return self.inner.checks()

    def notes(self) -> list[str]:
        return self.inner.notes()

    def idle_keys(self) -> dict[str, str]:
        return self.inner.idle_keys()

    def facts(self) -> dict[str, Any]:
        return self.inner.facts()

    def exports(self) -> dict[str, Export]:
        return self.inner.exports()

    def exhibits(self) -> list[Exhibit]:
        return self.inner.exhibits()

    def error_bounds_lsb(self) -> dict[str, float]:
        return self.inner.error_bounds_lsb()

    def bound_needs_held_settings(self) -> bool:
        return self.inner.bound_needs_held_settings()

    def magnitudes(self) -> tuple[Magnitude, Magnitude] | None:
        return self.inner.magnitudes()

    def outputs_per_input(self, settings: Mapping[str, float]) -> float:
        return self.inner.outputs_per_input(settings)

    def frequency_shift(self, settings: Mapping[str, float]) -> float | None:
        return self.inner.frequency_shift(settings)

    def origins(self, inputs: Signals) -> np.ndarray:
        return self.inner.origins(inputs)

    def stimuli(self, random: np.random.Generator) -> dict[str, Beats]:
        return self.inner.stimuli(random)

    def legal(self, beats: Beats) -> Beats:
        return self.inner.legal(beats)

    def test_signal(self, random: np.random.Generator) -> Signals:
        return self.inner.test_signal(random)
