"""Banks with spare clocks, equiripple prototypes, gains, real synthesis, and a bank behind one."""

import json

import numpy as np
import pytest
from banks import assert_close, carriers, noise, taps_of
from proving import needs_yosys, prove
from scipy import signal

import tapsmith
from tapsmith.designs.design import Design

QUICK = {"coefficients": {"effort": "quick"}}
XILINX = {"target": "xilinx-7", "clock": "125 MHz"}
ICE40 = {"target": "ice40-hx8k", "clock": "48 MHz"}


def bank(keys, hardware=(), complex=True, bits=12, **tables):
    tables |= {"input": {"complex": complex, "bits": bits}, "hardware": dict(hardware)}
    return tapsmith.build({"kind": "filter-bank", "filter": keys} | QUICK | tables)


def given(keys, taps_per_band=3):
    length = taps_per_band * keys["bands"] - (keys.get("modulation") == "mdft")
    return keys | {
        "prototype": np.rint(signal.firwin(length, 0.9 / keys["bands"]) * 4096).astype(int)
    }


def tags(core):
    return [block.tag for block in core.design.datapath.members]


def test_a_plain_fft_has_no_ram_at_its_input_and_gives_numpys_bins():
    core = bank({"bands": 24, "prototype": "rectangular"}, {"samples_per_clock": 2})
    assert tags(core)[:2] == ["circuit", "butterflies"]
    x = noise([24 * 6], 1500)
    frames = np.roll(np.r_[np.zeros(23), x][: 24 * 6].reshape(6, 24), 1, axis=1)
    assert_close(core, core.model(x), np.fft.fft(frames) / 32)


SLOW = [
    ({"bands": 32}, XILINX | {"clocks_per_sample": 40, "backpressure": False}),
    ({"bands": 30, "decimate": 7}, XILINX | {"clocks_per_sample": 400}),
    ({"bands": 4}, ICE40 | {"clocks_per_sample": 200, "channels": 2}),
    (
        {"bands": 12, "decimate": 9, "side": "synthesis"},
        XILINX | {"clocks_per_sample": 64, "channels": 2},
    ),
    ({"bands": 8, "modulation": "mdft", "side": "both"}, XILINX | {"clocks_per_sample": 100}),
    ({"bands": 5, "modulation": "cosine", "side": "both"}, ICE40 | {"clocks_per_sample": 200}),
]


@pytest.mark.parametrize(("keys", "hardware"), SLOW)
@pytest.mark.long(quick_cases=2)
def test_spare_clocks_change_no_word_and_leave_no_pipeline(keys, hardware):
    channels = hardware.get("channels", 1)
    slow, fast = bank(given(keys), hardware), bank(given(keys), {"channels": channels})
    assert "branches" in tags(slow)
    assert "butterflies" not in tags(slow)
    assert slow.design.datapath.interval <= hardware["clocks_per_sample"]
    x = noise([8 * keys["bands"] * channels], 500)
    assert np.abs(fast.model(x)).max() > 50
    assert np.array_equal(slow.model(x), fast.model(x))
    stored = Design.from_plain(json.loads(json.dumps(slow.design.to_plain())))
    assert stored.datapath == slow.design.datapath


@pytest.mark.parametrize(("keys", "hardware"), SLOW)
@pytest.mark.long(quick_cases=0)
def test_slow_hardware_equals_the_model(keys, hardware):
    prove(bank(given(keys), hardware, bits=8))


@pytest.mark.long
def test_a_pipeline_beside_an_accumulator_gives_no_burst_that_is_lost():
    keys = given({"bands": 10, "side": "synthesis", "decimate": 3}, taps_per_band=2)
    core = bank(keys, ICE40 | {"clocks_per_sample": 20, "backpressure": False}, bits=8)
    assert {"butterflies", "branches"} <= set(tags(core))
    prove(core)


def test_a_small_slow_bank_in_hardware():
    core = bank(given({"bands": 8}), XILINX | {"dsp_blocks": 3, "clocks_per_sample": 12}, bits=6)
    assert tags(core)[:2] == ["branches", "in-place-dft"]
    assert core.verify(samples=100).passed


def bands_of(count, attenuation_db):
    edges = {"passband": [0, 0.5 / count], "stopband": [1.5 / count, 1]}
    return edges | {"bands": count, "ripple_db": 0.1, "attenuation_db": attenuation_db}


def assert_meets(taps, count, attenuation_db):
    spacings, response = signal.freqz(taps, worN=64 * len(taps), fs=count)
    levels = 20 * np.log10(np.abs(response) + 1e-12)
    assert np.abs(levels[spacings <= 0.25]).max() <= 0.05
    assert levels[spacings >= 0.75].max() <= 0.01 - attenuation_db


@pytest.mark.parametrize(
    ("count", "attenuation_db", "fewest"), [(64, 80, 8), (64, 79, 7), (256, 79, 7)]
)
@pytest.mark.long(quick_cases=2)
def test_an_equiripple_prototype_has_the_fewest_taps(count, attenuation_db, fewest):
    core = bank(bands_of(count, attenuation_db), {"multipliers": "dsp"}, bits=16)
    assert core.meets_spec
    assert len(taps_of(core, "analysis")) == fewest * count
    assert_meets(taps_of(core, "analysis"), count, attenuation_db)


@pytest.mark.parametrize("keys", [{}, {"structure": "ifir"}])
def test_multiplierless_and_ifir_banks_keep_the_mask(keys):
    core = bank(bands_of(8, 50) | keys, {"multipliers": "csd"})
    assert core.design.datapath.multipliers == 0
    assert_meets(core.design.bank.analysis.response, 8, 50)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"side": "both"}, "for one side"),
        ({"decimate": 4, "reconstruction_db": 40}, "for one side"),
        ({"modulation": "mdft"}, "cancel its aliasing"),
        ({"rolloff": 0.3}, "filter.rolloff"),
        ({"ripple_db": None}, "ripple_db: is missing"),
        ({"passband": [0.01, 0.05]}, "a low-pass"),
    ],
)
def test_bands_that_cannot_apply_are_refused(keys, words):
    with pytest.raises(tapsmith.BadInput, match=words):
        bank(bands_of(8, 50) | keys)


