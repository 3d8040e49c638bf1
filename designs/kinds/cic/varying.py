"""Integrators and combs whose rate change is a setting.

The words are those of the highest factor. At a lower one the sums are smaller, so a shifter brings
them back to the top of their word, and tabled taps take out the rest of the gain and the droop.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.blocks.repeat import Repeat
from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.datapath.streams import Field, Stream
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import Format, power_of_two
from ...fir.cascade import inner_fraction_bits
from ...planning.assembly import Flow, Signal, Structure, flow, input_stream, on_each_part
from ...planning.resources import signed_digits
from .spec import CicSpec
from .structure import as_lanes, integrator_word, last_error, running_sums

_FLAG = Format(1, signed=False)


class VaryingCic:
    """The blocks for a spec with a range. `taps` has a symmetric row for each of its factors."""

    def __init__(self, spec: CicSpec, taps: np.ndarray, tap_fraction_bits: int) -> None:
        assert spec.filter.factor_range
        self.spec, self.keys = spec, spec.filter
        self.taps, self.tap_fraction_bits = taps, tap_fraction_bits
        self.low, self.high = spec.filter.factor_range
        self.widest = spec.at_factor(self.high)
        self.factor_word = Format.holding(0, self.high)
        self.taps_gain = float(np.abs(taps).sum(axis=1).max())

    def blocks(self) -> list[Block]:
        """In signal order."""
        limits = self.low * self.keys.ratio_step, self.high * self.keys.ratio_step
        ratio = Field("ratio", Format.holding(*limits), role="setting", limits=limits, shared=True)
        source = input_stream(self.spec, [ratio])
        return self._decimator(source) if self.keys.decimates else self._interpolator(source)

    def _decimator(self, source: Stream) -> list[Block]:
        """The integrators overflow freely. After a change of ratio, the combs take out what is
        left in them as soon as they have been filled at the new spacing."""
        word, growth = source.data[0].format, self.widest.growth
        exact, stages = word.fraction_bits + growth, self.keys.stages
        point = min(inner_fraction_bits(self.spec, self.taps_gain, roundings=2), exact)
        # The combs get no more bits than the output needs. They amplify what is dropped before
        # them by 2^(stages - 1), and a spare bit keeps that from wrapping a full-scale output.
        kept = min(point + stages, exact)
        top = word.integer_bits + 1 + (kept < exact)
        register, comb = Format(top + exact, exact), Format(top + kept, kept)

        def integrators(x: Wire | list[Wire], lane: Wire) -> Wire:
            xs = [sample * power_of_two(-growth) for sample in as_lanes(x)]
            for number in range(self.keys.stages):
                xs = running_sums(xs, register, f"integrator_{number}")
            return lane.select(xs)

        def high_rate(x: Signal | list[Signal], ratio: Wire) -> dict[str, Signal]:
            is_due, lane, factor = self._countdown(self._factor(ratio), source.lanes)
            return {"y": on_each_part(integrators)(x, lane), "factor": factor, "count": is_due}

        def combs(x: Wire, factor: Wire) -> Wire:
            x = self._at_the_top(x, factor, register).rounded(kept)
            for number in range(stages):
                x = x - x.delayed(self.keys.differential_delay)
                x = x.wrapped(comb).named(f"comb_{number}")
            return x

        def low_rate(x: Signal, factor: Wire, _copy: Wire) -> dict[str, Signal]:
            return {"y": on_each_part(combs)(x, factor), "factor": factor}

        formats = {"y": None, "factor": self.factor_word, "count": _FLAG}
        first = self._adders(high_rate, source, formats)
        repeat = Repeat.of(
            first.output, Fraction(source.lanes, self.high), Fraction(source.lanes, self.low)
        )
        second = self._adders(low_rate, repeat.output, formats | {"y": point})
        last = flow(
            self.spec,
            lambda x, factor: on_each_part(self._compensated)(x, factor),
            source=second.output,
            title="Compensator",
        )
        memory = self.keys.stages * self.widest.length * source.frame // source.lanes
        inner_error = last_error(self.spec, second.output, kept, False)
        inner_error += 2.0 ** (stages - 1 - kept) * (kept < exact)
        error = last_error(self.spec, last.output, point + self.tap_fraction_bits, True)
        return [
            replace(first, proof=ArguedBound(1.0, 0.0, memory)),
            repeat,
            replace(second, proof=ArguedBound(1.0, inner_error, 1)),
            replace(last, proof=ArguedBound(self.taps_gain, error, 1)),
        ]

    def _countdown(self, wanted: Wire, lanes: int) -> tuple[Wire, Wire, Wire]:
        """Whether this beat holds a low-rate sample, its lane, and the factor up to the next one.

        `wanted` is read on every `ratio_step`-th of those, which is an output of the whole chain.
        """
        graph, step = wanted.graph, self.keys.ratio_step
        until, held = graph.states(2)
        reads = is_due = until.below(lanes).named("is_due")
        if step > 1:
            (turn,) = graph.states(1)
            reads = is_due.select([0, turn.below(1)]).named("reads_ratio")
            following = turn.below(1).select([turn - 1, step - 1])
            turn.next = is_due.select([turn, following]).wrapped(Format.holding(0, step - 1))
        held.next = factor = reads.select([held, wanted]).wrapped(self.factor_word).named("factor")
        later = until + is_due.select([0, factor]) - lanes
        until.next = later.wrapped(self.factor_word).named("until_output")
        return is_due, until.clipped(0, lanes - 1) if lanes > 1 else graph.zero, factor

    def _interpolator(self, source: Stream) -> list[Block]:
        """Nothing follows the integrators to take out what a change of ratio would leave in them,
        so a change empties them and the combs."""
        delay, growth = self.keys.differential_delay, self.widest.growth

        def compensator(x: Signal, ratio: Wire) -> dict[str, Signal]:
            factor = self._factor(ratio)
            return {"y": on_each_part(self._compensated)(x, factor), "factor": factor}

        exact = source.data[0].format.fraction_bits + self.tap_fraction_bits
        point = min(inner_fraction_bits(self.spec, 1), exact)
        formats = {"y": point, "factor": self.factor_word, "count": self.factor_word}
        first = flow(
            self.spec,
            compensator,
            title="Compensator",
            source=source,
            formats=formats,
            multipliers=signed_digits,
        )
        word = first.output.data[0].format

        def combs(x: Wire, changed: Wire) -> Wire:
            def past(x: Wire, lag: int) -> Wire:
                recent = x.graph.total(changed.delayed(age) for age in range(lag))
                return recent.below(1).select([0, x.delayed(lag)])

            x = x * power_of_two(-growth)
            for number in range(self.keys.stages - 1):
                x = (x - past(x, delay)).named(f"comb_{number}")
            return x.graph.total([x, *(past(x, lag) for lag in range(1, delay))])

        def low_rate(x: Signal, factor: Wire) -> dict[str, Signal]:
            before = factor.delayed()
            changed = factor.below(before).select([before.below(factor), 1]).named("is_new_ratio")
            y = on_each_part(combs)(x, changed)
            return {"y": y, "factor": factor, "changed": changed, "count": factor}

        def integrators(x: Wire, factor: Wire, empties: Wire) -> Wire:
            for number in range(2, self.keys.stages + 1):
                (total,) = x.graph.states(1)
                register = integrator_word(self.widest, word, number)
                x = (empties.select([total, 0]) + x).wrapped(register)
                total.next = x = x.named(f"integrator_{number - 1}")
            top = Format(word.bits + (not word.signed) + growth, point + growth)
            return self._at_the_top(x, factor, top)

        def high_rate(x: Signal, factor: Wire, changed: Wire, copy: Wire) -> Signal:
            empties = changed.select([0, copy.below(1)]).named("empties")
            return on_each_part(integrators)(x, factor, empties)

        second = self._adders(low_rate, first.output, formats | {"y": None, "changed": _FLAG})
        repeat = Repeat.of(second.output, Fraction(self.low), Fraction(self.high))
        last = self._adders(high_rate, repeat.output, {})
        memory = self.keys.stages * self.keys.differential_delay * self.low * source.frame
        inner_error = last_error(self.spec, first.output, exact, False)
        error = last_error(self.spec, last.output, point + growth, True)
        return [
            replace(first, proof=ArguedBound(self.taps_gain, inner_error, 1)),
            replace(second, proof=ArguedBound(1.0, 0.0, 1)),
            repeat,
            replace(last, proof=ArguedBound(1.0, error, memory)),
        ]

    def _adders(
        self, structure: Structure, source: Stream, formats: Mapping[str, Format | int | None]
    ) -> Flow:
        """A graph whose few constants are not worth a multiplier."""
        options = {"multipliers": signed_digits, "parallel": True}
        return flow(self.spec, structure, source=source, formats=formats, **options)

    def _factor(self, ratio: Wire) -> Wire:
        """`ratio` over `ratio_step`, rounded down. A reciprocal that is rounded up gives that
        exactly, if it has as many bits as the two together."""
        step = self.keys.ratio_step
        bits = (self.high * step).bit_length() + step.bit_length()
        reciprocal = Fraction(-(-(1 << bits) // step), 1 << bits)
        return (ratio * reciprocal).rounded(0).wrapped(self.factor_word)

    def _table(self, factor: Wire, values: Sequence[float]) -> Wire:
        """`values` has an entry for each factor of the range."""
        places = np.clip(np.arange(self.factor_word.max_raw + 1), self.low, self.high) - self.low
        return factor.select([values[place] for place in places])

    def _by_factor(self, value: Callable[[CicSpec], int]) -> list[int]:
        return [value(self.spec.at_factor(factor)) for factor in range(self.low, self.high + 1)]

    def _at_the_top(self, x: Wire, factor: Wire, word: Format) -> Wire:
        """Moved left by the bits that this factor leaves unused, one bit of that number a stage."""
        shifts = self._by_factor(lambda spec: self.widest.growth - spec.growth)
        for place in reversed(range(max(shifts).bit_length())):
            moves = self._table(factor, [shift >> place & 1 for shift in shifts])
            x = moves.select([x.wrapped(word), (x * 2 ** (1 << place)).wrapped(word)])
        return x.named("normalized")

    def _compensated(self, x: Wire, factor: Wire) -> Wire:
        last, terms = self.taps.shape[1] - 1, []
        for lag in range(last // 2 + 1):
            samples = x.graph.total(x.delayed(each) for each in sorted({lag, last - lag}))
            values = self.taps[:, lag].tolist()
            is_constant = len(set(values)) == 1
            terms.append(samples * (values[0] if is_constant else self._table(factor, values)))
        return x.graph.total(terms)
