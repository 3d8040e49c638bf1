"""Lattice iCE40: a logic cell is one four-input LUT, a carry and a flip-flop.

Its carry cannot invert an operand, so a difference takes a second row of LUTs. The
multiplier's ports and the RAM shapes are those of Yosys's cell library.
"""

from dataclasses import replace

from .technology import BlockRam, DspBlock, Technology, Timing

ICE40_HX = Technology(
    name="iCE40 HX",
    maker="Lattice",
    lut_inputs=4,
    sum_luts=1,
    difference_luts=2,
    flip_flop_luts=1,
    dsp=None,
    shift_lut_depth=0,
    lut_ram=None,
    block_ram=BlockRam(bits=4096, widest=16, rom_ports=1),
    timing=Timing(register_ns=2.4, lut_ns=1.3, adder_ns=1.6, carry_ns=0.126, multiplier_ns=12),
)

ICE40_ULTRAPLUS = replace(
    ICE40_HX,
    name="iCE40 UltraPlus",
    dsp=DspBlock(wide_bits=16, narrow_bits=16, has_registers=True),
    timing=Timing(register_ns=6.2, lut_ns=3.4, adder_ns=4.0, carry_ns=0.28, multiplier_ns=12),
    dsp_luts=330,
)
