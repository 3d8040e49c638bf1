import numpy as np
import pytest
from proving import noise, prove

import tapsmith
from tapsmith.designs.kinds.tracker.approximation import kalman_observer, state_space

HARMONIC = {"model": "harmonic", "period": 50, "harmonics": 3, "noise_ratio": 1e-4}


def spec(keys):
    return tapsmith.TrackerSpec(filter=keys, coefficients={"effort": "quick"})


def observer(keys):
    return kalman_observer(spec(keys))[0]


def kalman(own, z):
    """The time-varying filter, with the lagged states as further states."""
    (transition, sensor, noise), lag = state_space(own), own.filter.lag
    size = len(sensor)
    whole = np.eye(size * (lag + 1), k=-size)
    whole[:size, :size] = transition
    h, q = np.pad(sensor, (0, size * lag)), np.pad(noise, (0, size * lag))
    x, p, levels = np.zeros(len(h)), np.eye(len(h)), []
    for sample in z:
        gain = p @ h / (h @ p @ h + 1)
        x, p = x + gain * (sample - h @ x), p - np.outer(gain, h @ p)
        levels.append(x[size * lag])
        x, p = whole @ x, whole @ p @ whole.T + q
    return np.array(levels)


@pytest.mark.parametrize(
    "keys",
    [
        {"noise_ratio": 0.06},
        {"model": "trend", "noise_ratio": 1e-4, "lag": 10},
        HARMONIC | {"lag": 2},
    ],
)
def test_float_design_equals_the_settled_kalman_filter(keys):
    z = np.random.default_rng(0).standard_normal(3000)
    assert observer(keys).filtered(z)[0, -100:] == pytest.approx(
        kalman(spec(keys), z)[-100:], abs=1e-7
    )


def test_known_gains_variances_and_poles():
    assert observer({"noise_ratio": 0.06}).gains == pytest.approx([0.216779], abs=1e-6)
    trend = {"model": "trend", "noise_ratio": 1e-4}
    assert observer(trend).gains == pytest.approx([0.131928, 0.009317], abs=1e-6)
    variances = [kalman_observer(spec(trend | {"lag": lag}))[1][0] for lag in (0, 10, 20)]
    assert variances == pytest.approx([0.1319, 0.0441, 0.0369], abs=1e-4)
    assert np.abs(observer(HARMONIC).modes[0]).max() == pytest.approx(0.99299, abs=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {
            "model": "trend",
            "noise_ratio": 1e-3,
            "lag": 6,
            "outputs": ["level", "slope", "residual"],
        },
        {
            "model": "harmonic",
            "period": 6,
            "harmonics": 3,
            "noise_ratio": 1e-2,
            "outputs": ["level", "fit"],
        },
    ],
)
def test_within_one_lsb_and_silent_after_silence(keys):
    core = tapsmith.build(spec(keys))
    assert core.meets_spec
    assert prove(core).max_error_lsb <= core.error_bound_lsb < 1
    outputs = core.model(np.r_[noise(core, 300), np.zeros(1500, int)])
    assert list(outputs) == keys["outputs"]
    assert not any(y[-100:].any() for y in outputs.values())


def test_only_a_trend_has_a_slope():
    with pytest.raises(tapsmith.BadInput, match="has a slope"):
        tapsmith.build({"kind": "tracker", "filter": {"noise_ratio": 1, "outputs": "slope"}})
