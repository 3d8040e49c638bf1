"""The files that fill an FPGA's memory: Xilinx `.coe`, Quartus `.mif` and Intel HEX."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput
from .contents import MOST_NUMBERS, Clues, Contents, Grid, plural, too_many
from .decoding import blanked
from .numerals import Cell, listed, number, refusal
from .words import RADIX_NAMES, WordFormat, check_sign, is_far_smoother, twos_complement

COE_DATA_KEYS = ("coefdata", "memory_initialization_vector")
_COE_KEY = re.compile(r"\s*([a-z_]+)\s*=", re.IGNORECASE)
_VALUES_AFTER_THE_END = "a semicolon ends the values, yet more follow. Use commas"

_MIF_RADIXES = {"bin": 2, "oct": 8, "dec": 10, "uns": 10, "hex": 16}
_MIF_COMMENT = re.compile(r"--[^\n]*|%[^%]*%")
_MIF_ENTRY = re.compile(r"(?:(\w+)|\[\s*(\w+)\s*\.\.\s*(\w+)\s*\])\s*:([^:]+)")

_DATA, _END, _SEGMENT, _UPPER_ADDRESS = 0, 1, 2, 4
#: Longer records are rows of bytes, and not single words.
_WIDEST_RECORD_OF_ONE_WORD = 4


def read_coe(text: str, clues: Clues) -> Contents:
    """The file of Xilinx's FIR Compiler and of its memories."""
    statements = _coe_statements(text)
    cells = next((statements[key] for key in COE_DATA_KEYS if key in statements), None)
    if not cells:
        raise BadInput("has no values after `coefdata =`. Export it again")

    def stated(*keys: str) -> int | None:
        found = next((statements[key] for key in keys if statements.get(key)), None)
        return int(number(found[0][0].strip(","), found[0][1])) if found else None

    radix = clues.hints.radix or stated("radix", "memory_initialization_radix")
    if radix not in RADIX_NAMES:
        raise BadInput("states no radix of 2, 8, 10 or 16. Start it with `radix = 10;`")
    _warn_of_a_missing_comma(cells)
    cells, decimal = listed(cells, clues.hints.decimal if radix == 10 else ".")
    if radix == 10:
        values = [number(word, line, decimal) for word, line in cells]
    else:
        values = twos_complement(cells, radix, clues, _checked_width(stated("coefficient_width")))
    return Contents(f"Xilinx .coe, radix {radix}", {"": Grid.of(values)})


def _checked_width(bits: int | None) -> int | None:
    if bits is not None and not 0 < bits <= 1024:
        raise BadInput(f"states a width of {bits} bits. Correct it")
    return bits


