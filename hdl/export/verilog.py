"""The netlist as Verilog-2005.

Both sides of every operator and assignment are given one width and one signedness, so no implicit
conversion is left for a linter to doubt. Only a product's factors keep their own widths.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from .layout import COLUMNS, comment, in_columns, wrapped
from .netlist import (
    Assign,
    Concat,
    Constant,
    Expression,
    If,
    Instance,
    Memory,
    Module,
    Net,
    Operation,
    Read,
    Repeat,
    Section,
    Slice,
    Statement,
    Write,
    leaves,
    whole,
)
from .wiring import factor_of, fitted, parts_of

#: These give one unsigned bit.
_TESTS = {"==", "!=", "<", "<=", ">", ">=", "any", "all", "parity", "bit"}
_PREFIXES = {"~": "~", "negate": "-", "any": "|", "all": "&", "parity": "^"}
#: `a + b + c` needs no brackets.
_CHAINS = {"+": "+-", "-": "+-", "&": "&", "|": "|", "^": "^"}
#: Quartus stops at a loop of over 5,000 turns, and Gowin's synthesizer at one of over 2,000.
_MOST_TURNS = 1024


def verilog(top: Module, header: Sequence[str] = ()) -> str:
    """One file: `header` as a comment, then the module and those that it uses."""
    modules = [top, *top.hierarchy()[:-1]]
    # A rounded sum leaves bits unread. Verilator also wants a file for each module.
    waived = ["UNUSEDSIGNAL", *(["DECLFILENAME"] if len(modules) > 1 else [])]
    lines = [f"// {part}".rstrip() for line in header for part in line.splitlines() or [""]]
    lines += ["", "`timescale 1ns / 1ps", *(f"// verilator lint_off {rule}" for rule in waived)]
    for module in modules:
        lines += ["", *_module(module)]
    return "\n".join([*lines, *(f"// verilator lint_on {rule}" for rule in waived), ""])


def _module(module: Module) -> Iterator[str]:
    yield from _comment(module.comment, "")
    yield f"module {module.name} ("
    for port in module.ports:
        direction = "output" if port in module.outputs else "input "
        comma = "" if port is module.ports[-1] else ","
        yield from _declared(port, f"{direction} wire {_type(port)}{port.name}{comma}")
    yield ");"

    early = _read_early(module)
    if early:
        yield "  // Read before the section that drives them"
    for section in module.sections:
        yield from _state(section, early)
    for section in module.sections:
        yield ""
        yield from _comment(section.heading, "  ")
        driven = {*section.registers, *(memory.word for memory in section.memories)}
        driven |= {net for instance in section.instances for net in instance.outputs.values()}
        yield from _state(section, driven - early)
        for net, value in section.wires.items():
            start = "assign " if net in module.outputs else f"wire {_type(net)}"
            text = f"{start}{net.name} = {_assigned(value, net.signed)};"
            yield from wrapped(text, "  ") if net in module.outputs else _declared(net, text)
        for instance in section.instances:
            yield from _instance(instance)
        if section.statements:
            yield f"  always @(posedge {module.clock.name}) begin"
            yield from _statements(section.statements, "    ")
            yield "  end"
    yield "endmodule"


def _read_early(module: Module) -> set[Net]:
    """The registers, memories and instances' outputs that an earlier section reads."""
    read: set[Net] = set()
    early: set[Net] = set()
    for section in module.sections:
        outputs = [net for instance in section.instances for net in instance.outputs.values()]
        early |= read & {*section.registers, *outputs, *(m.word for m in section.memories)}
        for expression in section.expressions():
            read |= {x.net if isinstance(x, Slice) else x.memory.word for x in leaves(expression)}
    return early


def _state(section: Section, wanted: set[Net]) -> Iterator[str]:
    """The declarations of a section's memories, registers and instances' outputs."""
    for memory in section.memories:
        if memory.word in wanted:
            yield from _memory(memory)
    for net in section.registers:
        if net in wanted:
            text = f"reg {_type(net)}{net.name};"
            if net.initial is not None:
                text += f" initial {net.name} = {_number(net.initial, net.width, net.signed)};"
            yield from _declared(net, text)
    for instance in section.instances:
        for net in filter(wanted.__contains__, instance.outputs.values()):
            yield f"  wire {_type(net)}{net.name};"


