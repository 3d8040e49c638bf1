"""Arrays that code gives an element at a time, and arrays that it goes on to compute with."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator

from .columns import counts
from .numerals import Cell
from .words import WordFormat, prefixed_radix

_VALUE = r"[-+]? ?(?:[\d.][\w.']*+(?:(?<=e)[-+]\d+)?|'\w++|\w?\"\w++\")"
_LABELS = r"(?:\d[\w']*+|\w?\"\w++\")(?:\s*+[,|]\s*+(?:\d[\w']*+|\w?\"\w++\"))*+"
#: coeff3 = 5;
_NUMBERED = (
    rf"\b(?P<name>[a-z_]\w*?)(?<!\d)(?P<index>\d++)\s*+=\s*+(?P<value>{_VALUE})\s*+(?=[;,)])"
)
_ELEMENTS = [
    # tap[3] = 5;   h(3) <= 5;
    r"\b(?P<name>[a-z_]\w*+) *+[\[(] *+(?P<index>\d++) *+[\])]\s*+[<:]?=\s*+(?P<value>[^;\n]++);",
    _NUMBERED,
    # 3'd5: word <= 5;   when 5 => word <= 5;
    rf"(?<![\w'])(?P<index>{_LABELS}|default|others)\s*+(?::|=>)\s*+(?:begin\s++)?"
    r"(?P<name>[a-z_]\w*+)\s*+[<:]?=\s*+(?P<value>[^;\n]++);",
    # x"05" when "101",
    rf"(?P<name>)(?P<value>{_VALUE})\s++when\s++(?P<index>[\w\" |]++)\s*+[,;]",
]
_FEWEST_ELEMENTS = 3
_NO_DIGIT = re.compile(r".*'s?.|^\w\"|[^a-z0-9]", re.IGNORECASE | re.ASCII)
#: What mirrors, extends or changes the array `@`.
_COMPUTING = (
    r"\b(?:flip\w*+|wrev|rot90|reversed|pad)\(\s*+@",
    r"@(?:\[[^\]\n]*+\])?[\[(][^;\n\])]{0,40}:\s*+-1\s*+[:\])]",
    r"@[\w.()]{0,40}\.(?:rev|reverse|extend|append)\(",
    r"-\s*+\w++\s*+\]\s*+=\s*+@\[[a-z]",
    r"=\s*+(?:\w+\.(?:concatenate|r_|hstack|append)[\[(]|\[)[^;\n]{0,200}@[^;\n]{0,200}@",
    r"(?:^|;)[ \t]*+@\s*+(?:[-+*/]=|=[^=;\n][^;\n]*@|[\[(][^=;\n]*+=(?!=)(?!\s*[\[{]))",
)


def _index(label: str) -> int:
    """A decimal, a Verilog number or a VHDL bit string."""
    radix = prefixed_radix([label]) or (2 if label[0] == '"' else 10)
    return WordFormat(radix).value(label.removeprefix('"'), 0)


def listed_elements(code: str) -> Iterator[tuple[str, list[Cell], str | None]]:
    """For each array, its name, its values in the order of their indices, and what is wrong."""
    for pattern in _ELEMENTS:
        found: dict[str, list[tuple[str, Cell]]] = defaultdict(list)
        position, line = 0, 1
        for element in re.finditer(pattern, code, re.IGNORECASE):
            line += code.count("\n", position, position := element.start())
            for label in re.split("[,|]", element["index"]):
                found[element["name"]].append((label.strip(), (element["value"].strip(), line)))
        for name, elements in found.items():
            given = [word for _, (word, _) in elements if re.fullmatch(_VALUE, word, re.IGNORECASE)]
            digits = [int(_NO_DIGIT.sub("", word)[:16] or "0", 36) for word in given]
            # Zeros clear a delay line, and states count up. A biquad's feedback has two elements.
            is_other = not any(digits) or (pattern is _NUMBERED and counts(digits))
            if len(given) + (name.lower() == "a") >= _FEWEST_ELEMENTS and not is_other:
                yield name.rstrip("_"), *_in_order(name, elements)


def _in_order(name: str, elements: list[tuple[str, Cell]]) -> tuple[list[Cell], str | None]:
    """A case's default is an element if it stands for the one address that is left."""
    defaults = [cell for label, cell in elements if label.isalpha()]
    pairs = ((_index(label), cell) for label, cell in elements if not label.isalpha())
    numbered = sorted((index, (word.replace(" ", ""), line)) for index, (word, line) in pairs)
    digits = re.sub(r".*others.*|.*'s?.", "", defaults[0][0].lower()) if defaults else ""
    if re.search("[1-9a-f]", digits) and len(numbered).bit_count() > 1:
        numbered.append(((1 << len(numbered).bit_length()) - 1, defaults[0]))
    cells = [cell for _, cell in numbered]
    first = 1 if numbered and numbered[0][0] == 1 and name.lower() != "a" else 0
    for expected, (index, (word, line)) in enumerate(numbered, start=first):
        if not re.fullmatch(_VALUE, word, re.IGNORECASE):
            return cells, f"line {line}: the taps are computed. Give each its value"
        if index != expected:
            return cells, f"line {line}: {name} has element {index}, not {expected}. Give each once"
    return cells, None


def computing_line(name: str, text: str) -> int | None:
    """The line that makes other taps of an array, as by mirroring half of them."""
    code = re.sub(r"(?:#|//|%)[^\n]*", "", text)
    found = re.search("|".join(_COMPUTING).replace("@", rf"(?<![\w.]){name}\b"), code, re.M)
    return code.count("\n", 0, found.end()) + 1 if found else None
