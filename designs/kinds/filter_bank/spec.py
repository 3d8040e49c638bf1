"""The spec of a filter bank."""

from __future__ import annotations

import math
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

from ...parts.commutation import MOST_MULTIPLIERLESS_BANDS
from ...spec.arrays import Row, Taps
from ...spec.keys import MOST_LANES, Section, Spec
from ...spec.radices import has_fft
from .bank import Modulation

MOST_TAPS_PER_BAND = 32
MOST_TAP_BITS = 32
MOST_BANDS = 16384
#: The bands of all channels together: each is a word in every delay line.
_MOST_FRAME_WORDS = 1 << 16

_TAPS: TypeAdapter[Row] = TypeAdapter(Taps)


def _prototype(value: object, info: ValidationInfo) -> str | Row | None:
    if value is None or (isinstance(value, str) and value in ("nyquist", "root-nyquist")):
        return value
    if isinstance(value, str) and value.replace("-", "").replace("_", "").isalpha():
        raise ValueError(
            f'{value!r} is not known. Use "nyquist", "root-nyquist", a list of taps or a file'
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
    """For a real input: only the bands below M/2, from a transform of half the size."""
    select: Annotated[tuple[Annotated[int, Field(ge=0)], ...], Field(min_length=1)] | None = None
    """Only these bands, in this order."""
    taps_per_band: Annotated[int, Field(ge=2, le=MOST_TAPS_PER_BAND)] | None = None
    """The prototype's length over M. Default: the fewest that meet the targets, or else 12."""
    attenuation_db: Annotated[float, Field(gt=0, le=160)] | None = None
    """Of the prototype's stopband."""
    rolloff: Annotated[float, Field(ge=0.05, le=1)] | None = None
    """The transition band's width over the bands' spacing. Default: 0.5 for Nyquist, else 1."""
    prototype: NameOrTaps = None
    """"nyquist" (the default for "dft"), "root-nyquist", or the analysis prototype's taps."""
    structure: Literal["polyphase", "ifir"] = "polyphase"
    """"ifir" splits the prototype into an image-reject filter and G(z^(M/2))."""
    side: Literal["analysis", "synthesis", "both"] | None = None
    """Default: "analysis", and "synthesis" for a hybrid bank. "both" is the two back to back."""
    reconstruction_db: Annotated[float, Field(gt=0, le=160)] | None = None
    """White noise over the error with which the two sides give it back."""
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
    def given_bands(self) -> list[int]:
        """The bands that a frame holds, in their order."""
        return list(self.select or range(self.bands // 2 if self.one_sided else self.bands))

    @property
    def given_taps(self) -> Row | None:
        """The prototype's taps, if the spec has them."""
        return self.prototype if isinstance(self.prototype, tuple) else None

    @property
    def is_nyquist(self) -> bool:
        """Whether the prototype to be designed is an M-th band filter."""
        return self.prototype == "nyquist" or (self.prototype is None and self.modulation == "dft")

    @property
    def edge(self) -> float:
        """Where the stopband begins, in spacings from a band's centre."""
        usual_rolloff = 0.5 if self.is_nyquist else 1
        return (1 + (self.rolloff or usual_rolloff)) / 2


class FilterBankSpec(Spec):
    kind: Literal["filter-bank"] = "filter-bank"
    filter: FilterBankKeys

    has_bands_in_lanes: ClassVar[bool] = True

    @property
    def has_dsp(self) -> bool:
        """Whether the spec allows real multipliers."""
        hardware = self.hardware
        if "multipliers" in hardware.model_fields_set and not hardware.dsp_blocks:
            return hardware.multipliers == "dsp" and hardware.dsp_blocks != 0
        has_none = hardware.target is not None and hardware.technology.dsp is None
        return hardware.dsp_blocks != 0 and not has_none

    @property
    def multiplierless(self) -> bool:
        """Whether products with taps and twiddle factors are built of adders. Where the spec
        leaves that open, they are in a small bank that has no clocks to spare."""
        is_small = self.filter.bands <= MOST_MULTIPLIERLESS_BANDS and self.clocks_per_step == 1
        return not self.has_dsp or (is_small and self.hardware.multipliers != "dsp")

    @property
    def branch_lanes(self) -> int:
        """The polyphase branches that are worked on at once."""
        hardware = self.hardware
        if hardware.band_lanes is None:
            return hardware.samples_per_clock
        return hardware.band_lanes * (2 if self.filter.one_sided else 1)

    @property
    def clocks_per_step(self) -> int:
        """The clocks that the branches and the transform have for each of their beats."""
        keys, hardware = self.filter, self.hardware
        if keys.core_side == "synthesis" and keys.modulation != "mdft":
            return hardware.clocks_per_sample
        frame_clocks = hardware.clocks_per_sample * keys.step // hardware.samples_per_clock
        return max(frame_clocks * self.branch_lanes // keys.bands, 1)

    def takes_lanes(self, lanes: int) -> bool:
        keys = self.filter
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
        if hardware.user_bits:
            raise ValueError("hardware.user_bits: a bank's tlast marks its frames. Use 0")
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
        for key in "one_sided", "select":
            if getattr(keys, key) and (keys.modulation, keys.core_side) != ("dft", "analysis"):
                raise ValueError(f"filter.{key}: is for the analysis side of a DFT bank. Remove it")
        if keys.one_sided and self.input.complex:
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
    def _lanes_that_fit(self) -> Self:
        keys, lanes = self.filter, self.hardware.samples_per_clock
        if lanes > 1 and keys.modulation != "dft":
            raise ValueError(
                'hardware.samples_per_clock: only modulation = "dft" has lanes. Use that, or 1'
            )
        if lanes > 1 and not self.takes_lanes(lanes):
            usable = [1, *filter(self.takes_lanes, range(2, MOST_LANES + 1))]
            raise ValueError(
                "hardware.samples_per_clock: must divide bands and decimate"
                f"{', and be even' if keys.one_sided else ''}. Use {_one_of(usable)}"
            )
        if self.hardware.band_lanes is None:
            return self
        if (keys.modulation, keys.core_side) != ("dft", "analysis") or keys.select:
            raise ValueError(
                "hardware.band_lanes: is for the analysis side of a DFT bank, with no select. "
                "Remove it"
            )
        share = 2 if keys.one_sided else 1
        usable = [
            count
            for count in range(1, MOST_LANES + 1)
            if count * share % lanes == 0 and keys.bands % (count * share) == 0
        ]
        if self.hardware.band_lanes not in usable:
            raise ValueError(
                "hardware.band_lanes: must divide the bands, and be a multiple of the lanes that "
                f"they have without it. Use {_one_of(usable)}"
            )
        return self


def _one_of(numbers: list[int]) -> str:
    *others, last = map(str, numbers)
    return f"{', '.join(others)} or {last}" if others else last
