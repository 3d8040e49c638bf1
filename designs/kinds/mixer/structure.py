"""The phase accumulator, and the product of the signal and the oscillator."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.blocks.rotator import Rotator
from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.datapath.streams import Field, Stream
from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Graph, Wire
from ....fixedpoint.words.formats import Format, quantized
from ....fixedpoint.words.rounding import rounding_error
from ...parts.commutation import commuted_product, position
from ...parts.oscillator import angle_format
from ...planning.assembly import Flow, Lanes, Signal, flow, input_stream
from ...planning.outlook import for_a_gain, takes_turns
from .phasors import CordicTurn, Cycle, QuarterWave, Tunable, looked_up
from .spec import MixerSpec

#: Up to this period, a multiplierless core has an adder graph for each of the table's values.
_LONGEST_MULTIPLIERLESS_PERIOD = 16


def mixer_blocks(spec: MixerSpec, oscillator: Tunable | Cycle) -> list[Block]:
    """The blocks that multiply the spec's input by `oscillator`."""
    word = angle_format(spec.filter.center_bits)
    port = Field("center", word, role="setting", unit="× Nyquist")
    source = input_stream(spec, [port] if spec.center is None else [])
    if isinstance(oscillator, CordicTurn):
        return _cordic_blocks(spec, oscillator, source)

    def structure(x: Signal | list[Signal], center: Wire | None = None) -> list[Signal]:
        xs = [ComplexWire.of(lane) for lane in _lanes(x)]
        if isinstance(oscillator, QuarterWave):
            angles = _phases(spec, xs[0].real.graph, center, len(xs))
            ys = [lane * oscillator(angle) for lane, angle in zip(xs, angles, strict=True)]
        else:
            ys = [_times_cycle(spec, oscillator, xs, lane) for lane in range(len(xs))]
        return [y if spec.output.complex else y.real for y in ys]

    block = flow(
        spec,
        structure,
        source=source,
        parallel=True,
        title="Oscillator and mixer",
    )
    x = source.data[0]
    corner = math.sqrt(1 + x.complex)
    error = max(map(abs, x.range)) * corner * oscillator.error
    is_whole = isinstance(oscillator, Cycle) and not oscillator.error
    exact_bits = x.format.fraction_bits + (0 if is_whole else oscillator.fraction_bits)
    gain = 1.0 if is_whole else corner * (1 + oscillator.error)
    return [replace(block, proof=ArguedBound(gain, error + _rounding(spec, block, exact_bits), 1))]


def tuning_word(spec: MixerSpec) -> Fraction:
    """A fixed centre as the phase accumulator has it, in units of the Nyquist frequency."""
    return quantized(spec.center or 0, spec.filter.center_bits - 1)


def _lanes(x: Signal | list[Signal]) -> list[Signal]:
    return x if isinstance(x, list) else [x]


def _phases(spec: MixerSpec, graph: Graph, center: Wire | None, lanes: int) -> list[Wire]:
    """Each lane's angle: the sum of the centres of all the samples before it."""
    word = angle_format(spec.filter.center_bits)

    def advance(samples: int) -> Wire | Fraction:
        if center is None:
            return spec.sign * samples * tuning_word(spec) % 2
        # As shifts and adds, since a product with a constant might get a DSP block.
        places = [place for place in range(samples.bit_length()) if samples >> place & 1]
        total = center * 2 ** places[0]
        for place in places[1:]:
            total = (total + center * 2**place).wrapped(word)
        return spec.sign * total

    (phase,) = graph.states(1)
    phase.next = (phase + advance(lanes)).wrapped(word).named("phase")
    return [phase, *((phase + advance(lane)).wrapped(word) for lane in range(1, lanes))]


def _times_cycle(spec: MixerSpec, cycle: Cycle, xs: list[ComplexWire], lane: int) -> ComplexWire:
    """One lane times the entries of the period that fall to it."""
    x, steps = xs[lane], cycle.period // math.gcd(cycle.period, len(xs))
    entries = cycle.entries[(lane + len(xs) * np.arange(steps)) % cycle.period]
    graph = x.real.graph
    if steps == 1:
        return x * complex(entries[0])
    step = position(graph, steps)
    if cycle.period in (2, 4):
        turned = [x * complex(entry) for entry in entries]
        return ComplexWire(
            *(step.select([getattr(y, p) for y in turned]) for p in ("real", "imag"))
        )
    is_short = cycle.period <= _LONGEST_MULTIPLIERLESS_PERIOD
    if is_short and not takes_turns(spec):

        def times(part: Wire, values: Callable[[np.ndarray], np.ndarray]) -> Wire:
            return commuted_product(part, values(entries).tolist(), step.select)

        real = times(x.real, np.real) - times(x.imag, np.imag)
        return ComplexWire(real, times(x.real, np.imag) + times(x.imag, np.real))
    return x * looked_up(step, entries).named("phasor")


def _cordic_blocks(spec: MixerSpec, cordic: CordicTurn, source: Stream) -> list[Block]:
    """The phases, the rotation, and a constant that takes out its gain."""
    x, turn = source.data[0], angle_format(cordic.turn_bits)
    point = cordic.word_bits - x.format.integer_bits

    def with_angles(x: Signal | list[Signal], center: Wire | None = None) -> dict[str, Lanes]:
        xs = _lanes(x)
        angles = _phases(spec, ComplexWire.of(xs[0]).real.graph, center, len(xs))
        return {"x": xs, "angle": [a.rounded(turn.fraction_bits).wrapped(turn) for a in angles]}

    formats = {"x": Format(cordic.word_bits + 1, point), "angle": turn}
    first = flow(spec, with_angles, source=source, formats=formats, parallel=True, title="Phase")
    rotator = Rotator.of(first.output, cordic.iterations)
    scale = quantized(1 / rotator.gain, cordic.iterations + 2)

    def scaled(y: ComplexWire) -> Signal:
        return y * scale if spec.output.complex else y.real * scale

    last = flow(for_a_gain(spec), scaled, source=rotator.output, title="Gain correction")
    dropped_phase = math.pi * float(turn.lsb) * (cordic.turn_bits < cordic.angle_bits)
    peak = max(map(abs, x.range)) * math.sqrt(1 + x.complex)
    error = peak * (dropped_phase + abs(float(scale) * rotator.gain - 1))
    error += _rounding(spec, last, point + cordic.iterations + 2)
    return [
        replace(first, proof=ArguedBound(1.0, 0.0, 1)),
        rotator,
        replace(last, proof=ArguedBound(float(scale), error, 1)),
    ]


def _rounding(spec: MixerSpec, block: Flow, fraction_bits: int) -> float:
    """What rounding from `fraction_bits` to the block's output can add."""
    word = block.output.data[0].format
    ends = rounding_error(fraction_bits - word.fraction_bits, spec.output.mode)
    return float(max(map(abs, ends)) * word.lsb)
