"""From a structure to a `Flow`: the spec's formats, precision, lanes and channels."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from ...fixedpoint.analysis.ranges import Analysis
from ...fixedpoint.datapath.streams import Field, Stream
from ...fixedpoint.errors import BadInput
from ...fixedpoint.graph.circuit import Term
from ...fixedpoint.graph.complexwire import ComplexWire
from ...fixedpoint.graph.notation import Graph, Wire
from ...fixedpoint.passes.lowering import Multipliers
from ...fixedpoint.words.formats import Format
from ..spec.keys import Spec
from .lanes import unfolded
from .operations import Flow
from .quantizing import quantized, settled

Signal = Wire | ComplexWire
#: One signal, or one for each lane of a beat, the earliest first.
Lanes = Signal | Sequence[Signal]
#: A signal-flow graph, written as a function. It takes `Lanes` for each data field of the input and
#: a wire for each setting. It gives the output "y", or several outputs by their names.
Structure = Callable[..., Lanes | Mapping[str, Lanes]]


def input_stream(spec: Spec, settings: Sequence[Field] = ()) -> Stream:
    """The stream that the spec's `[input]` and `[hardware]` tables describe."""
    hardware = spec.hardware
    fields = [Field("x", spec.input.format, spec.input.complex), *settings]
    if hardware.user_bits:
        fields.append(Field("user", Format(hardware.user_bits, signed=False), role="user"))
        fields.append(Field("last", Format(1, signed=False), role="last"))
    return Stream(tuple(fields), hardware.samples_per_clock, hardware.channels)


def on_each_part(structure: Structure) -> Callable[..., Any]:
    """A real structure, made to filter the two parts of a complex signal alike."""

    def part_of(x: Any, part: str) -> Any:
        return [getattr(lane, part) for lane in x] if isinstance(x, list) else getattr(x, part)

    def joined(real: Any, imag: Any) -> Any:
        if isinstance(real, Mapping):
            return {name: joined(real[name], imag[name]) for name in real}
        return list(map(joined, real, imag)) if isinstance(real, list) else ComplexWire(real, imag)

    def either(x: Any, *settings: Wire) -> Any:
        if isinstance(x[0] if isinstance(x, list) else x, Wire):
            return structure(x, *settings)
        return joined(*(structure(part_of(x, part), *settings) for part in ("real", "imag")))

    return either


def flow(
    spec: Spec,
    structure: Structure,
    *,
    source: Stream | None = None,
    formats: Mapping[str, Format | int | None] | None = None,
    gives: tuple[bool, ...] = (True,),
    full_fraction_bits: int | None = None,
    multipliers: Multipliers | None = None,
    parallel: bool = False,
    clocks: int | None = None,
    title: str = "",
) -> Flow:
    """The operation of `structure`, which is written for one channel, with the spec's words.

    `source` is the input stream, if not the spec's. Where it has lanes, the structure gets a list
    of signals, the earliest first; it gives lists for an output with lanes. A structure that can
    take the spec's own lanes is `parallel`, and any other is unfolded into them. `gives` says which
    steps give an output. `clocks` is how many there are for each step, where the rates do not tell.
    `title` names it in the diagram.

    `formats` gives output fields a format other than the spec's. A number is the fraction bits of
    a word as wide as it needs to be. None keeps every bit, at `full_fraction_bits` if given.
    """
    source = source or input_stream(spec)
    _refuse_unbuildable(spec, gives)
    unfolds = spec.hardware.samples_per_clock > 1 and source.lanes > 1 and not parallel
    words = replace(source, lanes=1).words if unfolds else source.words
    graph = Graph()
    wires = {word: graph.input(word.name, word.format) for word in words}

    def signal_of(field: Field) -> Signal | list[Signal]:
        parts = [wire for word, wire in wires.items() if word.field == field]
        if field.limits:
            low, high = (end * field.format.lsb for end in field.limits)
            parts = [wire.clipped(low, high).named(f"{field.name}_in_range") for wire in parts]
        lanes = list(map(ComplexWire, parts[::2], parts[1::2])) if field.complex else parts
        return list(lanes) if len(lanes) > 1 else lanes[0]

    result = structure(*(signal_of(f) for f in source.fields if f.role in ("data", "setting")))
    named = result if isinstance(result, Mapping) else {"y": result}
    signals = {name: y if isinstance(y, Sequence) else [y] for name, y in named.items()}
    lanes = len(next(iter(signals.values())))
    wanted = {name: spec.output.format(spec.input.format) for name in signals} | dict(formats or {})
    parts = [
        (name, part)
        for lane in range(lanes)
        for name, y in signals.items()
        for part in _parts(y[lane])
    ]
    sidebands = {
        word.field: wire for word, wire in wires.items() if word.field.role in ("user", "last")
    }

    outputs = [quantized(spec, wire, wanted[name], name) for name, wire in parts]
    circuit = graph.freeze([*outputs, *sidebands.values()])
    circuit = settled(circuit, [wanted[name] for name, _ in parts] + [f.format for f in sidebands])
    if unfolds:
        if lanes > 1:
            raise BadInput(
                "this filter has no parallel form. Use 1.", key="hardware.samples_per_clock"
            )
        circuit, lanes, gives = unfolded(circuit, source, gives)
        parts *= lanes

    fields, analysis = [], cache(lambda: Analysis(circuit))
    for name, lane_signals in signals.items():
        word = wanted[name]
        if not isinstance(word, Format):
            pairs = zip(circuit.outputs, parts, strict=False)
            terms = [term for term, (owner, _) in pairs if owner == name]
            point = full_fraction_bits if word is None else word
            word = narrowest_format(analysis(), terms, point, spec.output.signed)
        fields.append(Field(name, word, isinstance(lane_signals[0], ComplexWire)))
    output = Stream((*fields, *sidebands), lanes, source.frame)
    return Flow(
        source,
        output,
        circuit,
        spec.hardware.channels,
        gives,
        adder_graphs=multipliers,
        spec=spec,
        clocks=clocks,
        title=title,
    )


def _parts(signal: Signal) -> list[Wire]:
    return [signal] if isinstance(signal, Wire) else [signal.real, signal.imag]


def narrowest_format(
    analysis: Analysis, terms: Sequence[Term], fraction_bits: int | None, signed: bool
) -> Format:
    """The format that holds every value on these edges exactly."""
    if fraction_bits is None:
        fraction_bits = max(analysis.fraction_bits_of(term) for term in terms)
    lsb = Format(1, fraction_bits).lsb
    ends = [int(end / lsb) for term in terms for end in analysis.range_of(term)]
    return Format.holding(min(ends), max(ends), fraction_bits, signed=signed)


def _refuse_unbuildable(spec: Spec, gives: tuple[bool, ...]) -> None:
    if spec.hardware.user_bits and not all(gives):
        raise BadInput(
            "this kind changes its rate, and its spec does not say so in `is_beat_for_beat`. "
            "Use user_bits = 0.",
            key="hardware.user_bits",
        )
