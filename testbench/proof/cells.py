"""What each cell gives. Where it cannot be told, the result is unknown, which proves nothing."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import cache
from itertools import groupby
from typing import Any

from .algebra import Algebra
from .forms import Form
from .lemmas import Lemmas
from .words import Contents, Logic, Run, Value, Word, Words, cut, is_known

_ON_INTEGERS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "not": operator.invert,
    "equal": operator.eq,
    "mux": lambda choice, if_low, if_high: if_high if choice else if_low,
}


class Cells:
    def __init__(self, algebra: Algebra) -> None:
        self.algebra, self.words = algebra, Words(algebra)
        self._lemmas = Lemmas(self.words)
        self.result = cache(self._result)

    def _result(self, operation: str, widths: tuple[int, ...], *operands: Value) -> Value:
        """`widths` are the operands', and then the result's. "less" compares signed words."""
        width = widths[-1]
        if operation == "read":
            return self._read(widths, *operands)
        if operation in ("left", "right"):
            return self._shifted(operation, width, *operands)
        if all(isinstance(each, int) for each in operands):
            return _on_integers(operation, widths, operands)
        if operation == "not":
            return self.words.inverted(operands[0], width)
        if operation == "mux":
            choice, if_low, if_high = operands
            if isinstance(choice, int) or if_low == if_high:
                return if_high if choice else if_low
        if operation in ("and", "or", "xor"):
            for mask, other in operands, operands[::-1]:
                if isinstance(mask, int):
                    return self._masked(operation, other, mask, width)
        if operation == "mul" and 0 in operands:
            return 0
        if not all(map(is_known, operands)):
            return None
        if operation in ("add", "sub", "mul"):
            return self._arithmetic(operation, widths, operands)
        logic = self._logic(operation, widths, operands)
        form = self._lemmas.as_use(logic, width) if operation == "mux" and width > 1 else None
        return logic if form is None else self.words.of(form, width)

    def _logic(self, operation: str, widths: tuple[int, ...], operands: Sequence[Value]) -> Value:
        logic = self.words.logic(operation, tuple(operands), widths)
        return self.words.joined([Run(logic, 0, widths[-1])])

    def _shifted(self, direction: str, width: int, value: Value, places: Value) -> Value:
        """A shift to the right copies the highest bit."""
        if not isinstance(places, int):
            return None
        if direction == "right":
            places = min(places, width - 1)
            return self.words.joined(cut(value, places, width - places, places))
        if places >= width:
            return 0
        return self.words.joined([Run(0, 0, places), *cut(value, 0, width - places)])

    def _masked(self, operation: str, value: Value, mask: int, width: int) -> Value:
        runs, low = [], 0
        for bit, alike in groupby(mask >> place & 1 for place in range(width)):
            bits = len(list(alike))
            part = self.words.joined(cut(value, low, bits))
            if operation == "xor" and bit:
                part = self.words.inverted(part, bits)
            elif (operation, bit) in (("and", 0), ("or", 1)):
                part = (bit << bits) - bit
            runs += cut(part, 0, bits)
            low += bits
        return self.words.joined(runs)

    def _arithmetic(
        self, operation: str, widths: tuple[int, ...], operands: Sequence[Value]
    ) -> Value:
        algebra, width = self.algebra, widths[-1]
        if operation == "add" and any(map(_is_one_bit, operands)):  # It may be a rounding.
            form = self._lemmas.as_use(self._logic(operation, widths, operands), width)
            if form is not None:
                return self.words.of(form, width)
        first, second = (self.number(each, width) for each in operands)
        if first is None or second is None:
            return self._logic(operation, widths, operands)
        if operation == "mul":
            form = algebra.product(first, second)
        else:
            form = algebra.sum([(1, first), (1 if operation == "add" else -1, second)])
        return self.words.of(algebra.congruent(form, width), width)

    def number(self, value: Value, bits: int) -> Form | None:
        """A form whose low `bits` bits are `value`, if one is found."""
        if isinstance(value, Word) and value.has_logic and value.is_known:
            return self._lemmas.as_use(value, bits) or self._lemmas.as_sum_of_bits(value, bits)
        return self.words.number(value, bits)

    def stored(self, value: Value, bits: int) -> Value:
        """`value` for a register. Where it circles, it needs a form that does not grow: a symbol
        for a word that the model wraps, and a bit of a sum for a serial adder's output."""
        if bits == 1 and isinstance(value, Word) and value.has_logic:
            # A chain of ORs gathers the bits that a rounding drops, and must stay as it is.
            logic = value.runs[0].source
            gathers = isinstance(logic, Logic) and logic.operation in ("and", "or")
            return value if gathers else self._lemmas.as_full_adder(value)
        if isinstance(value, Word) and self.algebra.names_wraps(bits):
            form = self.words.number(value, bits)
            if form is not None and len(form.terms) == 1:
                return self.words.of(form, bits)
        return value

    def _read(self, widths: tuple[int, ...], memory: Value, address: Value) -> Value:
        if not isinstance(memory, Contents) or not is_known(address):
            return None
        if isinstance(address, int):
            return memory.words[address] if address < len(memory.words) else None
        return self._logic("read", widths, (memory, address))

    def written(
        self, memory: Value, depth: int, width: int, writes: Sequence[Sequence[Value]]
    ) -> Value:
        """`writes` are an address, a word and an enable for each of its bits."""
        words, addresses = None, set()
        for address, word, enable in writes:
            if enable == 0:
                continue
            if not isinstance(address, int) or address >= depth:
                return None
            words = words or list(memory.words if isinstance(memory, Contents) else [None] * depth)
            is_sure = enable == (1 << width) - 1 and address not in addresses
            words[address] = self.stored(word, width) if is_sure else None
            addresses.add(address)
        return self.words.contents(tuple(words)) if words else memory


def _on_integers(operation: str, widths: tuple[int, ...], operands: Sequence[Value]) -> int:
    if operation == "less":
        sign = 1 << widths[0] - 1
        first, second = (each ^ sign for each in operands if isinstance(each, int))
        return int(first < second)
    return _ON_INTEGERS[operation](*operands) % (1 << widths[-1])


def _is_one_bit(value: Value) -> bool:
    if not isinstance(value, Word):
        return False
    lowest, *others = value.runs
    return lowest.width == 1 and all(run.source == 0 for run in others)
