"""The forms with a delay beside their stages, as two FIR filters in a row that can be time-shared.

The first gives the shaping filter's output s and, from the same samples, the delayed input d. The
second weighs both. For masking filters A and B, A·s + B·(d - s) is (A - B)·s + B·d.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.blocks.mac import MacFir
from ....fixedpoint.datapath.blocks.mac_rows import MacFirRows
from ....fixedpoint.graph.circuit import Round
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import power_of_two
from ...parts.fir_lanes import weighted_past
from ...planning.assembly import Flow, flow, on_each_part
from .stage import IfirForm, IfirStage


class _Weighing(NamedTuple):
    """The second filter: raw taps on s, or on its complement, and on d. `then` ends the graph."""

    on_shaped: np.ndarray
    on_delayed: np.ndarray
    fraction_bits: int
    then: Callable[[Wire], Wire]
    takes_complement: bool = False


def with_parts(whole: Flow, form: IfirForm, stages: Sequence[IfirStage]) -> Flow:
    """`whole` is a graph of `Branched`. It stays as it is unless parts can give its very words."""
    points = {n.name: n.fraction_bits for n in whole.circuit.nodes if isinstance(n, Round)}
    source, (shaping, *others) = whole.input, stages
    taps, x_point = shaping.taps.stretched(shaping.stretch), source.data[0].format.fraction_bits
    shaped_point = points.get("shaped", points.get("stage_0"))
    is_plain = source.lanes == len(source.fields) == 1 and len(taps.words) > 1
    if not is_plain or shaped_point is None or min(s.taps.fraction_bits for s in stages) < 0:
        return whole
    if form == "masking":
        weighing = _masking(*others)
    elif len(others) == 1 and (last_point := points.get("stage_1") or 0) >= x_point:
        weighing = _complement(others[0], last_point)
    else:
        return whole

    # A decimator reads its second lane a beat late, so d is taken a sample early.
    delay = [0] * len(taps.words)
    delay[len(delay) // 2 - 1] = 1 << taps.fraction_bits
    first = MacFirRows.of_rows(source, (taps.words, tuple(delay)), taps.fraction_bits)

    def branches(sums: list[Wire]) -> list[Wire]:
        shaped, early = sums[0].rounded(shaped_point), sums[1].rounded(x_point)
        return [early.delayed() - shaped if weighing.takes_complement else shaped, early]

    exactly = {"formats": {"y": None}, "parallel": True}
    lanes = flow(whole.spec, on_each_part(branches), source=first.output, **exactly)
    woven = [int(tap) for tap in chain(*zip(weighing.on_shaped, weighing.on_delayed, strict=True))]
    shared = MacFir.of(lanes.output, woven, weighing.fraction_bits, 1, down=2)
    real_taps = [tap * power_of_two(-weighing.fraction_bits) for tap in woven]
    weighed = on_each_part(lambda xs: weighted_past(xs, real_taps, 0))
    second = flow(whole.spec, weighed, source=lanes.output, **exactly)
    second = replace(second, output=shared.output, parts=(replace(shared, folds_lanes=True),))
    last = flow(whole.spec, on_each_part(weighing.then), source=second.output)

    # All rounding is argued for at the end, where the whole graph's bound holds.
    error = max(whole.error_bound([0.0] * len(source.words)))
    lanes = replace(lanes, proof=ArguedBound(2, 0, 2))
    last = replace(last, proof=ArguedBound(1, error, 1))
    return replace(whole, parts=(first, lanes, second, last))


def _masking(of_shaped: IfirStage, of_complement: IfirStage) -> _Weighing:
    """The shorter filter is used twice. If that is A, the complement takes the place of s."""
    stages = of_shaped, of_complement
    point = max(stage.taps.fraction_bits for stage in stages)
    lengths = [len(stage.taps.words) for stage in stages]
    a, b = (
        np.pad(np.array(stage.taps.words, object), (max(lengths) - length) // 2)
        * 2 ** (point - stage.taps.fraction_bits)
        for stage, length in zip(stages, lengths, strict=True)
    )
    if lengths[0] < lengths[1]:
        return _Weighing(b - a, a, point, lambda y: y, takes_complement=True)
    return _Weighing(a - b, b, point, lambda y: y)


def _complement(stage: IfirStage, fraction_bits: int) -> _Weighing:
    """d has no finer bits than the stage's output, so it may be taken off before the rounding."""
    taps = stage.taps.stretched(stage.stretch)
    delay = np.zeros(len(taps.words), object)
    delay[len(delay) // 2] = -(1 << taps.fraction_bits)
    words = np.array(taps.words, object)
    return _Weighing(words, delay, taps.fraction_bits, lambda y: -y.rounded(fraction_bits))
