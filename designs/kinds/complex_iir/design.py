"""A complex recursive filter: from its spec to a core, and its reference and report."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ....fixedpoint import progress
from ....fixedpoint.analysis.gains import Unbounded
from ....fixedpoint.datapath.blocks.circuit import CircuitBlock
from ....fixedpoint.datapath.storage import Floats
from ....fixedpoint.datapath.streams import Beats, Field
from ....fixedpoint.errors import BadInput, UnmetSpec
from ....fixedpoint.graph.complexwire import ComplexWire
from ...design import Design, Signals
from ...files.exporting import Export
from ...iir.exhibits import guarantee_facts, guarantee_notes
from ...iir.pairing import arranged
from ...iir.response import filtered, is_stable, order, pole_radius
from ...measures.findings import Check, Exhibit, WarningNote, response_error, with_ideal
from ...parts.oscillator import angle_format
from ...planning.assembly import Signal, datapath, flow, input_stream
from ...search.rounding import to_significant
from ...spec.mixing import alias_notes
from . import exhibits
from .approximation import (
    float_prototypes,
    float_tuning,
    free_scale,
    goal_for,
    home_goal,
    rounded_center,
)
from .prototype import NAMES, LsPrototype, damped, half_power_width
from .quantize import cheapest, exact_rotation
from .retuned import retuned
from .spec import ComplexIirSpec
from .structure import cascade
from .survey import Survey
from .tunable import TunableStructure
from .tuning import FREQUENCY_UNIT, Tuning


def design(spec: ComplexIirSpec) -> ComplexIir:
    """The first float prototype that can be quantized to meet the spec."""
    try:
        for sos in map(arranged, float_prototypes(spec)):
            found = _tuned(spec, sos) if spec.dial else _searched(spec, sos)
            if found:
                return found
            if spec.coefficients.bits and spec.filter.sos:
                return _rounded(spec, sos, spec.coefficients.bits)
    except Unbounded:
        raise BadInput(
            "filter: the poles are too near the unit circle for the response to be bounded. "
            "Decimate first, or widen the filter."
        ) from None
    cure = "Raise or remove coefficients.bits" if spec.coefficients.bits else "Relax it a little"
    raise UnmetSpec(f"No quantized coefficients were found that meet the spec. {cure}.")


def _searched(spec: ComplexIirSpec, sos: np.ndarray) -> ComplexIir | None:
    """A fixed bandwidth: the prototype and the rotation of the fewest adders."""
    goal, center = goal_for(spec, sos), spec.center or 0.0
    if not goal.accepts(sos):
        goal = replace(goal, mask=None)
    if (found := cheapest(spec, center, goal)) is None:
        return None
    prototype, rotation = found
    scale = free_scale(spec, prototype.gain)
    scaled = replace(prototype, gain=prototype.gain * scale)
    return _realized(spec, sos, scaled, rotation, None, scale)


def _tuned(spec: ComplexIirSpec, sos: np.ndarray) -> ComplexIir | None:
    """A bandwidth that is a port: the shortest tables that keep the response at every setting."""
    if spec.coefficients.bits:
        return _rounded(spec, sos, spec.coefficients.bits)
    progress.step("Sizing the coefficient tables")
    ideal = float_tuning(spec, sos)
    goal, departure = home_goal(spec, ideal), ideal.departure()
    has_room, center = goal.accepts(goal.ideal), rounded_center(spec, ideal)
    goal = replace(goal, slip=exact_rotation(center - (spec.center or 0.0)))
    allowed = goal.tolerance
    if has_room and ideal.dial.name == "bandwidth":
        # Every setting has the same ripple in floats, so each can be held to its limit.
        allowed = min(allowed, max(goal.passband_room, allowed / 32))

    def accepts(tuning: Tuning) -> bool:
        near = departure(tuning) <= allowed
        return near and (not has_room or goal.accepts(tuning.prototype(tuning.home).sos))

    found = ideal.shortest(accepts)
    return found and _with_tuning(spec, sos, found, center)


def _with_tuning(
    spec: ComplexIirSpec, sos: np.ndarray, tuning: Tuning, center: float
) -> ComplexIir:
    scale = free_scale(spec, LsPrototype.of(sos).gain)
    return _realized(spec, sos, tuning.prototype(tuning.home), 1, tuning, scale, center)


def _rounded(spec: ComplexIirSpec, sos: np.ndarray, bits: int) -> ComplexIir:
    """The core with each coefficient simply rounded to `bits` bits, its sign included."""
    problem = UnmetSpec(
        f"With {bits}-bit coefficients the filter is unstable, or has no output. "
        "Raise or remove coefficients.bits."
    )
    if spec.dial:
        tuning = (floats := float_tuning(spec, sos)).rounded(bits - 1)
        if not tuning.is_stable.all() or not tuning.sos[..., :3].any(axis=2).all():
            raise problem
        return _with_tuning(spec, sos, tuning, rounded_center(spec, floats))
    ideal, exact = LsPrototype.of(sos), exact_rotation(spec.center or 0.0)
    scale = free_scale(spec, ideal.gain)
    values = replace(ideal, gain=ideal.gain * scale).values
    prototype = ideal.with_values(to_significant(values, bits - 1))
    rotation = complex(*to_significant(np.array([exact.real, exact.imag]), bits - 1))
    if not is_stable(damped(prototype.sos, abs(rotation))):
        raise problem
    return _realized(spec, sos, prototype, rotation, None, scale)


def _realized(
    spec: ComplexIirSpec,
    sos: np.ndarray,
    prototype: LsPrototype,
    rotation: complex,
    tuning: Tuning | None,
    scale: float,
    center: float = 0.0,
) -> ComplexIir:
    """A core has either a `rotation` in its loops, or an oscillator at `center` or a port's."""
    keys, variable = spec.filter, spec.center is None
    if not variable and tuning is None:

        def structure(x: Signal) -> ComplexWire:
            sections = prototype.sections.tolist()
            return cascade(ComplexWire.of(x), prototype.gain, sections, rotation)

        block = flow(spec, structure)
    else:
        sink = spec.output_format
        tunable = TunableStructure(
            prototype,
            tuning,
            None if variable else center,
            keys.center_bits if variable else center.as_integer_ratio()[1].bit_length(),
            keys.oscillator_bits or min(max(sink.bits + 2, 8), 48),
            spec.input.format,
            sink,
            spec.input.complex,
        )
        port = Field("center", angle_format(keys.center_bits), role="setting", unit=FREQUENCY_UNIT)
        settings = [port] if variable else []
        source = input_stream(spec, [*settings, tuning.dial.field] if tuning else settings)
        progress.step("Choosing the word lengths")
        block = flow(spec, tunable, source=source)
        block = replace(block, proof=tunable.proof(spec.output.mode))
    turn = rotation.real, rotation.imag
    return ComplexIir(spec, datapath(spec, block), sos, prototype, turn, center, tuning, scale)


