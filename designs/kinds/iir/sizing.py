"""The words of a loadable cascade, and whether given sections keep its guarantee in them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....fixedpoint.datapath.blocks.biquads import SECTION_WORDS, LoadableBiquads
from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.streams import Field
from ....fixedpoint.errors import BadInput, UnmetSpec
from ....fixedpoint.words.formats import Format
from ...iir.quantize import DEFAULT_TOLERANCE
from ...iir.response import is_stable, pole_radius, worst_case_gain
from ...iir.targets import SosTarget
from ...planning.assembly import INNER_ERROR_LSB, input_stream
from .spec import IirSpec

#: The words are sized for sections up to this Q.
HIGHEST_Q = 10
#: A resonator's worst-case gain over its peak gain.
_WORST_OVER_PEAK = 4 / math.pi
_WIDEST_WORD = 64
_CURE = "Build the core with a lower filter.reload_lowest or a higher filter.reload_gain_db"


def empty_cascade(spec: IirSpec, sections: int) -> LoadableBiquads:
    """The block, with words for any equalizer within the spec's limits, all still zero."""
    keys, x = spec.filter, spec.input.format
    gain = 10 ** (keys.reload_gain_db / 20)
    # The peak gain of 1/A(z), by which a section's loop amplifies an error.
    resonance = HIGHEST_Q / math.sin(math.pi * spec.lowest_loadable / 2) ** 2 / 4

    # Each section rounds by half an LSB, and those after it may raise that by the whole gain.
    noise = sections * gain * _WORST_OVER_PEAK * resonance / 2
    point = spec.output_format.fraction_bits + math.ceil(math.log2(noise / INNER_ERROR_LSB))
    point = max(point, x.fraction_bits)
    headroom = math.ceil(math.log2(gain * (sections + 1)))
    state = Format(1 + x.integer_bits + headroom + point, point)

    # A boost sharpens a section's poles by the root of its gain. A high shelf has b1 near 2·gain.
    sensitivity = sections * SECTION_WORDS * resonance * math.sqrt(gain) / 2
    whole_bits = 1 + math.ceil(math.log2(2.01 * gain))
    fraction_bits = math.ceil(math.log2(sensitivity / (keys.tolerance or DEFAULT_TOLERANCE)))
    bits = spec.coefficients.bits or min(whole_bits + fraction_bits, _WIDEST_WORD)
    if bits <= whole_bits:
        raise BadInput(
            f"coefficients.bits: loadable words have {whole_bits} bits before the binary point. "
            "Raise or remove it."
        )
    word, source = Format(bits, bits - whole_bits), input_stream(spec)
    output = replace(source, fields=(Field("y", state), *source.fields[1:]))
    return LoadableBiquads(source, output, (0,) * (SECTION_WORDS * sections), word, digits=1)


def sos_of(words: Sequence[int], word: Format) -> np.ndarray:
    """The sections that a packet stands for."""
    rows = np.ldexp(np.array(words, float), -word.fraction_bits).reshape(-1, SECTION_WORDS)
    return np.c_[rows[:, :3], np.ones(len(rows)), -rows[:, 3:]]


def loaded(
    spec: IirSpec, block: LoadableBiquads, sos: np.ndarray, target: SosTarget
) -> LoadableBiquads:
    """`block` with these sections, in their order and at their scale, and with its proof."""
    word = block.word_format
    values = np.c_[sos[:, :3], -sos[:, 4:]].ravel()
    words = [round(value) for value in np.ldexp(values, word.fraction_bits).tolist()]
    if not all(word.min_raw <= value <= word.max_raw for value in words):
        raise UnmetSpec(
            f"A coefficient of {np.abs(values).max():.4g} does not fit the core's words. Build the "
            "core with a higher filter.reload_gain_db."
        )
    quantized = sos_of(words, word)
    missed = [str(check) for check in target.checks(quantized) if not check.passed]
    if missed or not is_stable(quantized):
        problem = "; ".join(missed) or "They are unstable"
        raise UnmetSpec(
            f"In {word.bits}-bit words the sections miss the spec. {problem}. "
            "Build the core with a lower filter.reload_lowest, or more coefficients.bits."
        )
    return proven(spec, block.reloaded(words))


def proven(spec: IirSpec, block: LoadableBiquads) -> LoadableBiquads:
    """With the proof that no state saturates, and that rounding keeps to its share of an LSB."""
    sos, state, x = sos_of(block.words, block.word_format), block.state_format, spec.input.format
    if not is_stable(sos):
        raise UnmetSpec("The sections are unstable.")
    full_scale, rounding = float(max(x.max_raw, -x.min_raw) * x.lsb), float(state.lsb) / 2
    loops = np.c_[np.eye(1, 3).repeat(len(sos), axis=0), sos[:, 3:]]
    error = rounding * sum(
        worst_case_gain(np.r_[[loops[k]], sos[k + 1 :]]) for k in range(len(sos))
    )
    if (error_lsb := error / float(spec.output_format.lsb)) > INNER_ERROR_LSB:
        raise UnmetSpec(
            f"Rounding inside could move the output by {error_lsb:.3g} LSB, and the limit is "
            f"{INNER_ERROR_LSB}. {_CURE}."
        )
    gain = drift = 0.0
    for number in range(1, len(sos) + 1):
        gain = worst_case_gain(sos[:number])
        # A coarse bound on the errors so far will do here, unless it is what overflows.
        row, loop = sos[number - 1 : number], loops[number - 1 : number]
        drift = drift * worst_case_gain(row) + rounding * worst_case_gain(loop)
        room = float(state.max_raw * state.lsb) - gain * full_scale
        if 0 < room < drift:
            tails = (np.r_[[loops[k]], sos[k + 1 : number]] for k in range(number))
            drift = rounding * sum(map(worst_case_gain, tails))
        if room < drift:
            raise UnmetSpec(
                f"After section {number} the signal could reach {gain:.4g} times full scale, and "
                "overflow. Build the core with a higher filter.reload_gain_db."
            )
    memory = math.ceil(len(sos) + 8 / (1 - pole_radius(sos))) * block.input.frame
    return replace(block, proof=ArguedBound(gain, error, memory))
