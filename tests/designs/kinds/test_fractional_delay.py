"""Fractional delays against Thiran's closed form, scipy, and published errors."""

import math
from fractions import Fraction

import numpy as np
import pytest
from proving import noise, prove
from scipy import signal

import tapsmith
from tapsmith.designs.kinds.fractional_delay import wideband
from tapsmith.designs.kinds.fractional_delay.design import TunableDelay
from tapsmith.designs.kinds.fractional_delay.feedback import MovingDenominator
from tapsmith.designs.kinds.fractional_delay.sections import FORMS, denominators
from tapsmith.designs.kinds.fractional_delay.spec import DelayFilter
from tapsmith.designs.kinds.fractional_delay.structure import delay_port, variable_block
from tapsmith.designs.kinds.fractional_delay.thiran import thiran
from tapsmith.designs.kinds.fractional_delay.variable import VariableDelay
from tapsmith.designs.planning.assembly import datapath
from tapsmith.fixedpoint.words.csd import csd_weight

WIDE = {"input": {"bits": 28}}


def build(keys, **tables):
    return tapsmith.build({"kind": "fractional-delay", "filter": keys} | tables)


def closed_form(delay, order):
    return np.array(
        [
            (-1) ** k
            * math.comb(order, k)
            * math.prod((delay - order + n) / (delay - order + k + n) for n in range(order + 1))
            for k in range(order + 1)
        ]
    )


def measured(core, w, *setting):
    """The bit-true model's response at the angles `w`, from an impulse."""
    size = 1 << (core.input.format.bits - 3)
    return signal.freqz(core.model(size * np.eye(1, 600, dtype=int)[0], *setting) / size, 1, w)[1]


def phase_delay(response, w):
    return -np.unwrap(np.angle(response)) / w


def test_thiran_is_the_closed_form_and_the_sections_are_the_published_ones():
    assert thiran(11.2, 11) == pytest.approx(closed_form(11.2, 11))
    d = 2.3  # Stoyanov, Nikolova and Kawamata (2011), tables 1 to 3.
    both = (d + 1) * (d + 2)
    published = {
        "IS": ((d - 2) / d, (d - 1) * (d - 2) / both),
        "GM2": (-(d - 1) * (d - 2) / both, (d * d - 4) / (d * d + 2)),
        "MH2A": (2 * (d - 2) / (d + 1), (d - 1) / (2 * d + 4)),
        "KW2A": ((d * d - 3 * d - 4) / both, (d * d + 3 * d - 4) / both),
        "KW2B": (2 * (d - 1) / (d + 2), 6 / both),
    }
    for name, form in FORMS.items():
        a = closed_form(d, form.order)
        assert denominators(name, *form.solve(*a[1:])) == pytest.approx(a)
        if name in published:
            assert form.solve(*a[1:]) == pytest.approx(published[name])


def test_two_digits_keep_the_published_delay_within_two_thousandths():
    core = build({"delay": 11.2, "order": 11, "digits": 2}, **WIDE)
    w = np.linspace(0.005, np.pi / 2, 400)
    assert np.abs(phase_delay(measured(core, w), w) - 11.2).max() <= 0.002
    assert np.abs(measured(core, 2 * w)) == pytest.approx(1, abs=1e-5)
    for section in core.design.facts()["sections"]:
        assert all(csd_weight(Fraction(c).numerator) <= 2 for c in section["coefficients"])
    assert core.cost["multipliers"] == 0


@pytest.mark.parametrize(("delay", "order"), [(0.3, 1), (3.1, 4), (5.5, 5), (9.7, 3)])
def test_by_default_the_delay_is_the_float_filter_s_at_every_frequency(delay, order):
    a, w = closed_form(delay, order), np.linspace(0.01, 3.14, 800)
    wanted = phase_delay(signal.freqz(a[::-1], a, w)[1], w)
    core = build({"delay": delay, "order": order}, **WIDE)
    assert np.abs(phase_delay(measured(core, w), w) - wanted).max() <= 0.002


def test_an_error_chooses_the_order_and_plain_delays_do_the_rest():
    core = build({"delay": 100.37, "bandwidth": 0.3, "delay_error": 1e-3}, **WIDE)
    w = np.linspace(0.005, 0.3 * np.pi, 400)
    assert np.abs(phase_delay(measured(core, w), w) - 100.37).max() <= 1e-3
    assert core.design.facts()["order"] <= 5
    whole = build({"delay": 7})
    assert whole.cost["adders"] == 0 and whole.model([5] + [0] * 7).tolist() == [0] * 7 + [5]


@pytest.mark.parametrize(("degree", "taylor"), [(1, 0.167), (2, 0.0385), (3, 0.0098)])
def test_a_tunable_thiran_errs_half_as_much_as_a_taylor_series(degree, taylor):
    core = build({"delay": [1.5, 2.5], "order": 2, "degree": degree}, **WIDE)
    w = np.array([0.01, 1, 3])
    for delay in np.linspace(1.5, 2.5, 33):
        response = measured(core, w, delay)
        assert abs(phase_delay(response, w)[0] - delay) < taylor / 2
        assert np.abs(response) == pytest.approx(1, abs=1e-5)
    assert core.design.facts()["error_bound_covers"] == "any settings"


