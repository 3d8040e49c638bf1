import random

import numpy as np
import pytest

from tapsmith import UnmetSpec
from tapsmith.fixedpoint.adders import carrysave, choice, pipelined, single
from tapsmith.fixedpoint.adders.graph import Adder, AdderGraph
from tapsmith.fixedpoint.adders.operations import adder_for, combine, results_of
from tapsmith.fixedpoint.adders.search import adder_graph, carry_save_graph, constant_cost
from tapsmith.fixedpoint.adders.trees import csd_graph, least_depth
from tapsmith.fixedpoint.adders.wiring import register_bits
from tapsmith.fixedpoint.words.csd import odd_part


def constants(size, bits, seed=0):
    chance = random.Random(seed)
    return [chance.randrange(-(1 << bits), 1 << bits) for _ in range(size)]


def assert_builds(graph, values):
    """`AdderGraph` itself checks that each adder reads only earlier ones."""
    assert set(map(odd_part, values)) - {0, 1} <= set(graph.fundamentals)
    assert len(set(graph.fundamentals)) == len(graph.adders)


def test_operations_equal_their_definition():
    us, vs = [1, 7, 45, 255], [1, 3, 45, 101]
    made, first, second = combine(np.array(us), np.array(vs), 256)
    for i, u in enumerate(us):
        for j, v in enumerate(vs):
            pairs = [(u << k, v) for k in range(10)] + [(u, v << k) for k in range(10)]
            sums = {odd_part(a + sign * b) for a, b in pairs for sign in (1, -1)}
            expected = {value for value in sums if 0 < value < 256}
            assert set(results_of(u, v, 256)) == expected
            assert set(made[(first == i) & (second == j)].tolist()) == expected
            assert {w for w in range(1, 256, 2) if adder_for(w, u, v)} == expected
            assert all(adder_for(w, u, v).fundamental == w for w in expected)


@pytest.mark.parametrize(
    ("bits", "counts"),
    [  # Counted from the tables of B-ASIC's constant-multiplication and of PAGSuite.
        (8, [1, 13, 64, 50]),
        (12, [1, 21, 224, 1290, 512]),
        (16, [1, 29, 480, 6190, 24735, 1333]),
        (18, [1, 33, 644, 10668, 87808, 31918]),
    ],
)
def test_single_costs_equal_the_published_optima(bits, counts):
    assert np.bincount(single.cost_table(bits)[: 1 << bits - 1]).tolist() == counts


def test_single_graphs_reach_their_cost():
    assert [constant_cost(v) for v in (0, -8, 3, 11, -86, 683, 14709)] == [0, 0, 1, 2, 3, 4, 5]
    for value in [*range(3, 700, 14), *constants(25, 19)]:
        graph = adder_graph([value])
        assert_builds(graph, [value])
        assert len(graph.adders) == constant_cost(value)


@pytest.mark.parametrize("goal", ["adders", "cells"])
@pytest.mark.parametrize(("size", "bits"), [(1, 64), (3, 7), (6, 13), (4, 22), (60, 15), (8, 45)])
def test_graphs_build_all_constants_at_any_depth(size, bits, goal):
    values = constants(size, bits)
    csd = sum(len(csd_graph(value).adders) for value in values)
    for depth in (least_depth(values), least_depth(values) + 1, None):
        graph = adder_graph(values, minimize=goal, effort="quick", max_depth=depth)
        assert_builds(graph, values)
        assert graph.depth <= (depth or graph.depth)
        assert len(graph.adders) <= csd


def test_stages_stay_below_the_limit():
    """The outer digits make 16385, which the stage before could never build."""
    for seed in range(100):
        stage = pipelined._Level([16384 - 2048 + 64 + 1], 1, 1 << 14)
        stage.finish(np.random.default_rng(seed), 1.0, 16)
        assert max(stage.chosen) < 1 << 14


def exhaustive(targets, limit):
    level = {frozenset({1})}
    for count in range(9):
        if any(targets <= built for built in level):
            return count
        level = {
            built | {w}
            for built in level
            for w in {w for u in built for v in built for w in results_of(u, v, limit)} - built
            if len(targets - built - {w}) + count < 4
        }
    return None


def test_small_sets_equal_an_exhaustive_search():
    for seed in range(12):
        targets = frozenset(map(odd_part, constants(2, 7, seed))) - {0}
        assert len(adder_graph(targets).adders) == (exhaustive(targets, 256) or 5)


def test_each_goal_wins_on_its_own_measure():
    values = constants(20, 13)
    few, small = (adder_graph(values, minimize=g, effort="quick") for g in ("adders", "cells"))
    assert len(few.adders) < len(small.adders)
    assert register_bits(small, values) < register_bits(few, values)


def test_register_bits_by_hand():
    graph = AdderGraph((Adder(4, 1), Adder(40, 5), Adder(8, -1)))
    # Stage 1 holds 5x and x. Stage 2 holds 45x, x, and 7x, which is best made late.
    assert register_bits(graph, [45, 7, 2], input_bits=8) == (11 + 8) + (14 + 8 + 11)


def test_search_repeats_and_ignores_order_sign_and_shifts():
    values = constants(8, 12)
    first = adder_graph(values, effort="quick")
    choice.best_graph.cache_clear()
    assert adder_graph([-4 * v for v in reversed(values)], effort="quick") == first
    assert adder_graph([0, 1, -64]) == AdderGraph()


def test_impossible_depth_names_the_least():
    with pytest.raises(UnmetSpec, match=r"683.*depth of 3"):
        adder_graph([3, 683], max_depth=2)


def test_carry_save_costs_equal_the_published_optima():
    """Gustafsson and Wanhammar (2011)."""
    table, values = carrysave.cost_table(19), np.arange(1, 2**19 + 1)
    firsts = [2 * np.argmax(table == cost) + 1 for cost in range(1, 7)]
    assert firsts == [11, 43, 171, 683, 5517, 44211]
    assert table[values // (values & -values) >> 1].mean() == pytest.approx(4.2855, abs=1e-4)
    assert carrysave.adder_count(carry_save_graph([693])) == 3
    assert carrysave.adder_count(carry_save_graph([3, 11, 27])) == 2
    for value in constants(20, 19):
        assert carrysave.adder_count(carry_save_graph([value])) == table[odd_part(value) >> 1]


@pytest.mark.parametrize(("size", "bits"), [(25, 12), (3, 21), (2, 64)])
def test_carry_save_graphs_never_shift_right(size, bits):
    values = constants(size, bits)
    for depth in (least_depth(values) - 1, None):
        graph = carry_save_graph(values, effort="quick", max_depth=depth)
        assert_builds(graph, values)
        assert all(sum(adder) % 2 for adder in graph.adders)
        assert depth is None or graph.depth - 1 <= depth
