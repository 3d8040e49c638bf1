"""A down-converter or an up-converter: the design, its reference and its report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ....fixedpoint.errors import UnmetSpec
from ...design import AnyDesign, Design, Ranged, Signals, Staged
from ...files.exporting import Export
from ...measures.findings import Check, Exhibit, note_about
from ...measures.mask import Band, Mask, Response, cascaded, share_of_tolerance
from ...measures.plots import alias_plot, magnitude_plots
from ...parts.tones import tone_plot
from ...planning.outlook import narrow_port_bits
from .spec import ConverterSpec
from .stages import chain_spec

#: For the report's tone: a variable centre in units of the high rate's Nyquist frequency, and the
#: tone's place in the passband. Neither has a short period.
_SHOWN_CENTER, _SHOWN_PLACE = 0.3819, 0.731
#: A CIC filter's shape changes most among its lowest factors, so each of those is checked.
_LOWEST_RATIOS_CHECKED = 4


def design(spec: ConverterSpec) -> Converter:
    """Plan the chain, and design that. Where the shortest filter's taps are too wide for a DSP
    block, a longer one with narrower taps may take fewer blocks."""
    chain = chain_spec(spec, {}).design()
    if tap_bits := _port_widths(spec, chain):
        with suppress(UnmetSpec):
            other = chain_spec(spec, tap_bits).design()
            if other.meets_spec and other.datapath.dsp_blocks < chain.datapath.dsp_blocks:
                chain = other
    return Converter(spec, chain.datapath, chain)


def _port_widths(spec: ConverterSpec, chain: Design) -> dict[int, int]:
    """For each stage whose taps do not fit a DSP block's narrower port, the width of that."""
    port_bits = narrow_port_bits(spec)
    if port_bits is None or spec.coefficients.bits:
        return {}
    assert isinstance(chain, Staged)
    return {
        place: port_bits
        for place, stage in enumerate(chain.stages)
        if stage.datapath.dsp_blocks > stage.datapath.multipliers
        if stage.facts().get("coefficients", {}).get("bits", 0) > port_bits
    }


