"""`tapsmith prove`: what it proves, and above all what it does not."""

import importlib.util
import json
import re
from dataclasses import replace
from functools import cache

import pytest
from mutants import mutants
from proving import needs_icarus
from small_specs import LOWPASS

import tapsmith
from tapsmith.fixedpoint.datapath.blocks.soft import SoftMultipliers
from tapsmith.flow import proving
from tapsmith.flow.proving import prove_verilog
from tapsmith.flow.verification import verify_verilog
from tapsmith.testbench.proof.limits import Gap
from tapsmith.testbench.proof.netlist import bare_code

TABLES = {"name": "core", "input": {"bits": 8}, "coefficients": {"effort": "quick"}}
TAPS = [0.11, -0.23, 0.71, 0.37]
XILINX, SLOW = {"target": "xilinx-7"}, {"clocks_per_sample": 4, "multipliers": "dsp"}
SERIAL = XILINX | {"multipliers": "adders"}
MORE_TAPS = [0.03, -0.11, 0.23, 0.71, 0.37, 0.19, -0.07, 0.05]
BIQUAD = {"kind": "iir", "filter": {"response": "low-pass", "f0": 0.3, "tolerance": 0.02}}


def fir(hardware=(), output=(), **keys):
    filter_ = {"coefficients": TAPS} | keys
    return {"kind": "fir", "filter": filter_, "hardware": dict(hardware), "output": dict(output)}


SMALL = {
    "adders": fir(),
    "biquad": BIQUAD,
    "systolic": fir(XILINX | {"multipliers": "dsp"}),
    "no back-pressure": fir(SLOW | {"backpressure": False}, decimate=2),
    "lanes and tuser": fir({"samples_per_clock": 2, "user_bits": 2}, {"rounding": "half-up"}),
    "interpolator in packets": fir({"packet": 3}, interpolate=2),
    "wave filter": {"kind": "lwd", "filter": LOWPASS},
    "bank": {"kind": "filter-bank", "filter": {"bands": 4, "attenuation_db": 30}},
    "biquad on one multiplier": BIQUAD | {"hardware": SLOW | {"clocks_per_sample": 16}},
    "distributed arithmetic": fir(SERIAL | {"clocks_per_sample": 12}, coefficients=MORE_TAPS),
    "shift and add": fir(
        SERIAL | {"clocks_per_sample": 400}, {"bits": "full"}, coefficients=2 * MORE_TAPS
    ),
    "one multiplier": fir(SLOW | {"channels": 2}),
}


@cache
def small(name):
    return tapsmith.build(TABLES | SMALL[name])


def edited(text, pattern, replacement):
    changed, count = re.subn(pattern, replacement, text, count=1)
    assert count, pattern
    return changed


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.long(quick_cases=2)
def test_a_small_core_of_each_mapping_is_proved(name):
    proof = small(name).prove()
    assert proof.verdict == "proved", proof
    assert any("ranges" in each for each in proof.assumptions) == (
        SMALL[name]["kind"] in ("iir", "lwd")
    )


@pytest.mark.long
def test_multipliers_that_are_made_of_adders_are_proved():
    design = tapsmith.build(TABLES | fir(SLOW)).design
    mac, *others = design.datapath.blocks
    datapath = replace(design.datapath, blocks=(SoftMultipliers.of(mac, 3), *others))
    assert tapsmith.Core(replace(design, datapath=datapath)).prove()


def test_the_result_joins_the_report_until_the_verilog_changes(cli, tmp_path):
    folder = tapsmith.Core(small("adders").design).save(tmp_path / "core")
    code, printed = cli("prove", folder, "--json")
    assert (code, json.loads(printed)["verdict"]) == (0, "proved")
    report = json.loads((folder / "report.json").read_text())
    assert report["proof"]["verilog_sha256"] == report["verilog_sha256"]
    assert "It is proved" in (folder / "report.html").read_text()
    with (folder / "core.v").open("a") as verilog:
        verilog.write("\n")
    assert "proof" not in tapsmith.load(folder).report()


@pytest.mark.long
def test_build_proves_and_fails_on_a_gap(cli, tmp_path):
    spec = 'kind = "fir"\n[filter]\ncoefficients = [0.3, 0.7]\n'
    (tmp_path / "plain.toml").write_text(spec)
    (tmp_path / "loadable.toml").write_text(spec + "[hardware]\nreload = true\n")
    code, printed = cli("build", "plain.toml", "--prove")
    assert code == 0 and "Proved" in printed
    code, printed = cli("build", "loadable.toml", "--prove")
    assert code == 1 and "NOT PROVED" in printed and "reloading" in printed


