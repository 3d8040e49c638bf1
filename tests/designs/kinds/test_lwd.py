import numpy as np
import pytest
from proving import noise
from recursive import assert_guarantee, gain_db, quick
from scipy import signal

from tapsmith.designs.kinds.lwd.design import realized
from tapsmith.designs.kinds.lwd.stage import LatticeStage, coefficient_adders
from tapsmith.designs.spec.loading import load_spec
from tapsmith.fixedpoint.errors import BadInput, UnmetSpec

LOW_PASS = {"passband": [0, 0.2], "stopband": [0.4, 1], "ripple_db": 0.5, "attenuation_db": 40}
# The examples of Yli-Kaakinen and Saramäki (2011).
EXAMPLE_1 = {"passband": [0, 0.1], "stopband": [0.2, 1], "ripple_db": 0.5, "attenuation_db": 100}
EXAMPLE_2 = {"passband": [0, 0.05], "stopband": [0.1, 1], "ripple_db": 0.2, "attenuation_db": 60}
EXAMPLE_2 |= {"phase_error_degrees": 0.5}
EXAMPLE_3 = {"passband": [0, 0.0785], "attenuation_db": 60, "decimate": 8}


def lwd(keys, **tables):
    return quick("lwd", keys, **tables)


def published(keys, stages):
    design = realized(load_spec({"kind": "lwd", "filter": keys}), stages, stages)
    figures = {check.name: check.achieved for check in design.checks()}
    return design, figures | design.facts()["cost"]


def test_table_3_has_eleven_adders():
    words = [(20, -25, 29), (20, -25, 29), (21, -24, 29), (25, -26, 30)]
    stages = tuple(LatticeStage((((a / 32,),), ((b / 32, c / 32),))) for a, b, c in words)
    design, figures = published(EXAMPLE_1, stages)
    assert design.meets_spec
    assert figures["coefficient_adders"] == 11
    assert figures["Passband ripple"] == pytest.approx(0.452, abs=1e-3)


def test_table_5_has_nearly_linear_phase():
    words = ([1920], [-2000, 2000], [-1822, 2030]), ([-1900, 2013], [-1800, 2040])
    branches = tuple(tuple(tuple(w / 2048 for w in pair) for pair in side) for side in words)
    design, figures = published(EXAMPLE_2, (LatticeStage(branches),))
    assert figures["coefficient_adders"] == 10
    assert figures["Phase error"] == pytest.approx(0.459, abs=1e-3)
    assert design.facts()["delay_samples"] == pytest.approx(40.94, abs=0.01)


def test_each_adaptor_form_is_the_same_allpass():
    gammas = (0.875,), (0.375,), (0.0,), (-0.375,), (-0.875,), (-0.625, 0.25)
    assert [coefficient_adders(gamma[0]) for gamma in gammas] == [0, 1, 0, 1, 0, 1]
    design, _ = published(LOW_PASS, (LatticeStage((gammas, ())),))
    x = branch = np.random.default_rng(0).integers(-8000, 8000, 2000)
    for a in [[1, -g] for (g,) in gammas[:-1]] + [[1, 0.25 * (-0.625 - 1), 0.625]]:
        branch = signal.lfilter(a[::-1], a, branch)
    assert abs(design.datapath.run([x])[0] - (x + branch) / 2).max() < 1


@pytest.mark.parametrize(
    ("passbands", "stopbands"),
    [
        ([[0, 0.2]], [[0.4, 1]]),
        ([[0.5, 1]], [[0, 0.3]]),
        ([[0.3, 0.4]], [[0, 0.2], [0.6, 1]]),
        ([[0, 0.2], [0.6, 1]], [[0.35, 0.4]]),
    ],
)
def test_band_types_meet_their_bands_and_the_guarantee(passbands, stopbands):
    core = lwd(LOW_PASS | {"passband": passbands, "stopband": stopbands})
    assert all(abs(gain_db(core, *band) + 0.25).max() <= 0.250001 for band in passbands)
    assert all(gain_db(core, *band).max() <= -40 for band in stopbands)
    assert_guarantee(core)


