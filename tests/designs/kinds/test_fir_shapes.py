"""FIR filters from curves and pulses, with minimum phase, complex taps or several sets."""

import numpy as np
import pytest
from proving import prove
from scipy import signal

import tapsmith
from tapsmith.designs.design import Design
from tapsmith.designs.spec.loading import load_spec

BANDS = {"passband": [0, 0.3], "stopband": [0.45, 1], "ripple_db": 0.5, "attenuation_db": 50}
POINTS = [[0.05, 3], [0.2, -2], [0.4, 1], [0.6, -4]]
CURVE = {"response": "curve", "curve": POINTS, "tolerance_db": 0.4}
FORMS = [
    ({}, {}),
    ({"decimate": 3}, {}),
    ({"interpolate": 3, "decimate": 2}, {}),
    ({"interpolate": 2}, {"clocks_per_sample": 8}),
    ({"decimate": 2}, {"samples_per_clock": 4}),
    ({}, {"multipliers": "dsp"}),
    ({}, {"multipliers": "carry-save"}),
    ({"decimate": 2}, {"clocks_per_sample": 16}),
]
FULL = {"input": {"bits": 8}, "output": {"bits": "full"}}


def fir(keys, **tables):
    spec = {"kind": "fir", "filter": keys, "coefficients": {"effort": "quick"}}
    return tapsmith.build(spec | tables)


def taps_of(core):
    report = core.report()
    words = np.array(report["taps"]) + 1j * np.array(report.get("taps_imag", 0))
    return np.real_if_close(words / 2.0 ** report["coefficients"]["fraction_bits"])


def gain_db(core, frequencies):
    return 20 * np.log10(np.abs(signal.freqz(taps_of(core), worN=frequencies, fs=2)[1]))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"inverse": True, "curve_axis": "log"},
        {"stopband": [0.8, 1], "attenuation_db": 40},
        {"stopband": [0.8, 1], "attenuation_db": 40, "phase": "minimum"},
    ],
)
def test_the_taps_follow_the_curve(keys):
    core = fir(CURVE | keys)
    f, (x, y) = np.linspace(0.05, 0.6, 999), np.transpose(POINTS)
    wanted = -np.interp(np.log(f), np.log(x), y) if "inverse" in keys else np.interp(f, x, y)
    assert np.abs(gain_db(core, f) - wanted).max() <= 0.4
    if "stopband" in keys:
        assert gain_db(core, np.linspace(0.8, 0.999, 999)).max() <= -40
    assert "Error from the curve" in [plot.title for plot in core.design.exhibits()]


@pytest.mark.parametrize(
    "text",
    [
        "* Measurement data measured by REW V5.20\n* Smoothing: 1/6 octave\n*\n"
        "* Freq(Hz) SPL(dB) Phase(degrees)\n100.000 1.500 12.0\n1000.000 -2.250 -40.5\n"
        "9000.000 0.500 3.0\n",
        "Frequency (Hz);Level (dB)\n100;1,5\n1000;-2,25\n9000;0,5\n",
    ],
)
def test_a_curve_comes_from_a_file(text, tmp_path):
    (tmp_path / "room.txt").write_text(text)
    keys = CURVE | {"curve": str(tmp_path / "room.txt")}
    spec = load_spec({"kind": "fir", "sample_rate": 48000, "filter": keys})
    assert spec.filter.curve == ((100, 1.5), (1000, -2.25), (9000, 0.5))


def test_an_inverse_sinc_is_flat_after_the_dac():
    core, f = fir({"response": "inverse-sinc", "passband": [0, 0.8]}), np.linspace(0, 0.8, 500)
    assert np.abs(gain_db(core, f) + 20 * np.log10(np.sinc(f / 2))).max() <= 0.05


def test_a_gaussian_is_3_db_down_at_bt():
    core = fir({"response": "gaussian", "bt": 0.3, "samples_per_symbol": 8})
    assert gain_db(core, [0, 2 * 0.3 / 8]) == pytest.approx([0, -3.01], abs=0.01)


def test_a_raised_cosine_is_the_textbooks():
    taps = taps_of(fir({"response": "raised-cosine", "rolloff": 0.35, "samples_per_symbol": 4}))
    t = np.arange(-16, 17) / 4
    pulse = np.sinc(t) * np.cos(np.pi * 0.35 * t) / (1 - (0.7 * t) ** 2)
    assert np.allclose(taps, pulse / pulse.sum(), atol=2e-5)


