import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["TAPSMITH_DEBUG"] = "1"

import pytest

from tapsmith.cli.main import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs `tapsmith ARGUMENTS` in an empty folder, and gives (exit code, all that it printed)."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stop.value.code, printed.out + printed.err * ("--json" not in arguments)

    return run
