"""Which form an IFIR design takes: all that its bands allow are tried, and the cheapest kept."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from ....fixedpoint.errors import UnmetSpec
from ...fir.minimax import estimated_length
from ...fir.quantize import design_taps, tap_search
from ...fir.targets import Amplified, BandTarget
from ...planning.outlook import price_of
from ...spec.limits import most_taps
from .approximation import JointFit, cascade_plans
from .masking import Masking, masking_plans
from .spec import IfirSpec
from .stage import IfirForm, IfirStage, equivalent_taps
from .stretches import complement_of
from .structure import operations_of

#: For each form, so many of the most promising plans are designed in floating point.
_PLANS_TRIED = {"quick": 2, "normal": 5, "max": 14}
#: What one more stage costs, in taps.
_STAGE_TAPS = 2
#: Trimming takes no more than this off a float plan, so a longer one cannot win.
_MOST_TRIMMED = 0.15

Plan = JointFit | Masking


class Candidate(NamedTuple):
    """A form with its quantized stages, which meet the spec."""

    form: IfirForm
    stages: list[IfirStage]


def _in_taps(lengths: Sequence[int]) -> int:
    return sum(lengths) + _STAGE_TAPS * len(lengths)


def chosen_stages(spec: IfirSpec) -> Candidate:
    """The cheapest form that meets the spec. Unless the keys ask for stages, it may be plain."""
    keys, plain_taps = spec.filter, estimated_length(spec.mask)
    insists = bool(keys.stretch or keys.stages)
    candidates, failure = _candidates(spec)
    if not insists and not keys.changes_rate:
        candidates = [
            c for c in candidates if sum(len(s.taps.words) for s in c.stages) < plain_taps
        ]
    if len(candidates) > 1:
        return min(candidates, key=lambda each: price_of(spec, operations_of(spec, *each)))
    if candidates:
        return candidates[0]
    if insists or plain_taps > most_taps(spec.hardware):
        cure = "Try another stretch, or a wider transition"
        cure = "Allow more coefficients.bits" if spec.coefficients.bits else cure
        reason = f" {failure}" if failure else ""
        raise UnmetSpec(f"No IFIR cascade was found that meets the spec.{reason} {cure}.")
    return Candidate("plain", [_plain_stage(spec)])


def _candidates(spec: IfirSpec) -> tuple[list[Candidate], UnmetSpec | None]:
    """One of each form that could win, and why the last plan that failed did so. Quantizing is
    what takes time, so all forms are first designed in floating point."""
    count = _PLANS_TRIED[spec.coefficients.effort]
    sources = {form: _plans(spec, form) for form in spec.forms()}
    plans = {form: _shortest_first(islice(source, count)) for form, source in sources.items()}
    found: list[Candidate] = []
    failure, fewest = None, float("inf")
    forms: list[IfirForm] = [form for form in spec.forms() if plans[form]]
    for form in sorted(forms, key=lambda form: _in_taps(plans[form][0].lengths)):
        # If none of the best few can be quantized, the search goes on whatever the effort.
        for plan in chain(plans[form], islice(sources[form], _PLANS_TRIED["normal"])):
            if _in_taps(plan.lengths) * (1 - _MOST_TRIMMED) >= fewest:
                break
            try:
                found.append(_quantized(spec, form, plan))
            except UnmetSpec as error:
                failure = error
                continue
            fewest = min(fewest, _in_taps([len(stage.taps.words) for stage in found[-1].stages]))
            break
    return found, failure


def _shortest_first(plans: Iterator[Plan]) -> list[Plan]:
    return sorted(plans, key=lambda plan: _in_taps(plan.lengths))


def _plans(spec: IfirSpec, form: IfirForm) -> Iterator[Plan]:
    if form == "cascade":
        return cascade_plans(spec, spec.mask, spec.stretch_rows())
    if form == "complement":
        return cascade_plans(spec, complement_of(spec.mask), spec.complement_rows(), odd_only=True)
    return masking_plans(
        spec.mask, spec.masking_layouts()[: _PLANS_TRIED[spec.coefficients.effort]]
    )


def _quantized(spec: IfirSpec, form: IfirForm, plan: Plan) -> Candidate:
    plan = plan.trimmed() if isinstance(plan, Masking) else plan
    stages, mask = plan.quantized(spec.coefficients.bits, tap_search(spec)), spec.mask
    taps = equivalent_taps(form, stages, quantized=True)
    if form != "cascade" and mask.excess(mask.fir_response(taps, 128)) > 1:
        raise UnmetSpec("The quantized stages miss the bands together.")
    return Candidate(form, stages)


def _plain_stage(spec: IfirSpec) -> IfirStage:
    up = spec.filter.interpolate
    target = Amplified(BandTarget(spec.mask), up / 2 ** (up.bit_length() - 1))
    longest, bits = most_taps(spec.hardware), spec.coefficients.bits
    return IfirStage(1, *design_taps(target, longest, None, bits, tap_search(spec)))
