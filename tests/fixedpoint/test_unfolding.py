import numpy as np
import pytest

from tapsmith.fixedpoint.analysis.ranges import Analysis
from tapsmith.fixedpoint.graph.notation import Graph
from tapsmith.fixedpoint.model.vectorized import CircuitModel
from tapsmith.fixedpoint.passes.unfolding import decimated, in_lanes, kept_lanes, stretched
from tapsmith.fixedpoint.words.formats import Format

WORD = Format(8)
X = np.random.default_rng(0).integers(-128, 128, 840)


def run(structure, lanes):
    graph = Graph()
    circuit = graph.freeze(structure([graph.input(f"x{k}", WORD) for k in range(lanes)]))
    return np.column_stack(CircuitModel(Analysis(circuit))(list(X.reshape(-1, lanes).T)))


def leaky(x):
    (past,) = x.graph.states(1)
    past.next = y = (x - x.delayed(5) - 0.75 * past).rounded(0)
    return y


def leaky_by_hand(stride=1):
    y = np.zeros(len(X), int)
    for n in range(len(X)):
        older, past = X[n - 5 * stride] * (n >= 5 * stride), y[n - stride] * (n >= stride)
        y[n] = np.floor(X[n] - older - 0.75 * past)
    return y


@pytest.mark.parametrize("lanes", [1, 2, 3, 7])
def test_a_loop_gives_the_same_words_in_any_number_of_lanes(lanes):
    assert np.array_equal(run(lambda xs: in_lanes(leaky, xs), lanes).ravel(), leaky_by_hand())


def test_a_stretched_structure_has_longer_delays():
    assert np.array_equal(run(lambda xs: [stretched(leaky, xs[0], 3)], 1).ravel(), leaky_by_hand(3))


@pytest.mark.parametrize(("period", "every"), [(6, 1), (5, 1), (3, 4), (4, 3)])
@pytest.mark.parametrize("lanes", [2, 3, 4])
def test_counters_count_samples(period, every, lanes):
    def ramp(x):
        return x + x.graph.counter(period, every=every)

    expected = X + np.arange(len(X)) // every % period
    assert np.array_equal(run(lambda xs: in_lanes(ramp, xs), lanes).ravel(), expected)


@pytest.mark.parametrize(("lanes", "factor"), [(6, 2), (4, 4), (2, 6), (3, 7)])
def test_decimation_keeps_the_same_samples(lanes, factor):
    pattern = [True] + [False] * (factor - 1)
    steps = run(lambda xs: decimated(xs, pattern), lanes)
    has_output = np.resize([bool(kept) for kept in kept_lanes(pattern, lanes)], len(steps))
    assert np.array_equal(steps[has_output].ravel(), X[::factor])
