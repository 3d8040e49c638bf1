"""The files that hold a design's quantized coefficients."""

from collections.abc import Collection
from pathlib import Path

from ...designs.design import Design, MakesPackets
from ...designs.files.exporting import WRITERS, Export
from ...fixedpoint.errors import BadInput
from ..folder import write_files


def reload_words(design: Design, sections: object) -> list[int]:
    """The packet that loads other sections into a loadable IIR cascade."""
    if not isinstance(design, MakesPackets):
        raise BadInput(
            'Only a core of kind = "iir" with hardware.reload = true loads sections. Build that '
            "filter alone, with the same formats."
        )
    return design.reload_words(sections)


def coefficient_files(
    design: Design, stem: str, suffix: str | None = None, sections: object = None
) -> dict[str, str]:
    """By name, in one format or in all. A design with several sets of coefficients has a file for
    each. With `sections`, the file has their packet."""
    files, exports = {}, design.exports()
    if sections is not None:
        words = reload_words(design, sections)
        exports = {"": Export(words, exports[""].fraction_bits)}
    for part, export in exports.items():
        tail = f"_{part}" if part else ""
        for ending in [suffix] if suffix else WRITERS:
            files[stem + tail + ending] = WRITERS[ending.lower()](export, design.spec.name + tail)
    return files


def export_coefficients(
    design: Design, target: Path, sources: Collection[Path] = (), sections: object = None
) -> list[Path]:
    """Write the files in the format that `target` names, but over none of the `sources`."""
    if target.suffix.lower() not in WRITERS:
        raise BadInput(f"{target}: end the name with one of {', '.join(WRITERS)}.")
    files = coefficient_files(design, target.stem, target.suffix, sections)
    if isinstance(sections, str | Path):
        sources = [*sources, Path(sections)]
    if not files:
        raise BadInput(f"{design.spec.name} has no table of coefficients: see its report.json.")
    write_files(target.parent, files, sources=sources)
    return [target.parent / name for name in files]
