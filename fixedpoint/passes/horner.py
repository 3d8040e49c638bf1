"""A linear circuit as a program for one adder: Horner's rule over columns of signed digits.

Each coefficient is written in canonical signed digits. For each power of two, the lowest first, the
accumulator is halved, and then takes every sample whose coefficient has a digit there. What halving
drops is final, so the result leaves the accumulator one bit at a time, and exactly.

A wide word is stored in pieces. Each is an operand by itself, some columns above the one before it,
so no carry passes between them. A word is cut from its top, and its lowest piece ends in zeros.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from ..analysis.ranges import Analysis
from ..words.csd import csd_digits, csd_weight
from ..words.formats import Format
from .statements import Statement, Statements

#: The others depend on the sum's sign, which is known only after its low bits have left.
ROUNDINGS = "floor", "half-up", "half-even"
#: Clocks from the row that addresses an operand to the one that negates it, and adds it.
FETCH_CLOCKS, ADD_CLOCKS = 1, 2


class Action(IntEnum):
    """What a row does besides adding. Those from `DROP` on halve the accumulator first, and say
    what becomes of the bit that leaves it."""

    NOTHING = 0
    #: Starts a statement.
    CLEAR = 1
    #: After an overflow: puts in a bit of the limit, or its sign, in place of the result's.
    LIMIT = 2
    LIMIT_SIGN = 3
    DROP = 4
    KEEP = 5
    #: Keeps the result's lowest bit, or a zero after a tie.
    KEEP_EVEN = 6
    #: Notes an overflow if the bit differs from the one before it.
    GUARD = 7


class Write(IntEnum):
    NEVER = 0
    ALWAYS = 1
    AFTER_OVERFLOW = 2


@dataclass
class Row:
    """What the machine does on one clock. Its stages work on different operands."""

    #: The RAM's address, to read or to write: a piece, and how many samples old it is.
    slot: int = 0
    lag: int = 0
    reads: bool = False
    write: Write = Write.NEVER
    #: What is written: 0 for the piece that has been collected, or else a piece of the input.
    source: int = 0
    #: Of the operand that the row before has read.
    is_signed: bool = False
    negates: bool = False
    #: Of the operand before that.
    carry: bool = False
    action: Action = Action.NOTHING
    #: Where a kept bit goes: 0 for the piece that is being collected, or else an output.
    target: int = 0


class Piece(NamedTuple):
    """The bits of `node` from `low` up, which is negative where the piece ends in zeros."""

    node: int
    low: int
    is_signed: bool
    #: How many samples of it the RAM keeps.
    length: int


class _Digit(NamedTuple):
    """Adds or subtracts a piece or, with no slot, the number one."""

    slot: int | None
    lag: int
    is_negative: bool


@dataclass
class Program:
    """`pieces` are the RAM's slots, of `piece_bits` bits each. Those of the inputs come first."""

    statements: Statements
    piece_bits: int
    pieces: list[Piece]
    input_pieces: int
    rows: list[Row] = field(default_factory=list)
    accumulator_bits: int = 2

    @property
    def interval(self) -> int:
        """A clock to take a beat, the rows, and a clock to give one."""
        return len(self.rows) + 2

    @property
    def outputs(self) -> list[Statement]:
        """By target, from 1."""
        return [each for each in self.statements.outputs if isinstance(each, Statement)]

    @property
    def longest_lag(self) -> int:
        return max(piece.length for piece in self.pieces) - 1


def digit_count(statements: Statements) -> int:
    """The nonzero digits of all coefficients. A program has more rows than that."""
    return sum(csd_weight(tap) for each in statements.computed for tap in each.taps.values())


def can_compile(statements: Statements) -> bool:
    """Whether there is something to compute, and the machine can round all of it."""
    computed = statements.computed
    rounds = all(each.mode in ROUNDINGS or not each.shift for each in computed)
    return rounds and any(each.taps for each in computed)


def stored_words(analysis: Analysis, statements: Statements) -> dict[int, Format]:
    """The format of each node that a statement reads, the inputs first."""
    read = {source for each in statements.computed for source, _ in each.taps}
    inputs = {k: node.format for k, node in enumerate(analysis.circuit.inputs) if k in read}
    return inputs | {each.node: each.word for each in statements.states}


def compiled(analysis: Analysis, statements: Statements, piece_bits: int) -> Program:
    """The program for statements that `can_compile`."""
    lengths: dict[int, int] = defaultdict(lambda: 1)
    for source, lag in (place for each in statements.computed for place in each.taps):
        lengths[source] = max(lengths[source], lag + 1)
    pieces = []
    for node, word in stored_words(analysis, statements).items():
        top = word.bits - piece_bits
        for low in reversed(range(top, -piece_bits, -piece_bits)):
            pieces.append(Piece(node, low, word.signed and low == top, lengths[node]))
    input_pieces = sum(piece.node < len(analysis.circuit.inputs) for piece in pieces)
    program = Program(statements, piece_bits, pieces, input_pieces)

    assembler = _Assembler(program)
    for state in statements.states:
        assembler.add(state, target=0)
    for target, output in enumerate(program.outputs, start=1):
        assembler.add(output, target)
    return program


