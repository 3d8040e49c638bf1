"""The parts of a spec that every kind shares. A family adds its `[filter]` table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from ...fixedpoint.adders.search import Effort, Goal
from ...fixedpoint.technology.targets import TECHNOLOGIES, technology_of
from ...fixedpoint.technology.technology import Technology
from ...fixedpoint.words.formats import Format
from ...fixedpoint.words.rounding import Overflow, Rounding
from .arrays import StatedWords
from .names import check_module_name
from .registry import design_module, quality_module
from .units import Decibels, Frequency, Hertz, format_hertz
from .validation import validated

if TYPE_CHECKING:
    from ..design import Design

Bits = Annotated[int, Field(ge=1, le=64)]
FractionBits = Annotated[int, Field(ge=-256, le=256)]
Count = Annotated[int, Field(ge=1)]
Encoding = Literal["twos-complement", "offset-binary"]

_SLOWEST_CLOCK = 1000.0
MOST_LANES = 64
_PACE_KEYS = {"clocks_per_sample", "samples_per_clock"}


class Section(BaseModel):
    """One table of a spec. A field's docstring is its description in the JSON Schema."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    def written_keys(self) -> dict[str, Any]:
        """The keys that were written, without the defaults of the others."""
        return {key: value for key, value in self if key in self.model_fields_set}


class Coefficients(Section):
    bits: Annotated[int, Field(ge=2, le=64)] | None = None
    """Word length, sign included. Left out: the cheapest that meets the spec."""
    fraction_bits: FractionBits | None = None
    """The binary point of given coefficients."""
    gain: Literal["unity", "free", "shifts"] = "unity"
    """"free" lets the search choose the passband gain. "shifts": only they correct a CIC's."""
    effort: Effort = "normal"
    """How much work the searches do."""


def _check_encoding(signed: bool, encoding: Encoding) -> None:
    if encoding == "offset-binary" and not signed:
        raise ValueError(
            'encoding = "offset-binary" is a signed value with its top bit inverted, and this '
            "word has no sign. Remove one of the keys"
        )


class Input(Section):
    bits: Bits = 16
    fraction_bits: FractionBits | None = None
    """Default: bits - 1."""
    signed: bool = True
    complex: bool = False
    encoding: Encoding = "twos-complement"
    """"offset-binary": on the port, the top bit is inverted, as many ADCs give it."""

    @model_validator(mode="after")
    def _has_a_sign_to_invert(self) -> Self:
        _check_encoding(self.format.signed, self.encoding)
        return self

    @property
    def format(self) -> Format:
        fraction_bits = self.bits - 1 if self.fraction_bits is None else self.fraction_bits
        return Format(self.bits, fraction_bits, self.signed)


