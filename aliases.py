"""Import paths and names that an earlier release documented, and where they are now.

Programs written against a release keep working. This table is the only place that knows old names.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import NamedTuple


class Alias(NamedTuple):
    """A name in an old module is looked up in each of `modules`, after `renamed` has given it its
    present spelling."""

    modules: tuple[str, ...]
    renamed: tuple[tuple[str, str], ...] = ()


def _now(*modules: str, **renamed: str) -> Alias:
    return Alias(modules, tuple(renamed.items()))


_BLOCKS = "butterflies", "commutators", "cordic", "image", "mac", "reorder", "sequenced"

ALIASES = {
    "designs.assembly": _now("designs.planning.assembly"),
    "designs.families": _now("designs.spec.registry", FAMILIES="KINDS"),
    "designs.spec": _now("designs.spec.keys"),
    "fixedpoint.analysis": _now("fixedpoint.analysis.ranges"),
    "fixedpoint.blocks": _now("fixedpoint.datapath.blocks"),
    **{f"fixedpoint.blocks.{name}": _now(f"fixedpoint.datapath.blocks.{name}") for name in _BLOCKS},
    "fixedpoint.blocks.circuit": _now("fixedpoint.datapath.blocks.circuit", Proof="ArguedBound"),
    "fixedpoint.circuit": _now("fixedpoint.graph.circuit"),
    "fixedpoint.complexwire": _now("fixedpoint.graph.complexwire"),
    "fixedpoint.datapath": _now("fixedpoint.datapath.datapath"),
    "fixedpoint.formats": _now("fixedpoint.words.formats"),
    "fixedpoint.gains": _now("fixedpoint.analysis.gains"),
    "fixedpoint.graph": _now("fixedpoint.graph.notation"),
    "fixedpoint.loopmodel": _now("fixedpoint.model.stepped"),
    "fixedpoint.loops": _now("fixedpoint.passes.loops"),
    "fixedpoint.lowering": _now("fixedpoint.passes.lowering"),
    "fixedpoint.model": _now("fixedpoint.model.vectorized"),
    "fixedpoint.numbers": _now("fixedpoint.words"),
    "fixedpoint.numbers.formats": _now("fixedpoint.words.formats"),
    "fixedpoint.precision": _now("fixedpoint.passes.precision"),
    "fixedpoint.redundant": _now("fixedpoint.passes.redundant"),
    "fixedpoint.streams": _now("fixedpoint.datapath.streams"),
    "fixedpoint.worstcase": _now("fixedpoint.analysis.worstcase"),
    "hdl.carrysave": _now("hdl.circuit.carrysave"),
    "hdl.pipeline": _now("hdl.circuit.pipeline"),
    "hdl.schedule": _now("fixedpoint.passes.schedule", "fixedpoint.passes.timing"),
    "hdl.tidy": _now("aliases"),
    "hdl.verilog": _now("hdl.export.convert"),
}


def tidy(verilog: str, first_ports: Sequence[str] = ()) -> str:
    """`hdl.tidy.tidy`. Verilog is printed in its final form, so there is nothing to rewrite."""
    return verilog


class _Forwarder(Loader):
    """Loads the module that has the old path today, if any, and forwards the names it lacks."""

    def __init__(self, alias: Alias, present: Loader | None) -> None:
        self.alias, self.present = alias, present

    def exec_module(self, module: ModuleType) -> None:
        if self.present:
            self.present.exec_module(module)
        module.__dict__["__getattr__"] = self.look_up

    def look_up(self, name: str) -> object:
        if name == "__all__":
            homes = map(self._home, self.alias.modules)
            public = {name for home in homes for name in vars(home) if not name.startswith("_")}
            return sorted(public | dict(self.alias.renamed).keys())
        present_name = dict(self.alias.renamed).get(name, name)
        for home in () if name.startswith("__") else map(self._home, self.alias.modules):
            if present_name in vars(home):
                return vars(home)[present_name]
        raise AttributeError(name)

    @staticmethod
    def _home(module: str) -> ModuleType:
        return importlib.import_module(f"{__package__}.{module}")


class _Finder:
    @staticmethod
    def find_spec(
        fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, old_path = fullname.partition(".")
        if package != __package__ or old_path not in ALIASES:
            return None
        spec = PathFinder.find_spec(fullname, path)
        if spec is None or spec.loader is None:
            is_package = any(other.startswith(f"{old_path}.") for other in ALIASES)
            spec = ModuleSpec(fullname, None, is_package=is_package)
        spec.loader = _Forwarder(ALIASES[old_path], spec.loader)
        return spec


def install() -> None:
    """Make the old paths importable."""
    sys.meta_path.insert(0, _Finder())
