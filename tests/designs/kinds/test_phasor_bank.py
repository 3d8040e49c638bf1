import runpy
from pathlib import Path

import numpy as np
import pytest
from proving import prove
from scipy import signal

import tapsmith
from tapsmith.designs.kinds.phasor_bank.bank import PhasorPrototype
from tapsmith.designs.kinds.phasor_bank.quantize import quantized
from tapsmith.designs.kinds.phasor_bank.synthesis import (
    SynthesisProblem,
    energy_rows,
    special_poles,
)
from tapsmith.fixedpoint.errors import BadInput, UnmetSpec
from tapsmith.testbench.simulators import choose_simulator

PAPER = signal.cheby2(6, 40, 1 / 11, output="sos")
SMALL = {"sos": signal.cheby2(2, 30, 0.3, output="sos"), "structure": "direct-1"}
TAPS = signal.firwin(14, 0.15)
BANDS = {"passband": [0, 0.05], "stopband": [0.3, 1], "ripple_db": 1, "attenuation_db": 35}


def bank(keys, **tables):
    spec = {"kind": "phasor-bank", "filter": keys, "coefficients": {"effort": "quick"}}
    return tapsmith.build(spec | {"hardware": {"multipliers": "dsp"}} | tables)


def noise(count=1500):
    return np.random.default_rng(1).integers(-20_000, 20_000, count)


def snr_db(x, y, delay):
    error = y - np.pad(x, (delay, 0))[: len(x)]
    return 10 * np.log10(np.sum(np.abs(x) ** 2) / max(np.sum(np.abs(error) ** 2), 1))


def modulated(taps, k, bands):
    return taps * np.exp(2j * np.pi * k * np.arange(len(taps)) / bands)


def through_equation_1(h, g, bands, delay, x):
    """The bank as the paper draws it: a band-pass filter for each band and side, and no mixer."""
    y = 0
    for k in range(bands):
        band = signal.fftconvolve(x, modulated(h, k, bands))[: len(x)]
        turned = modulated(g, k, bands) * np.exp(-2j * np.pi * k * delay / bands)
        y = y + signal.fftconvolve(band, turned)[: len(x)]
    return y


@pytest.mark.parametrize(
    ("method", "length", "published"),
    [
        ("pseudo-inverse", 18, 4.7374),
        ("constrained-fir", 18, 4.7374),
        ("constrained-iir", 16, 3.6093),
    ],
)
def test_the_papers_example(method, length, published):
    problem = SynthesisProblem(PhasorPrototype.of_sections(PAPER), 11, 0)
    found = problem.best(method, None, None)
    h, g = signal.sosfilt(PAPER, np.eye(1, 2000)[0]), found.impulse
    assert len(found.taps) == length
    assert np.linalg.norm(g) * np.linalg.norm(h) == pytest.approx(published, abs=5e-5)
    assert problem.bank(found).error < 1e-12
    x = noise(400) / 2**15
    assert np.abs(through_equation_1(h, g, 11, 0, x) - x).max() < 1e-12
    assert np.abs(found.poles) == pytest.approx([0.9688] * len(found.poles), abs=1e-4)


def test_the_papers_15_percent_is_at_a_radius_of_0_929():
    problem = SynthesisProblem(PhasorPrototype.of_sections(PAPER), 11, 0)
    ratio = problem.constrained_iir(16, 0.929).norm / problem.constrained_fir(18).norm
    assert ratio == pytest.approx(0.85, abs=0.005)


def test_the_windowed_fir_is_the_window_reversed():
    h = signal.get_window("hamming", 9, fftbins=False)
    g = SynthesisProblem(PhasorPrototype(h), 9, 5).best("windowed-fir", None, None).taps
    assert g == pytest.approx(np.r_[h[5::-1], 0, 0, 0] / (9 * np.sum(h[:6] ** 2)), abs=1e-15)


def test_two_rows_hold_the_energy_of_an_endless_tail():
    sos, taps = special_poles(7, 0.97), np.array([[1.0], [-2.0], [0.5]])
    whole = signal.sosfilt(sos, np.pad(taps[:, 0], (0, 3000)))
    assert np.linalg.norm(energy_rows(taps, sos)) == pytest.approx(np.linalg.norm(whole))


