"""The files that hold a design's quantized coefficients. Tapsmith reads each back unchanged."""

from collections.abc import Callable, Collection
from pathlib import Path

from ...designs.design import Design, MakesPackets
from ...designs.files.exporting import Export
from ...fixedpoint.errors import BadInput
from ..folder import write_files


def _coe(export: Export, name: str) -> str:
    width = f"coefficient_width = {export.bits};\n" if export.bits else ""
    data = ",\n".join(export.lines(", "))
    return f"; {export.remark(name)}\nradix = 10;\n{width}coefdata =\n{data};\n"


def _header(export: Export, name: str) -> str:
    size = next((size for size in (8, 16, 32, 64) if (export.bits or 65) <= size), None)
    lines = export.lines(", ")
    if size is None and export.bits:
        lines = [", ".join(f"{value}.0" for value in row) for row in export.rows]
    if len(export.shape) > 1:
        lines = [f"{{{line}}}" for line in lines]
    guard, shape = f"{name.upper()}_COEFFICIENTS_H", "".join(f"[{n}]" for n in export.shape)
    return (
        f"/* {export.remark(name)} */\n#ifndef {guard}\n#define {guard}\n\n#include <stdint.h>\n\n"
        f"static const {f'int{size}_t' if size else 'double'} {name}_coefficients{shape} = {{\n"
        + "".join(f"    {line},\n" for line in lines)
        + "};\n\n#endif\n"
    )


def _csv(export: Export, name: str) -> str:
    return "\n".join([f"# {export.remark(name)}", *export.lines(", ")]) + "\n"


#: By file suffix: the text for an export and the name of its core.
WRITERS: dict[str, Callable[[Export, str], str]] = {".coe": _coe, ".h": _header, ".csv": _csv}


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
