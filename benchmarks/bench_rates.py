"""What IFIR cascades save."""

from collections.abc import Iterator

from measuring import table, timed

import tapsmith

BANDS = {
    "passband": [0, 0.025],
    "stopband": [0.0312, 1],
    "ripple_db": 0.2626,
    "attenuation_db": 100,
}
MID_BAND = {"passband": [0, 0.6], "stopband": [0.61, 1], "ripple_db": 0.2, "attenuation_db": 40}


def measure() -> Iterator[tuple[str, str]]:
    rows = []
    for kind, effort in ("ifir", "normal"), ("fir", "quick"):
        spec = {"kind": kind, "filter": BANDS, "coefficients": {"effort": effort}}
        core, seconds = timed(lambda spec=spec: tapsmith.build(spec))
        assert core.meets_spec
        sizes = (f"{core.cost[key]:,}" for key in ("adders", "register_bits", "memory_bits"))
        rows.append([core.design.summary(), effort, *sizes, f"{seconds:.0f} s"])
    yield (
        "ifir",
        table(("Core", "Effort", "Adders", "Register bits", "RAM bits", "Design time"), rows),
    )

    rows = []
    for kind in "ifir", "fir":
        core = tapsmith.build(
            {"kind": kind, "filter": MID_BAND, "coefficients": {"effort": "quick"}}
        )
        assert core.meets_spec
        rows.append([core.design.summary(), core.cost["adders"]])
    yield "masking", table(("Core", "Adders"), rows)
