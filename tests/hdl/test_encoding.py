"""Offset binary on the ports."""

import numpy as np
import pytest
from proving import fir, lint, prove
from small_specs import KINDS, small_spec

import tapsmith
from tapsmith.designs.notes.gathering import warnings_for
from tapsmith.testbench.scenes import Scene
from tapsmith.testbench.simulation import simulate

CODED = {"encoding": "offset-binary"}


def test_the_ports_carry_a_converters_codes():
    tables = {"input": CODED | {"bits": 12}, "output": CODED | {"bits": 12}}
    core = fir([0.5], **tables)
    unsigned = {"bits": 12, "signed": False}
    as_codes = fir([1], input=unsigned, output=unsigned).design.datapath
    codes = np.array([0, 2048, 4094, 1000])
    scene = Scene("codes", [codes], [(codes - 2048) // 2 + 2048])
    assert simulate("core", core.verilog(), as_codes, [scene], latency=9).problem is None
    assert core.model([-2048, 2046]).tolist() == [-1024, 1023]


def test_a_coded_core_verifies():
    tables = {"input": CODED | {"bits": 7, "complex": True}, "output": CODED | {"bits": 10}}
    core = fir([0.3, 0.4], hardware={"samples_per_clock": 2}, **tables)
    lint(core.verilog())
    prove(core)


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"2d"}))
@pytest.mark.long(quick_cases=3)
def test_every_kind_takes_the_keys(kind):
    spec = small_spec(kind).updated(input=CODED, output=CODED)
    datapath = tapsmith.build(spec).design.datapath
    assert datapath.offset_binary_input and datapath.offset_binary_output


@pytest.mark.parametrize("table", ["input", "output"])
def test_it_needs_a_sign(table):
    with pytest.raises(tapsmith.BadInput, match="top bit inverted"):
        fir([1], **{table: CODED | {"signed": False}})


@pytest.mark.parametrize("signed", [True, False])
def test_an_unsigned_output_warns_of_what_it_loses(signed):
    tables = {"input": {"bits": 12, "signed": signed}, "output": {"bits": 12, "signed": False}}
    found = warnings_for(fir([0.25, 0.5, 0.25], **tables).design)
    assert any("negative value becomes 0" in note for note in found) == signed
