"""The time-shared FIR filter in each form: the hardware against the model, that against scipy."""

from dataclasses import replace

import numpy as np
import pytest
from proving import fir, lint, needs_icarus, prove, prove_blocks
from scipy import signal

from tapsmith.fixedpoint.datapath.blocks.mac import MacFir
from tapsmith.fixedpoint.datapath.streams import Field, Stream
from tapsmith.fixedpoint.words.formats import Format


def random_block(seed):
    rng = np.random.default_rng(seed)
    taps = rng.integers(-200, 200, rng.integers(1, 20))
    taps[rng.random(len(taps)) < 0.15] = 0
    taps[rng.random(len(taps)) < 0.15] = rng.choice([1, -4, 64])
    taps[0] = taps[0] or 7
    sign = rng.choice([0, 1, 1, -1])
    if sign:
        taps = np.r_[taps, [[], [33 * (sign > 0)]][rng.integers(2)], sign * taps[::-1]].astype(int)
    up, down, lanes = [
        (1, 1, 1),
        (1, 4, 1),
        (3, 1, 1),
        (3, 2, 1),
        (2, 5, 1),
        (1, 6, 2),
        (4, 6, 1),
        (1, 3, 1),
    ][seed % 8]
    word = Field("x", Format(7, 3, signed=seed % 7 > 0), complex=seed % 11 == 0)
    source = Stream((word,), lanes, int(rng.choice([1, 1, 3])))
    reload_bits = 9 if seed % 9 == 0 and lanes == 1 else None
    block = MacFir.of(
        source, taps.tolist(), 4, int(rng.choice([1, 2, 3, 4, 7, 40])), up, down, reload_bits
    )
    target = [None, "xilinx-7", "ecp5-25k", "xilinx-7"][rng.integers(4)]
    return replace(block, target=target, at_floor=seed % 5 > 0 or lanes > 1)


@pytest.mark.parametrize("seed", range(32))
@pytest.mark.long(quick_cases=4)
def test_a_random_filter_equals_upfirdn(seed):
    block = random_block(seed)
    source, word = block.input, block.input.data[0].format
    beats = np.random.default_rng(seed).integers(
        word.min_raw, word.max_raw, (len(source.words), 90)
    )
    first_channel = beats[:: block.parts, :: source.frame].T.ravel()
    y = block.start()(list(beats))[0][:: source.frame]
    assert len(y) >= len(first_channel) * block.up // block.down - block.up > 0
    assert (
        np.array_equal(y, signal.upfirdn(block.taps, first_channel, block.up, block.down)[: len(y)])
        or len(block.taps) < block.up
    )
    lint(prove_blocks(block, backpressure=seed % 3 > 0).with_header([]))


@needs_icarus
def test_a_line_in_block_ram_gives_no_unknown_word_before_its_first_step():
    half = [-4, 2, 3, 4, 6, 8, 9, 11, 12, 13]
    hardware = {"channels": 3, "clocks_per_sample": 2}
    prove(fir([*half, 13, *half[::-1]], input={"bits": 20}, hardware=hardware), "icarus")
