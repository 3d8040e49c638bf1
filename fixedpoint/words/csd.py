"""Canonical signed digits: the form of an integer with the fewest nonzero digits."""


def csd_digits(value: int) -> list[int]:
    """The signed powers of two that sum to `value`, smallest first. No two are neighbours."""
    digits, weight = [], 1
    while value:
        if value & 1:
            digit = 2 - (value & 3)
            digits.append(digit * weight)
            value -= digit
        value >>= 1
        weight <<= 1
    return digits


def csd_weight(value: int) -> int:
    """How many nonzero digits `value` has."""
    return (3 * abs(value) ^ abs(value)).bit_count()


def odd_part(value: int) -> int:
    """|value| without its factors of two; zero stays zero."""
    return abs(value) // (value & -value) if value else 0
