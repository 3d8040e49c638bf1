"""The operation of a FIR filter, for any rate change and any `[hardware]` table."""

from __future__ import annotations

import math
from fractions import Fraction

from ...fixedpoint.adders.search import Goal
from ...fixedpoint.datapath.datapath import Block
from ...fixedpoint.datapath.streams import Stream
from ...fixedpoint.errors import BadInput
from ..parts.fir_forms import fills_beats, output_counts
from ..planning.assembly import input_stream
from ..planning.faithful import truncated
from ..planning.fir import Fir
from ..spec.keys import Spec
from .cost import folded
from .fixedtaps import FixedTaps


def fir_blocks(
    spec: Spec,
    taps: FixedTaps,
    up: int = 1,
    down: int = 1,
    *,
    stretch: int = 1,
    source: Stream | None = None,
    fraction_bits: int | None = None,
    clocks: int | None = None,
    minimize: Goal = "adders",
    reload_bits: int | None = None,
) -> list[Block]:
    """`upfirdn(taps, x, up, down)` on `source`, by default the spec's input, for `datapath` to map.
    The taps lie `stretch` samples apart.

    The output has the spec's format or else `fraction_bits`, in a word that cannot overflow.
    `clocks` is how many there are for each input beat, where the rates do not tell.
    """
    source, taps = source or input_stream(spec), taps.stretched(stretch)
    _refuse_unbuildable(spec, source, up, down, bool(reload_bits))
    is_whole_core = fraction_bits is None and down == 1
    outruns_clock = is_whole_core and not reload_bits and spec.outruns_clock(up)
    is_mirrored = reload_bits and spec.hardware.reload == "symmetric"
    fir = Fir.of(
        spec,
        source,
        output_lanes=max(output_counts(source.lanes, up, down))
        if source.lanes > 1 or outruns_clock
        else 1,
        taps=taps.words,
        tap_fraction_bits=taps.fraction_bits,
        up=up,
        down=down,
        fraction_bits=fraction_bits,
        stretch=stretch,
        minimize=minimize,
        reload_bits=reload_bits,
        reload_sign=_mirror_sign(taps, up) if is_mirrored else 0,
        clocks=clocks,
        title="FIR filter" + (f", taps {stretch} samples apart" if stretch > 1 else ""),
    )
    return [truncated(fir) or fir]


def _mirror_sign(taps: FixedTaps, up: int) -> int:
    """+1 for symmetric taps, and -1 for antisymmetric ones."""
    words = taps.words
    signs = [s for s in (1, -1) if words == tuple(s * word for word in reversed(words))]
    if not signs or up > 1:
        raise BadInput(
            '"symmetric" needs symmetric or antisymmetric taps, and no '
            "interpolation. Use reload = true.",
            key="hardware.reload",
        )
    return signs[0]


def multiplier_floor(taps: FixedTaps, up: int, down: int, samples_per_clock: Fraction) -> int:
    """The fewest multipliers for one real channel that has so many samples a clock: the products
    that are left after zeros, powers of two and symmetry. Fractional ratios cannot use symmetry."""
    sizes = folded(taps.words) if min(up, down) == 1 else map(abs, taps.words)
    products = sum(size.bit_count() > 1 for size in sizes)
    return math.ceil(products * samples_per_clock / down)


def _refuse_unbuildable(spec: Spec, source: Stream, up: int, down: int, reload: bool) -> None:
    if not fills_beats(source.lanes, up, down):
        usable = (lanes for lanes in range(1, 65) if fills_beats(lanes, up, down))
        near = min(usable, key=lambda lanes: (abs(lanes - source.lanes), -lanes))
        raise BadInput(
            f"at this rate change, {source.lanes} samples a clock do "
            f"not fill whole output beats. Use samples_per_clock = {near}.",
            key="hardware.samples_per_clock",
        )
    if reload and source.lanes > 1:
        raise BadInput(
            "parallel lanes cannot be reloaded. Use samples_per_clock = 1.", key="hardware.reload"
        )
