"""How the stages are joined: in a row, each at the lowest rate that its stretch allows, or beside
a delay."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.passes.lowering import Multipliers
from ...fir.cascade import Link, linked_blocks
from ...parts.fir_forms import direct_form
from ...parts.fir_lanes import weighted_past
from ...planning.assembly import constant_multipliers, flow, on_each_part
from ...planning.outlook import takes_turns
from .shared import with_parts
from .spec import IfirSpec
from .stage import IfirForm, IfirStage


def operations_of(spec: IfirSpec, form: IfirForm, stages: Sequence[IfirStage]) -> list[Block]:
    """What the planner maps."""
    if form in ("cascade", "plain"):
        return linked_blocks(
            spec, stage_links(stages, spec.filter.interpolate, spec.filter.decimate)
        )
    multipliers = None if takes_turns(spec) else constant_multipliers(spec)
    branched = Branched(stages, multipliers, rounds=spec.output.bits != "full")
    structure = branched.masking if form == "masking" else branched.complement
    return [with_parts(flow(spec, on_each_part(structure)), form, stages)]


def stage_links(stages: Sequence[IfirStage], up: int, down: int) -> list[Link]:
    """The stages in the order of the signal. The shaping filter is at the low-rate end."""
    factor = up * down
    links = []
    # A rate is given as the highest rate over it.
    low_rate = factor
    for stage in stages:
        high_rate = math.gcd(stage.stretch, factor)
        change, stretch = low_rate // high_rate, stage.stretch // high_rate
        if up == 1:
            links.insert(0, Link(stage.taps, stretch, down=change))
        else:
            # The gain that makes up for the zeros, as far as it is a power of two.
            shift = (factor // high_rate).bit_length() - (factor // low_rate).bit_length()
            links.append(Link(stage.taps.shifted(shift), stretch, up=change))
        low_rate = high_rate
    return links


@dataclass(frozen=True)
class Branched:
    """The forms that have a delay beside the stages. `multipliers` are None where products take
    turns on real ones. Unless it `rounds`, every bit is kept."""

    stages: Sequence[IfirStage]
    multipliers: Multipliers | None
    rounds: bool

    def complement(self, x: Wire) -> Wire:
        """A delay minus the cascade."""
        y = x
        for number, stage in enumerate(self.stages):
            y = self._rounded(self._filtered(y, stage)).named(f"stage_{number}")
        return x.delayed(sum(map(_delay, self.stages))) - y

    def masking(self, x: Wire) -> Wire:
        """The shaping filter's output and its complement, each through its masking filter."""
        shaping, *masking = self.stages
        shaped = self._rounded(self._filtered(x, shaping)).named("shaped")
        branches = shaped, (x.delayed(_delay(shaping)) - shaped).named("complement")
        longest = max(map(_delay, masking))
        return x.graph.total(
            self._filtered(branch.delayed(longest - _delay(stage)), stage)
            for branch, stage in zip(branches, masking, strict=True)
        )

    def _filtered(self, x: Wire, stage: IfirStage) -> Wire:
        taps = stage.taps.stretched(stage.stretch).exact
        if self.multipliers is None:
            return weighted_past([x], taps, 0)
        return direct_form(x, taps, self.multipliers)

    def _rounded(self, x: Wire) -> Wire:
        return x.rounded() if self.rounds else x


def _delay(stage: IfirStage) -> int:
    return len(stage.taps.words) // 2 * stage.stretch
