import re
from dataclasses import replace

import numpy as np
import pytest
from proving import noise, prove
from scipy import signal
from small_specs import small_core

import tapsmith

LOWPASS = {"passband": [0, 0.05], "stopband": [0.08, 1]}


def ifir(keys, **tables):
    spec = {"kind": "ifir", "filter": {"ripple_db": 0.5, "attenuation_db": 50} | keys}
    return tapsmith.build(spec | {"coefficients": {"effort": "quick"}} | tables)


def equivalent(core):
    taps = np.ones(1, int)
    for stage in core.design.facts()["stages"]:
        taps = np.convolve(taps, signal.upfirdn([1], stage["taps"], stage["stretch"]).astype(int))
    return taps


@pytest.mark.parametrize(
    "bands",
    [
        LOWPASS,
        {"passband": [0.95, 1], "stopband": [0, 0.92]},
        {"passband": [0.3, 0.32], "stopband": [[0, 0.28], [0.34, 1]]},
    ],
)
def test_cascade_meets_the_bands_with_far_fewer_taps(bands):
    core = ifir(bands, output={"bits": "full"})
    f, h = signal.freqz(equivalent(core), worN=1 << 15, fs=2)
    low, high = bands["passband"]
    passing = np.abs(h[(f >= low) & (f <= high)])
    assert 20 * np.log10(passing.max() / passing.min()) <= 0.5
    for start, stop in np.reshape(bands["stopband"], (-1, 2)):
        assert np.abs(h[(f >= start) & (f <= stop)]).max() <= passing.max() * 10 ** (-50 / 20)
    assert core.meets_spec
    facts = core.design.facts()
    assert sum(len(stage["taps"]) for stage in facts["stages"]) < 0.5 * facts["plain_fir_taps"]
    x = noise(core, 500)
    assert np.array_equal(core.model(x), np.convolve(equivalent(core), x)[:500])


@pytest.mark.parametrize(("up", "down"), [(1, 6), (6, 1)])
def test_the_stretched_filter_runs_at_the_low_rate(up, down):
    bands = {key: [edge * up for edge in edges] for key, edges in LOWPASS.items()}
    core = ifir(
        bands | {"interpolate": up, "decimate": down}, input={"bits": 8}, output={"bits": "full"}
    )
    assert core.design.stages[0].stretch % 6 == 0
    assert core.meets_spec
    x = noise(core, 300)
    y = core.model(x)
    assert np.array_equal(y, signal.upfirdn(equivalent(core), x, up, down)[: 300 * up // down])
    prove(core)


def test_long_delays_go_to_ram_and_the_output_stays_within_one_lsb():
    core = ifir({"passband": [0, 0.03], "stopband": [0.05, 1], "stretch": 12, "stages": 2})
    assert core.cost["memory_bits"] > 2000
    assert core.error_bound_lsb < 1


def test_a_stretch_that_the_bands_forbid_is_refused():
    with pytest.raises(tapsmith.BadInput, match="do not allow that stretch"):
        ifir({"passband": [0, 0.4], "stopband": [0.6, 1], "stretch": 2})
    with pytest.raises(tapsmith.BadInput, match="Try stretch"):
        ifir(LOWPASS | {"stretch": 20})


def impulse_response(core, count):
    """From the bit-true model of a core with a full output."""
    y = core.model(np.eye(1, count, dtype=int)[0])
    return np.ldexp(
        y.astype(float), core.input.format.fraction_bits - core.output.format.fraction_bits
    )


@pytest.mark.parametrize(
    ("form", "passband", "stopband"),
    [
        ("complement", [0, 0.9], [0.93, 1]),
        ("complement", [[0, 0.27], [0.35, 1]], [0.3, 0.32]),
        ("masking", [0, 0.55], [0.58, 1]),
        ("masking", [0.45, 1], [0, 0.42]),
        ("plain", [0, 0.35], [0.7, 1]),
    ],
)
def test_a_sharp_edge_may_lie_anywhere(form, passband, stopband):
    keys = {"passband": passband, "stopband": stopband, "attenuation_db": 35}
    core = ifir(keys, output={"bits": "full"})
    facts = core.report()
    assert facts["form"] == form and core.meets_spec
    assert ("is a plain FIR filter" in " ".join(facts["notes"])) == (form == "plain")
    f, h = signal.freqz(impulse_response(core, 400), worN=1 << 13, fs=2)
    levels = 20 * np.log10(np.abs(h) + 1e-12)
    for low, high in np.reshape(passband, (-1, 2)):
        assert np.abs(levels[(f >= low) & (f <= high)]).max() <= 0.25
    assert levels[(f >= stopband[0]) & (f <= stopband[1])].max() <= -35 + 0.25


@pytest.mark.parametrize("hardware", [{}, {"clocks_per_sample": 8}])
def test_masking_filters_verify(hardware):
    keys = {"passband": [0, 0.55], "stopband": [0.58, 1], "ripple_db": 1.5, "attenuation_db": 22}
    core = ifir(keys, hardware=hardware, input={"bits": 8})
    assert core.report()["form"] == "masking" and core.error_bound_lsb < 1
    prove(core)


def quick_design(**keys):
    spec = {"kind": "ifir", "filter": keys, "coefficients": {"effort": "quick"}}
    return tapsmith.build(spec).design


NARROW = {"passband": [0, 0.04], "stopband": [0.052, 1], "ripple_db": 0.3, "attenuation_db": 60}


@pytest.mark.long
def test_the_float_cascade_meets_the_spec_and_so_do_its_rounded_taps():
    design = quick_design(**NARROW)
    assert all(replace(check, achieved=check.ideal).passed for check in design.checks())
    assert design.with_bits(20).meets_spec


@pytest.mark.long
def test_a_quick_search_finds_a_cascade_whose_first_plans_are_hard_to_quantize():
    bands = {"passband": [0, 40 / 983.04], "stopband": [50 / 983.04, 1], "decimate": 16}
    design = quick_design(**bands, ripple_db=0.2, attenuation_db=70)
    assert design.form == "cascade" and design.meets_spec


@pytest.mark.long
def test_masking_wins_where_a_cascade_works_but_is_longer():
    design = quick_design(passband=[0, 0.42], stopband=[0.431, 1], ripple_db=0.5, attenuation_db=40)
    assert design.form == "masking" and design.meets_spec
    assert sum(len(stage.taps.words) for stage in design.stages) < 130


def test_the_exported_files_say_how_to_put_the_cascade_together(tmp_path):
    core = small_core("ifir")
    whole = np.ones(1)
    for path in core.export(tmp_path / "taps.csv"):
        remark = path.read_text().splitlines()[0]
        stretch, point = (int(re.search(rf"{k} = (\d+)", remark)[1]) for k in ("stretch", "bits"))
        whole = np.convolve(whole, signal.upfirdn([1], np.loadtxt(path) / 2**point, stretch))
    assert np.allclose(whole, core.design.reference({"x": np.ones(1)})["y"])
    shaping = (tmp_path / "taps_stage1.csv").read_text()
    assert "filter 2 of 2" in shaping and "block2_circuit" in shaping
    assert f"stretch = {core.design.stages[0].stretch}" in core.verilog()
