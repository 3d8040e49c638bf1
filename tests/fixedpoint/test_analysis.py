from fractions import Fraction

import numpy as np
import pytest
from proving import fir
from random_circuits import block_of, interpret
from scipy import signal

from tapsmith.fixedpoint.analysis.gains import Unbounded
from tapsmith.fixedpoint.analysis.ranges import Analysis
from tapsmith.fixedpoint.graph.circuit import Sum
from tapsmith.fixedpoint.graph.notation import Graph
from tapsmith.fixedpoint.passes.precision import choose_precision
from tapsmith.fixedpoint.words.formats import Format


def resonator(a1, a2, fraction_bits=None):
    graph = Graph()
    x = graph.input("x", Format(10))
    s1, s2 = graph.states(2)
    y = (x + s1).rounded(fraction_bits)
    s1.next, s2.next = s2 - a1 * y, -a2 * y
    return graph.freeze([y])


@pytest.mark.parametrize("signed", [True, False])
def test_the_worst_case_reaches_both_ends_of_every_sum(signed):
    core = fir([3, -45, 0, 119, 256, -7, 19, 19], input={"bits": 7, "signed": signed})
    [block] = core.design.datapath.blocks
    values = interpret(block.circuit, block.worst_cases(10_000))[0]
    for node, own, span, word in zip(
        block.circuit.nodes, values, block.analysis.spans, block.analysis.formats, strict=True
    ):
        if isinstance(node, Sum):
            assert (min(own) / word.lsb, max(own) / word.lsb) == span
            assert word == Format.holding(*span, word.fraction_bits)


def test_a_loop_is_bounded_by_its_l1_norm():
    a1, a2 = Fraction(-2019, 1024), Fraction(1021, 1024)
    analysis = Analysis(resonator(a1, a2, 4))
    norm = np.abs(signal.lfilter([1], [1, float(a1), float(a2)], np.eye(1, 60_000)[0])).sum()
    assert analysis.system.gain(0).peak(analysis.circuit.outputs[0].node) == pytest.approx(
        norm, rel=1e-6
    )
    assert float(analysis.range_of(analysis.circuit.outputs[0])[1]) == pytest.approx(
        512 * norm, rel=2e-3
    )


def test_open_rounding_points_meet_their_budget_with_no_bit_to_spare():
    a1, a2 = Fraction(-7, 4), Fraction(7, 8)
    circuit = choose_precision(resonator(a1, a2), [0.01])
    block = block_of(circuit)
    [bound] = block.error_bound([0.0])
    assert 0.004 < bound < 0.01
    x = np.random.default_rng(0).integers(-512, 512, 5000)
    y = block.output.words[0].format.real(block.start()([x])[0])
    assert np.abs(y - signal.lfilter([1], [1, float(a1), float(a2)], x)).max() <= bound


def test_what_cannot_be_built_is_refused():
    with pytest.raises(Unbounded):
        Analysis(resonator(Fraction(-2), Fraction(33, 32), 4))
    graph = Graph()
    (state,) = graph.states(1)
    state.next = graph.input("x", Format(8)) + state / 2
    with pytest.raises(ValueError, match="needs a rounding point"):
        Analysis(graph.freeze([state]))
    graph = Graph()
    (state,) = graph.states(1, delay=0)
    state.next = (graph.input("x", Format(8)) + state / 2).rounded(0)
    with pytest.raises(ValueError, match="no delay"):
        graph.freeze([state])
