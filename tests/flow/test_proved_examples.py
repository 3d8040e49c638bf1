"""The manual's table of proved examples. Run as a script, this prints it for all examples."""

import re
from pathlib import Path

import pytest

import tapsmith
from tapsmith.designs.catalogue import example_path
from tapsmith.flow.proving import prove_verilog

GUARANTEES = Path(__file__).parents[2] / "docs" / "hardware" / "guarantees.md"
ROWS = re.findall(r"(?m)^(\| `([\w-]+)` \| proved \|.*)$", GUARANTEES.read_text(encoding="utf-8"))


def row(name):
    core = tapsmith.build(example_path(name))
    proof = prove_verilog(core.design, core.verilog())
    if not proof:
        return f"| `{name}` | not proved: {proof.reason} | |"
    trusts_ranges = any("ranges" in assumption for assumption in proof.assumptions)
    return f"| `{name}` | proved | {'yes' if trusts_ranges else 'no'} |"


@pytest.mark.parametrize(("stated", "name"), ROWS, ids=[name for _, name in ROWS])
@pytest.mark.long
def test_an_example_is_proved_as_the_manual_says(stated, name):
    assert row(name) == stated


def test_the_table_has_the_cores_of_the_demo():
    assert {"subbands", "ifir", "biquad", "si-biquad", "lowpass"} <= {name for _, name in ROWS}


if __name__ == "__main__":
    print("| Example | Verdict | Trusts its ranges |\n| --- | --- | --- |")
    for path in sorted(example_path("lowpass").parent.glob("*.toml")):
        print(row(path.stem), flush=True)
