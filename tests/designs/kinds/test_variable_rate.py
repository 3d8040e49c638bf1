"""Resampling by any factor, against tones evaluated at the output's times."""

from functools import cache

import numpy as np
import pytest
from proving import prove

import tapsmith
from tapsmith.fixedpoint.errors import BadInput

SMALL = {"passband": [0, 0.2], "ripple_db": 1, "attenuation_db": 20, "step_fraction_bits": 6}


def resampler(keys, bits=16, **tables):
    spec = {"kind": "variable-rate", "filter": keys, "coefficients": {"effort": "quick"}}
    return tapsmith.build(spec | {"input": {"bits": bits}} | tables)


@cache
def wide():
    keys = {"passband": [0, 0.3], "attenuation_db": 50}
    return resampler(keys, input={"complex": True})


def tone(frequency, times):
    return 30000 * np.exp(1j * np.pi * frequency * times)


@pytest.mark.parametrize("step", [0.5, 0.731, 1.0, 1.00013, 1.618, 2.0])
@pytest.mark.parametrize("frequency", [0.07, -0.3])
def test_output_k_is_the_input_at_k_steps(step, frequency):
    core = wide()
    y = core.model(np.round(tone(frequency, np.arange(1000))), step)
    assert len(y) == np.ceil(1000 / step)
    exact = tone(frequency, np.arange(len(y)) * step - core.design.facts()["delay_samples"])
    gains = (y / exact)[80:]
    gain = core.design.magnitudes()[1](np.abs(frequency))
    assert abs(20 * np.log10(gain)) <= 0.05
    assert np.abs(gains - gain).max() < 10 ** (-50 / 20)


@pytest.mark.parametrize("frequency", [0.7, 0.85, 0.99])
def test_what_would_alias_into_the_passband_is_rejected(frequency):
    y = wide().model(np.round(tone(frequency, np.arange(1000))), 2.0)[40:]
    assert np.abs(y).max() < 30000 * 10 ** (-50 / 20)


def test_the_time_is_the_sum_of_the_steps():
    core, steps = wide(), np.linspace(0.6, 1.9, 600)
    times = [0.0]
    while (following := times[-1] + steps[int(times[-1])]) < 600:
        times.append(following)
    y = core.model(np.round(tone(0.1, np.arange(600))), steps)
    exact = tone(0.1, np.array(times) - core.design.delay_samples)
    assert np.abs(y - exact)[60:].max() < 0.01 * 30000


@pytest.mark.parametrize(
    ("ends", "hardware"),
    [
        ([0.5, 2], {}),
        ([0.9, 1.1], {"channels": 2, "clocks_per_sample": 3}),
        ([1, 1.5], {"backpressure": False}),
    ],
)
def test_the_hardware_equals_the_model(ends, hardware):
    prove(resampler(SMALL | {"step_range": ends}, 6, hardware=hardware))


def test_a_later_stage_gets_its_setting_through_a_rate_that_varies():
    stages = [
        {"kind": "variable-rate"} | SMALL,
        {"kind": "mixer", "center": "variable", "center_bits": 6, "sfdr_db": 24},
    ]
    core = tapsmith.build({"kind": "chain", "stage": stages, "input": {"bits": 6}})
    assert list(core.settings) == ["step", "center"]
    prove(core)


@pytest.mark.parametrize(
    ("keys", "tables", "words"),
    [
        ({"step_range": [0.25, 1]}, {}, "from 0.5 to 2"),
        ({"passband": [0, 0.6]}, {}, "narrow filter.step_range"),
        ({}, {"hardware": {"samples_per_clock": 2}}, "one lane"),
        ({}, {"output": {"bits": "full"}}, "rounds inside"),
    ],
)
def test_what_cannot_be_built_is_refused(keys, tables, words):
    with pytest.raises(BadInput, match=words):
        resampler(SMALL | keys, **tables)
