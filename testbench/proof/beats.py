"""The beats on a link, by their number: those of a model, or those that a stage is seen to give."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Protocol

from .cells import Cells
from .limits import Gap
from .links import Link
from .models import SymbolicModel
from .timeline import Timeline
from .words import Value, is_known


class Source(Protocol):
    def beat(self, number: int) -> Sequence[Value]:
        """What the link's places hold while that beat passes."""
        ...


class Sink(Protocol):
    #: Output beats for each input beat.
    rate: Fraction

    def due(self, inputs: int) -> int: ...

    def see(self, number: int, values: tuple[Value, ...]) -> None:
        """The link's places hold these while that beat is valid. Raises Gap if they should not."""


class ModelBeats:
    """A block's input, which is free, and the output that its model gives for that."""

    def __init__(
        self, model: SymbolicModel, timeline: Timeline, cells: Cells, links: Sequence[Link]
    ) -> None:
        self._model, self._timeline, self._cells = model, timeline, cells
        self._inlet, self._outlet = links
        self.rate = model.block.rate
        self.beat, self.see = cache(self._beat), cache(self._see)

    def due(self, inputs: int) -> int:
        return self._model.due(inputs)

    def _beat(self, number: int) -> Sequence[Value]:
        algebra, words = self._cells.algebra, self._cells.words
        pairs = zip(self._model.take(number, self._timeline), self._inlet.places, strict=True)
        return [words.of(algebra.plus(form, place.offset), place.bits) for form, place in pairs]

    def _see(self, number: int, values: tuple[Value, ...]) -> None:
        algebra, words = self._cells.algebra, self._model.block.output.words
        wanted = self._model.output(number)
        for value, form, place, word in zip(
            values, wanted, self._outlet.places, words, strict=True
        ):
            if not is_known(value):
                raise Gap(f"the output {word.name} is not shown to be known while it is valid")
            if not algebra.spans.is_within(form, word.format.min_raw, word.format.max_raw):
                raise Gap(f"the model's {word.name} is not shown to fit its format")
            found = self._cells.number(value, place.bits)
            if found is None:
                raise Gap(f"the logic for {word.name} is not shown to round or clip like the model")
            difference = algebra.sum([(1, found), (-1, form)], -place.offset)
            if algebra.modulo(algebra.without_halves(difference), place.bits) is not algebra.zero:
                raise Gap(f"the output {word.name} is not shown to equal the model's")


class StageBeats:
    """What a stage's registers hold with each beat. It is complete once that stage is explored,
    and only then is it read. A register that is seen with two values counts as unknown."""

    rate = Fraction(1)

    def __init__(self, timeline: Timeline, cells: Cells) -> None:
        self._timeline, self._words = timeline, cells.words
        self._seen: dict[int, tuple[Value, ...]] = {}
        self.beat = cache(self._beat)

    def due(self, inputs: int) -> int:
        return inputs

    def see(self, number: int, values: tuple[Value, ...]) -> None:
        before = self._seen.setdefault(number, values)
        if before != values:
            pairs = zip(before, values, strict=True)
            self._seen[number] = tuple(old if old == new else None for old, new in pairs)

    def _beat(self, number: int) -> Sequence[Value]:
        """The stage saw a beat past the end of a stretch under its new name."""
        if number < self._timeline.end_of(number):
            return self._seen[number]
        leap = self._timeline.leap(number)
        return [self._words.moved(value, -leap, 0) for value in self.beat(number + leap)]
