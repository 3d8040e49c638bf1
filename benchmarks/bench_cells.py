"""Cells and clock rate of FIR cores, against a transposed form that leaves products to Yosys."""

import numpy as np
from scipy import signal

import tapsmith
from tapsmith.hdl.synthesis import Synthesis, synthesize
from tapsmith.hdl.targets import TARGETS

LENGTHS = 31, 47, 63


def taps_of(length: int) -> list[int]:
    taps = signal.remez(length, [0, 0.1, 0.15, 0.5], [1, 0])
    return np.rint(taps / taps.max() * 8191).astype(int).tolist()


def by_hand(taps: list[int], target: str) -> Synthesis:
    """What an engineer would write: a registered input, `x * constant`, and no handshake."""
    bits = (sum(map(abs, taps)) << 15).bit_length() + 1
    sums = "".join(
        f"    s{k} <= x * {tap}" + (f" + s{k + 1};\n" if k + 1 < len(taps) else ";\n")
        for k, tap in enumerate(taps)
    )
    verilog = (
        f"module plain(input clk, input signed [15:0] in, output signed [{bits - 1}:0] out);\n"
        "  reg signed [15:0] x;\n"
        f"  reg signed [{bits - 1}:0] {', '.join(f's{k}' for k in range(len(taps)))};\n"
        f"  assign out = s0;\n  always @(posedge clk) begin\n    x <= in;\n{sums}  end\nendmodule\n"
    )
    return synthesize(verilog.encode(), "plain", TARGETS[target])


def ours(taps: list[int], target: str, **hardware: object) -> Synthesis:
    spec = {"kind": "fir", "filter": {"coefficients": taps}, "output": {"bits": "full"}}
    return tapsmith.build(spec | {"hardware": {"backpressure": False} | hardware}).synth(target)
