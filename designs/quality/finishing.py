"""The last step of a datapath, from the working word to the output's."""

from __future__ import annotations

from dataclasses import replace

from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.datapath.datapath import Datapath
from ...fixedpoint.datapath.streams import Stream
from ...fixedpoint.errors import BadInput
from ...fixedpoint.graph.notation import Wire
from ...fixedpoint.words.formats import Format
from ..parts.shaping import noise_shaped, pulse_density
from ..planning.assembly import Structure, circuit_block, on_each_part
from ..planning.resources import signed_digits
from ..spec.keys import Spec
from .probing import bands_of


def shaped(spec: Spec, path: Datapath, word: Format) -> Datapath:
    """With a noise shaper, or a one-bit modulator, whose output is `word`."""
    output, source = spec.output, path.output
    if source.image or len(source.data) > 1 or bands_of(source, spec.hardware.channels) > 1:
        raise BadInput(
            f"output.{'pdm' if output.pdm else 'noise_shaping'}: shapes the noise of one waveform, "
            "and this core gives bands, images or several measures. Remove the key."
        )
    full_scale = 2.0 ** source.data[0].format.integer_bits

    def structure(x: Wire | list[Wire]) -> list[Wire]:
        lanes = x if isinstance(x, list) else [x]
        if output.pdm:
            bits = pulse_density(lanes, output.shaping_order, full_scale)
            return [bit * word.lsb for bit in bits]
        return noise_shaped(lanes, output.shaping_order, word.fraction_bits)

    title = "One-bit modulator" if output.pdm else "Noise shaper"
    return _followed_by(spec, path, on_each_part(structure), _in_format(source, word), title)


def widened(spec: Spec, path: Datapath, working: Format, word: Format) -> Datapath:
    """With zeros below each output field that has the `working` word, which make it `word`."""
    if working == word:
        return path
    sink, last = _in_format(path.output, word, only=working), path.blocks[-1]
    if isinstance(last, CircuitBlock):
        return replace(path, blocks=(*path.blocks[:-1], replace(last, output=sink)))
    names = [field.name for field in sink.data]
    return _followed_by(spec, path, lambda *x: dict(zip(names, x, strict=True)), sink, "Zeros")


def _in_format(stream: Stream, word: Format, only: Format | None = None) -> Stream:
    fields = tuple(
        replace(field, format=word)
        if field.role == "data" and only in (None, field.format)
        else field
        for field in stream.fields
    )
    return replace(stream, fields=fields)


def _followed_by(
    spec: Spec, path: Datapath, structure: Structure, sink: Stream, title: str
) -> Datapath:
    """The block takes a beat on every clock, so the blocks before it stay as they are."""
    block = circuit_block(
        spec.for_part(hardware={"multipliers": "csd"}),
        structure,
        source=path.output,
        formats={field.name: field.format for field in sink.data},
        multipliers=signed_digits,
        parallel=True,
        clocks=1,
        title=title,
    )
    return replace(path, blocks=(*path.blocks, replace(block, output=sink)))
