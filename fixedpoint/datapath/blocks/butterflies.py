"""The butterflies of a streaming FFT: radix 2², single-path delay feedback.

After He and Torkelson (1996). Twiddle factors are circuits between these blocks.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from ...compiled import Kernel
from ...technology.cost import Cost
from ..datapath import Block, Model
from ..streams import Beats, Stream

#: Which multiples of the bins leave: `BIN_FACTORS` has them.
Form = Literal["plain", "lean", "late"]

#: For each form, the factors of bins 0, 2, 1 and 3. "lean" takes the least logic, and leaves its
#: factors to the twiddles. "late" gives the true bins of words that come as 1, 2, 3 and then 0.
BIN_FACTORS: dict[Form, tuple[complex, ...]] = {
    "plain": (1, 1, 1, 1),
    "lean": (1, -1, -1, 1j),
    "late": (1, -1, -1j, 1j),
}

#: With no clock to go by, a line of this span is read through a register, and a longer one too.
_LEAST_REGISTERED_SPAN = 16
#: From a LUT RAM's address to its word, in the delays of a LUT.
_LUT_RAM_LEVELS = 2
#: The model's work for a word, in all the stages that a transform usually has.
_STEPS_A_WORD = 100


class Weights(NamedTuple):
    """One result of a butterfly. Both weights are 0 or a power of j."""

    earlier: complex
    later: complex


class Butterfly(NamedTuple):
    """One result leaves as the later operand comes. The other is kept, and leaves half a run on."""

    given: Weights
    kept: Weights


class Stage(NamedTuple):
    """Its operands lie `span` beats apart, and its runs go through the `butterflies` in turn."""

    span: int
    butterflies: tuple[Butterfly, ...]


@dataclass(frozen=True)
class Butterflies(Block, tag="butterflies"):
    """In each lane, exact four-point DFTs of the beats that lie `size` / 4 apart in each run of
    `size`, with bins 0, 2, 1 and 3 in the quarters of the result. With a `radix` or a `size` of 2
    they are two-point DFTs. Beats come and go at least `spacing` clocks apart.

    If the block `starts_late`, its first beat is the last of a run, whose others count as zero.
    Its first output is then the last of bin 0.
    """

    size: int
    radix: int = 4
    spacing: int = 1
    form: Form = "plain"
    starts_late: bool = False
    #: Whether its input comes straight out of registers.
    follows_registers: bool = False
    #: With a clock, a delay line is read through no more registers than that needs.
    clock_hz: float | None = None

    @staticmethod
    def of(source: Stream, size: int, radix: int = 4, spacing: int = 1) -> Butterflies:
        """With an output as wide as the sums need."""
        (field,), radix = source.fields, min(radix, size)
        bits = field.format.bits + radix // 2 + (not field.format.signed)
        word = replace(field.format, bits=bits, signed=True)
        grown = replace(field, format=word, complex=field.complex or radix == 4)
        return Butterflies(source, Stream((grown,), source.lanes), size, radix, spacing)

    @property
    def stages(self) -> list[Stage]:
        """One of radix 2, or two."""
        _, of_bin_2, of_bin_1, of_bin_3 = BIN_FACTORS[self.form]
        plain = Butterfly(given=Weights(1, 1), kept=Weights(of_bin_2, -of_bin_2))
        first = Stage(self.size // 2, (plain,))
        if min(self.radix, self.size) == 2:
            return [first]
        # The differences of the first stage carry the factor of bin 2 already.
        bin_1, bin_3 = of_bin_1 * of_bin_2, of_bin_3 * of_bin_2
        turned = Butterfly(given=Weights(bin_1, -1j * bin_1), kept=Weights(bin_3, 1j * bin_3))
        return [first, Stage(self.size // 4, (plain, turned))]

    def read_clocks(self, stage: Stage) -> int:
        """The registers between a delay line's address and the adders."""
        technology = self.technology
        timing, words = technology.timing, self.output.words
        is_short = stage.span < _LEAST_REGISTERED_SPAN
        width = sum(word.format.bits for word in words)
        is_block = not is_short and not technology.fits_lut_ram(width, stage.span)
        if stage.span == 1 or self.clock_hz is None:
            return 0 if is_short else 1 + is_block
        adder_ns = timing.lut_ns + timing.adder_ns + timing.carry_ns * words[0].format.bits
        read_ns = timing.block_ram_ns if is_block else _LUT_RAM_LEVELS * timing.lut_ns
        is_too_slow = timing.register_ns + read_ns + adder_ns > 1e9 / self.clock_hz
        return is_block + is_too_slow

    def start(self) -> Model:
        dtype, parts = self.output.words[0].format.dtype, len(self.input.words) // self.input.lanes
        lanes = [
            [_model_of(stage, dtype) for stage in self.stages] for _ in range(self.input.lanes)
        ]

        def model(beats: Beats) -> Beats:
            outputs = []
            for lane, stages in enumerate(lanes):
                words = beats[lane * parts : (lane + 1) * parts]
                for stage in stages:
                    words = stage(words)
                outputs += words
            return outputs

        if self.starts_late:
            model([np.zeros(self.size - 1, dtype)] * len(self.input.words))
        return model

    def error_bound(self, input_errors: list[float]) -> list[float]:
        return [max(input_errors) * 2 ** len(self.stages)] * len(self.output.words)

    @property
    def interval(self) -> Fraction:
        return Fraction(self.spacing)

    def output_interval(self, input_interval: int) -> int:
        return self.spacing

    @property
    def burst(self) -> int:
        return sum(stage.span for stage in self.stages)

    @property
    def ends_in_registers(self) -> bool:
        return True

    @property
    def takes_into_registers(self) -> bool:
        return not self.follows_registers or self.read_clocks(self.stages[0]) > 0

    @property
    def logic_cost(self) -> Cost:
        technology, cost = self.technology, Cost()
        width = sum(word.format.bits for word in self.output.words)
        # A LUT of four inputs has no room for the choice of an operand beside its adder.
        adders = Cost.registered(2 * width * (1 if technology.lut_inputs > 4 else 2), width)
        for stage in self.stages:
            line = technology.ram(width, stage.span) if stage.span > 1 else Cost(flip_flops=width)
            cost += adders + line + Cost.registered(3, 3) * (stage.span.bit_length() + 1)
        return cost

    @property
    def adders(self) -> int:
        return 2 * len(self.input.words) + 4 * self.input.lanes * (len(self.stages) - 1)


