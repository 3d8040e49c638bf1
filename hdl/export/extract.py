"""From an Amaranth design to flat logic, with a wire for each operator.

This is the only module that uses Amaranth's private names, which is why only 0.5 is allowed.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from amaranth import Cat, Const, Elaboratable, Fragment, Mux, ResetSignal, Shape, Signal, Value
from amaranth.hdl import _ast, _mem

from ..labels import HEADING, NO_INITIAL_VALUE, NOTE
from .arrange import arranged
from .logic import Logic
from .netlist import (
    Assign,
    Constant,
    Expression,
    If,
    Instance,
    Memory,
    Module,
    Net,
    Operator,
    Read,
    Slice,
    Statement,
    Write,
    whole,
)
from .simplify import simplify
from .wiring import constant, cut, fitted, inverted, joined


class Pin(NamedTuple):
    """A port of a printed module, and the signal behind it."""

    name: str
    signal: Signal
    is_input: bool
    note: str = ""


@dataclass(frozen=True)
class Boundary:
    """The outside of a printed module. Its first two ports, `clk` and `rst`, are the `sync`
    domain's."""

    name: str
    pins: Sequence[Pin]
    comment: str = ""


def extract(
    design: Elaboratable, boundary: Boundary, apart: Mapping[int, Boundary] | None = None
) -> Module:
    """`design` as one module. The elaboratables in `apart`, by their `id`, get their own."""
    return _Extractor(Fragment.get(design, None), boundary, apart or {}).module()


_REDUCTIONS: dict[str, Operator] = {"b": "any", "r|": "any", "r&": "all", "r^": "parity"}


