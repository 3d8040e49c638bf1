"""Adders of whole FIR filters, against plain rounding and against published designs.

The named specs are the usual ones of the literature on multiplierless filters. Each published total
is counted from a coefficient set in github.com/remi-garcia/jMCM (Garcia, 2022).
"""

from collections.abc import Iterator
from functools import partial

from measuring import table, timed

import tapsmith

#: Passband, stopband, ripple, attenuation, and the published adders.
PUBLISHED = {
    "X1": ([0, 0.2], [0.8, 1], 0.001737, 80.0, 13),
    "G1": ([0, 0.2], [0.5, 1], 0.173724, 40.0, 15),
    "S1": ([0, 0.3], [0.5, 1], 0.272759, 43.6091, 28),
    "Y1": ([0, 0.3], [0.5, 1], 0.054895, 50.0063, 29),
    "Y2": ([0, 0.3], [0.5, 1], 0.017372, 60.0, 37),
    "A": ([0, 0.125], [0.225, 1], 0.173724, 60.0, 68),
    "L2": ([0, 0.2], [0.28, 1], 0.486537, 60.0, 73),
    "S2": ([0, 0.042], [0.14, 1], 0.208471, 60.0, 76),
    "L1": ([0.8, 1], [0, 0.74], 0.09902, 80.0, 162),
}
#: These are measured at unity gain.
OTHERS = {
    "Low-pass example": ([0, 1 / 6], [0.25, 1], 0.1, 60, ""),
    "Band-pass": ([0.4, 0.5], [[0, 0.28], [0.62, 1]], 0.2, 60, ""),
    "Sharp, 80 dB": ([0, 0.2], [0.225, 1], 0.1, 80, ""),
    "Sharp, 130 dB": ([0, 0.1], [0.111, 1], 0.01, 130, ""),
}
AT_MAX = "A", "L2", "S2", "L1"


def row(name: str) -> list[object]:
    *values, published = (PUBLISHED | OTHERS)[name]
    bands = dict(zip(("passband", "stopband", "ripple_db", "attenuation_db"), values, strict=True))
    gain = "free" if name in PUBLISHED else "unity"

    def report(filter: dict, **tables: dict) -> dict:
        core = tapsmith.build({"kind": "fir", "filter": filter} | tables)
        assert core.meets_spec
        return {"adders": core.cost["adders"], "taps": core.design.facts()["taps"]}

    # A spec for DSP blocks gets the shortest rounded taps, with no search.
    plain = report(bands, coefficients={"gain": gain}, hardware={"multipliers": "dsp"})["taps"]
    rounded = report({"coefficients": plain}, hardware={"minimize": "adders"})["adders"]
    cells, found = [], {}
    for effort in ("quick", "normal", "max")[: 3 if name in AT_MAX else 2]:
        search = partial(report, bands, coefficients={"gain": gain, "effort": effort})
        found, seconds = timed(search)
        cells.append(f"{found['adders']} ({seconds:.0f} s)")
    return [name, len(found["taps"]), rounded, published, *cells, ""][:7]


def measure() -> Iterator[tuple[str, str]]:
    header = ["Spec", "Taps", "Rounded", "Published", "`quick`", "`normal`", "`max`"]
    yield "taps", table(header, map(row, PUBLISHED | OTHERS))
