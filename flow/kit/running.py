"""Compiling a design and running a file of cocotb tests on it, from pytest or a script."""

from __future__ import annotations

import contextlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree import ElementTree

from ...fixedpoint.datapath.keywords import vhdl_name
from ...fixedpoint.errors import BadInput, CheckFailed
from ...testbench.languages import reads_vhdl
from ...testbench.simulators import choose_simulator, compile_harness, launch
from ..core import Core
from ..writing.ownership import move_into


def run(
    test_file: str | os.PathLike[str],
    *cores: Core,
    sources: Sequence[str | os.PathLike[str]] = (),
    top: str | None = None,
    simulator: str | None = None,
    waves: bool | None = None,
) -> None:
    """Run the cocotb tests in `test_file`. Raises CheckFailed unless all of them pass.

    The design is each core as it is in its build folder, and your own `sources`. Its `top` is by
    default the first core. `simulator` and `waves` are by default SIM and WAVES in the environment.
    """
    test, chosen = (
        Path(test_file).resolve(),
        choose_simulator(simulator or os.getenv("SIM") or None),
    )
    waves = os.getenv("WAVES", "0") not in ("", "0") if waves is None else waves
    is_vhdl = reads_vhdl(chosen)
    if not cores and top is None:
        raise BadInput("Give a core, or the name of the top module.")
    top = top or (vhdl_name(cores[0].name) if is_vhdl else cores[0].name)
    top = top.lower() if is_vhdl else top
    with tempfile.TemporaryDirectory(prefix="tapsmith-") as scratch:
        folder, files = Path(scratch), []
        for core in cores:
            files.append(core.name + (".vhd" if is_vhdl else ".v"))
            (folder / files[-1]).write_bytes(core.source(vhdl=is_vhdl))
        files += [str(Path(test.parent, source)) for source in sources]
        if waves and chosen == "icarus":
            (folder / "waves.v").write_text(_DUMPER.format(top=top), encoding="utf-8")
            files.append("waves.v")
        roots = ["tapsmith_waves"] * (waves and chosen == "icarus")
        compile_harness(chosen, top, files, folder, waves, is_public=True, other_tops=roots)
        with _importable(test.parent):
            launch(chosen, test.stem, top, folder, waves=waves, results=folder / "results.xml")
        for dump in {*folder.glob("dump.*"), *folder.glob("*.ghw")}:
            made = Path(shutil.move(dump, folder / f"{test.stem}{dump.suffix}"))
            print(f"Waves: {move_into(test.parent, made)}")
        _judge(folder / "results.xml", test)


_DUMPER = "module tapsmith_waves; initial $dumpvars(0, {top}); endmodule\n"


@contextlib.contextmanager
def _importable(folder: Path) -> Iterator[None]:
    """The simulator's Python gets this one's path."""
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))


def _judge(results: Path, test: Path) -> None:
    cases = ElementTree.parse(results).findall(".//testcase") if results.exists() else []
    if not cases:
        raise CheckFailed(f"No cocotb test of {test.name} ran to its end. The log above says why.")
    failures = [
        f"{case.get('name')}: {fault.get('message') or fault.get('error_msg') or fault.text}"
        for case in cases
        for fault in (*case.iter("failure"), *case.iter("error"))
    ]
    if failures:
        raise CheckFailed(
            "\n".join([f"{len(failures)} of {len(cases)} cocotb tests failed:", *failures])
        )