class Output(Section):
    bits: Annotated[int, Field(ge=1, le=256)] | Literal["full"] | None = None
    """Default: as many as the input. "full" keeps every bit."""
    fraction_bits: FractionBits | None = None
    """Default: those that give the output the input's full scale."""
    signed: bool = True
    rounding: Rounding | Literal["faithful"] = "half-even"
    """"faithful" allows any result within one LSB, so that low bits inside can go."""
    overflow: Overflow = "saturate"
    encoding: Encoding = "twos-complement"
    """"offset-binary": on the port, the top bit is inverted, as many DACs take it."""
    sinad_db: Annotated[Decibels, Field(le=300)] | None = None
    """The least SINAD of a tone. Words are then only as long as that needs."""
    noise_shaping: Annotated[int, Field(ge=0, le=3)] = 0
    """The order to which the output's rounding error is fed back, and so moved up in frequency."""
    pdm: bool = False
    """A one-bit stream in which 1 stands for +1 and 0 for -1."""

    @property
    def shaping_order(self) -> int:
        """`noise_shaping`, which for a one-bit stream is 2 unless it is given."""
        return self.noise_shaping or (2 if self.pdm else 0)

    @property
    def is_plain(self) -> bool:
        """Whether it asks only for a format, which is all that a kind sees."""
        return self.sinad_db is None and not self.shaping_order

    @property
    def mode(self) -> Rounding:
        """How the last bits are dropped."""
        return "half-up" if self.rounding == "faithful" else self.rounding

    def format(self, source: Format) -> Format | None:
        """The output's format for an input in `source`, or None where every bit is kept."""
        if self.bits == "full":
            return None
        if self.pdm:
            return Format(1, 1, signed=False)
        bits = self.bits or source.bits - source.signed + self.signed
        if self.fraction_bits is not None:
            return Format(bits, self.fraction_bits, self.signed)
        return Format(bits, bits - self.signed - source.integer_bits, self.signed)

    @model_validator(mode="after")
    def _has_a_sign_to_invert(self) -> Self:
        _check_encoding(self.signed and not self.pdm, self.encoding)
        return self

    @model_validator(mode="after")
    def _full_has_its_own_point(self) -> Self:
        if self.bits == "full" and self.fraction_bits is not None:
            raise ValueError('bits = "full" fixes the binary point: remove fraction_bits')
        return self

    @model_validator(mode="after")
    def _quality_can_be_built(self) -> Self:
        if self.shaping_order and self.bits == "full":
            raise ValueError('bits = "full" leaves no rounding error to shape. Give a number')
        if self.shaping_order and self.overflow == "wrap":
            raise ValueError("a wrapped sample would undo the noise shaping. Remove overflow")
        if self.sinad_db is not None and self.bits is None and self.fraction_bits is not None:
            raise ValueError("with sinad_db, fraction_bits needs bits. Give both, or neither")
        if not self.pdm:
            if self.noise_shaping and self.bits == 1:
                raise ValueError("one bit with shaped noise is a PDM stream. Add pdm = true")
            return self
        if self.bits not in (None, 1) or self.fraction_bits is not None:
            raise ValueError("a PDM stream is one bit. Use bits = 1, and no fraction_bits")
        if "noise_shaping" in self.model_fields_set and self.noise_shaping not in (1, 2):
            raise ValueError("a one-bit loop is stable at orders 1 and 2. Use noise_shaping = 2")
        if self.signed and "signed" in self.model_fields_set:
            raise ValueError("a PDM bit is 0 or 1, and has no sign. Remove signed")
        return self


