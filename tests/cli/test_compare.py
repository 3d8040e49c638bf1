import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

TAPS = [0.3, 0.55, 0.3]
SPEC = f'kind = "fir"\n[filter]\ncoefficients = {TAPS}\n[output]\nbits = 12\n'
BANDS = """kind = "fir"
[filter]
passband = [0, 0.2]
stopband = [0.5, 1]
ripple_db = 1
attenuation_db = 30
[coefficients]
effort = "quick"
"""


def rows_of(cli, *arguments):
    code, printed = cli("compare", "a.toml", *arguments, "--json")
    assert code == 0
    return json.loads(printed)["rows"]


def test_a_recording_is_compared_and_its_clipping_counted_apart(cli):
    Path("a.toml").write_text(SPEC)
    x = np.rint(32000 * np.sin(np.arange(3000) * 0.05)).astype(int)
    Path("x.hex").write_text("".join(f"{word & 0xFFFF:04x}\n" for word in x))
    built, coarse = rows_of(cli, "--input", "x.hex", "--input-bits", 16, "--bits", 4)
    exact = signal.lfilter(TAPS, 1, x / 16)
    assert built["input"]["clipped"] == pytest.approx(np.sum(np.abs(exact) > 2048), rel=0.02)
    assert 50 < built["input"]["snr_db"] < built["input"]["rounding_snr_db"]
    assert coarse["input"]["snr_db"] < 45 < 70 < coarse["input"]["rounding_snr_db"]
    code, printed = cli("compare", "a.toml", "--input", "x.hex", "--plot", "p.svg")
    assert code == 0 and "Clipped output samples" in printed
    assert "Spectrum of the difference" in Path("p.svg").read_text(encoding="utf-8")
    assert cli("compare", "a.toml", "--column", 2)[0] == 2


def test_each_bit_of_the_output_buys_six_decibels(cli):
    Path("a.toml").write_text(SPEC)
    _, short, long = rows_of(cli, "--output-bits", "8,10", "--plot", "p.svg")
    assert long["tone"]["sinad_db"] - short["tone"]["sinad_db"] == pytest.approx(12, abs=0.5)
    assert short["cost"]["register_bits"] < long["cost"]["register_bits"]
    assert "Quality against cost" in Path("p.svg").read_text(encoding="utf-8")


def test_where_rounding_fails_the_search_is_tried(cli):
    Path("a.toml").write_text(BANDS)
    _, hopeless, searched, ample = rows_of(cli, "--bits", "2,6,14")
    assert not hopeless["search_meets_spec"]
    assert not searched["meets_spec"] and searched["search_meets_spec"]
    assert "search_meets_spec" not in ample
