import importlib.util
import os
import tomllib

import pytest
from proving import fir, needs_yosys

import tapsmith
from tapsmith.cli.synth import synth as synth_command
from tapsmith.designs.catalogue import example_path
from tapsmith.designs.spec.keys import Hardware
from tapsmith.fixedpoint.technology.targets import TECHNOLOGIES
from tapsmith.flow.measuring.targeting import synthesis_notes
from tapsmith.hdl.fpga import synthesis, tools
from tapsmith.hdl.fpga.routing import mac16_delay_ns
from tapsmith.hdl.fpga.targets import TARGETS


@pytest.mark.long
@needs_yosys
def test_ice40_netlist_is_placed_verified_and_reported(tmp_path):
    core = fir([3, -11, 3], input={"bits": 6})
    core.save(tmp_path / "dé jà")
    result = core.synth("ice40-hx1k", verify=True)
    assert result.flip_flops <= result.cells < 200
    assert result.fmax_mhz > 50
    assert tapsmith.load(core.folder).report()["synthesis"]["ice40-hx1k"]["netlist_verified"]
    assert "ice40-hx1k" in (core.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.long
@needs_yosys
def test_dsp_maps_to_dsp_blocks_and_an_overflow_is_named():
    core = fir(list(range(10001, 10021, 2)), hardware={"multipliers": "dsp"})
    with pytest.raises(tapsmith.CheckFailed, match="10 DSP blocks of 8"):
        core.synth("ice40-up5k")


@pytest.mark.long
@needs_yosys
def test_a_core_too_small_for_the_static_placer_is_placed_all_the_same():
    core = fir([1], input={"bits": 2}, hardware={"backpressure": False})
    result = core.synth("ecp5-25k-8")
    assert 0 < result.flip_flops < 10
    assert result.cells < 10


def test_every_target_of_a_spec_can_be_synthesized():
    assert set(TARGETS) == set(TECHNOLOGIES)


@pytest.mark.long
@needs_yosys
@pytest.mark.parametrize(("clock", "is_met"), [("20 MHz", True), ("900 MHz", False)])
def test_the_specs_target_is_used_and_its_clock_is_checked(tmp_path, clock, is_met):
    core = fir([3, 5], input={"bits": 4}, hardware={"target": "ice40-hx1k", "clock": clock})
    core.save(tmp_path)
    if is_met:
        assert core.synth().target == "ice40-hx1k"
    else:
        with pytest.raises(tapsmith.CheckFailed, match=r"misses hardware\.clock, 900 MHz"):
            core.synth()
    assert tapsmith.load(tmp_path).report()["synthesis"]["ice40-hx1k"]["meets_clock"] is is_met
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("is met)" if is_met else "is missed)") in page


@pytest.mark.long
@needs_yosys
def test_a_clock_is_not_checked_without_a_router(tmp_path, capsys):
    hardware = {"target": "intel-cyclone-v", "clock": "900 MHz"}
    fir([3, 5], input={"bits": 4}, hardware=hardware).save(tmp_path)
    synth_command(tmp_path)
    assert "900 MHz was not checked" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("keys", "target", "advice"),
    [
        ({}, "ice40-hx8k", None),
        ({}, "gowin", 'hardware.target = "gowin"'),
        ({"invert": False}, "gowin", None),
        ({"target": "ecp5-25k"}, "ecp5-85k-8", None),
        ({"target": "ecp5-25k", "invert": True}, "ecp5-25k", "hardware.invert = false"),
        ({"target": "ecp5-25k"}, "xilinx-7", "shaped for ecp5-25k"),
    ],
)
def test_a_core_that_does_not_suit_the_target_gets_a_note(keys, target, advice):
    notes = synthesis_notes(Hardware(**keys), target, is_routed=True)
    assert [advice in note for note in notes] == ([True] if advice else [])


def test_missing_tools_name_the_extra(monkeypatch):
    core = fir([1, 2])
    core.verilog()
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(tapsmith.MissingTool, match=r"\.\[fpga\]"):
        core.synth("ecp5-25k")


