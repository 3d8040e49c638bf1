"""Dropping low bits (rounding) and high bits (overflow), on integers or arrays of them."""

from fractions import Fraction
from typing import Any, Literal, get_args

import numpy as np

from .formats import Format

Rounding = Literal["half-even", "half-up", "half-away", "floor", "toward-zero"]
Overflow = Literal["saturate", "wrap"]
ROUNDINGS: tuple[Rounding, ...] = get_args(Rounding)


def round_shift(raw: Any, shift: int, mode: Rounding) -> Any:
    """`raw` / 2^shift, rounded to an integer."""
    if shift <= 0:
        return raw << -shift
    if mode == "floor":
        return raw >> shift
    half = 1 << (shift - 1)
    if mode == "half-up":
        return (raw + half) >> shift
    if mode == "half-even":
        return (raw + (half - 1) + ((raw >> shift) & 1)) >> shift
    negative = (raw < 0).astype(raw.dtype) if isinstance(raw, np.ndarray) else int(raw < 0)
    if mode == "half-away":
        return (raw + half - negative) >> shift
    return (raw + negative * (2 * half - 1)) >> shift


def rounding_error(shift: int | None, mode: Rounding) -> tuple[Fraction, Fraction]:
    """The range of (rounded - exact), in LSBs of the result. No `shift` means any."""
    if shift is not None and shift <= 0:
        return Fraction(0), Fraction(0)
    step = Fraction(0) if shift is None else Fraction(1, 1 << shift)
    half = Fraction(1, 2)
    if mode == "floor":
        return step - 1, Fraction(0)
    if mode == "toward-zero":
        return step - 1, 1 - step
    return (step - half if mode == "half-up" else -half), half


def fit(raw: Any, word: Format, mode: Overflow) -> Any:
    """`raw` brought into the range of `word`."""
    if mode == "wrap":
        return ((raw - word.min_raw) & ((1 << word.bits) - 1)) + word.min_raw
    if isinstance(raw, np.ndarray):
        return np.minimum(np.maximum(raw, word.min_raw), word.max_raw)
    return min(max(raw, word.min_raw), word.max_raw)
