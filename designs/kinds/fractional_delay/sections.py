"""Allpass sections of the first and second order (Stoyanov, Nikolova and Kawamata, 2011).

With u = x[n] - y[n-2] and v = x[n-1] - y[n-1], the allpass whose denominator is 1 + c1/z + c2/z² is
y[n] = x[n-2] + c2 u + c1 v. The forms differ in how two coefficients make up that sum, and every
one is allpass whatever they are. In the first order, u = x[n] - y[n-1] and y[n] = x[n-1] + c1 u.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ....fixedpoint.graph.notation import Graph, Wire
from ....fixedpoint.passes.lowering import count_adders, lower
from ....fixedpoint.words.formats import Format
from ...iir.response import allpass_sos
from .thiran import delay_slopes, phase_delay


class AllpassForm(NamedTuple):
    """One way to make up a section's sum from its coefficients."""

    order: int
    #: From u, v and the coefficients to the terms of the sum, on wires or on numbers.
    terms: Callable[..., list[Any]]
    #: From c1 and c2 to the coefficients.
    solve: Callable[..., tuple[float, ...]]


FORMS = {
    "MH1": AllpassForm(1, lambda u, v, b: [-b * u], lambda c: (-c,)),
    "ST1": AllpassForm(1, lambda u, v, a: [-u, a * u], lambda c: (1 + c,)),
    "SV": AllpassForm(1, lambda u, v, c: [u, -c * u], lambda c: (1 - c,)),
    "MH2B": AllpassForm(2, lambda u, v, b1, b2: [b2 * u, -b1 * v], lambda c1, c2: (-c1, c2)),
    "MH2A": AllpassForm(
        2, lambda u, v, b1, b2: [b1 * (b2 * u - v)], lambda c1, c2: (-c1, -c2 / c1)
    ),
    "GM2": AllpassForm(
        2,
        lambda u, v, a1, a2: [-a2 * v, a1 * (a2 * v - u)],
        lambda c1, c2: (-c2, -c1 / (1 + c2)),
    ),
    "IS": AllpassForm(
        2,
        lambda u, v, a, b: [-a * v, b * (u - 2 * v + a * v)],
        lambda c1, c2: (-(c1 + 2 * c2) / (1 - c2), c2),
    ),
    "KW2A": AllpassForm(
        2,
        lambda u, v, a1, a2: [u, a1 * (u - v), -a2 * (u + v)],
        lambda c1, c2: ((c2 - c1 - 1) / 2, (1 - c1 - c2) / 2),
    ),
    "KW2B": AllpassForm(
        2,
        lambda u, v, d1, d2: [-u, d1 * (u - v), d2 * (u + v)],
        lambda c1, c2: ((1 - c1 + c2) / 2, (1 + c1 + c2) / 2),
    ),
    "ST2A": AllpassForm(
        2,
        lambda u, v, a, b: [u, (w := 4 * a * v - 2 * v), -b * (2 * u + w)],
        lambda c1, c2: ((1 + c1 / (1 + c2)) / 2, (1 - c2) / 2),
    ),
}


def denominators(form: str, *coefficients: Any) -> np.ndarray:
    """[..., k]: the denominator for coefficients that are numbers, or arrays of one shape."""
    order, terms, _ = FORMS[form]
    # c1 is the factor of v, and c2, or the only one of the first order, that of u.
    factors = [sum(terms(u, v, *coefficients)) for u, v in ((0, 1), (1, 0))[-order:]]
    return np.stack([np.ones_like(factors[0]), *factors], axis=-1)


@dataclass(frozen=True)
class Allpass:
    """One section. Called with a wire, it builds its graph."""

    form: str
    coefficients: tuple[float, ...]

    @property
    def denominator(self) -> np.ndarray:
        """[1, c1] or [1, c1, c2]."""
        return denominators(self.form, *self.coefficients)

    def sensitivity(self, frequencies: np.ndarray) -> float:
        """The worst sum, over the coefficients, of the phase's relative change over theirs."""
        denominator = self.denominator
        scaled = self.coefficients * (1 + np.eye(len(self.coefficients)))
        # A denominator is linear in each coefficient, so a difference is a derivative.
        changes = (denominators(self.form, *scaled.T) - denominator)[:, 1:] @ delay_slopes(
            denominator, frequencies
        )
        return float((np.abs(changes).sum(axis=0) / phase_delay(denominator, frequencies)).max())

    def __call__(self, x: Wire, name: str = "section") -> Wire:
        order, terms, _ = FORMS[self.form]
        (last,) = x.graph.states(1)
        u, v = x - last.delayed(order - 1), x.delayed() - last
        y = x.graph.total([x.delayed(order), *terms(u, v, *self.coefficients)])
        is_plain_delay = not any(self.coefficients) and y.term.delay
        last.next = y = y if is_plain_delay else y.rounded().named(name)
        return y


def least_sensitive(
    denominator: np.ndarray, frequencies: np.ndarray, within: float
) -> list[Allpass]:
    """The sections for `denominator` whose sensitivity is `within` a factor of the least, in
    ascending order of it."""
    with np.errstate(all="ignore"):
        sections = [
            Allpass(name, tuple(map(float, form.solve(*denominator[1:]))))
            for name, form in FORMS.items()
            if form.order == len(denominator) - 1
        ]
    scores = {s: s.sensitivity(frequencies) for s in sections if np.abs(s.coefficients).max() < 16}
    ranked = sorted(scores, key=lambda section: round(scores[section], 12))
    return [section for section in ranked if scores[section] <= within * scores[ranked[0]] + 1e-12]


@cache
def structural_adders(form: str, nonzero: tuple[bool, ...]) -> int:
    """The adders of a section, apart from those of its coefficients."""
    graph = Graph()
    y = Allpass(form, tuple(0.125 * is_nonzero for is_nonzero in nonzero))(
        graph.input("x", Format(8))
    )
    return count_adders(lower(graph.freeze([y]), lambda constants: []))


def cascade_sos(sections: tuple[Allpass, ...]) -> np.ndarray:
    """The transfer function of sections in a row."""
    return allpass_sos(section.denominator for section in sections)


def cascade_delay(sections: tuple[Allpass, ...], frequencies: np.ndarray) -> np.ndarray:
    """Their phase delay, in samples."""
    return np.sum([phase_delay(section.denominator, frequencies) for section in sections], axis=0)