class _Extractor:
    def __init__(self, top: Fragment, boundary: Boundary, apart: Mapping[int, Boundary]) -> None:
        self.boundary, self.apart = boundary, apart
        self.logic = Logic(clock=Net("clk", 1), reset=Net("rst", 1))
        #: The wiring of each signal, by its number, and of each other value, by its `id`.
        self.signals: dict[int, Expression] = {}
        self.values: dict[int, tuple[Value, Expression]] = {}
        #: What drives each combinational signal, as one value.
        self.drivers: dict[int, Value] = {}
        self.headings: dict[int, str] = {}
        self.clocked: list[_ast.Statement] = []
        self.memories: list[tuple[str, _mem.MemoryInstance]] = []
        self.children: list[tuple[str, Fragment, Boundary]] = []
        #: The signal whose logic is being read. Wires on the way to it are named after it.
        self.goal = ""
        self._collect(top, "")

    def _collect(self, fragment: Fragment, name: str) -> None:
        if isinstance(fragment, _mem.MemoryInstance):
            self.memories.append((name, fragment))
        for domain, statements in fragment.statements.items():
            if domain == "comb":
                self._drive(statements, None)
            elif domain == "sync":
                self.clocked += statements
            else:
                raise ValueError(f"only the sync domain can be printed, not {domain}")
        for child, child_name, _ in fragment.subfragments:
            origin = id(child.origins[0]) if child.origins else 0
            if origin in self.apart:
                self.children.append((child_name, child, self.apart[origin]))
            else:
                self._collect(child, child_name or name)

    def _drive(self, statements: Iterable[_ast.Statement], condition: Value | None) -> None:
        """Fold combinational statements into one multiplexed value for each signal."""
        for statement in statements:
            if isinstance(statement, _ast.Switch):
                none_before = condition
                for matches, body in _branches(statement):
                    self._drive(body, _both(none_before, matches))
                    none_before = _both(none_before, ~matches)
                continue
            for signal, low, value in _pieces(statement):
                if HEADING in signal.attrs:
                    self.headings[signal.duid] = signal.attrs[HEADING]
                before = self.drivers.get(signal.duid, Const(signal.init, len(signal)))
                high = low + len(value)
                value = value if condition is None else Mux(condition, value, before[low:high])
                is_whole = len(value) == len(signal)
                self.drivers[signal.duid] = (
                    value if is_whole else Cat(before[:low], value, before[high:])
                )

    def module(self) -> Module:
        logic, pins = self.logic, self.boundary.pins
        ports = [_net(pin.signal, pin.name) for pin in pins]
        for pin, port in zip(pins, ports, strict=True):
            port.note = pin.note
            if pin.is_input:
                self.signals[pin.signal.duid] = whole(port)
        self._declare_state()
        instances = [self._instance(*child) for child in self.children]

        for name, memory in self.memories:
            self._connect_memory(name, memory)
        logic.statements += self._statements(self.clocked)
        for instance, (_, _, boundary) in zip(instances, self.children, strict=True):
            self._connect_inputs(instance, boundary)
        for pin, port in zip(pins, ports, strict=True):
            if not pin.is_input:
                logic.outputs[port] = self._wiring(pin.signal)
        logic.ports = [logic.clock, logic.reset, *ports]
        simplify(logic)
        return arranged(logic, self.boundary.name, self.boundary.comment)

    def _declare_state(self) -> None:
        """Make a net for each register and read port, in the order in which they were made."""
        registers = {signal.duid: signal for signal in _targets(self.clocked) if len(signal)}
        read_data = {
            port._data.duid: port._data
            for _, memory in self.memories
            for port in memory._read_ports
        }
        for number, signal in registers.items():
            if HEADING in signal.attrs:
                self.headings[number] = signal.attrs[HEADING]
        starts = sorted(self.headings)
        self.logic.headings = list(dict.fromkeys(self.headings[start] for start in starts))
        for number, signal in sorted((registers | read_data).items()):
            net = _net(signal, signal.name)
            place = bisect_right(starts, number)
            net.heading = self.headings[starts[place - 1]] if place else ""
            self.signals[number] = whole(net)
            if number in registers:
                bits = constant(signal.init, net.width).bits
                net.initial = None if NO_INITIAL_VALUE in signal.attrs else bits
                self.logic.registers[net] = None if signal.reset_less else bits

    def _instance(self, name: str, fragment: Fragment, boundary: Boundary) -> Instance:
        instance = Instance(name, _Extractor(fragment, boundary, {}).module(), {}, {})
        for pin, port in zip(boundary.pins, instance.module.ports[2:], strict=True):
            if not pin.is_input:
                instance.outputs[port] = Net(f"{name}_{pin.name}", port.width, port.signed)
                self.signals[pin.signal.duid] = whole(instance.outputs[port])
        self.logic.instances.append(instance)
        return instance

    def _connect_inputs(self, instance: Instance, boundary: Boundary) -> None:
        clock, reset, *ports = instance.module.ports
        instance.inputs = {clock: whole(self.logic.clock), reset: whole(self.logic.reset)}
        for pin, port in zip(boundary.pins, ports, strict=True):
            if pin.is_input:
                self.goal = f"{instance.name}_{pin.name}"
                instance.inputs[port] = self._typed_like(port, self._wiring(pin.signal))

    def _typed_like(self, port: Net, wiring: Expression) -> Expression:
        """Yosys fails on a cast of a wire in a port's connection, so the cast is a wire too."""
        if not isinstance(wiring, Slice) or not (port.signed or wiring.net.signed):
            return wiring
        is_plain = wiring == whole(wiring.net) and wiring.net not in self.logic.unnamed
        if is_plain and wiring.net.signed == port.signed:
            return wiring
        net = Net(self.goal, port.width, port.signed)
        self.logic.wires[net] = wiring
        return whole(net)

    def _connect_memory(self, name: str, source: _mem.MemoryInstance) -> None:
        if not source._read_ports:
            return
        logic, shape = self.logic, Shape.cast(source._data.shape)
        outputs = [self.signals[port._data.duid] for port in source._read_ports]
        nets = [output.net for output in outputs if isinstance(output, Slice)]
        word = Net(name, shape.width, shape.signed, heading=nets[0].heading)
        _label(word, source._attrs)
        contents = tuple(constant(bits, shape.width).bits for bits in source._data.init._raw)
        memory = Memory(word, source._data.depth, contents if any(contents) else ())
        logic.memories.append(memory)

        def address(value: Value) -> Expression:
            wiring = self._wiring(value)
            return wiring if wiring.width else Constant(0, 1)

        for port in source._write_ports:
            if len(port._en) > 1:
                raise ValueError(f"{name} writes parts of words, which cannot be printed")
            self._rename(port._addr, f"{name}_write_address")
            self._rename(port._data, f"{name}_write_word")
            self._rename(port._en, f"{name}_writes")
            write = Write(memory, address(port._addr), self._wiring(port._data))
            logic.statements += _when(self._wiring(port._en), (write,), ())
        for port, net in zip(source._read_ports, nets, strict=True):
            if port._transparent_for:
                raise ValueError(f"{name} has a transparent port, which cannot be printed")
            net.name = f"{name}_word"
            self._rename(port._addr, f"{name}_read_address")
            self._rename(port._en, f"{name}_reads")
            read = Read(memory, address(port._addr), shape.width)
            if port._domain == "comb":
                logic.wires[net] = read
            else:
                logic.registers[net] = None
                logic.statements += _when(self._wiring(port._en), (Assign(whole(net), read),), ())

    @staticmethod
    def _rename(value: Value, name: str) -> None:
        """Amaranth names a memory's port after the variable that held it."""
        if isinstance(value, Signal):
            value.name = name

    def _statements(self, statements: Iterable[_ast.Statement]) -> tuple[Statement, ...]:
        result: list[Statement] = []
        for statement in statements:
            if isinstance(statement, _ast.Switch):
                rest: tuple[Statement, ...] = ()
                for matches, body in reversed(_branches(statement)):
                    then = self._statements(body)
                    rest = _when(self._wiring(matches), then, rest)
                result += rest
                continue
            for signal, low, value in _pieces(statement):
                if len(value):
                    self.goal = signal.name
                    target = cut(self.signals[signal.duid], low, low + len(value))
                    assert isinstance(target, Slice)
                    result.append(Assign(target, self._wiring(value)))
        return tuple(result)

    def _wiring(self, value: Value) -> Expression:
        """The bits of a value, as wiring from nets. Its operators become wires."""
        if isinstance(value, Signal):
            if value.duid not in self.signals:
                self.signals[value.duid] = self._driven(value)
            return self.signals[value.duid]
        if id(value) not in self.values:
            self.values[id(value)] = value, self._translated(value)
        return self.values[id(value)][1]

    def _driven(self, signal: Signal) -> Expression:
        if signal.duid not in self.drivers:
            return constant(signal.init, len(signal))
        outer_goal, self.goal = self.goal, signal.name or self.goal
        wiring = self._wiring(self.drivers[signal.duid])
        self.goal = outer_goal
        if not signal.name or not wiring.width or isinstance(wiring, Constant):
            return wiring
        return self.logic.named(wiring, _net(signal, signal.name))

    def _translated(self, value: Value) -> Expression:
        if not len(value):
            return Constant(0, 0)
        match value:
            case Const():
                return constant(value.value, len(value))
            case ResetSignal():
                return whole(self.logic.reset)
            case _ast.Slice():
                return cut(self._wiring(value.value), value.start, value.stop)
            case _ast.Concat():
                return joined([self._wiring(part) for part in value.parts])
            case _ast.Part():
                return self._part(value)
            case _ast.SwitchValue():
                return self._choice(value)
            case _ast.Operator() if len(value.operands) == 1:
                return self._unary(value.operator, value.operands[0], len(value))
            case _ast.Operator():
                left, right = value.operands
                return self._binary(value.operator, left, right, len(value))
        raise ValueError(f"{value!r} cannot be printed")

    def _fitted(self, value: Value, width: int) -> Expression:
        return fitted(self._wiring(value), width, value.shape().signed)

    def _operation(
        self, operator: Operator, operands: Sequence[Expression], width: int, signed: bool = False
    ) -> Expression:
        return self.logic.operation(operator, tuple(operands), width, signed, self.goal)

    def _unary(self, operator: str, operand: Value, width: int) -> Expression:
        if operator == "~":
            return inverted(self._wiring(operand))
        if operator == "-":
            return self._operation("negate", [self._fitted(operand, width)], width, True)
        if operator in _REDUCTIONS:
            return self._operation(_REDUCTIONS[operator], [self._wiring(operand)], 1)
        return self._wiring(operand)

    def _binary(self, operator: Operator, left: Value, right: Value, width: int) -> Expression:
        signed = left.shape().signed or right.shape().signed
        if operator in ("<<", ">>"):
            operands = [self._fitted(left, width), self._wiring(right)]
            return self._operation(operator, operands, width, left.shape().signed)
        # An unsigned operand beside a signed one needs a zero on top.
        widths = [max(len(v) + (signed and not v.shape().signed), 1) for v in (left, right)]
        if operator in ("==", "!=", "<", "<=", ">", ">="):
            widths = [max(widths)] * 2
        elif operator in ("+", "-", "&", "|", "^"):
            widths = [width] * 2
        elif operator != "*":
            raise ValueError(f"the operator {operator} cannot be printed")
        operands = [self._fitted(left, widths[0]), self._fitted(right, widths[1])]
        return self._operation(operator, operands, width, signed)

    def _part(self, part: _ast.Part) -> Expression:
        """`value.bit_select(offset, width)`, or `word_select`."""
        value, offset = part.value, part.offset
        if part.width == part.stride == 1 and len(value) == 1 << len(offset) > 1:
            return self._operation("bit", [self._wiring(value), self._wiring(offset)], 1)
        distance = offset if part.stride == 1 else offset * part.stride
        return self._fitted(value >> distance, part.width)

    def _choice(self, choice: _ast.SwitchValue) -> Expression:
        width, signed = len(choice), choice.shape().signed
        result: Expression = Constant(0, width)
        for patterns, option in reversed(choice.cases):
            matches = self._wiring(_matches(choice.test, patterns))
            result = self._operation(
                "?", [matches, self._fitted(option, width), result], width, signed
            )
        return result


