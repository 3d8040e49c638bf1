"""The word lengths of a bank, and its prototypes rounded to them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ....fixedpoint.datapath.streams import Field
from ....fixedpoint.words.formats import Format
from ...fir.fixedtaps import FixedTaps
from ...fir.quantize import DEFAULT_BITS, rounded_taps
from ...planning.frames.products import DSP_BITS
from ...search.rounding import on_grid
from .approximation import (
    HYBRID_SHARE,
    SPARE_DB,
    attenuation_db,
    meets_mask,
    reaches,
    reconstruction_db,
)
from .bank import Bank, BankPrototype, snr_db
from .digits import fewest_codes
from .pace import is_multiplierless
from .prototypes import stopband_edge
from .spec import MOST_TAP_BITS, FilterBankSpec

#: A band's gain, from 0 to just under 256.
GAIN = Field("gain", Format(16, 8, signed=False))
#: The share of full scale within which the test noise is uniform.
NOISE_LEVEL = 0.6
_DB_PER_BIT = 6.02
#: An error this far below the output's rounding noise does not show.
_UNSEEN_DB = 6
#: The narrowest taps that are tried: for a target, and with adders where there is none.
_LEAST_TAP_BITS, _LEAST_DEFAULT_TAP_BITS = 6, 14
_LEAST_TWIDDLE_BITS = 8


@dataclass(frozen=True)
class WordLengths:
    """What a bank's structure needs to know of its precision."""

    tap_bits: int
    twiddle_bits: int
    #: Inner rounding adds up to about as much noise as rounding the result to this binary point.
    point: int


def word_lengths(spec: FilterBankSpec, tap_bits: int, extra_bits: int) -> WordLengths:
    """With `extra_bits` in every word whose length the spec leaves open."""
    is_given = spec.filter.given_taps is not None
    if spec.coefficients.bits is None and not is_given:
        tap_bits = min(tap_bits + extra_bits, MOST_TAP_BITS)
    if is_given:
        # Short given taps can be exact, so they say nothing of how exact the transform must be.
        twiddle_bits = max(tap_bits, DSP_BITS + extra_bits)
    elif is_multiplierless(spec):
        twiddle_bits = max(tap_bits + 1, _LEAST_TWIDDLE_BITS)
    else:
        twiddle_bits = max(tap_bits, DSP_BITS)
    return WordLengths(tap_bits, twiddle_bits, _inner_point(spec) + extra_bits)


def quantized_bank(spec: FilterBankSpec, bank: Bank, bits: int) -> Bank:
    """With taps of `bits` bits. A hybrid bank's analysis side is analog, and stays as it is."""
    stated_point = spec.coefficients.fraction_bits if spec.filter.given_taps else None

    def rounded(taps: np.ndarray) -> np.ndarray:
        point = rounded_taps(taps, bits).fraction_bits
        return on_grid(taps, point if stated_point is None else min(point, stated_point))

    def quantized(prototype: BankPrototype) -> BankPrototype:
        shaping = None if prototype.shaping is None else rounded(prototype.shaping)
        return BankPrototype(rounded(prototype.taps), shaping, prototype.stretch)

    analysis = bank.analysis if spec.filter.realization_error else quantized(bank.analysis)
    return replace(bank, analysis=analysis, synthesis=quantized(bank.synthesis))


def with_fewest_digits(spec: FilterBankSpec, ideal: Bank, bank: Bank) -> Bank:
    """A multiplierless channelizer spends what its stopband has to spare on shorter taps."""
    keys = spec.filter
    is_plain_dft = keys.modulation == "dft" and keys.structure == "polyphase"
    is_channelizer = is_plain_dft and keys.core_side == "analysis"
    is_open = not (keys.given_taps or keys.reconstruction_db or spec.coefficients.bits)
    if not (is_multiplierless(spec) and is_channelizer and is_open and keys.attenuation_db):
        return bank
    edge, mask = stopband_edge(spec.stopband_edge, bank.period), spec.mask

    def holds(taps: np.ndarray) -> bool:
        trial = replace(bank, analysis=BankPrototype(taps))
        if mask:
            return meets_mask(spec, mask, trial)
        return reaches(attenuation_db(spec, trial), keys.attenuation_db)

    # A mask measures from the passband's middle level, which may lie below the gain at DC.
    aim_db = keys.attenuation_db + (keys.ripple_db or 0) / 2
    taps = fewest_codes(ideal.analysis.taps, bank.analysis.taps, bank.bands, edge, aim_db, holds)
    return replace(bank, analysis=BankPrototype(taps))


