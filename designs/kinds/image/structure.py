"""The arithmetic of a two-dimensional filter, and its block."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from ....fixedpoint.datapath.blocks.circuit import CircuitBlock
from ....fixedpoint.datapath.blocks.image import Border, ImageBlock, Window
from ....fixedpoint.datapath.streams import Field, Stream
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.passes.lowering import Multipliers
from ....fixedpoint.passes.unfolding import in_lanes
from ....fixedpoint.words.csd import odd_part
from ....fixedpoint.words.formats import Format, power_of_two
from ...parts.words import real_range
from ...planning.assembly import INNER_ERROR_LSB, Structure, circuit_block, constant_multipliers
from ...spec.keys import Spec
from .quantize import FixedKernel
from .responses import impulse_response

_MARKERS = tuple(Field(role, Format(1, signed=False), role=role) for role in ("user", "last"))
#: Covers the floating-point error of a summed impulse response, and the tail that was left out.
_MARGIN = 1 + 1e-6


def weighted(pairs: Sequence[tuple[int, Wire]], multipliers: Multipliers) -> Wire:
    """The sum of integer multiples of many signals, through one adder graph.

    Reversing every edge of a graph that multiplies one signal by many constants gives this sum, and
    costs the same adders. The signals meet before they are multiplied, while they are narrow.
    """
    graph = pairs[0][1].graph
    by_fundamental: dict[int, list[Wire]] = defaultdict(list)
    for constant, wire in sorted(pairs, key=lambda pair: abs(pair[0])):
        if constant:
            by_fundamental[odd_part(constant)].append(wire * (constant // odd_part(constant)))
    constants = sorted(set(by_fundamental) - {1})
    for adders in multipliers(constants) if constants else ():
        for adder in reversed(adders.adders):
            total = graph.total(by_fundamental.pop(adder.fundamental, []))
            for part in adder:
                shift = Fraction(part // odd_part(part), sum(adder) // adder.fundamental)
                by_fundamental[odd_part(part)].append(total * shift)
    return graph.total(graph.total(wires) * odd for odd, wires in by_fundamental.items())


def proportional_rows(rows: np.ndarray) -> list[tuple[dict[int, int], np.ndarray]]:
    """`rows` as a sum of separable parts: each has a factor for some of the rows, and their common
    pattern. Mirrored rows pair up, and a separable kernel is a single part."""
    groups: dict[tuple[int, ...], dict[int, int]] = defaultdict(dict)
    for index, row in enumerate(rows):
        if any(row):
            factor = math.gcd(*row) * (1 if next(filter(None, row)) > 0 else -1)
            groups[tuple(row // factor)][index] = factor
    parts = []
    for pattern, factors in groups.items():
        common = math.gcd(*factors.values()) * (1 if max(factors.values()) > 0 else -1)
        reduced = {index: factor // common for index, factor in factors.items()}
        parts.append((reduced, np.array(pattern, object) * common))
    return parts


def paired(weights: np.ndarray, pixels: Sequence[Wire]) -> list[tuple[tuple[int, ...], Wire]]:
    """Pixels that every output weighs alike, but for the sign, are added once for all."""
    groups: dict[tuple[int, ...], list[Wire]] = defaultdict(list)
    for pattern_weights, pixel in zip(weights, pixels, strict=True):
        sign = -1 if next(filter(None, pattern_weights), 0) < 0 else 1
        groups[tuple(pattern_weights * sign)].append(pixel * sign)
    return [
        (pattern_weights, wires[0].graph.total(wires)) for pattern_weights, wires in groups.items()
    ]


def recursion(
    x: Wire, b: FixedKernel, a: FixedKernel, state: Format, height: int, width: int
) -> Wire:
    """Direct form II transposed on both axes, so all products of x, and of y, share a graph.
    Partial sums are dropped where they would cross into the next line or image."""
    graph = x.graph
    new_line = graph.counter(width).below(1)
    new_image = graph.counter(height, every=width).below(1)
    (y,) = graph.states(1, delay=0)
    b_lsb, a_lsb = power_of_two(-b.fraction_bits), power_of_two(-a.fraction_bits)
    above = graph.zero
    for i in reversed(range(len(a.words))):
        line = graph.zero
        for j in reversed(range(len(a.words[0]))):
            line = new_line.select([line.delayed(), graph.zero]) + b.words[i][j] * b_lsb * x
            line -= a.words[i][j] * a_lsb * y if i or j else graph.zero
        above = line + new_image.select([above.delayed(width), graph.zero])
    y.next = above.rounded(state.fraction_bits).wrapped(state).named("state")
    return y


def _extremes(h: np.ndarray, low: int | float, high: int | float) -> tuple[int, int]:
    """Of a filter's output, for inputs from `low` to `high`."""
    positive, negative = h[h > 0].sum(), h[h < 0].sum()
    return positive * low + negative * high, positive * high + negative * low


