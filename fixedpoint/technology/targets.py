"""The names that `[hardware] target` takes, and the family of each."""

from dataclasses import replace

from .cost import Cost
from .cyclone import CYCLONE_V
from .ecp5 import ECP5
from .gowin import GOWIN
from .ice40 import ICE40_HX, ICE40_ULTRAPLUS
from .technology import Technology
from .xilinx import XILINX_7, XILINX_ULTRASCALE

TECHNOLOGIES = {
    "ice40-hx1k": ICE40_HX,
    "ice40-hx8k": ICE40_HX,
    "ice40-up5k": ICE40_ULTRAPLUS,
    **{
        f"ecp5-{size}" + ("" if grade == 6 else f"-{grade}"): technology
        for size in ("25k", "45k", "85k")
        for grade, technology in ECP5.items()
    },
    "xilinx-7": XILINX_7,
    "xilinx-ultrascale": XILINX_ULTRASCALE,
    "gowin": GOWIN,
    "intel-cyclone-v": CYCLONE_V,
}

_ECP5_PARTS = {
    "25k": Cost(24288, 24288, dsp_blocks=28, ram_blocks=56),
    "45k": Cost(43848, 43848, dsp_blocks=72, ram_blocks=108),
    "85k": Cost(83640, 83640, dsp_blocks=156, ram_blocks=208),
}

#: All that a target has, where it names one part. From Lattice's family data sheets.
CAPACITIES = {
    "ice40-hx1k": Cost(1280, 1280, ram_blocks=16),
    "ice40-hx8k": Cost(7680, 7680, ram_blocks=32),
    "ice40-up5k": Cost(5280, 5280, dsp_blocks=8, ram_blocks=30),
    **{name: _ECP5_PARTS[name.split("-")[1]] for name in TECHNOLOGIES if name.startswith("ecp5")},
}

#: With no target, only what every FPGA has is counted on: iCE40's cells, at an ECP5's speed.
ANY_FPGA = replace(ICE40_HX, name="any FPGA", maker=None, timing=ECP5[6].timing)


def technology_of(target: str | None) -> Technology:
    """The family of a name in `TECHNOLOGIES`."""
    return TECHNOLOGIES[target] if target else ANY_FPGA
