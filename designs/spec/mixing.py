"""The keys that move a band in frequency."""

from __future__ import annotations

import math
from typing import Annotated, Literal

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, field_validator

from .keys import Output, Section, Spec
from .units import Decibels, parse_frequency

#: Spurs are measured against floating point, which is not much cleaner than this.
HIGHEST_SFDR_DB = 200.0
_LOWEST_SFDR_DB = 6.0
#: Without a sample_rate, a centre past so many Nyquist zones was meant to be in hertz.
_MOST_PLAIN_ZONES = 32


def _center(value: object) -> float | str:
    if isinstance(value, str) and value == "variable":
        return value
    try:
        return parse_frequency(value)
    except ValueError as error:
        raise ValueError(f'{error}, or as "variable" for a port') from None


Center = Annotated[
    float | Literal["variable"],
    PlainValidator(_center),
    PlainSerializer(lambda value: value if isinstance(value, str) else float(value)),
    WithJsonSchema({"type": ["number", "string"]}),
]
OscillatorName = Literal["table", "taylor", "cordic"]


class MixingKeys(Section):
    center: Center
    """The oscillator's frequency. It may be negative, or "variable" for a port."""
    center_bits: Annotated[int, Field(ge=3, le=48)] = 32
    """The word length of the centre, and of the phase."""
    sfdr_db: Decibels | None = None
    """How far the oscillator's largest spur lies below its tone."""
    oscillator: OscillatorName | None = None
    """How the sine and the cosine are made. Default: whichever is cheapest."""

    @field_validator("sfdr_db")
    @classmethod
    def _measurable(cls, sfdr_db: float | None) -> float | None:
        if sfdr_db is not None and not _LOWEST_SFDR_DB <= sfdr_db <= HIGHEST_SFDR_DB:
            raise ValueError(f"give a figure from {_LOWEST_SFDR_DB:g} to {HIGHEST_SFDR_DB:g} dB")
        return sfdr_db


def aliased(center: float, nyquist: float) -> float:
    """The frequency within ± `nyquist` that sampling makes of `center`, in units of `nyquist`."""
    return (center if abs(center) <= nyquist else math.remainder(center, 2 * nyquist)) / nyquist


def check_center(spec: Spec, center: object, nyquist: float) -> None:
    """Refuse a centre that must be in hertz, in a spec with no rate."""
    is_far = isinstance(center, float) and abs(center) > _MOST_PLAIN_ZONES * nyquist
    if is_far and not spec.sample_rate:
        raise ValueError(
            "filter.center: is far past the Nyquist frequency. For hertz, add a sample_rate"
        )


def alias_notes(spec: Spec, center: object, nyquist: float) -> list[str]:
    """Which alias a centre beyond `nyquist` is."""
    if not isinstance(center, float) or abs(center) <= nyquist * (1 + 1e-12):
        return []
    zone, alias = math.ceil(abs(center) / nyquist), aliased(center, nyquist) * nyquist
    note = (
        f"The centre, {spec.format_frequency(center)}, lies in Nyquist zone {zone}: sampled, it is "
        f"its alias at {spec.format_frequency(alias)}."
    )
    if zone % 2 == 0:
        note += " The alias's sign keeps the spectrum the right way round."
    return [note]


def within_reach(sfdr_db: float) -> float:
    """A default for `sfdr_db`, brought into the key's range."""
    return min(max(sfdr_db, _LOWEST_SFDR_DB), HIGHEST_SFDR_DB)


class MixedOutput(Output):
    complex: bool = True
    """false keeps only the real part, as a DAC wants it."""
