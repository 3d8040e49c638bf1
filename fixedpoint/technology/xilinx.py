"""AMD's 7 series and UltraScale, at their slowest speed grades.

The DSP blocks' ports are those of DSP48E1 and DSP48E2 in AMD's libraries guides (UG953, UG974) and
in Yosys's cell library, which also gives the RAM shapes. Yosys uses only the multiplier of a
DSP48E2. The delays are estimates that no router has checked.
"""

from dataclasses import replace

from .technology import BlockRam, DspBlock, LutRam, Technology, Timing

XILINX_7 = Technology(
    name="7 series",
    maker="AMD",
    lut_inputs=6,
    sum_luts=1,
    difference_luts=1,
    flip_flop_luts=0.15,
    dsp=DspBlock(25, 18, pre_adder_bits=25, post_adder_bits=48, has_registers=True),
    shift_lut_depth=32,
    lut_ram=LutRam(depth=32, width=6, luts=4),
    block_ram=BlockRam(bits=18432, widest=36),
    timing=Timing(
        register_ns=1.2,
        lut_ns=0.7,
        adder_ns=1.1,
        carry_ns=0.029,
        multiplier_ns=2.6,
        block_ram_ns=2.2,
    ),
)

XILINX_ULTRASCALE = replace(
    XILINX_7,
    name="UltraScale",
    dsp=DspBlock(27, 18, pre_adder_bits=27, post_adder_bits=48, has_registers=True),
    lut_ram=LutRam(depth=32, width=14, luts=8),
    timing=XILINX_7.timing.scaled(0.7),
)
