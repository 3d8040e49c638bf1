"""Cores made of several real FIR filters: complex taps, and sets of taps to choose from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

from ....fixedpoint.datapath.blocks.commutators import Scatter
from ....fixedpoint.datapath.blocks.mac import MacFir
from ....fixedpoint.datapath.blocks.mac_rows import MacFirRows, MacFirSwitched
from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.datapath.streams import Field, Stream
from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import Format
from ...fir.cost import folded
from ...fir.fixedtaps import FixedTaps
from ...parts.fir_forms import direct_form, output_counts, polyphase_form, transposed_form
from ...parts.fir_lanes import direct_lanes, weighted_past
from ...planning.assembly import Structure, constant_multipliers, flow, input_stream, on_each_part
from ...planning.lanes import refuse_ragged_beats
from ...planning.outlook import is_carry_save, takes_turns
from .spec import FirSpec


def complex_blocks(spec: FirSpec, real: FixedTaps, imag: FixedTaps) -> list[Block]:
    """Two real filters for a real input. A complex one takes three, or four where symmetry
    leaves those fewer real multipliers."""
    pairs, point = list(zip(real.words, imag.words, strict=True)), real.fraction_bits
    both = FixedTaps(tuple(a + b for a, b in pairs), point)
    difference = FixedTaps(tuple(b - a for a, b in pairs), point)
    three, four = (
        sum(len(folded(taps.words)) for taps in filters)
        for filters in ((real, both, difference), (real, imag) * 2)
    )
    takes_four = not any(imag.words) or (four < three and takes_turns(spec))

    def structure(x: Wire | ComplexWire | list[Wire | ComplexWire]) -> list[ComplexWire]:
        xs = [ComplexWire.of(lane) for lane in (x if isinstance(x, list) else [x])]
        re, im = [lane.real for lane in xs], [lane.imag for lane in xs]
        if takes_four or not spec.input.complex:
            products = (_filtered(spec, part, taps) for part in (re, im) for taps in (real, imag))
            return [ComplexWire(rr - ii, ri + ir) for rr, ri, ir, ii in zip(*products, strict=True)]
        sums = [(lane.real + lane.imag).named("re_plus_im") for lane in xs]
        filters = (sums, real), (im, both), (re, difference)
        products = (_filtered(spec, part, taps) for part, taps in filters)
        return [ComplexWire(c - a, c + b) for c, a, b in zip(*products, strict=True)]

    def combined(sums: list[Wire | ComplexWire]) -> ComplexWire:
        of_real, of_imag = map(ComplexWire.of, sums)
        return ComplexWire(of_real.real - of_imag.imag, of_real.imag + of_imag.real)

    rows, source = (real.words, imag.words), input_stream(spec)
    sums = MacFirRows.of_rows(source, rows, point, spec.filter.decimate)
    can_share = all(map(any, rows)) and len(source.fields) == 1
    return _blocks(spec, structure, source, point, (sums, combined) if can_share else None)


def switched_blocks(spec: FirSpec, sets: Sequence[FixedTaps]) -> list[Block]:
    """The setting `tap_set` picks each real multiplier's tap or, with none, one filter's output."""
    keys, hardware, last = spec.filter, spec.hardware, len(sets) - 1
    word = Format(last.bit_length(), signed=False)
    limits = None if last == word.max_raw else (0, last)
    is_one_by_one = hardware.samples_per_clock == keys.interpolate == 1

    def structure(x: Wire | list[Wire], tap_set: Wire) -> list[Wire]:
        xs = x if isinstance(x, list) else [x]
        if is_one_by_one and takes_turns(spec):
            return [_with_tables(xs[0], tap_set, sets)]
        if is_one_by_one and not is_carry_save(spec):  # They share one delay line.
            outputs = [[direct_form(xs, taps.exact, constant_multipliers(spec))] for taps in sets]
        else:
            outputs = [_filtered(spec, xs, taps) for taps in sets]
        return [tap_set.select(options) for options in zip(*outputs, strict=True)]

    setting = Field("tap_set", word, role="setting", limits=limits)
    source, point = input_stream(spec, [setting]), sets[0].fraction_bits
    rows = tuple(taps.words for taps in sets)
    sums = MacFirSwitched.of_rows(source, rows, point, keys.decimate)
    return _blocks(spec, on_each_part(structure), source, point, (sums, lambda y: y))


def _with_tables(x: Wire, tap_set: Wire, sets: Sequence[FixedTaps]) -> Wire:
    """The direct form. Samples whose taps are equal in every set share a product."""
    samples: dict[tuple[Fraction, ...], list[Wire]] = {}
    for lag, column in enumerate(zip(*(taps.exact for taps in sets), strict=True)):
        if any(column):
            sign = 1 if next(filter(None, column)) > 0 else -1
            samples.setdefault(tuple(sign * tap for tap in column), []).append(
                sign * x.delayed(lag)
            )
    return x.graph.total(
        x.graph.total(wires) * (tap_set.select(column) if len(set(column)) > 1 else column[0])
        for column, wires in samples.items()
    )


def _filtered(spec: FirSpec, xs: Sequence[Wire], taps: FixedTaps) -> list[Wire]:
    """One real filter's outputs for a beat."""
    up, down, is_shared = (
        spec.filter.interpolate,
        spec.filter.decimate,
        takes_turns(spec),
    )
    if is_shared and len(xs) == up == 1:
        return [weighted_past(xs, taps.exact, 0)]
    if is_shared and len(xs) * up % down == 0:
        return direct_lanes(xs, taps.exact, up, down)
    if len(xs) == up == down == 1:
        return [transposed_form(xs[0], taps.exact)]
    return polyphase_form(xs, taps.exact, up, down)


def _blocks(
    spec: FirSpec,
    structure: Structure,
    source: Stream,
    fraction_bits: int,
    shared: tuple[MacFir, Structure] | None,
) -> list[Block]:
    """`shared` is the same as exact sums for multiply-accumulators, and what follows those."""
    keys, lanes = spec.filter, spec.hardware.samples_per_clock
    refuse_ragged_beats(lanes, spec.takes_lanes)
    counts = output_counts(lanes, keys.interpolate, keys.decimate)
    exact_bits = spec.input.format.fraction_bits + fraction_bits
    build = partial(flow, spec, full_fraction_bits=exact_bits, parallel=True)
    block = build(structure, source=source, gives=tuple(count > 0 for count in counts))
    if shared and lanes == keys.interpolate == 1:
        sums, rest = shared
        last = build(rest, source=sums.output).narrowed(block.output.data[0].format)
        block = replace(block, parts=(sums, last))
    if lanes > 1 or keys.interpolate <= keys.decimate:
        return [block]
    return [block, Scatter.of(block.output, *counts)]
