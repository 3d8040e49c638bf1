"""From a spec to a float bank: the given prototype, or the shortest that meets the targets."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ....fixedpoint import progress
from ....fixedpoint.errors import UnmetSpec
from ...fir.minimax import estimated_length
from ...measures.mask import Mask, Response
from ...search.bisection import shortest
from . import prototypes
from .bank import Bank, BankPrototype
from .equiripple import equiripple, equiripple_ifir
from .hybrid import error_powers
from .spec import MOST_TAPS_PER_BAND, FilterBankKeys, FilterBankSpec

_USUAL_TAPS_PER_BAND = 12
#: The lengths that are tried first. The shortest is then found between two of them.
_COARSE_TAPS_PER_BAND = 4, 8, 12, 16, 24
#: No critically sampled DFT bank that separates its bands reconstructs better.
_MOST_ALIASED_DB = 25
#: Of reconstruction against the stopband. Later ones are tried while a target is missed.
_WEIGHTS = 1.0, 10.0, 1e2, 1e3, 1e4, 1e6, 1e8
#: What a float design keeps in hand for quantization.
SPARE_DB = 1.0
#: A hybrid bank's reconstruction error is at most this share of its realization error.
HYBRID_SHARE = 1e-3


def selective_prototype(keys: FilterBankKeys, bank: Bank) -> BankPrototype:
    """The prototype that separates the bands."""
    sides_differ = keys.structure == "ifir" or keys.realization_error
    return bank.synthesis if sides_differ and keys.core_side == "synthesis" else bank.analysis


def attenuation_db(spec: FilterBankSpec, bank: Bank) -> float:
    """Of that prototype's stopband."""
    edge = prototypes.stopband_edge(spec.stopband_edge, bank.period)
    return selective_prototype(spec.filter, bank).attenuation_db(edge)


def mask_response(spec: FilterBankSpec, mask: Mask, bank: Bank) -> Response:
    """Of that prototype, to hold against the mask."""
    return mask.fir_response(selective_prototype(spec.filter, bank).response)


def meets_mask(spec: FilterBankSpec, mask: Mask, bank: Bank) -> bool:
    return all(check.passed for check in mask.checks(mask_response(spec, mask, bank)))


def reconstruction_db(keys: FilterBankKeys, bank: Bank) -> float:
    """With no rounding. A given prototype keeps its gain, whatever that is."""
    return bank.reconstruction_db(bank.gain if keys.given_taps else 1.0)


def reaches(achieved_db: float, target_db: float | None, spare_db: float = 0.0) -> bool:
    """Whether a figure passes its target, if it has one, by `spare_db`."""
    return not target_db or achieved_db >= target_db + spare_db


def float_bank(spec: FilterBankSpec) -> Bank:
    """The bank before it is quantized."""
    if spec.filter.given_taps:
        return _given_bank(spec)
    return _equiripple_bank(spec, spec.mask) if spec.mask else _shortest_bank(spec)


def _equiripple_bank(spec: FilterBankSpec, mask: Mask) -> Bank:
    """With the fewest taps a band that meet the mask. Its partner is the prototype itself."""
    keys = spec.filter
    fit = equiripple_ifir if keys.structure == "ifir" else equiripple

    @cache
    def bank_of(taps_per_band: int) -> Bank | None:
        progress.step(f"Designing a prototype of {taps_per_band} taps a band")
        found = fit(mask, keys.bands, taps_per_band)
        return found and Bank("dft", keys.bands, keys.step, found, found, len(found.response))

    def suffices(taps_per_band: int) -> bool:
        bank = bank_of(taps_per_band)
        return bank is not None and meets_mask(spec, mask, bank)

    guess = math.ceil(estimated_length(mask) / keys.bands)
    length = keys.taps_per_band or shortest(suffices, range(2, MOST_TAPS_PER_BAND + 1), guess)
    bank = bank_of(length) if length and suffices(length) else None
    if bank is None:
        cure = "Raise or remove taps_per_band" if keys.taps_per_band else "Relax the bands"
        raise UnmetSpec(
            f"No prototype of {length or MOST_TAPS_PER_BAND} taps a band meets the bands. "
            f"{cure}, or widen the gap between passband and stopband."
        )
    return bank


