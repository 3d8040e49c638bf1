"""A slice of `make soak`."""

import pytest
from equivalence import is_equivalent
from mutants import mutants
from mutation import survivors
from proving import fir, needs_icarus, needs_yosys
from small_specs import small_core
from soak import refusal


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
    core = fir([1, 2], input={"bits": 4})
    assert is_equivalent(core, core.verilog()) is True
    assert is_equivalent(core, fir([2, 1], input={"bits": 4}).verilog()) is False
