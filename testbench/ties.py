"""Inputs that put a rounding exactly half way between two words.

Only there do the ways of rounding to nearest differ, and where 15 bits are dropped, noise gets
there once in 30,000 samples. They are found by running the model beside one that breaks its ties
another way.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from ..fixedpoint.datapath.datapath import Datapath
from ..fixedpoint.datapath.streams import Beats

#: For each way of rounding, those that it is to be told from.
_RIVALS = {
    "half-even": ("half-up", "half-away"),
    "half-away": ("half-up", "half-even"),
    "half-up": ("half-even", "half-away"),
}
#: So many ties are wanted for each rival.
_TIES = 3
#: The search takes pieces of these lengths in turn, while beats times adders stay within the limit.
_PIECES, _MOST_WORK = (1 << 12, 1 << 15, 1 << 18), 3 * 10**7


def inputs_with_ties(
    datapath: Datapath, candidates: Callable[[int], Beats], most_beats: int
) -> Beats | None:
    """Stretches of `candidates(count)` that each end in a tie, one after another. None if none is
    found, or if a stretch would not do the same elsewhere, as in a recursive filter or an image."""
    period = math.lcm(*(rate.denominator for rate in datapath.rates)) * datapath.input.frame
    stretch = (-(-datapath.memory // period) + 2) * period
    is_finite = datapath.memory == datapath.depth and datapath.has_fixed_rate
    if not is_finite or datapath.input.image or stretch > most_beats:
        return None
    rivals = [rival for turn in (0, 1) if (rival := _with_rival(datapath, turn)) is not datapath]
    work = max(datapath.adders, datapath.memory, len(datapath.input.words))
    found: list[Beats] = []
    for count in _PIECES:
        if not rivals or count * work > _MOST_WORK:
            break
        inputs = candidates(count)
        outputs = datapath.run(inputs)
        for rival in list(rivals):
            pairs = zip(outputs, rival.run(inputs), strict=True)
            ties = np.flatnonzero(np.any([ours != theirs for ours, theirs in pairs], axis=0))
            ends = (ties / float(datapath.rates[-1]) // period + 2).astype(int) * period
            ends = ends[(ends >= stretch) & (ends <= count)][:_TIES]
            found += [[words[end - stretch : end] for words in inputs] for end in ends]
            if len(ends):
                rivals = [other for other in rivals if other is not rival]
    found = found[: most_beats // stretch]
    return [np.concatenate(words) for words in zip(*found, strict=True)] or None


def _with_rival(datapath: Datapath, turn: int) -> Datapath:
    """With other ties in the last block that rounds to nearest. The same object if none does."""
    for place, block in reversed(list(enumerate(datapath.blocks))):
        if (other := _rerounded(block, turn)) is not block:
            blocks = *datapath.blocks[:place], other, *datapath.blocks[place + 1 :]
            return replace(datapath, blocks=blocks)
    return datapath


def _rerounded(value: Any, turn: int) -> Any:
    """Plain data with each rounding mode in it replaced. What holds none stays the same object."""
    if isinstance(value, str):
        return _RIVALS[value][turn] if value in _RIVALS else value
    if type(value) is tuple:
        parts = tuple(_rerounded(part, turn) for part in value)
        return value if all(map(operator.is_, parts, value)) else parts
    if is_dataclass(value) and not isinstance(value, type):
        old = {field.name: getattr(value, field.name) for field in fields(value) if field.compare}
        new = {name: _rerounded(part, turn) for name, part in old.items()}
        return value if all(new[name] is old[name] for name in old) else replace(value, **new)
    return value
