"""A centre beyond the Nyquist frequency is an undersampled IF."""

import numpy as np
import pytest

import tapsmith

BANDS = {"passband": [0, 4e6], "ripple_db": 2, "attenuation_db": 20}
FILTERS = {
    "mixer": {},
    "down-converter": BANDS | {"decimate": 2},
    "complex-iir": {"sos": [[0.2, 0.2, 0, 1, -0.6, 0]]},
    "fir": BANDS | {"stopband": [30e6, 50e6]},
}


@pytest.mark.parametrize("kind", FILTERS)
def test_a_centre_beyond_nyquist_builds_the_core_of_its_alias(kind):
    spec = {"kind": kind, "sample_rate": 100e6, "coefficients": {"effort": "quick"}}
    spec |= {"input": {"bits": 8, "complex": kind == "complex-iir"}}
    beyond, alias = (
        tapsmith.build(spec | {"filter": FILTERS[kind] | {"center": center}})
        for center in ("70 MHz", "-30 MHz")
    )
    x = np.random.default_rng(0).integers(-100, 100, 300) + (0j if kind == "complex-iir" else 0)
    assert np.array_equal(beyond.model(x), alias.model(x))
    assert any("zone 2" in note and "alias at -30 MHz" in note for note in beyond.design.notes())
