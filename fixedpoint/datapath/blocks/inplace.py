"""An FFT in RAM, on one multiply-accumulator or two.

It has the passes of Stockham's algorithm, so the bins leave in order.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...compiled import Kernel
from ...technology.cost import Cost
from ..datapath import Model
from ..streams import Beats
from .accumulating import Accumulating

#: A term's way through the pipeline and back into the RAM, but for its product.
_PIPELINE_CLOCKS = 7
#: A result waits for the RAM while a new word is written, so it must stay that long.
LEAST_TERMS = 2
#: The model's work for one part of a term.
_STEPS_A_TERM = 10


class Term(NamedTuple):
    """A small DFT's input number `place`, times a raw `factor` that is real or imaginary."""

    place: int
    factor: int
    is_imaginary: bool


class Pass(NamedTuple):
    """One sweep over the frame: of butterflies, or of the twiddle factors that follow them.
    So many transforms as `stride` says lie interleaved."""

    radix: int
    stride: int
    #: For each bin of a butterfly. A pass of twiddle factors has none.
    sums: tuple[tuple[Term, ...], ...] = ()

    @property
    def terms(self) -> int:
        return len(self.sums[0]) if self.sums else LEAST_TERMS


@dataclass(frozen=True)
class InPlaceDft(Accumulating, tag="in-place-dft"):
    """The unscaled DFT of each frame, by decimation in frequency with these `radices`.

    Stored words have `word_bits`. They have `points`[0] fraction bits at first, and each radix's
    butterflies round to the next of the `points`, half to even. So do its twiddle factors.
    `cosines` is one turn, with `cosine_point` fraction bits.
    """

    radices: tuple[int, ...]
    points: tuple[int, ...]
    word_bits: int
    cosines: tuple[int, ...]
    cosine_point: int

    @property
    def size(self) -> int:
        return math.prod(self.radices)

    @property
    def operand_bits(self) -> int:
        return self.word_bits

    @property
    def factor_bits(self) -> int:
        return self.factor_point + 2

    @cached_property
    def factor_point(self) -> int:
        """The factors also move the binary point, so that every pass rounds at the same bit."""
        drops = zip(self.radices, -np.diff(self.points), strict=True)
        # The factors of an even radix are 1 and j, which have no fraction bits to move.
        needed = [drop + (self.cosine_point if radix % 2 else 0) for radix, drop in drops]
        return int(max(self.cosine_point, *needed))

    @property
    def load_shift(self) -> int:
        return self.points[0] - self.input.words[0].format.fraction_bits

    def root(self, turns: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The raw parts of exp(-2πj `turns` / `size`), with `factor_point` fraction bits."""
        cosines = self._scaled_cosines
        places, quarter = turns * (len(cosines) // size), len(cosines) // 4
        return cosines[places % len(cosines)], cosines[(places + quarter) % len(cosines)]

    @cached_property
    def _scaled_cosines(self) -> np.ndarray:
        return np.array(self.cosines) << self.factor_point - self.cosine_point

    @cached_property
    def passes(self) -> list[Pass]:
        passes, stride = [], 1
        for radix, drop in zip(self.radices, -np.diff(self.points), strict=True):
            sums = tuple(self._terms(radix, number, int(drop)) for number in range(radix))
            passes += [Pass(radix, stride, sums), Pass(radix, stride)]
            stride *= radix
        return passes[:-1]

    def _terms(self, radix: int, bin_number: int, drop: int) -> tuple[Term, ...]:
        parts = self.root(bin_number * np.arange(radix), radix)
        terms = [
            Term(place, int(part[place]) >> drop, bool(is_imaginary))
            for place in range(radix)
            for is_imaginary, part in enumerate(parts)
        ]
        return tuple(term for term in terms if term.factor or radix % 2)

    def start(self) -> Model:
        dtype = self.dtype_for(max(self.radices) * 2)
        held = np.zeros((2, 0), dtype)

        def model(beats: Beats) -> Beats:
            nonlocal held
            loaded = np.zeros((2, len(beats[0])), dtype)
            loaded[: len(beats)] = np.array(beats, dtype) << self.load_shift
            words = np.hstack([held, loaded])
            count = words.shape[1] // self.size
            held = words[:, count * self.size :]
            frames = np.ascontiguousarray(words[:, : count * self.size]).reshape(
                2, count, self.size
            )
            for sources, factors in self._matrices:
                run = _run_pass.for_words(
                    frames, len(self.passes) * _STEPS_A_TERM * sources.shape[1]
                )
                frames = run(frames, sources, factors.astype(dtype), self.factor_point)
            return list(frames.reshape(2, -1).astype(self.output.words[0].format.dtype, copy=False))

        return model

    @cached_property
    def _matrices(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each pass as sums: the words that they read, [word, term], and the raw complex factors,
        [word, term, part]."""
        words, matrices = np.arange(self.size)[:, None], []
        for each in self.passes:
            butterfly, rest = np.divmod(words, each.radix * each.stride)
            bin_number, transform = np.divmod(rest, each.stride)
            if not each.sums:
                factors = self.root(butterfly * bin_number, self.size // each.stride)
                matrices.append((words, np.stack(factors, axis=-1)))
                continue
            places = np.arange(each.radix)
            sources = butterfly * each.stride + transform + places * (self.size // each.radix)
            table = np.zeros((each.radix, each.radix, 2), np.int64)
            for number, terms in enumerate(each.sums):
                for place, factor, is_imaginary in terms:
                    table[number, place, int(is_imaginary)] = factor
            matrices.append((sources, table[bin_number.ravel()]))
        return matrices

    @property
    def logic_cost(self) -> Cost:
        technology, address_bits = self.technology, (self.size - 1).bit_length()
        words = technology.ram(2 * self.word_bits, 3 << address_bits)
        cosines = technology.rom(self.cosine_point + 2, len(self.cosines))
        control = Cost.registered(30 + 12 * address_bits, 25 + 10 * address_bits)
        choosing = Cost(
            2 * self.word_bits + (self.word_bits + self.factor_bits) * self.accumulators
        )
        sums = self.accumulator_cost(self.word_bits + self.factor_point)
        return words + cosines + control + choosing + sums

    @property
    def output_clocks(self) -> int:
        return self.sum_clocks(self.passes[-1].terms)

    @property
    def drain_clocks(self) -> int:
        """The wait behind each pass, for its last result."""
        return _PIPELINE_CLOCKS + self.product_clocks - self.term_clocks

    def pass_clocks(self, each: Pass) -> int:
        return self.size * self.sum_clocks(each.terms) + self.drain_clocks

    @property
    def interval(self) -> Fraction:
        return Fraction(math.ceil(sum(map(self.pass_clocks, self.passes)) / self.size))

    @property
    def burst(self) -> int:
        return self.size

    @property
    def memory(self) -> int:
        return self.size


@Kernel
def _run_pass(
    frames: np.ndarray, sources: np.ndarray, factors: np.ndarray, point: int
) -> np.ndarray:
    """`frames` is [part, frame, word]. Each sum loses `point` bits, half to even."""
    results, below_half = np.empty_like(frames), (1 << point - 1) - 1
    for frame in range(frames.shape[1]):
        for word in range(frames.shape[2]):
            real = imag = 0
            for term in range(sources.shape[1]):
                a, b = frames[0, frame, sources[word, term]], frames[1, frame, sources[word, term]]
                real += a * factors[word, term, 0] - b * factors[word, term, 1]
                imag += a * factors[word, term, 1] + b * factors[word, term, 0]
            results[0, frame, word] = (real + below_half + (real >> point & 1)) >> point
            results[1, frame, word] = (imag + below_half + (imag >> point & 1)) >> point
    return results
