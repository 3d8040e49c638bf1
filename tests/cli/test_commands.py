import json
import re
import subprocess
import sys
from pathlib import Path

BANDS = """kind = "fir"
[filter]
passband = [0, 0.2]
stopband = [0.5, 1]
ripple_db = 1
attenuation_db = 30
{}
[hardware]
multipliers = "dsp"
"""


def test_new_build_verify_compare(cli):
    code, listed = cli("new")
    assert "taps" in [line.split()[0] for line in listed.splitlines()]
    assert cli("new", "taps")[0] == 0
    assert cli("new", "taps")[0] == 2
    assert 'Did you mean "taps"' in cli("new", "tap")[1]

    code, printed = cli("build", "taps.toml", "--verify")
    assert code == 0
    assert str(Path("build/taps/report.html")) in printed
    assert json.loads(cli("verify", "build/taps", "--json")[1])["passed"]
    rows = json.loads(cli("compare", "build/taps", "--bits", "5,8", "--json")[1])["rows"]
    assert rows[1]["snr_db"] < rows[2]["snr_db"]
    assert Path("build/taps/taps_compare.png").read_bytes().startswith(b"\x89PNG")

    verilog = Path("build/taps/taps.v")
    verilog.write_text(verilog.read_text().replace(" + ", " - ", 1))
    code, printed = cli("verify", "build/taps")
    assert code == 1
    assert "should be" in printed
    verilog.write_text("module taps(;")
    assert cli("verify", "build/taps")[0] == 1


def test_a_failed_build_leaves_the_last_one_whole(cli):
    Path("a.toml").write_text(BANDS.format(""))
    report = json.loads(cli("build", "a.toml", "-o", "out", "--json")[1])
    assert report["meets_spec"]
    assert {"latency_clocks", "error_bound_lsb", "taps"} <= set(report)
    assert "Stopband attenuation" in cli("compare", "out")[1]
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    for keys, words in ("taps = 5", "would meet it"), ("coefficients = [1, 1]", "Does NOT meet"):
        Path("a.toml").write_text(BANDS.format(keys))
        code, printed = cli("build", "a.toml", "-o", "out")
        assert code == 1
        assert words in printed
        assert all(path.read_bytes() == data for path, data in before.items())


def test_report_is_one_offline_file_that_opens_with_the_verdict(cli):
    Path("a.toml").write_text(BANDS.format(""))
    cli("build", "a.toml", "-o", ".")
    page = Path("report.html").read_text(encoding="utf-8")
    assert page.index("Meets the spec") < page.index("<img") < page.index("a u_a (")
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)', page))
    for title in "Magnitude response", "Passband detail", "Impulse response", "Measured SNR":
        assert title in page


def test_bad_input_exits_2(cli):
    assert cli("build", "nowhere.toml")[0] == 2
    assert cli("verify", ".")[0] == 2
    assert cli("compare", ".", "--bits", "eight")[0] == 2
    cli("new", "taps")
    assert "ice40-hx8k" in cli("synth", "taps.toml", "--target", "virtex")[1]


def test_help_loads_nothing_heavy():
    code = "import sys, tapsmith.cli.main; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