def _within_reach(
    kernels: np.ndarray, axis: int, length: int, border: Border
) -> tuple[np.ndarray, int]:
    """Without the taps that lie past the far edge wherever the kernel is, and how far the rest
    reach ahead."""
    ahead = (kernels.shape[axis] - 1) // 2
    lost = max(ahead - (length - 1), 0)
    kept = np.moveaxis(kernels, axis, 0).copy()
    if border == "replicate":
        kept[lost] = kept[: lost + 1].sum(axis=0)
    return np.moveaxis(kept[lost:], 0, axis), ahead - lost


def _window_of_beats(offsets: range, width: int, lanes: int, border: Border) -> Window:
    """The beats that hold the pixels at these `offsets`, the greatest first, from every lane."""
    length = width // lanes
    ahead = min(math.ceil(offsets[0] / lanes), length - 1)
    behind = math.ceil(-offsets[-1] / lanes)
    return Window(ahead + 1 + behind, ahead, length, 1, border, lanes)


def _pixel(window: Window, taps: list[list[Wire]], place: int, colour: int) -> Wire:
    """One colour of the pixel `place` pixels after the first one of the output's beat."""
    beat, lane = divmod(place, window.lanes)
    if beat > window.ahead:  # Past the end of the line, wherever the window is.
        if window.border == "zeros":
            return taps[0][0].graph.zero
        beat, lane = window.ahead, window.lanes - 1
    words = taps[window.ahead - beat]
    return words[lane * (len(words) // window.lanes) + colour]


def _as_list(signal: Wire | list[Wire]) -> list[Wire]:
    return signal if isinstance(signal, list) else [signal]


def image_block(
    spec: Spec,
    size: tuple[int, int],
    border: Border,
    kernels: dict[str, FixedKernel],
    feedback: tuple[FixedKernel, FixedKernel] | None = None,
) -> ImageBlock:
    """An output for each kernel, all on the same line buffers. `feedback` follows the only one."""
    height, width = size
    source, hardware = spec.input.format, spec.hardware
    lanes, colours = hardware.samples_per_clock, hardware.channels
    multipliers = constant_multipliers(spec, "adders")
    stack = np.stack([kernel.array for kernel in kernels.values()], -1)  # [row, column, output]
    stack, rows_ahead = _within_reach(stack, 0, height, border)
    stack, columns_ahead = _within_reach(stack, 1, width, border)
    down = Window(stack.shape[0], rows_ahead, height, width // lanes, border)
    offsets = range(columns_ahead, columns_ahead - stack.shape[1], -1)
    across = _window_of_beats(offsets, width, lanes, border)
    parts = proportional_rows(stack.reshape(down.taps, -1))
    if not parts:  # Every tap within reach is zero.
        parts = [({0: 1}, 0 * stack[0].ravel())]

    def exactly(wire: Wire, taps: np.ndarray, fraction_bits: int) -> Wire:
        """With the narrowest word that holds it. Only zeros are dropped."""
        word = Format.holding(*_extremes(taps, source.min_raw, source.max_raw), fraction_bits)
        return wire.rounded(fraction_bits).wrapped(word)

    def part_block(
        part_spec: Spec, structure: Structure, fields: list[Field], point: int | None = None
    ) -> CircuitBlock:
        """Every colour of every pixel in a beat is a lane of the circuit."""
        return circuit_block(
            part_spec.for_part(hardware={"channels": 1}),
            lambda *signals: structure([_as_list(signal) for signal in signals]),
            source=Stream(tuple(fields), lanes * colours),
            full_fraction_bits=point,
            multipliers=multipliers,
            parallel=True,
            is_pipeline=True,
        )

    def down_the_columns(rows: list[list[Wire]]) -> dict[str, list[Wire]]:
        return {
            f"part_{k}": [
                exactly(
                    weighted([(factor, column[i]) for i, factor in factors.items()], multipliers),
                    np.array(list(factors.values()), object),
                    source.fraction_bits,
                )
                for column in zip(*rows, strict=True)
            ]
            for k, (factors, _) in enumerate(parts)
        }

    # These words stay inside, where an unsigned one needs no sign bit.
    inner = spec.for_part(output={"signed": False, "bits": "full"})
    rows = [Field(f"row_{i}", source) for i in range(down.taps)]
    vertical = part_block(inner, down_the_columns, rows)
    gains = [float(np.abs(kernel.values).sum()) for kernel in kernels.values()]
    points = [source.fraction_bits + kernel.fraction_bits for kernel in kernels.values()]
    output, state, inner_error = spec.output.format(source), None, 0.0
    if feedback and output:
        [kernel] = kernels.values()
        state, gains[0], inner_error = _state_format(source, output, kernel, feedback, size)

    def one_pixel(neighbours: list[Wire]) -> dict[str, Wire]:
        weights = np.concatenate([pattern.reshape(len(offsets), -1) for _, pattern in parts])
        sums, outputs = paired(weights, neighbours), {}
        for k, (name, kernel) in enumerate(kernels.items()):
            total = weighted([(weights[k], wire) for weights, wire in sums], multipliers)
            total *= power_of_two(-kernel.fraction_bits)
            outputs[name] = exactly(total, stack[..., k], points[k])
        return outputs

    def along_the_line(taps: list[list[Wire]]) -> dict[str, list[Wire]]:
        by_part = [taps[first : first + across.taps] for first in range(0, len(taps), across.taps)]
        pixels = [
            one_pixel([_pixel(across, part, lane + d, colour) for part in by_part for d in offsets])
            for lane in range(lanes)
            for colour in range(colours)
        ]
        outputs = {name: [pixel[name] for pixel in pixels] for name in kernels}
        if feedback and state:
            [ys] = outputs.values()
            recursed = partial(
                recursion, b=feedback[0], a=feedback[1], state=state, height=height, width=width
            )
            for colour in range(colours):
                ys[colour::colours] = in_lanes(recursed, ys[colour::colours])
        return outputs

    taps = [
        replace(f, name=f"{f.name}_{j}") for f in vertical.output.data for j in range(across.taps)
    ]
    horizontal = part_block(spec, along_the_line, taps, max(points))
    step = 0.5 if spec.output.mode.startswith("half") else 1.0
    errors = [
        inner_error + (step * float(output.lsb) if output and output.fraction_bits < point else 0.0)
        for point in ([state.fraction_bits] if state else points)
    ]

    def images(*fields: Field) -> Stream:
        return Stream((*fields, *_MARKERS), lanes * colours, image=size, colours=colours)

    return ImageBlock(
        input=images(Field("x", source)),
        output=images(*horizontal.output.fields),
        down=down,
        vertical=vertical,
        across=across,
        horizontal=horizontal,
        errors=tuple(errors),
        gains=tuple(gains),
        pads=hardware.backpressure,
    )


def _state_format(
    source: Format,
    output: Format,
    kernel: FixedKernel,
    feedback: tuple[FixedKernel, FixedKernel],
    size: tuple[int, int],
) -> tuple[Format, float, float]:
    """The recursion's word, which no image overflows; the worst-case gain from the input; and the
    worst error from rounding to that word."""
    b, a = (part.values for part in feedback)
    h, noise = impulse_response(b, a, *size), impulse_response(np.ones((1, 1)), a, *size)
    noise_gain = float(np.abs(noise).sum()) * _MARGIN
    fraction_bits = math.ceil(math.log2(noise_gain / (INNER_ERROR_LSB * float(output.lsb))))
    ends = _extremes(kernel.values, *real_range(source))
    low, high = (math.ldexp(end, fraction_bits) * _MARGIN for end in _extremes(h, *ends))
    state = Format.holding(
        math.floor(low - noise_gain), math.ceil(high + noise_gain), fraction_bits
    )
    gain = float(np.abs(h).sum() * np.abs(kernel.values).sum()) * _MARGIN
    return state, gain, math.ldexp(noise_gain, -fraction_bits)