class _Assembler:
    """Puts each step in the first row in which its operand is stored and the RAM is free."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._slots: dict[int, list[int]] = defaultdict(list)
        for slot, piece in enumerate(program.pieces):
            self._slots[piece.node].append(slot)
        #: The row that has last written each slot, and the one that addresses the next step.
        self._written: dict[int, int] = {}
        self._next = 0
        for slot in range(program.input_pieces):
            self._write(slot, row=slot, source=slot + 1)

    def _row(self, number: int) -> Row:
        rows = self._program.rows
        rows += [Row() for _ in range(number + 1 - len(rows))]
        return rows[number]

    def _write(self, slot: int, row: int, source: int = 0, write: Write = Write.ALWAYS) -> None:
        writing = self._row(row)
        writing.slot, writing.write, writing.source = slot, write, source
        self._written[slot] = row

    def _step(self, action: Action, target: int = 0, digit: _Digit | None = None) -> None:
        if digit and digit.slot is not None:
            if not digit.lag:
                self._next = max(self._next, self._written[digit.slot] + 1)
            while self._row(self._next).write:
                self._next += 1
            addressing, fetching = self._row(self._next), self._row(self._next + FETCH_CLOCKS)
            addressing.slot, addressing.lag, addressing.reads = digit.slot, digit.lag, True
            fetching.is_signed = self._program.pieces[digit.slot].is_signed
            fetching.negates = digit.is_negative
        adding = self._row(self._next + ADD_CLOCKS)
        adding.action, adding.target = action, target
        adding.carry = digit is not None and (digit.is_negative or digit.slot is None)
        self._next += 1

    def add(self, statement: Statement, target: int) -> None:
        columns = self._columns(statement)
        kept_bits = statement.word.bits
        bits = max(statement.rounded_bits, kept_bits + 1) if statement.saturates else kept_bits
        span = range(min([statement.shift, *columns]), statement.shift + bits)
        self._size_accumulator(columns, span)

        self._step(Action.CLEAR)
        for digit in columns[span.start]:
            self._step(Action.NOTHING, digit=digit)
        for column in span:
            first, *others = (columns[column + 1] if column + 1 in span else []) or [None]
            bit = column - statement.shift
            self._step(_action(statement, bit), target, first)
            self._store_if_whole(statement, target, bit, Write.ALWAYS)
            for digit in others:
                self._step(Action.NOTHING, digit=digit)
        for bit in range(kept_bits if statement.saturates else 0):
            self._step(Action.LIMIT_SIGN if bit == kept_bits - 1 else Action.LIMIT, target)
            self._store_if_whole(statement, target, bit, Write.AFTER_OVERFLOW)

    def _store_if_whole(self, statement: Statement, target: int, bit: int, write: Write) -> None:
        """Write the piece whose top bit the last step has collected, on the clock after that."""
        pieces, piece_bits = self._program.pieces, self._program.piece_bits
        for slot in () if target else self._slots[statement.node]:
            if pieces[slot].low + piece_bits - 1 == bit:
                self._write(slot, self._next + ADD_CLOCKS, write=write)

    def _columns(self, statement: Statement) -> dict[int, list[_Digit]]:
        """By power of two. In each, the newest samples come last, as they may still be on their
        way to the RAM."""
        columns: dict[int, list[_Digit]] = defaultdict(list)
        if statement.shift and statement.mode != "floor":
            columns[statement.shift - 1].append(_Digit(None, 0, False))
        for column, digit in sorted(self._digits(statement), key=lambda pair: -pair[1].lag):
            columns[column].append(digit)
        return columns

    def _digits(self, statement: Statement) -> Iterator[tuple[int, _Digit]]:
        for (source, lag), tap in statement.taps.items():
            for power in csd_digits(tap):
                for slot in self._slots[source]:
                    column = abs(power).bit_length() - 1 + self._program.pieces[slot].low
                    yield column, _Digit(slot, lag, power < 0)

    def _size_accumulator(self, columns: dict[int, list[_Digit]], span: range) -> None:
        program, size = self._program, 0
        for column in span:
            size = math.ceil(size / 2)
            for slot, *_ in columns[column]:
                is_signed = slot is not None and program.pieces[slot].is_signed
                size += 1 if slot is None else 1 << program.piece_bits - is_signed
            program.accumulator_bits = max(program.accumulator_bits, size.bit_length() + 1)


def _action(statement: Statement, bit: int) -> Action:
    """For a bit of the sum, counted from the result's lowest."""
    if bit < 0:
        return Action.DROP
    if bit >= statement.word.bits:
        return Action.GUARD
    may_tie = bit == 0 and statement.shift > 0 and statement.mode == "half-even"
    return Action.KEEP_EVEN if may_tie else Action.KEEP