def _memory(memory: Memory) -> Iterator[str]:
    word = memory.word
    yield from _declared(word, f"reg {_type(word)}{word.name} [0:{memory.depth - 1}];")
    if not memory.contents:
        # No net's name ends in an underscore, so this one and the counters' are free.
        yield f"  initial begin : clear_{word.name}_"
        yield from _clearing(word, memory.depth)
    else:
        yield "  initial begin"
        entries = [
            f"{word.name}[{address}] = {_number(bits, word.width, word.signed)};"
            for address, bits in enumerate(memory.contents)
        ]
        yield from in_columns(entries, "    ")
    yield "  end"


def _clearing(word: Net, depth: int) -> Iterator[str]:
    """Loops that set a memory to zero: over whole pages, and then over the rest."""

    def loop(counter: str, turns: int) -> str:
        return f"for ({counter} = 0; {counter} < {turns}; {counter} = {counter} + 1)"

    def cleared(first: int, place: str) -> str:
        address = f"{first} + {place}" if first else place
        return f"{word.name}[{address}] = {_number(0, word.width, word.signed)};"

    pages = depth // _MOST_TURNS if depth > _MOST_TURNS else 0
    yield "    integer page_, k_;" if pages else "    integer k_;"
    for first in range(0, pages, _MOST_TURNS):
        yield f"    {loop('page_', min(pages - first, _MOST_TURNS))}"
        statement = cleared(first * _MOST_TURNS, f"(page_ << {_MOST_TURNS.bit_length() - 1}) + k_")
        yield f"      {loop('k_', _MOST_TURNS)} {statement}"
    if rest := depth - pages * _MOST_TURNS:
        yield f"    {loop('k_', rest)} {cleared(pages * _MOST_TURNS, 'k_')}"


def _instance(instance: Instance) -> Iterator[str]:
    yield f"  {instance.module.name} {instance.name} ("
    for port in instance.module.ports:
        is_input = port in instance.inputs
        text = _as(instance.inputs[port], port.signed) if is_input else instance.outputs[port].name
        comma = "" if port is instance.module.ports[-1] else ","
        yield from wrapped(f".{port.name}({text}){comma}", "    ")
    yield "  );"


def _statements(statements: Iterable[Statement], indent: str) -> Iterator[str]:
    for statement in statements:
        match statement:
            case Assign(target, value):
                text = f"{_slice(target)} <= {_assigned(value, _is_signed(target))};"
                yield from wrapped(text, indent)
            case Write(memory, address, value):
                word = memory.word
                text = f"{word.name}[{_as(address, False)}] <= {_as(value, word.signed)};"
                yield from wrapped(text, indent)
            case If():
                yield from _if(statement, indent, "")


def _if(statement: If, indent: str, before: str) -> Iterator[str]:
    yield from wrapped(f"{before}if ({_as(statement.condition, False)}) begin", indent)
    yield from _statements(statement.then, indent + "  ")
    match statement.otherwise:
        case ():
            yield f"{indent}end"
        case (If() as following,):
            yield from _if(following, indent, "end else ")
        case otherwise:
            yield f"{indent}end else begin"
            yield from _statements(otherwise, indent + "  ")
            yield f"{indent}end"


def _declared(net: Net, text: str) -> Iterator[str]:
    """A declaration, with its net's attributes and note."""
    attributes = [
        f"  (* {key} *)" if value is None else f'  (* {key} = "{value}" *)'
        for key, value in net.attributes.items()
    ]
    if net.note and len(text) + len(net.note) + 7 <= COLUMNS and "\n" not in net.note:
        yield from (*attributes, f"  {text}  // {net.note}")
    else:
        yield from (*_comment(net.note, "  "), *attributes, *wrapped(text, "  "))


def _comment(text: str, indent: str) -> Iterator[str]:
    return comment(text, f"{indent}// ")


def _type(net: Net) -> str:
    return ("signed " if net.signed else "") + (f"[{net.width - 1}:0] " if net.width > 1 else "")


def _number(bits: int, width: int, signed: bool) -> str:
    if not signed:
        return f"1'b{bits}" if width == 1 else f"{width}'d{bits}"
    sign = 1 << (width - 1)
    if bits == sign or width == 1:  # These have no literal of their own.
        return f"$signed({width}'d{bits})"
    return f"-{width}'sd{2 * sign - bits}" if bits & sign else f"{width}'sd{bits}"