class Hardware(Section):
    target: Annotated[str, Field(json_schema_extra={"enum": [*TECHNOLOGIES]})] | None = None
    """The FPGA. Costs, delay lines and DSP blocks are then chosen for it."""
    clock: Frequency | None = None
    """The speed to reach. With sample_rate it also sets clocks_per_sample or samples_per_clock."""
    dsp_blocks: Annotated[int, Field(ge=0)] | None = None
    """A budget: the dearest products get DSP blocks, and the rest are made of adders."""
    multipliers: Literal["auto", "adders", "csd", "carry-save", "dsp"] = "auto"
    """"auto": whatever is cheapest on the target. "adders" and "csd": no multiplier at all."""
    minimize: Goal | None = None
    """What adder graphs save first. Default: adders from bands, cells from given taps."""
    pipeline: Literal["full", "none"] | Count = "full"
    """Registers after every adder, after none, or after this many in a row."""
    invert: bool = True
    """Store some sums inverted. That saves cells only on iCE40. Default: as the target likes."""
    clocks_per_sample: Count = 1
    """More: arithmetic is time-shared."""
    samples_per_clock: Annotated[int, Field(ge=1, le=MOST_LANES)] = 1
    """More: parallel lanes."""
    band_lanes: Annotated[int, Field(ge=1, le=MOST_LANES)] | None = None
    """Filter banks: the bands in an output beat. Default: as many as an input beat has samples."""
    channels: Annotated[int, Field(ge=1, le=1024)] = 1
    """More: interleaved on one stream."""
    backpressure: bool = True
    """false: no tready ports."""
    user_bits: Annotated[int, Field(ge=0, le=1024)] = 0
    """More: tuser and tlast travel with their sample."""
    user_flags: Annotated[int, Field(ge=0)] = 0
    """So many low bits of tuser are pulses, which a rate change neither loses nor repeats."""
    packet: Annotated[int, Field(ge=1, le=1 << 30)] | None = None
    """m_axis_tlast ends every so many output beats, or frames."""
    flag_overflow: bool = False
    """The output `saturated` is high with each beat that clipped or wrapped."""
    check_frames: bool = False
    """Framed inputs: the output framing_error says when s_axis_tlast disagrees with the count."""
    reload: bool | Literal["symmetric"] = False
    """A second stream loads new FIR taps or IIR sections. "symmetric": half of the taps."""
    reset: Literal["active-high", "active-low"] = "active-high"
    """"active-low": rst_n in place of rst."""
    control: Literal["ports", "axi-lite"] = "ports"
    """"axi-lite": the settings and the reloadable coefficients are registers behind s_axi."""

    @model_validator(mode="after")
    def _buildable(self) -> Self:
        if self.samples_per_clock > 1 and self.clocks_per_sample > 1:
            raise ValueError(
                "samples_per_clock and clocks_per_sample cannot both be above 1. Keep one of them"
            )
        if self.dsp_blocks and self.multipliers == "carry-save":
            raise ValueError(
                f'dsp_blocks cannot be spent with multipliers = "{self.multipliers}". Use "adders"'
            )
        if self.dsp_blocks and self.target and self.technology.dsp is None:
            raise ValueError(f"{self.target} has no DSP blocks. Remove dsp_blocks")
        if self.user_flags > self.user_bits:
            raise ValueError(
                f"user_flags are the low bits of tuser. Use user_bits = {self.user_flags} or more"
            )
        if self.channels > 1 and self.user_bits:
            raise ValueError("with channels, tlast marks the last channel. Use user_bits = 0")
        return self

    @field_validator("pipeline", mode="before")
    @classmethod
    def _true_is_full(cls, value: Any) -> Any:
        return "none" if value in (False, 0) else "full" if value is True else value

    @field_validator("target")
    @classmethod
    def _known_target(cls, target: str | None) -> str | None:
        if target is not None and target not in TECHNOLOGIES:
            raise ValueError(f"{target!r} is not known. The targets are: {', '.join(TECHNOLOGIES)}")
        return target

    @field_validator("clock")
    @classmethod
    def _plausible_clock(cls, clock: float | None) -> float | None:
        if clock is not None and clock < _SLOWEST_CLOCK:
            raise ValueError(f'{clock:g} Hz is too slow. Give the unit, like "200 MHz"')
        return clock

    @property
    def technology(self) -> Technology:
        return technology_of(self.target)

    @property
    def inverts(self) -> bool:
        """`invert` where it is given, and else what suits the target."""
        return self.invert if "invert" in self.model_fields_set else self.technology.inverts

    @property
    def pipeline_clock(self) -> float | None:
        """The clock that the pipeline is cut for, unless `pipeline` says how."""
        return None if "pipeline" in self.model_fields_set else self.clock

    @property
    def cuts_loops(self) -> bool:
        """Whether feedback loops are pipelined where they can be, which may cost registers."""
        return bool(self.target or self.clock) and self.pipeline != "none"

    @property
    def shares_multipliers(self) -> bool:
        """Whether spare clocks go into real multipliers that take turns."""
        return self.dsp_blocks != 0 and (self.clocks_per_sample > 1 or self.multipliers == "dsp")

    def clocks_per_beat(self, sample_rate: float | None) -> Fraction | None:
        """The clock over the rate of all channels together, where both are given."""
        if self.clock is None or sample_rate is None:
            return None
        ratio = Fraction(self.clock) / Fraction(sample_rate)
        return ratio.limit_denominator(10**6) / self.channels

    def paced(self, clocks: int, lanes: int) -> Hardware:
        """With a pace that counts as not given, so that it follows if the clock is changed."""
        pace = {"clocks_per_sample": clocks, "samples_per_clock": lanes}
        hardware = Hardware.model_validate(self.written_keys() | pace)
        hardware.model_fields_set.intersection_update(self.model_fields_set)
        return hardware

    def following_clock(self) -> Hardware:
        """The same pace, counted as not given."""
        hardware = self.model_copy()
        hardware.model_fields_set.difference_update(_PACE_KEYS)
        return hardware

    def clocks_at(self, rate: Fraction) -> int:
        """The clocks for each sample of a stage that has `rate` of them for each of the input's.
        A multiplierless core that is not time-shared stays parallel throughout."""
        return max(int(self.clocks_per_sample / rate), 1) if self.shares_multipliers else 1

    @property
    def logic_depth(self) -> int | None:
        return 1 if self.pipeline == "full" else None if self.pipeline == "none" else self.pipeline


