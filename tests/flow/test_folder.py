"""No command loses a file, and a build folder's report is about the files beside it."""

import hashlib
import json
import threading
from pathlib import Path

import filelock
import pytest
from proving import fir

import tapsmith
from tapsmith.flow.writing import ownership
from tapsmith.report import page

SPEC = 'kind = "fir"\n[filter]\ncoefficients = {}\n'


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    monkeypatch.setattr(page, "draw", lambda *_, **__: b"<svg/>")


def text(path):
    return Path(path).read_text(encoding="utf-8")


def test_a_build_keeps_files_that_it_did_not_write(cli):
    Path("s.toml").write_text(SPEC.format([1, 2]))
    mine = "s.v", "s_tb.v", "report.html", "report.json", "design.json", "s_quantized.h"
    for name in mine:
        Path(name).write_text(f"my {name}")
    code, printed = cli("build", "s.toml", "-o", ".")
    assert code == 0
    for name in mine:
        assert text(f"{name}.kept") == f"my {name}"
        assert f"{name}.kept" in printed

    Path("s.toml").write_text(SPEC.format([1, 3]))
    assert "warning" not in cli("build", "s.toml", "-o", ".")[1]
    Path("s.v").write_text(text("s.v") + "// my note")
    cli("build", "design.json", "-o", ".")
    assert text("s.v.kept") == "my s.v"
    assert text("s.v.kept2").endswith("// my note")
    assert len(list(Path().glob("*.kept*"))) == len(mine) + 1


def test_a_folder_from_the_first_release_is_replaced_but_for_the_users_files(tmp_path):
    fir([1, 2]).save(tmp_path)
    (tmp_path / ownership.MANIFEST_FILE).unlink()
    (tmp_path / "core_tb.v").write_text("mine")
    fir([1, 3]).save(tmp_path)
    assert [path.name for path in tmp_path.glob("*.kept*")] == ["core_tb.v.kept"]


@pytest.mark.parametrize(
    ("first", "second", "options"), [("a", "b", ["-o", "out"]), ("фильтр", "другой", [])]
)
def test_replacing_another_designs_build_is_warned_of(cli, first, second, options):
    for stem in first, second:
        Path(f"{stem}.toml").write_text(SPEC.format([1, 2]))
    assert "warning" not in cli("build", f"{first}.toml", *options)[1]
    printed = cli("build", f"{second}.toml", *options)[1]
    assert "replaces the build" in printed
    assert f"{first}.toml" in printed


@pytest.mark.parametrize(
    "command",
    [
        "export s.toml s_quantized.csv",
        "export s.toml link.csv",
        "run s.toml x.csv s.toml",
        "run s.toml x.csv s_quantized.csv",
        "run s.toml x.csv x.csv",
        "build s.toml -o .",
        "export chain.toml c.csv",
    ],
)
def test_no_command_writes_over_what_it_read(cli, command):
    stage = '[[stage]]\nkind = "fir"\nfilter.coefficients = "c_stage1.csv"\n'
    files = {
        "s.toml": SPEC.format('"s_quantized.csv"'),
        "chain.toml": f'kind = "chain"\n{stage}{stage}',
        **dict.fromkeys(["s_quantized.csv", "c_stage1.csv", "x.csv"], "0.25\n0.5\n0.125\n"),
    }
    for name, content in files.items():
        Path(name).write_text(content)
    Path("link.csv").symlink_to("s_quantized.csv")
    code, printed = cli(*command.split())
    assert code == 2
    assert "would be lost" in printed
    assert {name: text(name) for name in files} == files


def test_a_run_does_not_write_over_its_build_folder(cli):
    fir([1, 2]).save("out")
    Path("x.csv").write_text("1\n2\n")
    for name in "design.json", "core.v":
        assert cli("run", "out", "x.csv", f"out/{name}")[0] == 2


def test_a_build_waits_for_the_one_before_it(tmp_path, monkeypatch):
    waiting = threading.Event()
    monkeypatch.setattr(ownership.progress, "step", lambda s: "Waiting" in s and waiting.set())
    second = threading.Thread(target=fir([1, 2]).save, args=[tmp_path])
    with filelock.FileLock(tmp_path / ownership.LOCK_FILE):
        second.start()
        assert waiting.wait(120)
        assert not (tmp_path / "core.v").exists()
    second.join()
    assert (tmp_path / "core.v").exists()


def test_a_late_result_stays_out_of_a_newer_builds_report(tmp_path):
    earlier = tapsmith.load(fir([1, 2]).save(tmp_path))
    fir([2, 1]).save(tmp_path)
    before = text(tmp_path / "report.json")
    assert not earlier.verify()
    assert text(tmp_path / "report.json") == before


def test_a_verdict_holds_only_for_the_verilog_that_it_saw(cli):
    def verification():
        return json.loads(text("out/report.json"))["verification"]

    fir([1, 2], output={"bits": 16}).save("out")
    verilog = Path("out/core.v")
    assert cli("verify", "out")[0] == 0
    assert verification()["passed"]
    assert verification()["verilog_sha256"] == hashlib.sha256(verilog.read_bytes()).hexdigest()
    report = json.loads(text("out/report.json"))
    report["synthesis"] = {"gowin": {"luts": 9, "verilog_sha256": report["verilog_sha256"]}}
    Path("out/report.json").write_text(json.dumps(report))
    assert {"verification", "synthesis"} <= set(tapsmith.load("out").report())

    for changed in fir([2, 1], output={"bits": 16}).verilog(), "module core(;":
        verilog.write_text(changed, encoding="utf-8")
        assert not {"verification", "synthesis"} & set(tapsmith.load("out").report())
        assert cli("verify", "out")[0] == 1
        assert not verification()["passed"]
        assert "Verification failed" in text("out/report.html")
        assert "synthesis" not in json.loads(text("out/report.json"))


def test_with_nothing_to_check_the_verdict_says_so(cli):
    Path("s.toml").write_text(SPEC.format([1, 2]))
    assert "No requirement given" in cli("build", "s.toml", "-o", "out")[1]
    report = json.loads(text("out/report.json"))
    assert (report["meets_spec"], report["verdict"]) == (True, "no requirement given")
    assert "No requirement given" in text("out/report.html")
    assert "no requirement given" in cli("compare", "out")[1]


@pytest.mark.parametrize(
    ("command", "suffixes"),
    [(["compare"], ["_compare.png"]), (["verify", "--waves"], [".vcd", ".fst"])],
)
def test_a_plot_or_a_waveform_replaces_only_our_own(cli, tmp_path, command, suffixes):
    (tmp_path / "f.toml").write_text('kind = "fir"\nfilter.coefficients = [0.25, 0.5, 0.25]')
    for suffix in suffixes:
        (tmp_path / f"f{suffix}").write_text("mine")
    for _ in range(2):
        assert cli(command[0], "f.toml", *command[1:])[0] == 0
    assert [path.read_text() for path in tmp_path.glob("*.kept*")] == ["mine"]
