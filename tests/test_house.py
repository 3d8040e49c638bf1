"""The layout of the source: its files, its packaging, and where kinds may be named.

The directions of imports are held by the contracts in pyproject.toml.
"""

import ast
import re
import sys
import tomllib
from pathlib import Path

import pytest

from tapsmith.designs.spec.keys import Spec
from tapsmith.designs.spec.registry import KINDS, design_module, spec_class

ROOT = Path(__file__).parent.parent
FOLDERS = "fixedpoint", "designs", "hdl", "testbench", "report", "flow", "cli"


def sources(folder):
    return [(path, ast.parse(path.read_bytes())) for path in sorted((ROOT / folder).rglob("*.py"))]


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_has_its_keys_in_one_file_and_its_design_in_another(kind):
    assert spec_class(kind).design is Spec.design
    assert design_module(kind).design.__module__ == design_module(kind).__name__


@pytest.mark.parametrize("folder", ["hdl", "testbench", "report", "flow", "cli"])
def test_only_designs_branch_on_a_kind(folder):
    for path, tree in sources(folder):
        for node in ast.walk(tree):
            if isinstance(node, ast.Compare | ast.MatchValue):
                words = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
                assert not words & set(KINDS), path


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for name in FOLDERS for path in (ROOT / name).rglob("*.py")}
    assert set(listed) == {"tapsmith"} | {
        ".".join(["tapsmith", *f.relative_to(ROOT).parts]) for f in folders
    }


def test_no_module_hides_one_of_the_standard_library():
    modules = [path for name in FOLDERS for path in (ROOT / name).rglob("*.py")]
    names = {path.parent.name if path.stem == "__init__" else path.stem for path in modules}
    assert not names & sys.stdlib_module_names


def test_no_file_is_a_bag_of_things():
    names = [path.stem for name in FOLDERS for path in (ROOT / name).rglob("*.py")]
    assert not [name for name in names if re.fullmatch("utils?|helpers?|common|misc", name)]


#: The keys and properties of `[hardware]` that say how arithmetic is mapped.
MAPPING_KEYS = {
    *("multipliers", "dsp_blocks", "minimize", "invert", "inverts", "pipeline", "logic_depth"),
    *("target", "technology", "clock", "clocks_per_sample", "clocks_at", "cuts_loops"),
    *("pipeline_clock", "shares_multipliers"),
}
#: The modules that may read them, each with the choice that changes words. A kind's `spec.py` may
#: too, to refuse a key. All others ask `planning/outlook.py`.
CHANGES_WORDS = {
    "fir/quantize.py": "the prices in the search for taps",
    "kinds/iir/speed.py": "how far a loop looks ahead",
    "kinds/converter/stages.py": "how a rate change is split into stages",
}


def test_no_kind_reads_a_mapping_key():
    readers = set()
    for folder in "kinds", "fir", "iir":
        for path, tree in sources(f"designs/{folder}"):
            reads = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute))
            if path.name != "spec.py" and any(
                node.attr in MAPPING_KEYS and ast.unparse(node.value).endswith("hardware")
                for node in reads
            ):
                readers.add(path.relative_to(ROOT / "designs").as_posix())
    assert readers == CHANGES_WORDS.keys()
