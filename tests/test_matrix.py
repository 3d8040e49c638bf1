"""Every kind under every key that sets the pace. `python tests/test_matrix.py` prints the table."""

from pathlib import Path

import pytest
from proving import prove
from small_specs import KINDS, small_core

import tapsmith

PAGE = Path(__file__).parent.parent / "docs" / "hardware" / "clock.md"
COLUMNS = {
    "`channels`": {"channels": 3},
    "`clocks_per_sample`": {"clocks_per_sample": 48},
    "`backpressure = false`": {"backpressure": False},
    "`samples_per_clock`": {"samples_per_clock": 2},
}
#: The columns that are verified in one core.
CORES = {
    "channels": ("`channels`", "`backpressure = false`"),
    "clocks": ("`clocks_per_sample`", "`channels`"),
    "lanes": ("`samples_per_clock`", "`channels`"),
}
LOOP = "No: each sample must go round its loop before the next"
NO_LANES = {
    "variable-rate": "No: it has one accumulator for the next output's time",
    "lwd": LOOP,
    "complex-iir": LOOP,
    "canceller": LOOP,
    "tracker": LOOP,
    "recursive-fir": LOOP,
    "correction": LOOP,
    "running-deviation": LOOP,
    "template-alarm": LOOP,
    "fractional-delay": "Only as a Farrow filter, which has no loop",
    "pmu": "No: the angle is found one sample at a time",
    "phasor-bank": "No: the bands leave one a beat",
}
GAPS = {(kind, "`samples_per_clock`"): reason for kind, reason in NO_LANES.items()}


def table():
    rows = [["Kind", *COLUMNS], ["---"] * (len(COLUMNS) + 1)]
    rows += [
        [f"`{kind}`", *(GAPS.get((kind, column), "Yes") for column in COLUMNS)] for kind in KINDS
    ]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def keys_of(columns):
    return {key: value for column in columns for key, value in COLUMNS[column].items()}


@pytest.mark.parametrize("columns", CORES.values(), ids=CORES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.long(quick_cases=8)
def test_a_cell_verifies_or_is_refused_by_name(kind, columns):
    if (kind, columns[0]) in GAPS:
        with pytest.raises(tapsmith.BadInput, match=next(iter(COLUMNS[columns[0]]))):
            small_core(kind, hardware=COLUMNS[columns[0]])
        return
    columns = [column for column in columns if (kind, column) not in GAPS]
    # The small IIR spec names a lattice, and lanes need direct form I.
    structure = {"filter": {"structure": "auto"}} if kind == "iir" else {}
    prove(small_core(kind, hardware=keys_of(columns), **structure))


def test_the_manual_has_this_table():
    assert table() in PAGE.read_text(encoding="utf-8")


if __name__ == "__main__":
    print(table(), end="")
