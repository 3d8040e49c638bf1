"""Recursive filters: build times, the model's speed, coefficient adders, cells and clock rate."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from measuring import table, timed
from scipy import signal

import tapsmith


def low_pass(edge: float, stop: float, ripple_db: float, attenuation_db: float) -> dict:
    bands = {"passband": [0, edge], "stopband": [stop, 1]}
    return bands | {"ripple_db": ripple_db, "attenuation_db": attenuation_db}


BUILDS = {
    "Eighth-order elliptic, from bands": low_pass(0.2, 0.25, 0.1, 68),
    "`butter(8, 0.02)`": {"sos": signal.butter(8, 0.02, output="sos")},
    "50 Hz notch at 48 kHz, Q = 30": {"response": "notch", "f0": 50 / 24e3, "q": 30},
}
EIGHTH_BAND = {"passband": [0, 0.0785], "attenuation_db": 60, "decimate": 8}
#: Yli-Kaakinen and Saramäki's (2011) examples, and the adders of the coefficients that they print.
EXAMPLES = {
    "1, four stages": (low_pass(0.1, 0.2, 0.5, 100) | {"stages": 4}, 11),
    "2, phase within 0.5°": (low_pass(0.05, 0.1, 0.2, 60) | {"phase_error_degrees": 0.5}, 10),
    "3, three stages": (EIGHTH_BAND | {"stages": 3}, 8),
    "3, one stage": (EIGHTH_BAND | {"stages": 1}, 19),
}
COMPARED = low_pass(0.05, 0.08, 0.2, 60)


def _build(kind: str, keys: dict) -> tapsmith.Core:
    core = tapsmith.build({"kind": kind, "filter": keys})
    assert core.meets_spec
    core.verilog()
    return core


def _builds() -> Iterator[list[object]]:
    x = np.random.default_rng(0).integers(-(1 << 15), 1 << 15, 2_000_000)
    for name, keys in BUILDS.items():
        core, seconds = timed(partial(_build, "iir", keys))
        sos = np.array(core.design.facts()["sos"])
        ours = timed(partial(core.model, x), 5)[1]
        theirs = timed(partial(signal.sosfilt, sos, x.astype(float)), 5)[1]
        yield [name, core.cost["adders"], f"{seconds:.1f} s", f"{ours / theirs:.1f}"]


def _examples() -> Iterator[list[object]]:
    for name, (keys, published) in EXAMPLES.items():
        core, seconds = timed(partial(_build, "lwd", keys))
        yield [
            name,
            core.design.facts()["cost"]["coefficient_adders"],
            published,
            f"{seconds:.1f} s",
        ]


def _cells() -> Iterator[list[object]]:
    for name, kind, keys in (
        ("`direct-1`", "iir", {"structure": "direct-1"}),
        ("`auto`", "iir", {}),
        ("Lattice wave", "lwd", {}),
    ):
        core = _build(kind, COMPARED | keys)
        result, facts = core.synth("ice40-hx8k"), core.design.facts()
        figures = facts["order"], core.cost["adders"], facts["loop_depth"], result.cells
        yield [name, *figures, f"{result.fmax_mhz:.0f}"]


def measure() -> Iterator[tuple[str, str]]:
    yield (
        "iir",
        table(["Filter", "Adders", "Spec to Verilog", "Model's time over sosfilt's"], _builds()),
    )
    yield (
        "lwd",
        table(["Example", "Coefficient adders", "Published", "Spec to Verilog"], _examples()),
    )
    header = ["Structure", "Order", "Adders", "Loop depth", "Logic cells", "MHz"]
    yield "iir-cells", table(header, _cells())
