"""Signals and references for the tests of filter banks."""

import numpy as np


def noise(shape, peak, complex=True):
    real, imag = np.random.default_rng(1).integers(-peak, peak, (2, *shape))
    return real + 1j * imag if complex else real


def taps_of(core, name):
    stated = core.design.facts()["prototypes"][name]
    return np.array(stated["taps"]) / 2.0 ** stated["fraction_bits"]


def carriers(bands, count):
    return np.exp(2j * np.pi * np.outer(np.arange(bands), np.arange(count)) / bands)


def assert_close(core, y, expected):
    assert 0 < len(y) <= len(expected)
    error = y - expected[: len(y)]
    assert np.abs(y).max() > 50
    assert max(abs(error.real).max(), abs(error.imag).max()) <= min(core.error_bound_lsb, 3)
