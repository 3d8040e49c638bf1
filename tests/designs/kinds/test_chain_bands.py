"""The bands of a listed chain are checked on what a tone really gives, or are refused."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import tapsmith

BANDS = {"passband": [0, 0.1], "stopband": [0.3, 1], "ripple_db": 0.5, "attenuation_db": 45}
LOWPASS = signal.firwin(61, 0.2, window=("kaiser", 6)).tolist()


def fir(taps, **keys):
    return {"kind": "fir", "coefficients": taps} | keys


def chain(*stages, **tables):
    spec = {"kind": "chain", "filter": BANDS, "stage": list(stages)}
    return tapsmith.build(spec | {"coefficients": {"bits": 14}} | tables)


def figure(core, name):
    return next(check.achieved for check in core.design.checks() if check.name.startswith(name))


def spectrum(core, frequency):
    """The amplitudes in the output for a cosine of amplitude 1, on a grid of 0.005 of the input's
    Nyquist frequency."""
    y = core.design.reference({"x": np.cos(np.pi * frequency * np.arange(1200) + 1)})["y"]
    count = round(400 * core.design.outputs_per_input({}))
    return np.abs(np.fft.rfft(y[count : 2 * count])) * 2 / count


def test_an_alias_between_two_rate_changes_fails():
    core = chain(fir([1], decimate=2), fir([2.0], interpolate=2), fir(LOWPASS))
    assert spectrum(core, 0.95)[10] == pytest.approx(1, abs=0.01)
    assert figure(core, "Aliases") == pytest.approx(0, abs=0.05) and not core.meets_spec


def test_a_sound_multirate_filter_has_the_spurs_that_tones_show():
    core = chain(fir(LOWPASS, decimate=4), fir([4 * tap for tap in LOWPASS], interpolate=4))
    worst = 0
    for step in range(1, 200):
        levels = spectrum(core, step / 200)
        levels[step] = 0
        in_transition = 20 < step < 60
        worst = max(worst, (np.r_[levels[:21], levels[60:]] if in_transition else levels).max())
    assert figure(core, "Aliases") == pytest.approx(-20 * np.log10(worst), abs=1)
    assert core.meets_spec and core.design.exhibits()[0].curves[-1].label == "aliases and images"


@pytest.mark.parametrize(("up", "down"), [(2, 2), (6, 4), (2, 4)])
def test_images_that_alias_onto_each_other_add_up_with_their_phases(up, down):
    """Zeros are put in, and a delay makes the decimator keep only them."""
    core = chain(fir(LOWPASS), fir([0, 1], interpolate=up), fir([1], decimate=down))
    assert not spectrum(core, 0.05).any() and not core.meets_spec


@pytest.mark.parametrize(("up", "down"), [(3, 2), (2, 3)])
def test_tones_agree_with_the_product_where_that_holds(up, down, monkeypatch):
    stages = fir(LOWPASS, interpolate=up), fir([0.5, 0.5], decimate=down)
    wanted = [check.achieved for check in chain(*stages).design.checks()]
    monkeypatch.setattr("tapsmith.designs.kinds.chain.design.multiplies", lambda stages: False)
    assert [c.achieved for c in chain(*stages).design.checks()] == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize(
    "stage",
    [
        {"kind": "mixer", "center": 0.5},
        {"kind": "fir", "coefficient_sets": [[1], [-1]]},
        {"kind": "fir", "center": 0.3} | BANDS | {"attenuation_db": 20},
        {"kind": "running-deviation", "band": [0.3, 0.7], "smoothing": 0.4, "tolerance": 0.05},
    ],
    ids=["mixer", "tap sets", "complex taps", "not linear"],
)
def test_bands_that_cannot_be_checked_are_refused(stage):
    with pytest.raises(tapsmith.BadInput, match="cannot be checked on the whole chain"):
        chain(stage, fir([1, 1]), coefficients={"effort": "quick"})


def test_a_stored_chain_with_such_bands_opens_and_does_not_meet_them():
    design = chain({"kind": "mixer", "center": 0.5}, fir([1, 1]), filter={}).design
    stored = tapsmith.Core(replace(design, spec=design.spec.updated(filter=BANDS)))
    assert not stored.meets_spec and "cannot be checked" in stored.report()["warnings"][0]