def _warn_of_a_missing_comma(cells: Sequence[Cell]) -> None:
    uses_commas = "," in cells[0][0] + cells[len(cells) // 2][0]
    for (word, line), (following, _) in pairwise(cells if uses_commas else []):
        if not word.endswith(",") and not following.startswith(","):
            progress.warn(f"Line {line} has no comma after {word[-20:]}: one is assumed.")
            return


def _coe_statements(text: str) -> dict[str, list[Cell]]:
    """The words after each key. A semicolon ends a statement, and starts a comment."""
    statements: dict[str, list[Cell]] = {}
    texts = text.split("\n")
    key, is_open, last_line = "", False, 0
    for line, content in enumerate(texts, start=1):
        parts, comment = _coe_line(content)
        for part in parts:
            if match := _COE_KEY.match(part):
                key, is_open, part = match[1].lower(), True, part[match.end() :]
                if key in statements and key in COE_DATA_KEYS:
                    raise refusal(line, f"{key} is given a second time. Keep one of the two")
                statements[key] = []
            if part.strip() and key:
                if not is_open and key in COE_DATA_KEYS:
                    raise refusal(last_line, _VALUES_AFTER_THE_END)
                statements[key] += [(word, line) for word in part.split()]
                last_line = line
        if comment is not None and key in COE_DATA_KEYS and parts[0].strip():
            is_open = False
            if re.fullmatch(r"[-+\d.,\s]*+", comment) and re.search(r"\d", comment):
                raise refusal(line, _VALUES_AFTER_THE_END)
    if is_open and key in COE_DATA_KEYS and ";" not in "".join(texts[last_line - 1 :]):
        if texts[last_line - 1].rstrip().endswith(","):
            raise refusal(last_line, "the values end in a comma, so the file is cut short. Mend it")
        progress.warn(f"Line {last_line} has no closing semicolon: check that no value is missing.")
    return statements


def _coe_line(text: str) -> tuple[list[str], str | None]:
    """The statements on a line, and what follows their last semicolon, if they have one."""
    parts = re.split(r"#|//|%", text, maxsplit=1)[0].split(";")
    count = 1
    while count < len(parts) and parts[count - 1].strip() and _COE_KEY.match(parts[count]):
        count += 1
    return parts[:count], parts[count] if count < len(parts) else None


def read_mif(text: str, clues: Clues) -> Contents:
    """Quartus's memory initialization file. Zeros that only fill the memory's end are dropped."""
    code = _MIF_COMMENT.sub(blanked, text)
    begin = re.search(r"\bcontent\s+begin\b", code, re.IGNORECASE)
    end = begin and re.compile(r"\bend\b", re.IGNORECASE).search(code, begin.end())
    if not begin or not end:
        raise BadInput("has no CONTENT BEGIN with its END, so it is cut short. Export it again")
    stated = dict(re.findall(r"\b(\w+)\s*=\s*(\w+)", code[: begin.start()].lower()))
    data_radix, address_radix = stated.get("data_radix", "hex"), stated.get("address_radix", "hex")
    if not {data_radix, address_radix} <= set(_MIF_RADIXES):
        raise BadInput("states an unknown radix. Use BIN, OCT, DEC, UNS or HEX")
    if not all(re.fullmatch(r"\d{1,9}", stated.get(key, "")) for key in ("width", "depth")):
        raise BadInput("does not state both WIDTH and DEPTH. Export it again")
    width, depth = _checked_width(int(stated["width"])) or 1, int(stated["depth"])

    first_line = code.count("\n", 0, begin.end()) + 1
    body = code[begin.end() : end.start()]
    memory, filled = _mif_memory(body, first_line, _MIF_RADIXES[address_radix], depth)
    used = [k for k, (word, _) in memory.items() if k not in filled or word.strip("0")]
    count = max(used, default=-1) + 1
    if missing := [address for address in range(count) if address not in memory]:
        raise BadInput(f"has no word at address {missing[0]}. Write it, or 0")
    cells = [memory[address] for address in range(count)]
    values = _mif_values(cells, data_radix, width, clues)
    if clues.port is None:  # Zeros at the end are taps only as the mirror of those at the start.
        given = [k for k, value in enumerate(values) if value] or [0]
        values = values[: given[-1] + 1 + given[0]]
        count = len(values)
    skipped = [f"{plural(depth - count, 'unused word')} at the end"] if depth > count else []
    return Contents(f"Quartus .mif, {width} bits", {"": Grid.of(values)}, skipped=skipped)


def _mif_memory(body: str, line: int, radix: int, depth: int) -> tuple[dict[int, Cell], set[int]]:
    """The word at each address, and the addresses that only a range has filled."""
    memory: dict[int, Cell] = {}
    filled: set[int] = set()
    written = 0
    for statement in body.split(";"):
        text = statement.strip()
        line += statement.count("\n")
        if not text:
            continue
        if not (entry := _MIF_ENTRY.fullmatch(text)):
            raise refusal(line, f"{text[:40]!r} is not `address : word;`. Correct it")
        words, is_range = entry[4].replace(",", " ").split() or [""], entry[1] is None
        first = WordFormat(radix).value(entry[1] or entry[2], line)
        last = WordFormat(radix).value(entry[3], line) if is_range else first + len(words) - 1
        if not first <= last < depth:
            raise refusal(line, f"address {last} is not within the DEPTH of {depth}. Correct it")
        written += last - first + 1
        if last >= MOST_NUMBERS or written > 2 * MOST_NUMBERS:
            raise too_many()
        addresses = range(first, last + 1)
        memory |= {address: (words[k % len(words)], line) for k, address in enumerate(addresses)}
        if is_range:
            filled.update(addresses)
        else:
            filled.difference_update(addresses)
    return memory, filled


def _mif_values(cells: Sequence[Cell], data_radix: str, width: int, clues: Clues) -> list[int]:
    """A memory's words have no sign of their own: it is told from the shape of the taps."""
    radix = _MIF_RADIXES[data_radix]
    signed = twos_complement(cells, radix, clues, width)
    if clues.hints.bits or clues.port or data_radix == "dec":
        return signed
    unsigned = [value % (1 << width) for value in signed]
    if data_radix == "uns" and not is_far_smoother(signed, unsigned):
        return unsigned
    check_sign(signed, cells, width)
    return signed


class _Record(NamedTuple):
    address: int
    data: bytes
    line: int


def read_intel_hex(text: str, clues: Clues) -> Contents:
    """Addressed by word, as Quartus writes it, or by byte, as linkers do.

    The intelhex package refuses the first of these, whose records seem to it to overlap.
    """
    records = sorted(_data_records(text))
    if not records:
        raise BadInput("has no data records. Export it again")
    bytes_per_address = _bytes_per_address(records)
    size, is_big_endian = _word_layout(records, bytes_per_address, clues)
    data = [(byte, record.line) for record in records for byte in record.data]
    if len(data) % size:
        raise BadInput(f"has {len(data)} bytes, which are no whole words of {size}. Correct `bits`")
    if len(data) > size * MOST_NUMBERS:
        raise too_many()
    cells = []
    for start in range(0, len(data), size):
        word = bytes(byte for byte, _ in data[start : start + size])
        cells.append(((word if is_big_endian else word[::-1]).hex().upper(), data[start][1]))
    values = twos_complement(cells, 16, clues)
    return Contents(f"Intel HEX, words of {plural(size, 'byte')}", {"": Grid.of(values)})


def _data_records(text: str) -> Iterator[_Record]:
    base = 0
    for line, content in enumerate(text.split("\n"), start=1):
        content = re.split(r"#|//|--|;", content, maxsplit=1)[0].strip()
        if not content:
            continue
        is_record = re.fullmatch(r":(?:[0-9a-fA-F]{2}){5,260}", content)
        record = bytes.fromhex(content[1:]) if is_record else b""
        if not record or len(record) != record[0] + 5 or sum(record) % 256:
            raise refusal(line, "this record has a wrong length or checksum. Export it again")
        kind, data = record[3], record[4:-1]
        if kind == _END:
            return
        if kind == _DATA and data:
            yield _Record(base + int.from_bytes(record[1:3]), data, line)
        elif kind in (_SEGMENT, _UPPER_ADDRESS):
            base = int.from_bytes(data) << (4 if kind == _SEGMENT else 16)
    raise BadInput("has no end record (:00000001FF), so it is cut short. Export it again")


def _bytes_per_address(records: Sequence[_Record]) -> int:
    if len(records) == 1:
        return 1
    size = len(records[0].data) // max(records[1].address - records[0].address, 1)
    for before, record in pairwise(records):
        if (record.address - before.address) * size != len(before.data):
            raise refusal(record.line, "this record does not follow the last. List every word")
    return size


def _word_layout(
    records: Sequence[_Record], bytes_per_address: int, clues: Clues
) -> tuple[int, bool]:
    """The bytes in a word, and whether the highest comes first."""
    order, length = clues.hints.format, len(records[0].data)
    if bytes_per_address > 1:
        return bytes_per_address, order != "little-endian"
    bits = clues.hints.bits or (clues.port.bits if clues.port else None)
    size = -(-bits // 8) if bits else None
    are_alike = len(records) > 1 and all(len(record.data) == length for record in records)
    if are_alike and length <= min(size or length, _WIDEST_RECORD_OF_ONE_WORD):
        return length, order != "little-endian"
    if size is None or (size > 1 and order not in ("big-endian", "little-endian")):
        raise BadInput(
            "is addressed by byte, so its words may be bytes or wider, with either byte first. "
            'State bits = 8, or bits = 16 and format = "little-endian" or format = "big-endian"'
        )
    return size, order == "big-endian"
