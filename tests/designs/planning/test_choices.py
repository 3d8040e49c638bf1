"""What the planner promises of every core: its pace, its budget, and that no key does better."""

import numpy as np
import pytest
from promised import assert_planned_well
from proving import fir, noise, prove
from scipy import signal
from small_specs import KINDS, small_table

import tapsmith
from tapsmith.designs.notes.gathering import remarks_for
from tapsmith.flow.commands.jobs import warning_lines

TAPS = [int(tap) for tap in np.round(signal.firwin(32, 0.2) * 30_000)]
QUICK = {"coefficients": {"effort": "quick"}}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("clocks", [1, 64])
@pytest.mark.long(quick_cases=11)
def test_adders_mean_no_multiplier_in_every_kind(kind, clocks):
    spec = small_table(kind) | QUICK
    hardware = {"target": "xilinx-7", "multipliers": "adders", "clocks_per_sample": clocks}
    core = tapsmith.build(spec | {"hardware": spec.get("hardware", {}) | hardware})
    assert core.cost["multipliers"] == core.estimate.dsp_blocks == 0
    assert " * " not in "".join(line.partition("//")[0] for line in core.verilog().splitlines())


@pytest.mark.parametrize("target", ["ice40-hx8k", "ecp5-45k", "xilinx-7"])
@pytest.mark.parametrize("clocks", [3, 20, 500])
@pytest.mark.long(quick_cases=3)
def test_no_key_gives_a_much_cheaper_core_than_the_default(target, clocks):
    keys = {"kind": "fir", "filter": {"coefficients": TAPS}} | QUICK
    assert_planned_well(keys | {"hardware": {"target": target, "clocks_per_sample": clocks}})


def test_build_says_what_it_chose_and_what_came_second():
    core = fir(TAPS, hardware={"target": "ice40-hx8k", "clocks_per_sample": 500})
    (choice,) = (note for note in remarks_for(core.design) if "planner" in note)
    assert "chose a shift-and-add program" in choice
    assert "Second came" in choice


def test_with_no_target_a_decimating_chain_stays_multiplierless():
    stages = [{"kind": "cic", "decimate": 64, "stages": 2}, {"kind": "fir", "coefficients": TAPS}]
    core = tapsmith.build({"kind": "chain", "stage": stages} | QUICK)
    assert core.cost["multipliers"] == 0
    assert core.cost["adders"] < len(TAPS)


def test_a_cic_interpolator_gives_its_compensator_no_more_clocks_than_there_are():
    keys = {"interpolate": 4, "stages": 4, "passband": [0, "5 MHz"]}
    keys |= {"ripple_db": 0.1, "attenuation_db": 50}
    spec = {"kind": "cic", "sample_rate": "50 MHz", "filter": keys, **QUICK}
    core = tapsmith.build(spec | {"hardware": {"target": "xilinx-7", "clock": "200 MHz"}})
    assert core.design.datapath.interval == 4
    assert core.meets_spec


def test_a_core_that_cannot_keep_up_misses_its_spec_and_names_the_cure():
    hardware = {"clock": "10 MHz", "clocks_per_sample": 32, "multipliers": "dsp"}
    core = fir(TAPS, sample_rate="1 MHz", hardware=hardware)
    assert not core.meets_spec
    assert "remove hardware.clocks_per_sample" in "".join(warning_lines(core))


@pytest.mark.parametrize("budget", [0, 1, 3])
def test_products_beyond_a_budget_are_made_of_adders(budget):
    spec = {"kind": "mixer", "filter": {"center": "variable", "oscillator": "table", "sfdr_db": 40}}
    spec |= {"input": {"bits": 10, "complex": True}}
    core = tapsmith.build(spec | {"hardware": {"target": "xilinx-7", "dsp_blocks": budget}})
    assert core.estimate.dsp_blocks == budget
    if budget == 1:
        prove(core)


def test_a_part_is_a_budget_by_itself():
    core = fir(TAPS, hardware={"target": "ice40-up5k", "multipliers": "dsp"}, input={"bits": 12})
    assert 0 < core.estimate.dsp_blocks <= 8


def test_build_warns_of_a_core_that_does_not_fit_its_part():
    assert "does not fit ice40-hx1k" in "".join(
        warning_lines(fir(TAPS, hardware={"target": "ice40-hx1k"}, **QUICK))
    )


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.long(quick_cases=1)
def test_complex_taps_and_sets_of_taps_share_multipliers_behind_a_decimator(is_complex):
    rows = np.random.default_rng(1).integers(-900, 900, (3, 12)) | 1
    common = {"kind": "fir", "output": {"bits": "full"}, "input": {"complex": is_complex}}
    common["hardware"] = {"target": "xilinx-7", "multipliers": "dsp", "channels": 1 + is_complex}
    taps = [f"{re}{im:+}j" for re, im in rows[:2].T]
    turning = tapsmith.build(common | {"filter": {"coefficients": taps, "decimate": 4}})
    switched = tapsmith.build(
        common | {"filter": {"coefficient_sets": rows.tolist(), "decimate": 4}}
    )
    parts = 1 + is_complex
    assert (turning.cost["multipliers"], switched.cost["multipliers"]) == (6 * parts, 3 * parts)
    if not is_complex:
        x, sets = noise(switched, 40), np.arange(40) // 3 % 3
        each = np.array([np.convolve(row, x)[:40] for row in rows])
        assert np.array_equal(switched.model(x, sets), each[sets, np.arange(40)][::4])
        assert np.array_equal(turning.model(x), (each[0] + 1j * each[1])[::4])
    prove(turning), prove(switched)


@pytest.mark.parametrize("edges", [(0.587, 0.651), (0.42, 0.45)])
@pytest.mark.long(quick_cases=1)
def test_a_branched_ifir_form_gives_the_same_words_as_two_filters_in_a_row(edges):
    keys = {"passband": [0, edges[0]], "stopband": [edges[1], 1]}
    spec = {"kind": "ifir", "filter": keys | {"ripple_db": 0.5, "attenuation_db": 50}, **QUICK}
    hardware = {"target": "xilinx-7", "multipliers": "dsp", "clocks_per_sample": 4}
    core = tapsmith.build(spec | {"hardware": hardware})
    (whole,) = core.design.datapath.operations
    assert whole.parts
    x = [noise(core, 600)]
    assert np.array_equal(whole.start()(x), type(core.design.datapath)(whole.parts).run(x))
    assert core.error_bound_lsb <= 1


def test_with_a_clock_a_core_has_one_skid_register_and_no_copies():
    keys = {"decimate_range": [4, 16], "stages": 2}
    spec = {"kind": "cic", "filter": keys, "coefficients": {"gain": "shifts"}}
    paced = tapsmith.build(spec | {"hardware": {"target": "ecp5-25k", "clock": "80 MHz"}})
    rushed = tapsmith.build(spec | {"hardware": {"target": "ecp5-25k", "clock": "300 MHz"}})
    assert (
        paced.verilog().count("The skid register")
        <= 2
        < rushed.verilog().count("The skid register")
    )
    assert paced.cost["multipliers"] == 0
    x = np.full(400, 1000)
    assert abs(paced.model(x, 12)[-1] - 1000 * 12**2 / 256) <= 1
    prove(paced)


def test_only_a_cic_takes_a_gain_of_shifts():
    with pytest.raises(tapsmith.BadInput, match='"shifts" is for kind = "cic"'):
        fir(TAPS, coefficients={"gain": "shifts"})
