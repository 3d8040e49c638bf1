"""Jobs against their limits, and how the logic falls as a sample gets more clocks.

The folder that JOBS names has a spec for each job, whose second line is like
`# At most: dsp 0, luts 130, flip_flops 100, ram 3`.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
from measuring import table

import tapsmith
from tapsmith.hdl.fpga.synthesis import synthesize
from tapsmith.hdl.fpga.targets import TARGETS

PICTURE = Path(__file__).parent.parent / "docs" / "clocks.png"
TARGET = "xilinx-7"
CLOCKS = 1, 2, 3, 4, 6, 8, 12, 17, 32, 64, 128, 256, 400, 1000
BANDS = {"ripple_db": 0.2, "attenuation_db": 60}
FILTERS = {
    "FIR filter": ("fir", BANDS | {"passband": [0, 0.2], "stopband": [0.28, 1]}),
    "IFIR cascade": ("ifir", BANDS | {"passband": [0, 0.04], "stopband": [0.055, 1]}),
    "Biquad cascade": ("iir", BANDS | {"passband": [0, 0.2], "stopband": [0.28, 1]}),
}


def job_row(spec: Path) -> list[str]:
    limits = [int(n) for n in re.findall(r" (\d+)", spec.read_text("utf-8").splitlines()[1])]
    core = tapsmith.build(spec)
    target = TARGETS[core.design.spec.hardware.target or TARGET]
    found = synthesize(core.verilog().encode(), core.name, target)
    counts = found.dsp_blocks, found.luts, found.flip_flops, found.ram_blocks
    is_within = all(count <= limit for count, limit in zip(counts, limits, strict=True))
    speed = f"{found.fmax_mhz:.0f}" if found.fmax_mhz else ""
    figures = (" / ".join(map(str, numbers)) for numbers in (counts, limits))
    return [f"`{spec.stem}`", f"`{found.target}`", *figures, "Yes" if is_within else "No", speed]


def estimated_luts(kind: str, keys: dict[str, object], clocks: int) -> int:
    hardware = {"target": TARGET, "multipliers": "adders", "clocks_per_sample": clocks}
    spec = {"kind": kind, "filter": keys, "coefficients": {"effort": "quick"}}
    estimate = tapsmith.build(spec | {"hardware": hardware}).estimate
    assert estimate is not None
    return estimate.luts


def curves() -> str:
    figure, axes = plt.subplots(figsize=(7, 3.6), layout="constrained")
    rows = []
    for name, (kind, keys) in FILTERS.items():
        luts = [estimated_luts(kind, keys, clocks) for clocks in CLOCKS]
        axes.loglog(CLOCKS, luts, marker=".", label=name)
        rows.append([name, *luts])
        print(rows[-1], flush=True)
    axes.set(xlabel="Clocks for each sample", ylabel="LUTs")
    axes.grid(which="both", alpha=0.3)
    axes.legend()
    figure.savefig(PICTURE, dpi=110)
    return table(["Clocks", *map(str, CLOCKS)], rows)


def measure() -> Iterator[tuple[str, str]]:
    yield "clocks", curves()
    if not os.environ.get("JOBS"):
        print("No JOBS folder is named, so its table stays as it is.")
        return
    rows = [job_row(spec) for spec in sorted(Path(os.environ["JOBS"]).glob("*.toml"))]
    yield "jobs", table(("Job", "Target", "Tapsmith", "Limit", "Within it", "MHz"), rows)
