"""A core says what its formats lose, and the cure that it names works."""

import re

import numpy as np
import pytest
from scipy import signal
from small_specs import KINDS, small_core

import tapsmith
from tapsmith.designs.notes.gathering import notes_for, remarks_for, warnings_for
from tapsmith.designs.notes.losses import loss_notes


def cured(core):
    found = re.search(
        r"bits = (\d+) and output.fraction_bits = (-?\d+)", loss_notes(core.design)[-1]
    )
    output = {"bits": int(found[1]), "fraction_bits": int(found[2])}
    return tapsmith.build(core.design.spec.updated(output=output))


def bank(bands, prototype, bits):
    keys = {"bands": bands, "prototype": prototype}
    tables = {"input": {"bits": bits, "complex": True}, "coefficients": {"effort": "quick"}}
    return tapsmith.build({"kind": "filter-bank", "filter": keys} | tables)


def test_a_bank_whose_prototype_peaks_at_one_clips_by_24_db():
    core = bank(16, np.sinc(np.arange(-32, 32) / 16) * np.hamming(64), 12)
    (note,) = (note for note in notes_for(core.design) if "clips" in note)
    assert re.search(r"it is 24(\.\d)? dB above", note)
    x, wider = np.full(256, 2047 + 0j), cured(core)
    assert np.abs(core.model(x) - core.reference(x)).max() > 1000
    assert np.abs(wider.model(x) - wider.reference(x)).max() < 3
    assert not loss_notes(wider.design)


def test_a_bank_of_many_bands_buries_faint_noise():
    core = bank(256, signal.firwin(512, 1 / 256), 8)
    x = np.rint(4 * np.random.default_rng(1).standard_normal((1 << 13, 2))) @ [1, 1j]
    (note,) = (note for note in loss_notes(core.design) if "buries" in note)
    stated = float(re.search(r"([\d.]+)% zeros", note)[1])
    assert stated == pytest.approx(100 * np.mean(core.model(x).real == 0), abs=3)
    assert np.mean(cured(core).model(x).real[4:] == 0) < 0.2


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"template-alarm"}))
def test_every_kind_says_what_a_poor_output_format_loses(kind):
    low = small_core(kind, output={"bits": 8, "fraction_bits": 14})
    coarse = small_core(kind, output={"bits": 4, "fraction_bits": 1})
    assert "clips" in loss_notes(low.design)[0]
    assert any("buries" in note for note in loss_notes(coarse.design))


@pytest.mark.parametrize("output", [{}, {"bits": "full"}])
def test_a_filter_that_loses_nothing_has_no_note(output):
    tables = {"filter": {"coefficients": [0.25, 0.5, 0.25]}, "output": output}
    assert not loss_notes(tapsmith.build({"kind": "fir"} | tables).design)


@pytest.mark.parametrize(("overflow", "warnings"), [("saturate", 0), ("wrap", 1)])
def test_ordinary_ripple_is_worth_a_warning_only_if_it_wraps(overflow, warnings):
    taps = signal.remez(21, [0, 0.1, 0.2, 0.5], [1, 0])
    tables = {"filter": {"coefficients": taps}, "output": {"overflow": overflow}}
    core = tapsmith.build({"kind": "fir"} | tables)
    assert sum("full-scale tone" in note for note in notes_for(core.design)) == warnings


def test_warnings_come_after_the_remarks_and_a_stage_keeps_its_own():
    missing = {"coefficients": [1, 1], "passband": [0, 0.1], "stopband": [0.2, 1]}
    stages = [{"kind": "fir", "ripple_db": 1, "attenuation_db": 60} | missing]
    core = tapsmith.build(
        {"kind": "chain", "stage": [*stages, {"kind": "fir", "coefficients": [1]}]}
    )
    remarks, warnings = remarks_for(core.design), warnings_for(core.design)
    assert [note[:8] for note in remarks] == ["Stage 1:", "Stage 2:"]
    assert warnings[0].startswith("Stage 1: The given taps miss")
    report = core.report()
    assert report["notes"] == remarks + warnings and report["warnings"] == warnings


def test_rounded_taps_say_what_their_stopband_lost():
    taps = signal.firwin(41, 0.4, window=("kaiser", 9))
    core = small_core("fir", filter={"coefficients": taps}, coefficients={"bits": 8})
    assert re.search(r"from 9\d\.\d dB to [34]\d\.\d dB. Raise coeff", loss_notes(core.design)[-1])
