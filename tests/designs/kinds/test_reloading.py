"""Loadable IIR cascades, and FIR filters that load half of their taps."""

from functools import cache

import numpy as np
import pytest
from proving import noise, prove, prove_blocks
from scipy import signal

import tapsmith
from tapsmith.designs.cookbook import named_section
from tapsmith.fixedpoint.datapath.blocks.biquads import LoadableBiquads
from tapsmith.fixedpoint.datapath.datapath import Datapath
from tapsmith.testbench.scenes import Packet, modelled

BANDS = [{"response": "peak", "f0": 0.3, "gain_db": 3}, {"response": "low-pass", "f0": 0.6}]


def loadable(keys=(), bits=8, **hardware):
    keys = {"section": BANDS, "reload_lowest": 0.05} | dict(keys)
    hardware = {"reload": True, "clocks_per_sample": 40} | hardware
    return tapsmith.build(
        {"kind": "iir", "filter": keys, "input": {"bits": bits}, "hardware": hardware}
    )


@cache
def equalizer():
    return loadable({"reload_lowest": None}, bits=24, clocks_per_sample=64)


@pytest.mark.parametrize(
    ("keys", "hardware"),
    [
        ({}, {"channels": 3, "target": "ice40-up5k"}),
        ({}, {"clocks_per_sample": 19, "user_bits": 2, "backpressure": False}),
        ({"decimate": 2, "section": BANDS[:1]}, {"control": "axi-lite"}),
    ],
)
def test_a_loadable_cascade_verifies(keys, hardware):
    core = loadable(keys, **hardware)
    assert core.cost["multipliers"] == 1 and core.error_bound_lsb < 1
    prove(core)


def test_with_any_words_the_hardware_saturates_as_the_model_does(monkeypatch):
    monkeypatch.setattr(LoadableBiquads, "trial_words", lambda *_: None)
    prove_blocks(loadable().design.datapath.blocks[0])


def test_unstable_words_saturate_and_never_wrap():
    core = loadable()
    one = 1 << core.report()["coefficients"]["fraction_bits"]
    y = core.model(np.full(200, 100), taps=[one, 0, 0, 2 * one, 0, one, 0, 0, 0, 0])
    assert y[0] == 100 and set(y[1:].tolist()) == {127}


@pytest.mark.parametrize(
    "bands",
    [
        [("peak", 2 / 2400, 10, 24), ("peak", 0.8, 10, -24)],
        [("notch", 2 / 2400, 10, 0), ("high-shelf", 0.01, 0.7, 24)],
        [("high-pass", 2 / 2400, 10, 0), ("low-shelf", 2 / 2400, 0.7, -24)],
    ],
)
def test_the_words_hold_the_hardest_equalizers_within_one_lsb(bands):
    core, sos = equalizer(), np.vstack([named_section(*band) for band in bands])
    words = core.reload_words(sos)
    rows = np.reshape(words, (2, 5)) / 2.0 ** core.report()["coefficients"]["fraction_bits"]
    loaded, f = np.c_[rows[:, :3], [1, 1], -rows[:, 3:]], np.geomspace(1e-4, 3.14, 20000)
    wanted, got = (signal.sosfreqz(sections, f)[1] for sections in (sos, loaded))
    assert np.abs(got - wanted).max() <= 1e-3 * np.abs(wanted).max()
    x = noise(core, 5000) >> 6
    exact = signal.sosfilt(loaded.astype(np.longdouble), x)
    assert np.abs(core.model(x, taps=words) - exact).max() < 1


def test_silence_ends_in_zero():
    core = loadable()
    words = core.reload_words([{"response": "peak", "f0": 0.05, "q": 10, "gain_db": 6}] * 2)
    assert not core.model(np.r_[noise(core, 100), np.zeros(4000, int)], taps=words)[-500:].any()


def test_a_swap_keeps_the_states():
    core = loadable(bits=16)
    words = core.reload_words([BANDS[0] | {"gain_db": -9, "f0": 0.06}, BANDS[1] | {"f0": 0.1}])
    block = core.design.datapath.blocks[0]
    (y,) = modelled(Datapath((block,)), [np.full(300, 1 << 14)], [Packet(words, 200)])
    assert np.abs(block.state_format.real(y)[150:] - 0.5).max() < 1e-3


@pytest.mark.parametrize(
    ("sections", "error", "message"),
    [
        (BANDS[:1], tapsmith.BadInput, "loads 2 sections"),
        ([[1, 0, 0, 1, -2, 1.01]] * 2, tapsmith.BadInput, "unstable"),
        ([BANDS[0] | {"gain_db": 22}] * 2, tapsmith.UnmetSpec, "reload_gain_db"),
        ([{"response": "low-pass", "f0": 0.001, "q": 5}] * 2, tapsmith.UnmetSpec, "reload_lowest"),
    ],
)
def test_sections_that_would_lose_the_guarantee_are_refused(sections, error, message):
    with pytest.raises(error, match=message):
        loadable().reload_words(sections)


def test_export_writes_the_packet(tmp_path):
    core, sos = loadable(), signal.butter(4, 0.2, output="sos")
    np.savetxt(tmp_path / "new.csv", sos, delimiter=",")
    (path,) = core.export(tmp_path / "packet.csv", tmp_path / "new.csv")
    assert np.loadtxt(path, dtype=int).tolist() == core.reload_words(sos)


def test_too_few_clocks_for_one_multiplier_get_several():
    core = loadable(clocks_per_sample=8)
    assert core.cost["multipliers"] > 1
    assert core.design.datapath.interval <= 8


def symmetric(taps, reload="symmetric", **hardware):
    tables = {"input": {"bits": 8}, "output": {"bits": "full"}, "coefficients": {"bits": 6}}
    hardware = {"reload": reload, "multipliers": "dsp"} | hardware
    return tapsmith.build(
        {"kind": "fir", "filter": {"coefficients": taps}, "hardware": hardware} | tables
    )


@pytest.mark.parametrize(
    ("built", "loaded", "hardware"),
    [
        ([3, 0, 9, 0, 3], [5, -32, 7, -32, 5], {}),
        ([3, 5, 9, -9, -5, -3], [5, -32, 7, -7, 32, -5], {"clocks_per_sample": 2, "channels": 2}),
        ([3, 5, 0, -5, -3], [5, -32, 7, 32, -5], {"clocks_per_sample": 3}),
    ],
)
def test_half_a_packet_loads_mirrored_taps(built, loaded, hardware):
    core, channels = symmetric(built, **hardware), hardware.get("channels", 1)
    x = noise(core, 60)
    y = core.model(x, taps=loaded[:3])
    assert np.array_equal(y[::channels], np.convolve(x[::channels], loaded)[: 60 // channels])
    assert core.cost["multipliers"] < symmetric(built, True, **hardware).cost["multipliers"]
    prove(core)


def test_taps_with_no_symmetry_are_refused():
    with pytest.raises(tapsmith.BadInput, match="Use reload = true"):
        symmetric([1, 2, 3])
