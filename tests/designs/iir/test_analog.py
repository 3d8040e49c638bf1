"""A filter from an analog prototype, against scipy's analog response."""

import re

import numpy as np
import pytest
from scipy import signal

import tapsmith
from tapsmith.designs.notes.gathering import warnings_for

DE_EMPHASIS = signal.tf2zpk([1], [75e-6, 1])
#: IEC 61672-1.
_CORNERS = 2 * np.pi * np.array([20.598997] * 2 + [107.65265, 737.86223] + [12194.217] * 2)
A_WEIGHTING = np.zeros(4), -_CORNERS, _CORNERS[-1] ** 2 * 10 ** (2 / 20)
BUTTERWORTH = signal.butter(4, 2 * np.pi * 15e3, analog=True, output="zpk")
NOTCH = signal.butter(1, 2 * np.pi * np.array([9e3, 15e3]), "bandstop", analog=True, output="zpk")


def built(zpk, **keys):
    tables = {"filter": {"zpk": zpk, "analog": True} | keys, "coefficients": {"effort": "quick"}}
    return tapsmith.build({"kind": "iir", "sample_rate": 48000} | tables)


def errors_db(core, zpk, hertz):
    digital = signal.sosfreqz(core.design.facts()["sos"], hertz, fs=48000)[1]
    return 20 * np.log10(np.abs(digital / signal.freqs_zpk(*zpk, 2 * np.pi * hertz)[1]))


@pytest.mark.parametrize("zpk", [DE_EMPHASIS, A_WEIGHTING, BUTTERWORTH, NOTCH])
@pytest.mark.long(quick_cases=1)
def test_a_fit_follows_the_analog_magnitude(zpk):
    core = built(zpk, mapping="fit")
    assert np.abs(errors_db(core, zpk, np.geomspace(10, 19200, 400))).max() < 0.2
    assert core.meets_spec and not any("analog" in note for note in warnings_for(core.design))


def test_the_bilinear_transform_says_where_it_leaves_the_analog_response():
    core = built(DE_EMPHASIS)
    (note,) = warnings_for(core.design)
    start, place, error = map(
        float, re.search(r"above (\S+) kHz: at (\S+) kHz it is (\S+) dB low", note).groups()
    )
    found = errors_db(core, DE_EMPHASIS, 1e3 * np.array([start, place]))
    assert found == pytest.approx([-0.2, -error], abs=0.05)
    curve = core.design.exhibits()[0].curves[-1]
    assert (curve.label, np.interp(15e3, curve.x, curve.y)) == (
        "analog",
        pytest.approx(-17.07, abs=0.01),
    )


@pytest.mark.parametrize("keys", [{"q": 0.7071}, {"order": 4}])
def test_the_report_shows_the_float_numerator(keys):
    keys |= {"response": "low-pass", "f0": 2000}
    core = tapsmith.build(
        {"kind": "iir", "sample_rate": 48000, "filter": keys, "coefficients": {"effort": "quick"}}
    )
    b0 = signal.butter(keys.get("order", 2), 2000, fs=48000)[0][0]
    assert core.design.exports()[""].ideal[:, 0].prod() == pytest.approx(b0, rel=2e-5)
