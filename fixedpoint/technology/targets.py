"""The names that `[hardware] target` takes, and the family of each."""

from dataclasses import replace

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

#: With no target, only what every FPGA has is counted on: iCE40's cells, at an ECP5's speed.
ANY_FPGA = replace(ICE40_HX, name="any FPGA", maker=None, timing=ECP5[6].timing)


def technology_of(target: str | None) -> Technology:
    """The family of a name in `TECHNOLOGIES`."""
    return TECHNOLOGIES[target] if target else ANY_FPGA
