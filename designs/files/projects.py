"""Taps among other settings: in GNU Radio's, AMD's and Analog Devices' files, and in YAML."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ...fixedpoint.errors import BadInput
from .contents import Clues, Contents, Grid
from .decoding import blanked, line_at
from .dialect import Dialect, dialect_of
from .equalizers import read_camilla
from .lines import content_lines
from .numerals import NOT_FINITE, Cell, Number, check_count, is_real, number, refusal
from .words import prefixed_radix, twos_complement

_GNURADIO_ROW = re.compile(r"[\"' ]*(taps|b|a)[\"' ]*([,;\t|])(.*)", re.IGNORECASE)

_TCL_VALUE = r"(?:\{([^{}]*)\}|\"([^\"]*)\"|([^\s\]]+))"
_TCL_CORE = re.compile(
    r"(?:-module_name|\bcell \S*fir_compiler\S*)\s+(\w+)"
    r"|create_bd_cell\s[^\n\]]{0,200}?(\w+)[ \t]*(?:\]|$)",
    re.MULTILINE,
)
#: A property and its value in an `.xco` file, and in the XML and the JSON of an `.xci` file.
_PROPERTIES = (
    r"(?i)CSET (\w++)=(.*)",
    r'PARAM_VALUE\.(\w++)">([^<]*+)',
    r'"(\w++)":\s*+\[?\s*+\{\s*+"value":\s*+"([^"]*+)"',
)
_MOST_CORES = 64

#: CamillaDSP's tables of channel numbers.
_YAML_ROUTING = ("devices", "mixers", "pipeline")
_YAML_MOST_DEPTH = 64


def read_gnuradio(text: str, clues: Clues) -> Contents:
    """What GNU Radio's filter design tool saves: a name and its values on each row."""
    arrays = {}
    for content, line in content_lines(text.split("\n")):
        if row := _GNURADIO_ROW.match(content):
            name, separator, values = row.groups()
            is_plain = separator == "," and '"' not in values
            dialect = Dialect(",") if is_plain else dialect_of([(values, line)], clues)
            arrays[name.lower()] = Grid([dialect.row(values, line)], lines=[line])
    if not arrays:
        raise BadInput("has no row of taps, so it is cut short. Save it again")
    if "taps" in arrays:
        stated = re.search(r"^[^\w\n]*ntaps\W+(\d+)", text, re.IGNORECASE | re.MULTILINE)
        check_count(stated, len(arrays["taps"].values), "taps")
    return Contents("GNU Radio CSV", arrays)


def read_ftr(text: str, clues: Clues) -> Contents:
    """An AD9361's filter file: its settings, and then a row of TX,RX for each tap."""
    lines = [cell for cell in content_lines(text.split("\n")) if not cell[0].lstrip()[0].isalpha()]
    rows = [Dialect(",").row(*cell) for cell in lines]
    grid = Grid(rows, header=["TX", "RX"], lines=[line for _, line in lines])
    return Contents("AD9361 .ftr", {"": grid}, skipped=["the gains, rates and bandwidths"])


def read_fir_compiler(text: str, clues: Clues) -> Contents:
    """The `CoefficientVector` of each FIR Compiler in a script or an IP file, by core."""
    script = re.sub(r"(?m)^[ \t]*#.*", blanked, text).replace("\\\n", " \n")
    for pattern in _PROPERTIES:
        script = re.sub(pattern, r" \1 {\2}", script)
    starts = [0, *(core.start() for core in _TCL_CORE.finditer(script)), len(script)]
    arrays: dict[str, Grid] = {}
    vector = re.compile(rf"\bCoefficientVector\s+{_TCL_VALUE}", re.IGNORECASE)
    for count, found in enumerate(vector.finditer(script), start=1):
        if count > _MOST_CORES:
            raise BadInput(f"sets more than {_MOST_CORES} vectors. Keep the one that is meant")
        start = max(place for place in starts if place <= found.start())
        end = min(place for place in starts if place > found.start())
        core = _TCL_CORE.match(script, start)
        name = (core[1] or core[2]) if core else "taps"
        name = f"{name}{count}" if name in arrays else name
        words = _tcl_value(found, script).replace(",", " ").split()
        line = line_at(script, found.start())
        arrays |= _tcl_sets(name, [(word, line) for word in words], script[start:end], clues)
    return Contents("FIR Compiler settings", arrays)