def _model_of(stage: Stage, dtype: type) -> Model:
    line, seen = np.zeros((2, stage.span), dtype), 0
    weights = np.array(stage.butterflies, complex)
    weights = np.stack([np.real(weights), np.imag(weights)], axis=-1).astype(np.int64)

    def model(beats: Beats) -> Beats:
        nonlocal seen
        real = np.ascontiguousarray(beats[0], dtype)
        imag = np.ascontiguousarray(beats[1], dtype) if len(beats) > 1 else np.zeros_like(real)
        results = np.empty((2, len(real) + stage.span), dtype)
        run = _run_stage.for_words(real, _STEPS_A_WORD)
        count = run(real, imag, weights.astype(dtype), seen, line, results)
        seen += len(real)
        return list(results[: max(len(beats), len(stage.butterflies)), :count])

    return model


@Kernel
def _run_stage(
    real: np.ndarray,
    imag: np.ndarray,
    weights: np.ndarray,
    seen: int,
    line: np.ndarray,
    results: np.ndarray,
) -> int:
    """`weights` is [butterfly, given or kept, operand, part]. Returns the number of results."""
    span, count = line.shape[1], 0
    place, half = seen % span, seen // span % (2 * len(weights))
    for beat in range(len(real)):
        c, d = real[beat], imag[beat]
        if half % 2:
            a, b, w = line[0, place], line[1, place], weights[half // 2]
            results[0, count] = a * w[0, 0, 0] - b * w[0, 0, 1] + c * w[0, 1, 0] - d * w[0, 1, 1]
            results[1, count] = a * w[0, 0, 1] + b * w[0, 0, 0] + c * w[0, 1, 1] + d * w[0, 1, 0]
            line[0, place] = a * w[1, 0, 0] - b * w[1, 0, 1] + c * w[1, 1, 0] - d * w[1, 1, 1]
            line[1, place] = a * w[1, 0, 1] + b * w[1, 0, 0] + c * w[1, 1, 1] + d * w[1, 1, 0]
            count += 1
        else:
            line[0, place], line[1, place] = c, d
        place += 1
        if place == span:
            for kept in range(span * (half % 2)):
                results[0, count], results[1, count] = line[0, kept], line[1, kept]
                count += 1
            place, half = 0, (half + 1) & (2 * len(weights) - 1)
    return count
