"""Banks of any size, with lanes, channels, spare clocks, real input and few bands."""

import numpy as np
import pytest
from banks import assert_close, carriers, noise, taps_of
from proving import prove
from scipy import signal

import tapsmith
from tapsmith.designs.measures.findings import Picture
from tapsmith.designs.planning.frames.products import code_count, shift_codes

DSP = {"multipliers": "dsp"}
XILINX = {"target": "xilinx-7"}


def bank(keys, hardware, complex=True, bits=12):
    tables = {"input": {"complex": complex, "bits": bits}, "hardware": hardware}
    return tapsmith.build({"kind": "filter-bank", "filter": {"taps_per_band": 3} | keys} | tables)


@pytest.mark.parametrize(
    ("keys", "hardware"),
    [
        ({"bands": 40, "decimate": 30}, {"samples_per_clock": 2, "band_lanes": 4}),
        ({"bands": 45, "decimate": 7}, {"channels": 2}),
        ({"bands": 32}, {"samples_per_clock": 16}),
        ({"bands": 32}, {"multipliers": "csd"}),
        ({"bands": 12}, {"samples_per_clock": 3, "channels": 2}),
        ({"bands": 24, "one_sided": True}, {"samples_per_clock": 4}),
        ({"bands": 10, "decimate": 5, "one_sided": True}, {"channels": 3}),
        ({"bands": 2, "one_sided": True}, {}),
        ({"bands": 32, "select": [18, 3, 17]}, {"samples_per_clock": 2}),
        ({"bands": 64, "decimate": 48, "select": [41]}, {"channels": 2}),
        ({"bands": 64, "select": [5, 2]}, {"clocks_per_sample": 16}),
    ],
)
def test_analysis_mixes_filters_and_decimates_each_channel(keys, hardware):
    is_complex, bands = "one_sided" not in keys, keys["bands"]
    core, channels = bank(keys, DSP | hardware, is_complex), hardware.get("channels", 1)
    x = noise([24 * bands, channels], 1500, is_complex)
    wanted = keys.get("select", range(bands if is_complex else bands // 2))
    y = core.model(x if channels > 1 else x[:, 0]).reshape(-1, channels, len(wanted))
    step = keys.get("decimate", bands)
    assert len(y) == -(-len(x) // step)
    for channel in range(channels):
        mixed = x[:, channel] * carriers(bands, len(x)).conj()[wanted]
        assert_close(
            core, y[:, channel], signal.upfirdn(taps_of(core, "analysis"), mixed, 1, step).T
        )


@pytest.mark.parametrize(
    ("bands", "step", "hardware"),
    [
        (12, 9, {"channels": 2}),
        (16, 8, {"samples_per_clock": 4}),
        (20, 6, {"samples_per_clock": 2}),
    ],
)
def test_synthesis_interpolates_and_mixes_up_each_channel(bands, step, hardware):
    core = bank({"bands": bands, "decimate": step, "side": "synthesis"}, DSP | hardware)
    channels = hardware.get("channels", 1)
    frames = noise([30, channels, bands], 100)
    y = core.model(frames.reshape(30, -1)).reshape(30 * step, channels)
    for channel in range(channels):
        narrow = signal.upfirdn(step * taps_of(core, "synthesis"), frames[:, channel].T, up=step)
        assert_close(core, y[:, channel], np.sum(narrow * carriers(bands, narrow.shape[1]), axis=0))


@pytest.mark.parametrize(
    ("keys", "hardware"),
    [
        ({"bands": 12, "decimate": 9, "rolloff": 0.15, "taps_per_band": 32}, {}),
        ({"bands": 15, "decimate": 5}, {"channels": 2}),
        ({"bands": 12, "structure": "ifir"}, {"samples_per_clock": 2}),
        ({"bands": 6, "modulation": "mdft"}, {"channels": 2}),
    ],
)
def test_both_sides_give_the_input_back(keys, hardware):
    core = bank({"taps_per_band": 12, "side": "both"} | keys, DSP | hardware, bits=16)
    assert core.design.facts()["reconstruction_db"] > 65


def test_shift_codes_add_up_and_hold_only_shifts():
    words = np.random.default_rng(0).integers(-3000, 9000, 200) * 2
    rows = shift_codes(words)
    assert np.array_equal(sum(rows), words)
    for row in rows:
        assert len(set(row)) <= 4
        assert all(int(value).bit_count() <= 1 for value in row)


@pytest.mark.parametrize(
    "hardware", [{"multipliers": "adders"}, {"dsp_blocks": 0}, {"target": "ice40-hx8k"}]
)
def test_given_taps_have_the_same_words_with_no_multiplier(hardware):
    keys = {"bands": 32, "prototype": np.rint(signal.firwin(95, 1 / 32) * 2**13).astype(int)}
    plain, multiplierless = bank(keys, XILINX), bank(keys, hardware)
    assert plain.design.datapath.multipliers > multiplierless.design.datapath.multipliers == 0
    x = noise([640], 2048)
    assert np.array_equal(plain.model(x), multiplierless.model(x))


@pytest.mark.parametrize(
    ("keys", "hardware", "most"),
    [
        ({"bands": 1024, "taps_per_band": 8}, {}, 28),
        ({"bands": 256, "taps_per_band": 4}, {"samples_per_clock": 8}, 140),
        ({"bands": 256, "taps_per_band": 4, "one_sided": True}, {"samples_per_clock": 8}, 80),
        ({"bands": 32, "taps_per_band": 8}, {"clocks_per_sample": 64}, 2),
        ({"bands": 1024, "select": [7]}, {}, 9),
        ({"bands": 8, "modulation": "cosine"}, {"clocks_per_sample": 32}, 2),
    ],
)
def test_dsp_blocks(keys, hardware, most):
    core = bank(keys, XILINX | hardware, complex="one_sided" not in keys, bits=16)
    assert 0 < core.design.datapath.dsp_blocks <= most


@pytest.mark.parametrize(
    ("keys", "hardware"),
    [
        ({"bands": 6, "decimate": 3}, {"band_lanes": 2, "backpressure": False}),
        ({"bands": 12, "one_sided": True}, {"dsp_blocks": 0}),
        ({"bands": 6, "decimate": 4, "side": "synthesis"}, {"samples_per_clock": 2, "channels": 2}),
        ({"bands": 8, "select": [5, 2]}, {"clocks_per_sample": 3, "channels": 2}),
        (
            {"bands": 2, "modulation": "cosine", "side": "both"},
            {"clocks_per_sample": 4, "channels": 2, "backpressure": False},
        ),
    ],
)
@pytest.mark.long(quick_cases=2)
def test_hardware_equals_the_model(keys, hardware):
    prove(bank(keys | {"taps_per_band": 2}, DSP | hardware, complex=False, bits=8))


def test_a_budget_too_small_for_all_leaves_some_stages_multiplierless():
    keys = {"bands": 32, "prototype": np.rint(signal.firwin(127, 1 / 32) * 2**13).astype(int)}
    keys["taps_per_band"] = None
    ample, tight = (bank(keys, XILINX | more) for more in ({}, {"dsp_blocks": 4}))
    assert ample.design.datapath.dsp_blocks > 4 >= tight.design.datapath.dsp_blocks >= 3
    x = noise([320], 2048)
    assert np.array_equal(ample.model(x), tight.model(x))


def test_the_search_takes_digits_from_the_prototype_and_keeps_its_stopband():
    keys = {"bands": 32, "attenuation_db": 60, "taps_per_band": None}
    searched = bank(keys, {"multipliers": "csd"})
    plain = searched.design.with_bits(searched.design.words.tap_bits).bank.analysis.taps
    taps = taps_of(searched, "analysis")
    assert sum(map(code_count, taps.reshape(-1, 32))) < sum(map(code_count, plain.reshape(-1, 32)))
    assert np.array_equal(taps[1:], taps[:0:-1])
    frequencies, response = signal.freqz(taps, worN=1 << 14, fs=32)
    assert abs(response[frequencies >= 0.75]).max() <= 1e-3 * abs(response[0])


@pytest.mark.parametrize("prototype", ["nyquist", signal.firwin(4 * 270, 1 / 270)])
def test_a_symmetric_prototype_takes_half_the_tap_memory(prototype):
    core = bank({"bands": 270, "taps_per_band": 4, "prototype": prototype}, XILINX)
    assert core.source().count(b"_rom [0:511]") == 2
    x = noise([2700], 2048)
    mixed = x * carriers(270, len(x)).conj()
    assert_close(core, core.model(x), signal.upfirdn(taps_of(core, "analysis"), mixed, 1, 270).T)


def test_twice_the_band_lanes_follow_a_converter():
    keys, lanes = {"bands": 16, "decimate": 8}, DSP | {"samples_per_clock": 2}
    assert bank(keys, lanes).design.datapath.interval == 2
    path = bank(keys, lanes | {"band_lanes": 4}).design.datapath
    assert (path.interval, path.output.lanes, path.output.frame) == (1, 4, 4)


def test_other_kinds_refuse_band_lanes():
    spec = {"kind": "fir", "filter": {"coefficients": [1, 2]}, "hardware": {"band_lanes": 2}}
    with pytest.raises(tapsmith.BadInput, match="band_lanes"):
        tapsmith.build(spec)


def test_the_report_has_a_receivers_figures():
    design = (core := bank({"bands": 20, "taps_per_band": 8}, DSP)).design
    facts = design.facts()
    assert facts["signed_band_centres"][9:12] == pytest.approx([0.9, -1, -0.9])
    frequencies, response = signal.freqz(taps_of(core, "analysis"), worN=8000, fs=20)
    levels = 20 * np.log10(abs(response / response[0]))
    assert facts["scalloping_db"] == pytest.approx(-levels[frequencies == 0.5][0])
    assert facts["far_leakage_db"] == pytest.approx(levels[frequencies >= 1.5].max(), abs=0.1)
    (sweep,) = (exhibit for exhibit in design.exhibits() if isinstance(exhibit, Picture))
    loudest = sweep.values.argmax(axis=0)
    assert loudest[[80, 260, 440]].tolist() == [3, 10, 17]


@pytest.mark.parametrize(
    ("modulation", "hardware"),
    [
        ("mdft", {"channels": 3, "backpressure": False}),
        ("cosine", {"channels": 3, "clocks_per_sample": 8}),
    ],
)
def test_the_queue_between_the_sides_holds_every_channels_bands(modulation, hardware):
    keys = {"bands": 8, "modulation": modulation, "taps_per_band": 3, "side": "both"}
    tables = {"input": {"bits": 6, "complex": modulation == "mdft"}, "hardware": hardware}
    quick = {"coefficients": {"effort": "quick"}}
    prove(tapsmith.build({"kind": "filter-bank", "filter": keys} | tables | quick))
