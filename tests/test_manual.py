"""The manual's examples run, and its links lead somewhere."""

import json
import re
import runpy
import tomllib
from pathlib import Path

import pytest

import tapsmith
from tapsmith.designs.catalogue import example_path
from tapsmith.designs.spec.keys import Spec
from tapsmith.designs.spec.registry import KINDS, spec_class

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, text in enumerate(
            re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
        )
    ]


def test_the_readme_shows_the_lowpass_example():
    (shown,) = [block for block in blocks("toml") if block.id == "README-0"]
    example = tomllib.loads(example_path("lowpass").read_text(encoding="utf-8"))
    assert tomllib.loads(shown.values[0]).items() <= example.items()


@pytest.mark.parametrize(
    "text",
    [b for b in blocks("toml") if b.id != "README-0" and "kind" in tomllib.loads(b.values[0])],
)
def test_specs_build_and_meet_their_limits(text):
    assert tapsmith.build(tomllib.loads(text)).meets_spec


@pytest.mark.parametrize("text", blocks("python"))
@pytest.mark.long(quick_cases=3)
def test_programs_run(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "assert" in text
    exec(compile(text, "manual", "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^) ]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_has_a_page_in_the_common_order_with_all_its_keys(kind):
    choosing = (ROOT / "docs" / "kinds" / "choosing.md").read_text(encoding="utf-8")
    page = re.search(rf"\[`{kind}`\]\(([\w-]+\.md)", choosing)[1]
    text = (ROOT / "docs" / "kinds" / page).read_text(encoding="utf-8")
    assert re.findall(r"^## (.*)", text, re.M) == ["Example", "Keys", "Ports", "Details"]
    keys = spec_class(kind).model_fields["filter"].annotation.model_fields
    assert [key for key in keys if not re.search(rf"\b{key}\b", text)] == []


def test_the_common_keys_are_all_in_the_reference():
    text = (ROOT / "docs" / "reference" / "specs.md").read_text(encoding="utf-8")
    for table in "coefficients", "input", "output", "hardware":
        for key in Spec.model_fields[table].annotation.model_fields:
            assert re.search(rf"`({table}\.)?{key}`", text), key


def test_schema_covers_every_kind(cli):
    schema = json.loads(cli("schema")[1])
    assert schema["properties"]["kind"]["enum"] == list(KINDS)
    assert "Peak to peak" in schema["$defs"]["FirFilter"]["properties"]["ripple_db"]["description"]


def test_the_tables_of_keys_are_those_of_the_specs():
    tool = runpy.run_path(str(ROOT / "docs" / "tools" / "keys.py"))
    assert tool["page"]() == tool["PAGE"].read_text(encoding="utf-8"), "Run docs/tools/keys.py"
