"""From float taps to integers: by plain rounding, at the fewest bits, or at the least cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...fixedpoint import progress
from ...fixedpoint.errors import UnmetSpec
from ..measures.mask import fir_response
from ..planning.outlook import digits_in_time, gets_multipliers, has_spare_clocks, takes_turns
from ..spec.keys import Spec
from .candidates import TapRequirements, TapSearch
from .fixedtaps import FixedTaps
from .search import cheapest_taps
from .targets import BoundedTarget, FirTarget

#: The word length of given taps, where neither the spec nor any bands decide it.
DEFAULT_BITS = 16

#: Float taps hold no more than this.
_MOST_BITS = 53
#: How many bits more than a slightly longer filter the shortest one may need.
_SPARE_BITS = 3


def rounded_taps(taps: np.ndarray, bits: int, fraction_bits: int | None = None) -> FixedTaps:
    """The nearest taps of `bits` bits, by default with all the fraction bits that then fit."""
    if fraction_bits is None:
        fraction_bits = bits - math.frexp(float(np.abs(taps).max()))[1]
        while (found := rounded_taps(taps, bits, fraction_bits)).bits > bits:
            fraction_bits -= 1
        return found
    return FixedTaps(tuple(map(int, np.rint(np.ldexp(taps, fraction_bits)))), fraction_bits)


def unity_point(gain: float) -> int:
    """The fraction bits that bring the `gain` of integer taps to between 0.75 and 1.5."""
    return math.floor(math.log2(gain / 1.5)) + 1


def integer_taps(
    words: Sequence[int], fraction_bits: int | None = None, gain: int = 1
) -> FixedTaps:
    """Integers as given. By default their binary point brings the peak gain nearest to `gain`."""
    if fraction_bits is None:
        fraction_bits = unity_point(fir_response(words, density=16).magnitudes.max() / gain)
    return FixedTaps(tuple(words), fraction_bits)


def fewest_bits(target: FirTarget, ideal: np.ndarray, bits: int | None = None) -> FixedTaps | None:
    """The narrowest rounding of `ideal` that meets the target, within `bits` if they are given."""
    for width in range(2, min(bits or _MOST_BITS, _MOST_BITS) + 1):
        taps = rounded_taps(ideal, width)
        if target.met_by(taps.values):
            return taps
    return None


def tap_search(spec: Spec) -> TapSearch | None:
    """The search that a spec asks for, or None where cheap taps would save nothing."""
    hardware, wanted = spec.hardware, spec.coefficients
    search = TapSearch(hardware.minimize or "adders", wanted.effort, wanted.bits, spec.input.bits)
    if hardware.reload:
        return None
    if has_spare_clocks(spec) and takes_turns(spec):
        digits = digits_in_time(spec)
        for_program = {"minimize": "adders", "technology": hardware.technology}
        return replace(search, most_digits=digits, **for_program) if digits else None
    if gets_multipliers(spec):
        has_blocks = hardware.technology.dsp is not None
        return (
            replace(search, technology=hardware.technology, real_multipliers=True)
            if has_blocks
            else None
        )
    if hardware.target and hardware.minimize is None:
        return replace(search, technology=hardware.technology)
    return search


def design_taps(
    target: FirTarget,
    longest: int,
    length: int | None,
    bits: int | None,
    search: TapSearch | None = None,
) -> tuple[np.ndarray, FixedTaps]:
    """The float and the integer taps that meet the target.

    With a `search` they are the cheapest that it finds. Without, they are the shortest.
    """
    if search is None or not isinstance(target, BoundedTarget):
        return _shortest_taps(target, longest, length, bits)
    ideal = rounded = failure = None
    try:
        ideal, rounded = _shortest_taps(target, longest, length, bits)
    except UnmetSpec as error:  # The search may succeed where rounding fails.
        failure = error
    if ideal is not None and rounded and not search.can_gain_on(rounded):
        return ideal, rounded
    if rounded and search.is_in_time(rounded):  # A longer filter would only take more RAM.
        lengths = [len(rounded.words)]
    else:
        lengths = _lengths_worth_trying(target, longest)
    if length:  # Where it is longer than needed, its outer taps are best left zero.
        shorter = [n for n in lengths if n < length and (length - n) % 2 == 0]
        lengths = shorter if shorter and length > lengths[-1] else [*shorter, length]
    free_gain = target.mask is not None and not target.mask.unity
    wanted = TapRequirements(
        lengths, target.response_limits, target.ideal, target.met_by, free_gain
    )
    taps = cheapest_taps(wanted, replace(search, bits=bits), rounded) if lengths else None
    if taps is None:
        assert failure is not None
        raise failure
    if length:
        taps = replace(taps, words=target.padded(taps.words, length))
    if ideal is None or len(ideal) != len(taps.words):
        ideal = target.ideal(len(taps.words))
    if target.mask and free_gain:
        chosen_gain = target.mask.gain(target.mask.fir_response(taps.values, 32))
        ideal = ideal * chosen_gain / target.mask.gain(target.mask.fir_response(ideal, 32))
    return ideal, taps


def _lengths_worth_trying(target: FirTarget, longest: int) -> list[int]:
    """A longer filter leaves more margin, which buys zero taps and simpler ones."""
    first = target.shortest_length(longest)
    if first is None:
        return []
    last = first + min(first // 6, 6 + first // 10) + 4 + target.lengths(longest).step
    return [n for n in target.lengths(min(last, longest)) if n >= first]


def _shortest_taps(
    target: FirTarget, longest: int, length: int | None, bits: int | None
) -> tuple[np.ndarray, FixedTaps]:
    """The shortest filter that meets the target when its taps are rounded.

    A length that leaves almost no margin would need very wide taps, and is passed over.
    """
    progress.step("Finding the shortest length")
    if length is not None:
        lengths = [length]
    elif (first := target.shortest_length(longest)) is None:
        raise UnmetSpec(
            f"No filter of up to {longest} taps was found that meets the spec. {target.cure}"
        )
    else:
        later = [n for n in target.lengths(min(longest, first + first // 2 + 16)) if n >= first]
        # The first four, and then about a dozen more.
        lengths = later[:4] + later[4 :: max(len(later) // 12, 1)]
    found: list[tuple[np.ndarray, FixedTaps]] = []
    for count in lengths:
        progress.step(f"Quantizing {count} taps")
        ideal = target.ideal(count)
        if target.met_by(ideal) and (taps := fewest_bits(target, ideal, bits)):
            found.append((ideal, taps))
        if len(found) >= (1 if bits else 3):
            break
    if not found:
        raise UnmetSpec(_shortfall(target, longest, lengths[min(3, len(lengths) - 1)], bits))
    least = min(taps.bits for _, taps in found)
    return next(pair for pair in found if pair[1].bits <= least + _SPARE_BITS)


def _shortfall(target: FirTarget, longest: int, length: int, bits: int | None) -> str:
    """By how much the given length and bits miss the target, and what would meet it."""
    ideal = target.ideal(length)
    taps = rounded_taps(ideal, bits).values if bits else ideal
    missed = "; ".join(str(check) for check in target.checks(taps) if not check.passed)
    given = f"{length} taps" + (f" of {bits} bits" if bits else "")
    enough = fewest_bits(target, ideal) if target.met_by(ideal) else None
    if enough is None and target.shortest_length(longest) not in (None, length):
        enough = design_taps(target, longest, None, None)[1]
    cure = target.cure
    if enough:
        cure = f"{len(enough.words)} taps of {enough.bits} bits would meet it."
    return f"The spec cannot be met with {given}. {missed}. {cure}"
