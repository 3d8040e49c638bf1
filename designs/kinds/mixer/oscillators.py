"""Sizing each kind of oscillator for a spurious-free dynamic range, and choosing the cheapest."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from itertools import islice

import numpy as np
import scipy

from ....fixedpoint.errors import UnmetSpec
from ....fixedpoint.words.rounding import fit
from ...measures.mask import decibels
from ...parts.oscillator import angle_format
from ...planning.outlook import price_of
from .phasors import CordicTurn, Cycle, QuarterWave, Tunable
from .spec import MixerSpec
from .structure import mixer_blocks

#: The oscillator leaves this much room for the spurs of the output's own rounding.
_MARGIN_DB = 3
_MOST_TABLE_BITS = 16
_MEASURED_SAMPLES = 2048
#: Its binary digits have no pattern, so each of its prefixes visits a table out of order.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def choose_oscillator(spec: MixerSpec) -> Tunable | Cycle:
    """The cheapest that reaches the spec's `sfdr_db`."""
    wanted_db = spec.sfdr_db + _MARGIN_DB
    if (turns := spec.short_cycle) is not None:
        cycles = (Cycle(turns.numerator, turns.denominator, bits) for bits in range(1, 48))
        return next(cycle for cycle in cycles if _is_clean(cycle, wanted_db))
    names = [spec.filter.oscillator] if spec.filter.oscillator else list(_SIZES)
    bits = wanted_db / float(decibels(2))
    price = cache(lambda oscillator: price_of(spec, mixer_blocks(spec, oscillator)))
    families = [sizes for name in names if (sizes := sorted(_SIZES[name](spec, bits), key=_size))]
    if len(families) > 1:
        families.sort(key=lambda sizes: price(sizes[0]))
    found: list[Tunable] = []
    for sizes in families:
        # Measuring is slow, so a family is only tried while its smallest can still be the cheapest.
        if all(price(sizes[0]) < price(rival) for rival in found):
            found += islice((each for each in sizes if worst_sfdr_db(each) >= wanted_db), 1)
    if found:
        return min(found, key=price) if len(found) > 1 else found[0]
    raise UnmetSpec(
        f"filter.oscillator: {spec.sfdr_db:g} dB needs a table of over "
        f"{1 << _MOST_TABLE_BITS - 2:,} entries. Remove the key, or lower filter.sfdr_db."
    )


def _is_clean(cycle: Cycle, wanted_db: float) -> bool:
    """A coarse table can be free of spurs and still have the wrong size, so the error counts."""
    return cycle.error <= 10 ** (-wanted_db / 20)


def _tables(spec: MixerSpec, bits: float) -> Iterator[QuarterWave]:
    """Dropping all but P bits of the phase makes a spur of at most π/2 · 2^-P (Nicholas and
    Samueli, 1987)."""
    angle_bits = spec.filter.center_bits
    for spare in range(3):
        table_bits = min(max(math.ceil(bits + math.log2(math.pi / 2)) + spare, 3), angle_bits)
        if table_bits <= _MOST_TABLE_BITS:
            for fraction_bits in range(math.ceil(bits) - 1, math.ceil(bits) + 2):
                yield QuarterWave(angle_bits, table_bits, 0, max(fraction_bits, 2))


def _corrected_tables(spec: MixerSpec, bits: float) -> Iterator[QuarterWave]:
    """The tangent leaves an error of (π · 2^-P)^2 / 2."""
    angle_bits, least = spec.filter.center_bits, math.ceil(bits / 2 + 1)
    for table_bits in range(least, min(least + 2, _MOST_TABLE_BITS + 1)):
        table_bits = min(max(table_bits, 3), angle_bits)
        for spare in range(3):
            used = min(max(math.ceil(bits) + 1 + spare, table_bits + 1), angle_bits)
            yield QuarterWave(angle_bits, table_bits, used - table_bits, math.ceil(bits) + spare)


def _cordics(spec: MixerSpec, bits: float) -> Iterator[CordicTurn]:
    """Its roundings do not shrink with the signal, so its words also cover the output's."""
    source = spec.input.format
    word = spec.output.format(source) or source
    resolved = max(word.fraction_bits + source.integer_bits, source.bits, math.ceil(bits))
    for iterations in range(math.ceil(bits) + 1, math.ceil(bits) + 5):
        yield CordicTurn(spec.filter.center_bits, iterations, resolved + iterations.bit_length())


_SIZES: dict[str, Callable[[MixerSpec, float], Iterator[Tunable]]] = {
    "table": _tables,
    "taylor": _corrected_tables,
    "cordic": _cordics,
}


def _size(oscillator: Tunable) -> int:
    """Ranks the sizes of one family: by its iterations, or by the bits of its table."""
    if isinstance(oscillator, CordicTurn):
        return oscillator.iterations
    return (oscillator.fraction_bits << oscillator.table_bits) + oscillator.slope_bits


def _worst_words(angle_bits: int) -> Iterator[int]:
    """Tuning words whose lowest one stands in each place in turn. Just below the bits that an
    oscillator uses, that puts the whole phase error into one spur. Near the top it gives short
    periods, which do the same with the error of the amplitude."""
    for bits in range(2, angle_bits + 1):
        yield (int(_GOLDEN_RATIO * 2**bits) | 1) << angle_bits - bits


def spurs_db(oscillator: Tunable, word: int) -> float:
    """How far the largest spur of the bit-true model lies below the tone, at one tuning word."""
    angle = angle_format(oscillator.angle_bits)
    angles = fit(word * np.arange(_MEASURED_SAMPLES), angle, "wrap")
    # With the tone turned to zero frequency and taken out, the window has nothing large to leak.
    turned = oscillator.phasors(angles) * np.exp(-1j * np.pi * angle.real(angles))
    window = scipy.signal.windows.flattop(_MEASURED_SAMPLES, sym=False)
    spurs = np.abs(np.fft.fft((turned - turned.mean()) * window)) / window.sum()
    return -float(decibels(spurs.max() / abs(turned.mean()), floor=1e-15))


@lru_cache(maxsize=64)
def worst_sfdr_db(oscillator: Tunable | Cycle) -> float:
    """The spurious-free dynamic range at the worst tuning words, or of the one period."""
    if isinstance(oscillator, Cycle):
        lines = np.abs(np.fft.fft(oscillator.entries / oscillator.exact))
        return -float(decibels(lines[1:].max(initial=0) / lines[0], floor=1e-15))
    return min(spurs_db(oscillator, word) for word in _worst_words(oscillator.angle_bits))
