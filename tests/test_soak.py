"""A slice of `make soak`."""

import pytest
from equivalence import are_equivalent
from mutants import mutants
from mutation import survivors
from proving import fir, needs_icarus, needs_yosys
from small_specs import small_core
from soak import refusal

from tapsmith.hdl.export.convert import convert


def test_random_specs_verify_or_are_refused():
    assert [refusal(seed) for seed in range(8)].count(None) >= 4


@needs_icarus
def test_the_bench_catches_mutants_of_every_sort():
    core = small_core("chain")
    tried = mutants(core, 10)
    assert {mutant.fault for mutant in tried} >= {"constant", "operator", "reset", "enable"}
    assert len({mutant.verilog() for mutant in tried}) == 10
    assert len(survivors(core, tried)) <= 2


@needs_yosys
@pytest.mark.long
def test_only_a_core_that_does_the_same_is_proved_equivalent():
    sound, other = (
        convert(fir(t, input={"bits": 4}).design.datapath, "f") for t in ([1, 2], [2, 1])
    )
    assert are_equivalent(sound.modules, sound.modules, sound.top) is True
    assert are_equivalent(sound.modules, other.modules, sound.top) is False
