"""The lines of a table: which are comments, which are titles, and which hold values."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

from .contents import Clues
from .numerals import NOT_FINITE, Cell, refusal
from .words import expects_words, is_bare_word, is_word, prefixed_radix

_COMMENT = re.compile(r"#|//|/\*|(?<!\d)%|(?<!\S)(?:--|!)(?:\s|$)|^;\s*[^\W\d]|^sep=|^```|^\*")
_SPREADSHEET_ERROR = re.compile(r"#(?:[A-ZÄ/0]+[!?]|N/?[AV]\b)")
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_ADDRESS = re.compile(r"(?<!\S)@([0-9a-fA-F_]{1,16})\b")
_TOTAL = re.compile(r"[\"',;\t ]*(?:total|sum|summe|somme)\b", re.IGNORECASE)
DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|\d\d:\d\d")

_NUMBER = re.compile(r"[-+(]?[\d.,]*\d(?:[eE][-+]?\d+)?[-.)]?")
_STARTS_WITH_VALUE = re.compile(
    r"[\"']?[-+]?[\d.,]{1,40}(?:[eE][-+]?\d+)?[\"']?\s*[,;\t|](?!\d+ *[a-zA-Z]{2})"
)
_SHORT_NAME = re.compile(r"[^\W\d]\w?[\[(]?\d{0,2}[\])]?")
_NAMED_VALUES = re.compile(r"[^\d,;]*?(?:[\s,;:=]++[-+]?[\d.]++(?:[eE][-+]?\d+)?){3,}\W*")
#: One word beside a signed or fractional number, such as "about -0.25".
_ALMOST_VALUES = re.compile(r"[^\W\d_]+\.? (?:-\d|\d+[.,;\t]-?\d)[-\d.,;\t]*|-?0[.,]\d+ ?[^\W\d_]+")
#: Headings that happen to be hexadecimal too.
_HEX_HEADING = re.compile(r"[a-f]|adc|dac|dec", re.IGNORECASE)
#: A title is judged by this much of it.
_LONGEST_TITLE = 400


def content_lines(texts: Iterable[str]) -> Iterator[Cell]:
    """The lines that hold more than a comment or empty cells, without their comments."""
    in_block_comment = False
    for line, text in enumerate(texts, start=1):
        if "\x1b" in text:
            text = _COLOUR_CODE.sub("", text)
        if in_block_comment or _COMMENT.search(text):
            text, in_block_comment = _without_comments(text, line, in_block_comment)
        if text.strip().strip(" \t,;\"'|"):
            yield text.strip(" \n"), line


def _without_comments(text: str, line: int, in_block: bool) -> tuple[str, bool]:
    """Also tells whether a /* comment is still open."""
    kept, position = [], 0
    while True:
        if in_block:
            position = text.find("*/", position) + 2
            if position < 2:
                return " ".join(kept), True
        comment = _COMMENT.search(text, position)
        kept.append(text[position : comment.start() if comment else None])
        if comment and (error := _SPREADSHEET_ERROR.match(text, comment.start())):
            raise refusal(line, f"{error[0]} is a spreadsheet's error. Correct its formula")
        if not comment or comment[0] != "/*":
            return " ".join(kept), False
        in_block, position = True, comment.end()


def remarks_in(texts: Iterable[str]) -> str:
    """The comments among these lines."""
    return "\n".join(text[found.start() :] for text in texts if (found := _COMMENT.search(text)))


def has_addresses(lines: Iterable[Cell]) -> bool:
    """Whether a line starts with an address of `$readmemh`, such as `@10`."""
    return any(_ADDRESS.match(text.lstrip()) for text, _ in lines)


def without_addresses(lines: Iterable[Cell]) -> Iterator[Cell]:
    """Raises BadInput unless each address follows the word before it."""
    expected = None
    for text, line in lines:
        words = []
        for word in text.split():
            if not (marker := _ADDRESS.fullmatch(word)):
                words.append(word)
                expected = (expected or 0) + 1
                continue
            address = int(marker[1].replace("_", "") or "0", 16)
            if expected not in (None, address):
                raise refusal(line, f"{word} is not the next address. List every word, in order")
            expected = address
        if words:
            yield " ".join(words), line


def is_total(text: str) -> bool:
    """Whether it is the row of sums under a spreadsheet's table."""
    return _TOTAL.match(text) is not None