def _net(signal: Signal, name: str) -> Net:
    net = Net(name, len(signal), signal.shape().signed)
    _label(net, signal.attrs)
    return net


def _label(net: Net, attributes: Mapping[str, object]) -> None:
    net.note = str(attributes.get(NOTE, ""))
    net.attributes = {
        key: None if value == 1 else str(value)
        for key, value in attributes.items()
        if key not in (HEADING, NOTE, NO_INITIAL_VALUE)
    }


def _when(
    condition: Expression, then: tuple[Statement, ...], otherwise: tuple[Statement, ...]
) -> tuple[Statement, ...]:
    if isinstance(condition, Constant):
        return then if condition.bits else otherwise
    return (If(condition, then, otherwise),)


def _both(first: Value | None, second: Value) -> Value:
    return second if first is None else first & second


def _matches(test: Value, patterns: Sequence[str] | None) -> Value:
    """Whether `test` matches any of the patterns of a case. None is the default case."""
    if patterns is None:
        return Const(1)
    tests = []
    for pattern in patterns:
        cared = [(k, int(digit)) for k, digit in enumerate(reversed(pattern)) if digit != "-"]
        bits = Cat(test[k] for k, _ in cared)
        wanted = sum(digit << place for place, (_, digit) in enumerate(cared))
        tests.append(bits == Const(wanted, len(cared)))
    return Cat(tests).any()


