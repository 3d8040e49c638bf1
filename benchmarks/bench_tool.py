"""How quickly the tool starts, builds, models and verifies."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import table, timed
from scipy import signal

import tapsmith


def taps_of(length: int) -> list[int]:
    taps = signal.firwin(length, 0.23)
    return np.rint(taps / taps.max() * 32767).astype(int).tolist()


def command(*arguments: str) -> tuple[float, float]:
    """The processor seconds and the peak megabytes of a fresh `tapsmith`."""
    runs = []
    for _ in range(2):
        process = subprocess.Popen(
            [sys.executable, "-m", "tapsmith", *arguments], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        runs.append((usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024))
    return min(runs)


def build(length: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "given.toml")
        spec.write_text(f'kind = "fir"\n[filter]\ncoefficients = {taps_of(length)}\n')
        return command("build", str(spec), "-o", folder)


def measure() -> Iterator[tuple[str, str]]:
    rows = [("`tapsmith --help`", f"{command('--help')[0]:.2f} s")]
    builds = {length: build(length) for length in (63, 100, 1000)}
    rows += [
        (f"Build of {n} given 16-bit taps", f"{s:.1f} s, {mb:.0f} MB")
        for n, (s, mb) in builds.items()
    ]
    rows.append(("1000 taps over 100 taps", f"{builds[1000][0] / builds[100][0]:.1f} ×"))

    core = tapsmith.build({"kind": "fir", "filter": {"coefficients": taps_of(63)}})
    x = np.random.default_rng(0).integers(-32768, 32768, 10**6)
    floats, taps = x.astype(float), core.design.taps.values
    ours, peer = (
        timed(lambda: core.model(x), 5)[1],
        timed(lambda: signal.lfilter(taps, 1, floats), 5)[1],
    )
    rows.append(
        (
            "The model's speed over `scipy.signal.lfilter`'s: 10⁶ samples, 63 taps",
            f"{peer / ours:.2f} ×",
        )
    )

    core.verify("verilator")
    long = core.verify("verilator", samples=10**6).simulation
    rows.append(
        ("Verilator's build, from the second design on (wall clock)", f"{long.build_seconds:.1f} s")
    )
    for run in long, core.verify("icarus", samples=20_000).simulation:
        rate = f"{round(run.clocks / run.run_seconds, -3):,.0f} clocks/s"
        rows.append((f"The bench on {run.simulator.title()}, 63 taps (wall clock)", rate))
    yield "tool", table(("What", "Measured"), rows)
