import numpy as np
import pytest
from proving import prove_blocks

from tapsmith.fixedpoint.datapath.blocks.cordic import Cordic
from tapsmith.fixedpoint.datapath.streams import Field, Stream
from tapsmith.fixedpoint.words.formats import Format


def source(bits, *others):
    return Stream((Field("z", Format(bits), complex=True), *others))


@pytest.mark.parametrize("iterations", [3, 8, 20])
def test_the_length_of_every_small_vector_is_within_the_bound(iterations):
    block = Cordic.of(source(8), iterations)
    real, imag = (part.ravel() for part in np.mgrid[-128:128, -128:128])
    length, _ = block.start()([real, imag])
    assert length.max() <= block.output.fields[0].format.max_raw
    assert np.abs(length - block.gain * np.hypot(real, imag)).max() <= block.error_bound([0, 0])[0]


@pytest.mark.parametrize("bits", [28, 62])
def test_the_angle_is_that_of_arctan2(bits):
    block, angles = Cordic.of(source(bits), 24), np.linspace(-np.pi, np.pi, 1001)
    real, imag = (np.int64(2.0 ** (bits - 2) * f(angles)) for f in (np.cos, np.sin))
    turns = block.output.values(block.start()([real, imag]))["turns"]
    assert np.abs(np.angle(np.exp(1j * (2 * np.pi * turns - angles)))).max() < 2.0**-22


@pytest.mark.parametrize(
    ("clocks", "backpressure", "units"), [(1, True, 11), (4, True, 4), (6, False, 3), (64, True, 1)]
)
def test_the_hardware_equals_the_model_at_any_rate(clocks, backpressure, units):
    block = Cordic.of(source(7, Field("tag", Format(3))), 11, clocks)
    assert len(block.units) == units
    assert block.interval <= clocks
    prove_blocks(block, backpressure=backpressure)
