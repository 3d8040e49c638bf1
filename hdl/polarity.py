"""Which registers hold their value inverted.

An iCE40 carry chain cannot invert an operand, so a subtraction costs a second row of LUTs. But
a - b = ~(~a + b) = a + ~b + 1, and the LUT in front of a register inverts for free. So a
subtraction is as cheap as an addition when exactly one operand is stored inverted, and an addition
stays cheap when both or neither are.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

Register = TypeVar("Register", bound=Hashable)


def inverted_registers(
    adders: Iterable[tuple[Register, Register, bool]], costs: Mapping[Register, int]
) -> set[Register]:
    """`adders` are (operand, operand, subtracts), the most important first. Only the registers in
    `costs` can be inverted; of two equivalent choices, the one that costs less is taken."""
    # Groups whose polarities are tied together. The group of None is the one that cannot change.
    groups: dict[Register | None, dict[Register | None, bool]] = {}
    for a, b, subtracts in adders:
        ends = [end if end in costs else None for end in (a, b)]
        first, second = (groups.setdefault(end, {end: False}) for end in ends)
        if first is not second:
            flip = first[ends[0]] ^ second[ends[1]] ^ subtracts
            small, large = sorted((first, second), key=len)
            for member, side in small.items():
                large[member] = side ^ flip
                groups[member] = large
    inverted: set[Register] = set()
    for group in {id(group): group for group in groups.values()}.values():
        sides = [
            [r for r, own in group.items() if r is not None and own == s] for s in (False, True)
        ]
        fixed = group.get(None)
        cheaper = min(sides, key=lambda side: sum(costs[register] for register in side))
        inverted.update(cheaper if fixed is None else sides[not fixed])
    return inverted
