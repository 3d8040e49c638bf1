"""Numbers as people write them in a spec: `48000`, `"48k"`, `"48 kHz"`, `"0.1 dB"`."""

import re
from decimal import Decimal
from numbers import Real
from typing import Annotated, cast

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from ...fixedpoint.errors import BadInput
from ..files.decoding import plain
from ..files.numerals import decimal_mark, number

_PREFIXES = {"k": 3, "m": 6, "g": 9}


class Hertz(float):
    """A frequency that was written with a unit, and so needs a `sample_rate`."""


def _finite(value: object, example: str) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not abs(cast(float, value)) < 1e300
    ):
        raise ValueError(f"{value!r} is not a finite number: write it like {example}")
    return float(value)


def _quantity(text: str, units: str) -> tuple[Decimal, str] | None:
    """The number in `text` and the unit after it, in any locale's spelling."""
    match = re.fullmatch(
        rf"([-+]?[\d.,' ]+(?:e[-+]?\d{{1,3}})?)\s*({units})", plain(text).strip(), re.I
    )
    if not match:
        return None
    word = match[1].strip()
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", word):
        either = word.replace(",", ""), word.replace(",", ".")
        raise ValueError(f"{text!r} may mean {either[0]} or {either[1]}. Write one of those")
    try:
        mark = decimal_mark([(word, 1)])
        return Decimal(repr(number(word, 1, mark))), match[2]
    except BadInput:
        return None


def parse_frequency(value: object) -> float:
    """A number, or text such as "4 kHz". With a unit, the result is `Hertz`."""
    if isinstance(value, str) and (found := _quantity(value, "[kmg]? ?(?:hz|sps|sa?/s)?")):
        size, unit = found
        if re.fullmatch(r"[1-9]\d{0,2}\.\d00 ?hz", value.strip(), re.IGNORECASE):
            raise ValueError(
                f"{value!r} may mean {size * 1000:.0f} or {size} Hz. Write one of those"
            )
        exponent = -3 if unit == "mHz" else _PREFIXES.get(unit[:1].lower(), 0)
        hertz = _finite(float(size.scaleb(exponent)), '"4 kHz"')
        return Hertz(hertz) if unit else hertz
    return value if isinstance(value, Hertz) else _finite(value, '4000 or "4 kHz"')


def parse_decibels(value: object) -> float:
    """A number, or text such as "60 dB"."""
    if isinstance(value, str) and (found := _quantity(value, "(?:db)?")):
        value = float(found[0])
    return _finite(value, '60 or "60 dB"')


def format_hertz(value: float) -> str:
    """With the prefix that suits it: "4.8 kHz"."""
    for scale, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if abs(value) >= scale:
            return f"{value / scale:.6g} {unit}"
    return f"{value:.6g} Hz"


_SCHEMA = WithJsonSchema({"type": ["number", "string"]})

#: In hertz where the spec has a `sample_rate`, else in units of the Nyquist frequency.
Frequency = Annotated[float, PlainValidator(parse_frequency), PlainSerializer(float), _SCHEMA]
Decibels = Annotated[float, PlainValidator(parse_decibels), PlainSerializer(float), _SCHEMA]
