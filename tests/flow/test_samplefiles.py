"""`tapsmith run` on the files that users have."""

import tracemalloc
import wave
from pathlib import Path

import numpy as np
import pytest
from proving import fir, noise
from scipy.io import wavfile

from tapsmith import BadInput, Format
from tapsmith.fixedpoint.datapath.streams import Field, Stream
from tapsmith.flow.running.feeding import Feed
from tapsmith.flow.running.samplefiles import run_file
from tapsmith.flow.samples.recording import Recording

TAPS = [1, 5, 4, -2]


def spec(extra="", taps=TAPS):
    Path("f.toml").write_text(f'kind = "fir"\nfilter.coefficients = {taps}\n{extra}')
    return "f.toml"


def write_pcm(path, words, bits, rate=8000):
    with wave.open(str(path), "wb") as file:
        file.setparams((words.shape[1], bits // 8, rate, 0, "NONE", ""))
        stored = (words + 128 * (bits == 8)).astype("<i4").reshape(-1, 1).view(np.uint8)
        file.writeframes(stored[:, : bits // 8].tobytes())


@pytest.mark.parametrize("bits", [8, 16, 24, 32])
def test_a_wav_keeps_its_format_and_each_channel_is_filtered(tmp_path, bits):
    core = fir(TAPS, input={"bits": bits}, output={})
    x = noise(core, 3 * 30_001).reshape(-1, 3)
    write_pcm(tmp_path / "in.wav", x, bits)
    run_file(core, tmp_path / "in.wav", tmp_path / "out.wav")
    with wave.open(str(tmp_path / "out.wav")) as file:
        assert file.getparams()[:4] == (3, bits // 8, 8000, 30_001)
    y = wavfile.read(tmp_path / "out.wav")[1].astype(int)
    y = y - 128 if bits == 8 else y >> 8 if bits == 24 else y
    assert np.array_equal(y.T, [core.model(channel) for channel in x.T])


@pytest.mark.parametrize("stored", [np.float32, np.float64, np.int16])
def test_an_output_that_passes_full_scale_is_written_as_floats(tmp_path, stored):
    core = fir(TAPS)
    x = noise(core, 100)
    wavfile.write(
        tmp_path / "in.wav", 8000, (x if stored is np.int16 else x / 32768).astype(stored)
    )
    run_file(core, tmp_path / "in.wav", tmp_path / "out.wav")
    y = wavfile.read(tmp_path / "out.wav")[1]
    assert np.array_equal(y, core.output.format.real(np.convolve(x, TAPS)[:100]))


def test_another_rate_warns_and_clipped_samples_are_counted(cli):
    wavfile.write("in.wav", 44100, np.array([0, 1.5, -2, 0, 0, 0], np.float32))
    extra = 'sample_rate = "48k"\ncoefficients.fraction_bits = 0'
    code, printed = cli("run", spec(extra, [3]), "in.wav", "out.wav")
    assert code == 0 and "44.1 kHz" in printed
    assert "2 input samples clipped" in printed and "2 output samples clipped" in printed


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("8\n-16\n24", [8, -16, 24]),
        ("8 -16 24", [8, -16, 24]),
        ("[8, -16,\n 24]", [8, -16, 24]),
        ("8.0e0\n-1.6e1\n2.4e1", [8, -16, 24]),
        ("Messung\r\nZeit;Wert\r\n0;0,5\r\n0,1;\u22120,25\r\n;\r\n", [0.5, -0.25]),
        ("n,x\n0,0.5\n1,-0.25 # last", [0.5, -0.25]),
        pytest.param("0\n" * 5000 + "0,5\n-0,25", [0] * 5000 + [0.5, -0.25], id="silence"),
    ],
)
def test_text(cli, text, expected):
    Path("in.csv").write_text(text, encoding="utf-16")
    assert cli("run", spec(taps=[1]), "in.csv", "out.txt")[0] == 0
    assert np.loadtxt("out.txt").tolist() == expected


def test_bad_samples_are_named_and_the_old_output_stays(cli):
    Path("out.txt").write_text("old")
    np.save("nan.npy", [0.5, np.nan])
    np.save("pickle.npy", np.array([{}]))
    Path("text.txt").write_text("1\n2\nthree\n")
    Path("short.wav").write_bytes(b"RIFF\0\0\0\0WAVEfmt ")
    for source, message in [
        ("nan.npy", "sample 1"),
        ("pickle.npy", "pickled"),
        ("text.txt", "line 3"),
        ("short.wav", "cut short"),
        ("none.txt", "No such file"),
        ("out.txt", "input too"),
    ]:
        code, printed = cli("run", spec(), source, "out.txt")
        assert code == 2 and source in printed and message in printed
    assert Path("out.txt").read_text() == "old"


@pytest.mark.parametrize("engine", ["model", "float", "rtl"])
def test_every_engine_serves_complex_channels(tmp_path, engine):
    core = fir(TAPS, input={"complex": True}, hardware={"channels": 2})
    x = (noise(core, 60) + 1j * noise(core, 60, 1)).reshape(-1, 2)
    np.save(tmp_path / "in.npy", np.asfortranarray(x))
    run_file(core, tmp_path / "in.npy", tmp_path / "out.npy", engine)
    expected = [np.convolve(channel, TAPS)[:30] for channel in x.T]
    assert np.array_equal(np.load(tmp_path / "out.npy").T, expected)


def test_wide_words_stay_exact_in_text(tmp_path):
    core = fir(TAPS, input={"bits": 64})
    x = noise(core, 20)
    (tmp_path / "in.txt").write_text("\n".join(map(str, x)))
    run_file(core, tmp_path / "in.txt", tmp_path / "out.txt")
    assert list(map(int, (tmp_path / "out.txt").read_text().split())) == core.model(x).tolist()


def test_settings_are_raw_words_or_values():
    stream = Stream((Field("x", Format(8)), Field("delay", Format(4, 4, False), role="setting")))
    recording = Recording(1, lambda: iter([np.array([[5], [6]])]))
    for value in "4", "0.25":
        [[beats]] = Feed(stream, recording, {"delay": value})
        assert np.array_equal(beats, [[5, 6], [4, 4]])
    for settings, message in (
        ({}, "--set delay="),
        ({"delay": "1.0"}, "0.9375"),
        ({"d": 1}, "delay"),
    ):
        with pytest.raises(BadInput, match=message):
            Feed(stream, recording, settings)


def test_a_long_file_is_never_held_whole(tmp_path):
    core, peaks = fir(TAPS, output={}), []
    for count in 200_000, 1_600_000:
        wavfile.write(tmp_path / "in.wav", 8000, np.ones(count, np.int16))
        tracemalloc.start()
        run_file(core, tmp_path / "in.wav", tmp_path / "out.wav")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
