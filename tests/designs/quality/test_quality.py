"""The tone's figures, a SINAD that is asked for, and noise shaping, against plain arithmetic."""

import tomllib

import numpy as np
import pytest
from proving import prove
from scipy import signal
from small_specs import KINDS, small_core

import tapsmith
from tapsmith.designs.catalogue import example_path

SMOOTHER = {"kind": "fir", "filter": {"coefficients": [0.11, 0.23, 0.31, 0.23, 0.11]}}
WIRE = {"kind": "fir", "filter": {"coefficients": [1]}, "coefficients": {"fraction_bits": 0}}
NO_TONE = {"canceller", "running-deviation", "template-alarm", "2d", "pmu"}


def fitted_sinad_db(y, frequency):
    """By a least-squares sine fit, where the product takes a spectrum."""
    phases = np.pi * frequency * np.arange(len(y))
    basis = np.c_[np.cos(phases), np.sin(phases), np.ones(len(y))]
    weights = np.linalg.lstsq(basis, y, rcond=None)[0]
    return 10 * np.log10((weights[0] ** 2 + weights[1] ** 2) / 2 / np.var(y - basis @ weights))


def test_the_tone_agrees_with_a_sine_fit():
    core = tapsmith.build(SMOOTHER | {"output": {"bits": 12}})
    tone = core.report()["tone"]
    sine = 10 ** (tone["level_db"] / 20) * np.sin(np.pi * tone["frequency"] * np.arange(9000))
    y = core.model(core.input.format.raw(sine))[10:]
    assert tone["level_db"] == pytest.approx(-1)
    assert tone["sinad_db"] == pytest.approx(fitted_sinad_db(y, tone["frequency"]), abs=0.3)
    assert tone["enob"] == pytest.approx(11.8, abs=0.2)
    assert tone["sfdr_db"] > tone["sinad_db"] and tone["thd_db"] < -tone["sinad_db"]


def test_a_tone_in_lanes_and_channels_does_not_wrap_round():
    tables = {"output": {"overflow": "wrap"}, "hardware": {"channels": 3, "samples_per_clock": 4}}
    core = tapsmith.build(SMOOTHER | tables | {"filter": {"coefficients": [3, 5.5, 3]}})
    assert core.compare().tone.sinad_db > 75


def test_one_signed_bit_takes_a_tone():
    assert tapsmith.build(SMOOTHER | {"input": {"bits": 1}, "output": {"bits": 8}}).report()["tone"]


def test_a_tone_that_would_clip_is_made_softer():
    tone = tapsmith.build(WIRE | {"filter": {"coefficients": [4]}}).compare().tone
    assert tone.level_db == pytest.approx(-12.04, abs=0.02)
    assert tone.sinad_db > 84


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.long(quick_cases=4)
def test_every_kind_has_a_tone_and_takes_a_sinad_or_says_why_not(kind):
    tone = small_core(kind).compare().tone
    assert (tone is None) == (kind in NO_TONE)
    if tone is None:
        with pytest.raises(tapsmith.BadInput, match="passes no tone"):
            small_core(kind, output={"sinad_db": 20})
        return
    core = small_core(kind, output={"bits": 14, "sinad_db": tone.sinad_db - 9})
    assert core.meets_spec and core.report()["working_bits"] < 14
    prove(core)


def test_the_predicted_noise_is_that_which_is_measured():
    coarse = {"kind": "fir", "coefficients": [0.11, 0.7, 0.11], "output": {"bits": 11}}
    resonant = {"kind": "iir", "response": "low-pass", "f0": 0.2, "q": 2, "structure": "lattice"}
    spec = {"kind": "chain", "stage": [coarse, resonant], "coefficients": {"effort": "quick"}}
    noise = tapsmith.build(spec).report()["rounding_noise"]
    assert noise["measured_lsb"] > 1  # Most of it is from inside.
    assert noise["predicted_lsb"] == pytest.approx(noise["measured_lsb"], rel=0.05)


def test_a_recursive_filter_shows_its_poles_moving_and_its_rest(tmp_path):
    core = small_core("iir")
    assert core.report()["after_silence_lsb"] == 0
    page = (core.save(tmp_path) / "report.html").read_text(encoding="utf-8")
    for words in "no pole moves by more than", "falls silent", "Rounding noise", "SINAD on a tone":
        assert words in page


def test_a_sinad_picks_the_fewest_bits():
    core = tapsmith.build(SMOOTHER | {"output": {"sinad_db": 60}})
    assert core.meets_spec and core.output.format.bits == 10
    shorter = tapsmith.build(SMOOTHER | {"output": {"sinad_db": 60, "bits": 9}})
    assert not shorter.meets_spec
    assert "Raise or remove output.bits." in shorter.report()["warnings"]
    with pytest.raises(tapsmith.UnmetSpec, match=r"Raise input\.bits"):
        tapsmith.build(SMOOTHER | {"output": {"sinad_db": 120}})


