"""Chains of registers, and counters: the small parts of every block."""

from __future__ import annotations

from amaranth import Const, Module, Mux, Signal, Value


def later(
    m: Module,
    value: Value,
    name: str,
    clocks: int = 1,
    *,
    enable: Value | int = 1,
    reset: bool = False,
) -> Value:
    """`value` as it was `clocks` enabled clocks ago, out of a register called `name`."""
    for remaining in reversed(range(clocks)):
        suffix = f"_in_{remaining}" if remaining else ""
        register = Signal(value.shape(), name=name + suffix, reset_less=not reset)
        with m.If(enable):
            m.d.sync += register.eq(value)
        value = register
    return value


class Count:
    """Counts the clocks with `step` high, modulo `period`. `last` comes out of a register."""

    def __init__(self, m: Module, period: int, step: Value, name: str, start: int = 0) -> None:
        self.value: Value = Const(0)
        self.last: Value = Const(1)
        if period == 1:
            return
        self.value = Signal(range(period), name=name, init=start)
        self.last = Signal(name=f"{name}_is_last", init=start == period - 1)
        wraps_by_itself = period.bit_count() == 1
        following = self.value + 1 if wraps_by_itself else Mux(self.last, 0, self.value + 1)
        with m.If(step):
            m.d.sync += [self.value.eq(following), self.last.eq(self.value == period - 2)]


def pause(m: Module, spacing: int, starts: Value, enable: Value, name: str) -> Value:
    """High between an enabled clock with `starts` high and the one `spacing` enabled clocks on."""
    if spacing == 1:
        return Const(0)
    pauses = Signal(name=f"{name}_pauses")
    rest = Signal(range(max(spacing - 1, 2)), name=f"{name}_rest", reset_less=True)
    with m.If(enable):
        m.d.sync += rest.eq(Mux(pauses, rest - 1, spacing - 2))
        m.d.sync += pauses.eq(Mux(pauses, rest != 0, starts))
    return pauses
