"""Intel's Cyclone V. A LUT here is half an ALM.

The multiplier's ports are as in Intel's Cyclone V overview (document 683694), and the RAM as in
"Memory Blocks in Cyclone V Devices" (CV-52002). The M10K's widest port is Yosys's. The delays are
estimates that no router has checked.

Only the DSP block's multiplier is counted on: it has no register between its adders and its
product, and no synchronous reset. Nor is LUT RAM, since Quartus builds a RAM that is read without a
clock from flip-flops. It may still put a small RAM that is read with the clock into MLABs.
"""

from .technology import BlockRam, DspBlock, Technology, Timing

CYCLONE_V = Technology(
    name="Cyclone V",
    maker="Intel",
    lut_inputs=6,
    sum_luts=1,
    difference_luts=1,
    flip_flop_luts=0.3,
    dsp=DspBlock(27, 27),
    shift_lut_depth=0,
    lut_ram=None,
    block_ram=BlockRam(bits=10240, widest=40),
    timing=Timing(register_ns=1.5, lut_ns=0.9, adder_ns=1.4, carry_ns=0.03, multiplier_ns=3.5),
)
