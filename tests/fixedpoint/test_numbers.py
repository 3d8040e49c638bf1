from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from fxpmath import Fxp

from tapsmith.fixedpoint.words.csd import csd_digits, csd_weight
from tapsmith.fixedpoint.words.formats import Format, split_dyadic
from tapsmith.fixedpoint.words.rounding import ROUNDINGS, fit, round_shift, rounding_error

RAW = np.arange(-300, 300)


def oracle(values, rounding, **word):
    return Fxp(values, rounding=rounding, **{"signed": True, "n_word": 12, "n_frac": 0} | word).val


@pytest.mark.parametrize("shift", [1, 2, 5])
def test_rounding_agrees_with_fxpmath(shift):
    x = RAW / 2**shift
    expected = {
        "half-even": oracle(x, "around"),
        "floor": oracle(x, "floor"),
        "toward-zero": oracle(x, "fix"),
        # fxpmath has neither of these, but each is one of its modes after adding a half.
        "half-up": oracle(x + 0.5, "floor"),
        "half-away": oracle(x + 0.5 * np.sign(x), "fix"),
    }
    for mode in ROUNDINGS:
        assert np.array_equal(round_shift(RAW, shift, mode), expected[mode])
        assert [round_shift(int(raw), shift, mode) for raw in RAW] == expected[mode].tolist()
        errors = expected[mode] - x
        assert (errors.min(), errors.max()) == rounding_error(shift, mode)


@pytest.mark.parametrize("mode", ["saturate", "wrap"])
@pytest.mark.parametrize("signed", [True, False])
def test_overflow_agrees_with_fxpmath(mode, signed):
    expected = oracle(RAW, "floor", n_word=6, signed=signed, overflow=mode)
    assert np.array_equal(fit(RAW, Format(6, 0, signed), mode), expected)


def test_rounding_is_exact_on_wide_words():
    raw = np.array([(5 << 100) + (1 << 99), (5 << 100) + (1 << 99) - 1], object)
    assert round_shift(raw, 100, "half-even").tolist() == [6, 5]


def test_csd_is_canonical():
    for value in range(-600, 600):
        digits = csd_digits(value)
        assert sum(digits) == value
        assert len(digits) == csd_weight(value)
        assert all(abs(b) >= 4 * abs(a) for a, b in pairwise(digits))


@pytest.mark.parametrize(
    ("low", "high", "bits", "signed"),
    [
        (-128, 127, 8, True),
        (-129, 0, 9, True),
        (-1, 128, 9, True),
        (0, 255, 8, False),
        (-1, 0, 1, True),
    ],
)
def test_narrowest_format(low, high, bits, signed):
    assert Format.holding(low, high) == Format(bits, 0, signed)


def test_only_binary_fractions_are_constants():
    assert split_dyadic(Fraction(-12, 32)) == (-3, -3)
    with pytest.raises(ValueError, match="quantize"):
        split_dyadic(Fraction(1, 3))
