"""Yosys's reading of a core, as one flat list of cells of a few kinds, with one clock."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from .limits import Gap

#: A bit of a cell's output as (cell, place), a constant, or None for unknown.
Bit = tuple[int, int] | int | None
#: The same while the hierarchy is read: a net as (instance's path, Yosys's number).
_Bit = tuple[str, int] | int | None

#: Strings come first, so that nothing in one is taken for a comment.
_NO_CODE = re.compile(
    r'"(?:\\.|[^"\\\n])*"|\\\S+|//[^\n]*|/\*.*?\*/|\(\*(?!\s*\)).*?\*\)', re.DOTALL
)
_HARMLESS_DIRECTIVES = {"`timescale", "`default_nettype", "`resetall"}

_WORD_OPERATIONS = {"$add", "$sub", "$mul", "$and", "$or", "$xor", "$not"}
#: Whether the operands are exchanged, and whether the result is inverted.
_ORDERS = {"$lt": (False, False), "$gt": (True, False), "$ge": (False, True), "$le": (True, True)}


def bare_code(verilog: str) -> str:
    """The text without comments and attributes, some of which Yosys obeys and simulators do not."""
    code = _NO_CODE.sub(lambda found: found[0] if found[0][0] in '"\\' else " ", verilog)
    if directives := set(re.findall(r"`\w*", code)) - _HARMLESS_DIRECTIVES:
        raise Gap(f"it has the directive {min(directives)}, which tools may read differently")
    return code


def yosys_script(source: str, top: str, result: str) -> list[str]:
    """Nothing is optimized, so Yosys is trusted only to read."""
    return [
        f"read_verilog {source}",
        f"hierarchy -check -top {top}",
        "proc -norom -noopt",
        "check -assert",
        "opt_clean",
        "memory_collect",
        f"write_json {result}",
    ]


class Piece(NamedTuple):
    """`bits` bits of a cell's output from bit `low` up, and `copies` more of the highest. Without
    a cell they are `constant`, which is None for unknown."""

    cell: int | None
    low: int
    bits: int
    copies: int = 0
    constant: int | None = None


Signal = tuple[Piece, ...]


class Cell(NamedTuple):
    """`widths` are the operands', and then the result's. `cells.py` says what each one does.

    A "register" takes its operand on the clock. A "memory" has `depth` words, and an address, a
    word and an enable for each write port. A "table" holds `words`.
    """

    operation: str
    operands: tuple[Signal, ...]
    widths: tuple[int, ...]
    depth: int = 0
    words: tuple[int | None, ...] = ()

    @property
    def is_state(self) -> bool:
        return self.operation in ("register", "memory")

    @property
    def sources(self) -> set[int]:
        return {p.cell for signal in self.operands for p in signal if p.cell is not None}


class Netlist:
    """Each port of the top, and of every instance, is a cell of its own, so a proof can cut there.

    Only the names of the top's ports are relied on. Others suggest where to cut.
    """

    def __init__(self, design: dict[str, Any], top: str) -> None:
        self._modules = design["modules"]
        self._drafts: list[tuple[Cell, Sequence[list[_Bit]]]] = []
        self._drivers: dict[_Bit, Bit] = {}
        self._clocks: list[_Bit] = []
        self._named: dict[str, list[_Bit]] = {}
        self.inputs: dict[str, int] = {}
        #: The top's outputs, and the instances' ports as "instance.port".
        self.ports: dict[str, int] = {}
        #: The kinds of cell that were not understood, and whose outputs are unknown.
        self.unsupported: set[str] = set()
        for name, port in self._modules[top]["ports"].items():
            bits = _nets("", port["bits"])
            if _is_input(port):
                self.inputs[name] = len(self._drafts)
                self._drive(bits, self._cell("input", [], len(bits)))
            else:
                self.ports[name] = len(self._drafts)
                self._cell("buffer", [bits], len(bits))
        self._read_module(top, "")
        self.cells = [
            cell._replace(operands=tuple(map(self._signal, operands)))
            for cell, operands in self._drafts
        ]
        self._check_clocks()
        self._check_for_loops()

    def named(self, name: str) -> int | None:
        """The cell whose whole output is the net of this name, if there is one."""
        match self._signal(self._named.get(name, [])):
            case (Piece(int(cell), 0, bits, 0),) if bits == self.cells[cell].widths[-1]:
                return cell
        return None

    def _read_module(self, module: str, path: str) -> None:
        for name, net in self._modules[module]["netnames"].items():
            self._named[path + name] = _nets(path, net["bits"])
        for name, cell in self._modules[module]["cells"].items():
            pins = {pin: _nets(path, bits) for pin, bits in cell["connections"].items()}
            if cell["type"] in self._modules:
                self._read_instance(cell["type"], f"{path}{name}.", pins)
            else:
                self._read_cell(cell, pins)

    def _read_instance(self, module: str, path: str, pins: dict[str, list[_Bit]]) -> None:
        if any(name.startswith(path) for name in self.ports):
            raise Gap(f"two instances are called {path}")
        for name, port in self._modules[module]["ports"].items():
            inside, outside = _nets(path, port["bits"]), pins.get(name)
            if outside:
                source, sink = (outside, inside) if _is_input(port) else (inside, outside)
                self.ports[path + name] = len(self._drafts)
                self._drive(sink, self._cell("buffer", [source], len(source)))
        self._read_module(module, path)

    def _read_cell(self, cell: dict[str, Any], pins: dict[str, list[_Bit]]) -> None:
        kind, parameters = cell["type"], cell["parameters"]

        def number(name: str) -> int:
            return int(parameters.get(name, "0"), 2)

        if kind == "$dff" and number("CLK_POLARITY"):
            self._clocks += pins["CLK"]
            self._drive(pins["Q"], self._cell("register", [pins["D"]], len(pins["Q"])))
        elif kind == "$mem_v2":
            self._read_memory(pins, number, parameters["INIT"])
        elif "Y" in pins and (result := self._lowered(kind, pins, number)):
            self._drive(pins["Y"], _resized(result, len(pins["Y"]), signed=False))
        else:
            self.unsupported.add(kind)
            for pin, bits in pins.items():
                if cell["port_directions"][pin] != "input":
                    self._drive(bits, [None] * len(bits))

    def _lowered(
        self, kind: str, pins: dict[str, list[_Bit]], number: Callable[[str], int]
    ) -> list[_Bit] | None:
        """One of Yosys's cells, written with ours."""
        a, b, width = pins.get("A", []), pins.get("B", []), len(pins["Y"])
        signed = bool(number("A_SIGNED") and (not b or number("B_SIGNED")))
        widest = max(len(a), len(b))
        if kind in _WORD_OPERATIONS:
            operands = [_resized(each, width, signed) for each in (a, b) if each]
            return self._cell(kind[1:], operands, width)
        if kind in _ORDERS:
            is_exchanged, is_inverted = _ORDERS[kind]
            operands = [_resized(each, widest + (not signed), signed) for each in (a, b)]
            less = self._cell("less", operands[::-1] if is_exchanged else operands, 1)
            return self._cell("not", [less], 1) if is_inverted else less
        match kind:
            case "$pos":
                return _resized(a, width, signed)
            case "$neg":
                return self._cell("sub", [[0] * width, _resized(a, width, signed)], width)
            case "$eq" | "$ne":
                equal = self._cell("equal", [_resized(each, widest, signed) for each in (a, b)], 1)
                return equal if kind == "$eq" else self._cell("not", [equal], 1)
            case "$reduce_and":
                return self._cell("equal", [a, [1] * len(a)], 1)
            case "$reduce_or" | "$reduce_bool":
                return self._any(a)
            case "$logic_not":
                return self._cell("not", [self._any(a)], 1)
            case "$logic_and" | "$logic_or":
                return self._cell(kind.removeprefix("$logic_"), [self._any(a), self._any(b)], 1)
            case "$shr" | "$sshr":
                word = _resized(a, max(len(a), width), bool(number("A_SIGNED")))
                word += [word[-1] if kind == "$sshr" and number("A_SIGNED") else 0]
                return self._cell("right", [word, b], len(word))
            case "$shl" | "$sshl":
                return self._cell("left", [_resized(a, width, bool(number("A_SIGNED"))), b], width)
            case "$mux":
                return self._cell("mux", [pins["S"], a, b], width)
            case "$pmux":
                return self._cell(
                    "mux", [self._any(pins["S"]), a, self._one_of(pins["S"], b)], width
                )
        return None

    def _any(self, bits: list[_Bit]) -> list[_Bit]:
        if len(bits) == 1:
            return bits
        return self._cell("not", [self._cell("equal", [bits, [0] * len(bits)], 1)], 1)

    def _one_of(self, flags: list[_Bit], options: list[_Bit]) -> list[_Bit]:
        """The option whose flag is high. Yosys makes such a choice only of cases that exclude each
        other, since the attributes that would tell it otherwise are gone."""
        if len(flags) == 1:
            return options
        half, width = len(flags) // 2, len(options) // len(flags)
        lower = self._one_of(flags[:half], options[: half * width])
        upper = self._one_of(flags[half:], options[half * width :])
        return self._cell("mux", [self._any(flags[half:]), lower, upper], width)

    def _read_memory(
        self, pins: dict[str, list[_Bit]], number: Callable[[str], int], initial: str
    ) -> None:
        width, depth, writers = number("WIDTH"), number("SIZE"), number("WR_PORTS")
        is_clocked = number("WR_CLK_ENABLE") & number("WR_CLK_POLARITY") == (1 << writers) - 1
        is_wide = number("RD_WIDE_CONTINUATION") or number("WR_WIDE_CONTINUATION")
        if not is_clocked or is_wide or number("RD_CLK_ENABLE") or number("OFFSET"):
            raise Gap("it has a memory of an unsupported form")

        def of_port(port: int, pin: str) -> list[_Bit]:
            bits = number("ABITS") if pin.endswith("ADDR") else width
            return pins[pin][port * bits : (port + 1) * bits]

        if writers:
            self._clocks += pins["WR_CLK"]
            writes = [
                of_port(k, p) for k in range(writers) for p in ("WR_ADDR", "WR_DATA", "WR_EN")
            ]
            memory = self._cell("memory", writes, 1, depth=depth)
        else:
            digits = initial.rjust(width * depth, "x")
            texts = [digits[k * width : (k + 1) * width] for k in reversed(range(depth))]
            words = tuple(int(text, 2) if set(text) <= set("01") else None for text in texts)
            memory = self._cell("table", [], 1, words=words)
        for port in range(number("RD_PORTS")):
            word = self._cell("read", [memory, of_port(port, "RD_ADDR")], width)
            self._drive(of_port(port, "RD_DATA"), word)

    def _cell(
        self, operation: str, operands: Sequence[list[_Bit]], width: int, **more: Any
    ) -> list[_Bit]:
        """Add a cell, and return its output."""
        cell = len(self._drafts)
        self._drafts.append((Cell(operation, (), (*map(len, operands), width), **more), operands))
        nets: list[_Bit] = [(f"cell {cell}", place) for place in range(width)]
        self._drivers |= {net: (cell, place) for place, net in enumerate(nets)}
        return nets

    def _drive(self, nets: list[_Bit], sources: list[_Bit]) -> None:
        if len(nets) != len(sources):
            raise Gap("a port is connected to a net of another width")
        for net, source in zip(nets, sources, strict=True):
            if not isinstance(net, tuple) or net in self._drivers:
                raise Gap("a net has two drivers")
            self._drivers[net] = self._driver(source)

    def _driver(self, net: _Bit) -> Bit:
        return self._drivers.get(net) if isinstance(net, tuple) else net

    def _signal(self, nets: list[_Bit]) -> Signal:
        pieces: list[Piece] = []
        for bit in map(self._driver, nets):
            piece = Piece(*bit, 1) if isinstance(bit, tuple) else Piece(None, 0, 1, constant=bit)
            if pieces and (longer := _extended(pieces[-1], piece)):
                pieces[-1] = longer
            else:
                pieces.append(piece)
        return tuple(pieces)

    def _check_clocks(self) -> None:
        for net in set(self._clocks):
            (piece,) = self._signal([net])
            while piece.cell is not None and self._is_one_wire(piece.cell):
                (piece,) = self.cells[piece.cell].operands[0]
            if piece != Piece(self.inputs.get("clk", -1), 0, 1):
                raise Gap("a register or a memory has another clock than clk")

    def _is_one_wire(self, cell: int) -> bool:
        return self.cells[cell].operation == "buffer" and self.cells[cell].widths == (1, 1)

    def _check_for_loops(self) -> None:
        logic = {k: cell.sources for k, cell in enumerate(self.cells) if not cell.is_state}
        try:
            TopologicalSorter(logic).prepare()
        except CycleError:
            raise Gap("it has a loop with no register in it") from None


def _is_input(port: dict[str, Any]) -> bool:
    if port["direction"] == "inout":
        raise Gap("it has an inout port")
    return port["direction"] == "input"


def _nets(path: str, bits: list[int | str]) -> list[_Bit]:
    return [(path, bit) if isinstance(bit, int) else {"0": 0, "1": 1}.get(bit) for bit in bits]


def _resized(bits: list[_Bit], width: int, signed: bool) -> list[_Bit]:
    return (bits + [bits[-1] if signed else 0] * width)[:width]


def _extended(piece: Piece, bit: Piece) -> Piece | None:
    """`piece` with one more bit on top, if that can be one piece."""
    if piece.cell != bit.cell:
        return None
    if piece.cell is not None:
        if bit.low == piece.low + piece.bits - 1:
            return piece._replace(copies=piece.copies + 1)
        follows = bit.low == piece.low + piece.bits and not piece.copies
        return piece._replace(bits=piece.bits + 1) if follows else None
    if piece.constant is None or bit.constant is None:
        return piece._replace(bits=piece.bits + 1) if piece.constant == bit.constant else None
    constant = piece.constant | bit.constant << piece.bits
    return piece._replace(bits=piece.bits + 1, constant=constant)
