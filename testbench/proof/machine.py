"""The registers and the logic between some cuts in a netlist, run one clock at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter

from .cells import Cells
from .netlist import Netlist, Piece, Signal
from .words import Run, Value, cut

#: What each register and memory of a machine holds.
Registers = tuple[Value, ...]
#: The values of cells on one clock: of the cuts and the registers, and then of logic as it is read.
Clock = dict[int, Value]


class Machine:
    """All that the `watched` cells depend on, back to the `cuts`, whose values are given from
    outside. Any other input of the core is unknown."""

    def __init__(
        self, netlist: Netlist, cells: Cells, cuts: Iterable[int], watched: Iterable[int]
    ) -> None:
        self._netlist, self._cells, self._words = netlist, cells, cells.words
        self._cuts = set(cuts)
        self._supports: dict[int, frozenset[int]] = {}
        self._readers: dict[int, Callable[[Clock], Value]] = {}
        self.registers: list[int] = []
        waiting = [source for cell in watched for source in self.support(cell)]
        seen = set(self._cuts)
        while waiting:
            if (cell := waiting.pop()) not in seen:
                seen.add(cell)
                self.registers.append(cell)
                waiting += self.feeders(cell)
        self._updates = [self._update(cell) for cell in self.registers]

    def support(self, cell: int) -> frozenset[int]:
        """The cuts and the registers that a cell's value follows within a clock."""
        if cell not in self._supports:
            is_given = cell in self._cuts or self._netlist.cells[cell].is_state
            self._supports[cell] = frozenset([cell]) if is_given else self.feeders(cell)
        return self._supports[cell]

    def feeders(self, cell: int) -> frozenset[int]:
        """The support of a cell's operands."""
        return frozenset().union(*map(self.support, self._netlist.cells[cell].sources))

    def clock(self, registers: Registers) -> Clock:
        """With every cut unknown."""
        return dict.fromkeys(self._cuts) | dict(zip(self.registers, registers, strict=True))

    def following(self, clock: Clock) -> Registers:
        """The registers after this clock's edge."""
        return tuple([update(clock) for update in self._updates])

    def watcher(self, cell: int) -> Callable[[Clock], Value]:
        """Gives a cell's value, and leaves the clock as it is."""
        read = self._cell_reader(cell)
        return _remembered(self.support(cell), lambda clock: read(dict(clock)))

    def _update(self, number: int) -> Callable[[Clock], Value]:
        cell, cells = self._netlist.cells[number], self._cells
        operands = [self._signal_reader(signal) for signal in cell.operands]
        if cell.operation == "register":
            (taken,), width = operands, cell.widths[-1]
            return _remembered(
                self.feeders(number), lambda clock: cells.stored(taken(clock), width)
            )

        def written(clock: Clock) -> Value:
            values = [operand(clock) for operand in operands]
            writes = [values[first : first + 3] for first in range(0, len(values), 3)]
            return cells.written(clock[number], cell.depth, cell.widths[1], writes)

        return _remembered(self.feeders(number) | {number}, written)

    def _cell_reader(self, number: int) -> Callable[[Clock], Value]:
        if number not in self._readers:
            if number in self._cuts or self._netlist.cells[number].is_state:
                self._readers[number] = itemgetter(number)
            else:
                compute = self._logic(number)

                def read(clock: Clock) -> Value:
                    if number not in clock:
                        clock[number] = compute(clock)
                    return clock[number]

                self._readers[number] = read
        return self._readers[number]

    def _logic(self, number: int) -> Callable[[Clock], Value]:
        operation, signals, widths, _, words = self._netlist.cells[number]
        operands, result = [self._signal_reader(each) for each in signals], self._cells.result
        if operation in ("input", "table"):
            value = self._words.contents(words) if operation == "table" else None
            return lambda _: value
        if operation == "buffer":
            return operands[0]

        def computed(clock: Clock) -> Value:
            return result(operation, widths, *[operand(clock) for operand in operands])

        def chosen(clock: Clock) -> Value:
            choice = operands[0](clock)
            return operands[1 + choice](clock) if isinstance(choice, int) else computed(clock)

        return chosen if operation == "mux" else computed

    def _signal_reader(self, signal: Signal) -> Callable[[Clock], Value]:
        cells = [piece.cell for piece in signal if piece.cell is not None]
        readers = [self._cell_reader(cell) for cell in cells]
        if cells and signal == (Piece(cells[0], 0, self._netlist.cells[cells[0]].widths[-1]),):
            return readers[0]
        known: dict[tuple[Value, ...], Value] = {}

        def read(clock: Clock) -> Value:
            values = tuple([reader(clock) for reader in readers])
            if values not in known:
                known[values] = self._words.joined(_runs(signal, values))
            return known[values]

        return read


def _runs(signal: Signal, values: Sequence[Value]) -> list[Run]:
    runs, of_cells = [], iter(values)
    for piece in signal:
        value = piece.constant if piece.cell is None else next(of_cells)
        runs += cut(value, piece.low, piece.bits, piece.copies)
    return runs


def _remembered(
    support: Iterable[int], compute: Callable[[Clock], Value]
) -> Callable[[Clock], Value]:
    """`compute`, run only once for each set of values that it depends on."""
    key_of = itemgetter(*support) if support else lambda _: ()
    known: dict[object, Value] = {}

    def remembered(clock: Clock) -> Value:
        key = key_of(clock)
        if key not in known:
            known[key] = compute(clock)
        return known[key]

    return remembered
