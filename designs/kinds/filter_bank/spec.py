"""The spec of a filter bank."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from ...measures.mask import Mask
from ...spec.arrays import Row, Taps
from ...spec.bands import BandKeys, BandList
from ...spec.keys import MOST_LANES, Output, Section, Spec
from ...spec.radices import has_fft
from ...spec.units import Decibels
from .bank import Modulation

MOST_TAPS_PER_BAND = 32
MOST_TAP_BITS = 32
MOST_BANDS = 16384
#: The bands of all channels together: each is a word in every delay line.
_MOST_FRAME_WORDS = 1 << 16

_PROTOTYPE_NAMES = "nyquist", "root-nyquist", "rectangular"
_TAPS: TypeAdapter[Row] = TypeAdapter(Taps)


def _prototype(value: object, info: ValidationInfo) -> str | Row | None:
    if value is None or (isinstance(value, str) and value in _PROTOTYPE_NAMES):
        return value
    if isinstance(value, str) and value.replace("-", "").replace("_", "").isalpha():
        raise ValueError(
            f'{value!r} is not known. Use "nyquist", "root-nyquist", "rectangular", a list of taps '
            "or a file"
        )
    try:
        return _TAPS.validate_python(value, context=info.context)
    except ValidationError as error:
        raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


NameOrTaps = Annotated[
    str | Row | None,
    PlainValidator(_prototype),
    PlainSerializer(lambda value: list(value) if isinstance(value, tuple) else value),
    WithJsonSchema({"type": ["string", "array", "object"]}),
]


class FilterBankKeys(Section):
    modulation: Modulation = "dft"
    """"dft" and "mdft" have complex bands all around the circle; "cosine" has real ones."""
    bands: Annotated[int, Field(ge=2, le=MOST_BANDS)]
    """M. Any product of 2, 3 and 5; for "cosine", any number up to 64."""
    decimate: Annotated[int, Field(ge=1)] | None = None
    """Samples for each frame of bands: up to M for "dft". Default: M, and M/2 for "ifir"."""
    one_sided: bool = False
    """For a real signal: only the bands below M/2, and a transform of half the size."""
    select: Annotated[tuple[Annotated[int, Field(ge=0)], ...], Field(min_length=1)] | None = None
    """Only these bands, in this order."""
    taps_per_band: Annotated[int, Field(ge=2, le=MOST_TAPS_PER_BAND)] | None = None
    """The prototype's length over M. Default: the fewest that meet the targets, or else 12."""
    attenuation_db: Annotated[float, Field(gt=0, le=160)] | None = None
    """Of the prototype's stopband."""
    passband: BandList | None = None
    """For an equiripple prototype: [0, edge], measured from a band's centre."""
    stopband: BandList | None = None
    """For an equiripple prototype: [edge, half the sample rate], measured from a band's centre."""
    ripple_db: Decibels | None = None
    """For an equiripple prototype: peak to peak, in the passband."""
    rolloff: Annotated[float, Field(ge=0.05, le=1)] | None = None
    """The transition band's width over the bands' spacing. Default: 0.5 for Nyquist, else 1."""
    prototype: NameOrTaps = None
    """"nyquist" (the default for "dft"), "root-nyquist", "rectangular", or the analysis taps."""
    structure: Literal["polyphase", "ifir"] = "polyphase"
    """"ifir" splits the prototype into an image-reject filter and G(z^(M/2))."""
    side: Literal["analysis", "synthesis", "both"] | None = None
    """Default: "analysis", and "synthesis" for a hybrid bank. "both" is the two back to back."""
    reconstruction_db: Annotated[float, Field(gt=0, le=160)] | None = None
    """White noise over the error with which the two sides give it back."""
    band_gains: bool = False
    """Analysis: a gain for each band, loaded at run time and applied before the rounding."""
    realization_error: Annotated[float, Field(ge=1e-5, le=0.2)] | None = None
    """Hybrid banks: the relative standard deviation of each analog analysis tap."""

    @property
    def core_side(self) -> str:
        """`side`, or its default."""
        return self.side or ("synthesis" if self.realization_error else "analysis")

    @property
    def step(self) -> int:
        """Samples between two runs of the polyphase branches."""
        halved = self.modulation == "mdft" or self.structure == "ifir"
        return self.bands // 2 if halved else self.decimate or self.bands

    @property
    def branches_a_band(self) -> int:
        """A one-sided bank has half as many bands as branches."""
        return 2 if self.one_sided else 1

    @property
    def frame_samples(self) -> int:
        """The samples of the wide band for each frame of bands."""
        return self.bands if self.modulation == "mdft" else self.step

    @property
    def given_bands(self) -> list[int]:
        """The bands that a frame holds, in their order."""
        return list(self.select or range(self.bands // 2 if self.one_sided else self.bands))

    @property
    def given_taps(self) -> Row | None:
        """The prototype's taps, if the spec has them."""
        if self.prototype == "rectangular":
            return (1,) * self.bands
        return self.prototype if isinstance(self.prototype, tuple) else None

    @property
    def has_mask(self) -> bool:
        """Whether any of the keys for an equiripple prototype is given."""
        return any(key is not None for key in (self.passband, self.stopband, self.ripple_db))

    @property
    def is_nyquist(self) -> bool:
        """Whether the prototype to be designed is an M-th band filter."""
        is_default = self.prototype is None and self.modulation == "dft" and not self.has_mask
        return is_default or self.prototype == "nyquist"

    @property
    def edge(self) -> float:
        """Where the stopband begins, in spacings from a band's centre."""
        usual_rolloff = 0.5 if self.is_nyquist else 1
        return (1 + (self.rolloff or usual_rolloff)) / 2


class BankOutput(Output):
    complex: bool | None = None
    """false: DFT or MDFT synthesis gives a real signal. Default: complex, unless one_sided."""


class FilterBankSpec(Spec):
    kind: Literal["filter-bank"] = "filter-bank"
    filter: FilterBankKeys

    output: BankOutput = BankOutput()  # pyright: ignore[reportIncompatibleVariableOverride]

    has_bands_in_lanes: ClassVar[bool] = True

    @property
    def wide_band_nyquist(self) -> float:
        """Of the signal that holds all bands, in the unit of the spec's frequencies."""
        keys = self.filter
        if keys.core_side != "synthesis" or not self.sample_rate:
            return self.nyquist
        return self.nyquist * keys.frame_samples / len(keys.given_bands)

    @property
    def mask(self) -> Mask | None:
        """What the prototype must stay inside, if the spec gives bands."""
        keys = self.filter
        if not keys.has_mask:
            return None
        levels = {key: getattr(keys, key) for key in ("ripple_db", "attenuation_db")}
        bands = BandKeys.model_construct(
            None,
            passband=keys.passband,
            stopband=keys.stopband,
            **{key: None if level is None else (level,) for key, level in levels.items()},
        )
        return Mask(bands.mask(self, self.wide_band_nyquist).bands, unity=not keys.given_taps)

    @property
    def stopband_edge(self) -> float:
        """Where the prototype's stopband begins, in spacings from a band's centre."""
        mask = self.mask
        return mask.stopbands[0].low * self.filter.bands / 2 if mask else self.filter.edge

    @property
    def gives_real_signal(self) -> bool:
        """Whether DFT or MDFT synthesis keeps only the real part."""
        keys = self.filter
        if self.output.complex is not None:
            return not self.output.complex
        return keys.one_sided or (keys.core_side == "both" and not self.input.complex)

    @property
    def usable_band_lanes(self) -> list[int]:
        """They divide the bands, and their branches take whole input beats."""
        keys, lanes = self.filter, self.hardware.samples_per_clock
        branches = {count: count * keys.branches_a_band for count in range(1, MOST_LANES + 1)}
        return [count for count, n in branches.items() if n % lanes == 0 and keys.bands % n == 0]

    @property
    def is_beat_for_beat(self) -> bool:
        return False

    @property
    def rate_change(self) -> Fraction:
        keys = self.filter
        bands_a_sample = Fraction(len(keys.given_bands), keys.frame_samples)
        if keys.core_side == "both":
            return Fraction(1)
        return bands_a_sample if keys.core_side == "analysis" else 1 / bands_a_sample

    @property
    def output_bands(self) -> int:
        return len(self.filter.given_bands) if self.filter.core_side == "analysis" else 1

    def takes_lanes(self, lanes: int) -> bool:
        keys = self.filter
        if keys.one_sided and keys.core_side == "synthesis":  # Each band makes two samples.
            lanes *= 2
        halves = not keys.one_sided or lanes % 2 == 0
        return keys.modulation == "dft" and halves and math.gcd(keys.bands, keys.step) % lanes == 0

    @model_validator(mode="after")
    def _a_bank_that_exists(self) -> Self:
        keys, bands = self.filter, self.filter.bands
        if keys.modulation == "cosine" and bands > 64:
            raise ValueError('filter.bands: a cosine bank has at most 64. Use modulation = "mdft"')
        if keys.modulation != "cosine" and not has_fft(bands):
            below = next(filter(has_fft, range(bands, 0, -1)))
            above = next(filter(has_fft, range(bands, MOST_BANDS + 1)))
            raise ValueError(
                f"filter.bands: the FFT needs a product of 2, 3 and 5. Use {below} or {above}"
            )
        if bands % 2 and (keys.modulation == "mdft" or keys.structure == "ifir" or keys.one_sided):
            raise ValueError(
                "filter.bands: MDFT, IFIR and one-sided banks work in halves. Use an even number"
            )
        if keys.structure == "ifir" and (keys.modulation != "dft" or keys.given_taps):
            raise ValueError(
                'filter.structure: "ifir" is for DFT banks whose prototype is designed here. '
                'Use "polyphase"'
            )
        usual = bands // 2 if keys.structure == "ifir" else bands
        is_free = keys.modulation == "dft" and keys.structure == "polyphase"
        if keys.decimate and (keys.decimate > bands if is_free else keys.decimate != usual):
            raise ValueError(
                f"filter.decimate: this bank cannot decimate by {keys.decimate}. "
                f"Use {usual}{' or less' if is_free else ''}"
            )
        if keys.modulation != "dft" and keys.is_nyquist:
            raise ValueError(
                'filter.prototype: only "root-nyquist" cancels the aliasing of this bank. Use that'
            )
        if keys.realization_error and (keys.modulation, keys.core_side) != ("cosine", "synthesis"):
            raise ValueError(
                "filter.realization_error: a hybrid bank is cosine-modulated, and its analysis "
                'side is analog. Use modulation = "cosine" and side = "synthesis"'
            )
        return self

    @model_validator(mode="after")
    def _usable_taps(self) -> Self:
        keys = self.filter
        if keys.given_taps is None:
            if self.coefficients.fraction_bits is not None:
                raise ValueError(
                    "coefficients.fraction_bits: is for a prototype that you give. Remove it"
                )
            return self
        taps = np.array(keys.given_taps, float)
        needed = math.ceil(len(taps) / keys.bands)
        if keys.taps_per_band not in (None, needed):
            raise ValueError(
                f"filter.taps_per_band: the given prototype has {needed}. Remove the key"
            )
        if needed > 2 * MOST_TAPS_PER_BAND:
            raise ValueError(
                f"filter.prototype: has {needed} taps a band. Use at most {2 * MOST_TAPS_PER_BAND}"
            )
        if abs(taps.sum()) < 0.01 * np.abs(taps).sum():
            raise ValueError("filter.prototype: has no gain at DC. Give a low-pass filter")
        if isinstance(keys.given_taps[0], int) and np.abs(taps).max() > 2.0 ** (MOST_TAP_BITS - 1):
            raise ValueError(f"filter.prototype: is wider than {MOST_TAP_BITS} bits. Scale it down")
        if keys.modulation != "dft" and np.abs(taps - taps[::-1]).max() > 1e-9 * np.abs(taps).max():
            raise ValueError(
                "filter.prototype: aliasing cancels only with linear phase. Give symmetric taps"
            )
        if keys.modulation == "mdft" and len(taps) % 2 == 0:
            raise ValueError(
                "filter.prototype: an MDFT bank needs a delay of whole samples. Give an odd number "
                "of taps"
            )
        return self

    @model_validator(mode="after")
    def _options_that_apply(self) -> Self:
        hardware, keys = self.hardware, self.filter
        if self.output.bits == "full":
            raise ValueError('output.bits: a bank rounds inside, so has no "full". Give a number')
        if (self.coefficients.bits or 0) > MOST_TAP_BITS:
            raise ValueError(f"coefficients.bits: is too many. Use at most {MOST_TAP_BITS}")
        if keys.band_gains and keys.core_side != "analysis":
            raise ValueError("filter.band_gains: is for the analysis side. Remove it")
        if hardware.channels * keys.bands > _MOST_FRAME_WORDS:
            raise ValueError(
                f"hardware.channels: a bank has at most {_MOST_FRAME_WORDS:,} bands in all. "
                f"Use {_MOST_FRAME_WORDS // keys.bands}, and several cores"
            )
        if hardware.multipliers == "carry-save":
            raise ValueError('hardware.multipliers: a bank has no "carry-save" form. Use "adders"')
        return self

    @model_validator(mode="after")
    def _bands_that_exist(self) -> Self:
        keys = self.filter
        if keys.select and (keys.modulation, keys.core_side) != ("dft", "analysis"):
            raise ValueError("filter.select: is for the analysis side of a DFT bank. Remove it")
        if keys.one_sided and (keys.modulation != "dft" or keys.core_side == "both"):
            raise ValueError("filter.one_sided: is for one side of a DFT bank. Remove it")
        if keys.one_sided and self.input.complex and keys.core_side == "analysis":
            raise ValueError(
                "filter.one_sided: a complex input has different bands on its two sides. Remove "
                "the key, or input.complex"
            )
        if keys.select and keys.one_sided:
            raise ValueError("filter.one_sided: select names the bands already. Remove one_sided")
        if keys.select and max(keys.select) >= keys.bands:
            raise ValueError(
                f"filter.select: there is no band {max(keys.select)}. Use 0 to {keys.bands - 1}"
            )
        if keys.select and len(set(keys.select)) < len(keys.select):
            raise ValueError("filter.select: names a band twice. Name each once")
        return self

    @model_validator(mode="after")
    def _an_output_that_exists(self) -> Self:
        keys, wanted = self.filter, self.output.complex
        if keys.modulation == "cosine":
            possible = [self.input.complex]
        elif keys.core_side == "analysis":
            possible = [True]
        else:
            possible = [False] if keys.one_sided else [False, True]
        if wanted is not None and wanted not in possible:
            kind = "real" if wanted else "complex"
            raise ValueError(f"output.complex: this bank's output is {kind}. Remove the key")
        return self

    @model_validator(mode="after")
    def _a_mask_for_one_side(self) -> Self:
        keys = self.filter
        if not keys.has_mask:
            return self
        key = "passband" if keys.passband else "stopband" if keys.stopband else "ripple_db"
        if keys.modulation != "dft":
            raise ValueError(
                f"filter.{key}: the prototype of this bank must cancel its aliasing. Remove the "
                'bands, or use modulation = "dft"'
            )
        if keys.core_side == "both" or keys.reconstruction_db:
            other = 'side = "both"' if keys.core_side == "both" else "reconstruction_db"
            raise ValueError(
                f"filter.{key}: bands are for one side, and promise no reconstruction. Remove "
                f"them, or {other}"
            )
        for other in "rolloff", "prototype":
            if isinstance(getattr(keys, other), float | str):
                raise ValueError(f"filter.{other}: the bands shape the prototype. Remove the key")
        mask = self.mask
        if mask and (mask.shape != "low-pass" or mask.bands[0].low):
            raise ValueError(
                "filter.passband: a prototype is a low-pass. Give one passband, [0, edge], and one "
                "stopband above it"
            )
        return self

    @model_validator(mode="after")
    def _lanes_that_fit(self) -> Self:
        keys, lanes = self.filter, self.hardware.samples_per_clock
        if lanes > 1 and keys.modulation != "dft":
            raise ValueError(
                'hardware.samples_per_clock: only modulation = "dft" has lanes. Use that, or 1'
            )
        if lanes > 1 and not self.takes_lanes(lanes):
            halving = " twice over" if keys.core_side == "synthesis" else ", and be even"
            usable = [1, *filter(self.takes_lanes, range(2, MOST_LANES + 1))]
            raise ValueError(
                "hardware.samples_per_clock: must divide bands and decimate"
                f"{halving if keys.one_sided else ''}. Use {_one_of(usable)}"
            )
        if self.hardware.band_lanes is None:
            return self
        if (keys.modulation, keys.core_side) != ("dft", "analysis") or keys.select:
            raise ValueError(
                "hardware.band_lanes: is for the analysis side of a DFT bank, with no select. "
                "Remove it"
            )
        usable = self.usable_band_lanes
        if self.hardware.band_lanes not in usable:
            raise ValueError(
                "hardware.band_lanes: must divide the bands, and be a multiple of the lanes that "
                f"they have without it. Use {_one_of(usable)}"
            )
        return self


def _one_of(numbers: list[int]) -> str:
    *others, last = map(str, numbers)
    return f"{', '.join(others)} or {last}" if others else last
