"""Floors, roundings, limits and products of forms.

Every rule here is an identity of integers. The rules aim to give equal numbers the same form, and
where they fail to, a proof is lost and no harm is done.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cache
from typing import NamedTuple

from .forms import Atom, Clipped, Form, Forms, Function, Multiplied, Rounded, applied, centred
from .spans import Spans


class Use(NamedTuple):
    """Where the model rounds or clips: what bit logic in the Verilog may turn out to be."""

    function: Function
    operand: Form
    result: Form


class Algebra(Forms):
    def __init__(self) -> None:
        super().__init__()
        self.spans = Spans(self, self.floor)
        #: By the symbols in the operand.
        self.uses: dict[frozenset[Atom], list[Use]] = defaultdict(list)
        #: In a loop, forms would grow without end. These put the model's symbols in their place.
        self._named: dict[Atom, Form] = {}
        self._named_wraps: dict[int, dict[Form, Form]] = {}
        #: The shifts of named floors, by the atoms that have odd coefficients in them.
        self._named_shifts: dict[frozenset[Atom], set[int]] = {}
        #: Of the floors that the model takes.
        self._rounded_shapes: set[int] = set()
        self._floors: dict[tuple[Form, int], Form] = {}
        self.moved, self.carry = cache(self._moved), cache(self._carry)
        self._moved_atom = cache(self._move_atom)

    def floor(self, form: Form, shift: int) -> Form:
        """floor(form / 2^shift)."""
        if shift == 0:
            return form
        if (form, shift) not in self._floors:
            self._floors[form, shift] = self._floor(form, shift)
        return self._floors[form, shift]

    def _carry(self, form: Form, shift: int) -> Form:
        """The same, with more effort to find that it is constant: that a word does not overflow."""
        for low, high in self.spans.all_narrowing(form):
            if low >> shift == high >> shift:
                return self.constant(low >> shift)
        return self.floor(form, shift)

    def _floor(self, form: Form, shift: int) -> Form:
        low, high = self.spans.of(form)
        if low >> shift == high >> shift:
            return self.constant(low >> shift)
        inner = [atom for atom, factor in form.terms.items() if atom.floor_shift and factor**2 == 1]
        if inner:
            return self._merged(form, max(inner, key=self._urge_to_merge), shift)
        whole, rest = self._divided(form, shift)
        if rest is not form:
            return self.sum([(1, whole), (1, self.floor(rest, shift))])
        if form.twos:
            return self.floor(self.without_twos(form), shift - form.twos)
        for first in self._named_shifts.get(_odd_atoms(form), ()) if self._named_shifts else ():
            if first < shift and (named := self._named_floor(form, first)) is not None:
                return self.floor(named, shift - first)
        if shift == 1 and form.constant:  # floor((S + 1) / 2) = S - floor(S / 2)
            even = self.plus(form, -1)
            return self.sum([(1, even), (-1, self.floor(even, 1))])
        signed = [atom for atom, factor in form.terms.items() if factor != 1 << shift - 1]
        if signed and form.terms[max(signed, key=lambda atom: atom.rank)] < 0:
            return self.complement(self.floor(self.complement(form), shift))
        if 0 < (bits := max(~low, high).bit_length()) < shift:  # Both floors are the sign.
            return self.floor(form, bits)
        return self._of_atom(self.atom(Rounded(shift, "floor"), (form,)))

    def _divided(self, form: Form, shift: int) -> tuple[Form, Form]:
        """form = 2^shift * the first + the second, whose coefficients are as small as can be."""
        rest = {atom: centred(factor, shift) for atom, factor in form.terms.items()}
        whole = {atom: factor - rest[atom] >> shift for atom, factor in form.terms.items()}
        high, low = divmod(form.constant, 1 << shift)
        return self.form(whole, high), self.form(rest, low)

    def without_twos(self, form: Form) -> Form:
        """floor(form / 2^form.twos)."""
        twos = form.twos
        if not twos:
            return form
        return self.form({a: c >> twos for a, c in form.terms.items()}, form.constant >> twos)

    def _urge_to_merge(self, atom: Atom) -> tuple[object, ...]:
        """A floor that the model does not have comes of wiring, and goes first."""
        return atom.shape not in self._rounded_shapes, atom.rank

    def _merged(self, form: Form, atom: Atom, shift: int) -> Form:
        """floor((A + floor(B / 2^j)) / 2^k) = floor((2^j A + B) / 2^(j + k))."""
        rest, operand = self.form(form.terms | {atom: 0}, form.constant), atom.operands[0]
        if form.terms[atom] < 0:  # -floor(B / 2^j) = floor(~B / 2^j) + 1
            rest, operand = self.plus(rest, 1), self.complement(operand)
        merged = self.sum([(1 << atom.floor_shift, rest), (1, operand)])
        return self.floor(merged, atom.floor_shift + shift)

    def _named_floor(self, form: Form, shift: int) -> Form | None:
        """The floor, if it takes no new atom."""
        floor = self.floor(form, shift)
        return None if any(a.floor_shift and a not in form.terms for a in floor.terms) else floor

    def _of_atom(self, atom: Atom) -> Form:
        return self._named.get(atom) or self.form({atom: 1})

    def without_halves(self, form: Form) -> Form:
        """By Hermite's identity, floor(F / 2^k + 1/2) = floor(F / 2^(k - 1)) - floor(F / 2^k). It
        makes more atoms of fewer, so it is kept for the last comparison."""
        parts = []
        for atom, factor in form.terms.items():
            shift, half = atom.floor_shift, 1 << atom.floor_shift >> 1
            if shift and atom.operands[0].constant >= half:
                lower = self.plus(atom.operands[0], -half)
                finer = self.without_halves(self.floor(lower, shift - 1))
                parts += [(factor, finer), (-factor, self.floor(lower, shift))]
            else:
                parts.append((factor, self.form({atom: 1})))
        return self.sum(parts, form.constant)

    def apply(self, function: Function, form: Form) -> Form:
        """A rounding or a limit of the model."""
        low, high = (applied(function, end) for end in self.spans.of(form))
        if low == high:
            return self.constant(low)
        if isinstance(function, Clipped):
            if self.spans.is_within(form, *function):
                return form
        elif function.mode == "floor" or not function.shift:
            return self.floor(form, function.shift)
        elif function.mode == "half-up":
            return self.floor(self.plus(form, 1 << function.shift - 1), function.shift)
        elif form.twos >= function.shift and not form.constant % (1 << function.shift):
            return self.floor(form, function.shift)
        return self._of_atom(self.atom(function, (form,)))

    def note_use(self, function: Function, operand: Form, result: Form) -> None:
        use, is_wiring = Use(function, operand, result), function[1] == "floor"
        if operand.terms and not is_wiring and use not in self.uses[operand.symbols]:
            self.uses[operand.symbols].append(use)
        self._rounded_shapes.update(atom.shape for atom in result.terms if atom.floor_shift)

    def wrapped(self, form: Form, low: int, bits: int) -> Form:
        """`form` modulo 2^bits, from `low` on."""
        return self.sum([(1, form), (-1 << bits, self.carry(self.plus(form, -low), bits))])

    def product(self, first: Form, second: Form) -> Form:
        if not first.terms:
            return self.sum([(first.constant, second)])
        if not second.terms:
            return self.sum([(second.constant, first)])
        (a, x), (b, y) = self._factored(first), self._factored(second)
        operands = sorted((x, y), key=lambda form: (form.step, form.shape))
        return self.form({self.atom(Multiplied(), tuple(operands)): a * b})

    def _factored(self, form: Form) -> tuple[int, Form]:
        factor, primitive = self.primitive(form)
        if form.constant % factor:
            return 1, form
        return factor, self.plus(primitive, form.constant // factor)

    def name(self, value: Form, operand: Form, symbol: Form) -> Form:
        """Write `symbol` from now on for `value`, a function of `operand` that it stands for. That
        takes a new atom in it to solve for: without one, `value` stays as it is."""
        new = [
            a for a, c in value.terms.items() if a.operands and a not in operand.terms and c**2 == 1
        ]
        if not new:
            return value
        atom = max(new, key=lambda each: each.rank)
        sign, rest = value.terms[atom], self.form(value.terms | {atom: 0}, value.constant)
        *_, span = self.spans.narrowing(value)
        self.spans.assume(symbol, span)
        self._named[atom] = self.sum([(sign, symbol), (-sign, rest)])
        if atom.floor_shift:
            odd = _odd_atoms(atom.operands[0])
            self._named_shifts.setdefault(odd, set()).add(atom.floor_shift)
        self._floors.clear()
        return symbol

    def name_wrap(self, operand: Form, bits: int, symbol: Form) -> None:
        """`symbol` stands for a number whose low `bits` bits are those of `operand`."""
        self._named_wraps.setdefault(bits, {}).setdefault(self.modulo(operand, bits), symbol)

    def names_wraps(self, bits: int) -> bool:
        return bits in self._named_wraps

    def congruent(self, form: Form, bits: int) -> Form:
        """A symbol with the same low `bits` bits, if one is known, or else `form`."""
        if bits not in self._named_wraps:
            return form
        return self._named_wraps[bits].get(self.modulo(form, bits), form)

    def _moved(self, form: Form, steps: int, oldest: int) -> Form | None:
        """With every symbol's step `steps` higher. None if one would then be below `oldest`."""
        terms = {}
        for atom, factor in form.terms.items():
            if (moved := self._moved_atom(atom, steps, oldest)) is None:
                return None
            terms[moved] = factor
        return self.form(terms, form.constant)

    def _move_atom(self, atom: Atom, steps: int, oldest: int) -> Atom | None:
        operands = tuple(filter(None, (self.moved(form, steps, oldest) for form in atom.operands)))
        if len(operands) < len(atom.operands) or atom.step + steps < oldest:
            return None
        return self.atom(atom.kind, operands, atom.step + steps)


def _odd_atoms(form: Form) -> frozenset[Atom]:
    return frozenset(atom for atom, factor in form.terms.items() if factor & 1)
