"""What vendors' documents and their users ask of HDL. No vendor's tool runs here."""

import re
import subprocess

import pytest
from amaranth import Module, Signal, signed
from amaranth.lib.memory import Memory
from proving import analyse, fir, lint, needs_ghdl, needs_icarus, prove

from tapsmith.hdl.export.extract import Boundary, Pin, extract
from tapsmith.hdl.export.verilog import verilog
from tapsmith.hdl.export.vhdl import vhdl

ECHO = [3, *[0] * 20, 5, *[0] * 300, 7]


def printed(m, inputs, output):
    pins = [Pin(s.name, s, s is not output) for s in (*inputs, output)]
    return extract(m, Boundary("dut", pins))


@needs_icarus
@pytest.mark.parametrize("depth", [1024, 1025, 2048, 5001])
def test_a_ram_is_cleared_in_short_loops(depth, tmp_path):
    m, address, word = Module(), Signal(range(depth), name="a"), Signal(4, name="y")
    m.submodules.ram = ram = Memory(shape=4, depth=depth, init=[])
    read = ram.read_port(domain="comb")
    m.d.comb += [read.addr.eq(address), word.eq(read.data)]
    text = verilog(printed(m, [address], word))
    lint(text)
    assert max(map(int, re.findall(r"for \(\w+ = 0; \w+ < (\d+);", text))) <= 1024
    (tmp_path / "b.v").write_text(f"""{text} module b; dut d (); integer n, zeros = 0;
        initial begin #1 for (n = 0; n < {depth}; n = n + 1) zeros = zeros + (d.ram[n] === 0);
        $display("%0d", zeros); end endmodule""")
    subprocess.run(["iverilog", "b.v"], cwd=tmp_path, check=True)
    assert int(subprocess.check_output(["vvp", "a.out"], cwd=tmp_path)) == depth


def test_each_factor_has_its_own_width():
    m = Module()
    a, b, c = Signal(signed(25), name="a"), Signal(signed(15), name="b"), Signal(9, name="c")
    by_b, by_c, by_constant = (Signal(signed(40), name=name) for name in ("ab", "ac", "ak"))
    y = Signal(40, name="y")
    m.d.sync += [by_b.eq(a * b), by_c.eq(a * c), by_constant.eq(a * -1234)]
    m.d.comb += y.eq(by_b ^ by_c ^ by_constant)
    text = verilog(printed(m, [a, b, c], y))
    lint(text)
    factors = re.findall(r"\$signed\(a\) \* (.*);|\ba \* (.*);", text)
    assert {"".join(pair) for pair in factors} == {"b", "$signed({1'b0, c})", "$signed(-12'sd1234)"}


@pytest.mark.parametrize(
    ("target", "attribute", "has_interfaces"),
    [
        (None, "(* no_rw_check *)", True),
        ("xilinx-7", "(* no_rw_check *)", True),
        ("intel-cyclone-v", '(* ramstyle = "no_rw_check" *)', False),
        ("ecp5-25k", '(* syn_ramstyle = "no_rw_check" *)', False),
        ("ice40-up5k", '(* syn_ramstyle = "no_rw_check" *)', False),
        ("gowin", '(* syn_ramstyle = "no_rw_check" *)', False),
    ],
)
def test_attributes_are_those_of_the_targets_maker(target, attribute, has_interfaces):
    core = fir(ECHO, hardware={"target": target})
    assert attribute in core.verilog()
    assert ("X_INTERFACE" in core.verilog()) == ("X_INTERFACE" in core.vhdl()) == has_interfaces


@pytest.mark.parametrize("hardware", [{}, {"clocks_per_sample": 8, "multipliers": "dsp"}])
def test_a_cyclone_reads_its_rams_with_the_clock(hardware):
    taps = list(range(3, 70, 2)) if hardware else ECHO
    core = fir(taps, hardware={"target": "intel-cyclone-v"} | hardware)
    rams = re.findall(r"(\w+)\[.*\] <= ", core.verilog())
    assert rams
    assert not [ram for ram in rams if re.search(rf"(wire|assign) .* = {ram}\[", core.verilog())]
    prove(core)


@needs_ghdl
def test_ghdl_synthesizes_a_core_for_an_open_flow(tmp_path):
    (tmp_path / "core.vhd").write_text(fir(ECHO, hardware={"target": "ecp5-25k"}).vhdl())
    command = ["ghdl", "--synth", "core.vhd", "-e", "core"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@needs_ghdl
def test_a_wide_constant_is_a_string_of_bits():
    m, x, y = Module(), Signal(32, name="x"), Signal(33, name="y")
    m.d.sync += y.eq(x + 2147483600)
    text = vhdl(printed(m, [x], y))
    analyse(text)
    assert "2147483600" not in text