def _is_signed(value: Expression, wish: bool = False) -> bool:
    """Whether `_text` gives a signed expression, where one that is signed as `wish` is wanted."""
    match value:
        case Constant():
            return wish
        case Slice():
            return value.is_whole and value.net.signed
        case Read():
            return value.memory.word.signed
        case Operation():
            return value.operator not in _TESTS and _has_signed_operands(value, wish)
    return False


def _has_signed_operands(operation: Operation, wish: bool) -> bool:
    """How the operands are printed. Where that changes no result, the way with few casts."""
    operator, operands = operation.operator, operation.operands
    if operator in ("<", "<=", ">", ">=", ">>", "*"):
        return operation.signed
    if operator in ("+", "-") and wish:
        return True
    wish = wish and operator not in _TESTS
    words = operands[1:] if operator == "?" else operands[:1] if operator == "<<" else operands
    types = [_is_signed(word, wish) for word in words if not isinstance(word, Constant)]
    return all(types) if types else wish


def _assigned(value: Expression, signed: bool) -> str:
    """The right side of an assignment. The target's width may hold a product or a carry."""
    if isinstance(value, Operation) and value.operator == "*":
        return _text(value, signed)
    if signed and isinstance(value, Operation) and value.operator in ("+", "-"):
        nets = [_extended_by_one(operand) for operand in value.operands]
        if nets[0] and nets[1]:
            return f"{nets[0].name} {value.operator} {nets[1].name}"
    return _as(value, signed)


def _extended_by_one(value: Expression) -> Net | None:
    """The signed net that `value` is, with one more sign bit."""
    first = parts_of(value)[0]
    if isinstance(first, Slice) and first.net.signed and first.net.width == value.width - 1:
        return first.net if value == fitted(whole(first.net), value.width, True) else None
    return None


def _as(value: Expression, signed: bool) -> str:
    """An expression of the given signedness."""
    if _is_signed(value, signed) == signed:
        return _text(value, signed)
    return f"{'$signed' if signed else '$unsigned'}({_text(value, signed)})"


def _operand(value: Expression, signed: bool, chains_with: str = "") -> str:
    """`_as`, in brackets unless it is plain or its operator is among `chains_with`."""
    text = _as(value, signed)
    if not isinstance(value, Operation) or _is_signed(value, signed) != signed:
        return text
    return text if value.operator in ("bit", "~", *chains_with) else f"({text})"


def _factor(value: Expression, signed: bool) -> str:
    """A product's operand. A cast keeps the product's width from spreading into its operators."""
    value = factor_of(value, signed)
    text = _as(value, signed)
    is_bare = isinstance(value, Operation) or text[0] in "~-"
    if is_bare and _is_signed(value, signed) == signed:
        return f"{'$signed' if signed else '$unsigned'}({text})"
    return text


def _text(value: Expression, wish: bool = False) -> str:
    match value:
        case Constant():
            return _number(value.bits, value.width, wish)
        case Slice():
            return ("~" if value.inverted else "") + _slice(value)
        case Repeat():
            return f"{{{value.width}{{{_text(value.bit)}}}}}"
        case Concat():
            return "{" + ", ".join(map(_text, reversed(value.parts))) + "}"
        case Read():
            return f"{value.memory.word.name}[{_as(value.address, False)}]"
        case Operation():
            return _operation(value, _has_signed_operands(value, wish))


def _slice(bits: Slice) -> str:
    if bits.is_whole:
        return bits.net.name
    top = "" if bits.width == 1 else f"{bits.low + bits.width - 1}:"
    return f"{bits.net.name}[{top}{bits.low}]"


def _operation(operation: Operation, signed: bool) -> str:
    operator = operation.operator
    first, *rest = operation.operands
    if operator in _PREFIXES:
        text = _operand(first, signed)
        return _PREFIXES[operator] + (f"({text})" if text[0] in "~-" else text)
    if operator == "bit":
        return f"{_text(first)}[{_as(rest[0], False)}]"
    if operator == "?":
        options = _operand(rest[0], signed), _operand(rest[1], signed, "?")
        return f"{_operand(first, False)} ? {options[0]} : {options[1]}"
    if operator in ("<<", ">>"):
        shift = ">>>" if operator == ">>" and signed else operator
        return f"{_operand(first, signed)} {shift} {_operand(rest[0], False)}"
    if operator == "*":
        return f"{_factor(first, signed)} * {_factor(rest[0], signed)}"
    left = _operand(first, signed, _CHAINS.get(operator, ""))
    return f"{left} {operator} {_operand(rest[0], signed)}"