def test_poles_that_crowd_are_still_cancelled():
    problem = SynthesisProblem(
        PhasorPrototype.of_sections(signal.cheby2(8, 60, 1 / 100, output="sos")), 100, 0
    )
    assert problem.bank(problem.best("constrained-fir", None, None)).error < 1e-9


def test_shaped_rounding_needs_fewer_digits_than_plain_rounding():
    problem = SynthesisProblem(PhasorPrototype.of_sections(PAPER), 11, 0)
    ideal = problem.constrained_fir(18)
    shaped = quantized(problem, ideal, 1e-5, None)
    plain = (PhasorPrototype(np.round(ideal.taps * 2**n) / 2**n) for n in range(30))
    plain = next(own for own in plain if problem.bank(own).error <= 1e-5)

    def bits(own):
        return sum(tap.as_integer_ratio()[0].bit_length() for tap in own.taps.tolist())

    assert problem.bank(shaped).error <= 1e-5
    assert bits(shaped) < 0.6 * bits(plain)


@pytest.mark.parametrize(
    ("prototype", "bands", "delay", "method"),
    [
        ({"sos": PAPER, "structure": "direct-1"}, 11, 0, "constrained-iir"),
        (SMALL, 5, 0, "windowed-fir"),
        (SMALL, 4, 1, "pseudo-inverse"),
        (SMALL, 6, 5, "constrained-iir"),
        ({"coefficients": TAPS}, 7, 3, "pseudo-inverse"),
        ({"prototype": [1, 3, 4, 3, 1]}, 5, 2, "windowed-fir"),
        (BANDS | {"structure": "direct-1"}, 8, 0, "constrained-fir"),
        (BANDS | {"family": "fir"}, 9, 8, "constrained-iir"),
        ({}, 2, 1, "constrained-fir"),
        ({"prototype": "triangular"}, 20, 0, "constrained-fir"),
    ],
)
def test_the_input_comes_back(prototype, bands, delay, method):
    core = bank(prototype | {"bands": bands, "delay": delay, "synthesis": method, "side": "both"})
    tone = np.rint(20_000 * np.cos(2 * np.pi * np.arange(1500) / bands + 0.3)).astype(int)
    assert core.meets_spec
    for x in noise(), tone:
        y = core.model(x)
        assert snr_db(x, y, delay) > 84
        assert np.abs(y - core.reference(x)).max() <= core.error_bound_lsb


@pytest.mark.parametrize(
    ("prototype", "h"),
    [
        ({}, np.ones(7) / 7),
        ({"prototype": "triangular"}, signal.windows.triang(13) / 7),
        ({"prototype": TAPS}, TAPS),
        ({"b": [0.25], "a": [1, -0.75]}, 0.25 * 0.75 ** np.arange(100)),
    ],
)
def test_bands_are_those_of_band_pass_filters_mixed_to_dc(prototype, h):
    x = noise(300)
    seen = bank(prototype | {"bands": 7}).model(x)
    for k in range(7):
        band = signal.lfilter(modulated(h, k, 7), 1, x)
        assert np.abs(seen[:, k] - modulated(band, -k, 7)).max() < 2


def test_two_cores_undo_each_other_through_bands_that_are_wide_enough():
    keys, x = SMALL | {"bands": 6, "delay": 1}, noise()

    def chained(bits):
        analysis = bank(keys, output={"bits": bits}, hardware={})
        formats = {"input": {"bits": bits, "complex": True}, "output": {"bits": 16}}
        synthesis = bank(keys | {"side": "synthesis"}, **formats)
        return analysis.design, snr_db(x, synthesis.model(analysis.model(x)), 1)

    narrow, achieved = chained(16)
    assert achieved < 75
    assert f"output.bits = {narrow.facts()['band_bits']}" in narrow.notes()[0]
    assert chained(narrow.facts()["band_bits"])[1] > 82


def test_channels_do_not_mix():
    x = noise(300).reshape(-1, 3)
    alone, three = bank({"bands": 5}), bank({"bands": 5}, hardware={"channels": 3})
    seen = three.model(x).reshape(-1, 5, 3)
    assert all(np.array_equal(seen[:, :, k], alone.model(x[:, k])) for k in range(3))


