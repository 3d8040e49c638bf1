"""Inner loops that run as plain Python on small jobs and through numba on large ones."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

#: Python gets through about this many inner steps in the time that numba takes to load.
WORTH_COMPILING = 300_000


def compile_kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """`numba.njit`, with the machine code kept on disk if there is a place for it."""
    import numba

    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(**options)(function)


class Kernel:
    """Decorates a function written in numba's subset of Python.

    numba is imported on the first compiled call and keeps its machine code on disk.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.python = function

    @cached_property
    def compiled(self) -> Callable[..., Any]:
        return compile_kernel(self.python)

    def suited_to(self, work: float) -> Callable[..., Any]:
        """The quicker version for a job of `work` inner steps."""
        loaded = "compiled" in vars(self)
        return self.compiled if loaded or work > WORTH_COMPILING else self.python

    def for_words(self, words: np.ndarray, steps_each: float) -> Callable[..., Any]:
        """The same for a model. Words too wide for 64 bits stay with Python's integers."""
        return self.python if words.dtype == object else self.suited_to(words.size * steps_each)
