"""The transforms of a bank: the FFT of complex or of real words, and direct sums."""

from __future__ import annotations

import math
from itertools import starmap

import numpy as np

from ....fixedpoint.datapath.blocks.circuit import ArguedBound
from ....fixedpoint.datapath.blocks.commutators import Scatter
from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Wire
from ...parts.commutation import after_first
from ...planning.assembly import Signal
from ...planning.frames import in_place_dft, shared_branches, streaming_dft
from ...planning.frames.dft import Dft, MappedDft, Points, matrix_gain, roots
from ...planning.frames.products import Cycle
from ...planning.frames.stages import StageChain, cheapest, holding, within_budget
from ...planning.frames.sums import BranchSums
from ...search.rounding import on_grid


def ffts(
    stages: StageChain, size: int, point: Points, ceiling: float = math.inf
) -> list[MappedDft]:
    """`stages` and then the unscaled DFT, in each way that it can be built."""
    dft = Dft.of(stages, size, point, ceiling)
    return [*streaming_dft.candidates(dft), *in_place_dft.candidates(dft)]


def real_fft(stages: StageChain, size: int, point: Points, band_point: int | None) -> StageChain:
    """The lower half of the DFT of real words, in order. It is rounded to `band_point` or, with
    None, to the core's output.

    Even and odd words are the two parts of a transform Z of half the size. Bin k is then
    (Z[k] + Z*[-k]) / 2 plus (Z[k] - Z*[-k]) / 2j times a twiddle factor (Cooley and others, 1970).
    """
    _pack_pairs(stages)
    half = size // 2

    def unpacked(stages: StageChain, bins: np.ndarray) -> StageChain:
        stages.round(point(2) + 1)
        numbers = _beside_mirror_images(stages, bins)
        _untangle(stages, -1j * roots(numbers, size), band_point, is_spectrum=False)
        return stages

    return cheapest(starmap(unpacked, ffts(stages, half, lambda rest: point(2 * rest))), "the FFT")


def paired_ffts(stages: StageChain, size: int, point: Points, neighbour: int) -> list[MappedDft]:
    """The same backwards: from the bands below `size` / 2 of a real signal to the real DFT of all
    its bands, v. Bin n holds v[2n] and, as its imaginary part, v[2n + `neighbour`]."""
    half = size // 2
    numbers = _beside_mirror_images(stages, np.arange(half).reshape(-1, stages.lanes))
    _untangle(stages, 1j * roots(neighbour * numbers, size), point(half), is_spectrum=True)
    return ffts(stages, half, point)


def _beside_mirror_images(stages: StageChain, held: np.ndarray) -> np.ndarray:
    """Put each frame in rising order, and in as many further lanes in falling order. Returns the
    numbers of the first: [lane, beat]."""
    rising = np.arange(held.size).reshape(held.shape)
    if stages.lanes > 1 and np.array_equal(held, rising):  # Each lane has its mirror in another.
        ages = np.arange(len(held))
        stages.reorder([[ages[::-1]]] * stages.lanes + [[ages]] * stages.lanes, len(held))
        half = stages.lanes // 2
        stages.exact(lambda lanes: lanes[:half] + lanes[half:][::-1])
    else:
        stages.permute(held, np.hstack([rising, held.size - 1 - rising])[None])
    return rising.T


@within_budget
def _untangle(
    stages: StageChain, exact: np.ndarray, point: int | None, *, is_spectrum: bool
) -> None:
    """(z[k] + z*[-k]) + (z[k] - z*[-k]) times the factors `exact`[lane, beat]. The lanes hold z in
    rising and then in falling order.

    If z is a transform, it is its own mirror image at 0, and the result is halved. If it
    `is_spectrum`, band 0 is real and has the empty band at half the rate opposite.
    """
    lanes, beats = exact.shape
    cycle, word = Cycle(beats), holding(2 * stages.peak, stages.word.fraction_bits)
    factors, scale = on_grid(exact, stages.twiddle_point), 1 if is_spectrum else 0.5

    def at_first(first: ComplexWire, later: ComplexWire) -> ComplexWire:
        is_later = (np.arange(beats) > 0).astype(int)
        return ComplexWire(
            cycle.picked(is_later, [first.real, later.real]),
            cycle.picked(is_later, [first.imag, later.imag]),
        )

    def untangled(words: list[Signal]) -> list[ComplexWire]:
        rising, falling = ([*map(ComplexWire.of, run)] for run in (words[:lanes], words[lanes:]))
        # z[-k] has come one place sooner than z[k], but for z[0].
        opposite = at_first(rising[0] * 0 if is_spectrum else rising[0], falling[-1].delayed())
        if is_spectrum:
            rising[0] = at_first(ComplexWire.of(rising[0].real), rising[0])
        results = []
        for z, mirrored, row in zip(rising, [opposite, *falling[:-1]], factors, strict=True):
            even, odd = z + mirrored.conjugate(), (z - mirrored.conjugate()).named("odd_words")
            results.append((even + stages.products.rotated(odd, word, row, cycle)) * scale)
        return results

    # A transform's peak is of its magnitude, and that of given bands is of each part.
    magnitude = stages.peak * (math.sqrt(2) if is_spectrum else 1)
    factor_error = 2 * scale * float(np.abs(factors - exact).max()) * magnitude
    stages.rounded(
        untangled,
        point,
        ArguedBound(2 * scale * (1 + math.sqrt(2)), factor_error, 0),
        4 * scale * magnitude,
        multiplies=any(map(stages.products.needs_multiplier, factors)),
        title="Pairs of real samples" if is_spectrum else "Bands of a real input",
    )


