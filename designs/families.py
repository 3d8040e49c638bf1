"""The one place where a family is registered."""

import difflib
import importlib
from typing import Any

from ..fixedpoint.errors import BadInput
from .spec import Spec

#: kind -> the module in this package that has its spec, and the spec's class.
FAMILIES = {
    "fir": "fir.spec:FirSpec",
    "ifir": "ifir.spec:IfirSpec",
    "cic": "cic.spec:CicSpec",
    "chain": "chain.spec:ChainSpec",
    "iir": "iir.spec:IirSpec",
    "lwd": "lwd.spec:LwdSpec",
    "complex-iir": "complex_iir.spec:ComplexIirSpec",
    "canceller": "canceller.spec:CancellerSpec",
    "tracker": "tracker:TrackerSpec",
    "recursive-fir": "recursive_fir.spec:RecursiveFirSpec",
    "correction": "correction.spec:CorrectionSpec",
    "running-deviation": "running_deviation:RunningDeviationSpec",
    "template-alarm": "template_alarm:TemplateAlarmSpec",
    "fractional-delay": "fractional_delay.spec:FractionalDelaySpec",
    "filter-bank": "banks.spec:FilterBankSpec",
    "2d": "image.spec:ImageSpec",
    "pmu": "pmu.spec:PmuSpec",
    "phasor-bank": "phasors.spec:PhasorBankSpec",
}


def spec_class(kind: Any) -> type[Spec]:
    """The spec for `kind`. A family is imported only when it is used."""
    if not isinstance(kind, str) or kind not in FAMILIES:
        near = difflib.get_close_matches(str(kind).lower(), FAMILIES, n=1)
        cure = f'Did you mean "{near[0]}"?' if near else f"The kinds are: {', '.join(FAMILIES)}."
        problem = "is missing" if kind is None else f"{kind!r} is not known"
        raise BadInput(f"kind: {problem}. {cure}")
    module, name = FAMILIES[kind].split(":")
    return getattr(importlib.import_module(f".{module}", __package__), name)
