"""Every form of a FIR filter equals upfirdn exactly, in the model and, under stalls, in Verilog."""

import random
import re

import numpy as np
import pytest
from proving import fir, lint, noise, prove
from scipy import signal

import tapsmith


def resampler(taps, up=1, down=1, input=None, **hardware):
    keys = {"coefficients": taps, "interpolate": up, "decimate": down}
    quick = {"effort": "quick"}
    return fir(taps, filter=keys, hardware=hardware, input=input or {}, coefficients=quick)


def upfirdn(taps, x, up, down):
    y = signal.upfirdn(taps, x, up, down)
    count = -(-len(x) * up // down)
    return np.pad(y, (0, max(count - len(y), 0)))[:count]


def random_case(seed):
    pick = random.Random(seed)
    half = [pick.choice([0, 1, 1, 1]) * pick.randint(-300, 300) for _ in range(pick.randint(0, 11))]
    middle = [pick.randint(1, 500)] * pick.randint(1, 2)
    taps = pick.choice(
        [half + middle + half[::-1], half + middle, [*half, 7, -7, *(-t for t in half[::-1])]]
    )
    up, down = pick.choice([(1, 1), (1, 1), (1, 2), (1, 5), (2, 1), (3, 1), (3, 2), (2, 3), (4, 6)])
    hardware = pick.choice(
        [
            {"multipliers": pick.choice(["adders", "csd", "dsp"])},
            {"channels": pick.choice([2, 3])},
            {"samples_per_clock": pick.choice([2, 3]) * down if down < 4 else down},
            {"clocks_per_sample": pick.choice([2, 3, 7, 40])},
            {"clocks_per_sample": pick.choice([2, 5, 30]), "channels": pick.choice([2, 3])},
            {"clocks_per_sample": pick.choice([1, 4, 9]), "multipliers": "dsp", "reload": True},
        ]
    )
    if "channels" not in hardware:
        hardware["backpressure"] = pick.random() < 0.7 or up > hardware.get("clocks_per_sample", 9)
        hardware["user_bits"] = 3 * (up == down == 1)
    return taps, up, down, {"bits": pick.choice([4, 12]), "complex": seed % 4 == 0}, hardware


@pytest.mark.parametrize("seed", range(120))
def test_model_equals_upfirdn(seed):
    taps, up, down, word, hardware = random_case(seed)
    core = resampler(taps, up, down, word, **hardware)
    channels = hardware.get("channels", 1)
    x = noise(core, 180 * channels, seed)
    x = x + 1j * x[::-1] if word["complex"] else x
    y = core.model(x)
    for channel in range(channels):
        assert np.array_equal(y[channel::channels], upfirdn(taps, x[channel::channels], up, down))


@pytest.mark.parametrize("seed", range(28))
@pytest.mark.long(quick_cases=5)
def test_verilog_equals_the_model(seed):
    taps, up, down, word, hardware = random_case(seed)
    core = resampler(taps, up, down, word, **hardware)
    prove(core)
    lint(core.verilog())


def test_phases_share_one_adder_graph():
    taps = np.rint(signal.firwin(48, 0.2) * 4000).astype(int)
    plain = resampler(taps).cost["adders"]
    assert resampler(taps, down=4).cost["adders"] < plain - 20
    assert resampler(taps, up=4).cost["adders"] <= plain - 3


@pytest.mark.parametrize(
    ("clocks", "down", "units"), [(2, 1, 16), (8, 1, 4), (31, 1, 2), (32, 1, 1), (8, 4, 1)]
)
def test_as_few_multipliers_as_the_clocks_allow(clocks, down, units):
    datapath = resampler(
        3 * np.r_[1:33, 31:0:-1], down=down, clocks_per_sample=clocks
    ).design.datapath
    assert datapath.multipliers == units
    assert datapath.interval <= clocks


def test_time_sharing_skips_half_band_zeros():
    taps = [3, 0, -25, 0, 150, 256, 150, 0, -25, 0, 3]
    assert resampler(taps, clocks_per_sample=4).cost["multipliers"] == 1


def test_many_units_keep_only_their_own_samples():
    core = resampler(np.arange(1, 257), input={"bits": 8}, clocks_per_sample=32)
    assert core.cost["memory_bits"] < 8 * 8 * 256
    prove(core)


def test_time_shared_model_is_exact_at_64_bits():
    taps = [(1 << 63) - 1, -(1 << 62) + 3, 12345, -(1 << 63)]
    core = resampler(taps, input={"bits": 64}, clocks_per_sample=4)
    x = noise(core, 50)
    assert core.model(x).tolist() == np.convolve(np.array(taps, object), x)[:50].tolist()


def test_reload_covers_any_taps_that_fit():
    core = fir([1, 0, 1], coefficients={"bits": 8}, hardware={"multipliers": "dsp", "reload": True})
    assert core.model([-32768] * 3, taps=[-128] * 3).tolist() == [k << 22 for k in (1, 2, 3)]
    assert core.output.format.max_raw >= 3 << 22
    lint(core.verilog())
    with pytest.raises(tapsmith.BadInput, match="3 integer taps of 8 bits"):
        core.model([0], taps=[128, 0, 0])


@pytest.mark.parametrize(("up", "down"), [(1, 4), (3, 1), (3, 2)])
def test_stopband_follows_from_the_aliasing(up, down):
    keys = {"passband": [0, 4000], "ripple_db": 0.5, "attenuation_db": 45}
    core = tapsmith.build(
        {
            "kind": "fir",
            "sample_rate": 48000 if up == 1 else 16000,
            "filter": keys | {"interpolate": up, "decimate": down},
            "coefficients": {"effort": "quick"},
        }
    )
    low_rate = 12000 if up == 1 else 16000
    f, h = signal.freqz(core.design.taps.values / up, worN=8192, fs=48000)
    assert np.abs(20 * np.log10(np.abs(h[f <= 4000]))).max() <= 0.25
    assert np.abs(h[f >= low_rate - 4000]).max() <= 1.03 * 10 ** (-45 / 20)


@pytest.mark.parametrize(
    ("down", "hardware", "cure"),
    [
        (3, {"samples_per_clock": 4}, "samples_per_clock = 3"),
        (1, {"reload": True, "samples_per_clock": 2}, "samples_per_clock = 1"),
        (1, {"samples_per_clock": 2, "clocks_per_sample": 2}, "Keep one"),
    ],
)
def test_what_cannot_be_built_names_what_can(down, hardware, cure):
    with pytest.raises(tapsmith.BadInput, match=re.escape(cure)):
        resampler([1, 2, 1], down=down, **hardware)


@pytest.mark.parametrize(
    ("up", "down", "lanes"),
    [
        (1, 2048, 1),
        (1, 65536, 1),
        (2048, 1, 1),
        (65536, 1, 1),
        (3, 2048, 1),
        (1, 4096, 2),
        (9, 2, 1),
    ],
)
def test_short_taps_take_any_rate_change(up, down, lanes):
    taps = [1, 4, 6, 4, 1]
    keys = {"coefficients": taps, "interpolate": up, "decimate": down}
    core = fir(taps, filter=keys, hardware={"samples_per_clock": lanes})
    x = noise(core, 4 * down)
    y = core.model(x)
    assert len(y) == 4 * up
    assert np.array_equal(y, np.pad(signal.upfirdn(taps, x, up, down), (0, up))[: len(y)])
    assert core.design.datapath.blocks[0].output.lanes <= len(taps) + 1
    assert len(core.design.test_signal(np.random.default_rng(0))["x"]) * up / down <= 1 << 21
