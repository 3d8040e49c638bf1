"""The planner: the fewest multipliers for any pace, and the same words whatever the mapping."""

from dataclasses import replace

import numpy as np
import pytest
from proving import fir, noise, prove
from scipy import signal

import tapsmith


def odd_taps(count, seed=0):
    """No zeros, no powers of two, and no two alike."""
    rng = np.random.default_rng(seed)
    return (
        rng.choice(np.arange(3, 4000, 2), count, replace=False) * rng.choice([-1, 1], count)
    ).tolist()


def symmetric(count):
    return odd_taps(count // 2) + odd_taps(count // 2)[::-1]


def half_band(count):
    taps = np.zeros(count, int)
    taps[::2], taps[count // 2] = symmetric(count // 2 + 1), 4096
    return taps.tolist()


def dsp_fir(taps, up=1, down=1, **hardware):
    keys = {"coefficients": taps, "interpolate": up, "decimate": down}
    return fir(taps, filter=keys, input={"bits": 10}, hardware={"multipliers": "dsp"} | hardware)


def assert_exact(core, taps, up=1, down=1):
    x = noise(core, 48 * down)
    y = core.model(x)
    assert np.array_equal(y, signal.upfirdn(taps, x, up, down)[: 48 * up])


@pytest.mark.parametrize(
    ("taps", "up", "down", "lanes", "most"),
    [
        (symmetric(128), 1, 8, 1, 8),
        (symmetric(128), 8, 1, 1, 8),
        (half_band(47), 1, 2, 1, 6),
        (symmetric(140), 1, 8, 8, 70),
        (symmetric(64), 1, 8, 2, 8),
        (odd_taps(32), 1, 1, 4, 72),
        (odd_taps(32), 1, 1, 8, 108),
        (symmetric(24), 3, 1, 2, 24),
        (odd_taps(30), 3, 2, 1, 10),
        (odd_taps(96), 2, 3, 1, 32),
    ],
    ids=lambda value: str(len(value) if isinstance(value, list) else value),
)
def test_every_fir_form_reaches_its_floor(taps, up, down, lanes, most):
    core = dsp_fir(taps, up, down, samples_per_clock=lanes)
    assert core.cost["multipliers"] <= min(most, core.design.facts()["cost"]["multiplier_floor"])
    assert_exact(core, taps, up, down)


@pytest.mark.parametrize(
    ("taps", "up", "down", "clocks", "floor"),
    [
        (half_band(47), 2, 1, 2, 6),
        (half_band(127), 2, 1, 16, 2),
        ([*odd_taps(30), 77, *odd_taps(30)[::-1]], 3, 1, 5, 7),
        (odd_taps(96), 3, 2, 2, 24),
        (odd_taps(640), 160, 147, 2, 3),
    ],
    ids=lambda value: str(len(value) if isinstance(value, list) else value),
)
def test_the_floor_needs_no_whole_clocks_for_an_output(taps, up, down, clocks, floor):
    core = dsp_fir(taps, up, down, clocks_per_sample=clocks)
    assert core.cost["multipliers"] == core.design.facts()["cost"]["multiplier_floor"] == floor
    assert core.design.datapath.interval <= clocks
    assert_exact(core, taps, up, down)


def test_a_budget_that_suffices_buys_less_logic():
    keys = {"clocks_per_sample": 2, "target": "xilinx-7"}
    fewest = dsp_fir(odd_taps(48), 3, 2, **keys)
    plain = dsp_fir(odd_taps(48), 3, 2, **keys, dsp_blocks=16)
    assert (fewest.cost["multipliers"], plain.cost["multipliers"]) == (12, 16)
    assert plain.estimate.luts < fewest.estimate.luts


@pytest.mark.parametrize(
    ("taps", "up", "down", "hardware"),
    [
        (symmetric(16), 1, 1, {}),
        (symmetric(12), 1, 1, {"channels": 6, "backpressure": False}),
        ([-tap for tap in odd_taps(4)] + odd_taps(4)[::-1], 1, 1, {"channels": 5}),
        (half_band(19), 2, 1, {"clocks_per_sample": 3, "channels": 2, "backpressure": False}),
        (odd_taps(18), 2, 3, {"channels": 2, "dsp_blocks": 6}),
        (odd_taps(24), 3, 2, {"clocks_per_sample": 2, "backpressure": False}),
        (symmetric(22), 3, 1, {"clocks_per_sample": 4}),
        (symmetric(24), 4, 1, {"backpressure": False}),
        (symmetric(22), 3, 1, {"channels": 2}),
        (half_band(19), 1, 2, {"channels": 3}),
        (symmetric(20), 1, 4, {"samples_per_clock": 4}),
        (odd_taps(8), 1, 1, {"samples_per_clock": 4}),
        (symmetric(16), 1, 1, {"multipliers": "adders"}),
        (symmetric(16), 1, 1, {"multipliers": "adders", "samples_per_clock": 2}),
    ],
    ids=lambda value: str(len(value) if isinstance(value, list) else value),
)
@pytest.mark.long(quick_cases=5)
def test_forms_for_a_target_are_exact_in_hardware(taps, up, down, hardware):
    core = dsp_fir(taps, up, down, target="xilinx-7", **hardware)
    prove(core)
    if "channels" not in hardware:
        assert_exact(core, taps, up, down)


@pytest.mark.parametrize("budget", [0, 3, 50])
def test_a_budget_goes_to_the_dearest_products(budget):
    taps = symmetric(16)
    core = dsp_fir(taps, target="xilinx-7", dsp_blocks=budget)
    assert core.cost["multipliers"] == min(budget, 8)
    assert_exact(core, taps)
    prove(core)


def test_loadable_taps_beyond_a_budget_get_multipliers_of_adders():
    spec = {"kind": "fir", "filter": {"coefficients": [1, 2, 3]}, "input": {"bits": 8}}
    core = tapsmith.build(
        spec | {"hardware": {"multipliers": "dsp", "reload": True, "dsp_blocks": 2}}
    )
    assert core.cost["multipliers"] == core.verilog().count(" * ") == 2
    prove(core)


def biquads(count, **hardware):
    stages = [
        {"kind": "iir", "response": "peak", "f0": 125 * (k + 1), "q": 1.5, "gain_db": -3}
        for k in range(count)
    ]
    spec = {
        "kind": "chain",
        "sample_rate": 5000,
        "stage": stages,
        "coefficients": {"effort": "quick"},
    }
    return tapsmith.build(spec | {"hardware": hardware})


def test_a_chains_stages_share_one_multiplier():
    core = biquads(3, clock="1 MHz")
    assert core.cost["multipliers"] == 1
    prove(core)


def test_a_complex_streams_parts_share_one_multiplier():
    taps = odd_taps(9)
    core = fir(taps, input={"bits": 8, "complex": True}, hardware={"clocks_per_sample": 60})
    assert core.cost["multipliers"] == 1
    prove(core)


def elliptic(**hardware):
    keys = {"sos": signal.ellip(4, 1, 40, 0.3, output="sos").tolist()}
    spec = {"kind": "iir", "filter": keys, "coefficients": {"effort": "quick"}}
    return tapsmith.build(spec | {"hardware": hardware})


def test_channels_pipeline_loops_and_change_no_word():
    plain, fast = elliptic(channels=8), elliptic(channels=8, target="ecp5-25k", clock="170 MHz")
    x = noise(plain, 800)
    assert np.array_equal(plain.model(x), fast.model(x))
    periods = [core.design.datapath.blocks[0].schedule.period_ns for core in (plain, fast)]
    assert periods[1] < 0.6 * periods[0]
    prove(fast)


@pytest.mark.parametrize(
    ("rate", "channels", "key", "value"),
    [("48 kHz", 2, "clocks_per_sample", 2083), ("500 MHz", 1, "samples_per_clock", 3)],
)
def test_the_clock_sets_the_pace_and_says_so(rate, channels, key, value):
    core = fir([1, 3, 5], sample_rate=rate, hardware={"clock": "200 MHz", "channels": channels})
    assert getattr(core.design.spec.hardware, key) == value
    assert any(f"{key} = {value}" in note for note in core.report()["notes"])
    assert getattr(tapsmith.build(core.design.spec.updated()).design.spec.hardware, key) == value


def test_the_clock_picks_lanes_that_fill_beats():
    keys = {"coefficients": [1, 3, 5], "decimate": 2}
    core = fir([], filter=keys, sample_rate="500 MHz", hardware={"clock": "200 MHz"})
    assert core.design.spec.hardware.samples_per_clock == 4


@pytest.mark.parametrize("channels", [1, 2])
def test_decimating_stages_share_one_multiplier_and_keep_their_words(channels):
    halver = {"kind": "fir", "coefficients": [0.05, 0.11, 0.4, 0.51, 0.4], "decimate": 2}
    stages = [halver, halver | {"decimate": 1}, halver | {"decimate": 3}]
    shared, parallel = (
        tapsmith.build(
            {"kind": "chain", "stage": stages, "hardware": {"channels": channels} | keys}
        )
        for keys in ({"clocks_per_sample": 64}, {})
    )
    assert shared.cost["multipliers"] == 1
    x = noise(shared, 240 * channels).reshape(-1, channels).squeeze()
    assert np.array_equal(shared.model(x), parallel.model(x))
    prove(shared)


DOUBLER = {"kind": "fir", "coefficients": [0.1, 0.4, 0.5, 0.4, 0.1], "interpolate": 2}
BAND = {"passband": [0, "4 MHz"], "ripple_db": 2, "attenuation_db": 20}
TWO_CLOCKS = {"sample_rate": "50 MHz", "hardware": {"clock": "100 MHz"}}


@pytest.mark.parametrize(
    "spec",
    [
        {"kind": "chain", "stage": [DOUBLER] * 3},
        {"kind": "up-converter", "filter": BAND | {"interpolate": 4, "center": "25 MHz"}},
    ],
    ids=lambda spec: spec["kind"],
)
def test_outputs_that_outnumber_the_clocks_leave_in_lanes(spec, tmp_path):
    core = tapsmith.build(spec | TWO_CLOCKS | {"coefficients": {"effort": "quick"}})
    assert core.design.datapath.output.lanes == 4
    assert core.design.datapath.interval <= 2
    prove(core)
    core.save(tmp_path)
    assert tapsmith.load(tmp_path).verilog() == core.verilog()


def test_a_stage_that_cannot_take_those_lanes_asks_for_a_faster_clock():
    wave = {"kind": "lwd", "stopband": ["60 MHz", "100 MHz"]} | BAND
    with pytest.raises(tapsmith.BadInput, match=r"hardware\.clock: .* stage 3 gets 2 samples"):
        tapsmith.build({"kind": "chain", "stage": [DOUBLER, DOUBLER, wave]} | TWO_CLOCKS)


def test_a_slower_clock_gets_a_shallower_pipeline():
    cores = [
        fir(symmetric(20), hardware={"target": "ecp5-25k", "clock": f}) for f in ("50M", "200M")
    ]
    assert cores[0].latency_clocks < cores[1].latency_clocks
    assert cores[0].cost["register_bits"] < cores[1].cost["register_bits"]
    prove(cores[0])


def test_faithful_rounding_stays_within_one_lsb_on_fewer_bits():
    taps = symmetric(30)
    nearest, faithful = (fir(taps, output={"rounding": mode}) for mode in ("half-up", "faithful"))
    assert faithful.cost["register_bits"] < 0.9 * nearest.cost["register_bits"]
    x = noise(faithful, 2000) // 8
    assert np.abs(faithful.model(x) - faithful.reference(x)).max() < faithful.error_bound_lsb < 1
    prove(faithful)


def test_a_wide_product_is_cut_along_the_ports():
    taps = [(1 << 22) + 12345, -3 << 19 | 1, 77777]
    core = fir(taps, input={"bits": 32}, hardware={"multipliers": "dsp", "target": "xilinx-7"})
    assert core.design.datapath.dsp_blocks == 6
    prove(core)


@pytest.mark.parametrize("budget", [{}, {"dsp_blocks": 1}], ids=str)
def test_an_adder_graph_that_halves_a_sum_gives_an_exact_core_on_a_target(budget):
    half = [1441, -5625, 20100, -12882, 30179, -8806, -13787, -21319]
    taps = half + half[::-1]
    core = fir(taps, coefficients={"effort": "quick"}, hardware={"target": "xilinx-7"} | budget)
    assert core.error_bound_lsb == 0
    x = noise(core, 100)
    assert np.array_equal(core.model(x), np.convolve(x, taps)[:100])
    prove(core)


@pytest.mark.parametrize("channels", [3, 4])
def test_a_few_channels_spread_their_delays_over_a_loop(channels):
    plain, fast = elliptic(channels=channels), elliptic(channels=channels, target="ecp5-25k")
    [block] = fast.design.datapath.blocks
    assert block.schedule.period_ns < 0.55 * replace(block, cuts_loops=False).schedule.period_ns
    x = noise(plain, 600)
    assert np.array_equal(plain.model(x), fast.model(x))
    prove(fast)


def test_retiming_never_lengthens_a_loop():
    keys = {"delay": 11.2, "order": 11, "digits": 2}
    spec = {"kind": "fractional-delay", "filter": keys, "hardware": {"target": "ecp5-25k"}}
    core = tapsmith.build(spec)
    [block] = core.design.datapath.blocks
    assert block.schedule.period_ns <= replace(block, cuts_loops=False).schedule.period_ns
    prove(core)


def test_retiming_leaves_a_large_table_the_register_that_makes_it_block_ram():
    spec = {"kind": "canceller", "input": {"complex": True}, "hardware": {"target": "ecp5-45k"}}
    core = tapsmith.build(spec)
    assert core.estimate.ram_blocks >= 2
    prove(core)
