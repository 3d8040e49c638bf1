"""The spec of a phasor bank."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PlainSerializer, WithJsonSchema, WrapValidator, model_validator

from ....fixedpoint.errors import BadInput
from ...iir.keys import HIGHEST_ORDER
from ...iir.prototypes import Family
from ...iir.sections import SectionStructure
from ...measures.mask import Mask
from ...spec.arrays import Sections, Taps
from ...spec.bands import BandKeys
from ...spec.keys import Spec
from ...spec.loading import validate_spec
from .budget import Budget
from .synthesis import Method

#: Prototypes that are so many moving averages of M samples in a row.
WINDOWS = {"rectangular": 1, "triangular": 2}


def _name_or_taps(value: object, taps: Callable[[object], object]) -> object:
    if not isinstance(value, str) or not value.replace("-", "").replace("_", "").isalpha():
        return taps(value)
    if value not in WINDOWS:
        raise ValueError(
            f'{value!r} is not known. Use "rectangular", "triangular", a list of taps or a file'
        )
    return value


NameOrTaps = Annotated[
    Taps,
    WrapValidator(_name_or_taps),
    PlainSerializer(lambda value: value if isinstance(value, str) else list(value)),
    WithJsonSchema({"type": ["string", "array", "object"]}),
]


class PhasorBankKeys(BandKeys):
    bands: Annotated[int, Field(ge=2, le=1024)]
    """M, any number. With M samples a cycle, band k is harmonic k."""
    delay: Annotated[int, Field(ge=0)] = 0
    """Samples by which the two sides delay the input, below M."""
    side: Literal["analysis", "synthesis", "both"] = "analysis"
    """"both" is the two back to back."""
    prototype: NameOrTaps | None = None
    """"rectangular" (the default), "triangular", or the analysis prototype's taps."""
    coefficients: Taps | None = None
    """The analysis prototype's taps, under the name that a FIR filter gives them."""
    sos: Sections | None = None
    """The analysis prototype as rows [b0, b1, b2, a0, a1, a2], or the file that holds them."""
    b: Taps | None = None
    """The analysis prototype's numerator, as in scipy."""
    a: Taps | None = None
    """Its denominator."""
    family: Family | Literal["fir"] | None = None
    """From bands: the approximation. Default: chebyshev2."""
    order: Annotated[int, Field(ge=1, le=HIGHEST_ORDER)] | None = None
    """From bands: fixes a recursive prototype's order."""
    tolerance: Annotated[float, Field(ge=1e-9, lt=1)] | None = None
    """The most that quantizing may move a given recursive prototype, over its peak gain."""
    structure: SectionStructure | None = None
    """Of a recursive prototype's sections. Default: the cheapest."""
    synthesis: Method = "constrained-fir"
    """How the synthesis prototype is designed."""
    length: Annotated[int, Field(ge=1, le=2048)] | None = None
    """The synthesis prototype's taps. Default: more only where they save a bit in the bands."""
    pole_radius: Annotated[float, Field(ge=0.01, le=0.9999)] | None = None
    """Of "constrained-iir". Default: the one that magnifies noise least."""
    reconstruction_db: Annotated[float, Field(gt=0, le=140)] | None = None
    """White noise over the error with which the two sides give it back. Default: 86 at 16 bits."""

    @property
    def source(self) -> str | None:
        """The key that gives the analysis prototype, if one does."""
        names = "prototype", "coefficients", "sos", "b"
        given = [key for key in names if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(
                f"filter.{given[1]}: `{given[0]}` already gives the prototype. Keep one"
            )
        return given[0] if given else None

    @property
    def window(self) -> str | None:
        """The prototype's name, if it is a window."""
        if self.source is None and not self.has_bands:
            return "rectangular"
        return self.prototype if isinstance(self.prototype, str) else None

    @property
    def is_recursive(self) -> bool:
        """Whether the analysis prototype has poles."""
        if self.source is None:
            return self.has_bands and self.family != "fir"
        return self.source in ("sos", "b")

    def refuse_strays(self) -> None:
        """Refuse keys that would have no effect."""
        designed, recursive = self.source is None and self.has_bands, self.is_recursive
        for key, allowed, partner in (
            ("a", self.source == "b", "b"),
            ("family", designed, "a design from bands"),
            ("order", designed and recursive, "a recursive design from bands"),
            ("tolerance", recursive, "a recursive prototype"),
            ("structure", recursive, "a recursive prototype"),
            ("length", self.synthesis != "windowed-fir", "a synthesis whose length is not M"),
            ("pole_radius", self.synthesis == "constrained-iir", 'synthesis = "constrained-iir"'),
        ):
            if getattr(self, key) is not None and not allowed:
                raise ValueError(f"filter.{key}: only goes with {partner}. Remove it")


class PhasorBankSpec(Spec):
    kind: Literal["phasor-bank"] = "phasor-bank"
    filter: PhasorBankKeys

    @property
    def is_beat_for_beat(self) -> bool:
        return False

    @model_validator(mode="after")
    def _a_bank_that_exists(self) -> Self:
        keys = self.filter
        if keys.delay >= keys.bands:
            raise ValueError(f"filter.delay: must be below the bands. Use 0 to {keys.bands - 1}")
        keys.refuse_strays()
        if (mask := self.mask()) and mask.shape != "low-pass":
            raise ValueError("filter.passband: the prototype is a low-pass filter. Start it at 0")
        prototype_spec(self, keys)
        return self

    @model_validator(mode="after")
    def _options_that_apply(self) -> Self:
        hardware, bands = self.hardware, self.filter.bands
        for key, refused, reason in (
            ("output.bits", self.output.bits == "full", 'a bank rounds inside, so has no "full"'),
            (
                "output.signed",
                not self.output.signed and (self.filter.side != "both" or self.input.signed),
                "the output has both signs",
            ),
            ("coefficients.gain", self.coefficients.gain == "free", "a phasor needs its scale"),
            ("hardware.samples_per_clock", hardware.samples_per_clock > 1, "bands go one a beat"),
            (
                "hardware.multipliers",
                hardware.multipliers == "carry-save",
                'a bank has no "carry-save" form',
            ),
            (
                "hardware.clocks_per_sample",
                1 < hardware.clocks_per_sample < bands and self.filter.side != "synthesis",
                f"bands go one a beat, so a sample takes at least {bands} clocks",
            ),
            (
                "coefficients.fraction_bits",
                self.coefficients.fraction_bits is not None and self.filter.window,
                "is for a prototype that you give",
            ),
        ):
            if refused:
                raise ValueError(f"{key}: {reason}. Remove the key")
        return self

    def mask(self) -> Mask | None:
        """The bands. A given prototype keeps its gain."""
        if not self.filter.has_bands:
            return None
        mask = self.filter.mask(self)
        return Mask(mask.bands) if self.filter.source else mask

    @property
    def budget(self) -> Budget:
        """By default the error is about half an LSB of the coarser end, RMS."""
        side, source, sink = self.filter.side, self.input.format, self.output_format
        word = sink if side == "synthesis" else source
        bits = word.bits
        if side == "both":
            bits -= max(source.fraction_bits - sink.fraction_bits, 0)
        truncates = side == "both" and not self.output.mode.startswith("half")
        usual = min(max(6 * bits - (14 if truncates else 10), 6), 140)
        return Budget(word, self.filter.reconstruction_db or usual)


_RECURSIVE_KEYS = "sos", "b", "a", "order", "tolerance", "structure"


def prototype_spec(spec: Spec, keys: PhasorBankKeys) -> Spec:
    """The prototype as a filter by itself."""
    table = keys.model_dump(include={*BandKeys.model_fields, *_RECURSIVE_KEYS}, exclude_none=True)
    alone = {"sample_rate": spec.sample_rate, "coefficients": spec.coefficients, "kind": "iir"}
    if not keys.is_recursive:
        taps = window_taps(keys).tolist() if keys.window else keys.prototype or keys.coefficients
        table |= {"coefficients": list(taps)} if taps else {}
        # A search for few adders would make the first taps zero, and the synthesis needs them.
        alone |= {"kind": "fir", "hardware": {"multipliers": "dsp"}}
    elif keys.source is None:
        table["family"] = keys.family or "chebyshev2"
    try:
        return validate_spec(alone | {"filter": table}, Path())
    except BadInput as error:
        raise ValueError(str(error)) from None


def window_taps(keys: PhasorBankKeys) -> np.ndarray:
    """The impulse response of the named window."""
    assert keys.window
    return reduce(np.convolve, [np.ones(keys.bands) / keys.bands] * WINDOWS[keys.window])
