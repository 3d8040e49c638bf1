"""The range of a form, in exact integers."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from .forms import Atom, Clipped, Form, Forms, Rounded, Span, applied


class Spans:
    def __init__(self, forms: Forms, floor: Callable[[Form, int], Form]) -> None:
        self._forms, self._floor = forms, floor
        self._boxes: dict[Form, Span] = {}
        self._assumed: dict[Form, Span] = {}
        #: The atoms of each of those, to rule out most other forms quickly.
        self._assumed_atoms: set[frozenset[Atom]] = set()

    def assume(self, form: Form, span: Span) -> None:
        """Note that `form` stays within `span`, which is not checked here."""
        if not form.terms:
            return
        factor, primitive = self._forms.primitive(form)
        low, high = (end - form.constant for end in span)
        if factor < 0:
            factor, low, high = -factor, -high, -low
        span = -(-low // factor), high // factor
        self._assumed_atoms.add(frozenset(form.terms))
        self._assumed[primitive] = _meet(span, self._assumed.get(primitive, span))

    def of(self, form: Form) -> Span:
        """As if the atoms had nothing to do with each other, unless more is assumed."""
        if form not in self._boxes:
            low = high = form.constant
            for atom, factor in form.terms.items():
                least, most = atom.span or self._of_atom(atom)
                low += factor * (least if factor > 0 else most)
                high += factor * (most if factor > 0 else least)
            self._boxes[form] = low, high
        span = self._boxes[form]
        if self._assumed and frozenset(form.terms) in self._assumed_atoms:
            factor, primitive = self._forms.primitive(form)
            if primitive in self._assumed:
                low, high = sorted(factor * end + form.constant for end in self._assumed[primitive])
                return _meet(span, (low, high))
        return span

    def narrowing(self, form: Form, *, by_digits: bool = False) -> Iterator[Span]:
        """Ever narrower spans. Each comes of writing one more rounding as its operand and an
        error, so that what the atoms have in common cancels. `by_digits` is slower, and suits sums
        of digits: it writes a floor with a finer floor of the same number, if there is one."""
        span = self.of(form)
        yield span
        # What was asked for is (form + an error from `below` to `above`) / 2^scale.
        scale = below = above = 0
        while roundings := [atom for atom in form.terms if isinstance(atom.kind, Rounded)]:
            atom = max(roundings, key=lambda each: (each.depth, each.step, each.floor_shift))
            rounding, operand = atom.kind, atom.operands[0]
            assert isinstance(rounding, Rounded)
            if by_digits and atom.floor_shift:
                rounding, operand = self._from_finer(atom, form)
            shift, factor = rounding.shift, form.terms[atom]
            # Scale up only as far as it takes for 2^shift to divide the atom's factor.
            more = max(shift - (factor & -factor).bit_length() + 1, 0)
            factor = factor << more >> shift
            rest = self._forms.form(form.terms | {atom: 0}, form.constant)
            form = self._forms.sum([(1 << more, rest), (factor, operand)])
            least, most = sorted(factor * end for end in _error(rounding))
            scale, below, above = scale + more, (below << more) + least, (above << more) + most
            low, high = self.of(form)
            span = _meet(span, (-(-(low + below) >> scale), high + above >> scale))
            yield span

    def _from_finer(self, atom: Atom, form: Form) -> tuple[Rounded, Form]:
        """floor(F / 2^k) = floor(floor(F / 2^j) / 2^(k - j)), if `form` has the inner floor."""
        shifts = {each.floor_shift for each in form.terms if each.step == atom.step}
        for shift in sorted((s for s in shifts if 0 < s < atom.floor_shift), reverse=True):
            finer = self._floor(atom.operands[0], shift)
            floors = [each for each in finer.terms if each.operands]
            if floors and all(a in form.terms and a.floor_shift < atom.floor_shift for a in floors):
                return Rounded(atom.floor_shift - shift, "floor"), finer
        return Rounded(atom.floor_shift, "floor"), atom.operands[0]

    def all_narrowing(self, form: Form) -> Iterator[Span]:
        """Both ways, the quicker first."""
        span = self.of(form)
        for by_digits in False, True:
            for found in self.narrowing(form, by_digits=by_digits):
                yield (span := _meet(span, found))

    def is_within(self, form: Form, low: int, high: int) -> bool:
        return any(low <= least and most <= high for least, most in self.all_narrowing(form))

    def _of_atom(self, atom: Atom) -> Span:
        if isinstance(atom.kind, Rounded | Clipped):
            ends = [applied(atom.kind, end) for end in self.of(atom.operands[0])]
        else:
            first, second = ([*self.narrowing(form)][-1] for form in atom.operands)
            ends = [a * b for a in first for b in second]
            if atom.operands[0] is atom.operands[1]:
                ends = [max(end, 0) for end in ends]
        atom.span = min(ends), max(ends)
        return atom.span


def _error(rounding: Rounded) -> Span:
    """The range of 2^shift times the result, less the operand."""
    whole = 1 << rounding.shift
    if rounding.mode == "floor":
        return 1 - whole, 0
    if rounding.mode == "toward-zero":
        return 1 - whole, whole - 1
    return -whole // 2, whole // 2


def _meet(first: Span, second: Span) -> Span:
    return max(first[0], second[0]), min(first[1], second[1])
