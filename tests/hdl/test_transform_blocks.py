"""The RAM commutator and the butterflies: against numpy, in pieces, and in hardware."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from proving import prove_blocks

from tapsmith.fixedpoint.datapath.blocks.butterflies import Butterflies
from tapsmith.fixedpoint.datapath.blocks.circuit import CircuitBlock
from tapsmith.fixedpoint.datapath.blocks.reorder import Reorder
from tapsmith.fixedpoint.datapath.streams import Field, Stream
from tapsmith.fixedpoint.graph.notation import Graph
from tapsmith.fixedpoint.words.formats import Format

COMPLEX = Stream((Field("x", Format(6), complex=True),))
REAL = Stream((Field("x", Format(6, signed=False)),))
SHUFFLE = Reorder(REAL, Stream(REAL.fields, lanes=2), 2, 3, (((0, 4, 1, 1),), ((2, 0, 5, 3),)))
BLOCKS = [Butterflies.of(COMPLEX, 64), Butterflies.of(REAL, 4), Butterflies.of(REAL, 2), SHUFFLE]
PAIRS = Stream(REAL.fields, lanes=2)
WINDOWS = (((0, 2, 1),), ((3, 2, 1),))
BLOCKS += [
    Butterflies.of(PAIRS, 12, spacing=3),
    Butterflies.of(COMPLEX, 36, radix=2),
    Reorder(PAIRS, PAIRS, 1, 2, WINDOWS, rotation=1, channels=3, spacing=2),
    Reorder(PAIRS, PAIRS, 3, 3, WINDOWS, rotation=2, channels=2, interleaves=True),
    replace(Butterflies.of(COMPLEX, 64), form="lean", starts_late=True),
    replace(Butterflies.of(REAL, 24, spacing=2), form="late", starts_late=True, target="xilinx-7"),
]


def noise(block, count):
    random = np.random.default_rng(0)
    return [random.integers(w.format.min_raw, w.format.max_raw, count) for w in block.input.words]


def test_butterflies_are_four_point_transforms():
    real, imag = noise(BLOCKS[0], 192)
    bins = np.fft.fft((real + 1j * imag).reshape(3, 4, 16), axis=1)[:, [0, 2, 1, 3]]
    y = BLOCKS[0].start()([real, imag])
    assert np.array_equal(y[0] + 1j * y[1], bins.ravel())


def test_late_butterflies_give_the_true_bins_with_zeros_before_the_start():
    block = replace(Butterflies.of(COMPLEX, 4), form="late", starts_late=True)
    real, imag = noise(block, 13)
    frames = np.roll(np.r_[0, 0, 0, real + 1j * imag].reshape(4, 4), 1, axis=1)
    y = block.start()([real, imag])
    assert np.array_equal(y[0] + 1j * y[1], np.fft.fft(frames)[:, [0, 2, 1, 3]].ravel())


def test_reorder_reads_back_by_age_with_zeros_before_the_start():
    first, second = SHUFFLE.start()([np.arange(1, 7)])
    assert first.tolist() == [2, 0, 1, 1, 5, 1, 4, 4]
    assert second.tolist() == [0, 2, 0, 0, 3, 5, 0, 2]


@pytest.mark.parametrize("block", BLOCKS)
def test_models_keep_their_state_between_calls(block):
    beats, model = noise(block, 250), block.start()
    cuts = [0, 0, 1, 2, 37, 50, 51, 64, 115, 250]
    pieces = [model([w[a:b] for w in beats]) for a, b in pairwise(cuts)]
    assert np.array_equal(np.hstack(pieces), block.start()(beats))


@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.long(quick_cases=3)
def test_hardware_equals_the_model(block):
    prove_blocks(block)


def test_two_tables_with_the_same_words_share_a_rom():
    graph, words = Graph(), np.arange(32) ** 2 % 61
    x = graph.input("x", Format(5, signed=False))
    both = x.looked_up(words) + 64 * x.delayed().looked_up(words)
    source, sink = (Stream((Field("x", Format(bits, signed=False)),)) for bits in (5, 12))
    netlist = prove_blocks(CircuitBlock(source, sink, graph.freeze([both])))
    assert netlist.with_header([]).count("[0:31]") == 1
