"""The blocks of a phasor bank. One band passes on each beat, so all bands share one mixer and one
filter, and M may be any number."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import numpy as np

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.blocks.commutators import Scatter
from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.datapath.streams import Stream
from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Graph, Wire
from ....fixedpoint.words.formats import Format
from ...fir.blocks import fir_blocks
from ...fir.fixedtaps import FixedTaps
from ...iir.sections import Cascade
from ...parts.commutation import MOST_MULTIPLIERLESS_BANDS, after_first, commuted_product, position
from ...parts.fir_forms import direct_form
from ...parts.words import format_for_peak, peak_of
from ...planning.assembly import (
    Flow,
    Signal,
    Structure,
    constant_multipliers,
    flow,
    on_each_part,
)
from ...planning.outlook import gets_multipliers
from ...spec.keys import Spec
from .bank import PhasorPair, PhasorPrototype, twiddles


@dataclass(frozen=True, eq=False)
class PhasorStructure:
    """A `point` is a stage's fraction bits, or None where it gives the core's output."""

    spec: Spec
    bank: PhasorPair
    #: For each beat of a band.
    clocks: int

    @property
    def _frame(self) -> int:
        return self.bank.bands * self.spec.hardware.channels

    def analysis(
        self, source: Stream, cascade: Cascade | None, mixed_point: int, point: int | None
    ) -> list[Block]:
        """Each sample is repeated for every band, mixed down, and filtered."""
        repeat = Scatter.of(source, self.bank.bands)
        mixer = self._block(self._mixed_down, repeat.output, mixed_point)
        if cascade is None:
            return [repeat, mixer, *self._filter(self.bank.analysis, mixer.output, point)]
        return [repeat, mixer, self._on_each_band(cascade, mixer.output, point)]

    def sliding_analysis(self, source: Stream, order: int, point: int | None) -> list[Block]:
        """For `order` moving averages of M samples. The carriers repeat after M samples, so their
        combs can come before the mixer, and leave each band no more than its integrators."""
        bands, gain = self.bank.bands, float(self.bank.analysis.taps[0])

        def combs(x: Wire) -> Wire:
            for _ in range(order):
                x = (x - x.delayed(bands)).named("comb")
            return x

        comb = flow(self.spec, on_each_part(combs), source=source, formats={"y": None})
        repeat = Scatter.of(comb.output, bands)
        mixer = flow(self.spec, self._mixed_down, source=repeat.output, formats={"y": None})
        # The integrators overflow on the way, but their results fit, and nothing is rounded.
        peak = _peak(source) * bands**order * (2 if source.data[0].complex else 1)
        word = format_for_peak(peak, mixer.output.data[0].format.fraction_bits)
        fine = self._point(point) + 3 + order * (bands.bit_length() - 1)

        def integrators(x: Wire) -> Wire:
            for past in x.graph.states(order, delay=bands):
                past.next = x = (past + x).wrapped(word).named("moving_sum")
            return gain * x.rounded(fine).named("window")

        sums = self._block(on_each_part(integrators), mixer.output, point)
        # The combs have counted an earlier error twice each, where a moving sum counts it M times.
        error_gain = gain * (bands / 2) ** order
        proof = ArguedBound(
            error_gain, gain * 2.0**-fine + self._rounding_error(point), order * bands * self._frame
        )
        return [comb, repeat, mixer, replace(sums, proof=proof)]

    def synthesis(self, source: Stream, point: int, real: bool) -> list[Block]:
        """Products have `point` fraction bits. A `real` output drops its imaginary part."""
        bands, filters = self.bank.bands, self._filter(self.bank.synthesis, source, point)

        def mixed_up(y: Signal) -> Signal:
            turned = self._turned(ComplexWire.of(y), self.bank.delay, 1)
            return turned.real if real else turned

        mixer = self._block(mixed_up, filters[-1].output, point)
        word = format_for_peak(bands * _peak(mixer.output), point)

        def total(y: Wire) -> Wire:
            (past,) = y.graph.states(1)
            past.next = (
                (after_first(y.graph, bands).select([0, past]) + y).wrapped(word).named("total")
            )
            return past.next

        adder = self._block(
            on_each_part(total), mixer.output, None, (False,) * (bands - 1) + (True,)
        )
        return [
            *filters,
            mixer,
            replace(adder, proof=ArguedBound(bands, self._rounding_error(None), self._frame)),
        ]

    def _point(self, point: int | None) -> int:
        return self.spec.output_format.fraction_bits if point is None else point

    def _rounding_error(self, point: int | None) -> float:
        nearest = point is not None or self.spec.output.mode.startswith("half")
        lsb = 2.0 ** -self._point(point)
        return lsb / 2 if nearest else lsb

    def _block(
        self,
        structure: Structure,
        source: Stream,
        point: int | None,
        gives: tuple[bool, ...] = (True,),
    ) -> Flow:
        """A circuit that takes a step for each band."""
        formats = {} if point is None else {"y": point}
        return flow(self.spec, structure, source=source, formats=formats, gives=gives)

    def _on_each_band(
        self, structure: Callable[[Wire], Wire], source: Stream, point: int | None
    ) -> Flow:
        """A real filter with separate states for every band."""
        return flow(
            self.spec.for_part(hardware={"channels": self._frame}),
            on_each_part(structure),
            source=replace(source, frame=self._frame),
            formats={} if point is None else {"y": point},
            clocks=self.clocks,
        )

    def _filter(self, prototype: PhasorPrototype, source: Stream, point: int | None) -> list[Block]:
        """Taps, and perhaps one pair of poles."""
        taps, shared = FixedTaps.of(prototype.taps), self.clocks > 1
        if shared and prototype.sos is None:
            spec = self.spec.for_part(hardware={"channels": self._frame})
            source = replace(source, frame=self._frame)
            return fir_blocks(spec, taps, source=source, fraction_bits=point, clocks=self.clocks)
        search = constant_multipliers(self.spec)
        graphs = cache(lambda constants: [] if shared else list(search(list(constants))))

        def structure(x: Wire) -> Wire:
            y = direct_form(x, taps.exact, lambda constants: graphs(tuple(constants)))
            for *_, a1, a2 in prototype.sections.tolist():
                (past,) = x.graph.states(1)
                older = (a2 * past).rounded().named("older").delayed()
                past.next = y = (y.rounded() - older - a1 * past).rounded().named("resonator")
            return y

        return [self._on_each_band(structure, source, point)]

    def _mixed_down(self, x: Signal) -> ComplexWire:
        return self._turned(ComplexWire.of(x), 0, -1)

    def _turned(self, x: ComplexWire, lag: int, sign: int) -> ComplexWire:
        """Band k of sample n, times exp(±j2πk(n - lag)/M)."""
        bands = self.bank.bands
        phase, word = _phase(x.real.graph, bands, lag)
        table = np.resize(twiddles(bands, self.bank.twiddle_point), word.max_raw + 1)
        adders = bands <= MOST_MULTIPLIERLESS_BANDS and not gets_multipliers(self.spec)

        def times(part: Wire, factors: np.ndarray) -> Wire:
            values = factors.tolist()
            if not adders or self.clocks > 1:
                return part * phase.select(values)
            return commuted_product(part, values, phase.select)

        cosine = x.each(lambda part: times(part, np.real(table)))
        sine = x.each(lambda part: times(part, sign * np.imag(table)))
        return ComplexWire(cosine.real - sine.imag, cosine.imag + sine.real).named("mixed")


def _phase(graph: Graph, bands: int, lag: int) -> tuple[Wire, Format]:
    """k(n - lag) modulo M, and its format. Each band adds k to its phase once a frame."""
    word = Format((bands - 1).bit_length(), signed=False)

    def plus(a: Wire, b: Wire) -> Wire:
        if word.max_raw + 1 == bands or b.is_zero:
            return (a + b).wrapped(word)
        return (a + b).below(bands).select([a + b - bands, a + b]).wrapped(word)

    (phase,), band = graph.states(1, delay=bands), position(graph, bands)
    phase.next = plus(phase, band).named("phase")
    return plus(phase, band.select([-k * lag % bands for k in range(bands)])), word


def _peak(stream: Stream) -> Fraction:
    return peak_of(stream.data[0].format)
