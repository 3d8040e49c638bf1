"""Taps among a project's other settings: in GNU Radio's CSV, Vivado's Tcl, and YAML."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...fixedpoint.errors import BadInput
from .contents import Clues, Contents, Grid
from .decoding import blanked, line_at
from .dialect import Dialect, dialect_of
from .lines import content_lines
from .numerals import NOT_FINITE, Cell, Number, check_count, is_real, number, refusal
from .words import prefixed_radix, twos_complement

if TYPE_CHECKING:
    import yaml

_GNURADIO_ROW = re.compile(r"[\"' ]*(taps|b|a)[\"' ]*([,;\t|])(.*)", re.IGNORECASE)

_TCL_VALUE = r"(?:\{([^{}]*)\}|\"([^\"]*)\"|([^\s\]]+))"
_TCL_CORE = re.compile(
    r"-module_name\s+(\w+)|create_bd_cell\s[^\n\]]{0,200}?(\w+)[ \t]*(?:\]|$)", re.M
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


def read_vivado_tcl(text: str, clues: Clues) -> Contents:
    """The `CoefficientVector` of each FIR Compiler in a script, under the core's name."""
    script = re.sub(r"(?m)^[ \t]*#.*", blanked, text).replace("\\\n", " \n")
    starts = [0, *(core.start() for core in _TCL_CORE.finditer(script)), len(script)]
    arrays: dict[str, Grid] = {}
    vector = re.compile(rf"CONFIG\.CoefficientVector\s+{_TCL_VALUE}", re.IGNORECASE)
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
    return Contents("Vivado Tcl", arrays)


def _tcl_value(found: re.Match[str], script: str) -> str:
    """A property's value, or that of the variable which it names."""
    value = "".join(filter(None, found.groups()))
    if variable := re.fullmatch(r"\$\{?(\w+)\}?", value):
        settings = re.findall(rf"\bset\s+{variable[1]}\s+{_TCL_VALUE}", script[: found.start()])
        return "".join(settings[-1]) if settings else value
    return value


def _tcl_sets(name: str, cells: list[Cell], properties: str, clues: Clues) -> dict[str, Grid]:
    """A vector may hold several filters, end to end."""
    if re.search(r"CONFIG\.CoefficientSource\W+COE_File", properties, re.IGNORECASE):
        problem = f"{name} takes its taps from a .coe file, and not from its vector. Name that file"
        return {name: Grid([[0, 0]], problem=problem)}
    values = _values(cells, clues)
    stated = re.search(r"CONFIG\.Coefficient_Sets\W+(\d{1,3})", properties, re.IGNORECASE)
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

    Only the document's tree is built, so no tag in it can make an object.
    """
    import yaml

    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    arrays: dict[str, Grid] = {}
    try:
        depth = 0
        for event in yaml.parse(text, loader):  # Building the tree recurses, and this does not.
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > _YAML_MOST_DEPTH:
                raise BadInput("nests too deeply. Is it the right file?")
        for document in yaml.compose_all(text, loader):
            for name, grid in _yaml_arrays(document, [], set(), clues):
                arrays[f"{name}{len(arrays) + 1}" if name in arrays else name] = grid
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", "bad text")
        line = mark.line + 1 if mark else 1
        raise refusal(line, f"is not valid YAML ({problem}). Correct it") from None
    return Contents("YAML", arrays)


def _yaml_arrays(
    node: yaml.Node, path: list[str], seen: set[int], clues: Clues
) -> Iterator[tuple[str, Grid]]:
    """`seen` holds the nodes that were visited, which aliases may name again."""
    if id(node) in seen or (len(path) == 1 and path[0] in _YAML_ROUTING):
        return
    seen.add(id(node))
    if isinstance(node.value, str):
        if is_real(node.value):
            yield ".".join(path), Grid.of([number(node.value, _yaml_line(node))])
    elif _is_yaml_row(node):
        yield ".".join(path), _yaml_grid([node], clues, is_list=True)
    elif _are_yaml_rows(node, seen):
        seen.update(map(id, node.value))
        yield ".".join(path), _yaml_grid(node.value, clues, is_list=False)
    else:
        for place, item in enumerate(node.value, start=1):
            key, child = (item[0].value, item[1]) if isinstance(item, tuple) else (str(place), item)
            name = key[:80] if isinstance(key, str) else str(place)
            yield from _yaml_arrays(child, [*path, name], seen, clues)


def _yaml_line(node: yaml.Node) -> int:
    return node.start_mark.line + 1 if node.start_mark else 1


def _is_yaml_row(node: yaml.Node) -> bool:
    """Whether it is a list of scalars with a number among them."""
    if isinstance(node.value, str):
        return False
    words = [getattr(item, "value", None) for item in node.value]
    return all(isinstance(word, str) for word in words) and any(
        is_real(str(word)) or prefixed_radix([str(word)]) or NOT_FINITE.fullmatch(str(word))
        for word in words
    )


def _are_yaml_rows(node: yaml.Node, seen: set[int]) -> bool:
    rows = node.value
    if not rows or isinstance(rows[0], tuple) or len(set(map(id, rows)) - seen) < len(rows):
        return False
    return all(map(_is_yaml_row, rows))


def _yaml_grid(rows: list[yaml.Node], clues: Clues, is_list: bool) -> Grid:
    try:
        cells = [[(item.value, _yaml_line(item)) for item in row.value] for row in rows]
        values = [list(_values(row, clues)) for row in cells]
    except BadInput as error:
        return Grid([[0, 0]], problem=str(error))
    return Grid([[*row] for row in values], is_list, lines=[_yaml_line(row) for row in rows])
