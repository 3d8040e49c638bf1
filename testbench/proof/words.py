"""What a net holds: an integer, None for unknown, or runs of bits that are cut from forms."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

from .algebra import Algebra
from .forms import Form, centred


class Logic:
    """The result of an operation that is not linear, kept until a lemma says what it is."""

    def __init__(
        self, operation: str, operands: tuple[Value, ...], widths: tuple[int, ...]
    ) -> None:
        #: `widths` are the operands', and then the result's.
        self.operation, self.operands, self.widths = operation, operands, widths
        runs = (run for each in operands if isinstance(each, Word) for run in each.runs)
        #: The operations in it, when it is written out as a tree.
        self.size: int = 1 + sum(run.source.size for run in runs if isinstance(run.source, Logic))


class Run(NamedTuple):
    """`bits` bits of `source` from bit `low` up, and then `copies` more of the highest of them."""

    source: Form | Logic | int | None
    low: int
    bits: int
    copies: int = 0

    @property
    def width(self) -> int:
        return self.bits + self.copies


class Word:
    """Runs, from the lowest bit up. Equal words are one object."""

    def __init__(self, runs: tuple[Run, ...]) -> None:
        self.runs = runs
        self.is_known = all(run.source is not None for run in runs)
        self.has_logic = any(isinstance(run.source, Logic) for run in runs)


class Contents:
    """The words of a memory. Equal contents are one object."""

    def __init__(self, words: tuple[Value, ...]) -> None:
        self.words = words


Value = Word | Contents | int | None


class Words:
    """Wiring: all that moves bits about and computes nothing."""

    def __init__(self, algebra: Algebra) -> None:
        self.algebra = algebra
        self._word, self.logic, self.contents = cache(Word), cache(Logic), cache(Contents)
        self.of, self.moved = cache(self._of), cache(self._moved)
        self.number, self.inverted = cache(self._number), cache(self._inverted)

    def _of(self, form: Form, bits: int) -> Value:
        """The low `bits` bits of `form`."""
        fixed = min(form.twos, bits) if form.terms else bits
        runs = [Run(form.constant % (1 << fixed), 0, fixed)]
        if fixed < bits:
            runs.append(Run(self.algebra.without_twos(form), 0, bits - fixed))
        return self.joined(runs)

    def joined(self, runs: Iterable[Run]) -> Value:
        merged: list[Run] = []
        for run in runs:
            if not run.bits:
                continue
            if merged and (both := _as_one(merged[-1], run)):
                merged[-1] = both
            else:
                merged.append(run)
        if len(merged) == 1 and not isinstance(source := merged[0].source, Form | Logic):
            return source
        return self._word(tuple(merged))

    def _inverted(self, value: Value, bits: int) -> Value:
        runs = []
        for run in cut(value, 0, bits):
            source = run.source
            if isinstance(source, int):
                source = ~source % (1 << run.bits)
            elif isinstance(source, Form):
                source = self.algebra.complement(source)
            elif isinstance(source, Logic):
                width = source.widths[-1]
                whole = self.joined([Run(source, 0, width)])
                source = self.logic("not", (whole,), (width, width))
            runs.append(run._replace(source=source))
        return self.joined(runs)

    def _number(self, value: Value, bits: int) -> Form | None:
        """A form whose low `bits` bits are `value`, unless some of those are unknown or logic."""
        algebra = self.algebra
        if isinstance(value, int):
            return algebra.constant(centred(value, bits))
        if not isinstance(value, Word) or value.has_logic or not value.is_known:
            return None
        parts, place = [], 0
        for run, following in zip(value.runs, [*value.runs[1:], None], strict=True):
            if isinstance(run.source, int):
                constant = run.source if following else centred(run.source, run.bits)
                parts.append((constant << place, algebra.constant(1)))
            else:
                parts += [(factor << place, form) for factor, form in self._parts(run, following)]
            place += run.width
        return algebra.congruent(algebra.sum(parts), bits)

    def _parts(self, run: Run, following: Run | None) -> Sequence[tuple[int, Form]]:
        """Forms and factors that add up to a run. The highest run needs no reducing."""
        algebra, form, end = self.algebra, run.source, run.low + run.bits
        assert isinstance(form, Form)
        if not run.low and (following or run.copies):
            form = algebra.congruent(form, end)
        parts = [(1, algebra.floor(form, run.low))]
        if run.copies:
            parts.append((-1 << run.bits, algebra.carry(algebra.plus(form, 1 << end - 1), end)))
            if following:  # The sign bit, which is now counted as if it went on for ever.
                parts += [(1 << run.width, self.unsigned(Run(form, end - 1, 1)))]
        elif following:
            above = algebra.floor(form, end)
            # Where low bits bypass an adder, this floor cancels against the next run's.
            upper = following.source.terms if isinstance(following.source, Form) else {}
            cancels = following.source is form or any(
                a.operands and a in upper for a in above.terms
            )
            parts.append((-1 << run.bits, above if cancels else algebra.carry(form, end)))
        return parts

    def unsigned(self, run: Run) -> Form:
        """The value of a run of a form, without its copies."""
        assert isinstance(run.source, Form)
        low, high = (self.algebra.floor(run.source, end) for end in (run.low, run.low + run.bits))
        return self.algebra.sum([(1, low), (-1 << run.bits, high)])

    def _moved(self, value: Value, steps: int, oldest: int) -> Value:
        """As `Algebra.moved`. What would be too old becomes unknown."""
        if isinstance(value, Contents):
            return self.contents(tuple(self.moved(word, steps, oldest) for word in value.words))
        if not isinstance(value, Word):
            return value
        runs = []
        for run in value.runs:
            source = run.source
            if isinstance(source, Form):
                source = self.algebra.moved(source, steps, oldest)
            elif isinstance(source, Logic):
                operands = tuple(self.moved(each, steps, oldest) for each in source.operands)
                is_whole = all(map(is_known, operands))
                source = self.logic(source.operation, operands, source.widths) if is_whole else None
            runs.append(Run(None, 0, run.width) if source is None else run._replace(source=source))
        return self.joined(runs)


def is_known(value: Value) -> bool:
    return value.is_known if isinstance(value, Word) else value is not None


def cut(value: Value, low: int, bits: int, copies: int = 0) -> list[Run]:
    """`bits` bits of `value` from bit `low` up, and `copies` more of the highest."""
    if isinstance(value, Word):
        runs = []
        for run in value.runs:
            start, end = max(low, 0), min(low + bits, run.width)
            if start < end:
                runs.append(_part(run, start, end))
            low -= run.width
    else:
        runs = [
            _part(Run(value if isinstance(value, int) else None, 0, low + bits), low, low + bits)
        ]
    return runs + [_part(runs[-1], runs[-1].width - 1, runs[-1].width)] * copies


def _part(run: Run, start: int, end: int) -> Run:
    if run.source is None:
        return Run(None, 0, end - start)
    if isinstance(run.source, int):
        return Run((run.source >> start) % (1 << end - start), 0, end - start)
    first = min(start, run.bits - 1)
    bits = min(end, run.bits) - first
    return Run(run.source, run.low + first, bits, end - start - bits)


def _as_one(lower: Run, upper: Run) -> Run | None:
    if isinstance(lower.source, int) and isinstance(upper.source, int):
        return Run(lower.source | upper.source << lower.bits, 0, lower.bits + upper.bits)
    if lower.source is not upper.source:
        return None
    if lower.source is None:
        return Run(None, 0, lower.bits + upper.bits)
    end = lower.low + lower.bits
    if upper.low == end and not lower.copies:
        return Run(lower.source, lower.low, lower.bits + upper.bits, upper.copies)
    if upper.low == end - 1 and upper.bits == 1:
        return lower._replace(copies=lower.copies + upper.width)
    return None
