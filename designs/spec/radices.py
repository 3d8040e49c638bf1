"""The sizes that an FFT can have."""

import math


def radices(size: int) -> list[int]:
    """The stages of an FFT. Their product is `size`, unless it has another prime factor."""
    found = []
    for radix in 4, 2, 3, 5:
        while size % radix == 0:
            found.append(radix)
            size //= radix
    return found


def has_fft(size: int) -> bool:
    return math.prod(radices(size)) == size
