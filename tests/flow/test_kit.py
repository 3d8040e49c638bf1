"""The test that `build --cocotb` writes, and the kit under it."""

import os
import re
import subprocess
import sys
import textwrap

import pytest
from proving import SIMULATORS, fir, needs_ghdl, needs_icarus
from small_specs import KINDS, small_core

import tapsmith
from tapsmith import kit

RELOAD = {"reload": True, "clocks_per_sample": 2}
REGISTERS = {"control": "axi-lite", "reset": "active-low", "channels": 2}
FORMS = [
    ("fir", RELOAD | REGISTERS),
    ("fir", RELOAD | {"backpressure": False}),
    ("fir", {"channels": 3, "samples_per_clock": 2, "check_frames": True}),
    ("fir", {"user_bits": 2}),
    ("variable-rate", REGISTERS),
]


def pytest_in(folder, **settings):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST")} | settings
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@needs_icarus
@pytest.mark.parametrize(("kind", "hardware"), [*FORMS, *((kind, {}) for kind in KINDS)])
@pytest.mark.long(quick_cases=1)
def test_the_written_test_passes(kind, hardware, tmp_path):
    core = small_core(kind, hardware=hardware)
    kit.run(core.save(tmp_path, cocotb=True) / "test_core.py", core)


@pytest.mark.parametrize("simulator", [*SIMULATORS, pytest.param("ghdl", marks=needs_ghdl)])
@pytest.mark.long
def test_pytest_runs_it_on_the_file_as_it_is_on_disk(simulator, tmp_path):
    core = small_core("fir", hardware=RELOAD | REGISTERS)
    folder = core.save(tmp_path / "two words", vhdl=True, cocotb=True)
    done = pytest_in(folder, SIM=simulator, WAVES="1")
    assert done.returncode == 0, done.stdout
    assert [path for path in folder.glob("test_core.*") if path.suffix != ".py"]
    other = small_core("fir", hardware=RELOAD | REGISTERS, output={"rounding": "floor"})
    (folder / "core.v").write_text(other.verilog())
    (folder / "core.vhd").write_text(other.vhdl())
    done = pytest_in(folder, SIM=simulator)
    assert done.returncode == 1 and re.search(r"beat \d+, at [\d,]+ ns: y should be", done.stdout)


def test_a_later_build_leaves_an_edited_test_in_place(cli, tmp_path):
    (tmp_path / "f.toml").write_text('kind = "fir"\nfilter.coefficients = [1, 2]\n')
    assert cli("build", "f.toml", "-o", "out", "--cocotb")[0] == 0
    test = tmp_path / "out" / "test_f.py"
    test.write_text(mine := test.read_text() + "# Mine\n")
    code, printed = cli("build", "f.toml", "-o", "out", "--cocotb")
    assert code == 0 and "stays as it is" in printed
    assert test.read_text() == mine and not list(test.parent.glob("*.kept*"))


#: The core gets twice the samples, and its taps from a stream of another name.
WRAPPER = """
module inner(input clk, rst, input [15:0] d, input v, output r, input [7:0] t,
    input tv, tl, output tr);
  wire [23:0] y;
  wire y_valid;
  reg ready = 0;
  always @(posedge clk) ready <= !ready;
  core filter(.clk(clk), .rst(rst), .s_axis_tdata({d[14:0], 1'b0}), .s_axis_tvalid(v),
      .s_axis_tready(r), .s_axis_tlast(1'b0), .m_axis_tdata(y), .m_axis_tvalid(y_valid),
      .m_axis_tready(ready), .m_axis_tlast(), .s_axis_reload_tdata(t), .s_axis_reload_tvalid(tv),
      .s_axis_reload_tlast(tl), .s_axis_reload_tready(tr));
endmodule
module radio(input aclk, rst, input [15:0] adc_tdata, input adc_tvalid, adc_tlast,
    output adc_tready, input [7:0] taps_tdata, input taps_tvalid, taps_tlast, output taps_tready);
  inner front(aclk, rst, adc_tdata, adc_tvalid, adc_tready, taps_tdata, taps_tvalid, taps_tlast,
      taps_tready);
endmodule
"""
DEEP_TEST = """
    from pathlib import Path
    import cocotb, numpy as np, tapsmith
    from cocotb.clock import Clock
    from cocotb.triggers import ClockCycles
    from tapsmith import kit

    CORE = tapsmith.load(Path(__file__).parent)

    @cocotb.test()
    async def deep(dut):
        names = {"clk": "aclk", "s_axis": "adc", "s_axis_reload": "taps"}
        outside, inside = kit.Wires(dut, CORE, names), kit.Wires(dut.front.filter, CORE)
        dut.rst.value = 1
        Clock(dut.aclk, 8, "ns").start()
        source, reloader = kit.Source(outside, gaps=0.3), kit.Reloader(outside)
        scoreboard, sink = kit.Scoreboard(inside), kit.Sink(inside, stalls=None)
        await ClockCycles(dut.aclk, 3)
        dut.rst.value = 0
        x = np.arange(-100, 100)
        await source.send(x[:40])
        assert (await sink.collect()).tolist() == CORE.model(2 * x[:40]).tolist()
        # These land on any beat of a frame, and the second is dropped.
        sending = cocotb.start_soon(source.send(x[40:]))
        for packet in [[5, 6, -7], [1, 1]] + [[k, -k, 1] for k in range(-7, 8)]:
            await reloader.send(packet)
            await ClockCycles(dut.aclk, 7)
        await sending
        await scoreboard.drained()
        assert scoreboard.checked == 200
"""


@needs_icarus
def test_the_parts_serve_a_core_deep_inside_a_design(tmp_path):
    core = fir([1, 2, 3], hardware=RELOAD | {"channels": 2}, coefficients={"bits": 4})
    core.save(tmp_path)
    (tmp_path / "radio.v").write_text(WRAPPER)
    (tmp_path / "deep.py").write_text(textwrap.dedent(DEEP_TEST))
    kit.run(tmp_path / "deep.py", core, sources=["radio.v"], top="radio")


@needs_icarus
@pytest.mark.long
def test_a_file_with_no_test_does_not_pass(tmp_path):
    (tmp_path / "empty.py").write_text("")
    with pytest.raises(tapsmith.CheckFailed, match="No cocotb test"):
        kit.run(tmp_path / "empty.py", fir([1, 2]))
