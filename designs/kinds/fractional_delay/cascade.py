"""Choosing the sections of an allpass cascade and their coefficients, for the fewest adders.

Delays add up, and so do their errors: one section can make up for another. A beam search goes
through the sections, and keeps for each count of adders the partial cascades that err least.
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from ....fixedpoint.words.csd import csd_weight
from .sections import Allpass, denominators, least_sensitive, structural_adders
from .thiran import phase_delay

#: Where the least sensitive forms miss the tolerance, those within this factor of them are tried.
_NEARLY_AS_GOOD = 3.0
_BEAM = {"quick": 20, "normal": 80, "max": 400}
_FINEST = 40


class _Options(NamedTuple):
    """The quantized forms that one section may take."""

    sections: list[Allpass]
    adders: np.ndarray
    #: [option, frequency], in samples.
    errors: np.ndarray


class _Found(NamedTuple):
    """In the order of merit."""

    miss: float
    adders: int
    fraction_bits: int
    sections: tuple[Allpass, ...]


def quantized_cascade(
    factors: list[np.ndarray],
    frequencies: np.ndarray,
    tolerance: float,
    *,
    digits: int | None = None,
    bits: int | None = None,
    effort: str = "normal",
) -> tuple[Allpass, ...]:
    """The cheapest sections whose phase delay is within `tolerance` of that of `factors`, or else
    the nearest. A coefficient has at most `digits` nonzero digits, and `bits` bits."""
    found, enough = [], tolerance / len(factors) / 4
    for within in 1.0, _NEARLY_AS_GOOD:
        forms = [least_sensitive(factor, frequencies, within) for factor in factors]
        options = [_options(exact, frequencies, enough, digits, bits) for exact in forms]
        found += [_search(options, tolerance, _BEAM[effort], reach) for reach in (1, 10, 60)]
        if any(not result.miss for result in found):
            break
    return min(
        found, key=lambda result: (result.miss, result.adders, result.fraction_bits)
    ).sections


def _search(options: list[_Options], tolerance: float, width: int, reach: int) -> _Found:
    """A beam search for one option of each section, which keeps `width` for each count of
    adders."""
    errors, adders = np.zeros_like(options[0].errors[:1]), np.zeros(1, int)
    picks = np.zeros((1, len(options)), int)
    # The coarsest section goes first, so that the finer ones can make up for it.
    for place, choices in reversed(list(enumerate(options))):
        weights = _unmendable(options[:place], tolerance, errors.shape[1], reach)
        old, new = errors @ weights, choices.errors @ weights
        squares = (old**2).sum(axis=1)[:, None] + 2 * old @ new.T + (new**2).sum(axis=1)
        totals = (adders[:, None] + choices.adders).ravel()
        kept = _best_of_each(totals, squares.ravel(), width * (1 if place else 4))
        before, chosen = np.divmod(kept, len(choices.adders))
        errors, adders, picks = errors[before] + choices.errors[chosen], totals[kept], picks[before]
        picks[:, place] = chosen
        if place and (fine := np.abs(errors).max(axis=1) <= tolerance / 2).any():
            # Those with far more adders, or far fewer, than one that is near enough lead nowhere.
            extra = adders - adders[fine].min()
            useful = (extra >= -20) & (extra <= 4)
            errors, adders, picks = errors[useful], adders[useful], picks[useful]

    misses = np.maximum(np.abs(errors).max(axis=1) - tolerance, 0)
    best = misses == misses.min()
    cascades = [
        tuple(choices.sections[k] for choices, k in zip(options, row, strict=True))
        for row in picks[best & (adders == adders[best].min())]
    ]
    sections = min(cascades, key=_fraction_bits)
    return _Found(misses.min(), adders[best].min(), _fraction_bits(sections), sections)


def _unmendable(later: list[_Options], tolerance: float, count: int, reach: int) -> np.ndarray:
    """Weights that play down each error as far as the later sections can make up for it, each
    with its `reach` nearest options."""
    spread = np.eye(count) * tolerance**2 * count / 4
    for choices in later:
        near = choices.errors[np.argsort(np.abs(choices.errors).max(axis=1))[:reach]]
        spread += near.T @ near / len(near)
    variances, directions = np.linalg.eigh(spread)
    return directions / np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))


def _fraction_bits(sections: tuple[Allpass, ...]) -> int:
    """A measure of how wide the adders are."""
    return sum(c.as_integer_ratio()[1].bit_length() for s in sections for c in s.coefficients)


def _best_of_each(groups: np.ndarray, scores: np.ndarray, count: int) -> np.ndarray:
    """The places of the `count` lowest scores in each group."""
    places = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    return np.concatenate(
        [p[np.argpartition(scores[p], count)[:count]] if len(p) > count else p for p in places]
    )


def _options(
    forms: list[Allpass],
    frequencies: np.ndarray,
    enough: float,
    digits: int | None,
    bits: int | None,
) -> _Options:
    """Near the float `forms` of one section, fine enough for a delay error of `enough`."""
    factor = forms[0].denominator
    wanted = phase_delay(factor, frequencies)
    # A change of the denominator moves the delay by up to about 1/margin² times as much.
    margin = np.prod(1 - np.abs(np.roots(factor)))
    finest = min(math.ceil(math.log2(8 / enough / margin**2)), _FINEST)
    sections, adders, errors = [], [], []
    for exact in forms:
        near = [_neighbours(value, finest, digits, bits) for value in exact.coefficients]
        values = np.array(list(product(*near)))
        rows = denominators(exact.form, *values.T)
        c1, c2 = rows[:, 1], rows[:, 2] if len(factor) > 2 else 0
        stable = np.maximum(np.abs(c2) - 1, np.abs(c1) - 1 - c2) < -(margin**2) / 4
        errors.append(phase_delay(rows[stable], frequencies) - wanted)
        for row in values[stable].tolist():
            sections.append(Allpass(exact.form, tuple(row)))
            digit_adders = sum(
                max(weights[value] - 1, 0) for weights, value in zip(near, row, strict=True)
            )
            adders.append(digit_adders + structural_adders(exact.form, tuple(map(bool, row))))
    # The plain delay is always stable, however few the bits.
    sections.append(Allpass("MH1" if len(factor) == 2 else "MH2B", (0.0,) * (len(factor) - 1)))
    counts, misses = np.array([*adders, 0]), np.vstack([*errors, len(factor) - 1 - wanted])
    kept = _best_of_each(counts, np.abs(misses).max(axis=1), 60)
    return _Options([sections[k] for k in kept], counts[kept], misses[kept])


def _neighbours(
    value: float, finest: int, digits: int | None, bits: int | None
) -> dict[float, int]:
    """For each count of nonzero digits, the few nearest numbers that have it."""
    if bits:
        finest = min(finest, bits - 1 - max(math.frexp(value)[1], 0))
    found = {0.0: 0}
    for point, step in product(range(min(finest, 0), finest + 1), range(-2, 3)):
        word = round(math.ldexp(value, point)) + step
        if csd_weight(word) <= (digits or _FINEST) and word.bit_length() < (bits or 99):
            found[math.ldexp(word, -point)] = csd_weight(word)
    numbers, weights = np.array(list(found)), np.array(list(found.values()))
    kept = np.sort(_best_of_each(weights, np.abs(numbers - value), 6))
    return dict(zip(numbers[kept].tolist(), weights[kept].tolist(), strict=True))