def rms_error(respond, low, high, edge):
    (t, by_t), (f, by_f) = map(np.polynomial.legendre.leggauss, (12, 150))
    w, delays = np.pi * edge * (f + 1) / 2, np.round((low + (high - low) * (t + 1) / 2) * 256) / 256
    errors = [respond(w, delay) - np.exp(-1j * w * delay) for delay in delays]
    return math.sqrt(by_t @ np.abs(errors) ** 2 @ by_f / 4)


@pytest.mark.parametrize(
    ("structure", "edge", "order", "delay", "limit"),
    [
        ("fixed-denominator", 0.9, 41, 27, 6.2e-5),
        ("fixed-denominator", 0.9625, 54, 33, 1.36e-4),
        ("variable-denominator", 0.9, 36, 27, 6e-6),
        ("farrow", 0.9, 42, 21, 1.354e-4),
    ],
)
def test_kwan_and_jiang_s_errors_are_reached_when_quantized(structure, edge, order, delay, limit):
    span = delay - 0.5, delay + 0.5
    keys = DelayFilter(structure=structure, bandwidth=edge, order=order, degree=5, delay=span)
    fit = wideband.WideBandPlanner(keys, edge, "quick").best()
    own = wideband.quantized(fit, 1.04 * fit.error, 8, None, None)
    b, a = own.coefficients(np.arange(-128, 129) / 256)
    assert max(np.abs(np.roots(row)).max(initial=0) for row in a) < 1

    def respond(w, setting):
        place = round((setting - span[0]) * 256)
        return signal.freqz(b[place], a[place], w)[1]

    assert rms_error(respond, *span, edge) <= limit


@pytest.mark.parametrize("structure", ["farrow", "fixed-denominator", "variable-denominator"])
def test_the_model_meets_an_error_target(structure):
    core = build({"structure": structure, "bandwidth": 0.7, "rms_error": 3e-3}, **WIDE)
    error = rms_error(lambda w, d: measured(core, w, d), *core.settings["delay"].range, 0.7)
    assert 1.5e-3 < error < 3.05e-3


@pytest.mark.parametrize("structure", ["farrow", "fixed-denominator"])
def test_a_jump_across_whole_samples_leaves_no_transient(structure):
    core = build({"structure": structure, "delay": [3.25, 9], "bandwidth": 0.5, "rms_error": 3e-3})
    time, delays = np.arange(300), np.random.default_rng(0).uniform(3.25, 9, 300)
    y = core.model(np.rint(2e4 * np.sin(0.8 * time)), delays)
    assert np.abs(y - 2e4 * np.sin(0.8 * (time - delays)))[100:].max() < 250
    prove(core)


def test_a_loop_that_a_moving_delay_overflows_recovers():
    """Each of these denominators is stable, but taken in turn they are not."""
    spec, port = build({"delay": [1.5, 2.5]}).design.spec, delay_port(1.5, 2.5, 4, 0)
    own = VariableDelay(2.0, 0, feedback=MovingDenominator(np.array([[0, 0.875], [3.5, 0]]), 6))
    block, held = variable_block(spec, own, port)
    core = tapsmith.Core(TunableDelay(spec, datapath(spec, block), own, own, held))
    x, delays = noise(core, 900) // 8, np.r_[np.resize([1.5, 2.5], 300), np.full(600, 2.5)]
    assert held and np.abs(core.reference(x, delays)).max() > 1e20
    assert np.abs(core.model(x, delays) - core.reference(x, 2.5))[600:].max() < 1
    prove(core)


@pytest.mark.parametrize(
    ("keys", "hardware"),
    [
        ({"delay": 2.4}, {"clocks_per_sample": 40}),
        ({"delay": [0.5, 1.5]}, {"channels": 3}),
        ({"bandwidth": 0.6, "order": 6, "degree": 2, "denominator_degree": 1}, {"user_bits": 2}),
    ],
)
def test_hardware_options(keys, hardware):
    prove(build(keys, hardware=hardware, input={"bits": 10, "complex": True}))


def test_a_tunable_delay_can_be_any_stage_of_a_chain():
    stages = [
        {"kind": "fractional-delay", "filter": {"delay": [1.02, 2.9], "order": 2}},
        {"kind": "fir", "filter": {"coefficients": [1, 2, 1]}},
    ]
    assert tapsmith.build({"kind": "chain", "stage": stages}).design.bound_needs_held_settings()
    later = tapsmith.build({"kind": "chain", "stage": stages[::-1]})
    assert list(later.settings) == ["delay"] and later.design.bound_needs_held_settings()
    assert later.compare().max_error_lsb <= later.error_bound_lsb


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"delay": 2.5, "order": 4}, "above 3"),
        ({"delay": [0, 1]}, "Raise the delay"),
        ({"delay": [2, 9]}, "farrow"),
        ({"delay": [2.5, 1.5]}, "must rise"),
        ({"delay": "long"}, "like 11.2"),
        ({"delay": 2.5, "degree": 2}, "range of delays"),
        ({"delay": 2.5, "structure": "farrow"}, r"\[2, 3\]"),
        ({"bandwidth": 1.0}, "short of Nyquist"),
        ({"delay": 2.5, "delay_error": 1e-6}, "errs by"),
        ({"bandwidth": 0.9, "order": 6, "degree": 2, "rms_error": 1e-4}, "errs by"),
    ],
)
def test_what_cannot_be_built_is_explained(keys, message):
    with pytest.raises((tapsmith.BadInput, tapsmith.UnmetSpec), match=message):
        build(keys)
