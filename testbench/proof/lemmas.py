"""What a piece of bit logic computes, shown by z3. No idiom is trusted.

The logic is first written as a *pattern* in one variable, so that one lemma serves every step.
"""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from itertools import product
from typing import Any

import z3

from .algebra import Use
from .forms import Clipped, Form, Function, Rounded, Span, centred
from .words import Contents, Logic, Run, Value, Word, Words, cut

#: An operation and its arguments, which are patterns and numbers.
Pattern = tuple[Any, ...]

#: z3's own count of its work, which unlike time is the same on every machine.
_MOST_EFFORT = 5_000_000
#: Larger logic is no rounding, and no table of distributed arithmetic.
_MOST_OPERATIONS, _MOST_TABLE_BITS = 1000, 10

_ON_VECTORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "not": operator.invert,
    "equal": lambda a, b: _as_bit(a == b),
    "less": lambda a, b: _as_bit(a < b),
    "mux": lambda choice, if_low, if_high: z3.If(choice == 1, if_high, if_low),
}


class Lemmas:
    def __init__(self, words: Words) -> None:
        self._words, self._algebra = words, words.algebra
        #: For each claim, the spans in which it holds and the operands for which it does not.
        self._holds: dict[object, list[Span]] = defaultdict(list)
        self._fails: dict[object, list[int]] = defaultdict(list)
        #: Where a run of this shape lay last time, which is the place to try first.
        self._places: dict[tuple[int, int], int] = {}
        self._weights, self._adders = cache(_weights), cache(_full_adder)

    def as_use(self, value: Value, bits: int) -> Form | None:
        """The result of one of the model's roundings or limits, if `value` is its low bits."""
        leaves = _leaves(value)
        for use in self._candidates(leaves) if leaves else ():
            offsets = [0]
            if isinstance(use.function, Rounded):  # Half an LSB may have been added already.
                offsets.append(1 << use.function.shift >> 1)
            for offset in offsets:
                located = self._all_located(leaves, self._algebra.plus(use.operand, offset))
                if located and self._computes(
                    ("plus", offset, _pattern(value, bits, located)), use
                ):
                    return use.result
        return None

    def as_sum_of_bits(self, value: Value, bits: int) -> Form | None:
        """A weighted sum of the bits that the logic reads, if `value` is its low bits."""
        leaves = _leaves(value)
        if not 0 < sum(leaf.bits for leaf in leaves) <= _MOST_TABLE_BITS:
            return None
        located, inputs = {}, []
        for leaf in leaves:
            located[leaf] = "bits", len(inputs), leaf.bits
            inputs += [Run(leaf.source, leaf.low + place, 1) for place in range(leaf.bits)]
        weights = self._weights(_pattern(value, bits, located), len(inputs))
        if weights is None:
            return None
        forms = map(self._bit, inputs)
        return self._algebra.sum(zip(weights[1:], forms, strict=True), weights[0])

    def as_full_adder(self, value: Value) -> Value:
        """One bit of logic as the sum or the carry of up to three bits, or else as it is."""
        algebra, located, inputs = self._algebra, {}, []
        for leaf in _leaves(value):
            assert isinstance(leaf.source, Form)
            inverse = leaf._replace(source=algebra.complement(leaf.source))
            if inverse in inputs:
                located[leaf] = "not", located[inverse]
            else:
                located[leaf] = "bits", len(inputs), 1
                inputs.append(leaf)
        if not 0 < len(inputs) <= 3 or any(leaf.bits > 1 for leaf in inputs):
            return value
        if (adder := self._adders(_pattern(value, 1, located), len(inputs))) is None:
            return value
        place, constant, *signs = adder
        total = algebra.sum(zip(signs, map(self._bit, inputs), strict=True), constant)
        return self._words.of(algebra.carry(total, place), 1)

    def _bit(self, run: Run) -> Form:
        assert isinstance(run.source, Form)
        low, high = (
            self._algebra.floor(run.source, run.low),
            self._algebra.carry(run.source, run.low + 1),
        )
        return self._algebra.sum([(1, low), (-2, high)])

    def _candidates(self, leaves: list[Run]) -> Iterator[Use]:
        forms = [(leaf.source, leaf.low) for leaf in leaves if isinstance(leaf.source, Form)]
        supports = [form.symbols for form, _ in forms]
        supports.append(frozenset().union(*supports))
        for support in dict.fromkeys(supports):
            yield from self._algebra.uses.get(support, ())
        for support in dict.fromkeys(self._algebra.floor(*each).symbols for each in forms):
            if support not in supports:
                yield from self._algebra.uses.get(support, ())

    def _all_located(self, leaves: list[Run], operand: Form) -> dict[Run, Pattern] | None:
        located = {}
        for leaf in leaves:
            if (found := self._located(leaf, operand)) is None:
                return None
            located[leaf] = found
        return located

    def _located(self, leaf: Run, operand: Form) -> Pattern | None:
        """Which bits of `operand` a run is, or is the complement of."""
        algebra, upper = self._algebra, self._algebra.without_twos(operand)
        if leaf.source is upper:
            return "bits", operand.twos + leaf.low, leaf.bits
        if leaf.source is algebra.complement(upper):
            return "not", ("bits", operand.twos + leaf.low, leaf.bits)
        wanted = self._words.unsigned(leaf)
        if not wanted.terms:
            return "constant", wanted.constant, leaf.bits
        inverse = algebra.sum([(-1, wanted)], (1 << leaf.bits) - 1)
        likeliest = self._places.get((leaf.low, leaf.bits), leaf.low)
        for place in [likeliest, *range(_signed_bits(algebra.spans.of(operand)))]:
            found = self._words.unsigned(Run(operand, place, leaf.bits))
            if found is wanted or found is inverse:
                self._places[leaf.low, leaf.bits] = place
                pattern = "bits", place, leaf.bits
                return pattern if found is wanted else ("not", pattern)
        return None

    def _computes(self, pattern: Pattern, use: Use) -> bool:
        """Whether the pattern is the function, for every value that the operand can have."""
        fixed = use.operand.twos, use.operand.constant % (1 << use.operand.twos)
        claim = pattern, type(use.function), use.function, fixed
        *_, (low, high) = self._algebra.spans.narrowing(use.operand)
        if any(least <= low and high <= most for least, most in self._holds[claim]):
            return True
        half = 1 << _signed_bits((low, high)) - 1
        for least, most in (-half, half - 1), (low, high):
            if any(least <= operand <= most for operand in self._fails[claim]):
                continue
            exception = _exception(pattern, use.function, (least, most), *fixed)
            if exception is None:
                self._holds[claim].append((least, most))
                return True
            self._fails[claim].append(exception)
        return False


