"""A loop's past values in RAM, for readers in an earlier stage than the one that writes them.

The steps between the two stages come and go with the gaps in the input, so no fixed tap of a delay
line would do. The writer and each reader count their own steps.
"""

from __future__ import annotations

from amaranth import Module, Mux, Signal, Value

from ..rings import Ring
from .delays import Delays


class History:
    """Keeps `value` on each step of the stage whose delays are `writer`."""

    def __init__(self, m: Module, value: Value, name: str, depth: int, writer: Delays) -> None:
        self._shape, self._bits = value.shape(), (depth - 1).bit_length()
        options = {"never_collides": False, "place": writer.step_count(self._bits)}
        self._ring = Ring(m, f"{name}_history", value, 1 << self._bits, writer.step, **options)

    def read(self, delay: int, reader: Delays, name: str) -> Signal:
        """A register behind the stage of `reader` with the value `delay` steps ago, or zero."""
        word = reader.signal(self._shape, name, reset_less=True)
        stored = self._ring.now(reader.step_count(self._bits) - delay)
        reader.on_step(word.eq(Mux(reader.is_stale(delay), 0, stored)))
        return word
