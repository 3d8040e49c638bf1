import math

import numpy as np
import pytest
from random_circuits import block_of

import tapsmith
from tapsmith.designs.catalogue import example_path
from tapsmith.designs.parts.squareroot import square_root
from tapsmith.fixedpoint.graph.notation import Graph
from tapsmith.fixedpoint.words.formats import Format


@pytest.mark.parametrize(("point", "fraction_bits"), [(0, 0), (3, 4), (6, 1), (12, 6)])
def test_square_root_is_exact(point, fraction_bits):
    graph, word = Graph(), Format(9, point, signed=False)
    block = block_of(graph.freeze([square_root(graph.input("x", word), word, fraction_bits)]))
    roots = block.output.words[0].format.real(block.start()([np.arange(512)])[0])
    assert (roots * 2**fraction_bits).tolist() == [
        math.isqrt(x * 4**fraction_bits >> point) for x in range(512)
    ]


def test_unit_white_noise_gives_the_known_profile_depth():
    core = tapsmith.build(example_path("texture"))
    x = core.input.format.raw(np.random.default_rng(0).standard_normal(400_000))
    y = core.model(x)
    assert np.abs(y - core.reference(x))[20:].max() < 1
    depth = core.output.format.real(y[20:])
    assert depth.mean() == pytest.approx(1.987, abs=0.01)
    assert depth.std() == pytest.approx(0.146, abs=0.008)
