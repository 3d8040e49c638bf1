import numpy as np
import pytest
from proving import fir

import tapsmith
from tapsmith.fixedpoint.datapath.blocks.mac import MacFir
from tapsmith.flow import verification
from tapsmith.testbench import simulation


def test_long_noise_runs_in_pieces_that_share_a_build(monkeypatch):
    core, lengths, builds = fir([1, 2]), [], []
    usual_beats = core.verify(samples=100).simulation.beats - 100
    run, build = simulation.Bench.run, simulation.compile_harness

    def noting_run(bench, scenes):
        lengths.append(len(scenes[0].inputs[0]))
        return run(bench, scenes)

    monkeypatch.setattr(verification, "_PIECE_WORDS", 200)
    monkeypatch.setattr(simulation.Bench, "run", noting_run)
    monkeypatch.setattr(simulation, "compile_harness", lambda *a: builds.append(build(*a)))
    result = core.verify(samples=301)
    assert result.passed
    assert result.simulation.beats == usual_beats + 301
    assert lengths == [100, 100, 100, 1]
    assert len(builds) == 3


def test_the_most_samples_are_held_a_piece_at_a_time():
    core = fir([1, 2])
    pieces = verification._pieces(core.design.datapath, verification.MOST_SAMPLES)
    assert sum(pieces) == 10**8
    assert max(pieces) <= 1 << 20
    for samples in 0, 10**8 + 1:
        with pytest.raises(tapsmith.BadInput, match="1 to 100,000,000"):
            core.verify(samples=samples)


STAGE = {"kind": "fir", "filter": {"coefficients": [3, 5, 90]}}


@pytest.mark.parametrize("spec", [STAGE, {"kind": "chain", "stage": [STAGE, STAGE]}])
def test_reloaded_taps_are_held_against_the_reference(monkeypatch, spec):
    design = tapsmith.build(spec | {"hardware": {"multipliers": "dsp", "reload": True}}).design
    assert verification._against_reference(design, verification.scenes_for(design))[0] is None
    reloaded = MacFir.reloaded
    monkeypatch.setattr(MacFir, "reloaded", lambda block, words: reloaded(block, words[::-1]))
    problem, _ = verification._against_reference(design, verification.scenes_for(design))
    assert 'in "reload"' in problem


def test_a_word_too_wide_for_the_reference_is_mentioned():
    assert "float reference" not in str(fir([1, 2]).verify())
    wide = fir([1, 2], input={"bits": 48}).verify()
    assert np.log2(wide.to_plain()["reference_slack_lsb"]) == 50 - 44
    assert "only to within 64 LSB" in str(wide)
