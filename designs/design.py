"""A finished design: what every kind returns, and what `design.json` holds."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Protocol, runtime_checkable

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from ..fixedpoint.datapath.datapath import Datapath
from ..fixedpoint.datapath.storage import Tagged
from ..fixedpoint.datapath.streams import Beats
from .files.exporting import Export, exports_in
from .measures.findings import Check, Exhibit
from .measures.mask import Magnitude, fir_magnitude
from .parts.words import real_range
from .spec.keys import Spec
from .spec.loading import validate_spec
from .spec.registry import KINDS, design_module, quality_module

#: Real or complex values in time order, by the name of their field.
Signals = dict[str, np.ndarray]

#: Bounds the test signal of an interpolator by a large factor.
_MOST_TEST_OUTPUTS = 1 << 21


def _spec_from_plain(plain: Spec | dict[str, Any]) -> Spec:
    return plain if isinstance(plain, Spec) else validate_spec(plain, Path())


def _spec_to_plain(spec: Spec) -> dict[str, Any]:
    return {"kind": spec.kind} | spec.model_dump(mode="json", exclude_unset=True)


AnySpec = Annotated[Spec, PlainValidator(_spec_from_plain), PlainSerializer(_spec_to_plain)]


@dataclass(frozen=True, eq=False)
class Design(Tagged, ABC):
    """A kind subclasses this with its coefficients, float and quantized.

    `reference` and `ideal` see one channel, and must not be computed from the datapath: they are
    what shows that it describes the right filter.
    """

    spec: AnySpec
    datapath: Datapath

    @abstractmethod
    def reference(self, inputs: Signals) -> Signals:
        """The response of the quantized coefficients in floating point, with no rounding and no
        clipping. It may run on past the model's last output, and leave out fields."""

    @abstractmethod
    def ideal(self, inputs: Signals) -> Signals:
        """The same for the float design."""

    @abstractmethod
    def summary(self) -> str:
        """What this is, in a few words: "63-tap low-pass FIR filter"."""

    def checks(self) -> list[Check]:
        """The spec's requirements. The design meets the spec if all pass."""
        return []

    def notes(self) -> list[str]:
        """Sentences that the user should read. One that calls for action, such as how to meet a
        missed requirement, is a `WarningNote`."""
        return []

    def idle_keys(self) -> dict[str, str]:
        """Keys that this design takes no notice of, such as "coefficients.gain", each with the
        reason. A spec that gives one gets a note."""
        return {}

    def facts(self) -> dict[str, Any]:
        """The kind's entries in report.json. Those under "cost" join the common ones."""
        return {}

    def exports(self) -> dict[str, Export]:
        """The quantized coefficients for other tools, each set by a name; "" for the only one."""
        return exports_in(self.facts())

    def exhibits(self) -> list[Exhibit]:
        """The report's plots and tables. `compare` draws the first plot."""
        return []

    def error_bounds_lsb(self) -> dict[str, float]:
        """For each output field, the most that the model differs from the clipped `reference`.
        Infinite where no bound is claimed."""
        return self.datapath.error_bounds_lsb()

    def bound_needs_held_settings(self) -> bool:
        """Whether the error bounds hold only while the settings are as they were at the reset."""
        return False

    def magnitudes(self) -> tuple[Magnitude, Magnitude] | None:
        """The float and the quantized response, in units of the input's Nyquist frequency, for a
        chain to multiply. By default from the impulse response of a plain single-rate filter."""
        path = self.datapath
        if path.rates[-1] != 1 or len(path.input.fields) > 1 or len(path.output.data) > 1:
            return None
        impulse = {"x": np.eye(1, min(path.memory + 1, 1 << 20))[0]}
        ideal = next(iter(self.ideal(impulse).values()))
        quantized = next(iter(self.reference(impulse).values()))
        # A later, negative impulse shows whether it is linear, and the same at all times.
        other = next(iter(self.reference({"x": np.r_[0, -impulse["x"]]}).values()))
        count = min(len(quantized), len(other) - 1)
        error = np.abs(other[1 : count + 1] + quantized[:count]).max(initial=0)
        if np.iscomplexobj(ideal) or not error <= 1e-9 * np.abs(quantized).max():
            return None
        return fir_magnitude(ideal), fir_magnitude(quantized)

    def outputs_per_input(self, settings: Mapping[str, float]) -> float:
        """In samples, with `settings` held. One that is left out has its nominal value."""
        path = self.datapath
        return float(path.rates[-1] * path.output.lanes / path.input.lanes)

    def frequency_shift(self, settings: Mapping[str, float]) -> float | None:
        """How far up it moves every frequency, in units of the input's Nyquist frequency. None if
        that follows a setting which is not held."""
        return 0.0

    def origins(self, inputs: Signals) -> np.ndarray:
        """For each output sample of one channel, a sample of the newest input beat that it needs.
        A later stage's settings travel with that beat."""
        path = self.datapath
        beats_in = len(inputs["x"]) / path.input.lanes
        frames = np.arange(math.ceil(beats_in * path.rates[-1]))
        of_channel_0 = path.origins(frames * path.output.frame)
        frames_in, places = np.divmod(of_channel_0, path.input.frame)
        beats = frames_in * max(path.input.frame // path.output.frame, 1) + places
        return np.repeat(beats * path.input.lanes, path.output.lanes)

    def with_bits(self, bits: int) -> Design:
        """The same filter with coefficients of `bits` bits, for `compare`."""
        return self.spec.updated(coefficients={"bits": bits}).design()

    def stimuli(self, random: np.random.Generator) -> dict[str, Beats]:
        """Inputs that `verify` runs besides the common ones, by name."""
        return {}

    def legal(self, beats: Beats) -> Beats:
        """A generated input, made into one that the core accepts, such as whole frames with their
        markers."""
        return beats

    def test_signal(self, random: np.random.Generator) -> Signals:
        """The input on which the report measures the signal-to-noise ratio: white noise at up to
        half of full scale, with each setting held a third of the way through its range."""
        stream = self.datapath.input
        memory, rate = self.datapath.memory, self.datapath.rates[-1]
        # The second figure bounds the work of convolving with a very long filter.
        count = max(min(8 * memory, 3 * 10**9 // memory), math.ceil(64 / rate), 1 << 14)
        outputs_per_beat = math.ceil(rate)
        count = min(count, 1 << 19, max(_MOST_TEST_OUTPUTS // outputs_per_beat, 16)) * stream.lanes
        signals = {}
        for field in stream.data:
            low, high = real_range(field.format)
            scale = 0.5 if field.format.bits > 2 else 1.0
            real, imag = random.uniform(low, high, (2, count)) * scale
            signals[field.name] = real + 1j * imag if field.complex else real
        for field in stream.settings:
            low, high = field.range
            signals[field.name] = np.full(count // stream.lanes, low + (high - low) / 3)
        return signals

    @property
    def pace_check(self) -> Check | None:
        """Whether the core keeps up with `sample_rate` on `clock`, where the spec gives both."""
        path, clocks = self.datapath, self.spec.clocks_per_beat
        if clocks is None:
            return None
        available = clocks * path.input.lanes
        return Check("Clocks for each input beat", float(path.interval), float(available))

    def all_checks(self) -> list[Check]:
        """The kind's, and the pace."""
        return [*self.checks(), *filter(None, [self.pace_check])]

    @property
    def meets_spec(self) -> bool:
        """Whether every check passes."""
        return all(check.passed for check in self.all_checks())

    @property
    def error_bound_lsb(self) -> float | None:
        """The largest of the bounds that are claimed."""
        return max(filter(math.isfinite, self.error_bounds_lsb().values()), default=None)

    @classmethod
    def import_subclasses(cls, tag: str) -> None:
        """Import the kind of this name or, for a tag that is no kind's name, all of them."""
        if tag in ("finished", "marked"):
            quality_module()
            return
        for kind in [tag] if tag in KINDS else KINDS:
            design_module(kind)


@runtime_checkable
class Reloadable(Protocol):
    """A design that has a reference for taps that are loaded at run time."""

    def reloaded(self, words: Sequence[int]) -> Design:
        """This design with other raw taps."""
        ...


@runtime_checkable
class Ranged(Protocol):
    """A design whose rate change is the setting `ratio`."""

    def at_ratio(self, ratio: int) -> Design:
        """This design, with `ratio` as the nominal value that its responses are given for."""
        ...


@runtime_checkable
class Staged(Protocol):
    """A design that is others in a row."""

    @property
    def stages(self) -> Sequence[Design]:
        """In signal order."""
        ...


@runtime_checkable
class MakesPackets(Protocol):
    """A design that quantizes other coefficients for its reload stream."""

    def reload_words(self, coefficients: object) -> list[int]:
        """A raw word for each beat."""
        ...


AnyDesign = Annotated[Design, PlainValidator(Design.from_plain), PlainSerializer(Design.to_plain)]
