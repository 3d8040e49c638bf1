"""Sums over earlier words of a stream, with taps that follow the place in the frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from .stages import StageChain


@dataclass(frozen=True)
class BranchSums:
    """Polyphase branches, or the rows of a matrix, as the block `Branches` describes them.

    `ages` is [row, run] and `taps` [row, run, lag]. Products are cut to `product_point` and sums
    rounded to `point`, where those are given. Until then `proof` holds, and none is above `peak`.
    If it `regroups`, interleaved channels leave in whole frames, or whole frames interleaved.
    """

    source: StageChain
    take: int
    give: int
    ages: np.ndarray
    stride: int
    taps: np.ndarray
    product_point: int | None
    point: int | None
    proof: ArguedBound
    peak: float
    #: The beats before the first round, if not `take`.
    first: int | None = None
    rotation: int = 0
    regroups: bool = False
