"""The one place where a kind is registered. A kind is imported only when it is used."""

import difflib
import importlib
from types import ModuleType
from typing import NamedTuple

from ...fixedpoint.errors import BadInput


class Kind(NamedTuple):
    """`folder` is in `designs/kinds/`. Its `spec.py` has the class named `spec`, and its
    `design.py` has the function `design(spec)`."""

    folder: str
    spec: str


KINDS = {
    "fir": Kind("fir", "FirSpec"),
    "ifir": Kind("ifir", "IfirSpec"),
    "cic": Kind("cic", "CicSpec"),
    "chain": Kind("chain", "ChainSpec"),
    "mixer": Kind("mixer", "MixerSpec"),
    "down-converter": Kind("converter", "DownConverterSpec"),
    "up-converter": Kind("converter", "UpConverterSpec"),
    "variable-rate": Kind("variable_rate", "VariableRateSpec"),
    "iir": Kind("iir", "IirSpec"),
    "lwd": Kind("lwd", "LwdSpec"),
    "complex-iir": Kind("complex_iir", "ComplexIirSpec"),
    "canceller": Kind("canceller", "CancellerSpec"),
    "tracker": Kind("tracker", "TrackerSpec"),
    "recursive-fir": Kind("recursive_fir", "RecursiveFirSpec"),
    "correction": Kind("correction", "CorrectionSpec"),
    "running-deviation": Kind("running_deviation", "RunningDeviationSpec"),
    "template-alarm": Kind("template_alarm", "TemplateAlarmSpec"),
    "fractional-delay": Kind("fractional_delay", "FractionalDelaySpec"),
    "filter-bank": Kind("filter_bank", "FilterBankSpec"),
    "2d": Kind("image", "ImageSpec"),
    "pmu": Kind("pmu", "PmuSpec"),
    "phasor-bank": Kind("phasor_bank", "PhasorBankSpec"),
}


def spec_class(kind: object) -> type:
    """The `Spec` subclass for a spec's `kind`."""
    return getattr(_module(kind, "spec"), KINDS[str(kind)].spec)


def design_module(kind: object) -> ModuleType:
    """The module with the kind's `design(spec)` and its `Design` subclasses."""
    return _module(kind, "design")


def quality_module() -> ModuleType:
    """The module whose `design(spec)` adds to any kind a SINAD to reach, or shaped noise."""
    return importlib.import_module("..quality.design", __package__)


def _module(kind: object, name: str) -> ModuleType:
    if not isinstance(kind, str) or kind not in KINDS:
        near = difflib.get_close_matches(str(kind).lower(), KINDS, n=1)
        cure = f'Did you mean "{near[0]}"?' if near else f"The kinds are: {', '.join(KINDS)}."
        problem = "is missing" if kind is None else f"{kind!r} is not known"
        raise BadInput(f"kind: {problem}. {cure}")
    return importlib.import_module(f"..kinds.{KINDS[kind].folder}.{name}", __package__)
