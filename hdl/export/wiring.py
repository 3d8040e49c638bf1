"""Cutting, joining and inverting bits: the expressions that need no operator's logic."""

from collections.abc import Iterable
from dataclasses import replace

from .netlist import Concat, Constant, Expression, Repeat, Slice


def constant(value: int, width: int) -> Constant:
    """The low `width` bits of any integer."""
    return Constant(value & ((1 << width) - 1), width)


def parts_of(wiring: Expression) -> tuple[Expression, ...]:
    return wiring.parts if isinstance(wiring, Concat) else (wiring,)


def joined(pieces: Iterable[Expression]) -> Expression:
    """The pieces side by side, the first lowest, in as few parts as can be."""
    parts: list[Expression] = []
    for piece in pieces:
        for part in parts_of(piece) if piece.width else ():
            merged = _merged(parts[-1], part) if parts else None
            if merged is None:
                parts.append(part)
            else:
                parts[-1] = merged
    if len(parts) > 1:
        return Concat(tuple(parts), sum(part.width for part in parts))
    return parts[0] if parts else Constant(0, 0)


def _merged(lower: Expression, upper: Expression) -> Expression | None:
    width = lower.width + upper.width
    if isinstance(lower, Constant) and isinstance(upper, Constant):
        return Constant(lower.bits | upper.bits << lower.width, width)
    if isinstance(lower, Slice) and isinstance(upper, Slice):
        same_net = lower.net is upper.net and lower.inverted == upper.inverted
        if same_net and upper.low == lower.low + lower.width:
            return replace(lower, width=width)
    bit = _repeated_bit(lower)
    if bit is not None and bit == _repeated_bit(upper):
        return Repeat(bit, width)
    return None


def _repeated_bit(part: Expression) -> Slice | None:
    if isinstance(part, Repeat):
        return part.bit
    return part if isinstance(part, Slice) and part.width == 1 else None


def cut(wiring: Expression, low: int, high: int) -> Expression:
    """Bits `low` up to `high`, without the last."""
    if low == 0 and high >= wiring.width:
        return wiring
    pieces: list[Expression] = []
    for part in parts_of(wiring):
        start, stop = max(low, 0), min(high, part.width)
        low, high = low - part.width, high - part.width
        if start >= stop:
            continue
        match part:
            case Constant():
                pieces.append(constant(part.bits >> start, stop - start))
            case Slice():
                pieces.append(Slice(part.net, part.low + start, stop - start, part.inverted))
            case Repeat():
                pieces.append(_repeated(part.bit, stop - start))
            case _:
                raise TypeError(f"{part} is not wiring")
    return joined(pieces)


def _repeated(bit: Expression, count: int) -> Expression:
    if isinstance(bit, Constant):
        return constant(-bit.bits, count)
    assert isinstance(bit, Slice)
    return bit if count == 1 else Repeat(bit, count)


def fitted(wiring: Expression, width: int, signed: bool) -> Expression:
    """Cut or extended to `width` bits."""
    spare = width - wiring.width
    if spare <= 0:
        return cut(wiring, 0, width)
    top = cut(wiring, wiring.width - 1, wiring.width) if signed else Constant(0, 1)
    return joined([wiring, _repeated(top, spare)])


def inverted(wiring: Expression) -> Expression:
    """The complement of every bit."""
    match wiring:
        case Constant():
            return constant(~wiring.bits, wiring.width)
        case Slice():
            return Slice(wiring.net, wiring.low, wiring.width, not wiring.inverted)
        case Repeat():
            return Repeat(replace(wiring.bit, inverted=not wiring.bit.inverted), wiring.width)
        case Concat():
            return Concat(tuple(map(inverted, wiring.parts)), wiring.width)
    raise TypeError(f"{wiring} is not wiring")


def unextended(value: Expression, signed: bool) -> Expression:
    """`value` without the copies of its sign bit, or the zeros, that extend it."""
    if not isinstance(value, Concat):
        return value
    *rest, top = value.parts
    if signed and isinstance(below := rest[-1], Slice):
        sign = Slice(below.net, below.low + below.width - 1, 1, below.inverted)
        is_extended = top in (sign, Repeat(sign, top.width))
    else:
        is_extended = not signed and top == Constant(0, top.width)
    return joined(rest) if is_extended else value


def factor_of(operand: Expression, signed: bool) -> Expression:
    """A product's operand in the fewest bits that hold it. A synthesizer may size its multiplier
    by the widths that are written, and take more DSP blocks for an extended one."""
    *rest, top = parts_of(unextended(operand, signed))
    if isinstance(top, Constant):
        is_negative = signed and top.bits >> (top.width - 1)
        magnitude = top.bits ^ ((1 << top.width) - 1) if is_negative else top.bits
        top = constant(top.bits, max(magnitude.bit_length() + signed, 1))
    elif signed and isinstance(top, Repeat):
        top = top.bit
    return joined([*rest, top])
