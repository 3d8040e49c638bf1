"""Words, raw IQ, SigMF and MATLAB files through `tapsmith run`."""

import json
import logging
import random

import numpy as np
import pytest
from proving import fir
from scipy.io import loadmat, savemat

import tapsmith
from tapsmith import BadInput, Format
from tapsmith.designs.files.contents import Hints
from tapsmith.flow.running.samplefiles import run_file
from tapsmith.flow.samples.formats import open_recording

X = [0, 7, -1, 2047, -2048, 300, -45, 100]
IQ = np.array([[5, -128], [127, 0], [-3, 64]])


@pytest.fixture(scope="module")
def real():
    return fir([1], input={"bits": 12})


@pytest.fixture(scope="module")
def iq():
    return fir([1], input={"bits": 8, "complex": True})


@pytest.fixture
def run(tmp_path):
    def run(core, name, data=None, out="out.txt", **keys):
        if data is not None:
            (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        run_file(core, tmp_path / name, tmp_path / out, hints=Hints(**keys))
        return np.loadtxt(tmp_path / out).tolist() if out == "out.txt" else tmp_path / out

    return run


def words(form, bits=12, joint="\n"):
    return joint.join(form.format(x % (1 << bits)) for x in X)


def test_words_have_the_width_of_the_input(real, run):
    for text in words("{:03x}"), words("{:04X}", 16), words("{:04x}"), words("{:012b}"):
        assert run(real, "in.txt", text) == X
    assert run(real, "in.mem", "@0\n" + words("{:03x}", joint=" ")) == X
    assert run(real, "in.txt", "000\n" * 5000 + words("{:03x}"))[-8:] == X
    assert run(real, "in.h", f"short x[] = {{{words('{}', 16, ',')}}};") == X
    assert run(fir([1], input={"bits": 8, "signed": False}), "in.hex", "ff\n80\n0a") == [
        255,
        128,
        10,
    ]
    with pytest.raises(BadInput, match="--radix 16 or --radix 10"):
        run(real, "in.txt", "012\n345")
    assert run(real, "in.txt", radix=16) == [0x12, 0x345]
    with pytest.raises(BadInput, match="--bits 8"):
        run(real, "in.txt", "ff\n0a")


def test_words_are_written_at_the_width_of_the_output(real, run):
    text = "\n".join(map(str, X))
    assert run(real, "in.txt", text, "y.hex").read_text() == words("{:03x}") + "\n"
    assert run(real, "in.txt", text, "y.memb").read_text() == words("{:012b}") + "\n"


@pytest.mark.parametrize(
    "suffix", ["hex", "memb", "coe", "mif", "mat", "npz", "s16", "sigmf-meta", "sigmf"]
)
def test_what_is_written_is_read_back(real, run, suffix):
    run(real, "in.txt", "\n".join(map(str, X)), f"y.{suffix}")
    assert run(real, f"y.{suffix}") == X


@pytest.mark.parametrize(
    ("suffix", "stored"),
    [
        ("cs16", IQ.astype("<i2")),
        ("cs8", IQ.astype("i1")),
        ("cu8", (IQ + 128).astype("u1")),
        ("cf32", (IQ / 128).astype("<f4")),
    ],
)
def test_raw_iq(iq, run, suffix, stored):
    expected = (IQ / 128 if suffix == "cf32" else IQ).tolist()
    assert run(iq, f"in.{suffix}", stored.tobytes()) == expected
    assert run(iq, "in.bin", stored.tobytes(), format=suffix) == expected
    assert (
        run(iq, "in.cs8", IQ.astype("i1").tobytes(), f"y.{suffix}").read_bytes() == stored.tobytes()
    )


def test_an_output_too_wide_for_raw_iq_keeps_its_top_bits(run, caplog):
    core = fir([1], input={"bits": 12, "complex": True})
    out = run(core, "in.cs16", np.array([2047, -2048, 25, -40], "<i2").tobytes(), "y.cs8")
    assert np.fromfile(out, "i1").tolist() == [127, -128, 2, -2] and "2^4" in caplog.text


def test_sigmf(iq, run, tmp_path):
    stated = {"core:datatype": "ci16_be", "core:sample_rate": 2e6}
    metadata = {"global": stated, "captures": [{"core:sample_start": 0, "core:header_bytes": 3}]}
    (tmp_path / "in.sigmf-meta").write_text(json.dumps(metadata))
    out = run(iq, "in.sigmf-data", b"hdr" + IQ.astype(">i2").tobytes(), "y.sigmf-data")
    written = json.loads(out.with_suffix(".sigmf-meta").read_text())["global"]
    assert (written["core:datatype"], written["core:sample_rate"]) == ("ci16_le", 2e6)
    assert out.read_bytes() == IQ.astype("<i2").tobytes()
    with pytest.raises(BadInput, match="input too"):
        run(iq, "in.sigmf-meta", out="in.sigmf-data")


def test_mat(real, run, tmp_path):
    savemat(tmp_path / "in.mat", {"t": np.arange(8) / 500, "x": np.array(X, float), "Fs": 500})
    written = loadmat(run(real, "in.mat", out="y.mat"))
    assert (written["y"].T.tolist(), written["fs"]) == ([X], 500)
    savemat(tmp_path / "in.mat", {"left": X, "right": X[::-1]})
    with pytest.raises(BadInput, match="--variable left"):
        run(real, "in.mat")
    assert run(real, "in.mat", variable="right") == X[::-1]


def test_a_column_of_times_is_left_out_unless_it_may_be_a_signal(real, iq, run, caplog):
    values = [x / 2048 for x in X]
    with caplog.at_level(logging.INFO, "tapsmith"):
        text = "\n".join(f"{k / 44100:.6f} {x}" for k, x in enumerate(values))
        assert run(real, "in.txt", text) == values
    assert "8 samples" in caplog.text and "-1 to 0.999512; skipped column 1 (times)" in caplog.text
    ramp = "\n".join(f"{k / 16} {x}" for k, x in enumerate(values))
    for core, table in (iq, text), (real, ramp):
        with pytest.raises(BadInput, match=r"time or a signal.*--column 2.*--format table"):
            run(core, "in.txt", table)
    assert np.shape(run(real, "in.txt", format="table")) == (8, 2)


def test_an_unknown_suffix_gives_text_and_a_note(cli, tmp_path):
    (tmp_path / "f.toml").write_text('kind = "fir"\nfilter.coefficients = [1]')
    (tmp_path / "x.txt").write_text("0010\n0020\n")
    code, printed = cli("run", "f.toml", "x.txt", "y.bin", "--radix", "16")
    assert code == 0 and "decimal text" in printed and "raw words from 16 to 32" in printed
    assert (tmp_path / "y.bin").read_text().split() == ["16", "32"]


def test_any_bytes_give_samples_or_bad_input(real, run, tmp_path):
    rng, text = random.Random(0), "\n".join(map(str, X))
    suffixes = "hex", "csv", "mif", "wav", "npy", "npz", "f32", "sigmf-meta"
    files = {suffix: run(real, "in.txt", text, f"y.{suffix}").read_bytes() for suffix in suffixes}
    files["txt"] = b"time;x\n0;0,5\n0,1;-0,25\n0,2;1\n"
    for suffix, original in list(files.items()) * 80:
        data = bytearray(original)
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(data) + 1)
            data[place : place + rng.choice([0, 1, 1, 999])] = [rng.choice(b'\0\xff\n,;"-9@[e')]
        (path := tmp_path / f"y.{suffix}").write_bytes(data)
        try:
            recording = open_recording(path, Hints(), Format(12))
            assert all(piece.shape[1:] == (recording.columns,) for piece in recording.pieces())
        except BadInput as error:
            assert path.name in str(error)


def test_sigmf_keeps_its_time_and_follows_its_centre(iq, run, tmp_path):
    first = {"core:sample_start": 0, "core:frequency": 1e9, "core:datetime": "2024-05-01T10:00:00Z"}
    captures = [first, {"core:sample_start": 4, "core:frequency": 2e9}]
    stated = {"core:datatype": "ci16_le", "core:sample_rate": 8e6}
    (tmp_path / "in.sigmf-meta").write_text(json.dumps({"global": stated, "captures": captures}))

    def captures_from(core):
        out = run(core, "in.sigmf-data", bytes(64), "y.sigmf-data")
        return json.loads(out.with_suffix(".sigmf-meta").read_text())["captures"]

    assert captures_from(iq) == captures
    mixer = {"kind": "mixer", "center": "1 MHz", "direction": "down"}
    stages = [{"kind": "cic", "decimate": 2}, mixer]
    spec = {"kind": "chain", "sample_rate": 8e6, "input": {"complex": True}, "stage": stages}
    assert captures_from(tapsmith.build(spec)) == [
        first | {"core:frequency": 1.001e9},
        {"core:sample_start": 2, "core:frequency": 2.001e9},
    ]
