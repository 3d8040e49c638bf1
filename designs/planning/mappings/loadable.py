"""A cascade of biquads whose coefficients are loaded at run time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from ....fixedpoint.datapath.blocks.biquad_forms import PipelinedBiquads, SerialBiquads
from ....fixedpoint.datapath.blocks.biquad_ring import LOOP_CLOCKS, RingBiquad
from ....fixedpoint.datapath.blocks.biquads import LoadableBiquads
from ..candidates import Candidate
from ..resources import Resources

#: A narrower piece of a word saves less than its multiplexer takes.
_LEAST_PIECE_BITS = 8
#: Where no DSP block gives the multiplier's width, a piece has about so many bits.
_USUAL_PIECE_BITS = 17


def candidates(cascade: LoadableBiquads, resources: Resources) -> Iterator[Candidate]:
    """On one multiplier or on one adder, with words in as many pieces as there is time for. Where
    there is no time for either, as a pipeline or, for a single section, as a ring."""
    clocks = resources.clocks
    shape = cascade.input, cascade.output, cascade.words, cascade.word_format
    common = {"proof": cascade.proof, "target": cascade.target}

    counts = range(1, math.ceil(cascade.state_format.bits / _LEAST_PIECE_BITS) + 1)
    cut = [replace(cascade, digits=count) for count in counts]
    in_time = [block for block in cut if block.interval <= clocks]
    if in_time:
        yield Candidate.of("one multiplier", min(in_time, key=_multiplier_size))
    else:
        clock_hz = resources.hardware.pipeline_clock
        pipelined = PipelinedBiquads(*shape, 1, clocks=clocks, clock_hz=clock_hz, **common)
        yield Candidate.of("a pipeline", pipelined)
    if clocks >= LOOP_CLOCKS and (pieces := RingBiquad.pieces_for(cascade, cascade.technology.dsp)):
        yield Candidate.of("a ring of samples", RingBiquad(*shape, pieces, **common))
    if resources.insists_on_multipliers:
        return
    for count in range(1, math.ceil(cascade.word_format.bits / _LEAST_PIECE_BITS) + 1):
        if (serial := SerialBiquads(*shape, count, **common)).interval <= clocks:
            yield Candidate.of("one narrow adder", serial)


def _multiplier_size(block: LoadableBiquads) -> int:
    if block.technology.dsp:
        return block.dsp_blocks
    return math.ceil(block.digit_bits / _USUAL_PIECE_BITS)
