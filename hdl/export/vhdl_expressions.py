"""The netlist's expressions in the types of `numeric_std`.

One bit is a `std_logic`, and more are `signed` or `unsigned`. Where VHDL-93 has no operator, one of
the `FUNCTIONS` stands in.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from .netlist import Concat, Constant, Expression, Memory, Net, Operation, Read, Repeat, Slice
from .wiring import factor_of, unextended

Type = Literal["std_logic", "std_logic_vector", "signed", "unsigned", "boolean", "integer"]

#: Larger numbers are strings of bits. GHDL 2.0 rejects literals some way below 2^31.
_LARGEST_INTEGER = 2**30 - 1
_LOGIC = {"&": "and", "|": "or", "^": "xor"}
_RELATIONS = {"==": "=", "!=": "/=", "<": "<", "<=": "<=", ">": ">", ">=": ">="}
#: `a + b + c` needs no brackets.
_CHAINS = {"+": ("+", "-"), "-": ("+", "-"), "and": ("and",), "or": ("or",), "xor": ("xor",)}

_CHOICE = "if condition then\n  return if_true;\nend if;\nreturn if_false;"
#: By name, each overload's signature, its variables and its statements.
FUNCTIONS: dict[str, list[tuple[str, str, str]]] = {
    "choose": [
        (f"(condition : boolean; if_true, if_false : {word}) return {word}", "", _CHOICE)
        for word in ("std_logic", "signed", "unsigned")
    ],
    "one_if": [
        (
            "(condition : boolean) return std_logic",
            "",
            "if condition then\n  return '1';\nend if;\nreturn '0';",
        )
    ],
    "parity_of": [
        (
            "(word : unsigned) return std_logic",
            "variable odd : std_logic := '0';",
            "for place in word'range loop\n  odd := odd xor word(place);\nend loop;\nreturn odd;",
        )
    ],
    "in_memory": [
        (
            "(address : unsigned; depth : positive) return boolean",
            "",
            "-- An address past the end must not stop a simulation. Hardware needs no check.\n"
            "-- synthesis translate_off\n"
            "if is_x(std_logic_vector(address)) or address >= depth then\n"
            "  return false;\n"
            "end if;\n"
            "-- synthesis translate_on\n"
            "return true;",
        )
    ],
    "word_index": [
        (
            "(address : unsigned; depth : positive) return natural",
            "",
            "if in_memory(address, depth) then\n  return to_integer(address);\nend if;\nreturn 0;",
        )
    ],
}


class Text(NamedTuple):
    """An expression, its type, and its outermost operator if it has one."""

    text: str
    type: Type
    operator: str = ""

    def within(self, operator: str = "", is_left: bool = False) -> str:
        """As an operand of `operator`."""
        if self.operator == "&":  # Its type could also be an array of words.
            return f"{self.type}'({self.text})"
        binds_tighter = self.operator in _RELATIONS.values() and operator in _LOGIC.values()
        is_chain = is_left and self.operator in _CHAINS.get(operator, ())
        is_factor = self.operator == "not" and operator in _LOGIC.values()
        is_bare = not self.operator or binds_tighter or is_chain or is_factor
        return self.text if is_bare else f"({self.text})"

    @property
    def argument(self) -> str:
        """As the argument of a function or a conversion."""
        return self.within() if self.operator == "&" else self.text


def type_of(width: int, signed: bool) -> Type:
    """The type of a wire or a register."""
    return "std_logic" if width == 1 else _vector(signed)


def literal(value: Constant, wanted: Type) -> str:
    """A constant where its target gives it a type."""
    if wanted == "std_logic":
        return f"'{value.bits}'"
    if not value.bits:
        return "(others => '0')"
    if wanted == "std_logic_vector":
        return _digits(value)
    return _constant(value, wanted == "signed").text


@dataclass
class Expressions:
    """Prints the expressions of one architecture, and notes which `functions` they call."""

    names: Mapping[Net, str]
    #: The nets that are ports, or are driven by one.
    untyped: set[Net]
    functions: set[str] = field(default_factory=set)

    def type_of(self, net: Net) -> Type:
        """The type that a net is declared with."""
        if net in self.untyped and net.width > 1:
            return "std_logic_vector"
        return type_of(net.width, net.signed)

    def bits(self, bits: Slice) -> Text:
        """Some of a net's bits, as they are, which can also be assigned to."""
        name, word = self.names[bits.net], self.type_of(bits.net)
        if bits.is_whole:
            return Text(name, word)
        if bits.width == 1:
            return Text(f"{name}({bits.low})", "std_logic")
        return Text(f"{name}({bits.low + bits.width - 1} downto {bits.low})", word)

    def assigned(self, value: Expression, wanted: Type) -> str:
        """The right side of an assignment to something of type `wanted`."""
        if isinstance(value, Constant):
            return literal(value, wanted)
        if wanted == "std_logic":
            return self._bit(value).text
        if isinstance(value, Slice) and not value.inverted:
            return _converted(self.bits(value), wanted).text
        return _converted(self._word(value, wanted == "signed"), wanted).text

    def condition(self, value: Expression) -> Text:
        """One bit as a boolean."""
        match value:
            case Slice():
                return Text(
                    f"{self.bits(value).text} = '{int(not value.inverted)}'", "boolean", "="
                )
            case Operation("&" | "|" | "^", (left, right)):
                return _infix(self.condition(left), _LOGIC[value.operator], self.condition(right))
            case Operation("~", (operand,)):
                return _not(self.condition(operand))
            case Operation("any", (operand,)):
                return Text(f"{self._as(operand, False).within()} /= 0", "boolean", "/=")
            case Operation("all", (operand,)):
                return Text(f"{_not(self._as(operand, False)).within()} = 0", "boolean", "=")
            case Operation() if value.operator in _RELATIONS:
                return self._comparison(value)
        return Text(f"{self._bit(value).within()} = '1'", "boolean", "=")

    def word_of(self, memory: Memory, address: Expression) -> str:
        """A memory's word."""
        if 1 << address.width <= memory.depth:
            index = self._integer(address)
        else:
            self.functions.add("in_memory")
            index = self._call("word_index", self._as(address, False).argument, memory.depth)
        return f"{self.names[memory.word]}({index})"

    def write_guard(self, memory: Memory, address: Expression) -> str | None:
        """The condition for a write, where its address can lie past the memory's end."""
        if 1 << address.width <= memory.depth:
            return None
        return self._call("in_memory", self._as(address, False).argument, memory.depth)

    def _call(self, function: str, *arguments: object) -> str:
        self.functions.add(function)
        return f"{function}({', '.join(map(str, arguments))})"

    def _integer(self, value: Expression) -> str:
        if isinstance(value, Constant):
            return str(value.bits)
        return f"to_integer({self._as(value, False).argument})"

    def _bit(self, value: Expression) -> Text:
        match value:
            case Constant():
                return Text(f"std_logic'('{value.bits}')", "std_logic")
            case Slice():
                return _not(self.bits(value)) if value.inverted else self.bits(value)
            case Read():
                return Text(self.word_of(value.memory, value.address), "std_logic")
            case Operation("~", (operand,)):
                return _not(self._bit(operand))
            case Operation("negate", (operand,)) | Operation(">>", (operand, _), signed=True):
                return self._bit(operand)
            case Operation("&" | "|" | "^" | "+" | "-" | "*", (left, right)):
                operator = (_LOGIC | {"+": "xor", "-": "xor", "*": "and"})[value.operator]
                return _infix(self._bit(left), operator, self._bit(right))
            case Operation("<<" | ">>", (operand, distance)):
                moves = self._bit(Operation("any", (distance,), 1))
                return _infix(self._bit(operand), "and", _not(moves))
            case Operation("?", (bit, *options)):
                texts = (self.assigned(option, "std_logic") for option in options)
                return Text(self._call("choose", self.condition(bit).text, *texts), "std_logic")
            case Operation("bit", (Slice() as word, place)):
                picked = Text(f"{self.names[word.net]}({self._integer(place)})", "std_logic")
                return _not(picked) if word.inverted else picked
            case Operation("parity", (operand,)):
                return Text(self._call("parity_of", self._as(operand, False).argument), "std_logic")
            case Operation():
                return Text(self._call("one_if", self.condition(value).text), "std_logic")
        raise ValueError(f"{value} is not one bit")

    def _as(self, value: Expression, signed: bool) -> Text:
        """An expression as a vector of the given signedness."""
        return _converted(self._word(value, signed), _vector(signed))

    def _word(self, value: Expression, wish: bool) -> Text:
        """An expression as a vector: signed as `wish` says, unless that would take a conversion."""
        if isinstance(value, Constant):
            return _constant(value, wish)
        if value.width == 1:
            return Text(f"{_vector(wish)}'(0 => {self._bit(value).text})", _vector(wish))
        match value:
            case Slice():
                bits = self.bits(value)
                bits = _converted(bits, _vector(wish)) if value.net in self.untyped else bits
                return _not(bits) if value.inverted else bits
            case Repeat():
                bit = self._bit(value.bit).text
                return Text(f"{_vector(wish)}'(1 to {value.width} => {bit})", _vector(wish))
            case Concat():
                return self._concatenation(value, wish)
            case Read():
                word = self.word_of(value.memory, value.address)
                return Text(word, self.type_of(value.memory.word))
            case Operation():
                return self._operation(value, wish)

    def _concatenation(self, value: Concat, wish: bool) -> Text:
        for signed in True, False:
            if (short := unextended(value, signed)).width < value.width:
                resized = f"resize({self._as(short, signed).argument}, {value.width})"
                return Text(resized, _vector(signed))
        parts = []
        for part in reversed(value.parts):
            if isinstance(part, Constant):
                parts.append(f"'{part.bits}'" if part.width == 1 else _digits(part))
            else:
                parts.append(
                    (self._bit(part) if part.width == 1 else self._as(part, wish)).within()
                )
        return Text(" & ".join(parts), _vector(wish), "&")

    def _operation(self, operation: Operation, wish: bool) -> Text:
        operator, (first, *rest) = operation.operator, operation.operands
        if operator == "*":
            return self._product(operation)
        if operator == "~":
            return _not(self._word(first, wish))
        if operator == "negate":
            return Text(f"-{self._as(first, True).within()}", "signed", "negate")
        if operator in ("<<", ">>"):
            word = self._as(first, operation.signed)
            function = "shift_left" if operator == "<<" else "shift_right"
            return Text(f"{function}({word.argument}, {self._integer(rest[0])})", word.type)
        if operator == "?":
            options = (self._as(option, wish).argument for option in rest)
            return Text(self._call("choose", self.condition(first).text, *options), _vector(wish))
        if operator in _LOGIC:
            return _infix(self._as(first, wish), _LOGIC[operator], self._as(rest[0], wish))
        signed = wish or operation.signed
        return _infix(self._as(first, signed), operator, self._number_or_word(rest[0], signed))

    def _product(self, product: Operation) -> Text:
        """The factors keep their own widths, so that a synthesizer sees what fits a DSP block."""
        factors = [factor_of(operand, product.signed) for operand in product.operands]
        left, right = (self._as(factor, product.signed) for factor in factors)
        exact, exact_width = _infix(left, "*", right), sum(factor.width for factor in factors)
        if exact_width == product.width:
            return exact
        if exact_width > product.width:  # A signed `resize` would keep the sign bit.
            exact = _converted(exact, "unsigned")
        return Text(f"resize({exact.text}, {product.width})", exact.type)

    def _comparison(self, comparison: Operation) -> Text:
        (left, right), operator = comparison.operands, _RELATIONS[comparison.operator]
        if left.width == 1 and operator in ("=", "/="):
            sides = self._bit(left), self._bit(right)
        else:
            signed = comparison.signed
            sides = self._as(left, signed), self._number_or_word(right, signed)
        return _infix(sides[0], operator, sides[1])._replace(type="boolean")

    def _number_or_word(self, value: Expression, signed: bool) -> Text:
        """The right operand of an operator that also takes an integer."""
        if (
            isinstance(value, Constant)
            and abs(number := _number(value, signed)) <= _LARGEST_INTEGER
        ):
            return Text(str(number), "integer", "negate" if number < 0 else "")
        return self._as(value, signed)


def _vector(signed: bool) -> Type:
    return "signed" if signed else "unsigned"


def _number(value: Constant, signed: bool) -> int:
    is_negative = signed and value.bits >> (value.width - 1)
    return value.bits - (1 << value.width) if is_negative else value.bits


def _digits(value: Constant) -> str:
    return f'"{value.bits:0{value.width}b}"'


def _constant(value: Constant, signed: bool) -> Text:
    word, number = _vector(signed), _number(value, signed)
    if abs(number) <= _LARGEST_INTEGER:
        return Text(f"to_{word}({number}, {value.width})", word)
    return Text(f"{word}'({_digits(value)})", word)


def _converted(word: Text, wanted: Type) -> Text:
    return word if word.type == wanted else Text(f"{wanted}({word.argument})", wanted)


def _not(operand: Text) -> Text:
    return Text(f"not {operand.within()}", operand.type, "not")


def _infix(left: Text, operator: str, right: Text) -> Text:
    text = f"{left.within(operator, is_left=True)} {operator} {right.within(operator)}"
    return Text(text, left.type, operator)
