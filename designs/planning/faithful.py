"""Truncated products for `rounding = "faithful"`. They change words, so they are no mapping."""

from __future__ import annotations

from dataclasses import replace

from ..parts.fir_forms import transposed_form
from .fir import Fir
from .mappings.fir_parallel import TRANSPOSED, forms
from .mappings.parallel import pipeline
from .operations import Flow
from .resources import Resources, constant_multipliers


def truncated(fir: Fir) -> Flow | None:
    """The transposed form without the low bits that the output can do without. None unless the
    filter is built in parallel, and that is its cheapest form."""
    spec, hardware = fir.spec, fir.spec.hardware
    is_last = fir.fraction_bits is None and spec.output.bits != "full"
    is_plain = fir.input.lanes == fir.up == fir.down == 1 and not fir.reload_bits
    is_parallel = (fir.clocks or hardware.clocks_per_sample) == 1 or hardware.dsp_blocks == 0
    has_one_graph = hardware.multipliers != "carry-save" and not hardware.dsp_blocks
    is_faithful = spec.output.rounding == "faithful"
    if not (is_faithful and is_last and is_plain and is_parallel and has_one_graph):
        return None

    resources, multipliers = Resources(spec, 1), constant_multipliers(spec, fir.minimize)
    exact_forms = dict(forms(fir, resources, multipliers))
    if exact_forms.pop(TRANSPOSED, None) is None:
        return None
    flow = fir.in_form(lambda xs: [transposed_form(xs[0], fir.real_taps, truncates=True)])
    flow = replace(flow, adder_graphs=multipliers, clocks=fir.clocks)

    def price(form: Flow) -> float:
        return resources.price(pipeline(form, resources, multipliers).cost)

    is_beaten = any(price(fir.in_form(form)) < price(flow) for form in exact_forms.values())
    return None if is_beaten else flow