def _leaves(value: Value) -> list[Run]:
    """The runs of forms that the logic reads. No runs if it is too large."""
    leaves, seen, waiting = {}, set(), [value]
    while waiting:
        word = waiting.pop()
        for run in word.runs if isinstance(word, Word) else ():
            if isinstance(run.source, Form):
                leaves[run._replace(copies=0)] = None
            elif isinstance(run.source, Logic) and run.source not in seen:
                if run.source.size > _MOST_OPERATIONS:
                    return []
                seen.add(run.source)
                waiting += run.source.operands
    return list(leaves)


def _pattern(value: Value, bits: int, located: dict[Run, Pattern]) -> Pattern:
    if isinstance(value, Contents):
        return value.words
    parts = []
    for run in cut(value, 0, bits):
        if isinstance(run.source, Form):
            part = located[run._replace(copies=0)]
        elif isinstance(logic := run.source, Logic):
            pairs = zip(logic.operands, logic.widths, strict=False)
            whole = logic.operation, *(_pattern(each, width, located) for each, width in pairs)
            if logic.operation == "read":
                whole = *whole, logic.widths[-1]
            part = "slice", whole, run.low, run.bits
        else:
            part = "constant", run.source, run.bits
        parts.append(("extended", part, run.copies))
    return "joined", *parts


def _vector(pattern: Pattern, variable: Any) -> Any:
    """The pattern in z3, where `variable` is signed."""
    match pattern:
        case "bits", low, bits:
            return z3.Extract(low + bits - 1, low, z3.SignExt(low + bits, variable))
        case "constant", int(value), bits:
            return z3.BitVecVal(value, bits)
        case "constant", _, bits:  # A word of a memory that is no constant may be anything.
            return z3.FreshConst(z3.BitVecSort(bits))
        case "plus", offset, whole:
            return _vector(whole, variable + offset)
        case "slice", whole, low, bits:
            return z3.Extract(low + bits - 1, low, _vector(whole, variable))
        case "extended", part, copies:
            return z3.SignExt(copies, _vector(part, variable))
        case "joined", *parts:
            vectors = [_vector(part, variable) for part in reversed(parts)]
            return z3.Concat(vectors) if len(vectors) > 1 else vectors[0]
        case "read", words, address, bits:
            index, result = _vector(address, variable), _vector(("constant", None, bits), variable)
            for place, word in enumerate(words[: 1 << index.size()]):
                result = z3.If(index == place, _vector(("constant", word, bits), variable), result)
            return result
    return _ON_VECTORS[pattern[0]](*(_vector(part, variable) for part in pattern[1:]))