def test_minimum_phase_keeps_the_mask_with_fewer_taps_and_less_delay():
    core, linear = fir(BANDS | {"phase": "minimum"}), len(taps_of(fir(BANDS)))
    f = np.linspace(0, 0.3, 500)
    assert np.abs(gain_db(core, f)).max() <= 0.25
    assert gain_db(core, np.linspace(0.45, 0.999, 2000)).max() <= -49.9
    assert len(taps_of(core)) < linear
    _, delay = signal.group_delay((taps_of(core), 1), f, fs=2)
    assert core.report()["group_delay_samples"] == pytest.approx([min(delay), max(delay)], abs=0.1)
    assert delay[0] < (linear - 1) / 4


def test_center_moves_the_mask_to_one_side():
    core = fir(BANDS | {"center": -0.4})
    assert np.abs(gain_db(core, np.linspace(-0.7, -0.1, 500))).max() <= 0.25
    assert gain_db(core, np.linspace(0.05, 1.15, 2000)).max() <= -49.9
    assert core.meets_spec and core.design.exhibits()[0].limits


@pytest.mark.parametrize(("rates", "hardware"), FORMS)
def test_complex_taps_are_exact_in_every_form(rates, hardware):
    tables = FULL | {"hardware": hardware, "input": {"bits": 8, "complex": True}}
    core = fir({"coefficients": ["3-4j", 7, "-5j", "11+6j", "-9+2j"]} | rates, **tables)
    x = np.random.default_rng(0).integers(-128, 128, (2, 48)).T @ [1, 1j]
    up, down = rates.get("interpolate", 1), rates.get("decimate", 1)
    wanted = signal.upfirdn([3 - 4j, 7, -5j, 11 + 6j, -9 + 2j], x, up, down)
    assert np.array_equal(core.model(x), wanted[: 48 * up // down])
    if not hardware:
        prove(core)


def test_a_complex_tap_takes_three_products():
    tables = {"hardware": {"multipliers": "dsp"}, "input": {"complex": True}}
    assert fir({"coefficients": ["13+6j", "-21+46j"]}, **tables).cost["multipliers"] == 6


@pytest.mark.parametrize("save", [np.save, np.savetxt])
def test_complex_taps_come_from_files_and_are_stored(save, tmp_path):
    path = tmp_path / ("taps.npy" if save is np.save else "taps.txt")
    save(path, [0.5 - 0.25j, 0.125, 0.375j])
    core = fir({"coefficients": str(path)})
    assert taps_of(core).tolist() == [0.5 - 0.25j, 0.125, 0.375j]
    assert Design.from_plain(core.design.to_plain()).spec.filter == core.design.spec.filter


@pytest.mark.parametrize(("rates", "hardware"), FORMS)
def test_each_output_uses_the_set_of_its_newest_sample(rates, hardware):
    sets = [[3, -7, 11, -7, 3], [5, 9, 13, 0, 0], [-1, 0, 6, 21, 3]]
    core = fir(
        {"coefficient_sets": [sets[0], sets[1][:3], sets[2]]} | rates, hardware=hardware, **FULL
    )
    random, lanes = np.random.default_rng(0), hardware.get("samples_per_clock", 1)
    x, chosen = random.integers(-128, 128, 48), random.integers(0, 3, 48 // lanes)
    up, down = rates.get("interpolate", 1), rates.get("decimate", 1)
    each = [signal.upfirdn(taps, x, up, down) for taps in sets]
    wanted = [each[chosen[n * down // up // lanes]][n] for n in range(48 * up // down)]
    assert core.model(x, chosen).tolist() == wanted
    if rates == {"decimate": 2}:
        prove(core)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (CURVE | {"curve": [[0.2, 0], [0.1, 0]]}, "does not rise"),
        (CURVE | {"curve": [[0, 0], [0.1, 0]], "curve_axis": "log"}, "no frequency 0"),
        (CURVE | {"stopband": [0.5, 1], "attenuation_db": 30}, "overlap"),
        (BANDS | {"tolerance_db": 1}, "only goes with"),
        ({"coefficients": [1, 2], "phase": "minimum"}, "filter.phase"),
        (BANDS | {"coefficients": ["1+2j"]}, "Give both"),
        ({"coefficient_sets": [[1, 2]]}, "give 2 to"),
        ({"coefficient_sets": [[1], [2]], "coefficients": [1]}, "Keep one"),
    ],
)
def test_wrong_keys_are_refused(keys, message):
    with pytest.raises(tapsmith.BadInput, match=message):
        fir(keys)


def test_the_reference_passes_over_a_channel_that_has_no_sample_yet():
    keys = {"coefficients": ["64+32j", "1+25j"], "interpolate": 4}
    hardware = {"channels": 8, "samples_per_clock": 2}
    prove(tapsmith.build({"kind": "fir", "filter": keys, "hardware": hardware}))
