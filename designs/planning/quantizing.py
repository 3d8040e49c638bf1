"""Word lengths: how an output is rounded, and how much the rounding inside may add to it."""

from __future__ import annotations

from ...fixedpoint.errors import BadInput
from ...fixedpoint.graph.circuit import Circuit
from ...fixedpoint.graph.notation import Wire
from ...fixedpoint.passes.precision import choose_precision
from ...fixedpoint.words.formats import Format
from ..spec.keys import Spec

#: The share of an output LSB that inner rounding may take. Below a half, an output rounded to
#: nearest is within one LSB, and is exactly zero once the true response has died away.
INNER_ERROR_LSB = 0.49


def quantized(spec: Spec, wire: Wire, word: Format | int | None, name: str) -> Wire:
    if word is None:
        return wire
    if isinstance(word, int):
        return wire.rounded(word, "half-up").named(name)
    rounded = wire.rounded(word.fraction_bits, spec.output.mode).named(f"{name}_rounded")
    if spec.output.overflow == "wrap":
        return rounded.wrapped(word).named(name)
    return rounded.clipped(word.min_raw * word.lsb, word.max_raw * word.lsb).named(name)


def settled(circuit: Circuit, outputs: list[Format | int | None]) -> Circuit:
    points = [w.fraction_bits if isinstance(w, Format) else w for w in outputs if w is not None]
    if len(points) == len(outputs):
        return choose_precision(circuit, [2.0**-bits * INNER_ERROR_LSB for bits in points])
    if any(getattr(node, "fraction_bits", 0) is None for node in circuit.nodes):
        raise BadInput(
            'this filter rounds inside, so it has no "full" output. Give a number.',
            key="output.bits",
        )
    return circuit
