import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["TAPSMITH_DEBUG"] = "1"

from collections import defaultdict
from pathlib import Path

import pytest

import tapsmith
from tapsmith.cli.main import main


def pytest_configure():
    """The package is installed from one checkout, and the tests of another must not pass on it."""
    tested, here = Path(tapsmith.__file__).resolve().parent, Path(__file__).resolve().parents[1]
    if tested != here:
        raise pytest.UsageError(
            f"These tests belong to {here}, but this Python imports tapsmith from {tested}. "
            "Run `make test`, which gives each checkout its own environment."
        )


def pytest_addoption(parser):
    parser.addoption("--part", choices=["quick", "long"], help="Run only these tests.")


def pytest_collection_modifyitems(config, items):
    """A test marked `long` lends so many `quick_cases`, evenly spread, to the quick part."""
    part = config.getoption("part")
    if part is None:
        return
    cases = defaultdict(list)
    for item in items:
        if item.get_closest_marker("long"):
            cases[item.function].append(item)
    long = set()
    for group in cases.values():
        count = group[0].get_closest_marker("long").kwargs.get("quick_cases", 0)
        long |= set(group) - {group[k * len(group) // count] for k in range(count)}
    wanted = long if part == "long" else set(items) - long
    config.hook.pytest_deselected(items=[item for item in items if item not in wanted])
    items[:] = [item for item in items if item in wanted]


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
