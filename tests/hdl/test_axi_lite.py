"""Settings and coefficients behind AXI4-Lite, and the active-low reset."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner
from proving import analyse, fir, lint, needs_ghdl, needs_icarus, prove

import tapsmith
from tapsmith.fixedpoint.datapath.ports import core_ports
from tapsmith.fixedpoint.datapath.registers import RegisterMap
from tapsmith.flow.running.engines import outputs
from tapsmith.hdl.export.convert import convert
from tapsmith.testbench.scenes import Scene
from tapsmith.testbench.simulation import simulate

AXI = {"control": "axi-lite", "reset": "active-low"}
RELOAD = AXI | {"reload": True, "clocks_per_sample": 2}


def tunable(**hardware):
    spec = {"kind": "fractional-delay", "filter": {"delay": [0.5, 1.5], "order": 1}}
    return tapsmith.build(spec | {"input": {"bits": 8}, "hardware": AXI | hardware})


def widely_tunable():
    """A setting of two registers."""
    keys = {"center": "variable", "center_bits": 40, "sos": [[0.2, 0.2, 0, 1, -0.6, 0]]}
    tables = {"input": {"bits": 6, "complex": True}, "hardware": AXI}
    return tapsmith.build({"kind": "complex-iir", "filter": keys} | tables)


def reloadable(taps=(3, -45, 119, 7, -1), bits=12, **hardware):
    tables = {"input": {"bits": 8}, "coefficients": {"bits": bits}}
    return fir(list(taps), hardware=RELOAD | hardware, **tables)


@needs_icarus
@pytest.mark.parametrize(
    "make",
    [lambda: tunable(channels=3), lambda: reloadable(bits=40, channels=2)],
    ids=["set", "taps"],
)
@pytest.mark.long(quick_cases=1)
def test_the_registers_serve_cocotbext_axi(make, tmp_path):
    core, runner = make(), get_runner("icarus")
    core.save(tmp_path)
    runner.build(sources=[tmp_path / "core.v"], hdl_toplevel="core", build_dir=tmp_path / "sim")
    settings = {"BUILD": str(tmp_path), "COCOTB_LOG_LEVEL": "WARNING"}
    settings["COCOTB_REWRITE_ASSERTION_FILES"] = "axi_lite_bench.py"  # And not all of scipy.
    results = runner.test("axi_lite_bench", "core", extra_env=settings)
    assert get_results(results) == (6, 0)


@pytest.mark.parametrize(
    "make",
    [
        widely_tunable,
        lambda: tunable(channels=2, backpressure=False),
        reloadable,
        lambda: reloadable([5], bits=33, backpressure=False),
        lambda: reloadable([1, 2, 3, 4], channels=3),
    ],
)
@pytest.mark.long(quick_cases=2)
def test_a_core_with_registers_verifies(make):
    core = make()
    lint(core.verilog())
    prove(core)


@needs_ghdl
@pytest.mark.parametrize("make", [lambda: tunable(channels=2), reloadable])
def test_its_vhdl_verifies(make):
    core = make()
    analyse(core.vhdl())
    prove(core, "ghdl")


def test_samples_run_with_a_setting_for_each():
    core = tunable()
    low, high = core.settings["delay"].raw_range
    beats = [np.arange(-20, 20), np.linspace(low, high, 40).astype(int)]
    [[[y]]] = outputs(core, "rtl", [[beats]])
    assert y.tolist() == core.model(*beats).tolist()


def test_a_shared_setting_has_one_register_and_holds_through_a_frame():
    datapath = tunable(channels=3).design.datapath
    first, *later = datapath.blocks
    x, delay = first.input.fields
    first = replace(first, input=replace(first.input, fields=(x, replace(delay, shared=True))))
    datapath = replace(datapath, blocks=(first, *later))
    assert [register.name for register in RegisterMap(datapath).registers] == ["commit", "delay"]
    beats = [np.arange(-30, 30), np.repeat(np.linspace(*delay.raw_range, 20).astype(int), 3)]
    netlist, scene = convert(datapath, "dut"), Scene("ramp", beats, datapath.run(beats))
    run = simulate("dut", netlist.modules, datapath, [scene], latency=netlist.latency_clocks)
    assert run.problem is None


def test_the_bus_takes_the_place_of_the_other_ports():
    for core in tunable(), reloadable():
        names = [port.name for port in core_ports(core.design.datapath)]
        assert {"rst_n", "s_axi_wstrb"} <= set(names)
        assert not {"rst", "delay", "s_axis_reload_tdata"} & set(names)


def test_a_chain_has_the_registers_of_its_first_stage():
    stages = [{"kind": "fir", "coefficients": [0.11, 0.7, 0.11]}] * 2
    core = tapsmith.build({"kind": "chain", "stage": stages, "hardware": RELOAD})
    assert [each["name"] for each in core.report()["registers"]][-1] == "tap_2"
    prove(core)


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs a C compiler")
def test_the_c_header_has_the_reports_offsets(tmp_path):
    core = reloadable(bits=40)
    core.save(tmp_path)
    registers = core.report()["registers"]
    assert [each["offset"] for each in registers] == [0, 64, 72, 80, 88, 96]
    claims = [f"CORE_{each['name'].upper()} == {each['offset']}" for each in registers]
    claims += ["CORE_TAP_STRIDE == 8", "CORE_TAP_COUNT == 5", "CORE_TAP_BITS == 40"]
    lines = ['#include "core_regs.h"', *(f'_Static_assert({claim}, "");' for claim in claims)]
    (tmp_path / "user.c").write_text("\n".join(lines) + "\n")
    subprocess.run(["gcc", "-Wall", "-Werror", "-fsyntax-only", "user.c"], cwd=tmp_path, check=True)


def test_registers_need_something_to_hold():
    with pytest.raises(tapsmith.BadInput, match="no setting"):
        fir([1, 2, 3], hardware=AXI)
