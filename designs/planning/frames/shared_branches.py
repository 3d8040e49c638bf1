"""All the sums of a frame on one multiply-accumulator, with their words in RAM."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....fixedpoint.datapath.blocks.branches import Branches
from ....fixedpoint.datapath.streams import Stream
from ....fixedpoint.words.formats import fewest_fraction_bits
from .accumulators import accumulators_for, name_of
from .stages import BOTH_PARTS, StageChain, holding
from .sums import BranchSums

#: Fewer terms than this leave a multiply-accumulator nothing to share.
_LEAST_TERMS = 2


def candidates(sums: BranchSums) -> Iterator[StageChain]:
    """The source's stages and then the sums', in each way that keeps up."""
    source, (rows, runs, lags) = sums.source, sums.taps.shape
    # A commutator that takes the wide band gives the frames' beats. Any other block takes them.
    takes_frames = not (sums.regroups and source.is_interleaved)
    terms_a_beat = runs * lags * (sums.give / sums.take if takes_frames else 1)
    if source.lanes > 1 or not _LEAST_TERMS <= terms_a_beat <= source.clocks:
        return
    tap_point = fewest_fraction_bits(sums.taps)
    exact_point = source.word.fraction_bits + tap_point
    product_point = _at_most(exact_point, sums.product_point)
    point = _at_most(product_point, sums.point)
    rounding_error = 0.0 if sums.point is None else 2.0**-sums.point / 2
    word = holding(sums.peak + rounding_error, point)
    channels = source.channels if sums.regroups else 1
    taps = np.ldexp(sums.taps, tap_point).astype(np.int64).reshape(rows, -1)
    block = Branches(
        source.stream,
        Stream((replace(source.stream.data[0], format=word),)),
        first=sums.first or sums.take,
        take=sums.take,
        give=sums.give,
        ages=tuple(map(tuple, sums.ages.tolist())),
        stride=sums.stride,
        taps=tuple(map(tuple, taps.tolist())),
        tap_point=tap_point,
        product_point=product_point,
        rotation=sums.rotation,
        channels=channels,
        interleaves=takes_frames and channels > 1,
        proof=sums.proof._replace(error=sums.proof.error + rounding_error),
    )

    def keeps_up(block: Branches) -> bool:
        return (block.interval if takes_frames else block.output_clocks) <= source.clocks

    for each in accumulators_for(block, source, keeps_up):
        stages = source.fork()
        stages.add(each)
        stages.peak = sums.peak + BOTH_PARTS * rounding_error
        stages.is_interleaved ^= sums.regroups
        stages.gives_bursts, stages.mapping = False, name_of(each)
        yield stages


def _at_most(point: int, limit: int | None) -> int:
    return point if limit is None else min(point, limit)
