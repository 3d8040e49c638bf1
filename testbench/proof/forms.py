"""Integers as linear forms over atoms. Equal forms are one object, so `is` compares them.

An atom is a symbol, which stands for one of the model's words at one step, or a function of forms.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from ...fixedpoint.words.rounding import Rounding, round_shift

#: The least and the greatest value.
Span = tuple[int, int]


class Symbol(NamedTuple):
    """The word of the model's signal `number`, which lies from `low` to `high`."""

    number: int
    low: int
    high: int


class Rounded(NamedTuple):
    """The operand over 2^shift, as an integer."""

    shift: int
    mode: Rounding


class Clipped(NamedTuple):
    low: int
    high: int


class Multiplied(NamedTuple):
    """The product of two operands."""


Function = Rounded | Clipped
Kind = Symbol | Function | Multiplied


class Atom:
    """`step` is a symbol's, or the newest among the symbols in the operands."""

    def __init__(self, kind: Kind, operands: tuple[Form, ...], step: int) -> None:
        self.kind, self.operands, self.step = kind, operands, step
        self.depth = max((atom.depth + 1 for form in operands for atom in form.terms), default=0)
        numbers = tuple(part for part in kind if isinstance(part, int))
        self.shape = hash((numbers, *(form.shape for form in operands)))
        #: An order of atoms that stays as it is when all steps move alike.
        self.rank = self.depth, step, self.shape
        #: Found when first asked for.
        self.span: Span | None = (kind.low, kind.high) if isinstance(kind, Symbol) else None

    @property
    def floor_shift(self) -> int:
        """Not 0 if this is the floor of its operand over a power of two."""
        kind = self.kind
        return kind.shift if isinstance(kind, Rounded) and kind.mode == "floor" else 0

    @cached_property
    def symbols(self) -> frozenset[Atom]:
        if not self.operands:
            return frozenset([self])
        return frozenset().union(*(form.symbols for form in self.operands))


class Form:
    """`constant` plus each atom of `terms` times its coefficient, none of which is zero."""

    def __init__(self, terms: dict[Atom, int], constant: int) -> None:
        self.terms, self.constant = terms, constant

    @cached_property
    def step(self) -> int:
        return max((atom.step for atom in self.terms), default=0)

    @cached_property
    def shape(self) -> int:
        terms = frozenset((a.shape, self.step - a.step, c) for a, c in self.terms.items())
        return hash((terms, self.constant))

    @cached_property
    def symbols(self) -> frozenset[Atom]:
        return frozenset().union(*(atom.symbols for atom in self.terms))

    @cached_property
    def divisor(self) -> int:
        """The greatest that all coefficients have in common."""
        return math.gcd(*self.terms.values())

    @property
    def twos(self) -> int:
        """How many low bits are those of the constant, whatever the atoms are."""
        return (self.divisor & -self.divisor).bit_length() - 1


class Forms:
    """Makes forms and atoms, each only once."""

    def __init__(self) -> None:
        self._forms: dict[int, list[Form]] = {}
        self._atoms: dict[tuple[object, ...], Atom] = {}
        self.zero = self.constant(0)

    def form(self, terms: dict[Atom, int], constant: int = 0) -> Form:
        if 0 in terms.values():
            terms = {atom: factor for atom, factor in terms.items() if factor}
        alike = self._forms.setdefault(hash((frozenset(terms.items()), constant)), [])
        for form in alike:
            if form.constant == constant and form.terms == terms:
                return form
        alike.append(Form(terms, constant))
        return alike[-1]

    def constant(self, value: int) -> Form:
        return self.form({}, value)

    def atom(self, kind: Kind, operands: tuple[Form, ...] = (), step: int = 0) -> Atom:
        step = max((form.step for form in operands), default=step)
        key = type(kind), kind, operands, step
        if key not in self._atoms:
            self._atoms[key] = Atom(kind, operands, step)
        return self._atoms[key]

    def symbol(self, number: int, span: Span, step: int) -> Form:
        return self.form({self.atom(Symbol(number, *span), step=step): 1})

    def sum(self, parts: Iterable[tuple[int, Form]], constant: int = 0) -> Form:
        """Each form times its factor, and `constant`."""
        terms: dict[Atom, int] = {}
        for factor, form in parts:
            constant += factor * form.constant
            if factor == 1 and not terms:
                terms = dict(form.terms)
                continue
            for atom, coefficient in form.terms.items():
                terms[atom] = terms.get(atom, 0) + factor * coefficient
        return self.form(terms, constant)

    def plus(self, form: Form, constant: int) -> Form:
        return self.form(form.terms, form.constant + constant) if constant else form

    def complement(self, form: Form) -> Form:
        """Every bit inverted."""
        return self.sum([(-1, form)], -1)

    def modulo(self, form: Form, bits: int) -> Form:
        """One and the same form for all that differ by multiples of 2^bits."""
        terms = {atom: centred(factor, bits) for atom, factor in form.terms.items()}
        return self.form(terms, centred(form.constant, bits))

    def primitive(self, form: Form) -> tuple[int, Form]:
        """A factor and a form with no constant, whose product is `form` but for its constant."""
        leading = max(form.terms, key=lambda atom: atom.rank)
        factor = form.divisor if form.terms[leading] > 0 else -form.divisor
        return factor, self.form({atom: c // factor for atom, c in form.terms.items()})


def centred(value: int, bits: int) -> int:
    """`value` modulo 2^bits, above -2^(bits - 1) and up to 2^(bits - 1)."""
    half = 1 << bits - 1
    return half - (half - value) % (2 * half)


def applied(function: Function, value: int) -> int:
    """Both functions rise with their operand."""
    if isinstance(function, Rounded):
        return round_shift(value, function.shift, function.mode)
    return min(max(value, function.low), function.high)
