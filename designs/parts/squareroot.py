"""A square root as a structure: one comparison and one subtraction for each bit."""

import math

from ...fixedpoint.graph.notation import Wire
from ...fixedpoint.words.formats import Format, power_of_two


def square_root(x: Wire, word: Format, fraction_bits: int) -> Wire:
    """The root of `x`, rounded down to `fraction_bits`. `x` is in `word` and never negative."""
    root_integer_bits = math.ceil(word.integer_bits / 2)
    root, remainder = x.graph.zero, x
    for place in reversed(range(-fraction_bits, root_integer_bits)):
        bit = power_of_two(place)
        trial = remainder - 2 * bit * root - bit * bit
        too_large = trial.below(0)
        # What is left is below (root + bit)² - root², which the analysis cannot see.
        integer_bits = min(word.integer_bits, root_integer_bits + place + 1)
        point = max(word.fraction_bits, -2 * place)
        left = Format(max(integer_bits + point, 1), point, signed=False)
        remainder = too_large.select([trial, remainder]).wrapped(left)
        root = (root + too_large.select([bit, 0])).named("root")
    return root
