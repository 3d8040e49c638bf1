"""A linear circuit as a list of statements, each one weighted sum and then one quantization."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

from ..analysis.ranges import Analysis
from ..graph.circuit import Clip, Input, Round, Sum, Term, Wrap
from ..words.formats import Format
from ..words.rounding import Rounding, round_shift

#: (node, lag) -> the integer that multiplies its raw word.
Taps = dict[tuple[int, int], int]


@dataclass(frozen=True)
class Statement:
    """The raw word of `node` is the sum of `taps`, less `shift` low bits, rounded by `mode`.
    If that may not fit `word`, it `saturates`, or else wraps."""

    node: int
    taps: Taps
    word: Format
    #: The least and the greatest value of the sum.
    span: tuple[int, int]
    shift: int = 0
    mode: Rounding = "floor"
    saturates: bool = False
    wraps: bool = False

    @property
    def is_exact(self) -> bool:
        return not (self.shift or self.saturates or self.wraps)

    @property
    def rounded_bits(self) -> int:
        """The width of the signed result, before it is made to fit."""
        low, high = (round_shift(end, self.shift, self.mode) for end in self.span)
        return Format.holding(low, high + (self.mode == "half-even"), signed=True).bits


@dataclass(frozen=True)
class Statements:
    """`states` are in the order of evaluation, and only they and the inputs are read.

    Each of the `outputs` is computed after them or, where it is an input as it came, is that one's
    number. It has the raw word of its term's node.
    """

    states: list[Statement]
    outputs: list[Statement | int]

    @property
    def computed(self) -> list[Statement]:
        return [*self.states, *(each for each in self.outputs if isinstance(each, Statement))]


def statements_of(analysis: Analysis) -> Statements | None:
    """None unless the circuit is linear, and saturates only at the ends of signed formats."""
    circuit = analysis.circuit
    if not all(isinstance(node, Input | Sum | Round | Clip | Wrap) for node in circuit.nodes):
        return None
    nodes = [index for index in sorted(analysis.forms) if index >= len(circuit.inputs)]
    states = {index: _statement(analysis, index) for index in nodes}
    if any(each.saturates and not _fills(analysis, each) for each in states.values()):
        return None
    #: The outputs get the numbers that follow those of the nodes.
    first_output = len(circuit.nodes)
    copies = dict(enumerate((_copy(analysis, term) for term in circuit.outputs), first_output))
    merged = _merged(states | copies, first_output)
    outputs = [
        term.node if term.node < len(circuit.inputs) and not term.delay else merged[number]
        for number, term in enumerate(circuit.outputs, first_output)
    ]
    return Statements([each for number, each in merged.items() if number < first_output], outputs)


def _statement(analysis: Analysis, index: int) -> Statement:
    node, word = analysis.circuit.nodes[index], analysis.formats[index]
    form = analysis.forms[index][0]
    taps = {(source, lag): tap for source in form for lag, tap in form[source].items() if tap}
    if isinstance(node, Sum):
        return Statement(index, taps, word, analysis.spans[index])
    plain = Statement(index, taps, word, analysis.operand_spans(index)[0])
    if isinstance(node, Round):
        return replace(plain, shift=analysis.scaling.shifts[index], mode=node.mode)
    overflows = analysis.can_overflow(index)
    if overflows and isinstance(node, Clip):
        return replace(plain, saturates=True)
    return replace(plain, wraps=overflows)


def _fills(analysis: Analysis, statement: Statement) -> bool:
    word = statement.word
    return word.signed and analysis.raw_limits(statement.node) == (word.min_raw, word.max_raw)


def _copy(analysis: Analysis, term: Term) -> Statement:
    word, span = analysis.formats[term.node], analysis.spans[term.node]
    return Statement(term.node, {(term.node, term.delay): 1}, word, span)


def _merged(statements: dict[int, Statement], first_output: int) -> dict[int, Statement]:
    """With each quantization in the statement of the sum that it follows, where nothing else reads
    that sum, and without the states that only copy another."""
    statements = dict(statements)
    for number in [number for number in statements if number < first_output]:
        if _is_copy(statements[number], number):
            copy = statements.pop(number)
            statements = {k: _reading_through(each, number, copy) for k, each in statements.items()}
    readers = Counter(source for each in statements.values() for source, _ in each.taps)
    for number in list(statements):
        last = statements[number]
        if len(last.taps) != 1 or last.shift:
            continue
        ((source, lag), tap), first = *last.taps.items(), None
        if source < number and (lag, tap, readers[source]) == (0, 1, 1):
            first = statements.get(source)
        if first and last.is_exact:
            statements[number] = replace(statements.pop(source), node=last.node)
        elif first and not (first.saturates or first.wraps):
            fitting = {"word": last.word, "saturates": last.saturates, "wraps": last.wraps}
            statements[number] = replace(statements.pop(source), node=last.node, **fitting)
    return statements


def _is_copy(statement: Statement, number: int) -> bool:
    if not statement.is_exact or len(statement.taps) != 1:
        return False
    (((source, _), tap),) = statement.taps.items()
    return source != number and abs(tap).bit_count() == 1


def _reading_through(reader: Statement, number: int, copy: Statement) -> Statement:
    """`reader`, with what `copy` reads in the place of node `number`."""
    (((original, delay), factor),) = copy.taps.items()
    taps: Taps = {}
    for (source, lag), tap in reader.taps.items():
        place, weight = (
            ((original, lag + delay), tap * factor) if source == number else ((source, lag), tap)
        )
        taps[place] = taps.get(place, 0) + weight
    return replace(reader, taps={place: tap for place, tap in taps.items() if tap})
