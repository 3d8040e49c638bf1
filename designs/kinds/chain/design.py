"""A chain: designing its stages in turn, and the finished design."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ....fixedpoint import progress
from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.datapath.streams import Beats
from ....fixedpoint.errors import BadInput
from ....fixedpoint.graph.notation import Wire
from ...design import AnyDesign, Design, Reloadable, Signals
from ...files.exporting import Export
from ...measures.findings import Check, Curve, Exhibit, Table, WarningNote, note_about, with_ideal
from ...measures.mask import Magnitude, Response, cascaded, decibels
from ...measures.plots import magnitude_plots
from ...measures.tones import Tones, tones
from ...notes.idle import changed_keys, idle_notes
from ...parts.words import peak_of
from ...planning.assembly import datapath, flow, input_stream
from ...planning.carrying import carrying_settings, port_names
from ...planning.outlook import held_to_pace
from ...spec.keys import Spec
from .joints import (
    can_clip,
    fed_by,
    inner_stage,
    keeping_up,
    narrowed,
    output_peak,
    overruled_keys,
    with_output,
)
from .responses import impulse_responses, multiplies
from .spec import ChainSpec, stages_with_own_pace


def design(spec: ChainSpec) -> Chain:
    """Design each stage for the words that the one before it gives."""
    specs, output = spec.stages(), spec.output
    rows: list[Sequence[Block]] = []
    if spec.input.pdm:
        rows.append([flow(spec, _two_levels, formats={"y": None}, parallel=True)])
        output = output.model_copy(update={"bits": output.bits or 16})
    final = output.format(spec.input.format)
    # Each later stage may double a stage's rounding error.
    inner_point = final.fraction_bits + len(specs).bit_length() + 2 if final else None
    stages: list[Design] = []
    own_pace = stages_with_own_pace(spec, specs)
    peak = 1.0 if spec.input.pdm else float(peak_of(spec.input.format))
    for number, written in enumerate(specs, start=1):
        progress.step(f"Designing stage {number} of {len(specs)}")
        fed = fed_by(written, rows[-1][-1].output if rows else input_stream(spec), number)
        fed = fed.sized_for((final or spec.input.format).bits)
        fed = keeping_up(fed) if spec.is_paced_by_clock else fed
        is_last = number == len(specs)
        with _blaming_the_clock(spec, fed, number):
            stage = (
                with_output(fed, output, final).design()
                if is_last
                else inner_stage(fed, inner_point)
            )
        if number > 1 and stage.datapath.reload:
            raise BadInput(
                f"stage: number {number} is loaded at run time, so it must be the first."
            )
        if number > 1 and stage.datapath.input.frame > fed.hardware.channels > 1:
            raise BadInput(
                f"stage: number {number} takes frames, so with channels it must be the first."
            )
        peak = math.inf if is_last else output_peak(stage, peak)
        steps = stage.datapath.operations if is_last else narrowed(stage, peak)
        rows.append(held_to_pace(stage.spec, steps) if number in own_pace else steps)
        stages.append(stage)
    if (bands := math.prod(stage.output_bands for stage in specs)) > specs[-1].output_bands:
        *steps, last = rows[-1]
        rows[-1] = [*steps, replace(last, output=replace(last.output, bands=bands))]
    blocks = carrying_settings(spec, rows, [{}] * spec.input.pdm + _ports(stages))
    chain = Chain(spec, datapath(spec, *blocks), tuple(stages))
    if chain.unchecked:
        raise BadInput(chain.unchecked)
    return chain


@contextmanager
def _blaming_the_clock(spec: ChainSpec, stage: Spec, number: int) -> Iterator[None]:
    """Where a stage refuses lanes that the user never asked for, the cure is a faster clock."""
    try:
        yield
    except BadInput as error:
        if not (spec.is_paced_by_clock and error.key == "hardware.samples_per_clock"):
            raise
        lanes = stage.hardware.samples_per_clock
        raise BadInput(
            f"hardware.clock: at this clock, stage {number} gets {lanes} samples at a time, and "
            "cannot take them. Raise the clock, or put the stage where the rate is lower."
        ) from None


def _two_levels(x: Wire | list[Wire]) -> Wire | list[Wire]:
    """A PDM bit, whose value is 0 or 1/2, as -1 or +1."""
    return [4 * lane - 1 for lane in x] if isinstance(x, list) else 4 * x - 1


def _ports(stages: Sequence[Design]) -> list[dict[str, str]]:
    """For each stage, the chain's names for its settings."""
    return port_names([stage.datapath.input for stage in stages])