@dataclass(frozen=True, eq=False)
class ComplexIir(Design, tag="complex-iir"):
    """A fixed centre is the angle of the `rotation` in the loops, plus the `oscillator`'s
    frequency. With a `tuning`, `prototype` is that of its home setting."""

    if TYPE_CHECKING:
        spec: ComplexIirSpec

    ideal_sos: Floats
    prototype: LsPrototype
    rotation: tuple[float, float]
    oscillator: float
    tuning: Tuning | None
    #: The factor by which a free gain moved the response.
    scale: float

    @property
    def center(self) -> float:
        """As quantized, in units of the Nyquist frequency. Zero where it is a port."""
        return cmath.phase(complex(*self.rotation)) / math.pi + self.oscillator

    @property
    def sos(self) -> np.ndarray:
        """The real filter whose response, moved to `center`, is this one's."""
        return damped(self.prototype.sos, math.hypot(*self.rotation))

    @cached_property
    def float_tuning(self) -> Tuning | None:
        """What `tuning` is before quantizing."""
        return self.tuning and float_tuning(self.spec, self.ideal_sos)

    @property
    def float_sos(self) -> np.ndarray:
        """What `sos` is before quantizing."""
        if tuning := self.float_tuning:
            return tuning.prototype(tuning.home).sos
        return _times(self.ideal_sos, self.scale)

    def _filtered(
        self, inputs: Signals, center: float, sos: np.ndarray, tuning: Tuning | None
    ) -> Signals:
        x, wide = inputs["x"], self.datapath.output.data[0].format.bits > 20
        turns = inputs["center"][: len(x)] if "center" in inputs else np.full(len(x), center)
        phasors = np.exp(1j * np.pi * (np.cumsum(turns, dtype=np.longdouble) % 2).astype(float))
        if tuning and len(x):
            steps = tuning.dial.steps(np.resize(inputs[tuning.dial.name], len(x)))
            if np.ptp(steps):
                return {"y": phasors * retuned(x / phasors, tuning, steps)}
            sos = tuning.prototype(steps[0]).sos
        return {"y": phasors * filtered(sos, x / phasors, wide)}

    def reference(self, inputs: Signals) -> Signals:
        return self._filtered(inputs, self.center, self.sos, self.tuning)

    def ideal(self, inputs: Signals) -> Signals:
        return self._filtered(inputs, self.spec.center or 0.0, self.float_sos, self.float_tuning)

    def bound_needs_held_settings(self) -> bool:
        return self.tuning is not None

    def stimuli(self, random: np.random.Generator) -> dict[str, Beats]:
        """A tone in the band, clipped at full scale, fills the states as noise does not."""
        stream, channels = self.datapath.input, self.spec.hardware.channels
        if not stream.settings:
            return {}
        center = random.integers(-99, 99) / 128 if self.spec.center is None else self.center
        tone = np.exp(1j * np.pi * center * (np.arange(600) // channels))
        level = 2.0 ** (stream.data[0].format.integer_bits + 1)
        signals: dict[str, Any] = {"x": level * tone, "center": center}
        if self.tuning is None:
            return {"a tone in the band": stream.beats_of(signals)}
        port = self.tuning.dial.field
        return {
            f"a tone in the band, {name} {port.name}": stream.beats_of(
                signals | {port.name: np.array(end)}
            )
            for name, end in zip(("lowest", "highest"), port.range, strict=True)
        }

    def summary(self) -> str:
        spec, keys = self.spec, self.spec.filter
        family = "" if keys.sos else f"{keys.family or 'elliptic'} "
        place = "with a tunable centre"
        if spec.center is not None:
            place = f"at {spec.format_frequency(spec.center * spec.nyquist)}"
        if self.tuning:
            place += " and bandwidth" if spec.center is None else " with a tunable bandwidth"
        shape = "band-pass" if spec.passes else "band-stop"
        return f"order-{order(self.sos)} {family}complex {shape} IIR filter {place}"

    def checks(self) -> list[Check]:
        spec, ideal = self.spec, self.float_tuning
        goal = home_goal(spec, ideal) if ideal else goal_for(spec, self.float_sos)
        turn = complex(*self.rotation) * exact_rotation(self.oscillator)
        moved = replace(goal, slip=turn / exact_rotation(spec.center or 0.0))
        checks = with_ideal(moved.checks(self.prototype.sos), goal.checks(goal.ideal))
        if self.tuning is None:
            return checks
        anywhere = response_error(self._departure, goal.tolerance, "Response error at any setting")
        if (
            self.survey
            and spec.mask()
            and spec.filter.bandwidth_range
            and not spec.filter.bandwidth
        ):
            # No one setting is named, so the bands are asked of them all.
            misses = sum(not reading.meets_spec for reading in self.survey.readings)
            checks.append(Check("Sampled settings that miss the bands", misses, 0))
        return [*checks, anywhere] if goal.mask else [anywhere]

    @cached_property
    def _departure(self) -> float:
        assert self.tuning and self.float_tuning
        return self.float_tuning.departure()(self.tuning)

    def with_bits(self, bits: int) -> Design:
        return _rounded(self.spec, self.ideal_sos, bits)

    @cached_property
    def survey(self) -> Survey | None:
        """The response across a tunable bandwidth's range."""
        return self.tuning and Survey(self.spec, self.tuning)

    @cached_property
    def _guarantee(self) -> dict[str, Any]:
        (block,) = self.datapath.blocks
        assert isinstance(block, CircuitBlock)
        if block.proof:
            return guarantee_facts(self, block.proof.gain)
        count = math.ceil((30 + 2 * len(self.sos)) / (1 - pole_radius(self.sos)))
        y = self.reference({"x": np.eye(1, min(count, 1 << 24))[0]})["y"]
        gains = np.abs(np.real(y)).sum(), np.abs(np.imag(y)).sum()
        return guarantee_facts(self, float(sum(gains) if self.spec.input.complex else max(gains)))

    def notes(self) -> list[str]:
        notes, missed = [], [check for check in self.checks() if not check.passed]
        if any(c.ideal is not None and not replace(c, achieved=c.ideal).passed for c in missed):
            notes.append(WarningNote("The prototype misses the spec before it is quantized."))
        elif missed:
            notes.append(
                WarningNote("The float design meets the spec: raise or remove coefficients.bits.")
            )
        if self.scale != 1:
            notes.append(f"The gain is {self.scale:.6g} times the float design's.")
        if self.tuning:
            center = ", however the centre moves" if self.spec.center is None else ""
            notes.append(
                f"The error bound holds while the bandwidth is as it was at the reset{center}. "
                "After a change of bandwidth the states may saturate, until that dies away."
            )
        elif self.spec.center is None:
            notes.append("The error bound holds however the centre moves.")
        notes += alias_notes(self.spec, self.spec.filter.center, self.spec.nyquist)
        if self.survey:
            notes += self.survey.notes()
        return notes + guarantee_notes(self._guarantee)

    def facts(self) -> dict[str, Any]:
        nyquist, prototype = self.spec.nyquist, self.prototype
        facts = {
            "prototype_sos": prototype.sos.tolist(),
            "order": order(prototype.sos),
            "center": "variable" if self.spec.center is None else self.center * nyquist,
            "rotation": list(self.rotation),
            "half_power_width": half_power_width(self.sos) * nyquist,
            "pole_radius": pole_radius(self.sos),
            "input_gain": prototype.gain,
            "sections": [
                {
                    "structure": "LS2" if row[-1] else "LS1b",
                    "coefficients": dict(zip(NAMES, row, strict=True)),
                }
                for row in prototype.sections.tolist()
            ],
        }
        return facts | ({"tuning": self.survey.facts()} if self.survey else {}) | self._guarantee

    def exports(self) -> dict[str, Export]:
        return {"": Export(self.sos.tolist(), columns=("b0", "b1", "b2", "a0", "a1", "a2"))}

    def exhibits(self) -> list[Exhibit]:
        filters = exhibits.ComplexFilters(
            self.spec,
            self.float_sos,
            self.sos,
            self.center,
            self.prototype,
            self.rotation,
            self.survey,
        )
        return exhibits.of(filters)


def _times(sos: np.ndarray, gain: float) -> np.ndarray:
    scaled = sos.copy()
    scaled[0, :3] *= gain
    return scaled
