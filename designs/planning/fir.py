"""The operation of a FIR filter. Its sums are exact, so every form of it gives the same words."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, Self

from ...fixedpoint.adders.search import Goal
from ...fixedpoint.datapath.blocks.commutators import Scatter
from ...fixedpoint.datapath.blocks.mac import MacFir, sum_range
from ...fixedpoint.datapath.datapath import Block, Datapath, Model
from ...fixedpoint.datapath.streams import Stream
from ...fixedpoint.graph.notation import Wire
from ...fixedpoint.words.formats import Format, power_of_two
from ...fixedpoint.words.rounding import round_shift
from ..parts.fir_forms import output_counts, polyphase_form
from ..parts.fir_lanes import weighted_past
from ..spec.keys import Spec
from .flows import flow, on_each_part
from .operations import Flow, Operation, with_word

#: From the lanes of a real signal to those of the output.
Form = Callable[[Sequence[Wire]], list[Wire]]


@dataclass(frozen=True, eq=False)
class Fir(Operation):
    """`scipy.signal.upfirdn(taps, x, up, down)`, for raw `taps` with `tap_fraction_bits`.

    The sums are rounded as the spec's output is, or else to `fraction_bits`. `stretch` says that
    only one tap in so many is not zero, and `minimize` is the kind's goal for adder graphs. Taps
    are reloaded as in `MacFir`.
    """

    taps: tuple[int, ...]
    tap_fraction_bits: int
    up: int = 1
    down: int = 1
    fraction_bits: int | None = None
    stretch: int = 1
    minimize: Goal = "adders"
    reload_bits: int | None = None
    reload_sign: int = 0

    @staticmethod
    def of(spec: Spec, source: Stream, *, output_lanes: int, **fields: Any) -> Fir:
        """With the narrowest output that cannot overflow, where the spec does not give one."""
        fir = Fir(source, source, spec=spec, **fields)
        word = spec.output.format(spec.input.format) if fir.fraction_bits is None else None
        if word is None:
            point = fir.exact_bits if fir.fraction_bits is None else fir.fraction_bits
            point = min(point, fir.exact_bits)
            low, high = (
                round_shift(end, fir.exact_bits - point, "half-up") for end in fir.sum_range
            )
            word = Format.holding(low, high, point, signed=spec.output.signed)
        named = replace(source, fields=(replace(source.data[0], name="y"), *source.fields[1:]))
        return replace(fir, output=replace(with_word(named, word), lanes=output_lanes))

    @cached_property
    def real_taps(self) -> list[Fraction]:
        return [tap * power_of_two(-self.tap_fraction_bits) for tap in self.taps]

    @property
    def exact_bits(self) -> int:
        """The fraction bits of the sums."""
        return self.input.data[0].format.fraction_bits + self.tap_fraction_bits

    @property
    def sum_range(self) -> tuple[int, int]:
        x = self.input.data[0].format
        return sum_range(x, self.taps, self.up, self.reload_bits, self.reload_sign)

    @property
    def parts(self) -> int:
        return 2 if self.input.data[0].complex else 1

    @property
    def counts(self) -> list[int]:
        """How many outputs each input beat completes, over one period."""
        return output_counts(self.input.lanes, self.up, self.down)

    @property
    def gives(self) -> tuple[bool, ...]:
        """Which of those beats complete any."""
        return tuple(count > 0 for count in self.counts)

    def in_form(self, form: Form, source: Stream | None = None, **options: Any) -> Flow:
        """One step of `form` for each beat of `source`, by default the input, and the rounding."""

        def structure(x: Wire | list[Wire]) -> list[Wire]:
            return form(x if isinstance(x, list) else [x])

        options.setdefault("title", self.title)
        if self.fraction_bits is not None:
            options["formats"] = {"y": self.output.data[0].format.fraction_bits}
        build = partial(flow, full_fraction_bits=self.exact_bits, parallel=True)
        made = build(self.spec, on_each_part(structure), source=source or self.input, **options)
        return made.narrowed(self.output.data[0].format)

    def rounding(self, sums: Stream) -> list[Flow]:
        """What makes the output of a stream of exact sums: nothing, if it keeps every bit."""
        is_exact = self.fraction_bits is not None or self.spec.output.bits == "full"
        if is_exact and sums.data[0].format == self.output.data[0].format:
            return []
        return [self.in_form(list, sums, title="")]

    def commutator(self, lanes: Stream) -> list[Block]:
        """What sends the `lanes` of an interpolator one by one, if its output has only one."""
        if self.output.lanes > 1 or max(self.counts) == 1:
            return []
        return [Scatter.of(lanes, *self.counts)]

    def mac(self, clocks: int) -> MacFir:
        """The exact sums on multiply-accumulators that have `clocks` for each output."""
        shape = clocks, self.up, self.down, self.reload_bits, self.reload_sign
        mac = MacFir.of(self.input, self.taps, self.tap_fraction_bits, *shape)
        return replace(mac, target=self.spec.hardware.target)

    @cached_property
    def _direct_form(self) -> Flow:
        return self.in_form(lambda xs: [weighted_past(xs, self.real_taps, 0)], gives=self.gives)

    def as_flow(self) -> Flow | None:
        is_plain = self.up == self.input.lanes == 1 and not self.reload_bits
        return self._direct_form if is_plain else None

    @property
    def output_range(self) -> tuple[Fraction, Fraction]:
        word = self.output.data[0].format
        low, high = (end * power_of_two(-self.exact_bits) / word.lsb for end in self.sum_range)
        ends = max(math.floor(low), word.min_raw), min(math.ceil(high), word.max_raw)
        return ends[0] * word.lsb, ends[1] * word.lsb

    def narrowed(self, word: Format) -> Self:
        return replace(self, output=with_word(self.output, word))

    def start(self) -> Model:
        form = self.in_form(
            lambda xs: polyphase_form(xs, self.real_taps, self.up, self.down), gives=self.gives
        )
        return Datapath((form, *self.commutator(form.output))).start()

    def error_bound(self, input_errors: list[float]) -> list[float]:
        sums = self.mac(len(self.taps))
        errors = sums.error_bound(input_errors)
        for rounding in self.rounding(sums.output):
            errors = rounding.error_bound(errors)
        return errors[: self.parts] * self.output.lanes + errors[self.parts :]

    @property
    def rate(self) -> Fraction:
        return Fraction(self.up * self.input.lanes, self.down * self.output.lanes)

    @property
    def memory(self) -> int:
        return -(-len(self.taps) // (self.up * self.input.lanes)) * self.input.frame
