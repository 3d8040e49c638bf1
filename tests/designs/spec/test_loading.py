"""Specs as people save them, and the errors that they get."""

import numpy as np
import pytest
from proving import SIMULATORS, fir, noise, prove

from tapsmith import BadInput
from tapsmith.designs.spec.loading import load_spec
from tapsmith.designs.spec.units import parse_decibels, parse_frequency

SPEC = """kind = "fir"  # Größe
sample_rate = "48 kHz"
[filter]
passband = [0, "4 kHz"]
stopband = ["9 kHz", "24 kHz"]
ripple_db = 0.5
attenuation_db = 40
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", name="spec.toml"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return load_spec(tmp_path / name)

    return load


@pytest.mark.parametrize(
    "text",
    [48e3, "48k", "48 kHz", "4.8e4", "0.048MHz", "48 000 Hz", "48,0\u00a0KHZ", "48 kS/s", "48ksps"],
)
def test_frequencies(text):
    assert parse_frequency(text) == 48000


def test_other_units():
    assert parse_frequency("5 mHz") == 0.005 and parse_frequency("1.001k") == 1001
    assert parse_decibels("0.1 dB") == parse_decibels("0,1dB") == 0.1
    for text in "48,000", "48.000 Hz", "48 dB", "nan", "1e999", True:
        with pytest.raises(ValueError):
            parse_frequency(text)


def test_a_spec_is_the_same_however_it_is_saved(load):
    clean = load(SPEC)
    for encoding in "utf-8-sig", "utf-16", "utf-16-le", "cp1252":
        for end in "\r\n", "\r":
            assert load(SPEC.replace("\n", end), encoding) == clean
    for old, new in ('"48 kHz"', "48k"), ('"4 kHz"', "4 kHz"), ("0.5", ".5 dB"), ('"fir"', "“fir”"):
        assert load(SPEC.replace(old, new)) == clean


@pytest.mark.parametrize("name", [r"taps\new.txt", r"taps\\new.txt", r".\taps\new.txt"])
def test_windows_paths(load, tmp_path, name):
    (tmp_path / "taps").mkdir()
    (tmp_path / "taps" / "new.txt").write_text("1 2 1")
    assert load(f'kind = "fir"\nfilter.coefficients = "{name}"').filter.coefficients == (1, 2, 1)


def test_taps_pasted_into_the_spec(load):
    assert load('kind = "fir"\nfilter.coefficients = "[1 2 1]"').filter.coefficients == (1, 2, 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"9 kHz"', '"3 kHz"', "filter.stopband: .* leave a transition band"),
        ('"24 kHz"', '"25 kHz"', "filter.stopband: .* Nyquist .* Lower it"),
        ('sample_rate = "48 kHz"', "", "filter.passband: .* no sample_rate. Add one"),
        ("0.5", "nan", "filter.ripple_db.* not a finite number: write"),
        ("0.5", "0,5", "line 6, `ripple_db = 0,5`.* decimal point"),
        ("ripple_db", "riple_db", 'filter.riple_db: .* Did you mean "ripple_db"'),
        ("[filter]", 'name = "logic"\n[filter]', 'name: .* keyword: try "filter_logic"'),
        ("[filter]", "[filter]\ncoefficients = [0, 0]", "filter.coefficients: .* scale them"),
        ("[filter]", "[filter]\ncoefficients = [1, nan]", "filter.coefficients: value 2 is nan"),
        ("[filter]", '[filter]\ncoefficients = "no.txt"', "filter.coefficients: no.txt: .* folder"),
        ("[filter]", "[input]\nbits = 65\n[filter]", "input.bits: .* 64"),
    ],
)
def test_errors_name_the_file_the_key_and_the_cure(load, old, new, message):
    with pytest.raises(BadInput, match=f"spec.toml: {message}"):
        load(SPEC.replace(old, new))


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_paths_with_spaces_and_accents(cli, tmp_path, simulator):
    folder = tmp_path / "Mes filtres d'été $1"
    folder.mkdir()
    (folder / "côté <b>.txt").write_text("1 3 1")
    spec = folder / "2nd low-pass.toml"
    spec.write_text('kind = "fir"\nfilter.coefficients = "côté <b>.txt"', encoding="utf-8")
    assert cli("build", spec, "-o", folder / "à part")[0] == 0
    assert (folder / "à part" / "filter_2nd_low_pass.v").exists()
    assert "côté <b>" not in (folder / "à part" / "report.html").read_text(encoding="utf-8")
    assert cli("verify", folder / "à part", "--simulator", simulator)[0] == 0


@pytest.mark.parametrize("signed", [True, False])
def test_the_widest_inputs_and_coefficients_are_exact(signed):
    taps = [2**63 - 1, -(2**63), 0x5A5A_1234_5678_9ABD]
    core = fir(taps, input={"bits": 64, "signed": signed}, coefficients={"effort": "quick"})
    x = noise(core, 30)
    assert core.model(x).tolist() == np.convolve(x, np.array(taps, object))[:30].tolist()
    prove(core)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"input": {"bits": 0}}, "input.bits: should be greater"),
        ({"output": {"bit": 12}}, 'Did you mean "bits"'),
        ({"hardwear": {"channels": 2}}, 'Did you mean "hardware"'),
        ({"hardware": {"samples_per_clock": 2, "clocks_per_sample": 2}}, "Keep one"),
    ],
)
def test_an_updated_spec_is_validated_like_a_file(tables, message):
    spec = load_spec({"kind": "fir", "filter": {"coefficients": [1, 2, 1]}})
    with pytest.raises(BadInput, match=message):
        spec.updated(**tables)


def test_an_updated_spec_reads_units_and_keeps_its_other_keys():
    keys = {"response": "notch", "f0": "50 Hz", "q": 5}
    spec = load_spec({"kind": "iir", "sample_rate": "1 kHz", "filter": keys})
    changed = spec.updated(filter={"f0": "60 Hz"})
    assert (changed.filter.f0, changed.filter.q, changed.sample_rate) == (60, 5, 1000)