@dataclass(frozen=True, eq=False)
class Converter(Design, tag="converter"):
    """`chain` is the design of kind "chain" that does the work."""

    if TYPE_CHECKING:
        spec: ConverterSpec

    chain: AnyDesign

    def reference(self, inputs: Signals) -> Signals:
        return self.chain.reference(inputs)

    def ideal(self, inputs: Signals) -> Signals:
        return self.chain.ideal(inputs)

    def frequency_shift(self, settings: Mapping[str, float]) -> float | None:
        return self.chain.frequency_shift(settings)

    def origins(self, inputs: Signals) -> np.ndarray:
        return self.chain.origins(inputs)

    def outputs_per_input(self, settings: Mapping[str, float]) -> float:
        return self.chain.outputs_per_input(settings)

    def error_bounds_lsb(self) -> dict[str, float]:
        return self.chain.error_bounds_lsb()

    def bound_needs_held_settings(self) -> bool:
        return self.chain.bound_needs_held_settings()

    def exports(self) -> dict[str, Export]:
        return self.chain.exports()

    def magnitudes(self) -> None:
        """It moves a tone, and so has no frequency response."""
        return None

    @property
    def _stages(self) -> Sequence[Design]:
        assert isinstance(self.chain, Staged)
        return self.chain.stages

    @property
    def _mixer(self) -> Design:
        return self._stages[0 if self.spec.decimates else -1]

    @property
    def _filters(self) -> list[Design]:
        return [stage for stage in self._stages if stage is not self._mixer]

    @property
    def ratio_step(self) -> int:
        """The factor of the stages that are fixed."""
        fixed = [stage for stage in self._filters if not isinstance(stage, Ranged)]
        rate = float(np.prod([stage.outputs_per_input({}) for stage in fixed]))
        return round(max(rate, 1 / rate))

    def _mask(self, ratio: int) -> Mask:
        """The bands keep their place at the low rate."""
        (passband, stopband), scale = self.spec.mask.bands, self.spec.ratio / ratio
        top = 1.0 if stopband.high == 1 else min(stopband.high * scale, 1.0)
        bands = (
            Band(0, passband.high * scale, True, passband.db),
            Band(stopband.low * scale, top, False, stopband.db),
        )
        return Mask(bands, unity=True)

    def _responses(self, ratio: int) -> list[Response]:
        """Of the filters, float and quantized, about the centre and at the high rate."""
        filters = [s.at_ratio(ratio) if isinstance(s, Ranged) else s for s in self._filters]
        near = np.linspace(0, min(32 / ratio, 1), 1 << 16)
        grid = np.unique(np.r_[near, np.linspace(0, 1, 1 << 16), self._mask(ratio).edges])
        scale = 1 if self.spec.decimates else ratio
        rates = [stage.outputs_per_input({}) for stage in filters]
        pairs = [pair for stage in filters if (pair := stage.magnitudes())]
        return [
            Response(grid, cascaded(each, rates)(grid * scale)) for each in zip(*pairs, strict=True)
        ]

    @cached_property
    def _checks(self) -> list[Check]:
        ratios = {self.spec.ratio}
        if ends := self.spec.ratio_range:
            ratios |= {*range(*ends, self.ratio_step)[:_LOWEST_RATIOS_CHECKED], ends[1]}
        by_ratio = []
        for ratio in sorted(ratios):
            ideal, quantized = self._responses(ratio)
            by_ratio.append(self._mask(ratio).checks(quantized, ideal))
        worst = [max(checks, key=share_of_tolerance) for checks in zip(*by_ratio, strict=True)]
        return worst + self._mixer.checks()

    def checks(self) -> list[Check]:
        return list(self._checks)

    def summary(self) -> str:
        spec, center = self.spec, self.spec.filter.center
        where = "a variable centre" if center == "variable" else spec.format_frequency(center)
        ratio = " to ".join(map(str, spec.ratio_range or [spec.ratio]))
        if spec.decimates:
            return f"down-converter from {where}, decimating by {ratio}"
        return f"up-converter to {where}, interpolating by {ratio}"

    def notes(self) -> list[str]:
        notes = [
            note_about(f"Stage {number}", line)
            for number, stage in enumerate(self._stages, start=1)
            for line in (f"{stage.summary()}.", *stage.notes())
        ]
        if self.spec.ratio_range:
            notes.append(f"ratio moves in steps of {self.ratio_step}. Other values round down.")
        return notes

    def idle_keys(self) -> dict[str, str]:
        of_mixer = {k: why for k, why in self._mixer.idle_keys().items() if k.startswith("filter.")}
        return self.chain.idle_keys() | of_mixer | {"coefficients.gain": "the gain is 1"}

    def with_bits(self, bits: int) -> Design:
        chain = self.chain.with_bits(bits)
        return replace(self, datapath=chain.datapath, chain=chain)

    def facts(self) -> dict[str, Any]:
        facts = self.chain.facts() | {"sfdr_db": self._mixer.facts()["sfdr_db"]}
        if ends := self.spec.ratio_range:
            facts |= {"ratio_range": list(ends), "ratio_step": self.ratio_step}
        return facts

    def exhibits(self) -> list[Exhibit]:
        spec, mask = self.spec, self._mask(self.spec.ratio)
        ideal, quantized = self._responses(spec.ratio)
        nyquist = spec.nyquist * spec.rate_keys.interpolate
        what = "What aliases into the passband" if spec.decimates else "The passband's images"
        return [
            *magnitude_plots(spec, ideal, quantized, mask, nyquist),
            self._tone(),
            alias_plot(what, spec, quantized, mask, 2 / spec.ratio, nyquist),
            self.chain.exhibits()[-1],
        ]

    def _tone(self) -> Exhibit:
        spec, center = self.spec, self.spec.filter.center
        tone = _SHOWN_PLACE * spec.mask.passbands[0].high * spec.rate_keys.interpolate
        if spec.decimates:
            tone += _SHOWN_CENTER if center == "variable" else center / spec.nyquist
        settings = {"center": _SHOWN_CENTER, "ratio": spec.ratio}
        return tone_plot(spec, self.datapath, tone, self.outputs_per_input({}), settings)
