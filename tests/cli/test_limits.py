"""Each stated limit of the commands at its value and one past it, and unkind surroundings."""

import os
import signal
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tapsmith import BadInput
from tapsmith.designs.files.contents import Hints
from tapsmith.designs.spec.names import check_module_name, module_name
from tapsmith.fixedpoint.caches import usable_cache
from tapsmith.fixedpoint.compiled import Kernel
from tapsmith.flow.commands import jobs
from tapsmith.flow.samples.formats import open_recording


@pytest.mark.parametrize(
    ("command", "allowed", "refused"),
    [
        ("verify d --samples", (1, 10**8), (0, 10**8 + 1)),
        ("synth d --seed", (0, 10**9), (-1, 10**9 + 1)),
        ("compare d --bits", (2, 64), (1, 65)),
    ],
)
def test_options_at_their_limits(cli, monkeypatch, command, allowed, refused):
    def stop(_):
        raise BadInput("got as far as the design")

    monkeypatch.setattr(jobs, "open_design", stop)
    for value in *allowed, *refused:
        code, printed = cli(*command.split(), value)
        assert code == 2
        assert ("as far as the design" in printed) == (value in allowed)


def test_mcm_input_bits_at_their_limits(cli):
    assert [cli("mcm", 3, "--input-bits", bits)[0] for bits in (0, 1, 64, 65)] == [2, 0, 0, 2]


def test_a_name_at_its_limit():
    check_module_name("x" * 64)
    with pytest.raises(ValueError, match="at most 64"):
        check_module_name("x" * 65)
    assert module_name("x" * 65) == "x" * 64


def test_npy_integers_at_their_limit(cli):
    Path("x.txt").write_text("1\n2\n")
    for bits, code in (64, 0), (65, 2):
        Path("s.toml").write_text(f'kind = "fir"\nfilter.coefficients = [1]\noutput.bits = {bits}')
        assert cli("run", "s.toml", "x.txt", "y.npy")[0] == code


@pytest.mark.parametrize(("after", "samples"), [(b"LIST\5\0\0\0INFOx\0", 0), (b"LIST\5\0\1\0", 4)])
def test_a_wav_file_that_states_no_samples(tmp_path, after, samples):
    """Either it is empty, or it was written to a pipe and its samples follow."""
    layout = struct.pack("<IHHIIHH", 16, 1, 1, 8000, 16000, 2, 16)
    body = b"WAVEfmt " + layout + b"data\0\0\0\0" + after
    (tmp_path / "x.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert sum(map(len, open_recording(tmp_path / "x.wav", Hints()).pieces())) == samples


INTERRUPTED_IMPORT = """
import os, signal, sys, time

class Interrupter:
    def find_spec(self, name, *_):
        if name == sys.argv[1]:
            try:
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(10)
            except KeyboardInterrupt:
                if name == "numpy":
                    raise ImportError("as a compiled module does")
                raise

sys.meta_path.insert(0, Interrupter())
signal.signal(signal.SIGINT, signal.default_int_handler)
from tapsmith.cli.main import main
main(["build", "s.toml"])
"""


@pytest.mark.skipif(os.name == "nt", reason="sends a signal")
@pytest.mark.parametrize("module", ["typer", "numpy"])
def test_ctrl_c_during_start_up_is_quiet(module):
    done = subprocess.run([sys.executable, "-c", INTERRUPTED_IMPORT, module], capture_output=True)
    assert (done.returncode, done.stderr) == (128 + signal.SIGINT, b"")


def test_a_cache_that_cannot_be_written_gets_a_stand_in(tmp_path, caplog):
    (tmp_path / "file").touch()
    assert usable_cache(tmp_path / "new") == tmp_path / "new"
    (usable_cache(tmp_path / "file" / "cache") / "compiled").touch()
    assert "XDG_CACHE_HOME" in caplog.text


def test_a_kernel_compiles_with_no_place_for_its_cache(monkeypatch):
    from numba.core import caching

    def total(values):
        return values[0] + values[1]

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", lambda _: os.mkdir(""))
    assert Kernel(total).compiled(np.array([1, 2])) == 3