def _branches(switch: _ast.Switch) -> list[tuple[Value, list[_ast.Statement]]]:
    return [(_matches(switch.test, patterns), body) for patterns, body, _ in switch.cases]


def _pieces(assignment: _ast.Statement) -> Iterator[tuple[Signal, int, Value]]:
    """For each signal that an assignment writes: it, the lowest bit, and the bits written."""
    if not isinstance(assignment, _ast.Assign):
        raise ValueError(f"{assignment!r} cannot be printed")
    value, width = assignment.rhs, len(assignment.lhs)
    if len(value) < width:
        value = value | Const(0, Shape(width, value.shape().signed))
    start = 0
    for signal, low, high in _spans(assignment.lhs, 0, width):
        yield signal, low, value[start : start + high - low]
        start += high - low


def _spans(target: Value, low: int, high: int) -> Iterator[tuple[Signal, int, int]]:
    """The stretches of signals that lie behind bits `low` to `high` of an assignment's target."""
    match target:
        case Signal():
            yield target, low, high
        case _ast.Slice():
            yield from _spans(target.value, target.start + low, target.start + high)
        case _ast.Operator():  # A change of signedness.
            yield from _spans(target.operands[0], low, high)
        case _ast.Concat():
            for part in target.parts:
                if max(low, 0) < min(high, len(part)):
                    yield from _spans(part, max(low, 0), min(high, len(part)))
                low, high = low - len(part), high - len(part)
        case _:
            raise ValueError(f"an assignment to {target!r} cannot be printed")


def _targets(statements: Iterable[_ast.Statement]) -> Iterator[Signal]:
    for statement in statements:
        if isinstance(statement, _ast.Switch):
            for _, body, _ in statement.cases:
                yield from _targets(body)
        else:
            yield from (signal for signal, _, _ in _spans(statement.lhs, 0, len(statement.lhs)))
