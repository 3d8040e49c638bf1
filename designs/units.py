"""Numbers as people write them in a spec: `48000`, `"48k"`, `"48 kHz"`, `"0.1 dB"`."""

import math
import re
from numbers import Real
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_PREFIXES = {"": "0", "k": "3", "m": "6", "g": "9"}


class Hertz(float):
    """A frequency that was written with a unit, and so needs a `sample_rate`."""


def _finite(value: Any, example: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{value!r} is not a finite number: write it like {example}")
    return float(value)


def parse_frequency(value: Any) -> float:
    if isinstance(value, str):
        match = re.fullmatch(rf"{_NUMBER}\s*([kmg]?)(hz)?", value.strip(), re.IGNORECASE)
        if match:
            number, prefix, unit = match.groups()
            scaled = float(number) * 10 ** int(_PREFIXES[prefix.lower()])
            return Hertz(scaled) if prefix or unit else scaled
    return value if isinstance(value, Hertz) else _finite(value, '4000 or "4 kHz"')


def parse_decibels(value: Any) -> float:
    if isinstance(value, str):
        match = re.fullmatch(rf"{_NUMBER}\s*(db)?", value.strip(), re.IGNORECASE)
        value = float(match[1]) if match else value
    return _finite(value, '60 or "60 dB"')


def format_hertz(value: float) -> str:
    for scale, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if abs(value) >= scale:
            return f"{value / scale:.6g} {unit}"
    return f"{value:.6g} Hz"


_SCHEMA = WithJsonSchema({"type": ["number", "string"]})

#: In hertz where the spec has a `sample_rate`, else in units of the Nyquist frequency.
Frequency = Annotated[float, PlainValidator(parse_frequency), PlainSerializer(float), _SCHEMA]
Decibels = Annotated[float, PlainValidator(parse_decibels), PlainSerializer(float), _SCHEMA]
