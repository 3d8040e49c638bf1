"""Gowin's GW2A. Yosys uses only the multipliers of its DSP blocks.

The multiplier's ports and the RAM shapes are those of Yosys's cell library. The delays of registers
and adders are fitted to FIR filters that nextpnr routed on a GW2A-18 of grade C8, with about a
tenth added for fuller devices. Those of a LUT and a multiplier are estimates.
"""

from .technology import BlockRam, DspBlock, LutRam, Technology, Timing

GOWIN = Technology(
    name="GW2A",
    maker="Gowin",
    lut_inputs=4,
    sum_luts=1,
    difference_luts=1,
    flip_flop_luts=0.6,  # Three flip-flops for four LUTs.
    dsp=DspBlock(wide_bits=18, narrow_bits=18),
    shift_lut_depth=0,
    lut_ram=LutRam(depth=16, width=4, luts=6),
    block_ram=BlockRam(bits=18432, widest=36),
    timing=Timing(register_ns=1.2, lut_ns=0.7, adder_ns=1.1, carry_ns=0.037, multiplier_ns=4.5),
    dsp_luts=220,
)
