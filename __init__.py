"""Tapsmith: from a filter specification to a small, verified fixed-point FPGA core.

`build` designs a core and `load` opens a saved one; both return a `Core`. Names are imported when
they are first used, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import aliases

if TYPE_CHECKING:
    from .fixedpoint.errors import BadInput, CheckFailed, MissingTool, TapsmithError, UnmetSpec
    from .fixedpoint.words.formats import Format
    from .flow.core import Core, build, load

__version__ = "0.1.0"
__all__ = [
    "BadInput",
    "CheckFailed",
    "Core",
    "Format",
    "MissingTool",
    "TapsmithError",
    "UnmetSpec",
    "build",
    "load",
]

aliases.install()

_MODULES = ".fixedpoint.errors", ".fixedpoint.words.formats", ".flow.core"


def __getattr__(name: str) -> Any:
    if name in __all__:
        modules = (importlib.import_module(module, __name__) for module in _MODULES)
        return next(getattr(module, name) for module in modules if hasattr(module, name))
    if name == "kit":
        return importlib.import_module(".kit", __name__)
    if name.endswith("Spec"):  # FirSpec and the other families' typed specs.
        registry = importlib.import_module(".designs.spec.registry", __name__)
        for kind, place in registry.KINDS.items():
            if place.spec == name:
                return registry.spec_class(kind)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
