"""`tapsmith verify`, with the user's samples and a result file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ...designs.files.contents import Hints
from ...fixedpoint import progress
from ...fixedpoint.datapath.streams import Beats
from ...fixedpoint.errors import BadInput, CheckFailed
from ..core import Core
from ..folder import refuse_to_replace, write_files
from ..samples.sigmf import files_of
from ..verification import Verification
from .junit import junit_xml, junit_xml_of_error
from .recorded import Recorded


def recorded_scenes(
    core: Core, path: Path, settings: dict[str, str], hints: Hints
) -> dict[str, Beats]:
    """A scene for the file, or for each of its columns that is filtered by itself."""
    core.sources += [file for name in (path, *settings.values()) for file in files_of(Path(name))]
    copies = Recorded.read(core, path, settings, hints).copies
    if not copies or not len(core.design.datapath.run(copies[0])[0]):
        raise BadInput(f"{path} is too short to give an output. Use a longer recording.")
    # The name goes into a comment of the testbench.
    name = "".join(c if c.isprintable() else "?" for c in f"the samples of {path.name}")
    if len(copies) == 1:
        return {name: copies[0]}
    return {f"{name}, signal {number}": beats for number, beats in enumerate(copies, start=1)}


def verified(core: Core, junit: Path | None, simulator: str | None, **options: Any) -> Verification:
    """`core.verify`. The `junit` file is written also if the run does not finish."""
    if junit:
        _refuse_as_result(junit, core)
    try:
        verification = core.verify(simulator, **options)
    except CheckFailed as error:
        if junit:
            write_files(junit.parent, {junit.name: junit_xml_of_error(core.name, str(error))})
        raise
    if junit:
        write_files(junit.parent, {junit.name: junit_xml(core.name, verification)})
    standing = core.evidence.get("verification", {})
    if verification.passed and not standing.get("passed", True):
        language = "VHDL" if "vhdl_sha256" in standing else "Verilog"
        progress.warn(
            f"The report still fails, for an earlier run of the {language}: {standing['problem']}."
        )
    return verification


def _refuse_as_result(path: Path, core: Core) -> None:
    """Only an earlier result is written over."""
    refuse_to_replace([path], core.sources)
    try:
        start = path.read_bytes()[:1000] if path.is_file() else b""
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}. Choose another name.") from None
    if start and b"<testsuite" not in start:
        raise BadInput(f"{path} is no JUnit file, and would be lost. Choose another name.")
