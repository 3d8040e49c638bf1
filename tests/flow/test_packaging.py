"""What a build offers to other tools, and the recipes of the manual's "Using a core"."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from proving import analyse, fir, lint, needs_ghdl, needs_icarus

from tapsmith.fixedpoint.datapath.ports import core_ports
from tapsmith.testbench.simulators import verilator_root

PAGE = (Path(__file__).parents[2] / "docs" / "hardware" / "using.md").read_text(encoding="utf-8")
PREAMBLE, *SECTIONS = PAGE.split("\n## ")
RECIPES = {section.split("\n")[0]: section for section in SECTIONS if "```sh" in section}
AXI = {"reload": True, "multipliers": "dsp", "control": "axi-lite", "reset": "active-low"}


def shell(script, folder):
    tools = [str(Path(sys.executable).parent), os.environ["PATH"], str(verilator_root() / "bin")]
    environment = os.environ | {"PATH": os.pathsep.join(tools), "XDG_DATA_HOME": str(folder)}
    environment |= {"VERILATOR_ROOT": str(verilator_root()), "COCOTB_REWRITE_ASSERTION_FILES": ""}
    for line in script.splitlines():
        if "ghdl" in line.lower() and not shutil.which("ghdl"):
            continue
        done = subprocess.run(
            line, shell=True, cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        assert "PASS" in done.stdout or "prints PASS" not in line


def follow(recipe, folder):
    """Write each block that starts with a file's name, and run the commands."""
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", recipe, re.M | re.S):
        if language == "sh":
            shell(text, folder)
        else:
            (folder / text.split()[1]).write_text(text)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    follow(PREAMBLE, folder)
    return folder


@needs_icarus
@pytest.mark.parametrize(
    "title",
    [pytest.param(title, marks=[needs_ghdl] * (title == "VHDL")) for title in RECIPES],
)
@pytest.mark.long(quick_cases=2)
def test_the_recipe_works(title, project):
    follow(RECIPES[title], project)


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    """A core for an AXI system. YAML would read its name as `true`, and VHDL reserves it."""
    core = fir([1, -2, 3], name="on", hardware=AXI | {"clock": "150 MHz"}, input={"bits": 6})
    core.save(tmp_path_factory.mktemp("system") / "on", vhdl=True)
    return core


@needs_icarus
def test_fusesoc_runs_a_core_with_registers_and_hands_it_to_a_dependent(system):
    folder = system.folder.parent
    (folder / "user.core").write_text(
        'CAPI=2:\nname: "::user:0"\nfilesets:\n  all: {depend: ["::on"]}\ntargets:\n'
        "  default: {filesets: [all], toplevel: top, flow: sim, flow_options: {tool: icarus}}\n"
    )
    shell("fusesoc --cores-root . run --target sim on  # prints PASS", folder)
    for flag, given in ("", "on.v"), ("--flag vhdl", "on.vhd"):
        shell(f"fusesoc --cores-root . run --clean --setup {flag} user", folder)
        assert [path.name for path in folder.glob("build/user_0/*/src/*/*")] == [given]


def test_the_clock_gives_a_constraint(system, project):
    constraint = "create_clock -name clk -period 6.667 [get_ports clk]"
    assert (system.folder / "on.sdc").read_text().splitlines()[1:] == [constraint]
    assert not list(project.glob("taps/*.sdc"))


def test_the_verilog_template_fits_the_core(system):
    ports = [
        f"{'input' if port.is_input else 'output'} wire [{port.bits - 1}:0] {port.name}"
        for port in core_ports(system.design.datapath)
    ]
    template = (system.folder / "on.veo").read_text()
    start = f"`timescale 1ns / 1ps\nmodule top ({', '.join(ports)});"
    lint(f"{start}\n{template}endmodule\n// verilator lint_off DECLFILENAME\n{system.verilog()}")


@needs_ghdl
def test_the_vhdl_template_fits_the_core(system):
    template = (system.folder / "on.vho").read_text()
    ports = "; ".join(f"{n} : {kind}" for n, kind in re.findall(r"=> (\w+).*-- (.*)", template))
    entity = f"library ieee; use ieee.std_logic_1164.all; entity top is port ({ports}); end;"
    analyse(system.vhdl(), f"{entity} architecture a of top is begin\n{template}end;")


def test_the_ports_are_marked_for_a_block_design(system):
    pattern = r"((?: *\(\* .* \*\)\n)+) *(?:in|out)put .*?(\w+),?\n"
    marks = {
        name: dict(re.findall(r'(\w+) = "(.*)"', attributes))
        for attributes, name in re.findall(pattern, system.verilog())
    }
    assert list(marks) == [port.name for port in core_ports(system.design.datapath)]
    assert marks["clk"] == {
        "X_INTERFACE_INFO": "xilinx.com:signal:clock:1.0 clk CLK",
        "X_INTERFACE_PARAMETER": "ASSOCIATED_BUSIF s_axis:m_axis:s_axi, ASSOCIATED_RESET rst_n",
    }
    assert marks["rst_n"]["X_INTERFACE_PARAMETER"] == "POLARITY ACTIVE_LOW"
    assert marks["m_axis_tdata"]["X_INTERFACE_INFO"].endswith(":interface:axis:1.0 m_axis TDATA")
    assert marks["s_axi_wstrb"]["X_INTERFACE_INFO"].endswith(":interface:aximm:1.0 s_axi WSTRB")
    in_vhdl = re.findall(r'attribute (\w+) of (\w+) : signal is\s+"(.*)";', system.vhdl())
    assert in_vhdl == [(key, port, text) for port in marks for key, text in marks[port].items()]


def test_the_header_lists_every_coefficient_beside_its_number():
    taps = [(k * 7919) % 2001 - 1000 for k in range(1, 1204)]
    core = fir(taps, hardware={"clocks_per_sample": 1024})
    for text in core.verilog(), core.vhdl():
        rows = re.findall(r"^(?://|--) +\[(\d+)\] (.*)", text, re.M)
        assert [int(first) for first, _ in rows] == list(range(0, len(taps), 10))
        assert [int(tap) for _, row in rows for tap in row.split()] == taps
