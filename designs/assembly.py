"""From a structure to a block: the spec's formats, precision, multipliers and channels."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..fixedpoint.adders.search import Goal, adder_graph, csd_graph
from ..fixedpoint.analysis import Analysis
from ..fixedpoint.blocks.circuit import CircuitBlock
from ..fixedpoint.circuit import Circuit
from ..fixedpoint.complexwire import ComplexWire
from ..fixedpoint.datapath import Block, Datapath
from ..fixedpoint.errors import BadInput
from ..fixedpoint.formats import Format
from ..fixedpoint.graph import Graph, Wire
from ..fixedpoint.lowering import Multipliers, lower
from ..fixedpoint.precision import choose_precision
from ..fixedpoint.streams import Field, Stream
from .spec import Spec

Signal = Wire | ComplexWire
#: Takes a signal for each data field and setting of the input. Gives "y", or named outputs.
Structure = Callable[..., Signal | Mapping[str, Signal]]

#: The share of an output LSB that inner rounding may take. Below a half, an output rounded to
#: nearest is within one LSB, and is exactly zero once the true response has died away.
INNER_ERROR_LSB = 0.49


def input_stream(spec: Spec, settings: Sequence[Field] = ()) -> Stream:
    """The stream that the spec's `[input]` and `[hardware]` tables describe."""
    hardware = spec.hardware
    fields = [Field("x", spec.input.format, spec.input.complex), *settings]
    if hardware.user_bits:
        fields.append(Field("user", Format(hardware.user_bits, signed=False), role="user"))
        fields.append(Field("last", Format(1, signed=False), role="last"))
    return Stream(tuple(fields), hardware.samples_per_clock, hardware.channels)


def datapath(spec: Spec, *blocks: Block) -> Datapath:
    return Datapath(blocks, spec.hardware.backpressure)


def on_each_part(structure: Callable[..., Any]) -> Structure:
    """A real structure, made to filter the two parts of a complex signal alike."""

    def either(x: Signal, *settings: Wire) -> Signal | Mapping[str, Signal]:
        if isinstance(x, Wire):
            return structure(x, *settings)
        real, imag = structure(x.real, *settings), structure(x.imag, *settings)
        if isinstance(real, Wire):
            return ComplexWire(real, imag)
        return {name: ComplexWire(real[name], imag[name]) for name in real}

    return either


def constant_multipliers(spec: Spec, minimize: Goal = "adders") -> Multipliers:
    """How the spec wants products with constants built. `minimize` is the family's default."""
    hardware = spec.hardware
    if hardware.multipliers == "dsp":
        return lambda constants: []
    if hardware.multipliers == "csd":
        return lambda constants: map(csd_graph, constants)
    goal, effort = hardware.minimize or minimize, spec.coefficients.effort
    return lambda constants: [
        adder_graph(constants, minimize=goal, effort=effort, input_bits=spec.input.bits)
    ]


def circuit_block(
    spec: Spec,
    structure: Structure,
    *,
    source: Stream | None = None,
    formats: Mapping[str, Format | None] | None = None,
    gives: tuple[bool, ...] = (True,),
    full_fraction_bits: int | None = None,
    multipliers: Multipliers | None = None,
) -> CircuitBlock:
    """Build `structure`, which is written for one channel, as the spec asks.

    `source` is the input stream, if not the spec's. `formats` gives output fields a format other
    than the spec's, None keeping every bit; `full_fraction_bits` then fixes their binary point.
    `gives` says which steps give an output, as in `CircuitBlock`.
    """
    source = source or input_stream(spec)
    channels = spec.hardware.channels
    _refuse_unbuildable(spec, gives)
    graph = Graph()
    wires = {word.name: graph.input(word.name, word.format) for word in source.words}
    result = structure(
        *(
            ComplexWire(wires[f"{f.name}_re"], wires[f"{f.name}_im"])
            if f.complex
            else wires[f.name]
            for f in source.fields
            if f.role in ("data", "setting")
        )
    )
    signals = {"y": result} if isinstance(result, Signal) else dict(result)
    wanted = {name: spec.output.format(spec.input.format) for name in signals} | dict(formats or {})
    parts = [(name, part) for name, signal in signals.items() for part in _parts(signal)]
    sidebands = [field for field in source.fields if field.role in ("user", "last")]

    outputs = [_quantized(spec, wire, wanted[name], name) for name, wire in parts]
    circuit = graph.freeze(outputs + [wires[field.name] for field in sidebands])
    circuit = _settle(circuit, [wanted[name] for name, _ in parts] + [f.format for f in sidebands])

    fields = []
    for name, signal in signals.items():
        own = [term for term, part in zip(circuit.outputs, parts, strict=False) if part[0] == name]
        word = wanted[name] or _full_format(
            spec, replace(circuit, outputs=tuple(own)), full_fraction_bits
        )
        fields.append(Field(name, word, isinstance(signal, ComplexWire)))
    lowered = lower(circuit, multipliers or constant_multipliers(spec))
    return CircuitBlock(
        input=source,
        output=Stream((*fields, *sidebands), source.lanes, source.frame),
        circuit=lowered.interleaved(channels),
        gives=tuple(step for step in gives for _ in range(channels)),
        logic_depth=spec.hardware.logic_depth,
    )


def _parts(signal: Signal) -> list[Wire]:
    return [signal] if isinstance(signal, Wire) else [signal.real, signal.imag]


def _quantized(spec: Spec, wire: Wire, word: Format | None, name: str) -> Wire:
    if word is None:
        return wire
    rounded = wire.rounded(word.fraction_bits, spec.output.rounding).named(f"{name}_rounded")
    if spec.output.overflow == "wrap":
        return rounded.wrapped(word).named(name)
    return rounded.clipped(word.min_raw * word.lsb, word.max_raw * word.lsb).named(name)


def _settle(circuit: Circuit, outputs: list[Format | None]) -> Circuit:
    if None not in outputs:
        return choose_precision(circuit, [float(w.lsb) * INNER_ERROR_LSB for w in outputs if w])
    if any(getattr(node, "fraction_bits", 0) is None for node in circuit.nodes):
        raise BadInput(
            'output.bits: this filter rounds inside, so it has no "full" output. Give a number.'
        )
    return circuit


def _full_format(spec: Spec, circuit: Circuit, fraction_bits: int | None) -> Format:
    """The narrowest format that holds every output of `circuit` exactly."""
    analysis = Analysis(circuit)
    if fraction_bits is None:
        fraction_bits = max(analysis.fraction_bits_of(term) for term in circuit.outputs)
    lsb = Format(1, fraction_bits).lsb
    ends = [int(end / lsb) for term in circuit.outputs for end in analysis.range_of(term)]
    return Format.holding(min(ends), max(ends), fraction_bits, signed=spec.output.signed)


def _refuse_unbuildable(spec: Spec, gives: tuple[bool, ...]) -> None:
    hardware = spec.hardware
    if hardware.samples_per_clock > 1:
        raise BadInput("hardware.samples_per_clock: this filter has no parallel form. Use 1.")
    if hardware.user_bits and (hardware.channels > 1 or not all(gives)):
        raise BadInput(
            "hardware.user_bits: tuser and tlast travel only through single-rate cores with one "
            "channel. Use user_bits = 0."
        )