def fewest_tap_bits(spec: FilterBankSpec, ideal: Bank) -> int:
    """The fewest that meet the targets or, with none, lose nothing that the output would show."""
    keys = spec.filter
    has_target = keys.attenuation_db or keys.reconstruction_db
    if spec.coefficients.bits:
        return spec.coefficients.bits
    if keys.given_taps and isinstance(keys.given_taps[0], int):
        return max(2, FixedTaps(tuple(map(int, keys.given_taps)), 0).bits)
    if keys.given_taps and not has_target and not keys.realization_error:
        return DEFAULT_BITS

    least, most = _LEAST_TAP_BITS, MOST_TAP_BITS
    if not has_target:
        # A real multiplier costs the same for any word that fits it.
        least = _LEAST_DEFAULT_TAP_BITS if is_multiplierless(spec) else DSP_BITS
        output_bits = math.ceil(_output_snr_db(spec) / _DB_PER_BIT)
        most = min(max(DSP_BITS, output_bits + 2), MOST_TAP_BITS)
    if mask := spec.mask:
        meets = (
            b for b in range(least, most) if meets_mask(spec, mask, quantized_bank(spec, ideal, b))
        )
        return next(meets, most)
    reconstruction = _reconstruction_to_keep_db(spec, ideal)
    ample = keys.reconstruction_db or _output_snr_db(spec) + _UNSEEN_DB
    attenuation = keys.attenuation_db or min(attenuation_db(spec, ideal) - 1, ample)
    for bits in range(least, most):
        bank = quantized_bank(spec, ideal, bits)
        reconstructs = reaches(reconstruction_db(keys, bank), reconstruction)
        if reconstructs and attenuation_db(spec, bank) >= attenuation:
            return bits
    return most


def _reconstruction_to_keep_db(spec: FilterBankSpec, ideal: Bank) -> float | None:
    """What the quantized taps must reach before any signal is rounded, if it matters."""
    keys = spec.filter
    in_floats = reconstruction_db(keys, ideal)
    if target := keys.reconstruction_db:
        return min(target + 2 * SPARE_DB, (target + in_floats) / 2)
    nearly_as_good = in_floats - 0.5
    if sigma := keys.realization_error:
        return min(nearly_as_good, snr_db(sigma**2 * HYBRID_SHARE / 4))
    if keys.core_side == "both" or not keys.attenuation_db:
        return min(nearly_as_good, _output_snr_db(spec) + _UNSEEN_DB)
    return None


def _output_snr_db(spec: FilterBankSpec) -> float:
    """The test noise over the rounding noise of the output."""
    peak_to_peak = NOISE_LEVEL * 2.0 ** (spec.input.format.integer_bits + 1)
    return 20 * math.log10(peak_to_peak / spec.output_format.lsb)


def _inner_point(spec: FilterBankSpec) -> int:
    """The output's fraction bits: more before a gain, and fewer where the two sides need only meet
    a lower target."""
    keys, point = spec.filter, spec.output_format.fraction_bits
    if keys.band_gains:
        # A gain brings lower bits up, but below the input's own noise there is nothing to find.
        noise_point = spec.input.format.fraction_bits + math.ceil(math.log2(keys.bands) / 2) + 1
        return max(point, min(point + GAIN.format.integer_bits, noise_point))
    if keys.core_side != "both" or not keys.reconstruction_db:
        return point
    surplus_db = _output_snr_db(spec) - keys.reconstruction_db - _UNSEEN_DB
    return point - max(int(surplus_db / _DB_PER_BIT), 0)
