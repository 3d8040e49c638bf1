"""`kind = "cic"`: cascaded integrator-comb filters (Hogenauer, 1981)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
import scipy
from pydantic import Field, model_validator
from scipy import special

from ..fixedpoint.blocks.circuit import CircuitBlock, Proof
from ..fixedpoint.blocks.commutators import Scatter
from ..fixedpoint.datapath import Block
from ..fixedpoint.errors import UnmetSpec
from ..fixedpoint.formats import Format, power_of_two
from ..fixedpoint.graph import Wire
from ..fixedpoint.rounding import rounding_error
from ..fixedpoint.storage import Floats
from ..fixedpoint.streams import Stream
from .assembly import INNER_ERROR_LSB, circuit_block, datapath, input_stream, on_each_part
from .design import Design, Signals
from .findings import Check, Exhibit, Table
from .fir.blocks import fir_blocks
from .fir.cascade import Link, StageTarget, inner_fraction_bits, mask_limits
from .fir.fixedtaps import FixedTaps
from .fir.quantize import design_taps, rounded_taps, tap_search
from .mask import Band, BandKeys, Magnitude, Mask, Response, check_band, fir_magnitude
from .plots import magnitude_plots
from .rates import RateKeys, band_mask
from .spec import Spec

_LONGEST_COMPENSATOR = 400


def boxcar_magnitude(frequencies: np.ndarray, length: int, stages: int) -> np.ndarray:
    return np.abs(special.diric(np.pi * frequencies, length)) ** stages


def boxcars(length: int, stages: int, combs: int = 0) -> np.ndarray:
    """The impulse response of `stages` moving sums and then `combs` combs, each of `length`."""
    taps = np.ones(1)
    for stage in range(stages + combs):
        taps = (
            np.pad(taps, (0, length)) - np.pad(taps, (length, 0))
            if stage >= stages
            else scipy.signal.oaconvolve(taps, np.ones(length))
        )
    return taps


class CicFilter(BandKeys, RateKeys):
    stages: Annotated[int, Field(ge=1, le=12)] = 4
    """The number of integrators, and of combs."""
    differential_delay: Annotated[int, Field(ge=1, le=8)] = 1
    """The combs' delay, at the low rate."""


