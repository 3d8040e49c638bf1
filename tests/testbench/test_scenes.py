"""Each promise of a port has a scene: a core that breaks it fails."""

import re

import pytest
from proving import fir, needs_ghdl, prove
from scipy import signal

import tapsmith
from tapsmith.flow.verification import verify_verilog

SMALL = {"input": {"bits": 6}, "coefficients": {"bits": 10}}
RELOAD = {"reload": True, "clocks_per_sample": 2}
HARDWARE = {
    "frames": {"channels": 3, "check_frames": True},
    "reload": RELOAD,
    "registers": RELOAD | {"control": "axi-lite", "channels": 2},
}


def core_with(ports):
    return fir([3, -45, 119, 7, -1], hardware=HARDWARE[ports], **SMALL)


def problem_after(core, pattern, replacement):
    verilog, count = re.subn(pattern, replacement, core.verilog())
    assert count
    return verify_verilog(core.design, verilog, core.latency_clocks).problem or ""


@pytest.mark.parametrize(
    ("ports", "pattern", "replacement", "problem"),
    [
        ("frames", r"(assign framing_error =)[^;]*", r"\1 0", "framing_error is wrong"),
        ("frames", r"(assign s_axis_tready =)[^;]*", r"\1 advance", "ready in reset"),
        (
            "frames",
            r"(assign s_axis_tready =)([^;]*)",
            r"\1 (\2) & (m_axis_tready | advance & 1'b0)",
            "",
        ),
        (
            "frames",
            r"s_axis_tdata\[5:0\]",
            "(s_axis_tdata[5:0] ^ s_axis_tdata[7] ^ s_axis_tdata[6])",
            "stalls on both",
        ),
        ("registers", r"(assign s_axi_rvalid =)[^;]*", r"\1 0", "no answer"),
        ("registers", r"(assign s_axi_rdata =)[^;]*", r"\1 0", "wrong data"),
        ("registers", r"s_axi_wstrb\[1\]", "1'b1", "wrong data"),
        ("registers", r"(assign s_axi_bresp =)[^;]*", r"\1 0", "write got a wrong response"),
        ("registers", r"(assign s_axi_rresp =)[^;]*", r"\1 0", "read got a wrong response"),
        ("registers", r"&held_up_clocks", "1'b0", "no answer"),
        ("reload", r"loaded_taps == 3'd4", "1'b1", "wrong length"),
        ("reload", r"spare_bank <= \([^;]*", "spare_bank <= spare_bank", "after another"),
        (
            "reload",
            r"(if \(rst\) begin(?:\s+\w+ <= [^;]*;)*)\s+loaded_taps <= 3'd0;",
            r"\1",
            "cut off early",
        ),
    ],
)
@pytest.mark.long(quick_cases=4)
def test_a_broken_port_fails(ports, pattern, replacement, problem):
    assert problem in problem_after(core_with(ports), pattern, replacement)


@pytest.mark.parametrize("ports", HARDWARE)
@pytest.mark.parametrize("simulator", ["icarus", pytest.param("ghdl", marks=needs_ghdl)])
@pytest.mark.long(quick_cases=2)
def test_a_sound_port_passes(ports, simulator):
    prove(core_with(ports), simulator)


@pytest.mark.parametrize("stages", [1, 2])
def test_ties_that_are_rounded_the_wrong_way_fail(stages):
    taps = {"kind": "fir", "filter": {"coefficients": signal.firwin(31, 0.3)}}
    spec = taps if stages == 1 else {"kind": "chain", "stage": [taps] * stages}
    even, up = (
        tapsmith.build(
            spec | {"coefficients": {"bits": 16 // stages + 2}, "output": {"rounding": mode}}
        )
        for mode in ("half-even", "half-up")
    )
    assert "wrong output" in verify_verilog(even.design, up.verilog(), even.latency_clocks).problem


def test_a_packet_of_one_word_has_its_tlast():
    core = fir([20, 20], hardware=RELOAD | {"reload": "symmetric"}, **SMALL)
    assert "s_axis_reload_tlast" in core.verilog()
    prove(core)
    assert "wrong length" in problem_after(core, r"(?<=& )s_axis_reload_tlast", "1'b1")


def test_a_loadable_cascade_reloads_ahead_of_a_stage_with_a_setting():
    stages = [{"kind": "iir", "response": "low-pass", "f0": 0.3}]
    stages.append({"kind": "fir", "coefficient_sets": [[1], [-1]]})
    hardware = {"reload": True, "clocks_per_sample": 20}
    prove(
        tapsmith.build(
            {"kind": "chain", "stage": stages, "hardware": hardware, "input": {"bits": 8}}
        )
    )