def _as_bit(condition: Any) -> Any:
    return z3.If(condition, z3.BitVecVal(1, 1), z3.BitVecVal(0, 1))


def function_vector(function: Function, x: Any) -> Any:
    """The model's function of a signed vector, which has room for all that is added to it."""
    if isinstance(function, Clipped):
        low, high = (z3.BitVecVal(end, x.size()) for end in function)
        return z3.If(x < low, low, z3.If(x > high, high, x))
    whole = 1 << function.shift
    floor, twice_rest = x >> function.shift, 2 * (x & whole - 1)
    is_above, is_tie = twice_rest > whole, twice_rest == whole
    goes_up = {
        "floor": z3.BoolVal(False),
        "half-up": z3.Or(is_above, is_tie),
        "half-even": z3.Or(is_above, z3.And(is_tie, floor & 1 == 1)),
        "half-away": z3.Or(is_above, z3.And(is_tie, x >= 0)),
        "toward-zero": z3.And(x < 0, twice_rest != 0),
    }
    return z3.If(goes_up[function.mode], floor + 1, floor)


def _exception(pattern: Pattern, function: Function, span: Span, twos: int, low: int) -> int | None:
    """An operand in `span`, whose lowest `twos` bits are `low`, for which the pattern is not the
    function. If z3 gives up, that is any operand."""
    reach = function if isinstance(function, Clipped) else (0, 1 << function.shift)
    x = z3.BitVec("x", max(_signed_bits(span), _signed_bits(reach), twos) + 2)
    found = _vector(pattern, x)
    wanted = z3.Extract(found.size() - 1, 0, z3.SignExt(found.size(), function_vector(function, x)))
    solver = _solver(x >= span[0], x <= span[1], x & (1 << twos) - 1 == low, found != wanted)
    verdict = solver.check()
    if verdict == z3.unsat:
        return None
    return solver.model().eval(x, True).as_signed_long() if verdict == z3.sat else span[0]


def _weights(pattern: Pattern, count: int) -> list[int] | None:
    """A constant and a weight for each of `count` bits, whose sum is the pattern."""
    x = z3.BitVec("x", count)
    found = _vector(pattern, x)
    probes = [0, *(1 << place for place in range(count))]
    values = [z3.simplify(z3.substitute(found, (x, z3.BitVecVal(p, count)))) for p in probes]
    if not all(map(z3.is_bv_value, values)):
        return None
    constant, *others = (value.as_long() for value in values)
    weights = [centred(each, found.size()) for each in (constant, *(v - constant for v in others))]
    total = z3.BitVecVal(weights[0], found.size())
    for place, weight in enumerate(weights[1:]):
        total = z3.If(z3.Extract(place, place, x) == 1, total + weight, total)
    return weights if _solver(found != total).check() == z3.unsat else None


def _full_adder(pattern: Pattern, count: int) -> tuple[int, ...] | None:
    """A place, a constant, and a sign for each of `count` bits: the pattern is that sum's bit."""
    x = z3.BitVec("x", count)
    found = _vector(pattern, x)
    rows = [
        z3.simplify(z3.substitute(found, (x, z3.BitVecVal(r, count)))) for r in range(1 << count)
    ]
    if not all(map(z3.is_bv_value, rows)):
        return None
    for signs, carry, place in product(product((1, -1), repeat=count), (0, 1), (0, 1)):
        constant = carry + signs.count(-1)
        sums = (sum(s * (r >> k & 1) for k, s in enumerate(signs)) for r in range(1 << count))
        if [constant + total >> place & 1 for total in sums] == [row.as_long() for row in rows]:
            return place, constant, *signs
    return None


def _solver(*conditions: Any) -> Any:
    solver = z3.SolverFor("QF_BV")
    solver.set("rlimit", _MOST_EFFORT)
    solver.add(*conditions)
    return solver


def _signed_bits(span: Span) -> int:
    return max((~end if end < 0 else end).bit_length() for end in span) + 1
