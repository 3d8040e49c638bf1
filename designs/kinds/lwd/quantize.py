"""The stages of a lattice wave filter, with the coefficients of the fewest adders found."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

from ....fixedpoint.errors import UnmetSpec
from ....fixedpoint.words.csd import odd_part
from ...planning.outlook import gets_multipliers
from ...search.region import Price
from .lattice import Stages
from .nthband import NextStage, stage_factors
from .spec import LwdSpec
from .stage import ADAPTOR_ADDERS, all_gammas, coefficient_adders, multiplier

#: The beam's width for a dozen coefficients. Longer filters get a narrower one.
_WIDTHS = {"quick": 4, "normal": 60, "max": 400}
#: With more adders than this for each coefficient, the next order may be cheaper.
_DEAR_ADDERS = 1.5


class ChosenStages(NamedTuple):
    """A float design, and what it is quantized to."""

    ideal: Stages
    quantized: Stages

    @property
    def adaptors(self) -> int:
        """How many there are: one for each coefficient."""
        return len(all_gammas(self.ideal))

    @property
    def adders(self) -> int:
        """Those of the coefficients alone."""
        return sum(map(coefficient_adders, all_gammas(self.quantized)))


def choose_stages(spec: LwdSpec) -> ChosenStages:
    """A single-rate filter's stages are searched together, and a rate change's one by one."""
    keys, price = spec.filter, _price(spec)
    if spec.factor == 1:
        wanted = spec.requirements()
        ideals = wanted.float_designs(keys.stages or 1, keys.order)
        return _cheapest(spec, ideals, partial(wanted.quantized, price))
    chosen = ChosenStages((), ())
    for factor in stage_factors(spec.factor, keys.stages):
        problem = NextStage(spec.mask(), chosen.quantized, factor)
        stage = _cheapest(spec, problem.float_designs(), partial(problem.quantized, price))
        chosen = ChosenStages(chosen.ideal + stage.ideal, chosen.quantized + stage.quantized)
    return chosen


def _cheapest(
    spec: LwdSpec, ideals: Iterable[Stages], quantize: Callable[[Stages, int], Stages | None]
) -> ChosenStages:
    """Where the least order leaves so little margin that its coefficients are dear, the next is
    tried too."""
    found: list[ChosenStages] = []
    for ideal in islice(ideals, 3):
        count = len(all_gammas(ideal))
        width = math.ceil(_WIDTHS[spec.coefficients.effort] * min(1.0, (12 / count) ** 3))
        if stages := quantize(ideal, width):
            found.append(ChosenStages(ideal, stages))
            if found[-1].adders <= _DEAR_ADDERS * count or len(found) > 1:
                break
    if not found:
        raise _unmet(spec)
    return min(found, key=lambda chosen: chosen.adders + ADAPTOR_ADDERS * chosen.adaptors)


def _unmet(spec: LwdSpec) -> UnmetSpec:
    limits = {
        "coefficients.bits": spec.coefficients.bits,
        "filter.order": spec.filter.order,
        "filter.phase_error_degrees": spec.filter.phase_error_degrees,
    }
    fixed = [key for key, value in limits.items() if value]
    cure = f"Raise or remove {' or '.join(fixed)}" if fixed else "Widen the transition band"
    return UnmetSpec(f"No lattice wave filter was found that meets the spec. {cure}.")


def _price(spec: LwdSpec) -> Price:
    """A coefficient's adders, and a little for each bit."""
    most = spec.coefficients.bits or 54

    @cache
    def price(gamma: float) -> float:
        bits = gamma.as_integer_ratio()[1].bit_length()
        if abs(gamma) >= 1 or bits > most:
            return math.inf
        if not gamma:  # The adaptor becomes a plain delay.
            return -ADAPTOR_ADDERS
        if gets_multipliers(spec):
            return (odd_part(multiplier(gamma).as_integer_ratio()[0]) > 1) + 0.1 * bits
        return coefficient_adders(gamma) + 0.01 * bits

    return price