def test_a_complex_input_comes_back_at_the_stated_target():
    keys = {"bands": 5, "side": "both", "reconstruction_db": 100}
    core, x = bank(keys, input={"complex": True}), noise() + 1j * noise()[::-1]
    assert snr_db(x, core.model(x), 0) > 100


def test_short_coefficients_are_reported_as_the_cause():
    core = bank(
        {"bands": 7, "prototype": TAPS, "side": "both", "delay": 3}, coefficients={"bits": 8}
    )
    assert not core.meets_spec
    assert "coefficients.bits" in core.design.notes()[0]


def test_a_given_prototype_that_rounding_spoils_fails():
    assert not bank({"bands": 5, "b": [0.13], "a": [1, -0.87]}, coefficients={"bits": 4}).meets_spec


def test_the_example_follows_each_harmonic_within_a_cycle():
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "harmonics.py"))
    phasors = example["phasors"]()
    for rows, truth in (phasors[15:48], example["BEFORE"]), (phasors[63:], example["AFTER"]):
        for k, (peak, phase) in truth.items():
            assert np.abs(rows[:, k] - peak * np.exp(1j * np.radians(phase))).max() < 1e-4


@pytest.mark.parametrize(
    ("keys", "tables"),
    [
        (
            {"bands": 3, "side": "both", "delay": 2, "b": [0.5], "a": [1, -0.5]},
            {"hardware": {"backpressure": False}},
        ),
        (
            {"bands": 3, "side": "both", "prototype": [1, 2, 2, 1], "synthesis": "constrained-iir"},
            {"hardware": {"clocks_per_sample": 60}, "input": {"bits": 8}},
        ),
        (
            {"bands": 3, "side": "synthesis", "delay": 2},
            {"hardware": {"clocks_per_sample": 4, "channels": 2}, "input": {"complex": True}},
        ),
    ],
)
def test_the_hardware_equals_the_model(keys, tables):
    prove(bank(keys, **tables), choose_simulator())


@pytest.mark.parametrize("poles", [[0.9j, -0.9j], [0.8, -0.8], [0.7, 0.7]])
def test_condition_8_is_named_and_its_cure_works(poles):
    keys = {"bands": 4, "side": "both", "b": [0.1], "a": np.poly(poles), "structure": "direct-1"}
    with pytest.raises(BadInput, match=r"power 4.*condition 8.*pseudo-inverse"):
        bank(keys)
    assert bank(keys | {"synthesis": "pseudo-inverse"}).meets_spec


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"prototype": [0, 0, 1, 2, 1]}, "Use delay = 2"),
        ({"prototype": [1] * 16, "length": 1}, "Raise or remove it"),
        ({"bands": 2, "prototype": TAPS, "synthesis": "windowed-fir"}, "no window of 2 taps"),
        ({"bands": 2, "prototype": [1, 0, 1]}, "leave gaps"),
    ],
)
def test_what_cannot_be_undone_is_explained(keys, message):
    with pytest.raises(UnmetSpec, match=message):
        bank({"bands": 4} | keys)


@pytest.mark.parametrize(
    ("keys", "tables", "message"),
    [
        ({"delay": 8}, {}, "Use 0 to 7"),
        ({"prototype": "hann"}, {}, "is not known"),
        ({"prototype": [1, 1], "sos": PAPER}, {}, "Keep one"),
        ({"sos": [[1, 0, 0, 1, -2, 1.1]]}, {}, "filter.sos: is unstable"),
        ({"pole_radius": 0.9}, {}, "only goes with"),
        (BANDS | {"passband": [0.3, 1], "stopband": [0, 0.1]}, {}, "low-pass"),
        ({}, {"hardware": {"clocks_per_sample": 4}}, "at least 8 clocks"),
        ({}, {"output": {"bits": "full"}}, 'no "full"'),
    ],
)
def test_bad_specs_are_refused(keys, tables, message):
    with pytest.raises(BadInput, match=message):
        bank({"bands": 8} | keys, **tables)
