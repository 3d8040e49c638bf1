"""The `[filter]` table of a recursive filter, and the float sections that it describes."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from numbers import Complex
from typing import Annotated, Any, Self, get_args

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from ...fixedpoint.words.polynomials import exact_roots
from ..cookbook import Named, named_section
from ..spec.arrays import Sections, Taps
from ..spec.bands import BandKeys
from ..spec.keys import Section, Spec
from ..spec.rates import Factor
from ..spec.units import Decibels, Frequency
from . import pairing, prototypes
from .analog import FIT_DB, Analog
from .response import LEAST_POLE_DISTANCE, pole_radius
from .sections import SectionStructure

HIGHEST_ORDER = 40

#: The responses that have a gain_db.
_SHAPED = "peak", "low-shelf", "high-shelf"
#: The levels that a family needs beside its order and corner.
_LEVELS_OF_FAMILY = {
    "elliptic": ("ripple_db", "attenuation_db"),
    "chebyshev1": ("ripple_db",),
    "chebyshev2": ("attenuation_db",),
}


def _root(value: Any) -> complex:
    try:
        if isinstance(value, str):
            root = complex(value.replace(" ", "").replace("i", "j"))
        else:
            root = complex(value) if isinstance(value, Complex) else complex(*value)
    except (TypeError, ValueError):
        root = cmath.nan
    if isinstance(value, bool) or not cmath.isfinite(root):
        raise ValueError(f'{value!r} is not a number: write 0.5, "0.5+0.2j" or [0.5, 0.2]')
    return root


def _roots(values: object) -> tuple[complex, ...]:
    if not isinstance(values, list | tuple | np.ndarray):
        raise ValueError('give a list, like ["0.5+0.2j", "0.5-0.2j"]')
    roots = tuple(map(_root, values))
    unmatched = [root for root in roots if abs(root.imag) > 1e-14 * abs(root)]
    while unmatched:
        root = unmatched.pop()
        twins = [
            other for other in unmatched if cmath.isclose(other, root.conjugate(), rel_tol=1e-14)
        ]
        if not twins:
            raise ValueError(f"{root} has no conjugate, and the filter is real. Add it")
        unmatched.remove(twins[0])
    return roots


#: The roots of a real polynomial: numbers, strings such as "1+2j", or [real, imaginary] pairs.
Roots = Annotated[
    tuple[complex, ...],
    PlainValidator(_roots),
    PlainSerializer(lambda roots: [[root.real, root.imag] for root in roots]),
    WithJsonSchema({"type": "array"}),
]


class Zpk(Section):
    zeros: Roots = ()
    """Both of each conjugate pair."""
    poles: Roots
    """Both of each conjugate pair."""
    gain: float = 1.0
    """The factor before the two products, as in scipy."""

    @model_validator(mode="before")
    @classmethod
    def _from_scipy(cls, value: object) -> object:
        if isinstance(value, list | tuple) and len(value) == 3:
            return dict(zip(("zeros", "poles", "gain"), value, strict=True))
        return value


def inside_band(key: str, value: float | None, spec: Spec) -> float:
    """A frequency, in units of the Nyquist frequency."""
    if value is None or not 0 < value < spec.nyquist:
        cure = "" if spec.sample_rate else ". For hertz, add a sample_rate"
        raise ValueError(
            f"filter.{key}: give a frequency between 0 and the Nyquist frequency, "
            f"{spec.format_frequency(spec.nyquist)}{cure}"
        )
    return value / spec.nyquist


class NamedSection(Section):
    """One band of an equalizer."""

    response: Named
    f0: Frequency
    """The centre or corner."""
    q: Annotated[float, Field(gt=0)] | None = None
    """Default: 0.7071."""
    gain_db: Annotated[Decibels, Field(ge=-120, le=120)] | None = None
    """Of a peak or a shelf."""

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        if self.response in _SHAPED and self.gain_db is None:
            raise ValueError(f"gain_db is missing. A {self.response} needs its gain")
        if self.response not in _SHAPED and self.gain_db is not None:
            raise ValueError("gain_db only goes with a peak or a shelf. Remove it")
        if self.response == "dc-blocker" and self.q is not None:
            raise ValueError("q only goes with a second-order response. Remove it")
        return self

    def sos(self, spec: Spec, key: str) -> np.ndarray:
        """Its one row. `key` is how an error names `f0`."""
        f0, q = inside_band(key, self.f0, spec), self.q or math.sqrt(0.5)
        return named_section(self.response, f0, q, self.gain_db or 0.0)


class IirFilter(BandKeys):
    family: prototypes.Family | prototypes.CornerFamily | None = None
    """The approximation. Default: elliptic from bands, and Butterworth with `f0`."""
    order: Annotated[int, Field(ge=1, le=HIGHEST_ORDER)] | None = None
    """Of a low-pass or high-pass `response`. From bands, it fixes the order."""
    sos: Sections | None = None
    """Rows [b0, b1, b2, a0, a1, a2] as in scipy, or the file that holds them."""
    b: Taps | None = None
    """The numerator, as in scipy."""
    a: Taps | None = None
    """The denominator, as in scipy."""
    zpk: Zpk | None = None
    """Zeros, poles and gain."""
    analog: bool = False
    """`b` and `a`, or `zpk`, are in s, in rad/s."""
    mapping: prototypes.Mapping = "bilinear"
    """How an analog prototype is sampled. "fit" follows its magnitude up to 0.8 of Nyquist."""
    match_at: Frequency | None = None
    """Where the digital gain equals the analog one: the bilinear transform's prewarping."""
    response: Named | None = None
    """One section, from `f0` and `q`."""
    f0: Frequency | None = None
    """The centre or corner of a `response`."""
    q: Annotated[float, Field(gt=0)] | None = None
    """Default: 0.7071."""
    gain_db: Annotated[Decibels, Field(ge=-120, le=120)] | None = None
    """Of a peak or a shelf."""
    section: Annotated[tuple[NamedSection, ...], Field(min_length=1)] | None = None
    """One table for each section of a cascade, with its `response`, `f0`, `q` and `gain_db`."""
    decimate: Factor = 1
    """Keep one output in so many."""
    reload_lowest: Frequency | None = None
    """Loadable: the lowest `f0` that the words are sized for. Default: the rate over 2400."""
    reload_gain_db: Annotated[Decibels, Field(ge=0, le=80)] = 24.0
    """Loadable: the most that the response may rise after any section."""
    tolerance: Annotated[float, Field(ge=1e-9, lt=1)] | None = None
    """The most that quantizing may move the response, over its peak gain. Default: 0.001, with
    each stopband lobe kept within 1 dB."""
    structure: SectionStructure = "auto"
    """"auto" takes the cheapest for each section."""
    gm_over_go: Annotated[float, Field(gt=1)] = 200.0
    """Switched-current structures: the transistors' ratio, for the reported loss error."""

    @property
    def has_corner(self) -> bool:
        """Whether the filter is given by its family, order and `f0`."""
        return self.response in ("low-pass", "high-pass") and bool(self.family or self.order)

    @property
    def has_bands(self) -> bool:
        """Beside a corner, the two levels alone belong to the family."""
        return bool(self.passband or self.stopband) if self.has_corner else super().has_bands

    @property
    def source(self) -> str:
        """The key that gives the filter."""
        sources = "sos", "b", "zpk", "response", "section"
        given = [key for key in sources if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"filter.{given[1]}: `{given[0]}` already gives the filter. Keep one")
        if (self.a is None) != (self.b is None):
            raise ValueError(f"filter.{'b' if self.a else 'a'}: is missing. Give both b and a")
        if not given and not self.has_bands:
            raise ValueError(
                "filter: give bands (passband, stopband, ripple_db, attenuation_db), sos, "
                "b and a, zpk, a response with f0, or [[filter.section]] tables"
            )
        return given[0] if given else "bands"

    def refuse_strays(self, is_loadable: bool) -> None:
        """Refuse keys that would have no effect."""
        source, shaped = self.source, self.response in _SHAPED
        for keys, allowed, partner in (
            (
                ("family", "order"),
                source == "bands" or self.has_corner,
                "a design from bands, or a low-pass or high-pass response",
            ),
            (("q",), not self.has_corner, "one section, which has no family or order"),
            (("analog",), source in ("b", "zpk") or not self.analog, "b and a, or zpk"),
            (("mapping", "match_at"), self.analog, "analog = true"),
            (("match_at",), self.mapping != "fit", 'a mapping other than "fit"'),
            (("f0",), source == "response", "a response"),
            (("q",), self.response not in (None, "dc-blocker"), "a second-order response"),
            (("gain_db",), shaped, "a peak or a shelf"),
            (("tolerance",), not self.has_bands, "a filter that has no bands"),
            (("reload_lowest", "reload_gain_db"), is_loadable, "hardware.reload = true"),
            (("gm_over_go",), self.structure.startswith("si-"), "a switched-current structure"),
        ):
            for key in keys:
                if not allowed and getattr(self, key) != IirFilter.model_fields[key].default:
                    raise ValueError(f"filter.{key}: only goes with {partner}. Remove it")
        if shaped and self.gain_db is None:
            raise ValueError(f"filter.gain_db: is missing. A {self.response} needs its gain")
        if source == "bands" and self.family in get_args(prototypes.CornerFamily):
            raise ValueError(
                f"filter.family: a {self.family} filter is not designed from bands. Give "
                'response = "low-pass" or "high-pass", order and f0'
            )

    def polynomials(self) -> list[tuple[Sequence[float], Sequence[float]]]:
        """The digital transfer functions (b, a) that are given, to be multiplied."""
        if self.sos:
            return [(row[:3], row[3:]) for row in self.sos]
        return [(self.b, self.a)] if self.b and self.a and not self.analog else []

    def given_sos(self, spec: Spec) -> np.ndarray:
        """The stable sections of a filter that is not designed from bands."""
        key = "a" if self.source == "b" else self.source
        if self.a and not self.analog and not self.a[0]:
            raise ValueError("filter.a: starts with zero, so the filter is not causal")
        if not all(any(b) for b, _ in self.polynomials()) or (self.zpk and not self.zpk.gain):
            raise ValueError(f"filter.{self.source}: a gain is zero, so the output would be too")
        lengths = [sum(len(pair[side]) - 1 for pair in self.polynomials()) for side in (0, 1)]
        lengths += [len(self.zpk.zeros), len(self.zpk.poles)] if self.zpk else []
        lengths.append(2 * len(self.section or ()))
        if max(lengths) > HIGHEST_ORDER:
            raise ValueError(
                f"filter.{self.source}: has order {max(lengths)}, and the limit is "
                f"{HIGHEST_ORDER}. Split the filter into a chain"
            )
        if self.section:
            numbered = enumerate(self.section, start=1)
            sos = np.vstack([part.sos(spec, f"section.{n}.f0") for n, part in numbered])
        elif self.has_corner:
            sos = self._from_corner(spec)
        elif self.response:
            f0, q = inside_band("f0", self.f0, spec), self.q or math.sqrt(0.5)
            sos = named_section(self.response, f0, q, self.gain_db or 0.0)
        elif self.analog:
            sos = self._sampled(spec)
        elif self.zpk:
            sos = pairing.from_roots(self.zpk.zeros, self.zpk.poles, self.zpk.gain)
        else:
            sos = pairing.from_polynomials(self.polynomials())
        self._refuse_unstable(sos, "f0" if self.response else key)
        return sos

    def written_sos(self, spec: Spec) -> np.ndarray:
        """Like `given_sos`, but sections that are given stay the very numbers that they were."""
        pairs = self.polynomials()
        if not pairs or any(len(b) > 3 or len(a) > 3 for b, a in pairs):
            return self.given_sos(spec)
        return np.array([np.r_[[*b, 0, 0][:3], [*a, 0, 0][:3]] / a[0] for b, a in pairs])

    def _from_corner(self, spec: Spec) -> np.ndarray:
        family = self.family or "butterworth"
        if self.order is None:
            raise ValueError(f"filter.order: is missing. A {family} filter with f0 needs one")
        if family == "linkwitz-riley" and self.order % 2:
            raise ValueError("filter.order: a Linkwitz-Riley filter's is even. Add one")
        needed, levels = _LEVELS_OF_FAMILY.get(family, ()), {}
        for key in "ripple_db", "attenuation_db":
            given = getattr(self, key)
            if key in needed:
                if given is None or len(given) != 1 or not 1e-7 <= given[0] <= 240:
                    raise ValueError(
                        f"filter.{key}: the {family} family needs one positive figure, up to 240 dB"
                    )
                levels[key] = given[0]
            elif given is not None and not self.has_bands:
                raise ValueError(f"filter.{key}: the {family} family has none. Remove it")
        if levels.get("attenuation_db", math.inf) <= levels.get("ripple_db", 0):
            raise ValueError("filter.attenuation_db: must be more than ripple_db. Raise it")
        f0, is_high_pass = inside_band("f0", self.f0, spec), self.response == "high-pass"
        return prototypes.from_corner(family, self.order, f0, is_high_pass, **levels)

    def analog_filter(self, spec: Spec) -> Analog:
        """The prototype that `analog = true` gives."""
        key = "a" if self.source == "b" else self.source
        if not spec.sample_rate:
            raise ValueError('filter.analog: needs a sample_rate at the top, like "48 kHz"')
        if self.zpk:
            zpk = np.array(self.zpk.zeros), np.array(self.zpk.poles), self.zpk.gain
        else:
            b, a = (np.trim_zeros(np.array(p, float), "f") for p in (self.b, self.a))
            zpk = np.array(exact_roots(b)), np.array(exact_roots(a)), b[0] / a[0]
        if len(zpk[0]) > len(zpk[1]) or not len(zpk[1]):
            raise ValueError(f"filter.{key}: needs a pole, and as many poles as zeros. Add some")
        if (worst := np.real(zpk[1]).max()) >= 0:
            raise ValueError(
                f"filter.{key}: the prototype is unstable: a pole has the real part {worst:g}. "
                "Every pole must lie in the left half-plane"
            )
        return Analog(*zpk, spec.sample_rate)

    def _sampled(self, spec: Spec) -> np.ndarray:
        analog = self.analog_filter(spec)
        if self.mapping != "fit":
            match = inside_band("match_at", self.match_at, spec) if self.match_at else None
            zpk = analog.zeros, analog.poles, analog.gain
            return prototypes.from_analog(zpk, analog.rate, self.mapping, match)
        if (sos := analog.fitted()) is None:
            raise ValueError(
                f"filter.mapping: no fit follows this prototype within {FIT_DB:g} dB. Raise the "
                'sample_rate, or use "bilinear"'
            )
        return sos

    def _refuse_unstable(self, sos: np.ndarray, key: str) -> None:
        radius = pole_radius(sos)
        if radius < 1 - LEAST_POLE_DISTANCE:
            return
        if radius < 1 - 1e-12:
            raise ValueError(
                f"filter.{key}: a pole is only {1 - radius:.2g} from the unit circle, and the "
                f"limit is {LEAST_POLE_DISTANCE:g}. Decimate first, or widen the filter"
            )
        cure = "Every pole must lie inside the unit circle"
        negated = [np.roots([a[0], *(-value for value in a[1:])]) for _, a in self.polynomials()]
        if negated and all(np.abs(roots).max(initial=0) < 1 for roots in negated):
            cure = (
                "It is stable with a1 and a2 negated, so check the sign convention: here, as in "
                "scipy and MATLAB, the denominator is a0 + a1/z + a2/z², while CMSIS-DSP and "
                "others store -a1 and -a2"
            )
        elif self.a and len(self.a) > 5:
            cure += ". A long denominator loses its poles to rounding: give sos or zpk instead"
        raise ValueError(f"filter.{key}: is unstable: a pole has radius {radius:.6g}. {cure}")
