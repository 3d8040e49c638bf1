"""Lattice ECP5. Yosys uses only the multiplier of its sysDSP slice, with no adder or register.

The multiplier's ports and the RAM shapes are those of Yosys's cell library.
"""

from dataclasses import replace

from .technology import BlockRam, DspBlock, LutRam, Technology, Timing

_GRADE_6 = Technology(
    name="ECP5",
    maker="Lattice",
    lut_inputs=4,
    sum_luts=1,
    difference_luts=1,
    flip_flop_luts=0.15,
    dsp=DspBlock(wide_bits=18, narrow_bits=18),
    shift_lut_depth=0,
    lut_ram=LutRam(depth=16, width=4, luts=6),
    block_ram=BlockRam(bits=18432, widest=36),
    timing=Timing(
        register_ns=1.8,
        lut_ns=1.0,
        adder_ns=1.9,
        carry_ns=0.04,
        multiplier_ns=5.6,
        block_ram_ns=5.5,
    ),
    dsp_luts=250,
)

#: By speed grade.
ECP5 = {
    grade: replace(_GRADE_6, timing=_GRADE_6.timing.scaled(factor))
    for grade, factor in {6: 1.0, 7: 0.88, 8: 0.78}.items()
}
