"""Other people's consoles and wheels."""

import io
import sys

import pytest

from tapsmith import MissingTool
from tapsmith.cli.main import main
from tapsmith.flow.commands import examples
from tapsmith.testbench import simulators


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_code_page_gets_a_plain_minus_sign(encoding, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), encoding))
    monkeypatch.setattr(examples, "examples", lambda: {"drift": "2^−3 of θ"})
    with pytest.raises(SystemExit) as stop:
        main(["new"])
    pipe.flush()
    assert stop.value.code == 0
    assert rb"2^-3 of \u03b8" in pipe.buffer.getvalue()


def test_verilator_is_not_chosen_where_cocotb_cannot_drive_it(monkeypatch, tmp_path):
    monkeypatch.setattr(simulators.config, "libs_dir", tmp_path)
    monkeypatch.setattr(simulators.shutil, "which", lambda tool: tool in ("g++", "make"))
    assert simulators.missing_for_verilator()
    with pytest.raises(MissingTool, match="Install Icarus"):
        simulators.choose_simulator()
