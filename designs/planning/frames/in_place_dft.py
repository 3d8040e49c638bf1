"""The DFT in RAM, on one multiply-accumulator or two: for a stream with clocks to spare."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....fixedpoint.datapath.blocks.inplace import InPlaceDft
from ....fixedpoint.datapath.streams import Stream
from .accumulators import accumulators_for, name_of
from .dft import Dft, MappedDft, roots
from .stages import holding


def candidates(dft: Dft) -> Iterator[MappedDft]:
    """Each way that keeps up. The bins leave in order."""
    source = dft.source
    if source.lanes > 1 or source.is_late or source.clocks == 1 or not dft.passes:
        return
    block = _block(dft)
    for each in accumulators_for(block, source, lambda each: each.interval <= source.clocks):
        stages = source.fork()
        stages.add(each)
        stages.peak, stages.gives_bursts = dft.passes[-1].peak, True
        stages.mapping = f"{name_of(each)} in RAM"
        yield MappedDft(stages, np.arange(dft.size)[:, None])


def _block(dft: Dft) -> InPlaceDft:
    source, (*stored, last) = dft.source, dft.passes
    # Words come with all the fraction bits that they will need, so that no pass adds any.
    rounded = [each.point for each in (dft.passes if last.radix % 2 else stored)]
    points = [max([source.word.fraction_bits, *rounded[:1]]), *rounded]
    if last.radix % 2 == 0:  # Its sums are exact.
        points.append(points[-1])
    loaded_bits = (
        source.word.bits + (not source.word.signed) + points[0] - source.word.fraction_bits
    )
    word_bits = max([loaded_bits, *(holding(each.peak, each.point).bits for each in stored)])

    turn = math.lcm(dft.size, 4)
    cosines = np.rint(np.ldexp(np.real(roots(np.arange(turn), turn)), source.twiddle_point))
    bins = replace(source.stream.data[0], format=holding(last.peak, points[-1]), complex=True)
    return InPlaceDft(
        source.stream,
        Stream((bins,)),
        radices=tuple(each.radix for each in dft.passes),
        points=tuple(points),
        word_bits=word_bits,
        cosines=tuple(map(int, cosines)),
        cosine_point=source.twiddle_point,
        proof=dft.proof,
    )
