"""How the endless count of beats is folded into a finite one."""

from __future__ import annotations

from dataclasses import dataclass

#: More steps than any proof counts.
_FAR = 1 << 24


@dataclass(frozen=True)
class Timeline:
    """From input beat `settled` on, a model does every `period` beats what it did before, to newer
    symbols, and it then reads none from before beat 0. `settled` is a multiple of `period`.

    So a state that has come `period` beats past `settled` is renamed to one that many beats back,
    and stands for all its later likes. What is known of a loop's first steps, which start from
    zeros, does not hold for later ones. With `has_loops`, the first renaming therefore leads to
    the far `origin`, where the model is run again from a past of which nothing is known.
    """

    period: int
    settled: int
    has_loops: bool = False

    @property
    def origin(self) -> int:
        return _FAR * self.period if self.has_loops else 0

    def end_of(self, beat: int) -> int:
        """The beat at which the stretch ends that `beat` lies in."""
        if beat < self.origin // 2:
            return 2 * self.settled
        return self.origin + self.settled + self.period

    def leap(self, beat: int) -> int:
        """What the renaming at the end of that stretch adds to every beat's number."""
        return self.origin + self.settled - self.end_of(beat)
