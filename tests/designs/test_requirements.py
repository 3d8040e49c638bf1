"""A requirement is checked or refused, and never ends as a note."""

from dataclasses import replace

import pytest

import tapsmith

GAUSSIAN = {"response": "gaussian", "bt": 0.5, "samples_per_symbol": 2}
PULSE = {"response": "root-raised-cosine", "rolloff": 0.5, "samples_per_symbol": 2, "taps": 9}
HILBERT = {"response": "hilbert", "passband": [0.3, 0.7], "ripple_db": 1}
HALF_BAND = {"response": "half-band", "transition": 0.6, "attenuation_db": 20}


def fir(keys):
    return tapsmith.build({"kind": "fir", "filter": keys, "coefficients": {"effort": "quick"}})


@pytest.mark.parametrize(
    ("keys", "met", "missed"),
    [
        (GAUSSIAN | {"ripple_db": 1}, {"passband": [0, 0.1]}, {"passband": [0, 0.8]}),
        (PULSE | {"passband": [0, 0.4]}, {"ripple_db": 3}, {"ripple_db": 0.01}),
        (HILBERT | {"stopband": [0, 0.01]}, {"attenuation_db": 20}, {"attenuation_db": 80}),
        (HALF_BAND, {"passband": [0, 0.1]}, {"passband": [0, 0.49]}),
    ],
)
def test_bands_beside_a_named_response_are_checked(keys, met, missed):
    assert fir(keys | met).meets_spec and not fir(keys | missed).meets_spec


@pytest.mark.parametrize(
    "keys", [GAUSSIAN, HILBERT, {"response": "differentiator", "passband": [0, 0.2]}]
)
def test_an_attenuation_with_no_stopband_is_refused(keys):
    with pytest.raises(tapsmith.BadInput, match="cannot be checked without a stopband"):
        fir(keys | {"attenuation_db": 80})


def test_bands_too_coarse_for_the_reconstruction_miss_it():
    keys = {"bands": 6, "side": "analysis", "prototype": "rectangular", "reconstruction_db": 70}
    fine, coarse = (
        tapsmith.build({"kind": "phasor-bank", "filter": keys, "output": {"bits": bits}})
        for bits in (20, 6)
    )
    assert fine.meets_spec and not coarse.meets_spec


@pytest.mark.long
def test_bands_with_no_one_bandwidth_are_checked_across_the_range():
    keys = {"center": 0.3, "bandwidth_range": [0.1, 0.2], "tuning_bits": 5, "transition": 0.2}
    tables = {"filter": keys | {"ripple_db": 1, "attenuation_db": 20}, "input": {"complex": True}}
    core = tapsmith.build({"kind": "complex-iir", "coefficients": {"effort": "quick"}} | tables)
    assert core.meets_spec
    last = core.design.survey.readings[0]
    last.checks[0] = replace(last.checks[0], achieved=99)
    assert not core.meets_spec
