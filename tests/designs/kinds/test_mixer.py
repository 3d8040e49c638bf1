"""Mixers, alone and in chains, against numpy's exponential."""

import numpy as np
import pytest
from proving import noise, prove
from scipy import signal

import tapsmith
from tapsmith.designs.kinds.mixer.oscillators import worst_sfdr_db
from tapsmith.designs.kinds.mixer.phasors import QuarterWave
from tapsmith.fixedpoint.errors import BadInput, UnmetSpec

OSCILLATORS = ["table", "taylor", "cordic"]


def mixer(center="variable", bits=8, output=None, complex_input=False, hardware=None, **keys):
    return tapsmith.build(
        {
            "kind": "mixer",
            "filter": {"center": center} | keys,
            "input": {"bits": bits, "complex": complex_input},
            "output": output or {},
            "hardware": hardware or {},
        }
    )


def chain(*stages, **tables):
    return tapsmith.build({"kind": "chain", "stage": stages, "input": {"bits": 8}} | tables)


def largest_error(seen, exact):
    return max(np.abs(part(seen - exact)).max() for part in (np.real, np.imag))


@pytest.mark.parametrize("oscillator", OSCILLATORS)
def test_the_phase_is_the_sum_of_the_centres_so_far(oscillator):
    core = mixer(bits=12, oscillator=oscillator)
    x = noise(core, 600) // 2
    words = np.repeat(np.random.default_rng(1).integers(-(2**31), 2**31, 12), 50)
    exact = x * np.exp(2j * np.pi * np.r_[0, np.cumsum(words)[:-1]] / 2**32)
    assert largest_error(core.model(x, words), exact) <= core.error_bound_lsb < 2


@pytest.mark.parametrize("center", [-0.123457, 0.14, 1 / 3, 0.25, -0.5, 1, 0])
@pytest.mark.parametrize("lanes", [1, 3])
def test_a_fixed_centre_of_either_sign(center, lanes):
    core = mixer(center, 10, complex_input=True, hardware={"samples_per_clock": lanes})
    x = noise(core, 300) // 2 + 1j * (noise(core, 300, seed=1) // 2)
    exact = x * np.exp(1j * np.pi * center * np.arange(300))
    assert largest_error(core.model(x), exact) - 1e-9 <= core.error_bound_lsb < 2


def test_a_quarter_of_the_rate_is_exact_and_takes_no_multiplier():
    core = mixer(0.5, direction="down", hardware={"multipliers": "dsp"})
    assert (core.cost["multipliers"], core.error_bound_lsb) == (0, 0)
    assert core.model(np.arange(1, 6)).tolist() == [1, -2j, -3, 4j, 5]


@pytest.mark.parametrize("oscillator", OSCILLATORS)
def test_no_spur_of_the_whole_core_is_above_the_limit(oscillator):
    core = mixer(bits=16, sfdr_db=70, center_bits=16, oscillator=oscillator)
    for word in [3 << place for place in range(14)] + [12345, -7777]:
        lines = np.abs(np.fft.fft(core.model(np.full(1 << 16, 30000), word)))
        assert np.argmax(lines) == word % (1 << 16)
        spur, tone = np.sort(lines)[-2:]
        assert 20 * np.log10(tone / max(spur, 1e-9)) >= 70


def test_the_measure_finds_the_textbook_spur_of_a_cut_phase():
    assert worst_sfdr_db(QuarterWave(32, 10, 0, 30)) == pytest.approx(6.02 * 10 - 3.92, abs=0.1)


@pytest.mark.parametrize(
    ("sfdr_db", "hardware", "cheapest"),
    [
        (48, {"target": "xilinx-7"}, "table"),
        (96, {"target": "xilinx-7"}, "taylor"),
        (96, {"target": "ice40-hx8k"}, "cordic"),
        (96, {"dsp_blocks": 0}, "cordic"),
    ],
)
def test_the_cheapest_oscillator_depends_on_the_target(sfdr_db, hardware, cheapest):
    core = mixer(bits=16, sfdr_db=sfdr_db, hardware=hardware)
    assert core.meets_spec and core.design.facts()["oscillator"]["method"] == cheapest


@pytest.mark.parametrize(
    ("keys", "hardware"),
    [
        ({"oscillator": "taylor"}, {"clocks_per_sample": 4, "channels": 2}),
        ({"oscillator": "cordic"}, {"samples_per_clock": 2, "user_bits": 2}),
        ({"center": 0.25, "output": {"complex": False}}, {"backpressure": False}),
    ],
)
def test_the_hardware_equals_the_model(keys, hardware):
    prove(mixer(complex_input=True, hardware=hardware, **keys))


@pytest.mark.parametrize(("up", "down"), [(1, 3), (3, 1), (2, 3)])
def test_a_later_stage_gets_the_centre_that_came_with_its_sample(up, down):
    taps = [0.25, 0.5, 0.25]
    first = {"kind": "fir", "coefficients": taps, "interpolate": up, "decimate": down}
    core = chain(first, {"kind": "mixer", "center": "variable", "center_bits": 10})
    x, words = noise(core, 90) // 2, np.random.default_rng(2).integers(-512, 512, 90)
    y = core.model(x, words)
    assert len(y) == 90 * up // down
    arrived = words[np.arange(len(y)) * down // up]
    phasors = np.exp(2j * np.pi * (np.cumsum(arrived) - arrived) / 1024)
    assert largest_error(y, signal.upfirdn(taps, x, up, down)[: len(y)] * phasors) < 1.5


@pytest.mark.parametrize(
    ("rate", "hardware"),
    [
        ({"interpolate": 3}, {"channels": 2}),
        ({"decimate": 3}, {"channels": 2, "control": "axi-lite"}),
        ({"interpolate": 2, "decimate": 3}, {"backpressure": False, "clocks_per_sample": 4}),
        ({}, {"user_bits": 2, "reload": True, "multipliers": "dsp"}),
    ],
)
def test_settings_travel_through_the_hardware(rate, hardware):
    tuned = {"kind": "mixer", "center": "variable", "center_bits": 6, "sfdr_db": 24}
    stages = {"kind": "fir", "coefficients": [0.25, 0.5, 0.25]} | rate, tuned
    prove(chain(*stages, hardware=hardware, input={"bits": 6}))


def test_a_name_that_repeats_gets_its_stage_number():
    tuned = {"kind": "mixer", "center": "variable", "center_bits": 8}
    core = chain(tuned, {"kind": "fir", "coefficients": [0.5, 0.5]}, tuned)
    assert list(core.settings) == ["center_1", "center_3"]
    y = core.model(np.full(40, 100), 3, -3)
    assert np.abs(y[1:] - 100 * np.exp(-1j * np.pi * 3 / 256)).max() < 1.5


def test_a_stage_is_as_clean_as_the_chain_needs():
    core = chain({"kind": "mixer", "center": "variable"}, {"kind": "cic", "decimate": 2})
    assert core.design.stages[0].spec.sfdr_db == 48


@pytest.mark.parametrize(
    ("keys", "error", "words"),
    [
        ({"center": 1500}, BadInput, "add a sample_rate"),
        ({"center": "tunable"}, BadInput, '"variable" for a port'),
        ({"sfdr_db": 400}, BadInput, "from 6 to 200"),
        ({"sfdr_db": 120, "oscillator": "table"}, UnmetSpec, "Remove the key"),
    ],
)
def test_what_cannot_be_built_is_refused(keys, error, words):
    with pytest.raises(error, match=words):
        mixer(**keys)
