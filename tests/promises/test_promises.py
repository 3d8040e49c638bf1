"""Designs that users may have stored keep loading, and keep their arithmetic."""

import json

import pytest
from promises.freeze import HERE, fingerprint

import tapsmith
from tapsmith.designs.families import FAMILIES
from tapsmith.fixedpoint.datapath import Block

STORED = sorted(HERE.glob("*.json"))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_design_gives_the_same_words(path):
    assert fingerprint(tapsmith.load(path)) == path.with_suffix(".sha256").read_text().strip()


def test_every_kind_and_every_block_is_stored():
    designs = [json.loads(path.read_bytes())["design"] for path in STORED]
    assert {design["spec"]["kind"] for design in designs} == set(FAMILIES)
    Block.import_subclasses("")
    blocks = {block["type"] for design in designs for block in design["datapath"]["blocks"]}
    assert blocks == set(Block._classes)
