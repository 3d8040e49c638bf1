"""`verify` with the user's samples, seed and result file, and what it says of a failure."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from proving import SIMULATORS, fir, needs_ghdl

import tapsmith


def chain(middle):
    stages = [{"kind": "fir", "coefficients": taps} for taps in ([1, 2], middle, [2, 1])]
    return tapsmith.build({"kind": "chain", "stage": stages, "output": {"bits": "full"}})


def verification(folder):
    return json.loads((folder / "report.json").read_text())["verification"]


@pytest.mark.parametrize("simulator", [*SIMULATORS, pytest.param("ghdl", marks=needs_ghdl)])
@pytest.mark.long(quick_cases=1)
def test_a_mismatch_has_its_time_and_its_first_block(simulator, monkeypatch):
    core, wrong = chain([3, 4]), chain([4, 3])
    monkeypatch.setattr(core, "source", wrong.source)
    result = core.verify(simulator)
    # The reset takes the first clock, and the bench offers its first beat in the second.
    time_ns = 10 * (3 + wrong.latency_clocks) - 5
    assert f"at {time_ns} ns" in result.problem and "differs is block2_circuit" in result.problem
    assert (result.to_plain()["time_ns"], result.simulation.first_block) == (
        time_ns,
        "block2_circuit",
    )


def test_a_fault_that_only_the_users_samples_show_is_found_and_not_forgotten(cli, tmp_path):
    fir([1, 2]).save(tmp_path)
    verilog = (tmp_path / "core.v").read_text()
    planted = "$signed(s_axis_tdata == 16'd12345 ? 16'd0 : s_axis_tdata)"
    (tmp_path / "core.v").write_text(verilog.replace("$signed(s_axis_tdata)", planted))
    np.savetxt("x.csv", [5, 6, 12345, 7], fmt="%d")
    code, printed = cli("verify", ".", "--input", "x.csv", "--junit", "out/result.xml")
    assert code == 1 and 'sample 2 of "the samples of x.csv"' in printed
    cases = ElementTree.parse("out/result.xml").findall(".//testcase")
    (failed,) = (case for case in cases if case.find("failure") is not None)
    assert "x.csv" in failed.get("name") and len(cases) > 10

    code, printed = cli("verify", ".", "--junit", "out/result.xml")
    assert code == 0 and "report still fails" in printed and not verification(tmp_path)["passed"]
    assert ElementTree.parse("out/result.xml").find("testsuite").get("failures") == "0"
    assert cli("verify", ".", "--junit", "x.csv")[0] == 2
    assert cli("verify", ".", "--column", "1")[0] == 2


def test_a_seed_gives_another_run_and_the_same_one_again():
    core = fir([1, 2])
    first, other, again = (core.verify(seed=seed).simulation.clocks for seed in (1, 2, 1))
    assert first == again != other


@needs_ghdl
@pytest.mark.parametrize(
    ("suffix", "failing", "passing"), [("vhd", "ghdl", None), ("v", None, "ghdl")]
)
@pytest.mark.long(quick_cases=1)
def test_a_pass_in_one_language_leaves_a_failure_in_the_other(tmp_path, suffix, failing, passing):
    path = fir([1, 2]).save(tmp_path, vhdl=True) / f"core.{suffix}"
    sound = path.read_text()
    path.write_text(re.sub(r"(<= .*) \+ ", r"\1 - ", sound, count=1))
    assert not tapsmith.load(tmp_path).verify(failing) and tapsmith.load(tmp_path).verify(passing)
    found = verification(tmp_path)
    assert not found["passed"] and "wrong output" in found["problem"]
    assert [result["passed"] for result in found["languages"].values()] == [False, True]
    assert "Verification failed" in (tmp_path / "report.html").read_text()
    path.write_text(sound)
    assert tapsmith.load(tmp_path).verify(failing) and verification(tmp_path)["passed"]


def test_a_core_that_is_later_than_it_states_fails(monkeypatch):
    core = fir([3, 45, 119], hardware={"pipeline": "none"})
    monkeypatch.setattr(core, "source", fir([3, 45, 119]).source)
    assert f"and {core.latency_clocks} are stated" in core.verify().problem


def test_run_keeps_waves(cli, tmp_path):
    (tmp_path / "f.toml").write_text('kind = "fir"\nfilter.coefficients = [0.5, 0.25]\n')
    np.savetxt("x.csv", [4, 8, 12], fmt="%d")
    code, printed = cli("run", "f.toml", "x.csv", "y.csv", "--engine", "rtl", "--waves")
    assert code == 0 and (tmp_path / re.search(r"Waves: (.*)", printed)[1]).stat().st_size
    assert cli("run", "f.toml", "x.csv", "y.csv", "--waves")[0] == 2