def _tcl_value(found: re.Match[str], script: str) -> str:
    """A property's value, or that of the variable which it names."""
    value = "".join(filter(None, found.groups()))
    if variable := re.fullmatch(r"\$\{?(\w+)\}?", value):
        settings = re.findall(rf"\bset\s+{variable[1]}\s+{_TCL_VALUE}", script[: found.start()])
        return "".join(settings[-1]) if settings else value
    return value


def _tcl_sets(name: str, cells: list[Cell], properties: str, clues: Clues) -> dict[str, Grid]:
    """A vector may hold several filters, end to end."""
    if re.search(r"\bCoefficientSource\W+COE_File", properties, re.IGNORECASE):
        file = re.search(r"[^\s{\"]{1,200}\.coe\b", properties, re.IGNORECASE)
        problem = f"its vector is a default, not the .coe file's. Name {file[0] if file else 'it'}"
        return {name: Grid([[0, 0]], problem=problem)}
    values = _values(cells, clues)
    stated = re.search(r"\bCoefficient_Sets\W+(\d{1,3})", properties, re.IGNORECASE)
    sets = int(stated[1]) if stated else 1
    if sets <= 1:
        return {name: Grid.of(values)}
    if len(values) % sets:
        raise BadInput(f"has {len(values)} taps for {sets} equal sets. Export it again")
    length = len(values) // sets
    return {
        f"{name}_set{k + 1}": Grid.of(values[k * length : (k + 1) * length]) for k in range(sets)
    }


def _values(cells: list[Cell], clues: Clues) -> list[Number]:
    radix = prefixed_radix([word for word, _ in cells]) or clues.hints.radix
    if radix in (None, 10):
        return [number(word, line) for word, line in cells]
    return list(twos_complement(cells, radix, clues))


def read_yaml(text: str, clues: Clues) -> Contents:
    """Each list of numbers, or of rows of them, under its path: `filters.lowpass.values`.

    The base loader knows only strings, lists and tables, so no tag can make an object.
    """
    import yaml

    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        depth = 0
        for event in yaml.parse(text, loader):  # Loading recurses, and this does not.
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > _YAML_MOST_DEPTH:
                raise BadInput("nests too deeply. Is it the right file?")
        documents = list(yaml.load_all(text, loader))
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", "bad text")
        line = mark.line + 1 if mark else 1
        raise refusal(line, f"is not valid YAML ({problem}). Correct it") from None
    if documents and (chain := read_camilla(documents[0], clues)):
        return chain
    arrays: dict[str, Grid] = {}
    for name, grid in (found for tree in documents for found in _arrays(tree, [], set(), clues)):
        arrays[f"{name}{len(arrays) + 1}" if name in arrays else name] = grid
    return Contents("YAML", arrays)


def _arrays(node: Any, path: list[str], seen: set[int], clues: Clues) -> Iterator[tuple[str, Grid]]:
    """`seen` holds the lists and tables that were visited, which aliases may name again."""
    if id(node) in seen or (len(path) == 1 and path[0] in _YAML_ROUTING):
        return
    is_list = isinstance(node, str) or _is_row(node)
    rows = [[node]] if isinstance(node, str) else [node] if is_list else list(node)
    if len(set(map(id, rows)) - seen) == len(rows) > 0 and all(map(_is_row, rows)):
        seen.update([] if isinstance(node, str) else map(id, [node, *rows]))
        grid = Grid.attempt(lambda: [[*_values([(w, 1) for w in row], clues)] for row in rows])
        problem = grid.problem and grid.problem.replace("line 1", ".".join(path), 1)
        yield ".".join(path), replace(grid, is_list=is_list, problem=problem)
    elif not isinstance(node, str):
        seen.add(id(node))
        for key, child in node.items() if isinstance(node, dict) else enumerate(node, start=1):
            yield from _arrays(child, [*path, str(key)[:80]], seen, clues)


def _is_row(node: Any) -> bool:
    """Whether it is a list of scalars with a number among them."""
    is_flat = isinstance(node, list) and all(isinstance(word, str) for word in node)
    return is_flat and any(
        is_real(word) or prefixed_radix([word]) or NOT_FINITE.fullmatch(word) for word in node
    )