def _pack_pairs(stages: StageChain) -> None:
    """Each two real words as one complex word: in half the lanes, or in half the beats."""

    def packed(lanes: list[Signal]) -> list[ComplexWire]:
        words = [ComplexWire.of(lane).real for lane in lanes]
        if len(words) == 1:
            words.insert(0, words[0].delayed())
        return list(map(ComplexWire, words[::2], words[1::2]))

    if stages.lanes > 1:
        stages.exact(packed)
    else:
        stages.exact(packed, gives=(False, True))
        stages.clocks *= 2


def direct_sums(
    stages: StageChain, exact: np.ndarray, point: int, rounds_to: int | None
) -> StageChain:
    """Each frame times a matrix, with an error well below the binary `point`. The results are
    rounded to `rounds_to` fraction bits or, with None, to the core's output."""
    (count, size), factors = exact.shape, on_grid(exact, stages.twiddle_point)
    product_point = point + size.bit_length() + 1
    gain = matrix_gain(exact)
    rounding_error = matrix_gain(factors - exact) * stages.peak + size * 2.0**-product_point
    sums = BranchSums(
        stages,
        take=size,
        give=count,
        ages=np.zeros((1, 1), int),
        stride=1,
        taps=factors[:, None, ::-1],
        product_point=product_point,
        point=rounds_to,
        proof=ArguedBound(gain, rounding_error, size // stages.lanes),
        peak=gain * stages.peak + rounding_error,
    )
    in_parallel = stages.fork()
    _accumulate_rows(in_parallel, factors, sums)
    in_parallel.round(rounds_to)
    shared = [] if np.iscomplexobj(exact) else shared_branches.candidates(sums)
    rounded = (way.as_output() if rounds_to is None else way for way in shared)
    return cheapest([in_parallel, *rounded], "the modulation")


@within_budget
def _accumulate_rows(stages: StageChain, factors: np.ndarray, sums: BranchSums) -> None:
    """An accumulator for each row, and then a commutator."""
    (count, size), word, lanes = factors.shape, stages.word, stages.lanes
    stages.even_out(size // lanes)
    rows, cycle = factors.reshape(count, -1, lanes).swapaxes(1, 2), Cycle(size // lanes)
    is_complex = np.iscomplexobj(factors) or stages.stream.data[0].complex
    product_point = sums.product_point
    assert product_point is not None
    sum_word = holding(sums.peak, product_point)

    def accumulated(terms: list[Wire], name: str) -> Wire:
        graph = terms[0].graph
        (total,) = graph.states(1)
        kept = after_first(graph, cycle.beats).select([0, total]) if cycle.beats > 1 else graph.zero
        new = graph.total(term.rounded(product_point) for term in terms)
        total.next = (kept + new).wrapped(sum_word).named(name)
        return total.next

    def stage(words: list[Signal]) -> list[Signal]:
        results: list[Signal] = []
        for number, row in enumerate(rows):
            pairs = zip(words, row, strict=True)
            terms = [stages.products.rotated(x, word, part, cycle) for x, part in pairs]
            total = accumulated([term.real for term in terms], f"row_{number}")
            if is_complex:
                imag = accumulated([term.imag for term in terms], f"row_{number}_im")
                total = ComplexWire(total, imag)
            results.append(total)
        return results

    multiplies = any(map(stages.products.needs_multiplier, rows.reshape(-1, cycle.beats)))
    gives = (False,) * (cycle.beats - 1) + (True,)
    stages.exact(
        stage, sums.proof, gives, multiplies=multiplies, title="Modulation, by direct sums"
    )
    stages.peak = sums.peak
    if count > 1:
        stages.add(Scatter.of(stages.stream))