def test_a_cascade_meets_example_1():
    core = lwd(EXAMPLE_1 | {"stages": 4})
    assert core.design.facts()["order"] == 12
    assert np.ptp(gain_db(core, 0, 0.1)) <= 0.5
    assert gain_db(core, 0.2, 1).max() <= -100
    assert_guarantee(core)


def test_example_2_has_nearly_linear_phase():
    core = lwd(EXAMPLE_2 | {"order": 9})
    facts, w = core.design.facts(), np.linspace(0, 0.05 * np.pi, 500)
    phase = np.unwrap(np.angle(signal.sosfreqz(facts["sos"], w)[1]))
    assert facts["order"] == 9
    assert np.degrees(abs(phase + facts["delay_samples"] * w)).max() <= 0.5
    assert gain_db(core, 0.1, 1).max() <= -60


def test_example_3_takes_eight_adders():
    core = lwd(EXAMPLE_3, coefficients={"effort": "normal"})
    assert core.design.facts()["cost"]["coefficient_adders"] <= 8
    for centre in (0.25, 0.5, 0.75, 1):
        assert gain_db(core, centre - 0.0785, centre + 0.0785).max() <= -60


@pytest.mark.parametrize(
    ("keys", "tables"),
    [
        ({"decimate": 6, "passband": [0, 0.1]}, {}),
        ({"decimate": 4, "passband": [0, 0.1], "stages": 1}, {"input": {"complex": True}}),
        ({"interpolate": 6, "passband": [0, 0.6]}, {}),
        ({"interpolate": 2, "passband": [0, 0.6]}, {"input": {"complex": True}}),
    ],
)
def test_rate_changes_equal_filtering_at_the_high_rate(keys, tables):
    core = lwd(keys | {"attenuation_db": 45}, **tables)
    up, down = keys.get("interpolate", 1), keys.get("decimate", 1)
    x = np.r_[noise(core, 600) // 4, np.zeros(900, int)]
    x = x + 1j * np.roll(x, 7) if tables else x
    stuffed = np.kron(x, np.eye(1, up)[0] * up)
    error = core.model(x) - signal.sosfilt(core.design.facts()["sos"], stuffed)[::down]
    assert core.meets_spec
    assert max(abs(error.real).max(), abs(error.imag).max()) <= core.error_bound_lsb < 1
    assert not core.model(x)[-10:].any()
    # The loops are in blocks that step once for each sample of the low rate.
    blocks = core.design.datapath.blocks
    loops = [b for b in blocks if hasattr(b, "circuit") and b.circuit.has_feedback]
    assert all(max(b.input.lanes, b.output.lanes) > 1 and b.rate == 1 for b in loops)


def test_an_interpolator_for_two_channels_in_hardware():
    keys = {"interpolate": 4, "passband": [0, 0.5], "attenuation_db": 40}
    assert lwd(keys, hardware={"channels": 2}).verify(samples=200).passed


def test_fixed_word_lengths():
    core = lwd(LOW_PASS, coefficients={"bits": 6})
    assert all((gamma * 32).is_integer() for gamma in core.design.stages[0].gammas)
    assert core.with_bits(14).meets_spec
    with pytest.raises(UnmetSpec, match=r"filter\.order"):
        lwd(EXAMPLE_1 | {"order": 3})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (LOW_PASS | {"order": 4}, "order 1, 3, 5"),
        (EXAMPLE_3 | {"stages": 4}, "at most 3"),
        (EXAMPLE_3 | {"passband": [0, 0.13]}, "must end below"),
        (EXAMPLE_3 | {"stopband": [0.2, 1]}, "stops only what aliases"),
        (EXAMPLE_3 | {"interpolate": 2}, "this or decimate"),
        (EXAMPLE_3 | {"phase_error_degrees": 1}, "rate change"),
        ({"passband": [0, 0.1]}, "is missing"),
    ],
)
def test_bad_specs_name_their_cause(keys, message):
    with pytest.raises(BadInput, match=message):
        lwd(keys)