def test_a_limit_is_stated_and_proves_nothing():
    core = small("adders")
    proof = prove_verilog(core.design, core.verilog(), seconds=1e-9)
    assert (proof.verdict, proof.block) == ("not proved", "block1_circuit")
    assert "limit of 1e-09 seconds" in str(proof)
    with pytest.raises(tapsmith.BadInput, match="above 0"):
        core.prove(seconds=0)


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        proving.importlib.util, "find_spec", lambda n: None if n == "z3" else find(n)
    )
    with pytest.raises(tapsmith.MissingTool, match=r"\.\[formal\]"):
        small("adders").prove()


def test_yosys_sees_no_comment_attribute_or_condition():
    text = "a // synopsys translate_off\nb /* ` */ (* full_case *) c @(*) d"
    assert bare_code(text).split() == ["a", "b", "c", "@(*)", "d"]
    with pytest.raises(Gap, match="`ifdef"):
        bare_code("`ifdef SYNTHESIS")


LATE = """reg [20:0] beats;
  always @(posedge clk) beats <= rst ? 21'd0 : beats + (s_axis_tvalid & s_axis_tready);
  assign m_axis_tdata = {7'd0, beats[20]} ^ (\\1);"""
#: A pattern in the Verilog, and what takes its place.
SUBTLE = {
    "one input word": (
        r"\$signed\(s_axis_tdata\)",
        "(s_axis_tdata == 8'd77 ? 8'd76 : s_axis_tdata)",
    ),
    "a lost reset": (r"(?m)^ +stage_2_valid <= 1'b0;", ""),
    "a lost reset of a delay": (r"(?m)^ +\w+ <= \d+'sd0;", ""),
    "after 2^20 beats": (r"assign m_axis_tdata = (.*);", LATE),
    "a stalled beat changes": (r"if \(advance\)( begin\s+skid <=)", r"if (1'b1)\1"),
    "never ready": (r"assign s_axis_tready = ", "assign s_axis_tready = 1'b0 & "),
    "a falling edge": (
        r"posedge clk\) begin(\s+if \(advance\) begin\s+skid)",
        r"negedge clk) begin\1",
    ),
    "another clock": (
        r"posedge clk\) begin(\s+if \(advance\) begin\s+skid)",
        r"posedge rst) begin\1",
    ),
    "two drivers": (r"endmodule", "assign m_axis_tvalid = 1'b0;\nendmodule"),
    "hidden from Yosys": (
        r"(skid <= .*;)",
        r"\1\n// synopsys translate_off\nskid <= 0;\n// synopsys translate_on",
    ),
}


@pytest.mark.parametrize("fault", SUBTLE)
@pytest.mark.long(quick_cases=3)
def test_a_subtle_fault_is_not_proved(fault):
    core = small("adders")
    verilog = edited(core.verilog(), *SUBTLE[fault])
    proof = prove_verilog(core.design, verilog, seconds=1 if "2^20" in fault else 60)
    assert proof.verdict == "not proved"
    assert "Yosys failed" not in proof.reason or fault == "two drivers"


@needs_icarus
@pytest.mark.long
def test_a_wrong_tie_is_refuted_with_its_input_and_waves(cli, tmp_path):
    folder = tapsmith.Core(small("adders").design).save(tmp_path / "core")
    verilog = folder / "core.v"
    verilog.write_text(edited(verilog.read_text(), r"(\(\|[^|]+\))\s+\|\s+~?\w+\[\d+\]", r"\1"))
    code, printed = cli("prove", folder)
    assert code == 1 and "REFUTED" in printed
    found = json.loads((folder / "report.json").read_text())["proof"]["counterexample"]
    assert (folder / "core_counterexample.csv").read_text().startswith("x\n")
    assert (folder / found["waves"]).stat().st_size > 0


def test_names_are_only_hints():
    core = small("adders")
    renamed = core.verilog().replace("stage_", "step_").replace("advance", "goes")
    assert prove_verilog(core.design, renamed)


@needs_icarus
@pytest.mark.parametrize("name", ["adders", "biquad", "one multiplier"])
@pytest.mark.long
def test_no_mutant_is_proved_that_differs(name):
    core, proved = small(name), []
    every = mutants(core, 10)
    for mutant in every:
        if prove_verilog(core.design, mutant.verilog(), seconds=20):
            proved.append(str(mutant))
            assert verify_verilog(core.design, mutant.verilog(), core.latency_clocks), proved[-1]
    assert len(proved) <= len(every) // 2, proved
