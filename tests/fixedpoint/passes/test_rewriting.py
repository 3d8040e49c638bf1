"""The passes that make programs and other circuits, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from random_circuits import interpret, random_circuit

from tapsmith.fixedpoint.analysis.ranges import Analysis
from tapsmith.fixedpoint.graph.notation import Graph
from tapsmith.fixedpoint.passes.distributed import distributed
from tapsmith.fixedpoint.passes.horner import compiled, digit_count
from tapsmith.fixedpoint.passes.microprogram import plan
from tapsmith.fixedpoint.passes.series import in_series
from tapsmith.fixedpoint.passes.statements import statements_of
from tapsmith.fixedpoint.passes.supply import DelayLine, Operand, Supplier
from tapsmith.fixedpoint.passes.time_sharing import SlotSchedule, assigned, folded_steps
from tapsmith.fixedpoint.words.formats import Format

WORD = Format(10, 9)


def circuit_of(structure, word=WORD):
    graph = Graph()
    return graph.freeze([structure(graph.input("x", word))])


def biquad(x):
    (past,) = x.graph.states(1)
    total = (
        Fraction(5, 32) * (x + x.delayed(2))
        + Fraction(11, 8) * past
        - Fraction(5, 8) * past.delayed()
    )
    past.next = y = total.rounded(14)
    return y.quantized(Format(8, 7), "half-even")


def test_two_circuits_in_series_give_what_one_gives_after_the_other():
    first = circuit_of(lambda x: (3 * x - x.delayed(2)).quantized(WORD).delayed())
    second, x = circuit_of(biquad), np.random.default_rng(0).integers(-512, 512, 30)
    between = [int(value / WORD.lsb) for value in interpret(first, [x])[1][0]]
    assert interpret(in_series(first, second), [x])[1] == interpret(second, [between])[1]


def test_a_rounding_and_its_limit_are_one_statement():
    statements = statements_of(Analysis(circuit_of(biquad)))
    (state,), (output,) = statements.states, statements.outputs
    assert sorted(state.taps.values()) == [-5, 11, 40, 40]
    assert (output.shift, output.mode, output.saturates) == (7, "half-even", True)
    assert digit_count(statements) == 2 + 3 + 2 + 2 + 1


def test_a_circuit_with_decisions_has_no_statements():
    assert statements_of(Analysis(circuit_of(abs))) is None
    assert statements_of(Analysis(random_circuit(1))) is None


def test_narrower_pieces_take_a_narrower_adder_and_more_clocks():
    analysis = Analysis(circuit_of(biquad))
    wide, narrow = (compiled(analysis, statements_of(analysis), bits) for bits in (18, 6))
    assert narrow.accumulator_bits <= wide.accumulator_bits - 10
    assert narrow.interval > wide.interval
    assert not any(row.reads and row.write for row in narrow.rows)


@pytest.mark.parametrize(("clocks", "digit_bits"), [(2, 6), (4, 3), (11, 1), (50, 1)])
def test_distributed_arithmetic_takes_the_narrowest_digits_in_time(clocks, digit_bits):
    analysis = Analysis(circuit_of(lambda x: 7 * (x - x.delayed(2)) + 9 * x.delayed()))
    found = distributed(analysis, statements_of(analysis), clocks, 4, folds=True)
    assert found.digit_bits == digit_bits and found.digits <= clocks
    assert [(product.tap, product.operand.sign) for product in found.groups[0][0]] == [
        (7, -1),
        (9, 1),
    ]


def test_a_microprogram_needs_time_for_its_loop():
    analysis = Analysis(circuit_of(biquad))
    assert plan(analysis, 4) is None
    assert len(plan(analysis, 20).machines) == 1


def test_folding_does_every_product_once():
    taps = [3, 5, 0, 7, 9, 7, 0, 5, 3]
    units, slots = assigned([folded_steps(taps, 1, False)], steps=2), SlotSchedule(1, 1, 2, False)
    done = [0] * len(taps)
    for step in (step for unit in units for step in slots.products(unit) if step):
        for lag in {step.lag, step.mirror} - {None}:
            done[lag] += step.tap
    assert (len(units), done) == (2, taps)
    assert folded_steps(taps, -1, False) is None


def test_an_older_operand_takes_its_samples_from_a_newer_one():
    slots = SlotSchedule(1, 1, 4, False)
    operands = [Operand(slots.reads([k + 3, k + 2, k + 1, k], [], 1), 0) for k in (0, 4)]
    assert Supplier(slots, 1, 0, cheap_slots=32).supplies(operands)[1] == DelayLine(0, 16)