def _rate_of(stage: Design) -> float:
    """Output samples for each input sample, at the nominal settings."""
    return stage.outputs_per_input({})


def _band_by_band(respond: Callable[[Signals], Signals], x: np.ndarray, bands: int) -> Signals:
    """A fine bank's frames, each with the bands of one coarse band after another's."""
    coarse = x[: len(x) // bands * bands].reshape(-1, bands)
    return {"y": np.hstack([respond({"x": band})["y"] for band in coarse.T])}


def _at_rate(magnitude: Magnitude, rate: float) -> Magnitude:
    """At the chain's frequencies, for a stage whose input has `rate` times the chain's rate."""
    return lambda frequencies: magnitude(frequencies / rate)


@dataclass(frozen=True, eq=False)
class Chain(Design, tag="chain"):
    if TYPE_CHECKING:
        spec: ChainSpec

    stages: tuple[AnyDesign, ...]

    def _through(self, inputs: Signals, quantized: bool) -> tuple[Signals, np.ndarray]:
        """The outputs, and for each of their samples the input sample that brought its settings."""
        x = 4 * inputs["x"] - 1 if self.spec.input.pdm else inputs["x"]
        outputs, origins, bands = {}, np.arange(len(x)), 1
        for stage, ports in zip(self.stages, _ports(self.stages), strict=True):
            # Past the end of the input, the last settings hold.
            held = origins[np.minimum(np.arange(len(x)), len(origins) - 1)]
            given = inputs | {name: inputs[port][held] for name, port in ports.items()} | {"x": x}
            respond = stage.reference if quantized else stage.ideal
            outputs = _band_by_band(respond, x, bands) if bands > 1 else respond(given)
            bands *= stage.spec.output_bands
            if self.datapath.input.settings:
                origins = held[np.minimum(stage.origins(given), len(held) - 1)]
            x = np.ravel(next(iter(outputs.values())))
            # A stage's response may stop short of the samples that the next one reads.
            x = np.pad(x, (0, math.ceil(_rate_of(stage))))
        return outputs, origins

    def origins(self, inputs: Signals) -> np.ndarray:
        if self.datapath.has_fixed_rate:
            return super().origins(inputs)
        return self._through(inputs, quantized=True)[1]

    def outputs_per_input(self, settings: Mapping[str, float]) -> float:
        return math.prod(
            stage.outputs_per_input({n: settings[p] for n, p in ports.items() if p in settings})
            for stage, ports in zip(self.stages, _ports(self.stages), strict=True)
        )

    def frequency_shift(self, settings: Mapping[str, float]) -> float | None:
        total, rate = 0.0, 1.0
        for stage, ports in zip(self.stages, _ports(self.stages), strict=True):
            own = {name: settings[port] for name, port in ports.items() if port in settings}
            if (shift := stage.frequency_shift(own)) is None:
                return None
            total, rate = total + shift * rate, rate * stage.outputs_per_input(own)
        return total

    def reference(self, inputs: Signals) -> Signals:
        return self._through(inputs, quantized=True)[0]

    def ideal(self, inputs: Signals) -> Signals:
        return self._through(inputs, quantized=False)[0]

    def reloaded(self, words: Sequence[int]) -> Chain:
        """This chain once `words` have been loaded as the taps of its first stage."""
        first, *later = self.stages
        if not isinstance(first, Reloadable):
            raise BadInput('Only a first stage of kind = "fir" or "iir" can be reloaded.')
        stages = first.reloaded(words), *later
        return replace(self, datapath=self.datapath.reloaded(words), stages=stages)

    def bound_needs_held_settings(self) -> bool:
        return any(stage.bound_needs_held_settings() for stage in self.stages)

    def summary(self) -> str:
        kinds = ", ".join(stage.spec.kind for stage in self.stages)
        return f"chain of {len(self.stages)} stages ({kinds}){self.spec.rate_keys.rate_change()}"

    def _stage_magnitudes(self) -> list[tuple[Magnitude, Magnitude]]:
        """Each stage's, at the chain's frequencies; none unless every stage has them."""
        found, rate = [], 1.0
        for stage in self.stages:
            if (pair := stage.magnitudes()) is None:
                return []
            ideal, quantized = pair
            found.append((_at_rate(ideal, rate), _at_rate(quantized, rate)))
            rate *= _rate_of(stage)
        return found

    def magnitudes(self) -> tuple[Magnitude, Magnitude] | None:
        if self.spec.stage and not multiplies(self.stages):
            return None
        if not (stages := self._stage_magnitudes()):
            return None
        ideal, quantized = zip(*stages, strict=True)
        rates = [1.0] * len(stages)  # Each is at the chain's frequencies already.
        return cascaded(ideal, rates), cascaded(quantized, rates)

    @cached_property
    def _tones(self) -> list[Tones] | str:
        """Float and quantized, where the magnitudes do not tell. Or else, why there are none."""
        found, level = [], 4 if self.spec.input.pdm else 1
        for respond in () if self.magnitudes() else (self.ideal, self.reference):
            measured = impulse_responses(self, self.stages, respond)
            if isinstance(measured, str):
                return measured
            responses, outputs = measured
            found.append(tones(responses / level, outputs, self.spec.mask))
        return found

    @property
    def _measured(self) -> list[Tones]:
        """They are measured only to be checked."""
        return self._tones if self.spec.mask and isinstance(self._tones, list) else []

    @property
    def unchecked(self) -> str | None:
        """Why the chain's bands cannot be checked, if it has such bands."""
        if not self.spec.mask or not isinstance(self._tones, str):
            return None
        return (
            f"filter: these bands cannot be checked on the whole chain, since {self._tones}. Give "
            "them to the stage that is to meet them."
        )

    def _responses(self) -> list[Response]:
        """Float and quantized, at the rate after interpolation."""
        if self._measured:
            return [each.wanted for each in self._measured]
        keys, mask = self.spec.rate_keys, self.spec.mask
        near = np.linspace(0, min(8 / max(keys.interpolate, keys.decimate), 1), 1 << 17)
        grid = np.unique(np.r_[near, np.linspace(0, 1, 1 << 17), mask.edges if mask else []])
        magnitudes = self.magnitudes() or ()
        return [Response(grid, magnitude(grid * keys.interpolate)) for magnitude in magnitudes]

    def checks(self) -> list[Check]:
        responses, mask = self._responses(), self.spec.mask
        whole = mask.checks(responses[1], responses[0]) if mask and responses else []
        if self.unchecked:  # It was stored by a release that passed over them.
            whole = [Check("Bands that cannot be checked", len(mask.bands) if mask else 0, 0)]
        elif mask and self._measured:
            ideal, quantized = (each.spur_checks(mask) for each in self._measured)
            whole += with_ideal(quantized, ideal)
        if whole and not self.spec.stage:
            return whole
        return whole + [
            replace(check, name=f"Stage {number}: {check.name[0].lower()}{check.name[1:]}")
            for number, stage in enumerate(self.stages, start=1)
            for check in stage.checks()
        ]

    def notes(self) -> list[str]:
        notes, built = [], [stage.spec for stage in self.stages]
        # A plan may differ from that of the release that stored the design, and overrules nothing.
        rows = zip(self.stages, self.spec.stage or built, [*built[1:], None], strict=True)
        for number, (stage, written, following) in enumerate(rows, start=1):
            lines = [f"{stage.summary()}.", *stage.notes()]
            for key, reason in overruled_keys(written, stage.spec, following).items():
                lines.append(WarningNote(f"{key} has no effect: {reason}."))
            if self.spec.stage:
                lines += self._idle_in(stage)
            if following and can_clip(stage):
                lines.append(
                    WarningNote(
                        "Its output can clip, so no error bound holds. Build the spec again."
                    )
                )
            notes += [note_about(f"Stage {number}", line) for line in lines]
        if self.unchecked:
            notes.append(WarningNote(self.unchecked))
        return notes

    def _idle_in(self, stage: Design) -> list[str]:
        """Notes on the keys that a stage gives itself. The chain's have notes of their own."""
        inherited = {*changed_keys(self.spec), "hardware.clocks_per_sample"}
        return [
            WarningNote(note) for key, note in idle_notes(stage).items() if key not in inherited
        ]

    def idle_keys(self) -> dict[str, str]:
        """Those of the inherited tables that no stage takes notice of."""
        first, *others = (stage.idle_keys() for stage in self.stages)
        idle = {
            key: reason
            for key, reason in first.items()
            if not key.startswith("filter.") and all(key in other for other in others)
        }
        if not self.spec.stage:
            idle["coefficients.gain"] = "planned stages have a gain of 1"
        return idle

    def with_bits(self, bits: int) -> Design:
        stages = tuple(stage.for_part(coefficients={"bits": bits}) for stage in self.spec.stages())
        return self.spec.model_copy(update={"stage": stages}).design()

    def legal(self, beats: Beats) -> Beats:
        if self.spec.input.pdm:
            return beats
        first, source = self.stages[0], self.datapath.input
        first_count = len(first.datapath.input.settings)
        places = [
            k
            for k, word in enumerate(source.words)
            if word.field not in source.settings[first_count:]
        ]
        made = dict(zip(places, first.legal([beats[k] for k in places]), strict=True))
        return [made.get(k, np.resize(words, len(made[0]))) for k, words in enumerate(beats)]

    def error_bounds_lsb(self) -> dict[str, float]:
        bounds, last = super().error_bounds_lsb(), self.stages[-1].error_bounds_lsb()
        if any(map(can_clip, self.stages[:-1])):
            return dict.fromkeys(bounds, math.inf)
        # What the last stage claims beyond its blocks' bound is added; what it saves is not.
        plain = self.stages[-1].datapath.error_bounds_lsb()
        return {
            name: bound + (last[name] - plain[name] if last.get(name, 0) > plain[name] else 0)
            for name, bound in bounds.items()
        }

    def exports(self) -> dict[str, Export]:
        return {
            f"stage{number}_{name}".rstrip("_"): replace(export, block="")
            for number, stage in enumerate(self.stages, start=1)
            for name, export in stage.exports().items()
        }

    def facts(self) -> dict[str, Any]:
        stages = [
            {"kind": s.spec.kind, "summary": s.summary()}
            | s.facts()
            | {"adders": s.datapath.adders}
            for s in self.stages
        ]
        return {"stages": stages}

    def exhibits(self) -> list[Exhibit]:
        rows, rate = [], self.spec.sample_rate or 1.0
        for number, stage in enumerate(self.stages, start=1):
            shown = self.spec.format_frequency(rate)
            cost = stage.datapath.adders, stage.datapath.multipliers
            rows.append((number, stage.summary(), shown, str(stage.spec.input.format), *cost))
            rate *= _rate_of(stage)
        header = "Stage", "Filter", "Input rate", "Input", "Adders", "Multipliers"
        return [*self._plots(), Table("Stages", header, tuple(rows))]

    def _plots(self) -> list[Exhibit]:
        responses, keys = self._responses(), self.spec.rate_keys
        if not responses:
            return [
                replace(plot, title=f"Stage {number}: {plot.title.lower()}")
                for number, stage in enumerate(self.stages, start=1)
                for plot in stage.exhibits()[:1]
            ]
        nyquist = self.spec.nyquist * keys.interpolate
        whole, detail = magnitude_plots(
            self.spec, responses[0], responses[1], self.spec.mask, nyquist
        )
        if self._measured:
            spurs = self._measured[1].spurs
            curve = Curve("aliases and images", spurs.frequencies * nyquist, spurs.decibels)
            return [
                replace(whole, curves=(*whole.curves, curve)) if spurs.magnitudes.any() else whole,
                detail,
            ]
        reach = min(8 / max(keys.interpolate, keys.decimate), 1)
        grid = np.linspace(0, reach, 8192)
        curves = tuple(
            Curve(f"stage {number}", grid * nyquist, decibels(quantized(grid * keys.interpolate)))
            for number, (_, quantized) in enumerate(self._stage_magnitudes(), start=1)
        )
        stages = replace(whole, title="Stages", curves=curves, limits=())
        if reach < 1:
            stages = replace(stages, x_range=(0, reach * nyquist), log_x=False)
        return [whole, detail, stages]
