"""The estimator, as blocks and in floating point: mixer, low-pass filter, angle, differences."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
import scipy

from ....fixedpoint.datapath.blocks.cordic import Cordic
from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import Format, quantized
from ...design import Signals
from ...fir.blocks import fir_blocks
from ...fir.fixedtaps import FixedTaps
from ...parts.commutation import commuted_product
from ...planning.assembly import Signal, flow
from ...search.rounding import on_grid
from ...spec.keys import Spec
from .rates import LOOKAHEAD, Rates, delay_samples

#: The oscillator's errors repeat with the cycle, so they add to the TVE alone: about 0.01%.
_OSCILLATOR_BITS = 12
#: A longer period has too many constants for adders, and takes two multipliers.
_LONGEST_ADDER_PERIOD = 64
#: What the CORDIC's last iteration may leave in the ROCOF, in Hz/s.
_ROCOF_NOISE = 0.003
_FREQUENCY_FRACTION_BITS = 16
_ROCOF_FRACTION_BITS = 12


def oscillator(rates: Rates) -> np.ndarray:
    """One period. Its magnitude of √2 makes the phasor an RMS value."""
    turn = Fraction(rates.nominal, rates.sampling)
    return math.sqrt(2) * np.exp(-2j * np.pi * float(turn) * np.arange(turn.denominator))


def quantized_oscillator(rates: Rates) -> np.ndarray:
    """That period, as the core has it."""
    return on_grid(oscillator(rates), _OSCILLATOR_BITS)


def estimates(rates: Rates, table: np.ndarray, taps: np.ndarray, x: np.ndarray) -> Signals:
    """Every report for the samples `x`, in floating point, by equations 7 and 8."""
    fs, ends = rates.sampling, np.arange(len(x))
    ends = ends[delay_samples(len(taps)) % rates.spacing :: rates.spacing]
    filtered = scipy.signal.oaconvolve(x * np.resize(table, len(x)), taps) if len(x) else x
    window = np.r_[np.zeros(2 * LOOKAHEAD), filtered][ends[:, None] + np.arange(2 * LOOKAHEAD + 1)]
    phasor, phase = window[:, LOOKAHEAD], np.unwrap(np.angle(window)).T
    return {
        "phasor": phasor,
        "magnitude": np.abs(phasor),
        "angle": np.angle(phasor),
        "frequency": rates.nominal + fs / (2 * np.pi) * (phase[3] - phase[1]) / 2,
        "rocof": fs**2 / (2 * np.pi) * (phase[4] - 2 * phase[2] + phase[0]) / 4,
    }


def _mixed(x: Wire, table: np.ndarray) -> Wire:
    graph, values = x.graph, table.tolist()
    if len(values) > _LONGEST_ADDER_PERIOD:
        return x * graph.cycle(values)
    return commuted_product(x, values, graph.cycle)


def length_scale(cordic: Cordic, output: Format) -> Fraction:
    """Undoes the CORDIC's gain."""
    return quantized(1 / cordic.gain, output.bits + 2)


def estimator_blocks(spec: Spec, rates: Rates, taps: FixedTaps, peak: float) -> list[Block]:
    """The core, with words long enough for a cosine whose peak is `peak`."""
    fs, word, table = rates.sampling, spec.input.format, quantized_oscillator(rates)
    output = spec.output_format
    iterations = 1 + math.ceil(math.log2(fs**2 / (2 * math.pi) / _ROCOF_NOISE))
    iterations = max(iterations, min(output.bits, 44))
    mixer = flow(
        spec,
        lambda x: ComplexWire(_mixed(x, np.real(table)), _mixed(x, np.imag(table))),
        formats={"y": word.fraction_bits + 1},
        title="Mixer",
    )
    exact_bits = mixer.output.data[0].format.fraction_bits + taps.fraction_bits
    lowpass = fir_blocks(spec, taps, source=mixer.output, fraction_bits=exact_bits)
    # Equation 8 magnifies the angle's noise, so the CORDIC gets far more bits than the output.
    fine = min(max(iterations - round(math.log2(peak)), output.fraction_bits + 7), exact_bits + 2)
    rounding = flow(
        spec,
        lambda y: {"fine": y, "phasor": y},
        source=lowpass[-1].output,
        formats={"fine": fine},
    )
    cordic = Cordic.of(rounding.output, iterations)
    circle = cordic.output.fields[1].format
    radians = Format(max(output.bits, 4), max(output.bits, 4) - 3)

    def report(length: Wire, turns: Wire, phasor: ComplexWire) -> dict[str, Signal]:
        advance = (turns - turns.delayed(2)).wrapped(circle).named("advance")
        bend = (advance - advance.delayed(2)).wrapped(circle).named("bend")
        length = length.rounded(output.fraction_bits + 3).delayed(LOOKAHEAD)
        turns = turns.rounded(radians.bits + 2).delayed(LOOKAHEAD)
        return {
            "phasor": phasor.delayed(LOOKAHEAD),
            "magnitude": length * length_scale(cordic, output),
            "angle": turns * quantized(2 * math.pi, radians.fraction_bits + 1),
            "frequency": rates.nominal + advance.delayed() * Fraction(fs, 2),
            "rocof": bend * Fraction(fs**2, 4),
        }

    formats = {"frequency": _FREQUENCY_FRACTION_BITS, "rocof": _ROCOF_FRACTION_BITS}
    due = delay_samples(len(taps.words)) % rates.spacing
    reports = flow(
        spec,
        report,
        source=cordic.output,
        formats=formats | {"angle": radians},
        gives=tuple(step == due for step in range(rates.spacing)),
        title="Frequency and its rate of change",
    )
    return [mixer, *lowpass, rounding, cordic, reports]
