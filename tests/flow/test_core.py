import json
import re

import numpy as np
import pytest
from amaranth.sim import Simulator
from fxpmath import Fxp
from proving import fir, lint, noise, prove

import tapsmith
from tapsmith.fixedpoint.words.rounding import ROUNDINGS
from tapsmith.flow import core as core_module

TAPS = [5, -21, 77, 200, 77, -21, 5]


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.long(quick_cases=2)
def test_each_rounding_mode_keeps_its_bound(rounding):
    overflow = "wrap" if rounding in ("floor", "half-up") else "saturate"
    core = fir(TAPS, output={"bits": 10, "rounding": rounding, "overflow": overflow})
    assert core.error_bound_lsb == pytest.approx(0.5 if "half" in rounding else 1, abs=1e-3)
    assert 0.9 * core.error_bound_lsb < prove(core).max_error_lsb <= core.error_bound_lsb


@pytest.mark.parametrize("multipliers", ["csd", "adders", "dsp"])
def test_only_dsp_has_a_star(multipliers):
    core = fir(TAPS, input={"complex": True, "bits": 9}, hardware={"multipliers": multipliers})
    assert (" * " in core.verilog()) == (multipliers == "dsp")
    assert "tap_3" in core.verilog()
    lint(core.verilog())
    prove(core)


def test_less_pipelining_gives_less_latency():
    cores = [fir(TAPS, hardware={"pipeline": depth}) for depth in ("full", 2, "none")]
    assert cores[0].latency_clocks > cores[1].latency_clocks > cores[2].latency_clocks == 1
    prove(cores[2])


def test_model_is_exact_at_64_bits():
    taps = [(1 << 63) - 1, -(1 << 61) - 12345, 3]
    core = fir(taps, input={"bits": 64, "fraction_bits": -3}, coefficients={"effort": "quick"})
    x = noise(core, 40)
    assert core.model(x).tolist() == np.convolve(np.array(taps, object), x)[:40].tolist()
    prove(core)


def test_fxp_in_gives_fxp_out():
    core = fir(TAPS, output={"bits": 16})
    x = Fxp(np.linspace(-0.7, 0.7, 30), True, 12, 11)
    y = core.model(x)
    assert (y.n_word, y.n_frac) == (16, 15)
    assert np.array_equal(y.val, core.model(x.val << 4))
    assert np.abs(y.get_val() - core.reference(x)).max() <= 2.0**-16
    assert np.abs(y.val - core.reference(x.val << 4)).max() <= 0.5


@pytest.mark.parametrize(
    ("x", "cure"), [([0.5], "raw integers"), ([40000], "Scale it"), ([1j], "input.complex")]
)
def test_samples_that_do_not_fit_are_refused(x, cure):
    with pytest.raises(tapsmith.BadInput, match=cure):
        fir(TAPS).model(x)


def test_component_works_in_an_amaranth_design_without_a_reset():
    core = fir(TAPS)
    dut, x, seen = core.component(), noise(core, 20), []

    async def bench(ctx):
        ctx.set(dut.m_axis.ready, 1)
        for step in range(len(x) + dut.latency):
            ctx.set(dut.s_axis.valid, step < len(x))
            ctx.set(dut.s_axis.payload, int(x[step % len(x)]))
            *_, valid, payload = await ctx.tick().sample(dut.m_axis.valid, dut.m_axis.payload)
            seen.extend([payload] * valid)

    simulator = Simulator(dut)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert seen == core.model(x).tolist()


def test_builds_repeat_and_every_module_has_the_cores_name(tmp_path):
    for folder in "ab":
        fir(TAPS, name="mine").save(tmp_path / folder)
    for path in (tmp_path / "a").iterdir():
        assert path.read_bytes() == (tmp_path / "b" / path.name).read_bytes()
    modules = re.findall(r"^module (\w+)", (tmp_path / "a" / "mine.v").read_text(), re.M)
    assert modules
    assert all(re.fullmatch(r"mine\w*", name) for name in modules)


def test_an_interrupted_build_leaves_the_last_one_whole(tmp_path, monkeypatch):
    fir(TAPS).save(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(core_module.description, "report", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fir([1, 2]).save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_newer_and_damaged_files_are_refused(tmp_path):
    path = fir(TAPS).save(tmp_path) / "design.json"
    stored = json.loads(path.read_text())
    path.write_text(json.dumps(stored | {"format_version": 99}))
    with pytest.raises(tapsmith.BadInput, match=r"newer release.*Upgrade"):
        tapsmith.load(tmp_path)
    del stored["design"]["datapath"]["blocks"][0]["circuit"]["nodes"][3]
    for text in json.dumps(stored), "{", "[]":
        path.write_text(text)
        with pytest.raises(tapsmith.BadInput, match="damaged"):
            tapsmith.load(tmp_path)


def test_an_fxp_result_has_its_real_and_imaginary_parts():
    x = Fxp(np.array([0.5 - 0.25j, 0.125j]), True, 16, 15)
    y = fir([1, 2], input={"complex": True}).model(x)
    assert np.any(y.imag)
    assert np.array_equal(y.real + 1j * y.imag, y.get_val())
    y = fir([1, 2]).model(Fxp([0.5, -0.25], True, 16, 15))
    assert np.array_equal(y.real, y.get_val())


def test_the_scale_and_bias_of_an_fxp_count():
    core, values = fir(TAPS), [0.25, -0.5, 0.625]
    scaled = Fxp(values, True, 12, 8, scale=0.5, bias=0.125)
    assert np.array_equal(core.model(scaled).val, core.model(Fxp(values, True, 16, 15)).val)
    with pytest.raises(tapsmith.BadInput, match="more fraction bits"):
        core.model(Fxp(values, True, 12, 8, scale=0.3))