def _given_bank(spec: FilterBankSpec) -> Bank:
    keys = spec.filter
    assert keys.given_taps
    taps = np.array(keys.given_taps, float)
    if isinstance(keys.given_taps[0], int):
        point = spec.coefficients.fraction_bits
        if point is None:  # The one that brings the gain nearest to 1.
            point = round(math.log2(abs(taps.sum())))
        taps = np.ldexp(taps, -point)
    if keys.modulation != "dft":
        taps = (taps + taps[::-1]) / 2
    # Each side of an MDFT bank must delay by whole steps.
    padding = -(len(taps) // 2) % keys.step if keys.modulation == "mdft" else 0
    analysis = BankPrototype(np.pad(taps, (padding, 0)))
    synthesis = BankPrototype(np.pad(taps[::-1], (padding, 0)))
    delay = len(taps) - 1 + 2 * padding
    return Bank(keys.modulation, keys.bands, keys.step, analysis, synthesis, delay)


def _designed_bank(keys: FilterBankKeys, taps_per_band: int, weight: float) -> Bank:
    bands, step = keys.bands, keys.step
    if keys.modulation == "cosine":
        shape = prototypes.PrototypeShape(2 * bands, taps_per_band / 2, keys.edge, padded=False)
        prototype = prototypes.root_nyquist(shape, weight, keys.realization_error or 0)
        return Bank("cosine", bands, step, prototype, prototype, len(prototype.taps) - 1)

    shape = prototypes.PrototypeShape(bands, taps_per_band, keys.edge)
    if keys.structure == "ifir":
        prototype = prototypes.interpolated(shape, not keys.is_nyquist, weight)
    elif keys.is_nyquist:
        prototype = prototypes.nyquist(shape)
    else:
        prototype = prototypes.root_nyquist(shape, weight)
    partner = prototype
    if keys.is_nyquist and step < bands:
        partner = prototypes.wide_partner(shape, bands / step)
    delay = (len(prototype.response) + len(partner.response)) // 2
    if keys.structure == "ifir" and keys.core_side == "synthesis":
        # The core is the IFIR side. Its partner is delayed to leave the mixers no offset.
        padding = -delay % bands
        partner = replace(partner, taps=np.pad(partner.taps, (padding, 0)))
        return Bank(keys.modulation, bands, step, partner, prototype, delay + padding)
    return Bank(keys.modulation, bands, step, prototype, partner, delay)


def _most_selective_bank(keys: FilterBankKeys, taps_per_band: int) -> Bank:
    """With the least weight on reconstruction that meets its target, and so the best stopband."""
    progress.step(f"Designing a prototype of {taps_per_band} taps a band")
    sigma = keys.realization_error

    def reconstructs(bank: Bank) -> bool:
        if sigma and sum(error_powers(bank, sigma)) > sigma**2 * (1 + HYBRID_SHARE / 2):
            return False
        return reaches(bank.reconstruction_db(), keys.reconstruction_db, 3 * SPARE_DB)

    is_fitted = not keys.is_nyquist or keys.structure == "ifir"
    if is_fitted:
        for weight in _WEIGHTS[:-1]:
            bank = _designed_bank(keys, taps_per_band, weight)
            if reconstructs(bank):
                return bank
    return _designed_bank(keys, taps_per_band, _WEIGHTS[-1])


def _shortest_bank(spec: FilterBankSpec) -> Bank:
    keys = spec.filter
    is_critically_sampled = keys.modulation == "dft" and keys.step == keys.bands
    if is_critically_sampled and (keys.reconstruction_db or 0) > _MOST_ALIASED_DB:
        raise UnmetSpec(
            "filter.reconstruction_db: a critically sampled DFT bank keeps its aliasing. "
            f'Use decimate = {keys.bands // 2}, or modulation = "mdft".'
        )
    bank_of = cache(partial(_most_selective_bank, keys))

    def suffices(taps_per_band: int, spare_db: float = SPARE_DB) -> bool:
        bank = bank_of(taps_per_band)
        separates = reaches(attenuation_db(spec, bank), keys.attenuation_db, spare_db)
        return separates and reaches(bank.reconstruction_db(), keys.reconstruction_db, spare_db)

    if keys.taps_per_band:
        length = keys.taps_per_band
    elif keys.attenuation_db:
        length = _fewest_taps_per_band(suffices, too_few=1)
    elif keys.reconstruction_db:
        # Reconstruction alone can be had from a prototype that hardly separates the bands.
        length = _fewest_taps_per_band(suffices, too_few=_USUAL_TAPS_PER_BAND - 1)
    else:
        length = _USUAL_TAPS_PER_BAND
    bank = bank_of(length)
    if not suffices(length, spare_db=0):
        raise UnmetSpec(
            f"With {length} taps a band the prototype reaches "
            f"{attenuation_db(spec, bank):.1f} dB of attenuation and "
            f"{bank.reconstruction_db():.1f} dB of reconstruction. "
            "Allow more taps_per_band, change the rolloff, or lower the targets."
        )
    return bank


def _fewest_taps_per_band(suffices: Callable[[int], bool], too_few: int) -> int:
    """The least number above `too_few` that suffices, or else the most that is allowed."""
    enough = MOST_TAPS_PER_BAND
    for length in _COARSE_TAPS_PER_BAND:
        if length <= too_few:
            continue
        if suffices(length):
            enough = length
            break
        too_few = length
    return bisect_left(range(enough), True, too_few + 1, key=suffices)
