"""Converters and run-time ratios, against tones and exact sums."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from proving import noise, prove
from scipy import signal

import tapsmith
from tapsmith.fixedpoint.errors import BadInput

LOW_PASS = {"center": "variable", "ripple_db": 0.5, "attenuation_db": 40}


def built(kind, keys, bits=12, complex_input=False, **tables):
    source = {"bits": bits, "complex": complex_input}
    spec = {"kind": kind, "filter": keys, "input": source, "coefficients": {"effort": "quick"}}
    return tapsmith.build(spec | tables)


def tone(frequency, count, peak=1500):
    return np.round(peak * np.exp(1j * np.pi * frequency * np.arange(count)))


def fitted(y, frequency):
    """The peak of a tone in the second half of `y`, and the rms of all else."""
    y = y[len(y) // 2 :]
    turned = y * np.exp(-1j * np.pi * frequency * np.arange(len(y)))
    return abs(turned.mean()), turned.std()


@pytest.mark.parametrize("center", [-0.37, "variable"])
def test_a_tone_beside_the_centre_comes_down_with_its_amplitude(center):
    keys = LOW_PASS | {"center": center, "decimate": 12, "passband": [0, 0.05]}
    core, settings = built("down-converter", keys, complex_input=True), [-0.37] * (center != -0.37)
    assert core.meets_spec
    peak, rest = fitted(core.model(tone(-0.37 + 0.03, 6000), *settings), 0.03 * 12)
    assert peak == pytest.approx(1500, rel=0.03) and rest < 15
    aliasing = tone(-0.37 + 0.03 + 2 / 12, 6000)
    assert fitted(core.model(aliasing, *settings), 0.03 * 12)[0] < 15


def test_a_real_cosine_comes_down_with_half_its_amplitude():
    core = built("down-converter", LOW_PASS | {"decimate": 5, "passband": [0, 0.1]})
    y = core.model(np.real(tone(0.56, 3000)), 0.6)
    assert fitted(y, -0.04 * 5)[0] == pytest.approx(750, rel=0.03)


@pytest.mark.parametrize(("center", "settings"), [(2.9, []), ("variable", [2.9 / 8])])
def test_an_up_converter_spans_the_output_rate(center, settings):
    keys = LOW_PASS | {"center": center, "interpolate": 8, "passband": [0, 0.6]}
    core = built("up-converter", keys, complex_input=True)
    y = core.model(tone(-0.4, 400), *settings)
    peak, rest = fitted(y, (2.9 - 0.4) / 8)
    assert core.meets_spec and peak == pytest.approx(1500, rel=0.03) and rest < 30
    for_a_dac = built("up-converter", keys, complex_input=True, output={"complex": False})
    assert np.abs(for_a_dac.model(tone(-0.4, 400), *settings) - np.real(y)).max() <= 1


def test_a_narrow_channel_takes_six_dsp_blocks():
    keys = {"decimate": 256, "passband": [0, 0.8 / 256], "ripple_db": 0.1, "attenuation_db": 90}
    core = built("down-converter", LOW_PASS | keys, 14, hardware={"target": "xilinx-7"})
    assert core.meets_spec and core.design.datapath.dsp_blocks <= 6


@pytest.mark.parametrize(
    ("rate", "hardware"),
    [
        ({}, {"clocks_per_sample": 16}),
        ({"decimate": 4}, {"clocks_per_sample": 2, "backpressure": False}),
        ({"decimate": 2}, {"clocks_per_sample": 9, "channels": 2}),
        ({"interpolate": 2}, {"clocks_per_sample": 16}),
    ],
)
def test_i_and_q_share_a_multiplier(rate, hardware):
    keys = {"coefficients": [3, -11, 27, 45, 27, -11, 3]} | rate
    tables = {"hardware": hardware, "output": {"bits": "full"}}
    core = built("fir", keys, 6, complex_input=True, **tables)
    assert core.cost["multipliers"] == 1
    prove(core)


@pytest.mark.parametrize("key", ["decimate_range", "interpolate_range"])
def test_the_gain_is_one_at_every_ratio(key):
    core = built("cic", {key: [2, 40]}, 16)
    for ratio in range(2, 41):
        y = core.model(np.full(8 * ratio if key == "decimate_range" else 8, 30000), ratio)
        assert abs(20 * np.log10(y[-1] / 30000)) <= 0.05


def averages(ratio, stages=3):
    taps = np.ones(1)
    for _ in range(stages):
        taps = np.convolve(taps, np.ones(ratio) / ratio)
    return taps


def test_a_decimator_is_right_again_after_a_change():
    core = built("cic", {"decimate_range": [2, 16], "stages": 3})
    x, ratios = noise(core, 400), np.r_[np.full(103, 5), np.full(297, 11)]
    instants = np.r_[0:105:5, 105:400:11]
    y, exact = core.model(x, ratios), np.convolve(x, averages(11))[instants]
    assert len(y) == len(instants)
    assert np.abs(y - exact)[21 + 3 :].max() < 1 + 0.006 * np.abs(exact).max()


def test_an_interpolator_is_right_again_after_a_change():
    core = built("cic", {"interpolate_range": [2, 16], "stages": 3})
    x = noise(core, 60)
    y = core.model(x, np.r_[np.full(20, 5), np.full(40, 11)])
    exact = signal.upfirdn(11 * averages(11), x, 11)[20 * 11 : 60 * 11]
    assert len(y) == 20 * 5 + 40 * 11
    assert np.abs(y[100:] - exact)[3 * 11 :].max() < 1 + 0.006 * np.abs(exact).max()


def test_all_channels_take_the_ratio_of_the_first():
    core = built("cic", {"decimate_range": [2, 9]}, hardware={"channels": 2})
    x = noise(core, 200)
    assert np.array_equal(core.model(x, np.tile([4, 9], 100)), core.model(x, 4))


@pytest.mark.parametrize(
    ("keys", "hardware"),
    [
        ({"decimate_range": [2, 5]}, {"channels": 2}),
        ({"decimate_range": [2, 5], "ratio_step": 3}, {"samples_per_clock": 2}),
        ({"interpolate_range": [1, 3], "differential_delay": 2}, {"channels": 2}),
        ({"interpolate_range": [2, 3], "passband": [0, 0.3]}, {"backpressure": False}),
    ],
)
def test_a_varying_ratio_in_hardware(keys, hardware):
    prove(built("cic", keys | {"stages": 2}, 6, hardware=hardware))


def test_a_converters_ratio_moves_in_steps_and_its_passband_follows():
    keys = LOW_PASS | {"decimate_range": [8, 64], "passband": [0, 0.8 / 64]}
    core = built("down-converter", keys, complex_input=True)
    step = core.design.facts()["ratio_step"]
    assert core.meets_spec and list(core.settings) == ["center", "ratio"] and step > 1
    for ratio in 8, 8 + step, 40, 64:
        x = tone(0.3 + 0.78 / ratio, 200 * ratio)
        y = core.model(x, 0.3, ratio + step - 1)
        assert len(y) == 200
        assert abs(20 * np.log10(fitted(y, 0.78)[0] / 1500)) < 0.06


def test_a_converters_ratio_changes_at_an_output():
    core = built("down-converter", LOW_PASS | {"decimate_range": [8, 32], "passband": [0, 0.02]})
    ratios = np.r_[np.full(33, 32), np.full(100, 8)]
    counts = [len(core.model(np.zeros(n, int), 0, ratios[:n])) for n in (64, 65, 72, 73)]
    assert counts == [2, 3, 3, 4]


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        ("cic", {"decimate_range": [9, 4]}, "lowest, highest"),
        ("cic", {"decimate_range": [4, 9], "decimate": 12}, "must lie within"),
        ("cic", {"decimate_range": [4, 9], "interpolate": 2}, "either decimate or interpolate"),
        ("cic", {"decimate": 4, "ratio_step": 2}, "only goes with a range"),
        ("down-converter", {"decimate_range": [7, 100], "passband": [0, 0.008]}, "multiples of 8"),
        ("down-converter", {"decimate": 1, "passband": [0, 0.1]}, 'kind = "mixer"'),
        ("up-converter", {"interpolate": 4, "passband": [0, 0.5], "center": 5000}, "Nyquist"),
    ],
)
def test_what_cannot_be_built_is_refused(kind, keys, words):
    with pytest.raises(BadInput, match=words):
        built(kind, keys if kind == "cic" else LOW_PASS | keys)


def test_the_fm_receiver_plays_the_tuned_station_alone():
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "fm_receiver.py"))
    audio = example["received"]()[2400:]
    hertz, power = signal.periodogram(audio, 48_000, ("kaiser", 12))

    def near(note):
        return power[np.abs(hertz - note) < 25].sum()

    assert sum(map(near, [440, 554.37, 659.26])) > 0.999 * power.sum()
    assert near(1000) + near(3000) < 1e-5 * power.sum()