def test_an_ifir_bank_keeps_its_shaping_filter_in_adders():
    keys, hardware = {"bands": 32, "decimate": 16}, {"target": "xilinx-7", "multipliers": "dsp"}
    plain, ifir = (bank(keys | more, hardware) for more in ({}, {"structure": "ifir"}))
    assert ifir.design.datapath.dsp_blocks <= 0.75 * plain.design.datapath.dsp_blocks


@pytest.mark.parametrize(
    ("keys", "hardware"),
    [
        ({"one_sided": True}, {}),
        ({"one_sided": True, "decimate": 8}, {"samples_per_clock": 2}),
        ({"one_sided": True, "decimate": 7}, {}),
        (given({"one_sided": True, "bands": 16}), {"clocks_per_sample": 3}),
        ({}, {}),
    ],
)
@pytest.mark.long(quick_cases=3)
def test_real_synthesis_is_the_real_part_of_all_the_bands(keys, hardware):
    keys = {"bands": 16, "taps_per_band": 3, "side": "synthesis"} | keys
    core = bank(keys, hardware | {"multipliers": "dsp"}, output={"complex": False})
    count, step = 8 if "one_sided" in keys else 16, keys.get("decimate", 16)
    frames = noise([20, count], 60)
    narrow = signal.upfirdn(step * taps_of(core, "synthesis"), frames.T, up=step)
    delay = core.design.facts()["delay_samples"]
    waves = (
        narrow * np.roll(carriers(16, 16 * narrow.shape[1]), delay, 1)[:count, : narrow.shape[1]]
    )
    mirrored = np.where((np.arange(count) > 0) & (count == 8), 2, 1)
    y = core.model(frames)
    assert np.isrealobj(y)
    assert_close(core, y, mirrored @ waves.real)


def test_gains_level_the_bands_before_a_short_output_is_rounded():
    keys = {"bands": 8, "taps_per_band": 3, "band_gains": True}
    core = bank(keys, {"multipliers": "dsp"}, output={"bits": 4})
    x, gains = noise([400], 40), np.linspace(20, 90, 8)
    assert not core.model(x).any()
    mixed = x * carriers(8, len(x)).conj()
    exact = signal.upfirdn(taps_of(core, "analysis"), mixed, 1, 8).T[:50] * gains / 256
    y = core.model(x, taps=(gains * 256).astype(int).tolist())
    assert np.abs(y).max() > 4
    assert np.abs(y - exact).max() < 0.8
    with pytest.raises(tapsmith.BadInput, match="8 gains"):
        core.model(x, taps=[256])


@pytest.mark.parametrize(
    "hardware", [{}, {"samples_per_clock": 2, "channels": 2, "control": "axi-lite"}]
)
@pytest.mark.long(quick_cases=1)
def test_gains_in_hardware(hardware):
    keys = {"bands": 4, "taps_per_band": 2, "band_gains": True}
    prove(bank(keys, hardware | {"multipliers": "dsp"}, bits=6))


def test_a_fine_bank_splits_each_band_of_a_coarse_one():
    stages = [{"kind": "filter-bank", "bands": count, "taps_per_band": 3} for count in (4, 8)]
    tables = {"input": {"bits": 12, "complex": True}, "hardware": {"multipliers": "dsp"}}
    core = tapsmith.build({"kind": "chain", "stage": stages} | tables)
    x = noise([32 * 12], 2000)

    def split(x, name, count):
        export = core.design.exports()[name]
        taps = np.array(export.values) / 2.0**export.fraction_bits
        return signal.upfirdn(taps, x * carriers(count, len(x)).conj(), 1, count)

    fine = [split(band, "stage2_analysis", 8) for band in split(x, "stage1_analysis", 4)]
    y = core.model(x)
    assert y.shape == (12, 32)
    assert_close(core, y, np.vstack(fine).T)


@pytest.mark.parametrize(("clock", "backpressure", "lanes"), [(200, False, 4), (240, True, 2)])
def test_an_oversampled_bank_takes_the_lanes_that_keep_up(clock, backpressure, lanes):
    keys = {"bands": 32, "decimate": 28, "one_sided": True, "taps_per_band": 2}
    hardware = {"clock": f"{clock} MHz", "backpressure": backpressure}
    core = bank(keys, hardware, complex=False, bits=8, sample_rate="800 MHz")
    assert core.meets_spec
    assert core.design.datapath.output.lanes == lanes
    assert any("To keep up" in note for note in core.design.notes()) == (lanes == 4)


@needs_yosys
@pytest.mark.parametrize(
    "hardware",
    [
        XILINX,
        pytest.param(
            XILINX | {"clocks_per_sample": 31},
            marks=pytest.mark.xfail(strict=True, reason="The estimate is 30% high here."),
        ),
        ICE40 | {"clocks_per_sample": 900},
    ],
)
@pytest.mark.long
def test_the_estimate_is_within_a_fifth_of_synthesis(hardware):
    core = bank({"bands": 64, "taps_per_band": 4}, hardware, bits=16)
    synthesis, estimate = core.synth(), core.estimate
    assert estimate.luts == pytest.approx(synthesis.luts, rel=0.2)
    assert estimate.flip_flops == pytest.approx(synthesis.flip_flops, rel=0.2)
    assert estimate.dsp_blocks == synthesis.dsp_blocks