@pytest.mark.long
def test_inner_words_shrink_to_the_sinad(tmp_path):
    spec = {
        "kind": "iir",
        "filter": {"sos": signal.butter(8, 0.1, output="sos"), "structure": "direct-1"},
        "coefficients": {"effort": "quick"},
        "hardware": {"target": "ice40-hx8k"},
    }
    plain = tapsmith.build(spec | {"output": {"bits": 24}})
    asked = tapsmith.build(spec | {"output": {"bits": 24, "sinad_db": 80}})
    assert asked.meets_spec and asked.output.format == plain.output.format
    assert asked.estimate.luts <= 0.8 * plain.estimate.luts
    x = np.repeat(np.random.default_rng(0).integers(-32768, 32768, 100), 20)
    error = np.abs(asked.model(x) - np.clip(asked.reference(x), -(2**23), 2**23 - 1)).max()
    assert 1 < error <= asked.error_bound_lsb
    assert np.array_equal(tapsmith.load(asked.save(tmp_path)).model(x), asked.model(x))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_summed_error_of_a_shaper_stays_within_one_lsb(order):
    core = tapsmith.build(WIRE | {"output": {"bits": 6, "noise_shaping": order}})
    x = np.random.default_rng(0).integers(-24000, 24000, 3000)
    error = core.model(x) * 1024 - x
    assert np.abs(error).max() <= 1024 * 2 ** (order - 1)
    for _ in range(order):
        error = np.cumsum(error)
    assert np.abs(error).max() < 1024


@pytest.mark.parametrize(
    "tables",
    [
        {"output": {"bits": 4, "noise_shaping": 3}, "hardware": {"channels": 3}},
        {"output": {"bits": 4, "noise_shaping": 2}, "input": {"complex": True}},
        {"output": {"pdm": True}, "hardware": {"samples_per_clock": 2, "user_bits": 2}},
        {
            "output": {"pdm": True, "noise_shaping": 1},
            "hardware": {"reload": True, "multipliers": "dsp"},
        },
    ],
)
def test_a_shaper_is_built_for_any_stream(tables):
    prove(tapsmith.build(SMOOTHER | tables))


def test_lanes_change_no_bit_of_a_shaper():
    spec, x = SMOOTHER | {"output": {"pdm": True}}, np.arange(-300, 300) * 50
    in_lanes = tapsmith.build(spec | {"hardware": {"samples_per_clock": 3}})
    assert np.array_equal(in_lanes.model(x), tapsmith.build(spec).model(x))


def test_a_modulator_recovers_from_overload():
    core = tapsmith.build(WIRE | {"output": {"bits": 1, "pdm": True}})
    bits = core.model(np.r_[np.full(500, 32767), np.full(500, -32768), np.full(1050, 8192)])
    assert bits[-1000:].mean() == pytest.approx(0.625, abs=0.003)


@pytest.mark.parametrize(
    ("output", "least_db"), [({"bits": 4, "noise_shaping": 2}, 88), ({"bits": 1, "pdm": True}, 70)]
)
@pytest.mark.long
def test_the_dac_is_quiet_in_the_audio_band(output, least_db):
    spec = tomllib.loads(example_path("dac").read_text(encoding="utf-8")) | {"output": output}
    x = np.rint(16384 * np.sin(2 * np.pi * 997 / 48000 * np.arange(2400))).astype(int)
    y = tapsmith.build(spec).model(x)[-(2**17) :].astype(float)
    power = np.abs(np.fft.rfft(y * signal.windows.kaiser(len(y), 20)))[10:853] ** 2
    tone = power[power.argmax() - 10 : power.argmax() + 11].sum()
    assert 10 * np.log10(tone / (power.sum() - tone)) >= least_db


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ({"pdm": True, "noise_shaping": 3}, "orders 1 and 2"),
        ({"pdm": True, "bits": 4}, "one bit"),
        ({"bits": 1, "noise_shaping": 1}, "pdm = true"),
        ({"bits": "full", "noise_shaping": 1}, "no rounding error"),
        ({"sinad_db": 50, "fraction_bits": 9}, "needs bits"),
    ],
)
def test_what_cannot_be_built_is_refused(output, words):
    with pytest.raises(tapsmith.BadInput, match=words):
        tapsmith.build(SMOOTHER | {"output": output})


def test_bands_are_not_shaped():
    with pytest.raises(tapsmith.BadInput, match="one waveform"):
        small_core("filter-bank", output={"noise_shaping": 1})
