"""The printed VHDL: against the Verilog clock by clock, and through its own testbench."""

import json
import random
import re
import subprocess
from dataclasses import replace

import pytest
from amaranth import Module, Signal
from amaranth.lib.memory import Memory
from promises.freeze import HERE
from proving import analyse, fir, needs_ghdl, needs_icarus, noise, prove
from random_logic import random_logic

import tapsmith
from tapsmith.fixedpoint.datapath.keywords import vhdl_interface
from tapsmith.flow.running.engines import Simulated, outputs
from tapsmith.hdl.export.convert import convert
from tapsmith.hdl.export.extract import Boundary, Pin, extract
from tapsmith.hdl.export.verilog import verilog
from tapsmith.hdl.export.vhdl import vhdl

#: Between them they have every type of block.
STORED = "taps", "cic", "resampler", "stereo", "canceller", "channelizer", "blur", "phasor-bank"


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def compare(top, folder, clocks):
    """Give both languages the same random inputs and resets. Each bit that is known in the Verilog
    must be the same in the VHDL."""
    analyse(vhdl(top))
    entity, names = vhdl_interface(top.name, [port.name for port in top.ports])
    inputs = [port for port in top.ports[1:] if port not in top.outputs]
    shown = [port for port in top.ports if port in top.outputs]
    in_bits, out_bits = (sum(port.width for port in side) for side in (inputs, shown))
    rng = random.Random(0)
    words = [rng.getrandbits(in_bits - 1) << 1 | (n in (0, clocks // 2)) for n in range(clocks)]
    (folder / "in.txt").write_text("".join(f"{word:0{in_bits}b}\n" for word in words))

    verilog_links, vhdl_links = [".clk(clk)"], ["clk => clk"]
    for bus, side in ("i", inputs), ("o", shown):
        low = 0
        for port in side:
            high = low + port.width - 1
            verilog_links.append(f".{port.name}({bus}[{high}:{low}])")
            part = f"{high} downto {low}" if high > low else low
            vhdl_links.append(f"{names[port.name]} => {bus}({part})")
            low = high + 1
    (folder / "bench.v").write_text(f"""{verilog(top)}
        module bench; reg clk = 0; reg [{in_bits - 1}:0] i, lines [0:{clocks - 1}]; integer n;
        wire [{out_bits - 1}:0] o; {top.name} dut ({", ".join(verilog_links)});
        initial begin $readmemb("in.txt", lines); for (n = 0; n < {clocks}; n = n + 1) begin
        i = lines[n]; #1 $display("%b", o); clk = 1; #1 clk = 0; end end endmodule""")
    (folder / "bench.vhd").write_text(f"""{vhdl(top)}
        library ieee; use ieee.std_logic_1164.all; use std.textio.all; entity bench is end;
        architecture a of bench is signal clk : std_logic := '0';
        signal i : std_logic_vector({in_bits - 1} downto 0);
        signal o : std_logic_vector({out_bits - 1} downto 0);
        begin dut : entity work.{entity} port map ({", ".join(vhdl_links)});
        process file lines : text open read_mode is "in.txt"; variable row : line;
        variable word : std_logic_vector(i'range); begin while not endfile(lines) loop
        readline(lines, row); read(row, word); i <= word; wait for 1 ns;
        write(output, to_string(o) & LF); clk <= '1'; wait for 1 ns; clk <= '0';
        end loop; wait; end process; end;""")
    run(folder, "iverilog", "-o", "verilog", "bench.v")
    run(folder, "ghdl", "-a", "--std=08", "bench.vhd")
    expected = run(folder, "vvp", "verilog").split()
    seen = run(folder, "ghdl", "--elab-run", "--std=08", "bench", "--ieee-asserts=disable").split()
    assert len(seen) == len(expected) == clocks
    for clock, (ours, theirs) in enumerate(zip(seen, expected, strict=True)):
        assert re.fullmatch(theirs.replace("x", "."), ours), clock
    assert "".join(expected).count("x") < clocks * out_bits / 2


@needs_ghdl
@needs_icarus
@pytest.mark.parametrize("seed", range(16))
@pytest.mark.long(quick_cases=2)
def test_random_logic_equals_the_verilog(seed, tmp_path):
    design, pins = random_logic(seed)
    compare(extract(design, Boundary("dut", pins)), tmp_path, 200)


@needs_ghdl
@needs_icarus
@pytest.mark.parametrize("name", STORED)
@pytest.mark.long(quick_cases=2)
def test_a_core_equals_its_verilog(name, tmp_path):
    core = tapsmith.load(HERE / f"{name}.json")
    compare(convert(core.design.datapath, core.name).top, tmp_path, 300)


@needs_ghdl
@needs_icarus
def test_awkward_names_attributes_and_addresses_past_a_memorys_end(tmp_path):
    m = Module()
    m.submodules.resize = ram = Memory(shape=40, depth=5, init=[1 << 39], attrs={"ram_style": "x"})
    write, read = ram.write_port(), ram.read_port()
    names = "range", "Data", "data", "_a__b_", "Buffer_port"
    signals = [Signal(bits, name=name) for bits, name in zip((3, 3, 40, 1, 40), names, strict=True)]
    kept = Signal(40, name="keep", attrs={"keep": 1, "tapsmith_note": "Δf ≤ 3 µs × π"})
    m.d.comb += [port.eq(s) for port, s in zip((write.addr, read.addr), signals, strict=False)]
    m.d.comb += [write.data.eq(signals[2]), write.en.eq(signals[3]), signals[4].eq(kept)]
    m.d.sync += kept.eq(read.data)
    pins = [Pin(signal.name, signal, signal is not signals[4]) for signal in signals]
    top = extract(m, Boundary("buffer", pins))
    compare(top, tmp_path, 200)
    assert "entity buffer_core is" in vhdl(top)
    assert "deltaf <= 3 us x pi" in vhdl(top)


@needs_ghdl
@pytest.mark.parametrize("name", ["Signal", "_2x__", "clk", "resize"])
@pytest.mark.long(quick_cases=1)
def test_a_core_may_have_a_name_that_vhdl_refuses(name):
    core = fir([1, 2], name=name, input={"bits": 4})
    analyse(core.vhdl())
    assert core.verify("ghdl", samples=20).passed


@needs_ghdl
@pytest.mark.parametrize(
    "hardware",
    [
        {"channels": 3, "check_frames": True, "reset": "active-low"},
        {"reload": True, "clocks_per_sample": 2, "backpressure": False},
    ],
)
def test_the_cocotb_bench_runs_on_ghdl(hardware):
    prove(fir([3, -45, 119, 7], hardware=hardware, input={"bits": 6}), "ghdl")


@needs_ghdl
def test_samples_run_through_the_vhdl():
    core = fir([3, -45, 119], input={"bits": 40})
    x = noise(core, 50)
    [[[y]]] = outputs(core, "rtl", [[[x]]], Simulated("ghdl"))
    assert y.tolist() == core.model(x).tolist()


@needs_ghdl
def test_the_built_testbench_passes_in_silence_and_finds_faults(cli, tmp_path):
    (tmp_path / "f.toml").write_text('kind = "fir"\n[filter]\ncoefficients = [3, -45, 119]\n')
    assert cli("build", "f.toml", "--vhdl", "-o", ".")[0] == 0
    source = (tmp_path / "f.vhd").read_text()
    assert source == tapsmith.load(tmp_path).vhdl()
    analyse(source, (tmp_path / "f_tb.vhd").read_text())

    def bench():
        run(tmp_path, "ghdl", "-a", "f.vhd", "f_tb.vhd")
        command = ["ghdl", "--elab-run", "f_tb"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        return done.returncode != 0, done.stdout + done.stderr

    failed, printed = bench()
    assert not failed and re.fullmatch(r"PASS: \d+ output beats equal the model's\n", printed)
    assert cli("verify", ".", "--simulator", "ghdl", "--waves")[0] == 0
    assert (tmp_path / "f.ghw").stat().st_size
    assert json.loads((tmp_path / "report.json").read_text())["verification"]["simulator"] == "ghdl"

    (tmp_path / "f.vhd").write_text(re.sub(r"(<= .*) \+ ", r"\1 - ", source, count=1))
    failed, printed = bench()
    assert failed and "FAIL: wrong output" in printed
    code, printed = cli("verify", ".", "--simulator", "ghdl")
    assert code == 1 and "y should be" in printed

    (tmp_path / "f_out.hex").write_text("0\n")
    failed, printed = bench()
    assert failed and "cut short" in printed


def test_a_folders_vhdl_is_never_that_of_an_earlier_design(tmp_path):
    first = fir([1, 2])
    first.save(tmp_path)
    assert not list(tmp_path.glob("*.vh*"))
    first.save(tmp_path, vhdl=True)
    second = tapsmith.Core(replace(first.design, datapath=fir([1, 3]).design.datapath))
    second.save(tmp_path)
    assert (tmp_path / "core.vhd").read_text() == second.vhdl() != first.vhdl()


def test_a_netlist_is_not_for_ghdl():
    with pytest.raises(tapsmith.BadInput, match="netlist is Verilog"):
        fir([1, 2]).synth("ice40-hx8k", verify=True, simulator="ghdl")
