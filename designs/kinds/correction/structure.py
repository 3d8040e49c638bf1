"""The correction's signal-flow graph."""

from __future__ import annotations

from ....fixedpoint.graph.notation import Wire
from ...fir.fixedtaps import FixedTaps
from ...iir.sections import Cascade
from ...parts.fir_forms import transposed_form


def taps_then_sections(x: Wire, taps: FixedTaps, cascade: Cascade) -> Wire:
    """The taps cancel the sensor's poles. Any sections limit the noise and cancel its zeros."""
    y = transposed_form(x, taps.exact)
    return cascade(y.rounded()) if cascade.sections else y
