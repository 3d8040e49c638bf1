import numpy as np
import pytest
from proving import lint, prove_blocks

from tapsmith.fixedpoint.datapath.blocks.commutators import Scatter, gather
from tapsmith.fixedpoint.datapath.streams import Field, Stream
from tapsmith.fixedpoint.words.formats import Format


def stream(lanes=1, frame=1, is_complex=False):
    return Stream((Field("x", Format(10), is_complex),), lanes, frame)


def test_gather_has_the_phase_of_upfirdn():
    lanes = gather(stream(), 3).start()([np.arange(1, 8)])
    assert np.array(lanes).T.tolist() == [[0, 0, 1], [2, 3, 4], [5, 6, 7]]


def test_scatter_keeps_channels_interleaved():
    block = Scatter.of(stream(2, frame=2), 2, 3)
    [y] = block.start()([np.array([1, 2, 5, 6, 9]), np.array([3, 4, 7, 8, 9])])
    assert y.tolist() == [1, 2, 3, 4, 5, 6, 7, 8, 7, 8]


@pytest.mark.parametrize("frame", [1, 3])
@pytest.mark.parametrize("counts", [(), (1, 3, 2), (5,)])
@pytest.mark.long(quick_cases=2)
def test_hardware_equals_the_model(frame, counts):
    source = stream(frame=frame, is_complex=frame == 1)
    first = gather(source, 3)
    lint(prove_blocks(first, Scatter.of(first.output, *counts)).with_header([]))
    prove_blocks(Scatter.of(first.output, *counts), backpressure=False)


def test_latency_covers_two_held_frames():
    first = Scatter.of(stream(frame=3), 2)
    prove_blocks(first, Scatter.of(first.output, 3))
