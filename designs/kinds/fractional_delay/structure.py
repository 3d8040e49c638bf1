"""A delay's structures and, for a variable one, its port, word lengths and error bound."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.streams import Field
from ....fixedpoint.errors import BadInput, UnmetSpec
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import Format
from ....fixedpoint.words.rounding import rounding_error
from ...planning.assembly import INNER_ERROR_LSB, Flow, flow, input_stream, on_each_part
from ...spec.keys import Spec
from .feedback import are_stable, pole_radii
from .sections import Allpass
from .variable import VariableDelay

#: With more, the branches' constants leave a longer search for their adders little to find.
_MANY_TAPS = 120

_TITLE = "Variable delay"


def allpass_cascade(x: Wire, bulk: int, sections: Sequence[Allpass]) -> Wire:
    """A fixed delay: `bulk` whole samples, and then the sections."""
    x = x.delayed(bulk)
    for number, section in enumerate(sections, start=1):
        x = section(x, f"section_{number}")
    return x


def delay_port(low: float, high: float, fraction_bits: int | None, step: float) -> Field:
    """For delays from `low` to `high`: by default, with an LSB of about `step`."""
    point = fraction_bits or min(max(math.ceil(-math.log2(step)), 8), 16)
    ends = math.ceil(low * 2**point), math.floor(high * 2**point)
    if ends[0] >= ends[1]:
        raise BadInput("filter.delay_fraction_bits: the range holds only one setting. Raise it.")
    word = Format(max(ends[1].bit_length(), point), point, signed=False)
    return Field("delay", word, role="setting", unit="samples", limits=ends)


def settings_of(port: Field) -> np.ndarray:
    """Every delay that the port can set."""
    return port.format.real(np.arange(port.raw_range[0], port.raw_range[1] + 1))


def variable_block(spec: Spec, quantized: VariableDelay, port: Field) -> tuple[Flow, bool]:
    """The block, and whether its error bound needs a held setting."""
    source, point = input_stream(spec, [port]), max(port.format.fraction_bits, 4)
    if (
        spec.coefficients.effort == "normal"
        and np.size(np.asarray(quantized.numerator)) > _MANY_TAPS
    ):
        spec = spec.for_part(coefficients={"effort": "quick"})
    if quantized.feedback is None:

        def plain(x: Wire, delay: Wire) -> Wire:
            return quantized.forward(x, *quantized.offsets(delay, point))

        return flow(spec, on_each_part(plain), source=source, title=_TITLE), False

    delays = settings_of(port)
    denominators = quantized.feedback.at(delays - quantized.origin)
    if not are_stable(denominators, 0.9999):
        raise UnmetSpec(
            "filter.delay: the quantized filter is not stable at every setting. Narrow the range "
            "or the bandwidth, or raise the coefficients' bits."
        )
    loop, given, output = quantized.loop(delays), spec.input.format, spec.output_format
    lost = loop.gain * quantized.roundings(float(np.abs(delays - quantized.origin).max()))
    # The second figure keeps the loop's errors within the room that its limit leaves.
    allowed = min(INNER_ERROR_LSB * float(output.lsb), 2.0**given.integer_bits / 128)
    inner = math.ceil(math.log2(lost / allowed))
    word = Format(1 + given.integer_bits + round(math.log2(loop.limit)) + inner, inner)

    def structure(x: Wire, delay: Wire) -> Wire:
        return quantized.looped(x, *quantized.offsets(delay, point), word, loop.contracts)

    last = max(map(abs, rounding_error(None, spec.output.mode))) * output.lsb
    radius = max(pole_radii(denominators[:: max(len(delays) // 16, 1)]).max(), 0.1)
    taps = quantized.bulk + quantized.coefficients(np.zeros(1))[0].shape[1]
    memory = taps + math.ceil(-12 / math.log(radius))
    proof = ArguedBound(loop.limit, lost * float(word.lsb) + float(last), memory)
    block = flow(spec, on_each_part(structure), source=source, title=_TITLE)
    return replace(block, proof=proof), not loop.contracts