def words_in(text: str) -> list[str]:
    """The cells of a line, whatever separates them."""
    return [word for word in re.split(r"[\s,;|\"]+", text) if word]


def is_title(text: str) -> bool:
    """Whether a line holds words, as opposed to values, even mistyped ones."""
    text = text[:_LONGEST_TITLE]
    cells = [cell for cell in re.split(r"[\s,;|\"']+", text) if cell.strip("-")]
    if all(map(_looks_like_value, cells)):
        is_rule = re.fullmatch(r"[-=_\s,;|]{3,}", text)
        return bool(is_rule or DATE.fullmatch(text))
    if prefixed_radix(text.replace(",", " ").split()):
        return False
    if not re.search(r"\d", text):
        return True
    if _STARTS_WITH_VALUE.match(text):
        return False
    has_a_word = re.search(r"(?<![\d.])[^\W\d_]{2}|\d[^\W\d_]{3}", text)
    return bool(has_a_word) or all(map(_SHORT_NAME.fullmatch, cells))


def _looks_like_value(cell: str) -> bool:
    return bool(
        not cell.strip("0123456789+-.") or NOT_FINITE.fullmatch(cell) or prefixed_radix([cell])
    )


def shape_of(text: str) -> list[bool]:
    """For each cell of a line, whether it is a number."""
    separator = next((mark for mark in ";\t|," if mark in text), ",")
    return [bool(_NUMBER.fullmatch(cell.strip(" \"'")[:80])) for cell in text.split(separator)]


def split_titles(lines: Sequence[Cell], clues: Clues) -> tuple[list[str], Sequence[Cell]]:
    """The lines above the values, of which the last may be the header, and the values."""
    start = next((k for k, (text, _) in enumerate(lines) if not is_title(text)), len(lines))
    start = _first_row_with_remarks(lines, start)
    start = _first_hexadecimal_row(lines, start, clues)
    if start < len(lines) - 1 and re.fullmatch(r"[,;\t]0(?:[,;\t]\d+)*", lines[start][0]):
        start += 1  # pandas numbers the columns that have no name.
    for text, line in lines[:start]:
        if _NAMED_VALUES.fullmatch(text[:_LONGEST_TITLE].rstrip("eE")) and not DATE.search(text):
            raise refusal(line, "holds both words and values. Give each a line of its own")
    if 0 < start < len(lines):
        text, line = lines[start - 1]
        if _ALMOST_VALUES.fullmatch(text):
            problem = f"{text[:40]!r} may be a title or a value. Correct it, or start it with #"
            raise refusal(line, problem)
    return [text for text, _ in lines[:start] if text.strip("-=_ ,;|\t")], lines[start:]


def _first_row_with_remarks(lines: Sequence[Cell], start: int) -> int:
    """Rows that begin with a remark look like titles, but they have the last row's shape."""
    rows = [text for text, _ in lines[-2:] if not is_total(text)]
    shape = shape_of(rows[-1]) if rows else []
    if not any(shape) or all(shape):
        return start
    if start == len(lines) and lines and is_total(lines[-1][0]):
        start -= 1
    while start > 0 and shape_of(lines[start - 1][0]) == shape:
        start -= 1
    return start


def _first_hexadecimal_row(lines: Sequence[Cell], start: int, clues: Clues) -> int:
    """Words such as FFDA look like titles, too."""
    below = [word for text, _ in lines[start:] for word in words_in(text)]
    if clues.hints.radix == 10 or not all(map(is_bare_word, below)):
        return start
    widths = set(map(len, below))
    while start > 0:
        words = words_in(lines[start - 1][0])
        if not all(map(is_word, words)) or not all(map(is_bare_word, words)):
            break
        is_as_wide = not widths or {len(word) for word in words} <= widths
        if all(map(_HEX_HEADING.fullmatch, words)) and not (expects_words(clues) and is_as_wide):
            break
        are_short_names = all(re.fullmatch(r"[a-fA-F]\d", word) for word in words)
        if are_short_names and not expects_words(clues) and (widths - {2} or _are_labels(words)):
            break
        start -= 1
    return start


def _are_labels(words: Sequence[str]) -> bool:
    """Such as b0 b1 b2."""
    return len(words) > 1 and words[1].lower() == f"{words[0][0].lower()}{int(words[0][1]) + 1}"
