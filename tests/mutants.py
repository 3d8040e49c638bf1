"""Mutants of a core: its netlist with one small fault, printed as Verilog.

They measure whatever claims to catch a wrong core, and know nothing of what that is.
"""

import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from tapsmith.hdl.export import netlist
from tapsmith.hdl.export.convert import convert
from tapsmith.hdl.export.netlist import Assign, Concat, Constant, If, Operation, Read, Slice, Write
from tapsmith.hdl.export.verilog import verilog

FAULTS = "constant", "operator", "reset", "enable", "comparison"
_OTHER_OPERATOR = {"+": "-", "-": "+", "&": "|", "|": "&", "^": "|", "any": "all", "all": "any"}
_OTHER_COMPARISON = {"==": "!=", "!=": "==", "<": "<=", "<=": "<", ">": ">=", ">=": ">"}


@dataclass(frozen=True)
class Mutant:
    """`nets` are those of `module` whose logic has changed. `planted()` changes `top` for the time
    of a `with` block."""

    fault: str
    module: netlist.Module
    nets: tuple[str, ...]
    change: str
    top: netlist.Module
    planted: Callable

    def verilog(self) -> str:
        with self.planted():
            return verilog(self.top)

    def __str__(self) -> str:
        return f"{self.fault}: {self.change}, for {', '.join(self.nets)} in {self.module.name}"


def mutants(core, count, seed=0) -> list[Mutant]:
    """So many at random, if there are, with the faults in turn."""
    chance, by_fault = random.Random(seed), defaultdict(list)
    top = convert(core.design.datapath, core.name).top
    for module in top.hierarchy():
        for section in module.sections:
            for mutant in _in_section(top, module, section, chance):
                by_fault[mutant.fault].append(mutant)
    queues = [chance.sample(by_fault[fault], len(by_fault[fault])) for fault in FAULTS]
    return [queue[turn] for turn in range(count) for queue in queues if turn < len(queue)][:count]


def _in_section(top, module, section, chance) -> Iterator[Mutant]:
    for net, expression in section.wires.items():
        for fault, change, other in _of_expression(expression, chance):
            planted = _planting(section.wires, net, other)
            yield Mutant(fault, module, (net.name,), change, top, planted)
    for place, statement in enumerate(section.statements):
        for fault, change, other, changed in _of_statement(statement, chance):
            planted = _planting(section.statements, place, other)
            yield Mutant(fault, module, _targets(changed), change, top, planted)


def _planting(holder, key, other):
    @contextmanager
    def planted():
        sound, holder[key] = holder[key], other
        try:
            yield
        finally:
            holder[key] = sound

    return planted


def _targets(statement) -> tuple[str, ...]:
    steps = netlist.unconditional([statement])
    names = (s.memory.word.name if isinstance(s, Write) else s.target.net.name for s in steps)
    return tuple(dict.fromkeys(names))


def _with(parts, place, *others):
    return (*parts[:place], *others, *parts[place + 1 :])


def _is_reset(condition) -> bool:
    return isinstance(condition, Slice) and condition.net.name in ("rst", "rst_n")


def _of_statement(statement, chance):
    """Each fault, in words, the statement with it, and the part of the statement that it hits."""
    keys = {Assign: ["value"], Write: ["address", "value"], If: ["condition"]}[type(statement)]
    is_reset = isinstance(statement, If) and _is_reset(statement.condition)
    for key in [] if is_reset else keys:
        for fault, change, other in _of_expression(getattr(statement, key), chance):
            yield fault, change, replace(statement, **{key: other}), statement
    if not isinstance(statement, If):
        return
    if is_reset:
        for place, step in enumerate(statement.then):
            yield "reset", "left out", replace(statement, then=_with(statement.then, place)), step
    else:
        yield "enable", "always on", replace(statement, condition=Constant(1, 1)), statement
    for branch in "then", "otherwise":
        steps = getattr(statement, branch)
        for place, step in enumerate(steps):
            for fault, change, other, hit in _of_statement(step, chance):
                mutated = replace(statement, **{branch: _with(steps, place, other)})
                yield fault, change, mutated, hit


def _of_expression(expression, chance):
    """Each fault, in words, and the expression with it."""
    match expression:
        case Constant(bits, width):
            bit = chance.randrange(width)
            yield "constant", f"bit {bit} of {bits} flipped", Constant(bits ^ 1 << bit, width)
        case Slice(inverted=True):
            yield "operator", "~ left out", replace(expression, inverted=False)
        case Read():
            for fault, change, other in _of_expression(expression.address, chance):
                yield fault, change, replace(expression, address=other)
        case Concat(parts):
            for place, part in enumerate(parts):
                for fault, change, other in _of_expression(part, chance):
                    yield fault, change, replace(expression, parts=_with(parts, place, other))
        case Operation(operands=operands):
            yield from _of_operator(expression)
            for place, operand in enumerate(operands):
                for fault, change, other in _of_expression(operand, chance):
                    yield fault, change, replace(expression, operands=_with(operands, place, other))


def _of_operator(operation):
    operator, operands = operation.operator, operation.operands
    for fault, table in ("operator", _OTHER_OPERATOR), ("comparison", _OTHER_COMPARISON):
        if operator in table:
            other = table[operator]
            yield fault, f"{operator} became {other}", replace(operation, operator=other)
    if operator in ("~", "negate"):
        yield "operator", f"{operator} left out", operands[0]
    if operator == "?":
        swapped = operands[0], operands[2], operands[1]
        yield "operator", "a choice swapped", replace(operation, operands=swapped)
    if operator == "*" and operation.signed:
        yield "operator", "a product unsigned", replace(operation, signed=False)