class Spec(Section):
    """A whole spec. Each family subclasses it with its `kind`, its `filter` and `design`."""

    name: str = "core"
    """The Verilog module. Default: the file's stem."""
    sample_rate: Frequency | None = None
    """Of the input. Left out, frequencies are in units of the Nyquist frequency."""
    coefficients: Coefficients = Coefficients()
    input: Input = Input()
    output: Output = Output()
    hardware: Hardware = Hardware()

    #: Whether the kind takes `hardware.band_lanes`.
    has_bands_in_lanes: ClassVar[bool] = False
    #: Whether it takes `coefficients.gain = "shifts"`.
    has_gain_by_shifts: ClassVar[bool] = False

    if TYPE_CHECKING:
        kind: Any

    def design(self) -> Design:
        """Search for the core that this spec describes."""
        is_plain = self.output.is_plain and not self.has_added_sidebands
        return (design_module(self.kind) if is_plain else quality_module()).design(self)

    @property
    def rate_change(self) -> Fraction:
        """Output samples for each input sample, those of all bands together."""
        keys = getattr(self, "filter", None)
        return Fraction(getattr(keys, "interpolate", 1), getattr(keys, "decimate", 1))

    @property
    def output_bands(self) -> int:
        """Above 1, a later stage of a chain takes each of them as a channel."""
        return 1

    @property
    def is_beat_for_beat(self) -> bool:
        """Whether each input beat gives one output beat, in every block of the core."""
        keys = getattr(self, "filter", None)
        factors = (getattr(keys, key, None) or 1 for key in ("interpolate", "decimate"))
        return max(factors) == 1 and self.highest_rate is None

    @property
    def carries_user_past_blocks(self) -> bool:
        """Whether `tuser` travels beside the core's blocks, and not through them."""
        hardware = self.hardware
        return hardware.user_bits > 0 and (bool(hardware.packet) or not self.is_beat_for_beat)

    @property
    def has_added_sidebands(self) -> bool:
        """Whether the finished core gets ports that its kind knows nothing of."""
        hardware = self.hardware
        return bool(hardware.packet or hardware.flag_overflow or self.carries_user_past_blocks)

    @property
    def output_format(self) -> Format:
        """The output's format, in a kind that refuses `bits = "full"`."""
        word = self.output.format(self.input.format)
        assert word is not None
        return word

    @property
    def nyquist(self) -> float:
        """The input's Nyquist frequency, in the unit of the spec's frequencies."""
        return self.sample_rate / 2 if self.sample_rate else 1.0

    @property
    def frequency_unit(self) -> str:
        return "Hz" if self.sample_rate else "× Nyquist"

    def format_frequency(self, value: float) -> str:
        return format_hertz(value) if self.sample_rate else f"{value:.6g}"

    def updated(self, **tables: Mapping[str, Any]) -> Self:
        """This spec with some keys changed: `spec.updated(coefficients={"bits": 12})`.

        Raises BadInput for what a spec file would be refused for.
        """
        given = self.written_keys()
        for name, keys in tables.items():
            before = getattr(self, name, None)
            given[name] = (
                before.written_keys() | dict(keys) if isinstance(before, Section) else keys
            )
        return validated(type(self), given, Path())

    def for_part(self, **tables: Mapping[str, Any]) -> Self:
        """Like `updated`, for one part of a core, to which a spec's limits do not apply."""
        changes = {
            name: getattr(self, name).model_copy(update=keys) for name, keys in tables.items()
        }
        return self.model_copy(update=changes)

    @field_validator("name")
    @classmethod
    def _legal_name(cls, name: str) -> str:
        check_module_name(name)
        return name

    @field_validator("sample_rate")
    @classmethod
    def _positive_rate(cls, rate: float | None) -> float | None:
        if rate is not None and rate <= 0:
            raise ValueError('must be above zero, like "48 kHz"')
        return rate

    @property
    def highest_rate(self) -> Fraction | None:
        """The most output samples for each input sample, where a setting changes the rate."""
        return None

    def sized_for(self, output_bits: int) -> Self:
        """As a stage of a chain whose output has so many bits. The stage's own output is wider, so
        a kind whose defaults follow the output's width settles them here."""
        return self

    def takes_lanes(self, lanes: int) -> bool:
        """Whether `samples_per_clock = lanes` suits this filter, where the clock chooses it."""
        return True

    @property
    def clocks_per_beat(self) -> Fraction | None:
        """The clock over the rate of all channels together, where both are given."""
        return self.hardware.clocks_per_beat(self.sample_rate)

    @property
    def is_paced_by_clock(self) -> bool:
        """Whether `clock` and `sample_rate` have set the clocks for each sample, or the lanes."""
        is_given = self.hardware.model_fields_set & _PACE_KEYS
        return self.clocks_per_beat is not None and not is_given

    def outruns_clock(self, outputs: int) -> bool:
        """Whether the clock that sets the pace is too slow for so many outputs of one input."""
        clocks = self.clocks_per_beat
        return self.is_paced_by_clock and clocks is not None and outputs > clocks

    @field_validator("hardware")
    @classmethod
    def _pace_from_clock(cls, hardware: Hardware, info: ValidationInfo) -> Hardware:
        ratio = hardware.clocks_per_beat(info.data.get("sample_rate"))
        if ratio is None or hardware.model_fields_set & _PACE_KEYS:
            return hardware
        if 1 / ratio > MOST_LANES:
            raise ValueError(f"no {MOST_LANES} lanes keep up with sample_rate. Raise the clock")
        return hardware.paced(max(int(ratio), 1), math.ceil(1 / ratio))

    @model_validator(mode="after")
    def _lanes_that_suit(self) -> Self:
        fewest = self.hardware.samples_per_clock
        if fewest > 1 and self.is_paced_by_clock:
            lanes = next(filter(self.takes_lanes, range(fewest, MOST_LANES + 1)), fewest)
            object.__setattr__(self, "hardware", self.hardware.paced(1, lanes))
        return self

    @model_validator(mode="after")
    def _band_lanes_need_bands(self) -> Self:
        if self.hardware.band_lanes is not None and not self.has_bands_in_lanes:
            raise ValueError('hardware.band_lanes: is for kind = "filter-bank". Remove the key')
        return self

    @model_validator(mode="after")
    def _shifts_need_a_cic(self) -> Self:
        if self.coefficients.gain == "shifts" and not self.has_gain_by_shifts:
            raise ValueError(
                'coefficients.gain: "shifts" is for kind = "cic", or for such a stage of a chain. '
                'Use "free"'
            )
        return self

    @model_validator(mode="after")
    def _adopt_stated_point(self) -> Self:
        """A binary point that a coefficient file states is the spec's, unless it has its own."""
        for _, value in getattr(self, "filter", ()):
            if isinstance(value, StatedWords) and self.coefficients.fraction_bits is None:
                stated = self.for_part(coefficients={"fraction_bits": value.fraction_bits})
                object.__setattr__(self, "coefficients", stated.coefficients)
                self.model_fields_set.add("coefficients")
        return self

    @model_validator(mode="after")
    def _hertz_need_a_rate(self) -> Self:
        if self.sample_rate is None:
            # A clock, the core's or a stage's, means something by itself.
            for key in (k for k in _keys_in_hertz(self) if not k.endswith("hardware.clock")):
                raise ValueError(
                    f"{key}: is in hertz, but the spec has no sample_rate. "
                    'Add one at the top, like sample_rate = "48 kHz"'
                )
        return self


def _keys_in_hertz(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, Hertz):
        yield key
    elif isinstance(value, BaseModel):
        for name, part in value:
            yield from _keys_in_hertz(part, f"{key}.{name}" if key else name)
    elif isinstance(value, tuple | list):
        for part in value:
            yield from _keys_in_hertz(part, key)