@pytest.mark.long
@needs_yosys
@pytest.mark.parametrize(
    "target",
    ["ice40-up5k", "ecp5-25k", "xilinx-7", "xilinx-ultrascale", "gowin", "intel-cyclone-v"],
)
def test_a_core_with_a_dsp_block_and_ram_verifies_in_each_family(target):
    core = fir([1077, *[0] * 400, -256], input={"bits": 8}, hardware={"multipliers": "dsp"})
    result = core.synth(target, verify=True)
    assert result.dsp_blocks == 1
    assert result.ram_blocks >= 1
    assert result.netlist_has_plain_memories == (target != "ice40-up5k")
    assert result.fmax_is_upper_bound == (target in ("ice40-up5k", "gowin"))
    assert core.report()["synthesis"][target]["netlist_verified"]


@pytest.mark.long
@needs_yosys
def test_a_wrong_netlist_fails_and_the_report_says_so(tmp_path, monkeypatch):
    core, other = (fir([3, tap], input={"bits": 4}, output={"bits": 6}) for tap in (5, -5))
    wrong = synthesis.synthesize(other.source(), "core", TARGETS["gowin"], keep_netlist=True)
    monkeypatch.setattr(synthesis, "synthesize", lambda *_, **__: wrong)
    core.save(tmp_path)
    with pytest.raises(tapsmith.CheckFailed, match="netlist differs"):
        core.synth("gowin", verify=True)
    assert not tapsmith.load(tmp_path).report()["synthesis"]["gowin"]["netlist_verified"]
    assert "netlist for gowin differs" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.long
@needs_yosys
def test_a_yosys_on_the_path_is_not_used(tmp_path, monkeypatch):
    (tmp_path / "yosys").write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / "yosys").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert tools.run_tool("yosys", ["-V"], tmp_path).log.count("Yosys") >= 1


@pytest.mark.parametrize(
    ("target", "used", "luts"),
    [
        ("xilinx-7", {"LUT6": 1, "SRLC32E": 1, "RAM64M": 2, "RAM64X1D": 1, "RAMB18E1": 1}, 12),
        ("xilinx-7", {"RAM32M": 1, "RAM128X1D": 1, "RAM256X1S": 1, "RAM64X1S": 1}, 13),
        ("gowin", {"LUT4": 1, "ALU": 2, "RAM16SDP4": 2, "SDPB": 1}, 15),
        ("ecp5-25k", {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 1}, 11),
    ],
)
def test_lut_ram_counts_as_the_luts_that_it_occupies(target, used, luts):
    assert TARGETS[target].cells.count_luts(used) == luts


def test_the_delay_through_a_mac16_follows_its_registers():
    product = {"TOPOUTPUT_SELECT": "11", "BOTOUTPUT_SELECT": "11"}
    accumulated = {"TOPOUTPUT_SELECT": "01", "BOTOUTPUT_SELECT": "01"}
    assert mac16_delay_ns(product) == 9.05
    assert mac16_delay_ns(accumulated) == pytest.approx(14.19)
    assert mac16_delay_ns(accumulated | {"PIPELINE_16x16_MULT_REG2": "1"}) == 9.05


@pytest.mark.long
@needs_yosys
def test_an_images_zero_border_survives_before_a_pre_adder():
    keys = {"width": 5, "height": 2, "kernel": [[77, 0, 77]]}
    hardware = {"multipliers": "dsp", "target": "xilinx-7"}
    core = tapsmith.build({"kind": "2d", "filter": keys, "hardware": hardware})
    assert core.synth(verify=True).dsp_blocks == 1


@pytest.mark.long
@needs_yosys
@pytest.mark.parametrize(
    "spec",
    [
        {
            "kind": "fir",
            "filter": {"coefficients": [300_001, -77_777, -77_777, 300_001]},
            "input": {"bits": 24},
            "hardware": {"clocks_per_sample": 2, "multipliers": "dsp"},
        },
        {"kind": "canceller", "input": {"complex": True}},
        tomllib.loads(example_path("alarm").read_text(encoding="utf-8")),
    ],
    ids=["a product in two pieces", "a state in two products", "a square"],
)
def test_a_sum_with_several_readers_survives_beside_a_pre_adder(spec):
    hardware = spec.get("hardware", {}) | {"target": "xilinx-7"}
    assert tapsmith.build(spec | {"hardware": hardware}).synth(verify=True).dsp_blocks