class CicSpec(Spec):
    kind: Literal["cic"] = "cic"
    filter: CicFilter

    @property
    def factor(self) -> int:
        return self.filter.decimate * self.filter.interpolate

    @property
    def length(self) -> int:
        """Of each moving sum, at the high rate."""
        return self.factor * self.filter.differential_delay

    @property
    def raw_gain(self) -> int:
        return self.length**self.filter.stages // self.filter.interpolate

    @property
    def growth(self) -> int:
        """The bits by which the binary point moves, which leaves a gain above 1/2 and up to 1."""
        return (self.raw_gain - 1).bit_length()

    @property
    def mask(self) -> Mask | None:
        keys = self.filter
        if keys.passband is None:
            if keys.has_bands:
                raise ValueError("filter.passband: is missing. The other band keys need it")
            return None
        ripple = keys.ripple_db or (0.1,)
        if keys.stopband or keys.attenuation_db:
            return band_mask(self, keys.model_copy(update={"ripple_db": ripple}))
        nyquist, (low, high) = self.nyquist * keys.interpolate, keys.passband[0]
        check_band("filter.passband", low, high, self, nyquist)
        return Mask(
            (Band(0.0, high / nyquist, True, ripple[0]),), self.coefficients.gain == "unity"
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys = self.filter
        if (keys.decimate > 1) == (keys.interpolate > 1):
            raise ValueError("filter: a CIC filter needs either decimate or interpolate, above 1")
        if (mask := self.mask) and (
            len(mask.passbands) > 1
            or mask.bands[0].low
            or not mask.bands[0].passes
            or mask.bands[0].high * self.length >= 1
        ):
            edge = self.format_frequency(self.nyquist * keys.interpolate / self.length)
            raise ValueError(f"filter.passband: must be one band from 0 to below {edge}")
        return self

    def design(self) -> Cic:
        """A short FIR filter at the low rate flattens the passband, or only corrects the gain."""
        left, mask, bits = self.raw_gain / 2**self.growth, self.mask, self.coefficients.bits
        output = self.output.format(self.input.format)
        if mask:
            limits = mask_limits(
                mask, lambda f: left * boxcar_magnitude(f, self.length, self.filter.stages)
            )
            shape = self.factor, mask.passbands[0], mask.edges, 7, 64 * self.factor
            target = StageTarget(
                limits, *shape, free_gain=not mask.unity, own_zone=not mask.stopbands
            )
            self._check_aliases(mask)
            return self.realized(
                *design_taps(target, _LONGEST_COMPENSATOR, None, bits, tap_search(self))
            )
        if output is None or left == 1 or self.coefficients.gain == "free":
            return self.realized(np.ones(1), FixedTaps((1,), 0))
        ideal = np.array([1 / left])
        return self.realized(ideal, rounded_taps(ideal, bits or min(output.bits + 2, 53)))

    def _check_aliases(self, mask: Mask) -> None:
        """No filter at the low rate can tell the passband from its aliases."""
        edge = mask.passbands[0].high
        alias = 2 / self.factor - edge
        passed, aliased = boxcar_magnitude(np.array([edge, alias]), self.length, 1)
        each = 20 * math.log10(passed / max(aliased, 1e-20))
        for band in mask.stopbands:
            if (
                band.low <= alias <= band.high
                and each * self.filter.stages < band.db + mask.passbands[0].db
            ):
                raise UnmetSpec(
                    f"{self.filter.stages} stages reject the passband's aliases by only "
                    f"{each * self.filter.stages:.1f} dB. "
                    f"stages = {int((band.db + 1) / each) + 1} would meet the spec."
                )

    def realized(self, ideal: np.ndarray, taps: FixedTaps) -> Cic:
        source, gain = input_stream(self), Link(taps).worst_gain
        plain = taps.exact == [1]
        low_clocks = (
            self.hardware.clocks_at(Fraction(1, self.filter.decimate)) if len(ideal) > 1 else 1
        )
        if self.filter.decimate > 1:
            blocks = self._decimator(
                source, None if plain else inner_fraction_bits(self, gain, 2), gain
            )
            blocks += (
                [] if plain else fir_blocks(self, taps, source=blocks[-1].output, clocks=low_clocks)
            )
        else:
            point = inner_fraction_bits(self, 1)
            blocks = [] if plain else fir_blocks(self, taps, fraction_bits=point, clocks=low_clocks)
            blocks += self._interpolator(blocks[-1].output if blocks else source)
        return Cic(self, datapath(self, *blocks), ideal, taps)

    def _pruned_points(self, exact: int, gain_after: float) -> tuple[list[int], float]:
        """The fraction bits into each integrator and comb, and the worst error that they cause.

        Hogenauer gives each stage an equal share of the error's variance. This shares out the
        worst case instead, so that the output's error has a bound.
        """
        stages, output = self.filter.stages, self.output.format(self.input.format)
        if output is None:
            return [exact] * 2 * stages, 0.0
        share = float(output.lsb) * INNER_ERROR_LSB / (4 * stages * gain_after)
        responses = [boxcars(self.length, stages - k, k) for k in range(stages)]
        gains = [float(max(h[h > 0].sum(), -h[h < 0].sum())) for h in responses]
        gains += [2.0 ** (stages - k - 1) for k in range(stages)]
        points, error = [exact], 0.0
        for gain in gains:
            points.append(min(points[-1], math.ceil(math.log2(gain / share))))
            error += gain * 2.0 ** -points[-1] * (points[-1] < points[-2])
        return points[1:], error

    def _decimator(
        self, source: Stream, fraction_bits: int | None, gain_after: float
    ) -> list[Block]:
        """The integrators overflow freely: modulo the output's range, the combs undo it."""
        keys, word = self.filter, source.data[0].format
        exact = word.fraction_bits + self.growth
        points, error = self._pruned_points(exact, gain_after)
        top = word.integer_bits + 1 + (error > 0)  # The error must not wrap a full-scale output.
        words = [Format(max(top + point, 1), point) for point in points]

        def integrators(x: Wire) -> Wire:
            x = x * power_of_two(-self.growth)
            for number, own in enumerate(words[: keys.stages]):
                (total,) = x.graph.states(1)
                total.next = x = (
                    (total + x.rounded(own.fraction_bits))
                    .wrapped(own)
                    .named(f"integrator_{number}")
                )
            return x

        def combs(x: Wire) -> Wire:
            for number, own in enumerate(words[keys.stages :]):
                x = x.rounded(own.fraction_bits)
                x = (x - x.delayed(keys.differential_delay)).wrapped(own).named(f"comb_{number}")
            return x

        gives = (True,) + (False,) * (self.factor - 1)
        first = circuit_block(self, on_each_part(integrators), formats={"y": None}, gives=gives)
        formats = None if fraction_bits is None else {"y": min(fraction_bits, points[-1])}
        second = circuit_block(
            self,
            on_each_part(combs),
            source=first.output,
            formats=formats,
            full_fraction_bits=exact,
        )
        proof = Proof(1.0, error + self._last_error(second.output, points[-1], formats is None), 1)
        memory = keys.stages * self.length * source.frame
        return [replace(first, proof=Proof(1.0, 0.0, memory)), replace(second, proof=proof)]

    def _interpolator(self, source: Stream) -> list[Block]:
        """The last comb, the zeros and the first integrator together only hold each sample."""
        keys, word = self.filter, source.data[0].format
        exact = word.fraction_bits + self.growth

        def combs(x: Wire) -> Wire:
            x = x * power_of_two(-self.growth)
            for number in range(keys.stages - 1):
                x = (x - x.delayed(keys.differential_delay)).named(f"comb_{number}")
            return x.graph.total(x.delayed(lag) for lag in range(keys.differential_delay))

        def integrators(x: Wire) -> Wire:
            for number in range(2, keys.stages + 1):
                taps = np.abs(boxcars(self.length, number, keys.stages - number))
                gain = (
                    np.pad(taps, (0, -len(taps) % self.factor))
                    .reshape(-1, self.factor)
                    .sum(0)
                    .max()
                )
                gain = self.raw_gain if number == keys.stages else math.ceil(gain * (1 + 1e-9))
                low = word.min_raw if number == keys.stages else -max(-word.min_raw, word.max_raw)
                own = Format.holding(
                    low * gain, max(word.max_raw, -low - 1) * gain, exact, signed=True
                )
                (total,) = x.graph.states(1)
                total.next = x = (total + x).wrapped(own).named(f"integrator_{number - 1}")
            return x

        first = circuit_block(
            self, on_each_part(combs), source=source, formats={"y": None}, full_fraction_bits=exact
        )
        hold = Scatter.of(first.output, self.factor)
        last = circuit_block(
            self, on_each_part(integrators), source=hold.output, full_fraction_bits=exact
        )
        proof = Proof(
            1.0,
            self._last_error(last.output, exact, True),
            keys.stages * self.length * source.frame,
        )
        return [replace(first, proof=Proof(1.0, 0.0, 1)), hold, replace(last, proof=proof)]

    def _last_error(self, output: Stream, fraction_bits: int, is_final: bool) -> float:
        word = output.data[0].format
        ends = rounding_error(
            fraction_bits - word.fraction_bits, self.output.rounding if is_final else "half-up"
        )
        return float(max(map(abs, ends)) * word.lsb)


@dataclass(frozen=True, eq=False)
class Cic(Design, tag="cic"):
    """`taps` are the compensator's: a single one where it only corrects the gain."""

    if TYPE_CHECKING:
        spec: CicSpec

    ideal_taps: Floats
    taps: FixedTaps

    def _filtered(self, taps: np.ndarray, inputs: Signals) -> Signals:
        spec, keys = self.spec, self.spec.filter
        whole = scipy.signal.oaconvolve(
            boxcars(spec.length, keys.stages), scipy.signal.upfirdn([1], taps, spec.factor)
        )
        return {
            "y": scipy.signal.upfirdn(
                whole / 2**spec.growth, inputs["x"], keys.interpolate, keys.decimate
            )
        }

    def reference(self, inputs: Signals) -> Signals:
        return self._filtered(self.taps.values, inputs)

    def ideal(self, inputs: Signals) -> Signals:
        return self._filtered(self.ideal_taps, inputs)

    def magnitudes(self) -> tuple[Magnitude, Magnitude]:
        spec, up = self.spec, self.spec.filter.interpolate

        def of(taps: np.ndarray) -> Magnitude:
            own = fir_magnitude(taps * (spec.raw_gain / 2**spec.growth))
            return lambda f: (
                own(f * spec.filter.decimate)
                * boxcar_magnitude(f / up, spec.length, spec.filter.stages)
            )

        return of(self.ideal_taps), of(self.taps.values)

    def _responses(self) -> list[Response]:
        mask, up = self.spec.mask, self.spec.filter.interpolate
        # The sidelobes only fall after the first few, so those get most of the points.
        near = np.linspace(0, min(8 / self.spec.factor, 1), 32768)
        grid = np.unique(np.r_[near, np.linspace(0, 1, 8192), mask.edges if mask else []])
        return [Response(grid, own(grid * up)) for own in self.magnitudes()]

    def summary(self) -> str:
        compensator = f" and a {len(self.taps.words)}-tap compensator" if self.spec.mask else ""
        keys = self.spec.filter
        return f"{keys.stages}-stage CIC filter{compensator}{keys.rate_change()}"

    def checks(self) -> list[Check]:
        ideal, quantized = self._responses()
        return self.spec.mask.checks(quantized, ideal) if self.spec.mask else []

    def with_bits(self, bits: int) -> Design:
        return self.spec.realized(self.ideal_taps, rounded_taps(self.ideal_taps, bits))

    @property
    def gain(self) -> float:
        return float(self.taps.values.sum()) * (self.spec.raw_gain / 2**self.spec.growth)

    def notes(self) -> list[str]:
        if self.spec.output.bits == "full" and not self.spec.mask:
            return [
                f"The raw words have a gain of {self.spec.raw_gain:,}, "
                f"and their real values one of {self.gain:.6g}."
            ]
        return [] if abs(self.gain - 1) < 0.03 else [f"The gain is {self.gain:.6g}."]

    def facts(self) -> dict[str, Any]:
        point = {"bits": self.taps.bits, "fraction_bits": self.taps.fraction_bits}
        own = {"taps": list(self.taps.words), "coefficients": point} if self.spec.mask else {}
        return {"gain": self.gain, "raw_gain": self.spec.raw_gain} | own

    def exhibits(self) -> list[Exhibit]:
        nyquist = self.spec.nyquist * self.spec.filter.interpolate
        ideal, quantized = self._responses()
        registers = tuple(
            (node.name.replace("_", " "), word.bits, word.fraction_bits)
            for block in self.datapath.blocks
            if isinstance(block, CircuitBlock) and block.proof
            for node, word in zip(block.circuit.nodes, block.analysis.formats, strict=True)
            if node.name.startswith(("integrator", "comb")) and node.op in ("wrap", "sum")
        )
        return [
            *magnitude_plots(self.spec, ideal, quantized, self.spec.mask, nyquist),
            Table("Registers", ("Stage", "Bits", "Fraction bits"), tuple(dict.fromkeys(registers))),
        ]
