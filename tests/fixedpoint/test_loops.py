import numpy as np
from random_circuits import block_of, interpret

from tapsmith.fixedpoint.adders.search import csd_graph
from tapsmith.fixedpoint.graph.notation import Graph
from tapsmith.fixedpoint.passes.loops import loop_depth
from tapsmith.fixedpoint.passes.lowering import count_adders, lower
from tapsmith.fixedpoint.words.formats import Format


def one_pole(coefficient, delay=1):
    graph = Graph()
    x = graph.input("x", Format(8))
    (past,) = graph.states(1, delay=delay)
    past.next = y = (3 * x + coefficient * past).rounded(4)
    return graph.freeze([y])


def test_a_product_and_its_sum_share_a_level():
    circuit = one_pole(21 / 32)
    lowered = lower(circuit, lambda constants: map(csd_graph, constants))
    assert (loop_depth(lowered), count_adders(lowered)) == (2, 4)
    x = [np.arange(-20, 20)]
    assert interpret(lowered, x)[1] == interpret(circuit, x)[1]


def test_a_long_delay_in_a_loop_carries_over_between_calls():
    circuit = one_pole(-0.75, delay=8)
    x = np.random.default_rng(0).integers(-128, 128, 100)
    model = block_of(circuit).start()
    y = np.concatenate([model([part])[0] for part in np.split(x, [3, 3, 30])])
    assert (y / 16).tolist() == interpret(circuit, [x])[1][0]
