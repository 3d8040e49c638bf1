"""A mixer: the design, its reference and its report."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Discriminator

from ....fixedpoint.words.rounding import fit
from ...design import Design, Signals
from ...measures.findings import Check, Exhibit
from ...parts.oscillator import angle_format
from ...parts.tones import tone_plot
from ...planning.assembly import datapath
from ...spec.mixing import alias_notes
from .oscillators import choose_oscillator, worst_sfdr_db
from .phasors import CordicTurn, Cycle, QuarterWave
from .spec import MixerSpec
from .structure import mixer_blocks, tuning_word

#: For the report's tone, in units of the Nyquist frequency. Neither has a short period.
_SHOWN_TONE, _SHOWN_CENTER = 0.0731, 0.3819


def design(spec: MixerSpec) -> Mixer:
    """The core with the cheapest oscillator that is clean enough."""
    oscillator = choose_oscillator(spec)
    return Mixer(spec, datapath(spec, *mixer_blocks(spec, oscillator)), oscillator)


@dataclass(frozen=True, eq=False)
class Mixer(Design, tag="mixer"):
    if TYPE_CHECKING:
        spec: MixerSpec

    oscillator: Annotated[QuarterWave | CordicTurn | Cycle, Discriminator("method")]

    def _mixed(self, x: np.ndarray, phasors: np.ndarray) -> Signals:
        return {"y": x * phasors if self.spec.output.complex else np.real(x * phasors)}

    def reference(self, inputs: Signals) -> Signals:
        """An exact oscillator, at the frequency of the tuning word."""
        x, word = inputs["x"], angle_format(self.spec.filter.center_bits)
        if isinstance(self.oscillator, Cycle):
            return self._mixed(x, np.resize(self.oscillator.exact, len(x)))
        centers = inputs["center"] if self.spec.center is None else float(tuning_word(self.spec))
        words = np.rint(np.broadcast_to(centers, len(x)) / float(word.lsb)).astype(np.int64)
        angles = word.real(fit(np.cumsum(words) - words, word, "wrap"))
        return self._mixed(x, np.exp(1j * np.pi * self.spec.sign * angles))

    def ideal(self, inputs: Signals) -> Signals:
        x, center = inputs["x"], self.spec.center
        if center is None or isinstance(self.oscillator, Cycle):
            return self.reference(inputs)
        return self._mixed(x, np.exp(1j * np.pi * self.spec.sign * center * np.arange(len(x))))

    def magnitudes(self) -> None:
        """It moves a tone, and so has no frequency response."""
        return None

    def frequency_shift(self, settings: Mapping[str, float]) -> float | None:
        center = self.spec.filter.center
        turn = settings.get("center") if center == "variable" else center / self.spec.nyquist
        return None if turn is None else self.spec.sign * turn

    def summary(self) -> str:
        center = self.spec.filter.center
        where = "a variable centre" if center == "variable" else self.spec.format_frequency(center)
        return f"mixer, {self.spec.filter.direction} by {where}, with {self.oscillator}"

    def checks(self) -> list[Check]:
        achieved = worst_sfdr_db(self.oscillator)
        return [Check("Spurious-free dynamic range", achieved, self.spec.sfdr_db, "dB", False)]

    def notes(self) -> list[str]:
        spec = self.spec
        return alias_notes(spec, spec.filter.center, spec.nyquist) + self._tuning_notes()

    def _tuning_notes(self) -> list[str]:
        spec = self.spec
        if spec.center is None or isinstance(self.oscillator, Cycle):
            return []
        off = abs(float(tuning_word(spec)) - spec.center) * spec.nyquist
        if not off:
            return []
        return [
            f"At {spec.filter.center_bits} bits, the centre is off by {spec.format_frequency(off)}."
        ]

    def idle_keys(self) -> dict[str, str]:
        idle = {
            f"coefficients.{key}": "filter.sfdr_db sizes the oscillator"
            for key in ("bits", "fraction_bits", "gain", "effort")
        }
        if isinstance(self.oscillator, Cycle):
            keys = "filter.center_bits", "filter.oscillator"
            idle |= dict.fromkeys(keys, "this centre has a short period, which is an exact table")
        if isinstance(self.oscillator, CordicTurn):
            return idle
        if isinstance(self.oscillator, QuarterWave) or self.datapath.multipliers:
            idle["hardware.minimize"] = "products of two signals have no adder graph"
        return idle

    def with_bits(self, bits: int) -> Design:
        """With an oscillator as clean as words of so many bits."""
        return self.spec.for_part(filter={"sfdr_db": None}).sized_for(bits).design()

    def facts(self) -> dict[str, Any]:
        oscillator = asdict(self.oscillator) | {"method": self.oscillator.name}
        return {"oscillator": oscillator, "sfdr_db": worst_sfdr_db(self.oscillator)}

    def exhibits(self) -> list[Exhibit]:
        return [tone_plot(self.spec, self.datapath, _SHOWN_TONE, 1, {"center": _SHOWN_CENTER})]
