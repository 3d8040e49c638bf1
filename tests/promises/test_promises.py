"""Designs that users may have stored keep loading, and keep their arithmetic."""

import json
import subprocess
import sys

import numpy as np
import pytest
from promises.freeze import HERE, fingerprint

import tapsmith
from tapsmith.designs.design import Design
from tapsmith.designs.spec.registry import KINDS
from tapsmith.fixedpoint.datapath.datapath import Block
from tapsmith.testbench.scenes import Scene
from tapsmith.testbench.simulation import simulate
from tapsmith.testbench.stimuli import lead_beats, random_words

STORED = sorted(HERE.glob("*.json"))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_design_gives_the_same_words(path):
    assert fingerprint(tapsmith.load(path)) == path.with_suffix(".sha256").read_text().strip()


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
@pytest.mark.long(quick_cases=4)
def test_a_stored_designs_hardware_gives_its_models_words(path):
    core = tapsmith.load(path)
    datapath, random = core.design.datapath, np.random.default_rng(1)
    count = 2 * lead_beats(datapath, core.design.legal) + min(datapath.depth + 40, 300)
    noise = core.design.legal([random_words(random, w.format, count) for w in datapath.input.words])
    scene = Scene("noise", noise, datapath.run(noise), source_stalls=0.2, sink_stalls=0.2)
    run = simulate(core.name, core.verilog(), datapath, [scene], latency=core.latency_clocks)
    assert run.problem is None and run.beats > 0


def test_stored_designs_load_in_a_process_that_has_built_nothing():
    program = "import sys, tapsmith; print(len([tapsmith.load(p) for p in sys.argv[1:]]))"
    printed = subprocess.check_output([sys.executable, "-c", program, *STORED], text=True)
    assert int(printed) == len(STORED)


def tags(base):
    base.import_subclasses("")
    return {tag for tag, own in base._classes.items() if own.__module__.startswith("tapsmith.")}


def test_every_kind_of_spec_design_and_block_is_stored():
    designs = [json.loads(path.read_bytes())["design"] for path in STORED]
    assert {design["spec"]["kind"] for design in designs} == set(KINDS)
    assert {design["type"] for design in designs} == tags(Design)
    blocks = {block["type"] for design in designs for block in design["datapath"]["blocks"]}
    assert blocks == tags(Block)
